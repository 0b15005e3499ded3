"""The points of a serialised `trajectory_msgs/JointTrajectory`, as arrays. Imports no ROS.

rclpy makes five Python objects of each point, which for thousands of them holds the loop up for
longer than the watchdog waits. Points of one shape lie at even distances, so numpy reads them all
at once. A point is four arrays and a duration; `layout` has the rules of CDR.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ddcontrol_ros.arrays import Array
from ddcontrol_ros.nodes.wire.layout import Cursor, Unsupported

_AHEAD = 2000  # points compared at once; it bounds the work lost where their shape changes


def read_trajectory(data: bytes) -> tuple[float, tuple[Any, ...]]:
    """Return the stamp in seconds, and the arguments of `Trajectory`.

    Raises:
        Unsupported: The bytes are cut short or in another encoding.
    """
    cursor = Cursor(data)
    stamp = cursor.word("i") + cursor.word() * 1e-9
    _text(cursor)  # the frame
    names = [_text(cursor) for _ in range(cursor.word())]
    left = cursor.word()
    runs = []
    while left:
        runs.append(_alike_points(cursor, min(left, _AHEAD)))
        left -= len(runs[-1][0])
    columns = [_joined(blocks) for blocks in zip(*runs, strict=True)] or [[]] * 5
    return stamp, (names, *columns)


def _text(cursor: Cursor) -> str:
    place = cursor.advance(cursor.word(), 1)
    try:
        return cursor.data[place : cursor.at].removesuffix(b"\0").decode()
    except UnicodeDecodeError:
        raise Unsupported("a name is not UTF-8") from None


def _alike_points(cursor: Cursor, most: int) -> list[Array]:
    """Read the next point, and those after it that have its shape: times, and four blocks."""
    begin = cursor.advance(0, 4)
    lengths, arrays = [], []
    for _ in range(4):
        width = cursor.word()
        lengths.append(cursor.at - 4)
        arrays.append((cursor.advance(8 * width, 8 if width else 1), width))
    duration = cursor.advance(8, 4)
    size = cursor.at - begin
    # After a size that is no multiple of 8, the next point is padded differently.
    count = 1 if size % 8 else min(most, (len(cursor.data) - begin) // size)

    def column(code: str, place: int, width: int = 1) -> Any:
        kind = np.dtype(cursor.order + code)
        return np.ndarray((count, width), kind, cursor.data, place, (size, kind.itemsize))

    shapes = np.hstack([column("u4", place) for place in lengths])
    count = int((shapes != shapes[0]).any(axis=1).argmax()) or count
    cursor.at = begin + count * size
    times = column("i4", duration) + column("u4", duration + 4) * 1e-9
    return [times[:, 0], *(column("f8", place, width) for place, width in arrays)]


def _joined(blocks: tuple[Array, ...]) -> Array | list[Array]:
    """Return one array, or a list of rows if they differ in length."""
    if len({block.shape[1:] for block in blocks}) == 1:
        return np.concatenate(blocks)
    return [row for block in blocks for row in block]
