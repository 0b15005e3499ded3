"""The bytes of one topic's command messages."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rclpy.serialization import serialize_message

from ddcontrol_ros.nodes.watchdog.process import write_stamp
from ddcontrol_ros.nodes.wire.layout import Layout, Unsupported
from ddcontrol_ros.signals import MessageWriter, Signal
from ddcontrol_ros.signals.fields import has_px4_stamp
from ddcontrol_ros.signals.writer import Constant


class Encoder:
    """Gives the bytes that a `MessageWriter` and rclpy would, by filling in a ready message.

    Messages whose inputs are not all of 64-bit floats go through rclpy.

    Args:
        kind: The message's class.
        signals: Where the inputs go.
        constants: The fields that never change.

    Attributes:
        stamp: The message's first field, if it takes the time: ``header``, or PX4's ``timestamp``.
            None also where a constant fixes it.
        direct: Whether rclpy is spared.

    Raises:
        InputError: A path or a constant does not fit the message.
    """

    def __init__(
        self, kind: Any, signals: Sequence[Signal], constants: Sequence[Constant] = ()
    ) -> None:
        self._writer = MessageWriter(signals, constants)
        self._message = self._writer.write(kind(), [0.0] * len(signals))
        self.stamp = _stamp_of(kind, [*signals, *(each.signal for each in constants)])
        self.direct = False
        self._ready = bytearray()
        self._runs: list[tuple[struct.Struct, int, int, int]] = []
        with suppress(Unsupported):
            self._prepare(kind, signals)

    def encode(self, values: Sequence[float], now: int) -> bytes:
        """Return the message for one value of each signal, at the ROS time ``now`` in ns."""
        if not self.direct:
            self._ready = bytearray(serialize_message(self._writer.write(self._message, values)))
        for run, place, first, end in self._runs:
            run.pack_into(self._ready, place, *values[first:end])
        if self.stamp:
            write_stamp(self._ready, self.stamp, now)
        return bytes(self._ready)

    def _prepare(self, kind: Any, signals: Sequence[Signal]) -> None:
        data = serialize_message(self._message)
        layout = Layout(kind, data)
        places = layout.places(signals)
        if any(layout.codes[place] != "d" for place in places):
            raise Unsupported("an input is rounded to its field's type")
        self._ready = bytearray(data)
        # Inputs that lie side by side in the message are written with one call.
        starts = [i for i, place in enumerate(places) if not i or place != places[i - 1] + 8]
        self._runs = [
            (struct.Struct(f"{layout.order}{end - first}d"), places[first], first, end)
            for first, end in zip(starts, [*starts[1:], len(places)], strict=True)
        ]
        self.direct = True


def _stamp_of(kind: Any, written: Sequence[Signal]) -> str | None:
    name, declared = next(iter(kind.get_fields_and_field_types().items()))
    header = (name, declared) == ("header", "std_msgs/Header")
    stamp = ("header", "stamp") if header else (name,)
    if any(signal.steps()[:2] == stamp for signal in written):
        return None
    return name if header or (name == "timestamp" and has_px4_stamp(kind)) else None
