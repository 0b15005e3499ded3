"""Which messages are samples: decimation, gaps, clock jumps, repeats, and the true rate."""

from __future__ import annotations

import enum
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from ...arrays import number

RATE_TOLERANCE = 0.03
"""How far the samples' mean spacing may lie from the sample time, as a share of it."""

RATE_HYSTERESIS = 0.01
"""Of the sample time, either side of a tolerance, so that a rate at its edge gets one verdict."""

HISTORY = 256  # intervals from which a rate is measured, and stamps are judged
ENOUGH = 20  # intervals that show a rhythm: a few odd ones then move no median
_FINE = 5.0  # from this many messages a sample, the nearest message to each instant will do
OFF_BEAT = 0.5  # periods that a time may be off: beyond, another instant is nearer
THINNING = 1.5  # messages a sample from which some are skipped: halfway between one and two
_THINNED_SLACK = 0.21  # `OFF_BEAT` when thinning: just over one period at `_FINE` messages a sample
_RECENT = 48  # intervals from which the working period is measured, so that it follows a change
_SURPRISE = 16  # an interval that is half a period off brings the next measurement this much nearer
_LONGEST_LOSS = 4.5  # periods: up to three lost messages in a row; a longer interval is a pause
_ON_THE_BEAT = 0.1  # periods of jitter up to which an interval still counts as a whole number
_NO_LOSS = 1.4  # medians: intervals from half of this up to this hold no lost message
NEARLY_ALL = 0.9  # the share of intervals that makes a rule; the rest is jitter and loss
_MAJORITY = 0.55  # the share of intervals near the median from which the median is trusted


class Beat(enum.IntEnum):
    """What a message is to the loop. Only `SKIP` is false."""

    SKIP = 0
    NEXT = 1
    """Due, one sample time after the previous sample."""
    FRESH = 2
    """Due, and the first sample of an episode."""


_NEXT = Beat.NEXT  # quicker to look up, on the path of every message


@dataclass(slots=True)
class Counters:
    """What became of the messages so far."""

    received: int = 0
    """Usable messages of the first state's topic."""
    decimated: int = 0
    """Of those, the ones that came between samples."""
    repeated: int = 0
    """Of those, the ones with the time of their predecessor."""
    gaps: int = 0
    """Episodes ended by a sample that came too late or too early."""
    clock_jumps: int = 0
    """Episodes ended by a clock that ran backwards or stood still."""
    invalid: int = 0
    """Messages of any topic that lacked a needed value."""
    unpaired: int = 0
    """Samples left out because another state topic had no recent message."""
    no_input: int = 0
    """Samples left out because the input was not known."""
    zeros: int = 0
    """Messages of a second publisher that had only zeros, under the stamp of a real one."""


