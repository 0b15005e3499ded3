"""The input that a motion needs, dry friction aside.

With z = [q − q₀, v, a] for the joints' positions, velocities and accelerations,

    u = constant + linear·z + quadratic·φ(z)

where φ holds the products qᵢqⱼ (gravity), qᵢaⱼ (inertia that changes with the pose) and vᵢvⱼ
(Coriolis and centrifugal forces). φ sees z clipped to the range that the data visited, so beyond
that range only the linear part grows.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..arrays import Array, shaped

MAX_NONLINEAR_JOINTS = 10  # φ has about 2J² entries: beyond this, minutes of motion fit too few


@lru_cache(maxsize=8)
def product_places(joints: int) -> tuple[Array, Array]:
    """Return the two places in z of the factors of each entry of φ."""
    count = joints if joints <= MAX_NONLINEAR_JOINTS else 0
    first, second = np.triu_indices(count)
    poses, accelerations = np.indices((count, count)).reshape(2, -1)
    return (
        np.concatenate([first, poses, first + joints]),
        np.concatenate([second, accelerations + 2 * joints, second + joints]),
    )


@dataclass(frozen=True, eq=False)
class InverseDynamics:
    """A fitted model for J joints and m inputs, in the inputs' units.

    Attributes:
        origin: q₀ followed by zeros, 3J.
        low, high: The range of z in the data, 3J each.
        constant: The input that holds q₀, m.
        linear: m × 3J.
        quadratic: m × the length of φ.
    """

    origin: Array
    low: Array
    high: Array
    constant: Array
    linear: Array
    quadratic: Array

    @property
    def slopes(self) -> Array:
        """How the inputs change with [q, v] at q₀, m × 2J."""
        return self.linear[:, : 2 * len(self.origin) // 3]

    def __call__(self, motion: Array) -> Array:
        """Return the m inputs for ``motion``, which is [q, v, a] end to end."""
        z = motion - self.origin
        visited = np.minimum(np.maximum(z, self.low), self.high)
        first, second = product_places(len(z) // 3)
        products = visited.take(first) * visited.take(second)
        return self.constant + self.linear.dot(z) + self.quadratic.dot(products)

    def nonlinear(self, motions: Array, only_gravity: bool = False) -> Array:
        """Return the part of the inputs that φ gives, T × m, for T rows [q, v, a]."""
        joints = motions.shape[1] // 3
        first, second = product_places(joints)
        used = second < (joints if only_gravity else 3 * joints)
        visited = (motions - self.origin).clip(self.low, self.high)
        return (visited[:, first[used]] * visited[:, second[used]]) @ self.quadratic[:, used].T

    def along(self, motions: Array) -> Array:
        """Return the inputs, T × m, for T rows [q, v, a]."""
        return self.constant + (motions - self.origin) @ self.linear.T + self.nonlinear(motions)

    def curvature(self, motions: Array) -> Array:
        """Return the part that the products of positions give."""
        return self.nonlinear(motions, only_gravity=True)

    def ahead(self, seconds: Array) -> InverseDynamics:
        """Return the model of inputs that are sent so long before they act, m."""
        linear = self.linear.copy()
        linear[:, len(self.origin) // 3 :] += seconds[:, None] * self.slopes
        return replace(self, linear=linear)

    def to_dict(self) -> dict[str, Any]:
        """Return JSON values."""
        return {name: value.tolist() for name, value in vars(self).items()}

    @classmethod
    def from_dict(cls, part: Any, joints: int, m: int) -> InverseDynamics:
        """Read what `to_dict` gave. Raises `InputError`."""
        products = len(product_places(joints)[0])
        shapes = {"constant": (m,), "linear": (m, 3 * joints), "quadratic": (m, products)}
        return cls(
            *(
                shaped(part[name], f"the mechanics' {name}", shapes.get(name, (3 * joints,)))
                for name in (field.name for field in fields(cls))
            )
        )
