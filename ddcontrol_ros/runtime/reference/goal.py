"""A trajectory whose sender waits for a verdict, judged as joint_trajectory_controller does."""

from __future__ import annotations

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array, finite
from ...errors import InputError
from ...settings import Settings
from ...signals.joints import Joint, paired
from .trajectory import Trajectory

# A joint with no tolerance on its last position has arrived once the governed reference has been
# this near to it (rad or m), for so many seconds. By then a joint that has yet to follow is moving.
_NEAR = 1e-3
_DWELL = 0.1
# It has not while it is short by this share of the way, and by more than MoveIt lets a plan's start
# be off (rad or m). A braked joint is at rest too, and the supervisor needs longer to find it out.
_SHORT = 0.25
_HARMLESS = 0.01
_STUCK = 2.0  # s for which it may then come no nearer: twice the supervisor's patience
_NONE = -1.0  # as a tolerance: there is none, whatever the default


class Ending(enum.Enum):
    """Why a goal is over.

    It is one of `SUCCEEDED`, `CANCELED`, `REPLACED`, `STOPPED` (the controller drives no more),
    `BLOCKED` (the robot does not follow), `OFF_PATH` and `OFF_GOAL` (a tolerance is violated).
    """

    SUCCEEDED = "the goal is reached"
    CANCELED = "the goal is canceled"
    REPLACED = "a newer goal, trajectory or setpoint has replaced it"
    STOPPED = "the controller has stopped driving"
    BLOCKED = "the robot does not answer or does not follow its commands"
    OFF_PATH = "the path tolerance is violated"
    OFF_GOAL = "the goal tolerance is violated"


@dataclass(frozen=True)
class Tolerances:
    """Each is 0 for the default of the parameters `constraints.*`, and −1 for none.

    Args:
        path: By a joint's name, how far its position and its velocity may be off on the way.
        goal: Likewise, at the end.
        time: Seconds after the end, by which it must be within ``goal``.
    """

    path: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    goal: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    time: float = 0.0


class Goal:
    """A trajectory with tolerances. Give it to `Controller.pursue`, and wait for its `ending`.

    Args:
        trajectory: What the joints are to follow.
        tolerances: By default, those of the parameters `constraints.*`.

    Attributes:
        ending: Why it is over, or None until then.
        reason: That, as a sentence with its figures.
        places: Of its joints' positions among the states, once it is bound.
        start: Of the trajectory, in seconds on the loop's clock.
        elapsed: Seconds from then to the latest sample.
        desired: 3 × joints, where the trajectory is at that sample; None before its start.
    """

    def __init__(self, trajectory: Trajectory, tolerances: Tolerances | None = None) -> None:
        self.trajectory = trajectory
        self.tolerances = tolerances or Tolerances()
        self.ending: Ending | None = None
        self.reason = ""
        self.start = self.elapsed = 0.0
        self.desired: Array | None = None
        self.places: list[int] = []
        self._away_at = 0.0  # the latest time at which the governed reference had not arrived

    def bind(self, joints: Mapping[str, Joint], settings: Settings) -> None:
        """Work out the tolerances for a controller with these joints, or raise `InputError`."""
        if self.places:
            raise InputError("a goal can be pursued only once")
        given, names = self.tolerances, self.trajectory.names
        if unknown := [name for name in (*given.path, *given.goal) if name not in joints]:
            raise InputError(f"the tolerances name unknown joints {unknown!r:.200}")
        own = [joints[name] for name in names]
        self._measured = np.array([joint.velocity is not None for joint in own])
        self._velocities = paired(own)[1]
        on_path = settings.constraints_trajectory, 0.0
        at_goal = settings.constraints_goal, settings.constraints_stopped_velocity_tolerance
        self._path = _bounds([given.path.get(name, (0, 0)) for name in names], on_path).T
        self._goal = _bounds([given.goal.get(name, (0, 0)) for name in names], at_goal).T
        self._patience = float(_bounds(given.time, settings.constraints_goal_time))
        self.places = [joint.position for joint in own]

    def end(self, ending: Ending, detail: str = "") -> None:
        """Record why it is over."""
        self.ending = ending
        self.reason = f"{ending.value}: {detail}" if detail else ending.value

    def begin(self, x: Array, governed: Array) -> None:
        """Note where the robot sets out from, and how far it rests from its reference there."""
        self._origin = x[self.places]
        self._sag = governed[self.places] - self._origin
        self._way = np.abs(self.trajectory.positions[-1] - self._origin).max()
        self._nearest = np.inf, 0.0  # the least that it has been short by, and when

    def judge_path(self, x: Array, desired: Array) -> None:
        """Judge the state ``x`` on the way, where the trajectory is at ``desired``."""
        self.desired = desired
        self._away_at = self.elapsed
        self._way = max(self._way, np.abs(desired[0] - self._origin).max())
        if fault := self._fault(x, desired, self._path):
            self.end(Ending.OFF_PATH, fault)

    def judge_end(self, x: Array, governed: Array, inside: bool) -> None:
        """Judge ``x`` after the last point. ``governed`` is the n setpoints that the law has."""
        end = self.trajectory.positions[-1]
        self.desired = np.array([end, 0 * end, 0 * end])
        fault = self._fault(x, self.desired, self._goal)
        unbounded = np.isinf(self._goal[0])
        error = end - x[self.places]
        short = np.minimum(np.abs(error), np.abs(error - self._sag))[unbounded].max(initial=0)
        if (np.abs(governed[self.places] - end)[unbounded] > _NEAR).any():
            fault = fault or "the limits on speed and input have held the reference back"
            self._away_at = self.elapsed
        elif short > max(_SHORT * self._way, _HARMLESS):
            fault = f"it is {short:.3g} short of the last point"
            if short < self._nearest[0] - _HARMLESS:
                self._nearest = short, self.elapsed
            elif self.elapsed - self._nearest[1] > _STUCK:
                self.end(Ending.BLOCKED, fault)
                return
        if not inside:
            fault = fault or "the robot is outside its box"
        settled = not unbounded.any() or self.elapsed - self._away_at >= _DWELL
        overdue = self.elapsed - self.trajectory.duration > self._patience
        if not fault and (settled or overdue):
            self.end(Ending.SUCCEEDED)
        elif overdue:
            self.end(Ending.OFF_GOAL, f"{self._patience:g} s after the end, {fault}")

    def _fault(self, x: Array, desired: Array, bounds: Array) -> str:
        """Return a clause on the first error that is beyond its bound, if there is one."""
        error = desired[:2].copy()
        error[0] -= x[self.places]
        error[1, self._measured] -= x[self._velocities]
        error[1] *= self._measured
        for kind, joint in zip(*np.nonzero(np.abs(error) > bounds), strict=True):
            return (
                f"the {('position', 'velocity')[kind]} of {self.trajectory.names[joint]} is off by "
                f"{abs(error[kind, joint]):.3g}, and may be by {bounds[kind, joint]:.3g}"
            )
        return ""


def _bounds(given: Sequence[Sequence[float]] | float, default: Sequence[float] | float) -> Array:
    """Return tolerances with the defaults filled in, and infinity where there is none."""
    values = finite(given, "a tolerance")
    if ((values < 0) & (values != _NONE)).any():
        raise InputError("a tolerance must be positive, 0 for the default, or -1 for none")
    values = np.where(values == 0, default, values)
    return np.where(values > 0, values, np.inf)
