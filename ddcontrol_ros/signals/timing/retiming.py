"""Give state messages better times, and put all messages back in the order of those times."""

from __future__ import annotations

import heapq
import math
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..sharing import Partial
from .timebase import Timebase, verdict_on


class Message(NamedTuple):
    """The arguments of `Pairer.push`."""

    topic: str
    values: Array | None
    stamp: float | None
    now: float


class Retimer:
    """Holds messages back while states come in bursts, so that commands fall between them again.

    Args:
        topics: The topics of the states. Others keep their times of arrival.
        known: Messages by which to judge the times once and for all, such as the start of a
            log. Default: judge them as they come.

    Attributes:
        kinds: Each topic whose times are changed: whether to those of arrival, and whether to a
            steady rate. When this changes, earlier times cannot be compared with later ones.
    """

    def __init__(self, topics: Iterable[str], known: Iterable[Message] | None = None) -> None:
        self._topics = set(topics)
        self._timebases: dict[tuple[str, Hashable], Timebase] = {}
        self._waiting: list[tuple[int, float, int, Message]] = []
        self._count = 0
        self._restarts = 0
        self._now = -math.inf
        self._wait = 0.0  # seconds by which a message still to come may lie in the past
        self.kinds: frozenset[tuple[str, bool, bool]] = frozenset()
        seen: dict[tuple[str, Hashable], list[tuple[float, float, float]]] = {}
        for topic, values, stamp, now in known or ():
            if values is not None and topic in self._topics:
                publisher, value = _publisher(topic, values)
                seen.setdefault(publisher, []).append((now if stamp is None else stamp, now, value))
        for publisher, rows in seen.items():
            self._timebases[publisher] = Timebase(verdict_on(*np.array(rows).T))
        self._review()

    @property
    def idle(self) -> bool:
        """Whether all stamps are known to be sound, so that messages may go straight past."""
        heard = {topic for topic, _ in self._timebases}
        trusted = all(timebase.trusted for timebase in self._timebases.values())
        return trusted and heard == self._topics and not self._waiting

    @property
    def notes(self) -> list[str]:
        """A sentence for each topic whose stamps are not taken as they are."""
        timings = ((topic, str(own.timing)) for (topic, _), own in self._timebases.items())
        return list(dict.fromkeys(f"On {topic}, {text}." for topic, text in timings if text))

    def add(self, message: Message) -> None:
        """Take the next message."""
        topic, values, stamp, now = message
        self._restarts += now < self._now - self._wait
        self._now = now
        if values is not None and topic in self._topics:
            publisher, value = _publisher(topic, values)
            if publisher not in self._timebases:
                self._timebases[publisher] = Timebase()
            timebase = self._timebases[publisher]
            if not timebase.trusted:
                timing = timebase.timing
                stamp = now if stamp is None else stamp
                time = timebase.step(stamp, now, value)
                moved = time - (now if timebase.timing.by_arrival else stamp)
                message = Message(topic, values, time, now + moved)
                if timing is not timebase.timing:
                    self._review()
        elif self.kinds:
            message = Message(topic, values, None, now)  # its stamp is on another clock by now
        self._count += 1
        order = message.now if self._wait else now
        heapq.heappush(self._waiting, (self._restarts, order, self._count, message))

    def due(self, everything: bool = False) -> Iterator[Message]:
        """Yield the messages whose order is settled; with ``everything``, all that wait."""
        while self._waiting:
            ready = self._waiting[0][:2] <= (self._restarts, self._now - self._wait)
            if not (ready or everything):
                return
            yield heapq.heappop(self._waiting)[3]

    def through(self, messages: Iterable[Message]) -> Iterator[Message]:
        """Yield all the messages of a log."""
        if self.idle:
            yield from messages
            return
        for message in messages:
            self.add(message)
            yield from self.due()
        yield from self.due(everything=True)

    def _review(self) -> None:
        timings = [timebase.timing for timebase in self._timebases.values()]
        spans = [timing.rate.spread + timing.rate.period for timing in timings if timing.rate]
        self._wait = max(spans, default=0.0)
        self.kinds = frozenset(
            (topic, timing.by_arrival, timing.rate is not None)
            for (topic, _), timing in zip(self._timebases, timings, strict=True)
            if timing.by_arrival or timing.rate
        )


def _publisher(topic: str, values: Array) -> tuple[tuple[str, Hashable], float]:
    """Tell a topic's publishers apart by the joints that they name. Also give one value."""
    if type(values) is not Partial:
        return (topic, None), values[0]
    present = np.isfinite(values)
    return (topic, present.tobytes()), values[present.argmax()]
