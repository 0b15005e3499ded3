"""Open a text file whatever its encoding."""

from __future__ import annotations

import codecs
import gzip
import io
from collections.abc import Sequence
from typing import IO, cast

from ...errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp950"),
    *("cp850", "mac_roman"),
)
_FOREIGN = (
    (b"PK\x03\x04", "a zip archive, or a spreadsheet without its suffix: unpack or rename it"),
    (b"\xd0\xcf\x11\xe0", "an Office 97 file: if it is a spreadsheet, give it the suffix .xls"),
    (b"\x89HDF", "an HDF5 file: save the table as CSV or .npz"),
)
# Latin text in UTF-16 has a zero in every second byte, so in over one of this many.
_UTF16_ZEROS = 3
_STRAY_ZEROS = 50  # in the other position, it has a zero in under one byte of this many
# Text has a control character in under one byte of this many; random bytes, in 12.
_STRAY_CONTROLS = 100


def unpacked(file: io.BufferedReader) -> IO[bytes]:
    """Return the file's content, through gzip if it is packed."""
    packed = file.peek(2).startswith(b"\x1f\x8b")
    return cast(IO[bytes], gzip.GzipFile(fileobj=file) if packed else file)


def encoding_of(head: bytes, names: Sequence[str], given: str | None) -> tuple[str, bool]:
    """Return the encoding of a file that starts with ``head``, and whether that is a guess.

    Digits are the same in every code page, so a wrong guess can only garble the column names.
    The guess is the first code page in which the wanted ``names`` appear.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, False
    for mark, kind in _FOREIGN:
        if head.startswith(mark):
            raise InputError(f"this is {kind}")
    if given:
        try:
            head.decode(given, "replace")
        except (LookupError, UnicodeError):
            raise InputError(f"--encoding {given} is unknown; try utf-8 or cp1252") from None
        return given, False
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / _UTF16_ZEROS and min(even, odd) < len(head) / _STRAY_ZEROS:
        return "utf-16-le" if odd > even else "utf-16-be", False
    start = head.rstrip(b"\0")[:4096]  # a logger that lost power leaves zeros at the end
    if sum(byte < 9 or 13 < byte < 26 for byte in start) > 2 + len(start) / _STRAY_CONTROLS:
        raise InputError("this is neither a table in text nor a log in a format that is known")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:

        def found(page: str) -> int:
            text = head[:20_000].decode(page, "replace").casefold()
            return sum(name.casefold() in text for name in names if not name.isascii())

        return max(_CODE_PAGES, key=found), True
    return "utf-8", False
