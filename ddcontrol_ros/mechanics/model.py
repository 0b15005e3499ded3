"""`Mechanics`: what a design knows of the robot besides its linear plant, and its JSON form."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, shaped, whole
from ..data import Data
from ..errors import InputError
from ..signals.joints import Joint
from .dynamics import Dynamics, FeedbackLinearisation
from .inverse_dynamics import InverseDynamics
from .rigid_body import RigidBody

#: Of the range of each position in the data, by which the poses of a design reach beyond it.
BEYOND = 0.25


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
        dynamics: The inverse dynamics, where every joint is driven and has moved enough. With a
            `RigidBody`, the design's plant, `model_error` and `dead_zone` are of its linearised
            input.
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
    dynamics: Dynamics | None = None

    @property
    def positions(self) -> list[int]:
        """The places of the joints' positions among the states."""
        return [joint.position for joint in self.joints]

    @property
    def friction_size(self) -> Array:
        """The most that friction can take from each input."""
        return np.abs(self.friction).sum(axis=1)

    @property
    def rigid_body(self) -> RigidBody | None:
        """The dynamics, if the feedback follows the pose by them."""
        return self.dynamics if isinstance(self.dynamics, RigidBody) else None

    @property
    def poses(self) -> tuple[Array, Array]:
        """The lowest and the highest positions that the design serves."""
        beyond = BEYOND * (self.pose_high - self.pose_low)
        return self.pose_low - beyond, self.pose_high + beyond

    def linearisation(self, x: Array) -> FeedbackLinearisation | None:
        """Return the map between w and u at the n states ``x``; None where w is u."""
        if not isinstance(self.dynamics, RigidBody):
            return None
        places, measured = self._places
        state = x.take(places)
        return self.dynamics.linearisation(state if measured is None else state * measured)

    def linearised(self, x: Array, u: Array) -> Array:
        """Return the linearised inputs of T commands ``u``, which answered the first T of ``x``."""
        if self.rigid_body is None:
            return u
        pairs = zip(map(self.linearisation, x), u, strict=False)
        return np.reshape([at.linearised(each) for at, each in pairs if at], u.shape)

    def linearised_data(self, data: Data) -> Data:
        """Return raw ``data`` with their inputs linearised."""
        if self.rigid_body is None or not data.samples:
            return data
        episodes = [(x, self.linearised(x, u)) for x, u in data.episodes or ()]
        return data.derived(episodes, slice(None))

    @cached_property
    def _places(self) -> tuple[Array, Array | None]:
        """Of the positions and the velocities; and 0 for each that is not measured, if any."""
        places = [*self.positions, *(joint.velocity for joint in self.joints)]
        measured = np.array([float(place is not None) for place in places])
        return np.array([place or 0 for place in places]), None if measured.all() else measured

    def novelty(self, setpoint: Array) -> float:
        """Return the squared distance of a setpoint from the data's poses; 1 is their edge."""
        return float(np.sum((self.pose_shape @ (setpoint[self.positions] - self.pose_mean)) ** 2))

    def to_dict(self) -> dict[str, Any]:
        """Return JSON values."""
        joints = [[joint.position, joint.velocity] for joint in self.joints]
        arrays = {field.name: getattr(self, field.name).tolist() for field in fields(self)[1:-1]}
        return {"joints": joints, **arrays, "dynamics": self.dynamics and self.dynamics.to_dict()}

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
            arrays = {
                name: shaped(part[name], f"the mechanics' {name}", shapes.get(name, (count,)))
                for name in names
            }
            dynamics = part["dynamics"] and _dynamics(part["dynamics"], count, m)
        except (KeyError, TypeError) as error:
            raise InputError(f"the design's mechanics are malformed: {error!r:.80}") from None
        if not count or arrays["slip_speed"].min() <= 0:
            raise InputError("the design's mechanics need joints, each with a slip_speed above 0")
        return cls(joints, **arrays, dynamics=dynamics or None)


def _joint(position: Any, velocity: Any, n: int) -> Joint:
    return Joint(
        whole(position, "a joint's position", 0, n - 1),
        None if velocity is None else whole(velocity, "a joint's velocity", 0, n - 1),
    )


def _dynamics(part: Any, joints: int, m: int) -> Dynamics:
    if "type" not in part:
        return InverseDynamics.from_dict(part, joints, m)
    if part["type"] != RigidBody.kind or joints != m:
        raise InputError(f"the mechanics hold no model for {m} inputs: {part['type']!r:.40}")
    return RigidBody.from_dict(part, joints)