def period_of(intervals: Sequence[float]) -> float:
    """Estimate a source's period from positive intervals, despite jitter, losses and pauses."""
    ordered = sorted(intervals)
    guess = ordered[(len(ordered) - 1) // 2]
    if ordered[-1] < _NO_LOSS * guess < 2 * ordered[0]:
        return sum(ordered) / len(ordered)
    low = ordered[len(ordered) // 8]
    steps = [interval / low for interval in ordered]
    whole = sum(0.5 < step < 8 and abs(step - round(step)) < _ON_THE_BEAT for step in steps)
    steady = sum(0.9 * guess < interval < 1.1 * guess for interval in ordered)
    if whole > NEARLY_ALL * len(ordered):
        guess = low  # a steady clock, however many messages are lost
    elif steady < _MAJORITY * len(ordered) and len(ordered) > 8:
        # A late message makes one interval long and the next short, so pairs jitter less.
        pairs = sorted(a + b for a, b in pairwise(intervals))
        guess = pairs[len(pairs) // 2] / 2
    for _ in range(2):
        kept = [interval for interval in ordered if interval < _LONGEST_LOSS * guess]
        guess = sum(kept) / (sum(round(interval / guess) for interval in kept) or len(kept))
    return guess


class Pacer:
    """Decides from its time alone whether a message is the next sample.

    A source near the declared rate has every message used. A faster one is thinned out.
    """

    def __init__(self, sample_time: float) -> None:
        self.sample_time = number(sample_time, "sample_time", strict=True)
        self.counters = Counters()
        self._intervals: deque[float] = deque(maxlen=HISTORY)
        self._period = self.sample_time
        self._until_measured = 0
        self._heard = math.nan  # the time of the latest message
        self._used = math.nan  # of the latest sample; NaN between episodes
        self._target = math.nan  # of the next sample
        self._repeats = 0

    def step(self, time: float) -> Beat:
        """Take the time of a message, in seconds on any clock."""
        counters = self.counters
        T = self.sample_time
        counters.received += 1
        interval = time - self._heard
        self._heard = time
        if interval == 0:
            return self._repeat()
        self._repeats = 0
        if not interval > 0:
            counters.clock_jumps += interval < 0
            return self._begin(time)
        self._intervals.append(interval)
        self._until_measured -= 1 if 0.5 < interval / self._period < 1.5 else _SURPRISE
        if self._until_measured <= 0:
            self._measure()
        elapsed = time - self._used
        period = self._period
        if math.isnan(elapsed):
            return self._begin(time)
        if THINNING * period > T:  # not thinning
            tolerance = OFF_BEAT
        elif time + period / 2 < self._target:
            counters.decimated += 1
            return Beat.SKIP
        else:
            tolerance = _THINNED_SLACK
        if abs(elapsed - T) > tolerance * T:
            counters.gaps += 1
            return self._begin(time)
        on_grid = _FINE * period <= T and abs(time - self._target) <= period
        self._used = time
        self._target = (self._target if on_grid else time) + T
        return _NEXT

    def step_through(self, times: list[float]) -> None:
        """Take messages that are known to be `Beat.NEXT` each, all at once."""
        self.counters.received += len(times)
        recent = [self._heard, *times[-HISTORY - 1 :]][-HISTORY - 1 :]
        self._intervals.extend(later - earlier for earlier, later in pairwise(recent))
        self._begin(times[-1])
        self._heard = times[-1]

    @property
    def thinning(self) -> bool:
        """Whether the source is so fast that only some of its messages are samples."""
        return THINNING * self._period <= self.sample_time

    def interrupt(self) -> None:
        """End the episode: the next message is due, and starts a new one."""
        self._used = math.nan

    def forget(self) -> None:
        """Drop the measured rate, since the times to come are of another kind."""
        self._intervals.clear()
        self._period = self.sample_time
        self._until_measured = 0
        self._heard = math.nan

    def took(self, time: float) -> bool:
        """Tell whether the latest sample had this time."""
        return time == self._used

    def restart(self) -> None:
        """Make the latest message the first sample of an episode."""
        self._begin(self._heard)

    @property
    def rate(self) -> float | None:
        """The source's measured rate in Hz, or None until enough messages have come."""
        return 1 / period_of(self._intervals) if len(self._intervals) >= ENOUGH else None

    @property
    def mismatch(self) -> str | None:
        """A sentence with both rates if the source cannot give the sample time; otherwise None.

        While this is set, no gain may be learned from the samples, and no learned gain run.
        """
        rate = self.rate
        if rate is None or suits(1 / rate, self.sample_time):
            return None
        steps = [interval * rate for interval in self._intervals if interval * rate < _LONGEST_LOSS]
        jitter = sorted(abs(step - max(1, round(step))) for step in steps)[len(steps) // 2]
        # Few intervals with much jitter give an uncertain mean, so the tolerance grows with both.
        tolerance = RATE_TOLERANCE + jitter * (4 / len(steps) + 0.5 / math.sqrt(len(steps)))
        # Under heavy jitter a late message looks like a lost one, so the plain mean counts too.
        periods = [1 / rate] + [sum(steps) / len(steps) / rate] * (jitter > _ON_THE_BEAT)
        if any(suits(period, self.sample_time, tolerance) for period in periods):
            return None
        return (
            f"states come at {rate:.3g} Hz, but sample_time {self.sample_time:g} s declares "
            f"{1 / self.sample_time:.4g} Hz: set it to {1 / rate:.4g} s or a whole multiple"
        )

    def _begin(self, time: float) -> Beat:
        self._used = time
        self._target = time + self.sample_time
        return Beat.FRESH

    def _repeat(self) -> Beat:
        """One repeat is a duplicate. More are a paused clock, and commands must go on."""
        self.counters.repeated += 1
        self._repeats += 1
        if self._repeats == 1:
            return Beat.SKIP
        self.counters.clock_jumps += self._repeats == 2
        self.interrupt()
        stride = max(1, round(self.sample_time / self._period))
        return Beat.SKIP if self._repeats % stride else Beat.FRESH

    def _measure(self) -> None:
        self._period = period_of(list(islice(reversed(self._intervals), _RECENT)))
        self._until_measured = len(self._intervals)


def same_rate(period: float, sample_time: float) -> bool:
    """Tell whether a gain for this ``sample_time`` may run on samples with this ``period``."""
    return abs(period / sample_time - 1) < RATE_TOLERANCE + RATE_HYSTERESIS


def suits(period: float, sample_time: float, tolerance: float = RATE_TOLERANCE) -> bool:
    """Tell whether messages with this period can be sampled every ``sample_time``."""
    ratio = sample_time / period
    return ratio >= _FINE or abs(max(1, round(ratio)) / ratio - 1) <= tolerance
