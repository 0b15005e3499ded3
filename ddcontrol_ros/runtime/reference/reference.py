"""The wanted reference: where the user asks the robot to be, whichever source says so."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...settings import Settings
from ...signals.joints import Joint, is_effort, is_speed, joint_name, named_joints, paired
from ...signals.wraps import whole_periods
from ..controller.readings import AngleUnwrapper
from ..controller.state_box import Box
from ..protocol.health import Journal, Level
from ..protocol.messages import HUGE
from .goal import Ending, TrajectoryGoal
from .stream import Stream
from .trajectory import Trajectory

_SLICE = 500  # points that are vetted at once: a tenth of a millisecond for seven joints


@dataclass(frozen=True)
class _Move:
    """A trajectory of the states at ``places``, whose times count from ``start`` on the clock."""

    trajectory: Trajectory
    places: list[int]
    start: float
    inputs: list[int] | None
    """Those that its efforts go to."""


class Reference:
    """Joins steps, streams and trajectories into one motion, for the `Governor`.

    A motion is 3 × n: the states' setpoints, their rates and their accelerations.

    Attributes:
        joints: Which velocity belongs to which position.
        named: Those joints that have a name, by which a trajectory knows them.
        setpoint: What the user asks for at this moment, inside the box.
        goal: The one that waits for its verdict, if any.
        effort: While a trajectory gives efforts: the inputs that take them, and its `effort_at`.
    """

    def __init__(
        self, settings: Settings, box: Box, journal: Journal, angles: AngleUnwrapper
    ) -> None:
        self._settings = settings
        self._box = box
        self._journal = journal
        self._angles = angles
        self._streams: dict[tuple[int, ...], Stream] = {}
        self._move: _Move | None = None
        self._coming: _Move | None = None  # one that starts in the future
        self.goal: TrajectoryGoal | None = None
        self.effort: tuple[list[int], float, Array] | None = None
        self.use_joints(named_joints(settings.states))
        self.rest_at(settings.vector("setpoint"))

    @property
    def active(self) -> bool:
        """Whether `step` has anything to do."""
        return bool(self._streams or self._move or self._coming or self.goal)

    @property
    def arriving(self) -> bool:
        """Whether a goal waits for the robot to come to rest, which excitation would prevent."""
        return bool(self.goal and not (self._move or self._coming))

    @property
    def streaming(self) -> bool:
        return bool(self._streams)

    def use_joints(self, joints: tuple[Joint, ...]) -> None:
        """Take the joints that a design has found in the data."""
        self.joints = joints
        names = [joint_name(self._settings.states[joint.position]) for joint in joints]
        self.named = {name: joint for name, joint in zip(names, joints, strict=True) if name}
        self._positions, self._velocities = paired(joints)
        for places, stream in self._streams.items():
            stream.pair(self._joints_among(places))

    def rest_at(self, wanted: Array) -> None:
        """Step to ``wanted``, or to just inside the box."""
        self.setpoint = self._box.aim(wanted)
        self.motion = np.array([self.setpoint, 0 * wanted, 0 * wanted])
        self._report_limit(wanted)

    def take(self, places: Sequence[int], values: Array) -> bool:
        """Take one message for the states at ``places``. Return whether it is a step."""
        if len(values) != len(places) or not np.abs(values).max() < HUGE:
            raise InputError(f"the setpoint must be {len(places)} numbers, got {values.tolist()}")
        self.end_goal(Ending.REPLACED)
        if self._move or self._coming:
            self.halt()
        key = tuple(places)
        if key not in self._streams:
            joints = self._joints_among(key)
            self._streams[key] = Stream(len(key), joints, self._settings.sample_time)
        wanted = self._with_values(key, values)
        if self._angles.offset is not None:
            wanted += self._angles.whole_turns(wanted, self.setpoint)
        stream = self._streams[key]
        stream.take(wanted[list(key)])
        if stream.pace.steady:
            return False
        self.rest_at(wanted)
        return True

    def vet(self, trajectory: Trajectory) -> Iterator[None]:
        """Raise `InputError` unless it can be followed. A long one takes several slices."""
        known = self.named
        if unknown := [name for name in trajectory.names if name not in known]:
            ours = ", ".join(known) or "none"
            raise InputError(f"the trajectory names unknown joints {unknown!r:.200}; ours: {ours}")
        places = [known[name].position for name in trajectory.names]
        before = self.setpoint[places]
        for first in range(0, len(trajectory.positions), _SLICE):
            points = trajectory.positions[first : first + _SLICE]
            self._take_the_short_way(before, points, places)
            before = points[-1]
            outside = (points < self._box.low[places]) | (points > self._box.high[places])
            if outside.any():
                name = trajectory.names[int(outside.any(axis=0).argmax())]
                raise InputError(f"the trajectory takes {name} out of the box")
            yield

    def follow(
        self, trajectory: Trajectory, start: float, goal: TrajectoryGoal | None = None
    ) -> None:
        """Follow a vetted trajectory from the time ``start`` on, for a ``goal`` or for nobody."""
        places = [self.named[name].position for name in trajectory.names]
        inputs = self._takers(trajectory) if trajectory.has_effort else None
        self.end_goal(Ending.REPLACED)
        self.goal = goal
        if goal:
            goal.start = start
        self._coming = _Move(trajectory, places, start, inputs)

    def efforts(self, names: Sequence[str]) -> list[int] | None:
        """Return, for each of these joints, the input that is its effort; None if unclear."""
        settings = self._settings
        if not all(map(is_effort, settings.inputs)):
            return None
        owners = [joint_name(signal) for signal in settings.inputs]
        if not any(owners) and len(owners) == len(self.joints):
            owners = [joint_name(settings.states[joint.position]) for joint in self.joints]
        return [owners.index(name) for name in names] if set(names) <= set(owners) else None

    def halt(self) -> None:
        """Drop any trajectory or stream, and rest where the reference is."""
        if self._move or any(stream.pace.steady for stream in self._streams.values()):
            self.rest_at(self._stopped(range(self._settings.n), self.setpoint))
        self._move = self._coming = self.effort = None
        self._streams.clear()

    def hold(self, here: Array, places: Sequence[int]) -> None:
        """Do `halt`, with the states at ``places`` resting ``here``, which are n setpoints."""
        self.halt()
        self.rest_at(self._stopped(places, self._with_values(places, here[list(places)])))

    def end_trajectory(self, here: Array) -> None:
        """Drop any trajectory, and let its joints rest ``here``, which are n setpoints."""
        if self._move:
            self.hold(here, self._move.places)
            self._journal.say("The trajectory has ended early: the robot does not follow it.")
        elif self.goal and not self._coming:
            self.hold(here, self.goal.places)
        self._coming = None
        self.end_goal(Ending.BLOCKED)

    def end_goal(self, ending: Ending, detail: str = "") -> None:
        """End the goal, if there is one. What the reference does next is up to the caller."""
        if self.goal:
            self.goal.end(ending, detail)
            self.goal = None

    def judge(self, x: Array, governed: Array, inside: bool, blocked: bool) -> None:
        """Judge the goal by the state of the latest `step`. If it fails, hold the robot there."""
        goal = self.goal
        if goal is None or self._coming:
            return
        if self._move:
            goal.judge_path(x, self._sampled)
        elif blocked:
            self.end_trajectory(governed)
            return
        else:
            goal.judge_end(x, governed, inside)
        if goal.ending:
            self.goal = None
            if goal.ending is not Ending.SUCCEEDED:
                self.hold(x, goal.places)

    def step(self, now: float, seconds: float, governed: Array | None) -> bool:
        """Bring `motion` to the time ``now``, ``seconds`` on. Return whether it moves.

        A trajectory starts from ``governed``, where the governor holds the reference back.
        """
        if self._coming and now >= self._coming.start:
            move, present = self._coming, self.motion if governed is None else governed
            move.trajectory.start_from(present[:, move.places], now - move.start)
            self.halt()
            self._move = move
        if self.goal:
            self.goal.elapsed = now - self.goal.start
        moving = (bool(self._streams) and self._follow_streams(seconds)) | self._follow_move(now)
        if moving:
            wanted = self.motion[0]
            wanted[self._velocities] = 0.0
            self.motion = self._box.limit(self.motion)
            self.setpoint = self.motion[0]
            self._report_limit(wanted)
            self.setpoint[self._velocities] = self.motion[1][self._positions]
            if not self._box.holds(self.setpoint):
                self._journal.say_once("A reference is too fast for the box, and will arrive late.")
        return moving

    def _takers(self, trajectory: Trajectory) -> list[int] | None:
        """Return the inputs that take a trajectory's efforts, or None after a warning."""
        low, high = map(self._settings.vector, ("input_min", "input_max"))
        least, greatest = trajectory.effort_range
        if (inputs := self.efforts(trajectory.names)) is None:
            cause = "no input is known to be each joint's effort"
        elif ((least < low[inputs]) | (greatest > high[inputs])).any():
            cause = "it is beyond the inputs' limits, and so not meant for this robot"
        else:
            return inputs
        self._journal.say(f"A trajectory's effort is ignored: {cause}.", Level.WARN)
        return None

    def _take_the_short_way(self, before: Array, points: Array, places: list[int]) -> None:
        """Shift each of these points by whole turns, to lie nearest to the one before."""
        if self._angles.offset is None:
            return
        path = np.tile(self.setpoint, (len(points) + 1, 1))
        path[0, places] = before
        path[1:, places] = points
        path[1:] += np.cumsum(whole_periods(path[1:], path[:-1], self._angles.turns), axis=0)
        path += self._angles.whole_turns(path, path)  # unless the box bars that way
        points[:] = path[1:, places]

    def _follow_streams(self, seconds: float) -> bool:
        moving = False
        for places, stream in list(self._streams.items()):
            part = stream.step(seconds)
            if part is not None:
                self._set_motion(list(places), part)
                moving = True
            elif stream.pace.overdue:
                del self._streams[places]
                if stream.pace.steady or self._referenced(places):
                    self.rest_at(self._stopped(places, self._with_values(places, stream.given)))
        return moving

    def _follow_move(self, now: float) -> bool:
        move = self._move
        if move is None:
            return False
        part = move.trajectory.at(now - move.start)
        if part is None:
            end = self._with_values(move.places, move.trajectory.positions[-1])
            self.rest_at(self._stopped(move.places, end))
            self._move = self.effort = None
            return False
        self._set_motion(move.places, part)
        self._sampled = part
        if move.inputs:
            self.effort = move.inputs, *move.trajectory.effort_at(now - move.start)
        return True

    def _set_motion(self, places: list[int], part: Array) -> None:
        self.motion = self.motion.copy()
        self.motion[:, places] = part

    def _stopped(self, places: Sequence[int], setpoint: Array) -> Array:
        """Return ``setpoint`` with the velocities that go with ``places`` at zero."""
        setpoint = setpoint.copy()
        for joint in self.joints:
            if joint.velocity is not None and {joint.position, joint.velocity} & set(places):
                setpoint[joint.velocity] = 0.0
        for place in self._referenced(places):
            if is_speed(self._settings.states[place]):
                setpoint[place] = 0.0
        return setpoint

    def _referenced(self, places: Sequence[int]) -> list[int]:
        references = self._settings.references
        return [place for place in places if references and references[place]]

    def _with_values(self, places: Sequence[int], values: Array) -> Array:
        """Return a copy of the setpoint with ``values`` at ``places``."""
        setpoint = self.setpoint.copy()
        setpoint[list(places)] = values
        return setpoint

    def _joints_among(self, places: tuple[int, ...]) -> list[Joint]:
        return [
            Joint(places.index(joint.position), places.index(joint.velocity))
            for joint in self.joints
            if joint.position in places and joint.velocity is not None and joint.velocity in places
        ]

    def _report_limit(self, wanted: Array) -> None:
        moved = None
        if wanted is not self.setpoint and wanted.tolist() != self.setpoint.tolist():
            moved = f"the setpoint is outside the box, and is held at {self.setpoint.tolist()}"
        self._journal.complain("setpoint", moved)
