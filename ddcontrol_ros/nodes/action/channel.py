"""Tuples over a socket pair that only two processes hold. Imports no ROS.

They are pickled, with each array as a part of its own, so that a large one is never copied whole.
"""

import pickle
import socket
import struct
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

_HEAD = struct.Struct("<Q?")  # the length of a part, and whether it is the pickle, which is last
_CHUNK = 2**17  # bytes read in one call: some 50 µs, with the page faults


def packed(*message: Any) -> bytes:
    """Return the bytes to send."""
    arrays: list[pickle.PickleBuffer] = []
    last = pickle.dumps(message, 5, buffer_callback=arrays.append)
    parts = [*(array.raw() for array in arrays), memoryview(last)]
    return b"".join(_HEAD.pack(len(part), part is parts[-1]) + part for part in parts)


def received(link: socket.socket) -> Iterator[tuple[Any, ...] | None]:
    """Yield each message, an empty one after a piece of one, and None while nothing has come.

    Raises:
        ConnectionError: The other end has closed.
    """
    parts = []
    while True:
        length, last = _HEAD.unpack((yield from _read(link, _HEAD.size)))
        parts.append((yield from _read(link, length)))
        if last:
            yield pickle.loads(parts.pop(), buffers=parts)
            parts = []


def _read(link: socket.socket, length: int) -> Generator[tuple[()] | None, None, Any]:
    data = np.empty(length, np.uint8)
    left = data.data
    while left:
        try:
            count = link.recv_into(left[:_CHUNK])
        except BlockingIOError:
            yield None
            continue
        if not count:
            raise ConnectionError("the other process has ended")
        if left := left[count:]:
            yield ()
    return data
