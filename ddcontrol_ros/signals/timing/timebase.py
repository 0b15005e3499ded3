"""Which times to believe: a topic's stamps, its times of arrival, or the rate behind them."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .pacing import ENOUGH, HISTORY, OFF_BEAT

_JUDGED_EVERY = 64  # messages
UNEVEN = 0.1  # the share of intervals that must be off for times to count as uneven
_FEWEST_BURSTS = 4  # three whole bursts lie between them
_BLOCK = 32  # bursts to one fitted line: few, so that most blocks hold no lost message
_PAUSE = 2.5  # an interval this many times that between bursts is a pause
_SLACK = 1.25  # times lie within one burst interval of their line; the rest allows for jitter
# How much more a signal may move over long intervals than over short ones. A lost message makes
# it at least √2, and a recording made in bursts far more.
_ALIKE_IF_ROUNDED = 1.25
_ALIKE_IF_BUNCHED = 3.0
_FEWEST_IF_ROUNDED = 100  # intervals, to tell those two values apart
_ZIGZAG = 0.15  # white noise gives 0.45 and a flickering encoder 0.25, the least of real signals
_MOSTLY = 0.8  # a flickering encoder has a zero at just one end of half of its intervals
_PULL = 0.05  # a smoothed step departs from the period by half of this share at most
_BUNCHED = 0.25  # mean intervals: messages that are closer together came in one burst


class SteadyRate(NamedTuple):
    """The even grid behind times that are rounded or bunched."""

    period: float
    """Seconds between messages."""
    spread: float
    """The width in seconds of the band around the grid in which their times lie."""

    def __str__(self) -> str:
        return (
            f"rounded or bunched by up to {self.spread:.3g} s, so the steady "
            f"{1 / self.period:.3g} Hz behind them is used"
        )


class Timing(NamedTuple):
    """How to time a topic's messages. The default is by their stamps, as they are."""

    by_arrival: bool = False
    rate: SteadyRate | None = None

    def differs_in_kind(self, other: Timing) -> bool:
        """Tell whether times under the two timings cannot be compared."""
        return self.by_arrival != other.by_arrival or (self.rate is None) != (other.rate is None)

    def __str__(self) -> str:
        coarse = "stamps are too coarse or never change, so times of arrival are used"
        bunched = f"times are {self.rate}, as if their latency were constant"
        sentences = [coarse] * self.by_arrival + [bunched] * bool(self.rate)
        return "; ".join(sentences)


def verdict_on(stamps: Array, arrivals: Array, values: Array) -> Timing:
    """Judge the times of consecutive messages.

    Args:
        stamps: Their stamps in seconds; the time of arrival where there is none.
        arrivals: Their times of arrival in seconds.
        values: One measured signal. It tells a stamp that stands still from a paused simulator.
    """
    steps = np.diff(stamps)
    stuck = steps == 0
    if _has_sound_stretch(stamps):
        stuck[:] = False  # where such stamps stand still, the clock is paused
    # Duplicates and a second publisher repeat stamps too, but their values do not move on.
    if len(steps) and stuck.mean() >= UNEVEN and _moves_alike(values, ~stuck, _ALIKE_IF_BUNCHED):
        waits = np.diff(arrivals)
        if (waits[stuck] > 0).mean() > 0.5:
            return Timing(True, steady_rate(arrivals, values))
    return Timing(False, steady_rate(stamps, values))


def _has_sound_stretch(stamps: Array) -> bool:
    """Tell whether the stamps advance with each of `ENOUGH` messages in a row."""
    stalls = np.flatnonzero(np.diff(stamps) <= 0)
    return bool(np.diff([-1, *stalls, len(stamps) - 1]).max() >= ENOUGH)


