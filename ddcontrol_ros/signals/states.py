"""Join the messages of several state topics into one state, as soon as that is possible."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .pacing import Beat, Pacer, period_of

_NEAR = 0.25  # times within this share of a sample time count as the same instant
_PATIENCE = 3  # samples that may be lost in a row by waiting for a topic


class State(NamedTuple):
    """A state that is due."""

    time: float
    x: Array
    fresh: bool
    """Whether it starts an episode: it does not follow its predecessor by one sample time."""


class StatePairer:
    """Turns messages into states. The first state's topic clocks them.

    A state is given at once, with the other topics' values of that time. It waits only where
    another topic's message of the same instant is about to come, and is then given for that one.

    Args:
        topics: The topic of each state, in the states' order.
        sample_time: Seconds between samples.
    """

    def __init__(self, topics: Sequence[str], sample_time: float) -> None:
        self.pacer = Pacer(sample_time)
        self.counters = self.pacer.counters
        self.clock = topics[0]
        self._size = len(topics)
        self._places = {
            topic: [i for i, other in enumerate(topics) if other == topic] for topic in topics
        }
        self._partners = {
            topic: _Partner(sample_time) for topic in self._places if topic != self.clock
        }
        self._waiting: State | None = None
        self._latest = math.nan
        self._broken = False

    def push(self, topic: str, values: Array | None, time: float) -> State | None:
        """Take one message, and return the state that it makes due, if any.

        Args:
            topic: Where it came from.
            values: That topic's states in their order, or None if the message lacked one.
            time: Its stamp, or the time of arrival if it has none.
        """
        if values is None:
            self.counters.invalid += 1
            return None
        if topic != self.clock:
            self._partners[topic].add(time, values, self._latest)
            return self._complete()
        beat = self.pacer.step(time)
        if not beat:
            return None
        if not self._partners:
            return State(time, values, beat is Beat.FRESH)
        if self._waiting is not None:
            for partner in self._partners.values():
                partner.failures += partner.awaited(self._waiting.time)
            self._drop()
        self._waiting, self._latest = State(time, values, beat is Beat.FRESH), time
        return self._complete()

    def interrupt(self) -> None:
        """End the episode, as after a reset of the robot or a time-out."""
        self.pacer.interrupt()
        self._waiting = None

    def _drop(self) -> None:
        self.counters.unpaired += 1
        self._waiting, self._broken = None, True

    def _complete(self) -> State | None:
        state = self._waiting
        if state is None or any(p.awaited(state.time) for p in self._partners.values()):
            return None
        x = np.empty(self._size)
        x[self._places[self.clock]] = state.x
        overdue = 0
        for topic, partner in self._partners.items():
            overdue = max(overdue, partner.overdue(state.time))
            if overdue >= _PATIENCE:
                self._drop()
                return None
            x[self._places[topic]] = partner.at(state.time)
        # A value held past its time will do for a command, but not for learning.
        fresh = state.fresh or self._broken or overdue > 0
        self._waiting, self._broken = None, overdue > 0
        return State(state.time, x, fresh)


class _Partner:
    """The recent messages of a state topic that does not clock the loop."""

    def __init__(self, sample_time: float) -> None:
        self.failures = 0  # waits in vain since it was last on time
        self._sample_time = self._period = sample_time
        self._messages: deque[tuple[float, Array]] = deque(maxlen=64)
        self._count = 0
        self._heard = math.nan  # the loop's time when the newest message came

    def add(self, time: float, values: Array, clock: float) -> None:
        messages = self._messages
        if messages and time == messages[-1][0]:
            messages.pop()
        elif messages and time < messages[-1][0]:
            messages.clear()
        messages.append((time, values))
        self._heard = time if math.isnan(clock) else clock
        if time >= clock - _NEAR * self._sample_time:
            self.failures = 0
        self._count += 1
        if len(messages) > 1 and (self._count < 16 or self._count % 128 == 0):
            self._period = period_of(np.diff([stamp for stamp, _ in messages]).tolist())

    def awaited(self, time: float) -> bool:
        """Tell whether a message of this instant is to be expected and has not come yet."""
        if self.failures >= _PATIENCE:
            return False
        if not self._messages:
            return True
        near, age = _NEAR * self._sample_time, time - self._messages[-1][0]
        periods = round(age / self._period)
        return age > near and 0 < periods <= _PATIENCE and abs(age - periods * self._period) <= near

    def overdue(self, time: float) -> int:
        """Count the periods by which the next message is late.

        This goes by the loop's clock, so a topic that runs on another clock pairs by arrival.
        """
        if not self._messages:
            return _PATIENCE
        T = self._sample_time
        if abs(time - self._messages[-1][0]) <= _NEAR * T:
            return 0
        usual = T * max(1, math.ceil(self._period / T - 0.02))
        return max(0, math.ceil((abs(time - self._heard) - T / 2) / usual) - 1)

    def at(self, time: float) -> Array:
        """Return the newest values that are not from after ``time``."""
        latest = time + _NEAR * min(self._sample_time, self._period)
        if self._messages[-1][0] < time + 5 * self._sample_time:
            for stamp, values in reversed(self._messages):
                if stamp <= latest:
                    return values
        return self._messages[-1][1]
