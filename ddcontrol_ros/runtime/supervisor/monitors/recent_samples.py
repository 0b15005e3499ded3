"""The newest samples on an unbroken time axis, though some were lost or answered late."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ...protocol.rows import Rows, filled_in

_SOUND, _SPOILT = np.zeros(1), np.ones(1)


class EvenSamples(NamedTuple):
    """Samples one sample time apart, oldest first.

    Attributes:
        rows: [x, u] of each.
        spoilt: 1 for each that was filled in, or follows such a one or a late command; else 0.
    """

    rows: Array
    spoilt: Array

    def intact(self, reach: int) -> Array:
        """Tell for each sample whether it, and the ``reach`` samples before it, are sound."""
        return np.convolve(self.spoilt, np.ones(reach + 1))[: len(self.spoilt)] == 0


class RecentSamples:
    """Hands out `EvenSamples` once a ``block``: that block, after up to ``earlier`` samples.

    A short gap is filled in. If each began a new stretch, a fast loop would never have a long one:
    at 500 Hz with 1 % of its commands late, only one second in 150 is free of them.
    """

    def __init__(self, block: int, earlier: int) -> None:
        self._block = block
        self._kept = earlier
        self._rows = Rows(block)
        self._earlier: Array | None = None
        self._last: tuple[Array, Array] | None = None

    def add(self, x: Array, u: Array, follows: bool, lost: int | None) -> EvenSamples | None:
        """Take a sample, and return the stretch if a block is full.

        Args:
            x: The n states.
            u: The m commands.
            follows: Whether the previous sample's command led to it, in one sample time.
            lost: If not, how many samples are missing before it, or None to begin anew.
        """
        last, self._last = self._last, (x, u)
        if follows:
            return self._append(x, u, _SOUND)
        if last is None or lost is None or lost >= self._block:
            self.clear()
            return self._append(x, u, _SOUND)
        start, held = last
        stretch = None
        for between in filled_in(start, x, lost):
            stretch = self._append(between, held, _SPOILT) or stretch
        return self._append(x, u, _SPOILT) or stretch

    def clear(self) -> None:
        """Drop the samples so far."""
        self._rows.clear()
        self._earlier = None

    def _append(self, x: Array, u: Array, mark: Array) -> EvenSamples | None:
        self._rows.add(x, u, mark)
        if not self._rows.full:
            return None
        rows = self._rows.take()
        if self._earlier is not None:
            rows = np.vstack([self._earlier[-self._kept :], rows])
        self._earlier = rows
        return EvenSamples(rows[:, :-1], rows[:, -1])
