"""Named joints out of a serialised `sensor_msgs/JointState`, in any order. Imports no ROS.

A driver may list its joints differently each time, so this type is parsed and not matched against
a known layout. Its fields are a header, the names, and the arrays position, velocity and effort.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence

from ddcontrol_ros.nodes.wire.layout import BYTE_ORDERS, HEAD, Unsupported
from ddcontrol_ros.signals import Signal
from ddcontrol_ros.signals.syntax import Named

_ARRAYS = ("position", "velocity", "effort")
_HEADERS = {key: struct.Struct(order + "iII") for key, order in BYTE_ORDERS.items()}
_LENGTHS = {key: struct.Struct(order + "I") for key, order in BYTE_ORDERS.items()}


class JointStateParser:
    """Reads signals of the form ``position[NAME]``.

    Raises:
        Unsupported: A signal has another form.
    """

    def __init__(self, signals: Sequence[Signal]) -> None:
        self._wanted: list[tuple[int, bytes]] = []
        for field, *keys in (signal.steps() for signal in signals):
            if field not in _ARRAYS or len(keys) != 1 or not isinstance(keys[0], Named):
                raise Unsupported("not a joint by its name")
            self._wanted.append((_ARRAYS.index(field), keys[0].name.encode() + b"\0"))
        self._used = {array for array, _ in self._wanted}

    def parse(self, data: bytes) -> tuple[list[float], int, int] | None:
        """Return the values, and the stamp's seconds and nanoseconds; None if anything is amiss."""
        try:
            length = _LENGTHS[data[:2]].unpack_from
            order = BYTE_ORDERS[data[:2]]
            sec, nanosec, frame_bytes = _HEADERS[data[:2]].unpack_from(data, HEAD)
            at = (HEAD + 12 + frame_bytes + 3) & -4
            count = length(data, at)[0]
            at += 4
            joints = {}
            for joint in range(count):
                end = at + 4 + length(data, at)[0]
                joints[data[at + 4 : end]] = joint
                at = (end + 3) & -4
            if len(joints) != count:  # a name is repeated
                return None
            arrays: list[tuple[float, ...]] = [(), (), ()]
            for array in range(3):
                entries = length(data, at)[0]
                at += 4
                if entries:
                    at += -(at - HEAD) % 8
                if entries == count and array in self._used:
                    arrays[array] = struct.unpack_from(f"{order}{count}d", data, at)
                at += 8 * entries
            if at > len(data):
                return None
            return [arrays[array][joints[name]] for array, name in self._wanted], sec, nanosec
        except (struct.error, LookupError):
            return None
