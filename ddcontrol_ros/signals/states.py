"""Join the messages of several state topics into one state, as soon as that is possible."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .sharing import Partial, Routes, ZeroFilter
from .timing.pacing import Beat, Pacer, period_of
from .timing.timebase import Timebase

_NEAR = 0.25  # times within this share of a sample time count as the same instant
_PATIENCE = 3  # samples that may be lost in a row by waiting for a topic
_WHOLE_LASTS = 1.0  # s after a message with all of a topic's joints, in which no part is taken
_FRESH = Beat.FRESH  # quicker to look up, on the path of every message
_KEPT = 64  # messages kept of each further topic, to pick the one of the right instant
_EARLY = 16  # messages for each of which a topic's period is measured anew, while it is uncertain
_REMEASURE = 128  # messages between later measurements
_OTHER_CLOCK = 5  # sample times: a topic that is this far ahead of the loop runs on another clock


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
    Where several publishers share a topic, each with its own joints, each counts as a topic.

    Args:
        topics: The topic of each state, in the states' order.
        sample_time: Seconds between samples.
        retime: Whether stamps that are coarse, stuck or bunched give way to better times.

    Attributes:
        clock: The first state's topic.
        pacer: Decides which of its messages are samples, and measures their rate.
        counters: What became of the messages.
    """

    def __init__(self, topics: Sequence[str], sample_time: float, retime: bool = True) -> None:
        self.pacer = Pacer(sample_time)
        self.counters = self.pacer.counters
        self.clock = topics[0]
        self._size = len(topics)
        self._retime = retime
        self._routes = Routes(topics)
        self._feeds: dict[str, _Feed] = {}
        self._partners: dict[str, _Partner] = {}
        self._waiting: State | None = None
        self._latest = math.nan
        self._broken = False
        self._add_feeds()

    def push(
        self, topic: str, values: Array | None, time: float, now: float | None = None
    ) -> State | None:
        """Take one message, and return the state that it makes due, if any.

        Args:
            topic: Where it came from.
            values: That topic's states in their order, or None if the message lacked one. They
                are `Partial` if it named only some of the joints.
            time: Its stamp in seconds, or the time of arrival if it has none.
            now: Its time of arrival. Without it, coarse stamps have nothing to give way to.
        """
        if values is None:
            self.counters.invalid += 1
            return None
        if now is None:
            now = time
        feed = self._feeds[topic]
        if type(values) is not Partial:
            feed.whole = now
            if not feed.shared:
                if not (feed.plain and values[0]):
                    return self._screen(topic, values, time, now)
                feed.zeros.time = time
                return self._take(topic, values, time)
        return self._push_groups(topic, values, time, now)

    @property
    def notes(self) -> list[str]:
        """A sentence for each topic whose messages or stamps are not taken as they come."""
        notes = []
        for key, feed in self._feeds.items():
            topic = key.partition(" ")[0]
            if feed.timebase and (timing := str(feed.timebase.timing)):
                notes.append(f"On {topic}, {timing}.")
            if feed.twinned and not (feed.timebase and feed.timebase.timing.by_arrival):
                notes.append(
                    f"A second publisher sends all zeros on {topic}, with the stamps of the real "
                    "messages. They are left out; stop that publisher."
                )
        return list(dict.fromkeys(notes))

    @property
    def shared(self) -> set[str]:
        """The topics whose joints come in the messages of several publishers."""
        return self._routes.shared

    def _add_feeds(self) -> None:
        for key in self._routes.places.keys() - self._feeds.keys():
            self._feeds[key] = _Feed(Timebase() if self._retime else None)
        for key in self._routes.places:
            if key != self.clock:
                self._partners[key] = _Partner(self.pacer.sample_time)

    def _push_groups(self, topic: str, values: Array, time: float, now: float) -> State | None:
        feed = self._feeds[topic]
        if np.isfinite(values).all():
            feed.whole = now
        elif abs(now - feed.whole) < _WHOLE_LASTS:
            # One publisher has all the joints, so this one is not their driver.
            self.counters.invalid += 1
            return None
        groups = self._routes.split(topic, values)
        if len(self._routes.places) > len(self._feeds):
            feed.shared = True
            self._waiting = None
            self._add_feeds()
        state = None
        for key, own in groups:
            state = self._screen(key, own, time, now) or state
        return state

    def _screen(self, key: str, values: Array, time: float, now: float) -> State | None:
        """Take a message that may be a second publisher's, or whose stamp may be unsound."""
        feed = self._feeds[key]
        zeros = feed.zeros
        admitted = zeros.admits(values, time)
        timebase = feed.timebase
        feed.plain = zeros.idle and (timebase is None or timebase.trusted)
        coarse = timebase is not None and timebase.timing.by_arrival
        if not coarse and (zeros.corrects or not admitted):
            self.counters.zeros += 1
            feed.twinned = True
            if not admitted:
                return None
            if key == self.clock:
                if not self.pacer.took(time):
                    return None
                # The zeros were answered already, so the real state follows them at once.
                self._waiting = State(time, values, True)
                return self._complete()
        if timebase is not None and not timebase.trusted:
            before = timebase.timing
            time = timebase.step(time, now, values[0])
            if key == self.clock and timebase.timing.differs_in_kind(before):
                self.pacer.forget()
        return self._take(key, values, time)

    def _take(self, key: str, values: Array, time: float) -> State | None:
        if key != self.clock:
            self._partners[key].add(time, values, self._latest)
            return self._complete()
        beat = self.pacer.step(time)
        if not beat:
            return None
        if not self._partners:
            return tuple.__new__(
                State, (time, values, beat is _FRESH)
            )  # twice as fast as calling State()
        if self._waiting is not None:
            for partner in self._partners.values():
                partner.failures += partner.awaited(self._waiting.time)
            self._drop()
        self._waiting = State(time, values, beat is _FRESH)
        self._latest = time
        return self._complete()

    def interrupt(self) -> None:
        """End the episode, as after a reset of the robot or a time-out."""
        self.pacer.interrupt()
        self._waiting = None

    def _drop(self) -> None:
        self.counters.unpaired += 1
        self._waiting = None
        self._broken = True

    def _complete(self) -> State | None:
        state = self._waiting
        if state is None or any(p.awaited(state.time) for p in self._partners.values()):
            return None
        x = np.empty(self._size)
        places = self._routes.places
        x[places[self.clock]] = state.x
        overdue = 0
        for topic, partner in self._partners.items():
            overdue = max(overdue, partner.overdue(state.time))
            if overdue >= _PATIENCE:
                self._drop()
                return None
            x[places[topic]] = partner.at(state.time)
        # A value held past its time will do for a command, but not for learning.
        fresh = state.fresh or self._broken or overdue > 0
        self._waiting = None
        self._broken = overdue > 0
        return State(state.time, x, fresh)


