"""The loop's one clock: what time it is, what was lost, and whether the states have stopped."""

from __future__ import annotations

import math

_CATCH_UP = 0.1  # the share of its lag that `now` makes up in a sample; the rest is jitter


class Clock:
    """Takes the stamp of each state. An episode is a run of states that it can join.

    Args:
        sample_time: Seconds from one state to the next.
        timeout: Seconds without a state, after which an episode has ended.

    Attributes:
        now: Seconds that have passed for the robot. It never jumps or runs backwards, counts lost
            samples, and stands still in a paused simulation. References go by it.
        stamp: The latest state's own time.
        gap: Whether that state cannot be joined to the one before.
        begins: Whether it begins an episode, for that reason or another.
        follows: Whether the previous command led to it, in one sample time.
        lost: Otherwise, how many samples are missing before it. None if that is not known.
    """

    def __init__(self, sample_time: float, timeout: float) -> None:
        self._sample_time = sample_time
        self._timeout = timeout
        self._heard = math.nan
        self._lag = 0.0  # by which `now` trails the stamps
        self._ended = True
        self._interrupted = True
        self.now = 0.0
        self.stamp = math.nan
        self.gap = self.begins = True
        self.follows = False
        self.lost: int | None = None

    @property
    def next(self) -> float:
        """What `now` will be at the next state, unless one is lost."""
        return self.now + self._sample_time + _CATCH_UP * self._lag

    def step(self, stamp: float, heard: float, fresh: bool) -> None:
        """Take a state that came at the time ``heard``. It is ``fresh`` if it is off the beat."""
        elapsed = stamp - self.stamp
        joined = 0 <= elapsed <= self._timeout + self._sample_time / 2
        if not joined:  # the stamps may have jumped, so the shortest time that anything shows
            times = (elapsed, heard - self._heard, 2 * self._timeout)
            elapsed = min(time for time in times if time >= 0)
        if math.isnan(self.stamp):
            elapsed = self._sample_time
        samples = round(elapsed / self._sample_time) if fresh or self._interrupted else 1
        now = self.next + (samples - 1) * self._sample_time if samples else self.now
        self._lag += elapsed - (now - self.now)
        self.now = now
        self.stamp = stamp
        self._heard = heard
        self.gap = not joined
        self.begins = self._ended or not joined
        self.follows = not (self.begins or fresh or self._interrupted)
        self.lost = max(0, samples - 1) if elapsed and not self.begins else None
        self._ended = self._interrupted = False

    def interrupt(self) -> None:
        """Note that the next state will not follow from the latest command, which was late."""
        self._interrupted = True

    def overhear(self, fresh: bool) -> None:
        """Count a sample that something else has answered. It is ``fresh`` after any gap."""
        self.now += self._sample_time
        self.follows = not fresh

    def begin_episode(self) -> None:
        """Let the latest state begin an episode."""
        self.begins, self.follows, self.lost = True, False, None

    def end_episode(self) -> None:
        """Let the next state begin an episode."""
        self._ended = True

    def timed_out(self, now: float) -> bool:
        """Tell whether another timeout has passed without a state."""
        if now < self._heard:
            self._heard = now
        if not now - self._heard >= self._timeout:
            return False
        self._heard = now
        return True
