"""The envelope's edge: exits from the box, falls, and when to stop trying.

A robot counts as learning if it is excited, and a `synthesis` node has been heard or may still be
starting. One that comes back into the box by itself, soon after a fall, was held outside by the
law, as under a wrong sign.
"""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ....settings import Settings
from ...controller.state_box import Box
from ...protocol.timing import PATIENCE
from ..modes import Event, Report

_NEARER = 0.95  # of the least distance from the box so far; less of a change may be noise
_WHILE_LEARNING = 10  # times `supervisor.max_falls`; the ideal cart-pole needs a sixth of that
_FORGIVEN_AFTER = 30.0  # s upright, far longer than a wrong gain holds any robot


class FallWatch:
    """A fall is a stay outside the box without getting nearer, or being stood up from there.

    Attributes:
        outside: Whether the latest state is outside the box.
        fallen: Whether it has fallen, and is not back in the box.
        stood_up: Whether the latest state leapt back in.
    """

    def __init__(self, settings: Settings, box: Box) -> None:
        self._settings = settings
        self._box = box
        self._last = box.low
        self._nearest = np.inf
        self._since = 0.0  # when it last came nearer, fell, or came back
        self._falls = 0  # in a row
        self.outside = self.fallen = self.stood_up = False

    def forgive(self) -> None:
        """Start the count of falls again."""
        self._falls = 0

    def leave(self, x: Array, now: float, driving: bool, learning: bool) -> Report | None:
        """Take a state outside the box. A robot that is ``learning`` may fall more often."""
        if not self.outside and now - self._since >= _FORGIVEN_AFTER:
            self.forgive()
        excess = self._box.excess(x)
        if not self.fallen and (not self.outside or excess < _NEARER * self._nearest):
            self._since, self._nearest = now - self._settings.sample_time, excess
        self.outside, self._last = True, x
        if not driving or now - self._since <= self._settings.supervisor_recovery:
            return None
        self._since, counted, self.fallen = now, self.fallen, True
        return (None if counted else self._count(learning)) or Report(Event.FALL)

    def come_back(
        self, x: Array, now: float, after_a_gap: bool, learning: bool, pulled: bool
    ) -> Report | None:
        """Take the first state inside. The robot was ``pulled`` by a gain that is not zero."""
        box, settings = self._box, self._settings
        leapt = (np.abs(x - self._last) > box.width / 4)[box.limited].any()
        self.stood_up = after_a_gap or bool(leapt)
        at_once = now - self._since < PATIENCE * settings.block * settings.sample_time
        fallen, self._since = self.fallen, now
        self.outside = self.fallen = False
        if self.stood_up:
            return None if fallen else self._count(learning)
        if fallen and at_once and pulled and settings.supervisor_max_falls:
            reason = "the law held the robot outside its box, and it came back without it"
            return Report(Event.THROWN_OUT, f"{reason}; check the gain's sign and the cables")
        return None

    def _count(self, learning: bool) -> Report | None:
        self._falls += 1
        most = self._settings.supervisor_max_falls * (_WHILE_LEARNING if learning else 1)
        if not 0 < most <= self._falls:
            return None
        return Report(Event.FALLS, f"the robot has fallen {self._falls} times in a row")
