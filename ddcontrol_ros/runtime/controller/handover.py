"""The robot changes hands: what we take over from another controller, and what we leave to one.

The other's mean command gives the load. A cold start pulses around it, and any other law takes it
as its steady input, until the gain changes or the law stops driving. A law without integrators
keeps its own steady input where motion, friction or the way to the setpoint explain the difference.
A gain of zero, or one on speeds alone without integrators, ramps to its own command.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ...signals import Signal
from ...signals.joints import is_speed
from ..experiments.sizing import SMALL, room_of
from ..protocol.law import Law
from ..protocol.stiffness import Stiffness
from ..protocol.timing import PATIENCE
from .augmented_state import shortfall

_STALE = 10.0  # s, in which a person stops one controller and switches to the other
_GRACE = 0.25  # s for a successor's first command: discovery between running nodes takes less


class Handover:
    """Remembers what the other controller did, while this one listens.

    Attributes:
        blocked: The way to the robot is not ready, so no takeover may begin.
        releasing: The robot still holds a command of ours, and no successor has been heard.
        past: The latest states, each with the command that answered it.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._topics = np.array([Signal.parse(text).topic for text in settings.inputs])
        self._range = settings.vector("input_min"), settings.vector("input_max")
        self.past: deque[tuple[Array, Array]] = deque(maxlen=PATIENCE * settings.block)
        self.blocked = False
        self.listen(None)

    def listen(self, ours: Array | None) -> None:
        """Begin to listen. ``ours`` is the law's command, if the robot is left with one."""
        self.releasing = ours is not None
        self._ours = ours
        self.past.clear()
        self._last = np.full(self._settings.m, np.nan)
        self._heard = self._sampled = self._released = math.nan
        self._pose: Array | None = None  # the state when the last command was heard

    def hear(self, topic: str, values: Array | None, now: float) -> None:
        """Take any message. Those of the inputs end with their commands."""
        places = np.flatnonzero(self._topics == topic)
        if values is None or not len(places):
            return
        commands = np.asarray(values)[-len(places) :]
        self._last[places] = np.where(np.isfinite(commands), commands, self._last[places])
        self._heard = now
        self._pose = self.past[-1][0] if self.past else None
        self.releasing = self.releasing and bool(np.isnan(self._last).any())

    def add(self, x: Array, u: Array, now: float) -> None:
        """Take a sample, which the state that came ``now`` has completed."""
        self.past.append((x, u.clip(*self._range)))
        if abs(now - self._sampled) > self._settings.block * self._settings.sample_time:
            self.past.clear()
        self._sampled = now
        if self._pose is None:
            self._pose = x

    def abandoned(self, now: float) -> bool:
        """Tell whether a successor has had its time, and has not come."""
        if not self.releasing:
            return False
        if not now >= self._released:
            self._released = now
        return now - self._released >= max(_GRACE, 3 * self._settings.sample_time)

    def parting(self, safe: Array | None) -> Array | None:
        """End the release. Return ``safe``, but for the inputs that a successor commands."""
        self.releasing = False
        if safe is None:
            return None
        self._last = np.where(np.isnan(self._last), safe, self._last.clip(*self._range))
        return self._last.copy()

    def last(self, x: Array, now: float) -> Array | None:
        """Return the command that the robot at ``x`` holds, within the limits, if that is known.

        A driver may drop an old command, so that counts only while the robot has stayed put.
        """
        if self.releasing:
            return self._ours
        if np.isnan(self._last).any():
            return None
        if not now - self._heard <= max(_STALE, 3 * self._settings.sample_time):
            if self._pose is None:
                return None
            room = room_of(self._settings, self._pose)
            known = np.where(np.isfinite(room), room, np.maximum(np.abs(self._pose), 1.0))
            if (np.abs(x - self._pose) > SMALL * known).any():
                return None
        return self._last.clip(*self._range)

    def usual(self, x: Array, u: Array) -> tuple[Array, Array]:
        """Return the mean state and command of the `past`; without any, ``x`` and ``u``."""
        states, commands = zip(*(self.past or [(x, u)]), strict=True)
        return np.mean(states, axis=0), np.mean(commands, axis=0)

    def trim(self, law: Law, usual: Array, setpoint: Array, stiffness: Stiffness) -> Array | None:
        """Return the bias that ``law`` lacks for the load, which ``usual`` held at its setpoint.

        None where the law's own steady input is the better guess for the ``setpoint`` to come.
        """
        gain, settings = law.gain, self._settings
        trim = shortfall(law, law.setpoint, usual)
        if gain.memory.integral:
            return trim
        # What keeps up a speed is no load: the robot would run on at a setpoint of zero.
        if not stiffness.spring[:, [not is_speed(name) for name in settings.states]].any():
            return None
        informed = gain.design or settings.initial_input or settings.holds_position
        if stiffness.jointed.all() and not informed:
            return trim
        moved = self.past[-1][0] - self.past[0][0] if self.past else 0 * setpoint
        doubt = np.abs((stiffness.spring + stiffness.damper) @ moved)
        doubt += gain.mechanics.friction_size if gain.mechanics else 0.0
        if not gain.design:
            doubt += np.abs(stiffness.spring @ (setpoint - law.setpoint))
        return trim if (np.abs(law.scaled(gain.amplification @ trim)) > doubt).any() else None
