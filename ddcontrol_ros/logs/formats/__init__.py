"""The formats of logs other than bags. Each reader turns a file into one or more tables."""

from __future__ import annotations

from pathlib import Path

from ...errors import InputError
from ..source import Request
from ..table.columns import Part
from . import ardupilot, keyed, labelled, parquet, records, ulog, workbook, wpilog
from .decoding import unpacked
from .matrices import MatrixTable
from .text import TextFile, TextTable

_MATRICES = (".npz", ".npy", ".mat")
_BY_FIRST_BYTES = {
    b"PAR1": parquet.read,
    b"ULog\x01\x12\x35": ulog.read,
    b"\xa3\x95\x80": ardupilot.read,
    b"WPILOG": wpilog.read,
}


def parts_of(path: Path, request: Request) -> list[Part]:
    """Open a file, going by its content where that tells the format.

    Args:
        path: Any log but a bag.
        request: The signals wanted, which settle what a file leaves open. It may name none.

    Returns:
        The file's tables: its sheets, topics or keys, or just one.

    Raises:
        InputError: If the file cannot be read, or needs a library that is not installed.
    """
    if not path.is_file():
        raise InputError("a pipe or a device cannot be read twice: save it to a file first")
    parts = _opened(path, request)
    if len(parts) == 1 and not parts[0].timed:
        return keyed.split_by_key(parts[0].table, request) or parts
    return parts


def _opened(path: Path, request: Request) -> list[Part]:
    suffix = path.suffix.lower()
    if suffix in _MATRICES:
        return [Part("", MatrixTable(path))]
    with path.open("rb") as file:
        start = file.peek(8)
        for mark, read in _BY_FIRST_BYTES.items():
            if start.startswith(mark):
                return read(path)
        if workbook.is_workbook(path, start):
            return workbook.read(path, request)
        text = TextFile(path, request, unpacked(file).read(1 << 16))
    if records.is_json(text):
        return records.read(text)
    if parts := labelled.timed_lines(text, request):
        return parts
    if labelled.is_labelled(text, request.names):
        return labelled.read(text, request)
    return [Part("", TextTable(path, request))]
