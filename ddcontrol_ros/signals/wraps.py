"""Readings that wrap: which jump is a wrap, of what period, and which way round is the short one.

The controller and the readers of logs both decide by `period_of`.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array

TURN = 2 * math.pi
_ANGLES = (TURN, 360.0)
FEWEST_COUNTS = 256.0  # 8 bits; with fewer, a wrap is too like an ordinary step
_PERIODS = sorted([*_ANGLES, *(FEWEST_COUNTS * 2**more for more in range(25))])  # up to 32 bits
_ROUNDED = 0.005  # periods by which a log's or a driver's rounding may put an angle out of range
LARGEST_STEP = 0.25  # periods in one sample; beyond that, the way round is in doubt
SPEEDUP = 3.0  # times the other steps: under constant acceleration from rest, they grow as 1, 3, 5
_SUDDEN = 0.01  # periods in one sample, from rest. 1000 is 2.3 % short of 1024, and must not pass


def period_of(
    jump: float,
    low: float,
    high: float,
    step: float,
    limit: float = LARGEST_STEP,
    sudden: bool = False,
) -> float:
    """Return the period after which a reading that jumps has wrapped, or 0 if it has not.

    A period is 2π, 360, or a power of two from 2⁸ to 2³². All readings lie from 0 to one period,
    or within half a period of 0. The jump, taken the short way round, is a step like the others.

    Args:
        jump: The difference of two successive readings.
        low: The least reading so far, those two included.
        high: The greatest.
        step: The size of the reading's other steps.
        limit: The share of a period that no step exceeds.
        sudden: Whether an angle, or a reading in whole counts, may have just begun to move.

    >>> period_of(4090 - 3, 3, 4090, step=5), period_of(4000 - 3, 3, 4000, step=5)
    (4096.0, 0.0)
    """
    for period in _PERIODS:
        angle = period in _ANGLES
        slack = _ROUNDED * period * angle
        if any(a - slack <= low and high <= a + period + slack for a in (0, -period / 2)):
            left = period - abs(jump)
            allowed = SPEEDUP * step
            if sudden and (angle or jump % 1 == 0):
                allowed = max(allowed, _SUDDEN * period)
            # A jump of exactly a power of two is a flipped bit.
            possible = (angle or left > 0) and max(left, step) < limit * period
            return period if possible and left <= allowed else 0.0
    return 0.0


def whole_periods(values: Array, near: Array | float, periods: Array | float) -> Array:
    """Return the whole ``periods`` to add to ``values`` that bring each nearest to ``near``."""
    return periods * np.round((near - values) / np.where(periods, periods, 1.0))


def box_centres(low: Array, high: Array, periods: Array) -> Array:
    """Return the centre of each state's limits if they bar a part of its circle, and else NaN.

    The short way round may lead through that part, so such a state is taken nearest to the centre.
    """
    barred = high - low < (1 - _SUDDEN) * periods
    return (np.where(barred, low, np.nan) + high) / 2


def period_text(period: float) -> str:
    """Return a period as messages name it."""
    return "2π" if period == TURN else f"{period:.12g}"
