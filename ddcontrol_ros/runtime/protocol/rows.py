"""Turning the samples of a block into a matrix, within the time between two commands."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array


def stacked(rows: Sequence[Array]) -> Array:
    """Return one or more vectors of one length as the rows of a matrix.

    It is stored by column, so that sums and extremes over the samples run several times faster.
    """
    return np.asfortranarray(np.concatenate(rows).reshape(len(rows), -1))


def filled_in(before: Array, after: Array, lost: int) -> list[Array]:
    """Return the ``lost`` states between two, as if the robot had moved evenly."""
    return [before + (after - before) * step / (lost + 1) for step in range(1, lost + 1)]


class Rows:
    """A matrix of ``length`` rows that is filled one at a time, so that no sample bears it all.

    Attributes:
        full: Whether it must be taken, or cleared, before the next row.
    """

    def __init__(self, length: int) -> None:
        self._table = np.empty((length, 0))
        self.clear()

    def clear(self) -> None:
        """Drop the rows so far. The next may have another width."""
        self._count = 0
        self.full = False

    def add(self, *parts: Array) -> None:
        """Append the vectors ``parts``, end to end, as one row."""
        if not self._count:
            self._table = np.empty((len(self._table), sum(map(len, parts))))
        np.concatenate(parts, out=self._table[self._count])
        self._count += 1
        self.full = self._count == len(self._table)

    def take(self) -> Array:
        """Return the rows so far, stored as `stacked` does, and begin anew."""
        rows = np.asfortranarray(self._table[: self._count])
        self.clear()
        return rows
