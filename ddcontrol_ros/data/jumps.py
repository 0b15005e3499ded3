"""Recorded readings that jump because they wrap or carry a sign bit. Rows come in pieces."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..signals.wraps import FEWEST_COUNTS, LARGEST_STEP, SPEEDUP, TURN, period_of, whole_periods

_FOLLOWING = 8  # steps after a jump that tell its speed; enough to show the size of the noise
_MOST_GRAZES = 5  # steps next to zero for each step through it; a steady passage gives two


class Jumps:
    """Tells what n readings' jumps mean. A jump is a step over more than half a reading's range."""

    def __init__(self, n: int) -> None:
        self._tail = np.zeros((0, n)), np.zeros(0, bool)  # the last rows, and their starts
        self._low = np.full(n, np.inf)
        self._high = np.full(n, -np.inf)
        self._step = np.zeros(n)  # the largest that is no jump
        self._following = np.zeros(n)  # the largest of those soon after a jump
        self._resolution = np.full(n, np.inf)
        self._shortest = np.full(n, np.inf)
        self._longest = np.zeros(n)
        self._signs = _TopBits(n)

    def add(self, x: Array, starts: Array) -> None:
        """Take the next rows of readings, and which of them start an episode."""
        x = np.asfortranarray(np.vstack([self._tail[0], x]))  # for the sums over each column
        starts = np.append(self._tail[1], starts)
        self._tail = x[-_FOLLOWING - 1 :], starts[-_FOLLOWING - 1 :]
        self._low = np.minimum(self._low, x.min(axis=0))
        self._high = np.maximum(self._high, x.max(axis=0))
        half = (self._high - self._low) / 2
        outgrown = self._shortest <= half  # by the range, so that they were ordinary steps
        self._step[outgrown] = self._longest[outgrown]
        self._shortest[outgrown] = np.inf
        self._following[outgrown] = 0.0
        steps = np.abs(np.diff(x, axis=0)) * ~starts[1:, None]
        jumps = steps > half
        others = steps * ~jumps
        self._step = np.maximum(self._step, others.max(axis=0, initial=0.0))
        self._resolution = np.minimum(self._resolution, _least(others, others > 0))
        self._shortest = np.minimum(self._shortest, _least(steps, jumps))
        self._longest = np.maximum(self._longest, steps.max(axis=0, initial=0.0))
        self._following = np.maximum(self._following, _largest_after(jumps, steps))
        if (self._low >= 0).any():
            self._signs.add(x, starts, self._high)

    def periods(self) -> Array:
        """Return each reading's period if all its jumps are wraps, and else 0."""
        facts = np.column_stack([self._shortest, self._low, self._high, self._speed]).tolist()
        periods = np.array([period_of(*row) if row[0] < np.inf else 0.0 for row in facts])
        return periods * (self._step < LARGEST_STEP * periods)

    def sign_bits(self) -> Array:
        """Return the power of two to which each reading adds a negative value's size, or 0.

        Such a reading jumps by that power where it passes zero, and only there.
        """
        counts = (self._low >= 0) & (np.floor(self._high) == self._high) & (self._step > 0)
        return counts * self._signs.sign_bits(self._resolution)

    @property
    def _speed(self) -> Array:
        """The steps after jumps, which are small after a reset. Infinite for a mere switch."""
        return np.maximum(self._following, self._resolution)


class _TopBits:
    """How n readings would pass through zero, if the highest bit of each were its sign."""

    def __init__(self, n: int) -> None:
        self._bits = np.zeros(n)
        self._across = np.zeros(n)  # the largest step through zero
        self._following = np.zeros(n)  # the largest of the steps soon after one
        self._size = np.zeros(n)  # the furthest from zero
        self._crossings = np.zeros(n)
        self._grazes = np.zeros(n)  # other steps that are longer than their distance from zero

    def add(self, x: Array, starts: Array, high: Array) -> None:
        bits = 2.0 ** np.floor(np.log2(high.clip(min=1.0)))
        for facts in (self._across, self._following, self._crossings, self._grazes):
            facts[bits > self._bits] = 0.0
        self._size += self._bits * (bits > self._bits)  # what seemed a sign was part of the size
        self._bits = bits
        signed = np.where(x >= bits, bits - x, x)
        sizes = np.abs(signed)
        steps = np.abs(np.diff(signed, axis=0)) * ~starts[1:, None]
        crossings = np.diff(x >= bits, axis=0) & ~starts[1:, None]
        self._across = np.maximum(self._across, (steps * crossings).max(axis=0, initial=0.0))
        self._following = np.maximum(self._following, _largest_after(crossings, steps))
        self._size = np.maximum(self._size, sizes.max(axis=0))
        self._crossings += crossings.sum(axis=0)
        self._grazes += (~crossings & (steps > np.minimum(sizes[1:], sizes[:-1]))).sum(axis=0)

    def sign_bits(self, resolution: Array) -> Array:
        speed = np.maximum(self._following, resolution)
        smooth = (self._across > 0) & (self._across <= SPEEDUP * speed)
        smooth &= np.maximum(self._across, speed) < LARGEST_STEP * self._bits
        # Two noisy levels, at 0 and at the bit, would be noise that stays on one side of zero.
        levels = (self._size <= SPEEDUP * speed) & (self._grazes > _MOST_GRAZES * self._crossings)
        return self._bits * (smooth & ~levels & (2 * self._bits >= FEWEST_COUNTS))


class Unwrapper:
    """Makes n readings continuous, with all episodes on one branch.

    Args:
        periods: After which each reading wraps; 0 where it does not.
        near: What the episodes are to lie nearest to. By default the bulk of the first readings.
        sign_bits: As `Jumps.sign_bits` gives them.
    """

    def __init__(
        self, periods: Array, near: Array | None = None, sign_bits: Array | None = None
    ) -> None:
        self.periods = periods
        self.sign_bits = 0 * periods if sign_bits is None else sign_bits
        self._near = near
        self._last = np.zeros(len(periods))

    def signed(self, x: Array, places: list[int] | slice = slice(None)) -> Array:
        """Return the readings of the states at ``places``, with their sign bits read as signs."""
        bits = self.sign_bits[places]
        return np.where((bits > 0) & (x >= bits), bits - x, x)

    def step(self, x: Array, starts: Array) -> Array:
        """Return the next rows unwrapped. ``starts`` says which of them start an episode."""
        x = self.signed(x)
        periods = self.periods
        if not periods.any():
            return x
        if self._near is None:
            per_radian = np.where(periods, periods, 1.0) / TURN
            mean = np.angle(np.exp(1j * x / per_radian).mean(axis=0)) * per_radian
            self._near = mean + whole_periods(mean, np.median(x, axis=0), periods)
        x += whole_periods(x, np.vstack([self._last, x[:-1]]), periods).cumsum(axis=0)
        for episode in np.split(x, np.flatnonzero(starts))[1:]:
            episode += whole_periods(np.median(episode, axis=0), self._near, periods)
        self._last = x[-1].copy()
        return x


def _largest_after(marked: Array, steps: Array) -> Array:
    """Return each column's largest step that comes soon after a marked one, and is not marked."""
    largest = np.zeros(steps.shape[1])
    rows, states = np.nonzero(marked)
    later = (rows + 1 + np.arange(_FOLLOWING)[:, None]).clip(max=len(steps) - 1)
    np.maximum.at(largest, states, (steps * ~marked)[later, states].max(axis=0))
    return largest


def _least(values: Array, chosen: Array) -> Array:
    """Return the least of each column's chosen values, or infinity."""
    return values.min(axis=0, where=chosen, initial=np.inf)
