"""What the robot gets while no law drives it."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ...signals.joints import commanded_positions

_MOVED = 0.005  # of an input's range, or of a turn: a few steps of a hobby servo's encoder
_AT_REST = 0.05  # of the way that it has come: less motion in half a block is a stop
_SETTLES = 5  # blocks in which a servo answers a change of its command


class SafeInput:
    """The parameter `safe_input`: stated numbers, ``hold``, or the default, which is a guess.

    Attributes:
        value: The command, or None while nothing may be sent: a guess before the first `enable`,
            ``hold`` before a position is known, and any before a managed controller is activated.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._holds = settings.holds_position
        self._positions = commanded_positions(settings.states, settings.inputs)
        self._range = settings.vector("input_min"), settings.vector("input_max")
        self._least = _MOVED * np.minimum(self._range[1] - self._range[0], 2 * math.pi)
        self._recent: deque[Array] = deque(maxlen=settings.block // 2)
        self._pose: Array | None = None  # where the robot rests under `value`
        self._age = np.zeros(settings.m)  # samples since each command last changed
        self._sag = np.full(settings.m, np.inf)  # the most that this change can move the robot
        self.value: Array | None = None
        self._allowed = False
        if (settings.enabled or settings.safe_input) and not settings.managed:
            self.allow()

    def allow(self) -> None:
        """Note that a person has switched the controller on."""
        self._allowed = True
        if not self._holds:
            self.value = self._settings.vector("safe_input")

    def forget(self) -> None:
        """Note that the robot may no longer hold the last command."""
        if self._holds:
            self.value = None

    def measured(self, x: Array) -> None:
        """Take a state while the law does not drive. ``hold`` stays wherever the robot is put.

        A servo sags under its load, so a command that simply followed the reading would creep. It
        moves only once the robot has come to rest elsewhere, and by that same distance. What the
        robot does just after a change of the command is its sag, and is not followed.
        """
        if not (self._holds and self._allowed) or self._positions is None:
            return
        pose = x[self._positions]
        if self.value is None:
            self.value = pose.clip(*self._range)
        elif self._pose is None:
            self._sag = np.abs(self.value - pose)
        self._recent.append(pose)
        self._age += 1
        if self._pose is None:
            self._pose = pose
        way = np.abs(pose - self._pose)
        rests = np.ptp(self._recent, axis=0) < np.minimum(_AT_REST * way, self._least)
        moved = rests & (way > self._least)
        sagged = (self._age <= _SETTLES * self._settings.block) & (way <= self._sag + self._least)
        put = moved & ~sagged
        self.value = (self.value + put * (pose - self._pose)).clip(*self._range)
        self._pose = np.where(moved, pose, self._pose)
        self._sag = np.where(put, way, self._sag)
        self._age[put] = 0

    def sent(self, u: Array) -> None:
        """Take a command of the law."""
        if self._holds:
            self.value = u.clip(*self._range)
            self._pose = None
            self._age.fill(0)
