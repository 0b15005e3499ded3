"""What is asked of a log, and what every kind of log offers in return."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ..arrays import Array
from ..signals.timing.retiming import Message


@dataclass(frozen=True)
class Request:
    """The signals to read, and the options that settle what is ambiguous in a file.

    Args:
        states: The n measured signals: columns, or TOPIC:PATH in a bag. See docs/logs.md.
        inputs: The m commanded signals, likewise.
        sample_time: Seconds between the samples wanted. By default the log's own.
        time: A table's time column, two columns ``SEC,NANOSEC``, or ``none``.
        time_unit: The unit of that column, such as "ms".
        decimal: The decimal mark of a text file: "." or ",".
        encoding: The encoding of a text file.
        state_min: n lower limits. Samples outside them are left out, as they are live.
        state_max: n upper limits.
        wrap: n periods after which a state wraps, in its unit; 0 where none is known. Wraps of 2π,
            360 and powers of two are found without it.
        setpoint: n values. A state that wraps is taken the whole turns that bring it nearest.
    """

    states: Sequence[str]
    inputs: Sequence[str]
    sample_time: float | None = None
    time: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    state_min: Sequence[float] | None = None
    state_max: Sequence[float] | None = None
    wrap: Sequence[float] | None = None
    setpoint: Sequence[float] | None = None

    @property
    def names(self) -> list[str]:
        """The states, then the inputs."""
        return [*self.states, *self.inputs]


class MessageRows(NamedTuple):
    """Many messages [x, u] of a source that has only one topic."""

    times: Array
    values: Array


class LogSource(Protocol):
    """An opened log."""

    topics: list[str]
    """The topic of each state, then of each input."""
    period: float | None
    """The measured spacing of the first state, or None if the log holds no times."""
    notes: list[str]
    """Complete once `read` has ended."""
    types: dict[str, str]

    def read(
        self, sample_time: float, progress: Callable[[float], None]
    ) -> Iterator[Message | MessageRows]:
        """Yield everything in the order recorded, reporting the share that is done."""
