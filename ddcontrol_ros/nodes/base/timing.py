"""The time by which a node works, also when simulated time is slow, coarse, paused or missing."""

import statistics
import time
from collections import deque
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from rclpy.clock import Clock, ClockType

_STUCK = 1.0  # seconds for which messages may come without /clock moving
_SILENCE = 3  # usual intervals without a message, from which a silence is real
_BEATS = 16  # messages from which their usual interval is taken


def every(node: Any, seconds: float, callback: Callable[[], None]) -> Any:
    """A timer on the steady clock, which goes on while simulated time stands still."""
    return node.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class LoopClock:
    """Simulated time under `use_sim_time`, and otherwise the steady clock, which nobody can set.

    A paused simulation sends no messages, and no time passes. If messages come although /clock
    stands still or was never heard, the robot is running without it, and the steady clock serves.
    """

    def __init__(self, node: Any) -> None:
        self._clock = node.get_clock()
        self._reading = 0
        self._unclocked = 0.0  # seconds for which messages have come since /clock moved
        self._beats: deque[float] = deque(maxlen=_BEATS)
        self.simulated = bool(self._clock.ros_time_is_active)

    def now(self, ago: float = 0.0) -> float:
        """Seconds, from any origin. `ago` dates a message back to its arrival, in real time."""
        if not self.simulated:
            return time.monotonic() - ago
        reading = self._clock.now().nanoseconds
        if reading != self._reading:
            self._reading = reading
            self._unclocked = 0.0
        return time.monotonic() if self.stuck else reading * 1e-9

    def beat(self) -> None:
        """Note a message that shows the robot to be running."""
        now = time.monotonic()
        if self._beats:  # one long wait is a pause, after which a message may precede its /clock
            self._unclocked += min(now - self._beats[-1], _STUCK / 4)
        self._beats.append(now)

    @property
    def paused(self) -> bool:
        """Whether /clock has been heard, and has stood still since before the latest message."""
        return self.simulated and self._reading != 0 and self._unclocked > 0

    @property
    def stuck(self) -> bool:
        """Whether the robot runs, but the simulated time that we should follow does not."""
        running = self._unclocked > _STUCK if self._reading else bool(self._beats)
        return self.simulated and running

    def overdue(self) -> bool:
        """Whether a silence is real, rather than /clock having moved on by a large step."""
        if not self.simulated or len(self._beats) < 2:
            return True
        usual = statistics.median(b - a for a, b in pairwise(self._beats))
        return time.monotonic() - self._beats[-1] > _SILENCE * usual
