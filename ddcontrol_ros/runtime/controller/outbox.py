"""The samples that wait to go to the collector.

Under a proven design, the newest wait for the verdict on the robot's response, so that nothing is
learned from a robot that turns out to be held. Learning that plant would give a gain that is
violent once the robot is free.
"""

from __future__ import annotations

from collections import deque

from ...arrays import Array
from ..protocol.messages import Envelope, Source, pack_excitation, pack_row
from ..protocol.timing import BATCH_PERIOD, Timer

_MOST = 20_000


class Outbox:
    """Numbers the samples, so that the collector sees where a batch was lost.

    While the robot has no design and keeps falling, samples go an episode at a time. The first
    design then comes while the robot is stood up again, and not halfway through a fall that no
    gain could stop. An episode of ``patience`` samples is not such a fall.
    """

    def __init__(self, signals: str, patience: int) -> None:
        self.signals = signals
        self._patience = patience
        # Packed as they come, since packing seconds of held-back samples at once stalls the loop.
        self._rows: deque[tuple[bytes, bytes]] = deque(maxlen=_MOST)
        self._timer = Timer(BATCH_PERIOD)
        self._sent = Source()
        self._began = self._held_until = 0
        self._ended = False
        self._cleared = False
        self.count = 0

    def add(
        self, fresh: bool, x: Array, u: Array, last: bool = False, dither: Array | None = None
    ) -> None:
        """Take a sample. What the command of a ``last`` one leads to is not to be learned from.

        ``dither`` is the excitation in its command.
        """
        if last and self._cleared:
            return
        added = bytes(8 * len(u)) if dither is None else dither.astype("<f8", copy=False).tobytes()
        self._rows.append((pack_row(fresh or self._cleared, x, u), added))
        self._cleared = last
        self.count += 1

    def skip(self) -> None:
        """Leave out a sample, so that no transition spans it."""
        self._cleared = True

    def end_episode(self) -> None:
        length, self._began = self.count - self._began, self.count
        if length:
            self._ended = length < self._patience
            self._held_until = self.count + self._patience * self._ended

    def clear(self) -> None:
        self._cleared = True
        self._rows.clear()

    def batch(self, now: float, source: Source, exploring: bool, unvetted: int = 0) -> bytes | None:
        """Return the waiting samples but the newest ``unvetted``, ten times a second.

        A new epoch is told even without any.
        """
        urgent, self._ended = self._ended and exploring, False
        if not urgent and (
            not self._timer.due(now) or (exploring and self.count < self._held_until)
        ):
            return None
        notes: dict[str, object] = {"first": self.count - len(self._rows), "urgent": urgent}
        rows = [self._rows.popleft() for _ in range(len(self._rows) - unvetted)]
        if not (rows or source.voids(self._sent)):
            return None
        self._sent = source
        notes["excitation"] = pack_excitation([added for _, added in rows])
        payload = b"".join(row for row, _ in rows)
        return Envelope("batch", self.signals, source, notes, payload).to_bytes()
