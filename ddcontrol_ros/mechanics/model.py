"""`Mechanics`: what a design knows of the robot besides its linear plant, and its JSON form."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..arrays import Array, finite, whole
from ..errors import InputError
from ..signals.joints import Joint
from .inverse_dynamics import InverseDynamics, product_places


@dataclass(frozen=True, eq=False)
class Mechanics:
    """For J joints and m inputs.

    Attributes:
        joints: Where each joint's position and velocity stand among the states.
        friction: m × J. Input i needs friction[i, j]·sign(velocity of j) more, in its own unit.
        slip_speed: J speeds from which a joint counts as sliding.
        velocity_lag: J seconds by which each measured velocity trails the true one.
        model_error: m. The slow errors of the linear plant in the data, as an input: friction,
            and the curvature of gravity. The supervisor takes errors this large for normal.
        dead_zone: m. How much of each input may have no effect: the friction, or a bound on it.
        pose_mean, pose_shape: ‖pose_shape·(q − pose_mean)‖ ≤ 1 holds the poses of the data.
        pose_low, pose_high: J. The range of each position in the data.
        dynamics: The inverse dynamics, where every joint is driven and has moved enough.
    """

    joints: tuple[Joint, ...]
    friction: Array
    slip_speed: Array
    velocity_lag: Array
    model_error: Array
    dead_zone: Array
    pose_mean: Array
    pose_shape: Array
    pose_low: Array
    pose_high: Array
    dynamics: InverseDynamics | None = None

    @property
    def positions(self) -> list[int]:
        """The places of the joints' positions among the states."""
        return [joint.position for joint in self.joints]

    @property
    def friction_size(self) -> Array:
        """The most that friction can take from each input."""
        return np.abs(self.friction).sum(axis=1)

    def novelty(self, setpoint: Array) -> float:
        """Return the squared distance of a setpoint from the data's poses; 1 is their edge."""
        return float(np.sum((self.pose_shape @ (setpoint[self.positions] - self.pose_mean)) ** 2))

    def to_dict(self) -> dict[str, Any]:
        """Return JSON values."""
        joints = [[joint.position, joint.velocity] for joint in self.joints]
        dynamics = self.dynamics and _arrays(self.dynamics)
        return {"joints": joints, **_arrays(self), "dynamics": dynamics}

    @classmethod
    def from_dict(cls, part: Any, n: int, m: int) -> Mechanics:
        """Read what `to_dict` gave, for n states and m inputs. Raises `InputError`."""
        try:
            joints = tuple(_joint(position, velocity, n) for position, velocity in part["joints"])
            count = len(joints)
            shapes: dict[str, tuple[int, ...]] = {
                "friction": (m, count),
                "pose_shape": (count, count),
            }
            shapes |= dict.fromkeys(("model_error", "dead_zone"), (m,))
            names = [field.name for field in fields(cls)][1:-1]
            arrays = {name: _array(part, name, shapes.get(name, (count,))) for name in names}
            dynamics = part["dynamics"] and _dynamics(part["dynamics"], count, m)
        except (KeyError, TypeError) as error:
            raise InputError(f"the design's mechanics are malformed: {error!r:.80}") from None
        if not count or arrays["slip_speed"].min() <= 0:
            raise InputError("the design's mechanics need joints, each with a slip_speed above 0")
        return cls(joints, **arrays, dynamics=dynamics or None)


def _arrays(holder: Any) -> dict[str, Any]:
    values = {field.name: getattr(holder, field.name) for field in fields(holder)}
    return {name: value.tolist() for name, value in values.items() if isinstance(value, np.ndarray)}


def _joint(position: Any, velocity: Any, n: int) -> Joint:
    return Joint(
        whole(position, "a joint's position", 0, n - 1),
        None if velocity is None else whole(velocity, "a joint's velocity", 0, n - 1),
    )


def _dynamics(part: Any, joints: int, m: int) -> InverseDynamics:
    products = len(product_places(joints)[0])
    shapes = {"constant": (m,), "linear": (m, 3 * joints), "quadratic": (m, products)}
    names = [field.name for field in fields(InverseDynamics)]
    return InverseDynamics(*(_array(part, name, shapes.get(name, (3 * joints,))) for name in names))


def _array(part: Any, name: str, shape: tuple[int, ...]) -> Array:
    array = finite(part[name], f"the mechanics' {name}")
    if array.shape != shape:
        raise InputError(f"the mechanics' {name} must have shape {shape}, got {array.shape}")
    return array
