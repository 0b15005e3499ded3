"""The reference: where the robot is to be at each sample, whichever source says so."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...settings import Settings
from ...signals.joints import Joint, is_speed, joint_name, named_joints
from ..controller.state_box import Box
from ..experiments.wander import Wander
from ..protocol.health import Journal
from ..protocol.messages import HUGE
from .stream import Stream
from .trajectory import Trajectory


class _Velocities:
    """Where the velocities of some joints stand among the states, and where their positions."""

    def __init__(self, joints: Sequence[Joint]) -> None:
        paired = [joint for joint in joints if joint.velocity is not None]
        self._positions = np.array([joint.position for joint in paired], int)
        self._velocities = np.array([joint.velocity for joint in paired], int)

    def follow(self, motion: Array) -> None:
        """Give these velocities, in ``motion``, the setpoints that their positions imply."""
        if len(self._velocities):
            rate = motion[1]
            acceleration = motion[2]
            motion[0][self._velocities] = rate[self._positions]
            rate[self._velocities] = acceleration[self._positions]
            acceleration[self._velocities] = 0.0


@lru_cache(maxsize=32)
def _velocities(joints: tuple[Joint, ...]) -> _Velocities:
    return _Velocities(joints)


@lru_cache(maxsize=32)
def _stream_layout(
    places: tuple[int, ...], streams: tuple[tuple[int, ...], ...], joints: tuple[Joint, ...]
) -> tuple[Array, _Velocities]:
    """Return one stream's ``places``, and its joints whose velocity none of ``streams`` gives."""
    given = {place for stream in streams for place in stream}
    unstated = [j for j in joints if j.position in places and j.velocity not in given]
    return np.array(places), _Velocities(unstated)


class Reference:
    """Joins steps, streams, trajectories and the wander into one motion inside the box.

    A motion is 3 × n: the states' setpoints, their rates and their accelerations.
    """

    def __init__(self, settings: Settings, box: Box, journal: Journal) -> None:
        self._settings = settings
        self._box = box
        self._journal = journal
        self._streams: dict[tuple[int, ...], Stream] = {}
        self._trajectory: tuple[Array, _Velocities, Trajectory] | None = None
        self._wander = Wander(settings)
        self._motion = np.zeros((3, settings.n))  # without the wander
        self.joints = tuple(named_joints(settings.states))
        self.setpoint = settings.vector("setpoint")
        """What the user asks for at this moment, inside the box."""
        self.rest_at(self.setpoint)

    @property
    def active(self) -> bool:
        """Whether `step` has anything to do, the wander's start aside."""
        return bool(self._streams or self._trajectory or self._wander.active)

    @property
    def streaming(self) -> bool:
        return bool(self._streams)

    def use_joints(self, joints: tuple[Joint, ...]) -> None:
        """Take the joints that a design has found in the data."""
        self.joints = joints
        for places, stream in self._streams.items():
            stream.pair(self._joints_among(places))

    def rest_at(self, wanted: Array) -> None:
        """Step to ``wanted``, or to just inside the box."""
        self.setpoint = self._box.aim(wanted)
        self._motion = np.array([self.setpoint, 0 * wanted, 0 * wanted])
        self._report_limit(wanted)

    def take(self, places: Sequence[int], values: Array) -> bool:
        """Take one message for the states at ``places``. Return whether it is a step."""
        if len(values) != len(places) or not np.abs(values).max() < HUGE:
            raise InputError(f"the setpoint must be {len(places)} numbers, got {values.tolist()}")
        if self._trajectory:
            self.halt()
        key = tuple(places)
        if key not in self._streams:
            joints = self._joints_among(key)
            self._streams[key] = Stream(len(key), joints, self._settings.sample_time)
        stream = self._streams[key]
        stream.take(values)
        if stream.pace.steady:
            return False
        self.rest_at(self.with_values(key, values))
        return True

    def follow(self, names: Sequence[str], times: Any, derivatives: list[Any]) -> None:
        """Start a trajectory of the named joints, or stop if it has no points."""
        if not len(times):
            return self.halt()
        states = self._settings.states
        known = {joint_name(states[joint.position]): joint for joint in self.joints}
        if unknown := [name for name in names if name not in known]:
            ours = ", ".join(filter(None, known)) or "none"
            raise InputError(f"the trajectory names unknown joints {unknown!r:.200}; ours: {ours}")
        if len(set(names)) < len(names) or not names:
            raise InputError("the trajectory must name each of its joints once")
        joints = [known[name] for name in names]
        places = [joint.position for joint in joints]
        trajectory = Trajectory(times, derivatives, self._motion[:, places])
        low, high = trajectory.extremes
        outside = (low < self._box.low[places]) | (high > self._box.high[places])
        if outside.any():
            raise InputError(f"the trajectory takes {names[int(outside.argmax())]} out of the box")
        self.halt()
        self._trajectory = np.array(places), _velocities(tuple(joints)), trajectory
        return None

    def halt(self) -> None:
        """Drop any trajectory or stream, and rest where the reference is."""
        if self._trajectory or any(stream.pace.steady for stream in self._streams.values()):
            self.rest_at(self._stopped(range(self._settings.n), self.setpoint))
        self._trajectory = None
        self._streams.clear()

    def restart(self) -> None:
        """Begin an episode, which the wander starts from the setpoint."""
        self._wander.restart()

    def step(self, wander: Array | None, paused: bool) -> Array | None:
        """Move on by a sample. Return the motion, or None if the reference rests at `setpoint`.

        ``wander`` and ``paused`` are those of `Wander.step`.
        """
        moving = (bool(self._streams) and self._follow_streams()) | self._follow_trajectory()
        if moving:
            wanted = self._motion[0]
            limited = self._limited(self._motion)
            self.setpoint = wanted if limited is self._motion else limited[0]
            self._motion = limited
            self._report_limit(wanted)
        if wander is not None:
            wander = np.minimum(wander, self._box.wander_room(self.setpoint))
        drift = self._wander.step(wander, paused)
        if drift is None:
            return self._motion if moving else None
        _velocities(self.joints).follow(drift)
        return self._limited(self._motion + drift)

    def _limited(self, motion: Array) -> Array:
        limited = self._box.limit(motion)
        if limited is not motion:
            stopped = limited[0] != motion[0]
            _velocities(tuple(j for j in self.joints if stopped[j.position])).follow(limited)
        return limited

    def _follow_streams(self) -> bool:
        moving = False
        for places, stream in list(self._streams.items()):
            part = stream.step()
            if part is not None:
                self._motion = self._motion.copy()
                columns, unstated = _stream_layout(places, tuple(self._streams), self.joints)
                self._motion[:, columns] = part
                unstated.follow(self._motion)
                moving = True
            elif stream.pace.overdue:
                del self._streams[places]
                # One message on `setpoint` means what it says for good, a velocity included.
                if stream.pace.steady or self._referenced(places):
                    self.rest_at(self._stopped(places, self.with_values(places, stream.given)))
        return moving

    def _follow_trajectory(self) -> bool:
        if self._trajectory is None:
            return False
        places, velocities, trajectory = self._trajectory
        part = trajectory.step(self._settings.sample_time)
        if part is None:
            self.setpoint = self.with_values(places.tolist(), trajectory.end)
            self.halt()
            return False
        self._motion = self._motion.copy()
        self._motion[:, places] = part
        velocities.follow(self._motion)
        return True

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

    def with_values(self, places: Sequence[int], values: Array) -> Array:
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
