"""The wanted reference: where the user asks the robot to be, whichever source says so."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...settings import Settings
from ...signals.joints import Joint, is_speed, joint_name, named_joints, paired
from ...signals.wraps import whole_periods
from ..controller.readings import AngleUnwrapper
from ..controller.state_box import Box
from ..protocol.health import Journal
from ..protocol.messages import HUGE
from .stream import Stream
from .trajectory import Trajectory


@dataclass(frozen=True)
class _Move:
    """A trajectory of the states at ``places``, whose times count from ``start`` on the clock."""

    trajectory: Trajectory
    places: list[int]
    start: float


class Reference:
    """Joins steps, streams and trajectories into one motion, for the `Governor`.

    A motion is 3 × n: the states' setpoints, their rates and their accelerations.

    Attributes:
        joints: Which velocity belongs to which position.
        setpoint: What the user asks for at this moment, inside the box.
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
        self.use_joints(named_joints(settings.states))
        self.rest_at(settings.vector("setpoint"))

    @property
    def active(self) -> bool:
        """Whether `step` has anything to do."""
        return bool(self._streams or self._move or self._coming)

    @property
    def streaming(self) -> bool:
        return bool(self._streams)

    def use_joints(self, joints: tuple[Joint, ...]) -> None:
        """Take the joints that a design has found in the data."""
        self.joints = joints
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

    def follow(
        self, names: Sequence[str], times: Any, derivatives: list[Any], start: float, now: float
    ) -> None:
        """Follow a trajectory of the named joints from ``start`` on, or stop if it is empty."""
        if not len(times):
            return self.halt()
        states = self._settings.states
        known = {joint_name(states[joint.position]): joint.position for joint in self.joints}
        if unknown := [name for name in names if name not in known]:
            ours = ", ".join(filter(None, known)) or "none"
            raise InputError(f"the trajectory names unknown joints {unknown!r:.200}; ours: {ours}")
        if len(set(names)) < len(names) or not names:
            raise InputError("the trajectory must name each of its joints once")
        places = [known[name] for name in names]
        trajectory = Trajectory(times, derivatives, self.motion[:, places])
        if start + trajectory.duration < now:
            raise InputError(f"the trajectory ended {now - start - trajectory.duration:.3g} s ago")
        points = trajectory.positions
        self._take_the_short_way(points, places)
        outside = (points < self._box.low[places]) | (points > self._box.high[places])
        if outside.any():
            name = names[int(outside.any(axis=0).argmax())]
            raise InputError(f"the trajectory takes {name} out of the box")
        self._coming = _Move(trajectory, places, start)
        return None

    def halt(self) -> None:
        """Drop any trajectory or stream, and rest where the reference is."""
        if self._move or any(stream.pace.steady for stream in self._streams.values()):
            self.rest_at(self._stopped(range(self._settings.n), self.setpoint))
        self._move = self._coming = None
        self._streams.clear()

    def end_trajectory(self, here: Array) -> None:
        """Drop any trajectory, and let its joints rest ``here``, which are n setpoints."""
        if self._move:
            self.setpoint = self._with_values(self._move.places, here[self._move.places])
            self.halt()
            self._journal.say("The trajectory has ended early: the robot does not follow it.")
        self._coming = None

    def step(self, now: float, seconds: float, governed: Array | None) -> bool:
        """Bring `motion` to the time ``now``, ``seconds`` on. Return whether it moves.

        A trajectory starts from ``governed``, where the governor holds the reference back.
        """
        if self._coming and now >= self._coming.start:
            move, present = self._coming, self.motion if governed is None else governed
            move.trajectory.start_from(present[:, move.places], now - move.start)
            self.halt()
            self._move = move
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

    def _take_the_short_way(self, points: Array, places: list[int]) -> None:
        """Shift each of these points by whole turns, to lie nearest to the one before."""
        if self._angles.offset is None:
            return
        path = np.tile(self.setpoint, (len(points) + 1, 1))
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
            self._move = None
            return False
        self._set_motion(move.places, part)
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
