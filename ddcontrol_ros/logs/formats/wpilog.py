"""WPILib's data logs, read by robotpy-wpiutil."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..table.columns import MOST_COLUMNS, Part, check_parts
from ..table.memory import MOST_DEPTH, timed_part
from .libraries import library

_NUMBERS = {"double": "<f8", "float": "<f4", "float64": "<f8", "float32": "<f4"}
_NUMBERS |= {"boolean": "u1", "bool": "u1", "char": "u1"}
_NUMBERS |= {f"int{8 * size}": f"<i{size}" for size in (1, 2, 4, 8)}
_NUMBERS |= {f"uint{8 * size}": f"<u{size}" for size in (1, 2, 4, 8)}
_MEMBER = re.compile(r"\s*(?:(?:enum)?\s*\{[^}]*\}\s*)?(\w+)\s+(\w+)\s*(?:\[\s*(\d{1,4})\s*\])?\s*")


@dataclass
class _Entry:
    """The records under one name."""

    type: str
    microseconds: array[int] = field(default_factory=lambda: array("q"))
    sizes: array[int] = field(default_factory=lambda: array("q"))
    content: bytearray = field(default_factory=bytearray)


def read(path: Path) -> list[Part]:
    """Return a part for each entry of numbers, arrays or structs."""
    with library("wpilog", "a WPILib data log"):
        entries = _entries(path)
    schemas = {
        name.rpartition("struct:")[2]: entry.content[: entry.sizes[0]].decode("utf-8", "replace")
        for name, entry in entries.items()
        if entry.type == "structschema" and entry.sizes
    }
    parts = []
    for name, entry in entries.items():
        if entry.sizes and (columns := _columns(name, entry, schemas)):
            seconds = np.array(entry.microseconds) * 1e-6
            parts.append(timed_part("", seconds, columns, on_change=True))
    if not parts:
        raise InputError("this data log holds no entry of numbers")
    return parts


def _entries(path: Path) -> dict[str, _Entry]:
    from wpiutil.log import DataLogReader

    reader = DataLogReader(str(path))
    if not reader.isValid():
        raise InputError("the header of this data log is damaged")
    entries: dict[str, _Entry] = {}
    started: dict[int, _Entry] = {}
    for record in reader:
        if entry := started.get(record.getEntry()):
            content = record.getRaw()
            entry.microseconds.append(record.getTimestamp())
            entry.sizes.append(len(content))
            entry.content += content
        elif record.isStart():
            start = record.getStartData()
            entry = entries.setdefault(start.name, _Entry(start.type))
            check_parts(len(entries))
            started.pop(start.entry, None)
            if entry.type == start.type and start.entry:
                started[start.entry] = entry
    return entries


def _columns(name: str, entry: _Entry, schemas: dict[str, str]) -> dict[str, Array]:
    """Decode an entry. Where a record is too short for a column, that holds NaN."""
    members = []
    try:
        for member in _members("", entry.type.removesuffix("[]").removeprefix("struct:"), schemas):
            members.append(member)
            if len(members) >= MOST_COLUMNS:
                return {}
    except LookupError:
        return {}  # text, raw bytes, protobuf, or a struct with bit fields
    sizes = np.array(entry.sizes)
    prefixes = [name]
    if members and entry.type.endswith("[]"):
        count = sizes.max() // sum(dtype.itemsize for _, dtype in members)
        if count * len(members) >= MOST_COLUMNS:
            return {}
        prefixes = [f"{name}[{i}]" for i in range(count)]
    content = np.frombuffer(entry.content, np.uint8)
    starts = np.cumsum(sizes) - sizes
    columns = {}
    place = 0
    for prefix in prefixes:
        for suffix, dtype in members:
            there = sizes >= place + dtype.itemsize
            if there.any():
                windows = np.lib.stride_tricks.sliding_window_view(content, dtype.itemsize)
                columns[prefix + suffix] = column = np.full(len(sizes), np.nan)
                column[there] = np.ascontiguousarray(windows[starts[there] + place]).view(dtype)[
                    :, 0
                ]
            place += dtype.itemsize
    return columns


def _members(
    path: str, kind: str, schemas: dict[str, str], depth: int = 0
) -> Iterator[tuple[str, np.dtype]]:
    """Yield the numbers of a type in the order of their bytes, or raise LookupError."""
    if kind in _NUMBERS:
        yield path, np.dtype(_NUMBERS[kind])
        return
    declarations = [text for text in schemas[kind].split(";") if text.strip()]
    if depth > MOST_DEPTH or not declarations:
        raise LookupError(kind)
    for declaration in declarations:
        match = _MEMBER.fullmatch(declaration)
        if match is None or match[3] == "0":
            raise LookupError(declaration)
        inner, name, count = match.groups()
        for index in [f"[{i}]" for i in range(int(count))] if count else [""]:
            yield from _members(f"{path}.{name}{index}", inner, schemas, depth + 1)