def steady_rate(times: Array, values: Array) -> SteadyRate | None:
    """Find the even grid behind uneven times; None if they are even, or mean what they say.

    Args:
        times: Consecutive times in seconds.
        values: One measured signal at those times. If the samples were really taken evenly, it
            moves as far over a short interval as over a long one.
    """
    known = np.isfinite(times) & np.isfinite(values)
    stretch = _longest_stretch(times[known])
    times = times[known][stretch]
    steps = np.diff(times)
    if len(steps) < ENOUGH - 1:
        return None
    ratios = steps / steps.mean()
    long = ratios > 1
    bunched = np.mean(ratios < _BUNCHED) >= UNEVEN
    rounded = np.mean(np.abs(ratios - 1) > OFF_BEAT) >= UNEVEN and len(steps) >= _FEWEST_IF_ROUNDED
    alike = _ALIKE_IF_BUNCHED if bunched else _ALIKE_IF_ROUNDED
    if not (bunched or rounded) or long.sum() < _FEWEST_BURSTS:
        return None
    if not _moves_alike(values[known][stretch], long, alike):
        return None
    starts = np.flatnonzero(long) + 1
    fits = []
    for block in np.array_split(starts, max(1, len(starts) // _BLOCK)):
        period = np.polyfit(block - block[0], times[block] - times[block[0]], 1)[0]
        rows = np.arange(block[0], block[-1] + 1)
        fits.append((period, np.ptp(times[rows] - times[block[0]] - period * (rows - block[0]))))
    period, spread = np.median(fits, axis=0).tolist()
    # In a narrower band the times are even, but for a pause somewhere.
    fits_a_band = period / 2 < spread <= _SLACK * np.quantile(steps[long], 0.9)
    return SteadyRate(period, spread) if fits_a_band else None


def _longest_stretch(times: Array) -> slice:
    """Return the longest run of times without a pause or a step back."""
    steps = np.diff(times)
    usual = steps[steps >= 0]
    # A few pauses would pass for the intervals between bursts.
    while len(usual) and 0 < (long := usual > 1.001 * usual.mean()).sum() < _FEWEST_BURSTS:
        usual = usual[~long]
    if not len(usual) or not long.any():
        return slice(0)
    breaks = np.flatnonzero((steps < 0) | (steps > _PAUSE * np.median(usual[long]))) + 1
    edges = [0, *breaks.tolist(), len(times)]
    longest = int(np.argmax(np.diff(edges)))
    return slice(edges[longest], edges[longest + 1])


def _moves_alike(values: Array, long: Array, most: float) -> bool:
    """Tell whether a signal moves on over the short intervals as it does over the long ones."""
    moves = np.abs(np.diff(values))
    if len(values) < 4 or long.all() or not (short := moves[~long].mean()) > 0:
        return False
    # Where two publishers take turns, each value lies much nearer to one of its own kind.
    nearest = np.min([np.abs(values[3:] - values[3 - k : -k]) for k in (1, 2, 3)], axis=0)
    one_is_zero = np.diff(values == 0)[~long]
    if nearest.sum() < _ZIGZAG * moves[2:].sum() or one_is_zero.mean() > _MOSTLY:
        return False
    # A few long intervals give no mean to go by.
    return bool(long.sum() < _FEWEST_BURSTS or moves[long].mean() < most * short)


class Smoother:
    """Replaces uneven times by an even grid, centred so that the mean latency is kept.

    A time that leaves the band, as after lost messages, moves the grid. `Pacer` then sees a gap.
    """

    def __init__(self, rate: SteadyRate) -> None:
        self.rate = rate
        self._time = math.nan

    def step(self, time: float) -> float:
        """Return the steady time of the next message, in seconds."""
        period, spread = self.rate
        expected = self._time + period
        late = time - expected
        if abs(late) <= (spread + period) / 2:
            self._time = expected + late * _PULL * period / max(spread, period)
        elif -1.5 * spread < late < 0:
            self._time = time + spread / 2  # the end of a burst that is longer than the others
        else:
            self._time = time - spread / 2  # the start of a burst
        return self._time

    def step_through(self, times: Array) -> Array:
        """Return the steady times of many messages."""
        return np.array([self.step(time) for time in times.tolist()])


class Timebase:
    """Gives each message of a topic its time.

    Stamps that have been sound for a while are trusted for good, so that a clock which then
    stands still counts as a paused simulator.

    Args:
        timing: How to time the messages. Default: judge that as they come.

    Attributes:
        timing: The one in force.
        trusted: Whether stamps are now taken as they are, so that `step` need not be called.
    """

    def __init__(self, timing: Timing | None = None) -> None:
        self.timing = timing or Timing()
        self.trusted = timing == Timing()
        self._smoother = Smoother(self.timing.rate) if self.timing.rate else None
        self._recent: deque[tuple[float, float, float]] = deque(maxlen=HISTORY)
        # Times must first be judged before `Pacer` reports a rate.
        self._until_judged = ENOUGH if timing is None else math.inf
        self._sound = False  # whether the stamps have been seen to advance with each message

    def step(self, stamp: float, arrival: float, value: float) -> float:
        """Return a message's time in seconds, given one of its measured values."""
        self._recent.append((stamp, arrival, value))
        self._until_judged -= 1
        if self._until_judged <= 0:
            self._judge()
        time = arrival if self.timing.by_arrival else stamp
        return self._smoother.step(time) if self._smoother else time

    def _judge(self) -> None:
        stamps, arrivals, values = np.array(self._recent).T
        self._until_judged = min(len(stamps), _JUDGED_EVERY)
        self._sound |= _has_sound_stretch(stamps)
        timing = verdict_on(stamps, stamps if self._sound else arrivals, values)
        if self.timing.by_arrival and not timing.by_arrival and not self._sound:
            timing = Timing(True, steady_rate(arrivals, values))  # the robot stands still
        times = arrivals if timing.by_arrival else stamps
        if timing.by_arrival != self.timing.by_arrival:
            self._smoother = None
        if timing.rate and self._smoother:
            self._smoother.rate = timing.rate
        elif timing.rate:
            self._smoother = Smoother(timing.rate)
            self._smoother.step_through(times[:-1])
        elif self._smoother and _is_uneven(times[-_JUDGED_EVERY:]):
            timing = timing._replace(rate=self._smoother.rate)
        else:
            self._smoother = None
        self.timing = timing
        self.trusted = len(stamps) == HISTORY and self._sound and timing == Timing()


def _is_uneven(times: Array) -> bool:
    steps = np.diff(times)
    return bool(np.mean(np.abs(steps - steps.mean()) > OFF_BEAT * steps.mean()) >= UNEVEN / 2)
