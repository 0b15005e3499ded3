"""The bytes of one topic's command messages."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rclpy.serialization import serialize_message

from ddcontrol_ros.nodes.wire.layout import HEAD, Layout, Unsupported
from ddcontrol_ros.signals import MessageWriter, Signal
from ddcontrol_ros.signals.writer import Constant


class Encoder:
    """Gives the bytes that a `MessageWriter` and rclpy would, by filling in a ready message.

    Messages whose inputs are not all of 64-bit floats go through rclpy.

    Args:
        kind: The message's class.
        signals: Where the inputs go.
        constants: The fields that never change.

    Attributes:
        stamped: Whether the message begins with a header whose stamp no constant fixes.
        direct: Whether rclpy is spared.

    Raises:
        InputError: A path or a constant does not fit the message.
    """

    def __init__(
        self, kind: Any, signals: Sequence[Signal], constants: Sequence[Constant] = ()
    ) -> None:
        self._writer = MessageWriter(signals, constants)
        self._message = self._writer.write(kind(), [0.0] * len(signals))
        first_field = next(iter(kind.get_fields_and_field_types().items()))
        fixed = any(each.signal.path.startswith("header.stamp") for each in constants)
        self.stamped = first_field == ("header", "std_msgs/Header") and not fixed
        self.direct = False
        with suppress(Unsupported):
            self._prepare(kind, signals)

    def encode(self, values: Sequence[float], now: int) -> bytes:
        """Return the message for one value of each signal, at the ROS time ``now`` in ns."""
        if not self.direct:
            if self.stamped:
                stamp = self._message.header.stamp
                stamp.sec, stamp.nanosec = divmod(now, 10**9)
            return bytes(serialize_message(self._writer.write(self._message, values)))
        if self.stamped:
            self._stamp.pack_into(self._ready, HEAD, *divmod(now, 10**9))
        for run, place, first, end in self._runs:
            run.pack_into(self._ready, place, *values[first:end])
        return bytes(self._ready)

    def _prepare(self, kind: Any, signals: Sequence[Signal]) -> None:
        data = serialize_message(self._message)
        layout = Layout(kind, data)
        places = layout.places(signals)
        if any(layout.codes[place] != "d" for place in places):
            raise Unsupported("an input is rounded to its field's type")
        self._ready = bytearray(data)
        self._stamp = struct.Struct(layout.order + "iI")
        # Inputs that lie side by side in the message are written with one call.
        starts = [i for i, place in enumerate(places) if not i or place != places[i - 1] + 8]
        self._runs = [
            (struct.Struct(f"{layout.order}{end - first}d"), places[first], first, end)
            for first, end in zip(starts, [*starts[1:], len(places)], strict=True)
        ]
        self.direct = True
