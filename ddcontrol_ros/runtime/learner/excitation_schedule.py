"""When more data would gain little, so that the excitation can fade."""

from __future__ import annotations

from typing import Any

from ...arrays import Array

_GROWTH = 1.5  # the factor on the number of samples from one look to the next
_LITTLE = 0.01
_AMPLE_MARGIN = 4.0
_LEAST_SAMPLES = 250


class ExcitationSchedule:
    """Asks, each time the data have grown by half, what the gain of the last look costs now.

    That loss estimates the error that was left then. Each look that finds it under 1 % takes half
    of the level away, and each other look gives all of it back.
    """

    def __init__(self, size: int) -> None:
        self._least = max(_LEAST_SAMPLES, 30 * size)
        self.restart()

    def restart(self) -> None:
        self.level = 1.0
        self._earlier: Array | None = None
        self._next = float(self._least)

    def step(self, result: Any, total: int, window: int) -> None:
        """Take the newest result, from a window into which ``total`` samples have gone."""
        if not result.certified:
            return
        if total >= 1.25 * window:
            self.level = 0.0  # the window is full, so more samples only replace others
        elif total >= self._next:
            if self._earlier is not None and self._earlier.shape == result.K.shape:
                if result.cost is None:
                    settled = result.margin >= _AMPLE_MARGIN
                else:
                    settled = result.cost_of(self._earlier) <= (1 + _LITTLE) * result.cost
                self.level = max(0.0, self.level - 0.5) if settled else 1.0
            self._earlier = result.K
            self._next = _GROWTH * total if self.level else float("inf")
