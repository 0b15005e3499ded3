"""The syntax ``TOPIC:PATH``, which names one number in a ROS message."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ..errors import InputError

MAX_INDEX = 100_000  # far beyond any state, and it keeps a typing slip from filling the memory

_TOPIC = re.compile(r"(~/|/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_STEP = re.compile(r"\.(?P<field>[A-Za-z]\w*)|\[(?P<key>[^\[\]]*)\]", re.ASCII)
_EXAMPLE = "write TOPIC:PATH, as in /joint_states:position[pole] or /odom:twist.twist.linear.x"


@dataclass(frozen=True)
class Named:
    """The entry of an array that carries this name, wherever it stands."""

    name: str


Step = str | int | Named
"""A field, a place in an array, or a name in an array."""


@dataclass(frozen=True)
class Signal:
    """One number in the messages of a topic."""

    topic: str
    path: str

    @classmethod
    def parse(cls, text: str | Signal) -> Signal:
        """Read ``TOPIC:PATH``.

        >>> Signal.parse("/imu:orientation.pitch")
        Signal(topic='/imu', path='orientation.pitch')
        """
        if isinstance(text, Signal):
            return text
        if not isinstance(text, str) or ":" not in text:
            raise InputError(f"{text!r} is not a signal: {_EXAMPLE}")
        topic, path = (part.strip() for part in text.split(":", 1))
        if not _TOPIC.fullmatch(topic):
            raise InputError(f"{topic!r} in {text!r} is not a ROS topic name: {_EXAMPLE}")
        signal = cls(topic, path)
        signal.steps()
        return signal

    def steps(self) -> tuple[Step, ...]:
        """Split the path into the steps that lead from a message to the number."""
        text = "." + self.path
        place = 0
        steps: list[Step] = []
        while place < len(text):
            match = _STEP.match(text, place)
            if match is None:
                raise InputError(f"cannot read the path of {str(self)!r}: {_EXAMPLE}")
            steps.append(match["field"] or self._key(match["key"].strip()))
            place = match.end()
        return tuple(steps)

    def _key(self, key: str) -> int | Named:
        if not key:
            raise InputError(f"{str(self)!r} has empty brackets: put an index or a name in them")
        if re.fullmatch(r"-?[0-9]+", key):
            if len(key) > 9 or not 0 <= int(key) <= MAX_INDEX:
                raise InputError(f"the index in {str(self)!r} must be from 0 to {MAX_INDEX}")
            return int(key)
        quoted = len(key) > 2 and key[0] == key[-1] and key[0] in "'\""
        return Named(key[1:-1] if quoted else key)

    def __str__(self) -> str:
        return f"{self.topic}:{self.path}"


def is_ros_signal(name: str) -> bool:
    """Tell a TOPIC:PATH from the name of a table's column."""
    try:
        return bool(Signal.parse(name))
    except InputError:
        return False


def by_topic(signals: Iterable[str | Signal]) -> dict[str, list[Signal]]:
    """Group signals by topic, keeping the order of both."""
    groups: dict[str, list[Signal]] = {}
    for signal in map(Signal.parse, signals):
        groups.setdefault(signal.topic, []).append(signal)
    return groups
