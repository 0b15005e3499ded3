"""The points of a serialised `trajectory_msgs/JointTrajectory`, as arrays. Imports no ROS.

rclpy makes five Python objects of each point, which for thousands of them holds the loop up for
longer than the watchdog waits. Points of one shape lie at even distances, so numpy reads them all
at once. A point is four arrays and a duration; `layout` has the rules of CDR.
"""

from __future__ import annotations

import struct
from typing import Any

import numpy as np

from ddcontrol_ros.arrays import Array
from ddcontrol_ros.nodes.wire.layout import BYTE_ORDERS, HEAD, Unsupported

_AHEAD = 2000  # points compared at once; it bounds the work lost where their shape changes


def read_trajectory(data: bytes) -> tuple[float, tuple[Any, ...]]:
    """Return the stamp in seconds, and the arguments of `Trajectory`.

    Raises:
        Unsupported: The bytes are cut short or in another encoding.
    """
    try:
        cursor = _Cursor(data)
        sec, nanosec = cursor.take("iI")
        cursor.text()
        names = [cursor.text() for _ in range(cursor.take("I")[0])]
        left = cursor.take("I")[0]
        runs = []
        while left:
            runs.append(cursor.alike_points(min(left, _AHEAD)))
            left -= len(runs[-1][0])
    except (struct.error, LookupError, ValueError, TypeError) as error:
        raise Unsupported(str(error)) from None
    columns = [_joined(blocks) for blocks in zip(*runs, strict=True)] or [[]] * 5
    return sec + nanosec * 1e-9, (names, *columns)


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._order = BYTE_ORDERS[data[:2]]
        self._at = HEAD

    def take(self, codes: str) -> tuple[int, ...]:
        """Read numbers of 32 bits."""
        place = self._skip(4 * len(codes), 4)
        return struct.unpack_from(self._order + codes, self._data, place)

    def text(self) -> str:
        place = self._skip(self.take("I")[0], 1)
        return self._data[place : self._at].removesuffix(b"\0").decode()

    def alike_points(self, most: int) -> list[Array]:
        """Read the next point, and those after it that have its shape: times, and four blocks."""
        begin = self._skip(0, 4)
        lengths, arrays = [], []
        for _ in range(4):
            (width,) = self.take("I")
            lengths.append(self._at - 4)
            arrays.append((self._skip(8 * width, 8 if width else 1), width))
        duration = self._skip(8, 4)
        size = self._at - begin
        # After a size that is no multiple of 8, the next point is padded differently.
        count = 1 if size % 8 else min(most, (len(self._data) - begin) // size)

        def column(code: str, place: int, width: int = 1) -> Any:
            kind = np.dtype(self._order + code)
            return np.ndarray((count, width), kind, self._data, place, (size, kind.itemsize))

        shapes = np.hstack([column("u4", place) for place in lengths])
        count = int((shapes != shapes[0]).any(axis=1).argmax()) or count
        self._at = begin + count * size
        times = column("i4", duration) + column("u4", duration + 4) * 1e-9
        return [times[:, 0], *(column("f8", place, width) for place, width in arrays)]

    def _skip(self, size: int, alignment: int) -> int:
        place = self._at + -(self._at - HEAD) % alignment
        self._at = place + size
        if self._at > len(self._data):
            raise ValueError("cut short")
        return place


def _joined(blocks: tuple[Array, ...]) -> Array | list[Array]:
    """Return one array, or a list of rows if they differ in length."""
    if len({block.shape[1:] for block in blocks}) == 1:
        return np.concatenate(blocks)
    return [row for block in blocks for row in block]
