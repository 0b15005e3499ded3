"""Where the present episode stands: its latest state, its breaks, and its falls."""

from __future__ import annotations

import math

from ...arrays import Array
from ...settings import Settings
from ..supervisor.fall_latch import FallLatch
from .state_box import Box, Excursion


class Episode:
    """An episode is a run of states, one sample time apart, under the law.

    Attributes:
        x: The latest state.
        time, heard: Its stamp, and when it came, in seconds.
        clean: The next state starts a new episode, with no memory and no integral.
        broken: The next state does not follow the last one as far as the data are concerned.
        lost: How many samples the latest break lacks. None if it began an episode, or if no time
            passed in it.
        fallen: The robot has fallen, and is not back in the box.
        learner_heard: Whether there is a synthesis node, from which a new design may come.
        learner_awaited: Whether one that has not been heard may still be starting.
    """

    def __init__(self, settings: Settings, box: Box) -> None:
        self._settings = settings
        self.box = box
        self.outside = Excursion(box, settings.sample_time)
        self.latch = FallLatch(settings)
        self.x: Array | None = None
        self.time = math.nan
        self.heard = math.nan
        self.clean = True
        self.broken = True
        self.lost: int | None = None
        self.fallen = False
        self.learner_heard = False
        self.learner_awaited = False
        self._strayed = False  # the last break was only the edge of the box

    def begin(self) -> None:
        self.clean = False
        self.broken = True
        self._strayed = False

    def missed(self, time: float) -> int | None:
        """Return how many samples were lost before ``time``, or None if it starts an episode."""
        elapsed = time - self.time
        sample_time = self._settings.sample_time
        if self.clean or not 0 <= elapsed <= self._settings.timeout + sample_time / 2:
            return None
        missed = max(0, round(elapsed / sample_time) - 1)
        self._strayed &= not missed
        return missed

    def continues(self, follows: bool, inside: bool) -> bool:
        """Tell whether a sample follows the last one in time, wherever the box's edge lies."""
        continues = follows or self._strayed
        self._strayed = not inside
        return continues

    def timed_out(self, now: float) -> bool:
        """Tell whether another `state_timeout` has passed without a state."""
        if now < self.heard:
            self.heard = now
        if not now - self.heard >= self._settings.timeout:
            return False
        self.heard = now
        return True

    def fall(self, learning: bool) -> bool:
        """Count a fall, once for each time outside. Return whether to stay off."""
        counted, self.fallen = self.fallen, True
        return not counted and self.latch.fall(learning)
