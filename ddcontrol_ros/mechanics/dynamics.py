"""What any model of a mechanism offers. The polynomial and the rigid body both meet `Dynamics`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from ..arrays import Array


class FeedbackLinearisation(NamedTuple):
    """u = scale·w + offset at one state. Under that, the arm answers w alike at every pose.

    Attributes:
        scale: M(q)·M(q₀)⁻¹, m × m.
        inverse: The inverse of that.
        offset: What gravity, Coriolis forces and viscous friction take there, m.
    """

    scale: Array
    inverse: Array
    offset: Array

    def command(self, w: Array) -> Array:
        """Return the command u of the linearised input w."""
        return self.scale.dot(w) + self.offset

    def linearised(self, u: Array) -> Array:
        """Return the linearised input w of the command u."""
        return self.inverse.dot(u - self.offset)


class Dynamics(Protocol):
    """Inverse dynamics of J joints and m inputs, dry friction aside. A motion is [q, v, a]."""

    @property
    def slopes(self) -> Array:
        """How the linear plant's input changes with [q, v], m × 2J."""

    def __call__(self, motion: Array) -> Array:
        """Return the m inputs for one motion."""

    def along(self, motions: Array) -> Array:
        """Return the inputs, T × m, for T motions."""

    def nonlinear(self, motions: Array) -> Array:
        """Return what a linear fit would miss of those."""

    def curvature(self, motions: Array) -> Array:
        """Return what gravity takes of those, and neither a linear plant nor the feedback has."""

    def ahead(self, seconds: Array) -> Dynamics:
        """Return the model of inputs that are sent so long before they act, m."""

    def to_dict(self) -> dict[str, Any]:
        """Return JSON values."""


@dataclass(frozen=True, eq=False)
class DynamicsFit:
    """A model with what the fit says of it.

    Attributes:
        model: Gives the input that is acting on the joints at each instant.
        delay: m seconds, by which each command acts late on average.
        residual: m, the RMS error over the rows in which the joints slide.
        inertia_varies: m flags: whether the inertia that each input meets significantly changes
            with the pose.
    """

    model: Dynamics
    delay: Array
    residual: Array
    inertia_varies: Array | bool = True

    def ahead(self, sample_time: float) -> Dynamics:
        """Return the model of the input to send: it acts late, and is then held for a sample."""
        return self.model.ahead(self.delay + sample_time / 2)
