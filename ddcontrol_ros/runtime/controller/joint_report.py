"""The named joints at the latest sample: for a goal's feedback, and for `controller_state`."""

from __future__ import annotations

from dataclasses import dataclass

from ...arrays import Array
from ...signals.joints import paired
from .parts import Parts


@dataclass(frozen=True)
class JointReport:
    """Each row has a value for each name, and positions are in the robot's own range.

    Attributes:
        names: The joints.
        desired: Positions, velocities and accelerations: the goal's, or else the law's reference.
        actual: Positions, and velocities if every joint's is measured.
        effort: The latest commands, if they are known to be the joints' efforts; or else empty.
        elapsed: Seconds since the goal's trajectory started; 0 before that, and without a goal.
    """

    names: list[str]
    desired: list[list[float]]
    actual: list[list[float]]
    effort: list[float]
    elapsed: float

    @classmethod
    def of(cls, parts: Parts, x: Array) -> JointReport:
        """Return the report for the latest state ``x``."""
        tracking = parts.tracking
        reference = tracking.reference
        goal = reference.goal
        names = list(reference.named)
        positions = [joint.position for joint in reference.named.values()]
        velocities = paired(list(reference.named.values()))[1]
        motion = tracking.governed.copy()
        elapsed = 0.0
        if goal and goal.desired is not None:
            motion[:, goal.places] = goal.desired
            elapsed = parts.clock.now - goal.start
        motion[0] = parts.sensing.as_read(motion[0])
        actual = [parts.sensing.as_read(x)[positions].tolist()]
        if len(velocities) == len(positions):
            actual.append(x[velocities].tolist())
        effort = tracking.feedback.limits.last[reference.efforts(names) or []].tolist()
        return cls(names, motion[:, positions].tolist(), actual, effort, elapsed)
