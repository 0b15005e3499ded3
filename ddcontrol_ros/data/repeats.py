"""Values that repeat under new stamps, since the hardware is read less often than it is logged."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..signals.timing.pacing import NEARLY_ALL

#: Changes of the states, below which a rhythm may be chance.
_LEAST_CHANGES = 12
#: Samples for each new reading, below which repeats are too few to matter.
_LEAST_PERIOD = 1.1
#: An encoder that creeps also changes in a rhythm, but by one count. A reading that is held
#: changes by more than this many times its smallest step.
_SEVERAL_COUNTS = 2.5


def repeat_period(x: Array, ticks: Array | None = None) -> float:
    """Return how many samples each reading lasts, or 1.0 if the states are fresh in every row.

    A joint at rest and a coarse encoder repeat their readings too, but keep no rhythm.

    Args:
        x: Consecutive states, T × n.
        ticks: The number of each row's sample, if some may have been lost in between.

    Returns:
        The mean number of samples from one new reading to the next. It is no whole number where
        the two rates do not divide.

    >>> repeat_period(np.random.default_rng(0).normal(size=(40, 2)).repeat(5, axis=0))
    5.0
    """
    fresh = fresh_rows(x)
    if len(fresh) <= _LEAST_CHANGES or len(fresh) * _LEAST_PERIOD > len(x):
        return 1.0
    ticks = np.arange(len(x)) if ticks is None else ticks
    timed = ticks[fresh] - ticks[fresh - 1] == 1  # after a lost sample, a change may be older
    gaps = np.diff(ticks[fresh])[timed[1:] & timed[:-1]]
    if len(gaps) < _LEAST_CHANGES:
        return 1.0
    shortest = int(np.sort(gaps)[len(gaps) // 20])
    if shortest > 1 and np.mean(gaps % shortest == 0) > 0.98 and gaps.max() > shortest:
        return float(shortest)  # a coarse sensor may read the same again
    usual = np.median(gaps)
    regular = gaps[np.abs(gaps - usual) <= max(1, 0.25 * usual)]
    if len(regular) < NEARLY_ALL * len(gaps) or not _changes_by_several_counts(x, fresh):
        return 1.0
    period = float(regular.mean())
    if period < 2 and np.mean(gaps[1:] + gaps[:-1] <= np.ceil(2 * period)) < 0.99:
        return 1.0  # so short a rhythm must also space its repeats evenly
    return period if period >= _LEAST_PERIOD else 1.0


def fresh_rows(x: Array) -> Array:
    """Return the rows of the T × n states that differ from the row before."""
    return np.flatnonzero((x[1:] != x[:-1]).any(axis=1)) + 1


def _changes_by_several_counts(x: Array, fresh: Array) -> bool:
    steps = np.abs(x[fresh] - x[fresh - 1])
    smallest = np.where(steps > 0, steps, np.inf).min(axis=0)
    return bool((np.median(steps, axis=0) > _SEVERAL_COUNTS * smallest).any())
