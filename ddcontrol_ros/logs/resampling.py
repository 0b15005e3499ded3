"""Put states on a grid that is no whole multiple of their own."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ..data.jumps import Unwrapper
from ..errors import InputError
from ..signals import Partial
from ..signals.pairing import MOST_WAITING
from ..signals.timing.pacing import OFF_BEAT
from ..signals.wraps import whole_periods
from .source import Message, MessageRows

_VISIBLE_BREAK = 0.6  # sample times of lateness; `Pacer` sees a gap from 0.5


def interpolated(
    items: Iterable[Message | MessageRows],
    topics: list[str],
    n: int,
    period: float,
    sample_time: float,
    unwrapper: Unwrapper | None = None,
) -> Iterator[Message]:
    """Replace the first state's messages by ones interpolated every ``sample_time``.

    Inputs are never interpolated. Those that share the first state's topic move to the topic
    `split_topic`, where they keep their times.

    Args:
        items: A source's messages, in order.
        topics: The topic of each state, then of each input.
        n: The number of states.
        period: Seconds between the first state's messages.
        sample_time: Seconds between the messages that are made.
        unwrapper: Knows the states that wrap, which are interpolated the short way round.

    Raises:
        InputError: If the first state's topic has its joints from several publishers.
    """
    clock = topics[0]
    places = [place for place in range(n) if topics[place] == clock]
    width = len(places)
    previous: Message | None = None
    waiting: list[Message] = []  # what came after ``previous``
    before = target = 0.0
    for message in _single(items, clock):
        if message.topic != clock:
            waiting.append(message)
            if len(waiting) > MOST_WAITING:
                yield from waiting
                waiting = []
            continue
        if message.values is None:
            continue
        if type(message.values) is Partial:
            raise InputError(
                f"the joints of {clock} come from several publishers, and cannot be interpolated: "
                f"make --sample-time a whole multiple of {period:g} s"
            )
        time = message.now if message.stamp is None else message.stamp
        x = message.values[:width]
        if previous is None or not 0 <= time - before <= (1 + OFF_BEAT) * period:
            # After a short gap the next instant is left out, so that the pacer sees the break.
            short = previous is not None and before < time < target + _VISIBLE_BREAK * sample_time
            made = [] if short else [Message(clock, x, time, message.now)]
            target = time + sample_time * (1 + _VISIBLE_BREAK if short else 1)
        elif time >= target and previous.values is not None:
            share = (target - before) / (time - before)
            start = previous.values[:width]
            if unwrapper:
                start = unwrapper.signed(start, places)
                x = unwrapper.signed(x, places)
                x += whole_periods(x, start, unwrapper.periods[places])
            now = previous.now + share * (message.now - previous.now)
            made = [Message(clock, start + share * (x - start), target, now)]
            target += sample_time
        else:
            made = []
        yield from sorted(waiting + made, key=lambda other: other.now) if made else waiting
        waiting = []
        if len(message.values) > width:
            waiting.append(Message(split_topic(clock), message.values[width:], time, message.now))
        previous = message
        before = time
    yield from waiting


def split_topic(clock: str) -> str:
    """Name the topic for the inputs that were logged with the first state."""
    return f"{clock} inputs"


def _single(items: Iterable[Message | MessageRows], topic: str) -> Iterator[Message]:
    for item in items:
        if isinstance(item, Message):
            yield item
        else:
            usable = np.isfinite(item.values).all(axis=1)
            for time, row in zip(item.times[usable].tolist(), item.values[usable], strict=True):
                yield Message(topic, row, None, time)
