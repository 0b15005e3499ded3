"""Pair states with the inputs that something else sent, for a passive collector and for logs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .sharing import Partial, Routes
from .states import State, StatePairer
from .timing.retiming import Message, Retimer

MOST_WAITING = 10_000  # messages kept for the next state; more means that the states have stopped
_SETTLING = 8  # rows at the start of a regular stretch that are paired one at a time
JUST_AFTER = 0.25  # sample times: a command this soon after a state is the answer to it
JUST_BEFORE = 0.1  # sample times: a command this shortly before a state is the answer to that one
# A step within 1/3.1 of the sample time is regular: clear of the gap limit of ½.
_REGULAR_PARTS = 3.1
_RECENT = 0.1  # the weight of the newest sample in a running mean, which so spans about ten
_ONE_EACH = 0.85  # the share of samples with one command, from which commands count as answers
_REAL_TIME = 0.3  # the share by which arrivals may be spaced unlike stamps, in real time


class Sample(NamedTuple):
    """A state, and the input that acted from then until the next sample."""

    time: float
    x: Array
    u: Array
    fresh: bool
    """Whether it starts an episode."""


class Samples(NamedTuple):
    """Consecutive samples that continue an episode, one to a row."""

    time: Array
    x: Array
    u: Array


class Pairer:
    """Turns the messages of state and input topics, in their order of arrival, into samples.

    A sample comes out when the next state is due, since only then is its input known.

    Args:
        states: The topic of each state. The first one clocks the samples.
        inputs: The topic of each input.
        sample_time: Seconds between samples.
        retime: Whether stamps that are coarse, stuck or bunched give way to better times.
    """

    def __init__(
        self, states: Sequence[str], inputs: Sequence[str], sample_time: float, retime: bool = True
    ) -> None:
        self._states = StatePairer(states, sample_time, retime=False)
        self.pacer = self._states.pacer
        self.counters = self._states.counters
        self._retimer = Retimer(states) if retime else None
        self._widths = {topic: list(states).count(topic) for topic in states}
        self._inputs = _Inputs(inputs)
        self._open: State | None = None
        self._opened = math.nan  # when that state arrived
        self._broken = False
        self._early: tuple[Array, float, float] | None = None

    def push(
        self, topic: str, values: Array | None, stamp: float | None, now: float
    ) -> Sample | None:
        """Take one message, and return the sample that it completes, if any.

        Args:
            topic: Where it came from.
            values: That topic's states and then its inputs, or None if the message lacked one.
            stamp: The time in its header, if it has one.
            now: The time of its arrival.
        """
        retimer = self._retimer
        if retimer is None:
            return self._pair(topic, values, stamp, now)
        kinds = retimer.kinds
        retimer.add(Message(topic, values, stamp, now))
        if retimer.kinds != kinds:
            self.pacer.forget()
        sample = None
        for message in retimer.due():
            if sample := self._pair(*message):
                break
        if sample and retimer.idle:
            self._retimer = None
        return sample

    @property
    def notes(self) -> list[str]:
        """A sentence for each topic whose messages or stamps are not taken as they come."""
        return (self._retimer.notes if self._retimer else []) + self._states.notes

    def _pair(
        self, topic: str, values: Array | None, stamp: float | None, now: float
    ) -> Sample | None:
        width = self._widths.get(topic)
        commands = topic in self._inputs.topics
        sample = None
        if width:
            x = values[:width] if values is not None and commands else values
            time = now if stamp is None else stamp
            zeros = self.counters.zeros
            state = self._states.push(topic, x, time, now)
            if self.counters.zeros > zeros:
                if state is None:
                    return None
                if self._open is not None and self._open.time == state.time:
                    # The real state takes the place of a second publisher's zeros.
                    self._open = self._open._replace(x=state.x)
                    state = None
            if state is not None:
                sample = self._close(state, now)
            if not self._inputs.heard and x is not None and topic == self._states.clock:
                self._early = None if type(x) is Partial else (x, time, now)
        elif values is None:
            self.counters.invalid += 1
        if commands and (values is not None or not width):
            if not self._inputs.heard and values is not None:
                self._align()
            self._inputs.add(topic, None if values is None else values[width:], stamp, now)
        return sample

    def push_rows(self, times: Array, rows: Array) -> Iterator[Sample | Samples]:
        """Take many messages [x, u] of the only topic, with the result that `push` would give.

        Their times are taken as they are. Long stretches at the sample time pass through whole.
        A row with NaN lacks a value.
        """
        topic = self._states.clock
        T = self.pacer.sample_time
        n = self._widths[topic]
        valid = np.asarray(np.isfinite(rows).all(axis=1))
        plain = (
            valid
            & np.roll(valid, 1)
            & (np.abs(np.diff(times, prepend=np.nan) - T) < T / _REGULAR_PARTS)
        )
        ends = [*np.flatnonzero(~plain).tolist(), len(rows)]
        stamps = times.tolist()
        usable = valid.tolist()
        for start, end in pairwise(ends):
            k = start
            while k < end:
                if k == start + _SETTLING < end - 1 and self._open and not self.pacer.thinning:
                    if sample := self._close(None, math.nan):
                        yield sample
                    part = slice(k, end - 1)
                    yield Samples(times[part], rows[part, :n], rows[part, n:])
                    self.pacer.step_through(stamps[part])
                    k = end - 1
                if sample := self._pair(topic, rows[k] if usable[k] else None, None, stamps[k]):
                    yield sample
                k += 1

    def flush(self) -> Sample | None:
        """End the episode, and return its last sample."""
        self._states.interrupt()
        return self._close(None, math.nan)

    def _align(self) -> None:
        """Sample a fast source in step with whoever commands it, from the state just answered."""
        self._inputs.heard = True
        if self._early and self._open and len(self._widths) == 1:
            x, time, self._opened = self._early
            if time != self._open.time:
                self._open = State(time, x, True)
                self.pacer.restart()

    def _close(self, following: State | None, now: float) -> Sample | None:
        state = self._open
        opened = self._opened
        self._open = following
        self._opened = now
        if state is None or following is None or following.fresh:
            parts = [hold.last() for hold in self._inputs.holds.values()]
        else:
            span = state.time, following.time, opened, now
            parts = [hold.during(*span) for hold in self._inputs.holds.values()]
        if state is None:
            return None
        known = [part for part in parts if part is not None]
        if len(known) < len(parts):
            self.counters.no_input += 1
            self._broken = True
            return None
        u = known[0] if len(known) == 1 else np.concatenate(known)[self._inputs.order]
        fresh = state.fresh or self._broken
        self._broken = False
        return Sample(state.time, state.x, u, fresh)


class _Inputs:
    """A `_Hold` for each topic of the inputs, or for each publisher where several share one."""

    def __init__(self, topics: Sequence[str]) -> None:
        self.topics = set(topics)
        self.heard = False
        self._routes = Routes(topics)
        self._arrange()

    def add(self, topic: str, values: Array | None, stamp: float | None, now: float) -> None:
        if values is None or not (type(values) is Partial or self._routes.shared):
            self.holds[topic].add(values, stamp, now)
            return
        groups = self._routes.split(topic, values)
        if len(self._routes.places) > len(self.holds):
            self._arrange()
        for key, own in groups:
            self.holds[key].add(own, stamp, now)

    def _arrange(self) -> None:
        self.holds = {key: _Hold() for key in self._routes.places}
        self.order = np.argsort([i for own in self._routes.places.values() for i in own])


class _Hold:
    """The commands of one topic since the latest state. Each acts until the next one comes."""

    def __init__(self) -> None:
        self._held: Array | None = None
        self._commands: list[tuple[Array | None, float | None, float]] = []
        # Running means: how often a sample has just one command, and how far into it that comes.
        self._regular = 1.0
        self._latency: float | None = None

    def add(self, values: Array | None, stamp: float | None, now: float) -> None:
        if len(self._commands) >= MOST_WAITING:
            self.last()
        self._commands.append((values, stamp, now))

    def last(self) -> Array | None:
        """Return the input of an episode's last sample: the first command after it, if any."""
        if not self._commands:
            return self._held
        first = self._commands[0][0]
        self._held = self._commands[-1][0]
        self._commands.clear()
        return first

    def during(self, start: float, end: float, opened: float, closed: float) -> Array | None:
        """Return the input between two states, given their stamps and their times of arrival.

        Where commands come one to a sample, each answers the state before it and counts for the
        whole interval, unless they keep coming just ahead of the next. Otherwise each command
        counts for as long as it was in force.
        """
        commands = self._commands
        held = self._held
        length = end - start
        self._regular += _RECENT * ((len(commands) == 1) - self._regular)
        if not commands:
            return held
        self._commands = []
        self._held = commands[-1][0]
        shares = [
            (stamp - start) / length
            if stamp is not None and start - length < stamp < end + length
            else (now - opened) / (closed - opened if closed > opened else math.inf)
            for _, stamp, now in commands
        ]
        if len(commands) == 2 and shares[0] <= JUST_AFTER and shares[1] >= 1 - JUST_BEFORE:
            return commands[0][0]  # the next answer overtook its state on the way here
        if len(commands) == 1:
            share = shares[0]
            self._latency = (
                share if self._latency is None else (1 - _RECENT) * self._latency + _RECENT * share
            )
            # A simulator that waits for each command goes on at once, however long that took.
            real_time = abs(closed - opened - length) < _REAL_TIME * length
            answering = self._regular > _ONE_EACH and (
                self._latency < 1 - JUST_BEFORE or not real_time
            )
            if share <= JUST_AFTER or answering:
                return self._held
            if share >= 1 - JUST_BEFORE:
                return held
        return _mean([held, *(command[0] for command in commands)], shares)


def _mean(levels: list[Array | None], changes: list[float]) -> Array | None:
    """Average a staircase over [0, 1]. None if a level that lasted any time is unknown."""
    steps = []
    weights = []
    reached = 0.0
    for level, change in zip(levels, [*changes, 1.0], strict=True):
        if (until := min(change, 1.0)) > reached:
            if level is None:
                return None
            steps.append(level)
            weights.append(until - reached)
            reached = until
    # Summing differences keeps a constant input exactly constant.
    if len(steps) == 2:  # the usual case, in a third of the time
        return steps[0] + weights[1] * (steps[1] - steps[0])
    return steps[0] + np.dot(weights, np.subtract(steps, steps[0]))
