"""The samples that wait to go to the collector."""

from __future__ import annotations

from collections import deque

from ..arrays import Array
from .messages import Parcel, Source, pack_rows
from .timer import Timer

PERIOD = 0.1
_MOST = 20_000


class Outbox:
    """Numbers the samples, so that the collector sees where a batch was lost."""

    def __init__(self, signals: str) -> None:
        self._signals = signals
        self._rows: deque[tuple[bool, Array, Array]] = deque(maxlen=_MOST)
        self._timer = Timer(PERIOD)
        self._sent = Source()
        self.count = 0

    def add(self, fresh: bool, x: Array, u: Array) -> None:
        self._rows.append((fresh, x, u))
        self.count += 1

    def clear(self) -> None:
        self._rows.clear()

    def batch(self, now: float, source: Source) -> bytes | None:
        """Return the waiting samples, ten times a second. A new epoch is told even without any."""
        if not self._timer.due(now) or not (self._rows or source.voids(self._sent)):
            return None
        payload = pack_rows(*zip(*self._rows, strict=True)) if self._rows else b""
        notes = {"first": self.count - len(self._rows)}
        self._rows.clear()
        self._sent = source
        return Parcel("batch", self._signals, source, notes, payload).to_bytes()
