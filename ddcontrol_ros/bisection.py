"""The one plain bisection."""

from __future__ import annotations

from collections.abc import Callable


def bisect(
    holds: Callable[[float], bool], low: float, high: float, steps: int
) -> tuple[float, float]:
    """Close in on where a condition stops to hold.

    Args:
        holds: True up to some point, and False beyond it. It is not asked at the two ends.
        low: Where it is taken to hold.
        high: Where it is taken not to.
        steps: How often the interval is halved.

    Returns:
        The last point at which it held and the first at which it did not.

    >>> bisect(lambda x: x * x < 2, 0.0, 2.0, 4)
    (1.375, 1.5)
    """
    for _ in range(steps):
        middle = (low + high) / 2
        if holds(middle):
            low = middle
        else:
            high = middle
    return low, high
