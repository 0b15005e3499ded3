"""Periodic work on a clock that may jump either way."""

from __future__ import annotations


class Timer:
    """Comes due ``period`` seconds after it last did, the first time after it is first asked."""

    def __init__(self, period: float) -> None:
        self.period = period
        self._last: float | None = None

    def due(self, now: float) -> bool:
        if self._last is None or now < self._last:
            self._last = now
        late = now - self._last - self.period
        if late < -1e-9:
            return False
        self._last = now - late if late < self.period / 4 else now
        return True
