"""Where the numbers lie in one serialised message, for any type. Imports no ROS.

After four bytes that name the encoding, CDR gives the fields in order. A number is aligned to its
own size, counted from the end of those four bytes. A string or a sequence begins with its length,
as 32 bits; a string's length includes a final zero.
"""

from __future__ import annotations

import importlib
import re
import struct
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from ddcontrol_ros.signals import MessageReader, Signal
from ddcontrol_ros.signals.fields import ANGLES

HEAD = 4  # bytes that name the encoding
BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}  # the two forms of plain CDR, as `struct` names them

_MOST_VALUES = 2000  # beyond this, as in a scan or an image, finding a layout would stall the loop
_CODES = {
    "double": "d",
    "float": "f",
    "int8": "b",
    "uint8": "B",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "octet": "B",
    "boolean": "?",
}
_ARRAY = re.compile(r"sequence<(?P<entry>.+?)(, \d+)?>|(?P<fixed>.+)\[(?P<length>\d+)\]")


class Unsupported(Exception):
    """These bytes, or these signals, are left to rclpy."""


class Cursor:
    """A place in a serialised message, which moves on by the rules of CDR.

    Raises:
        Unsupported: The bytes are in another encoding or, later, turn out to be cut short.
    """

    def __init__(self, data: bytes) -> None:
        if data[:2] not in BYTE_ORDERS:
            raise Unsupported("not plain CDR")
        self.order = BYTE_ORDERS[data[:2]]
        self.data = data
        self.at = HEAD

    def advance(self, size: int, alignment: int) -> int:
        """Pass over so many bytes, and return where they begin."""
        place = self.at + -(self.at - HEAD) % alignment
        self.at = place + size
        if self.at > len(self.data):
            raise Unsupported("cut short")
        return place

    def word(self, code: str = "I") -> int:
        """Read a number of 32 bits, such as a length."""
        return int(struct.unpack_from(self.order + code, self.data, self.advance(4, 4))[0])


class Layout:
    """The places of the numbers in one message, and in every other with the same skeleton.

    Args:
        kind: The message's class.
        data: Its bytes.

    Attributes:
        order: The byte order, as `struct` names it.
        skeleton: The place and the bytes of every length and string, which fix all other places.
        codes: The `struct` code of the number at each place.
        stamp: The places of the header's seconds and nanoseconds, if there is a header.

    Raises:
        Unsupported: The bytes are cut short or in another encoding, or the type is too unusual.
    """

    def __init__(self, kind: Any, data: bytes) -> None:
        self._cursor = Cursor(data)
        self.order = self._cursor.order
        self.skeleton = {0: data[:2]}
        self.codes: dict[int, str] = {}
        self._tree = self._message(kind)
        stamp = getattr(getattr(self._tree, "header", None), "stamp", None)
        self.stamp = [stamp.sec, stamp.nanosec] if hasattr(stamp, "nanosec") and stamp else []

    def places(self, signals: Sequence[Signal]) -> list[int]:
        """Return the place of each signal, found by the reader that serves decoded messages."""
        if any(signal.steps()[-1] in ANGLES for signal in signals):
            raise Unsupported("an angle is computed from a quaternion")
        places = MessageReader(signals).read(self._tree)
        if places is None:
            raise Unsupported("a signal is missing")
        return [int(place) for place in places]

    def format(self, fields: dict[int, str]) -> struct.Struct:
        """Return what unpacks just these {place: code}, in order of place."""
        text = self.order
        at = 0
        for place, code in sorted(fields.items()):
            text += f"{place - at}x{code}"
            at = place + struct.calcsize(self.order + code)
        return struct.Struct(text)

    def _message(self, kind: Any) -> SimpleNamespace:
        """Walk over a message, and return it with each number replaced by its place."""
        fields = kind.get_fields_and_field_types()
        if not fields:
            self._cursor.advance(1, 1)  # an empty message holds one byte
        return SimpleNamespace(**{name: self._field(text) for name, text in fields.items()})

    def _field(self, declared: str) -> Any:
        if array := _ARRAY.fullmatch(declared):
            count = int(array["length"]) if array["fixed"] else self._length()
            if count + len(self.codes) + len(self.skeleton) > _MOST_VALUES:
                raise Unsupported("too large")
            return [self._field(array["fixed"] or array["entry"]) for _ in range(count)]
        if declared in _CODES:
            size = struct.calcsize("<" + _CODES[declared])
            place = self._cursor.advance(size, size)
            self.codes[place] = _CODES[declared]
            return None if declared == "octet" else place  # rclpy gives bytes, which is no number
        if declared.startswith("string"):
            return self._bone(self._cursor.advance(self._length(), 1))[:-1].decode(errors="replace")
        package, slash, name = declared.partition("/")
        if not slash:
            raise Unsupported(f"a field of type {declared}")
        return self._message(getattr(importlib.import_module(f"{package}.msg"), name))

    def _length(self) -> int:
        length = self._cursor.word()
        self._bone(self._cursor.at - 4)
        return length

    def _bone(self, place: int) -> bytes:
        """Return the bytes from there to the cursor, and keep them in the skeleton."""
        if bone := self._cursor.data[place : self._cursor.at]:
            self.skeleton[place] = bone
        return bone
