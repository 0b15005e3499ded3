"""The signals of one topic, from each message's bytes.

rclpy still decodes angles from a quaternion, messages that hold only some of a topic's joints or
very many values, and names that change order outside a `JointState`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message

from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes.wire.joint_state import JointStateParser
from ddcontrol_ros.nodes.wire.layout import Layout, Unsupported
from ddcontrol_ros.runtime.controller.backlog import Reading
from ddcontrol_ros.signals import MessageReader, Partial, Signal, stamp_of
from ddcontrol_ros.signals.fields import has_px4_stamp

# Finding a layout costs as much as decoding ten messages, so a topic whose skeleton keeps changing
# gets one new attempt in this many messages.
_RETRY = 100


def deserialised(kind: Any, data: bytes) -> Any:
    """Return rclpy's message of the class ``kind``, or raise `InputError`."""
    try:
        return deserialize_message(data, kind)
    except (RuntimeError, ValueError, SystemError, MemoryError):
        raise InputError(f"its bytes are not those of a {kind.__name__}") from None


class _Pattern:
    """Reads the messages that have the same length and skeleton as a known one."""

    def __init__(self, kind: Any, data: bytes, signals: Sequence[Signal]) -> None:
        layout = Layout(kind, data)
        if not layout.stamp and has_px4_stamp(kind):
            raise Unsupported("its time is not in a header")
        places = layout.places(signals) + layout.stamp
        ordered = sorted(set(places))
        self._length = len(data)
        self._bones = layout.format({at: f"{len(b)}s" for at, b in layout.skeleton.items()})
        self._skeleton = self._bones.unpack_from(data)
        self._numbers = layout.format({place: layout.codes[place] for place in ordered})
        self._picks = [ordered.index(place) for place in places]
        self._stamped = bool(layout.stamp)

    def parse(self, data: bytes) -> tuple[list[float], int, int] | None:
        if len(data) != self._length or self._bones.unpack_from(data) != self._skeleton:
            return None
        numbers = self._numbers.unpack_from(data)
        values = [numbers[pick] for pick in self._picks]
        return (values[:-2], values[-2], values[-1]) if self._stamped else (values, 0, 0)


class Decoder:
    """Gives what a `MessageReader` and `stamp_of` would for the decoded message, only sooner.

    Args:
        signals: Those of one topic.
        merge: As for `MessageReader`.

    Attributes:
        reader: Reads the messages that are left to rclpy, and knows what they lacked.
        direct: How many messages were read without rclpy.
    """

    def __init__(self, signals: Sequence[Signal], merge: bool = False) -> None:
        self.reader = MessageReader(signals, merge)
        self.direct = 0
        self._signals = signals
        self._kind: Any = None
        self._joints: JointStateParser | None = None
        self._pattern: _Pattern | None = None
        self._until_retry = 0

    def read(self, kind: Any, data: bytes) -> Reading:
        """Return the values and the stamp of a message of the class ``kind``. Never raises."""
        if kind is not self._kind:
            self._follow(kind)
        parsed = self._pattern.parse(data) if self._pattern else None
        if parsed is None and self._pattern and self._joints:
            parsed = self._joints.parse(data)
        if parsed is None or not math.isfinite(sum(parsed[0])):
            return self._decode(data)
        self.direct += 1
        values, sec, nanosec = parsed
        return np.array(values, dtype=float), sec + nanosec * 1e-9 or None

    def _follow(self, kind: Any) -> None:
        self._kind = kind
        self._pattern = self._joints = None
        self._until_retry = 0
        if (kind.__module__.partition(".")[0], kind.__name__) == ("sensor_msgs", "JointState"):
            with suppress(Unsupported):
                self._joints = JointStateParser(self._signals)

    def _decode(self, data: bytes) -> Reading:
        try:
            message = deserialised(self._kind, data)
        except InputError as error:
            self.reader.problem = str(error)
            return None, None
        values = self.reader.read(message)
        stamp = stamp_of(message)
        self._until_retry -= 1
        if self._until_retry < 0 and values is not None and not isinstance(values, Partial):
            self._until_retry = _RETRY
            self._learn(data, values.tolist(), stamp)
        return values, stamp

    def _learn(self, data: bytes, values: list[float], stamp: float | None) -> None:
        """Keep this message's layout, if reading by it gives just what rclpy gave."""
        with suppress(Unsupported):
            pattern = _Pattern(self._kind, data, self._signals)
            parsed = pattern.parse(data)
            if parsed and (parsed[0], parsed[1] + parsed[2] * 1e-9 or None) == (values, stamp):
                self._pattern = pattern