@dataclass(slots=True)
class _Feed:
    """What is known of one topic's publishers, or of one group of its joints."""

    timebase: Timebase | None
    zeros: ZeroFilter = field(default_factory=ZeroFilter)
    plain: bool = False
    """Whether a message that does not start with a zero needs no screening."""
    shared: bool = False
    """Whether the topic's joints have been split into groups."""
    twinned: bool = False
    """Whether a second publisher's zeros have been seen."""
    whole: float = math.nan
    """When the latest message with all the joints came."""


class _Partner:
    """The recent messages of a state topic that does not clock the loop."""

    def __init__(self, sample_time: float) -> None:
        self.failures = 0  # how often it was awaited in vain since it was last on time
        self._sample_time = self._period = sample_time
        self._messages: deque[tuple[float, Array]] = deque(maxlen=_KEPT)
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
        if len(messages) > 1 and (self._count < _EARLY or self._count % _REMEASURE == 0):
            self._period = period_of(np.diff([stamp for stamp, _ in messages]).tolist())

    def awaited(self, time: float) -> bool:
        """Tell whether a message of this instant is to be expected and has not come yet."""
        if self.failures >= _PATIENCE:
            return False
        if not self._messages:
            return True
        near = _NEAR * self._sample_time
        age = time - self._messages[-1][0]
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
        if self._messages[-1][0] < time + _OTHER_CLOCK * self._sample_time:
            for stamp, values in reversed(self._messages):
                if stamp <= latest:
                    return values
        return self._messages[-1][1]
