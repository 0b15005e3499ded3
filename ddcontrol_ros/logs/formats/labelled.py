"""What a serial monitor shows: ``label:value`` pairs, with or without its clock before them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ..source import Request
from ..table.cells import value_of
from ..table.columns import LINES_ASKED, Part, check_width, matches
from ..table.memory import ColumnTable, table_of
from .keyed import split_by_key
from .text import TextFile

_RECEIVED = "received"  # the name of the column that holds the monitor's clock
_MOST_SHAPES = 16  # kinds of line that are remembered
_LONGEST_ASKED = 500  # characters of each of them

# Arduino writes "12:00:00.020 -> ", PlatformIO "12:00:00.020 > ", and others use brackets.
_CLOCK = re.compile(
    r"\s*\[?(\d{4}-\d\d-\d\d[ T])?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)\]?\s*(?:-?>|:|- )?"
    r"|\s*\[\s*(\d+\.\d+)\]"
)
# A label may hold spaces only where a separator shows its start.
_LABEL = (
    r"(?:(?:^|[,;|\t]) {0,40}>?(?=[^\W\d])([\w./\[\]()%° -]{1,60}?)| ([^\W\d][\w./\[\]]{0,60}))"
)
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|-?(?i:nan|inf)"
# A number that runs into another, or into the next label, is garbled.
_END = r"(?!\w{0,60}[:=.]|\d|,\d)"
_UNLABELLED = re.compile(r"(?<![\w^/])\d")
_PAIR = re.compile(rf"{_LABEL} ?[:=][ \t]*({_NUMBER}){_END}")
_PAIR_WITH_COMMA = re.compile(rf"{_LABEL} ?[:=][ \t]*([-+]?\d+(?:,\d+)?){_END}")
_SPACED = re.compile(rf"(?:^|[\s,;|])()([^\W\d][\w./\[\]]{{0,60}})[ \t]+({_NUMBER})(?![\w.]|,\d)")

_TIMED = re.compile(rf"(?:([^\W\d][\w./-]*)[:=\s]\s*)??((?:{_NUMBER})(?:\s+(?:{_NUMBER}))+)")


def timed_lines(file: TextFile, request: Request) -> list[Part]:
    """Read lines of a time and values, some with a label first, as in Klipper's heater test.

    Returns:
        A part for each label and for each column of the other lines; nothing for any other file.
    """
    lines = file.start.split("\n")[:LINES_ASKED]
    start = (_TIMED.fullmatch(line.strip()) for line in lines if line.strip())
    # The first line without a label must be data too, and no header.
    headerless = next((match is not None for match in start if not match or not match[1]), True)
    if not headerless or (request.names and all(map(str.isdigit, request.names))):
        return []
    text = file.whole()
    if not re.search(r"(?m)^ *[^\W\d]", text):
        return []
    codes: dict[str, int] = {}
    rows = []
    unread = []
    for line in filter(None, map(str.strip, text.splitlines())):
        if match := _TIMED.fullmatch(line):
            time, *values = map(float, match[2].split())
            for i, value in enumerate(values):
                key = match[1] + f"[{i}]" * (len(values) > 1) if match[1] else str(i + 2)
                rows.append((codes.setdefault(key, len(codes)), time, value))
        else:
            unread.append(line[:60])
    if len(set(map(str.isdigit, codes))) < 2:
        return []
    columns = dict(zip(("key", "time", "value"), np.transpose(rows), strict=True))
    table = ColumnTable(columns, texts={"key": codes})
    table.notes += [*file.notes, "Each labelled value is held from its time until the next."]
    table.notes += _unread_notes(unread)
    parts = split_by_key(table, replace(request, states=(), inputs=()))
    return [part._replace(on_change=not part.table.names[1].isdigit()) for part in parts]


def _unread_notes(unread: list[str]) -> list[str]:
    return [
        f"Lines unlabelled or garbled: {len(unread):,}; the first is {line!r}."
        for line in unread[:1]
    ]


def is_labelled(file: TextFile, wanted: Sequence[str]) -> bool:
    """Tell whether most of the first lines have a label before each of their numbers."""
    return _pattern(file, wanted) is not None


def _pattern(file: TextFile, wanted: Sequence[str]) -> re.Pattern[str] | None:
    lines = [line for line in file.start.split("\n")[:LINES_ASKED] if re.search(r"\d", line)]
    lines = [_start_of(_without_clock(line)[1]) for line in lines[len(lines) // 2 :]]
    for pattern in (_PAIR, _PAIR_WITH_COMMA, _SPACED):
        fewest = 2 if pattern is _SPACED else 1
        rests = (pattern.subn("", line) for line in lines)
        fitting = sum(count >= fewest and not _UNLABELLED.search(rest) for rest, count in rests)
        if 2 * fitting > len(lines):
            labels = [label for line in lines for _, label, _ in pattern.findall(line)]
            # Words between numbers may also be columns of text, under a header.
            known = pattern is not _SPACED or not wanted or any(matches(labels, w) for w in wanted)
            return pattern if known else None
    return None


def _start_of(line: str) -> str:
    """Cut a long line after its last number within `_LONGEST_ASKED`."""
    if len(line) <= _LONGEST_ASKED:
        return line
    return re.sub(r"(?<=\d)[,;|\t ][^,;|\t]{0,60}$", "", line[:_LONGEST_ASKED])


def read(file: TextFile, request: Request) -> list[Part]:
    """Return one table, with a column for each label.

    Lines join one row until a label comes again, so a sample may take several lines.

    Args:
        file: The capture.
        request: Gives the decimal mark, which must be named if it is a comma.
    """
    pattern = _PAIR_WITH_COMMA if request.decimal == "," else _pattern(file, request.names) or _PAIR
    if pattern is _PAIR_WITH_COMMA and request.decimal != ",":
        raise InputError(
            "a comma follows a label's number, as in x:1,5: if it is the decimal mark, give "
            "--decimal , and otherwise give each number a label"
        )
    unread: list[str] = []
    table = table_of(_rows(file, pattern, unread))
    if table is None:
        raise InputError("no line holds a label and a number, as in angle:0.1")
    if _RECEIVED in table.names and any(map(_CLOCK.match, file.start.split("\n"))):
        table.dated.add(table.names.index(_RECEIVED))
    table.notes += file.notes + _unread_notes(unread)
    return [Part("", table)]


def _without_clock(line: str) -> tuple[float | None, str]:
    match = _CLOCK.match(line)
    if match is None:
        return None, line
    day, hours, minutes, seconds, elapsed = match.groups()
    if elapsed:
        time = float(elapsed)
    elif day:
        time = value_of(f"{day}{hours}:{minutes}:{seconds}", ".") or 0.0
    else:
        time = 3600 * int(hours) + 60 * int(minutes) + float(seconds)
    return time, line[match.end() :]


def _numbered(found: list[tuple[str, str, str]]) -> dict[str, str]:
    """Name a label's second value on a line ``x_2``, and so on."""
    counts: Counter[str] = Counter()
    pairs = {}
    for first, second, value in found:
        name = first or second
        counts[name] += 1
        pairs[name if counts[name] == 1 else f"{name}_{counts[name]}"] = value
    return pairs


class _Lines:
    """Parses lines into labels and numbers, and caches the pattern of each kind of line."""

    def __init__(self, pattern: re.Pattern[str]) -> None:
        self._pattern = pattern
        self._shapes: list[tuple[re.Pattern[str], list[str]]] = []
        self._repeating: list[str] = []

    def pairs(self, line: str) -> dict[str, str] | None:
        """Return the number after each label; None if two lines have run together."""
        for shape, labels in self._shapes:
            if match := shape.fullmatch(line):
                return dict(zip(labels, match.groups(), strict=True))
        found = self._pattern.findall(line)
        labels = [first or second for first, second, _ in found]
        check_width(len(labels))
        pairs = _numbered(found)
        if len(set(labels)) < len(labels) and labels != self._repeating:
            self._repeating = labels  # a device that repeats a label does so on the next line too
            return None
        self._repeating = []
        if self._pattern is _PAIR_WITH_COMMA:
            return {name: value.replace(",", ".") for name, value in pairs.items()}
        if pairs and len(self._shapes) < _MOST_SHAPES:
            spans = [match.span(3) for match in self._pattern.finditer(line)]
            edges = [0, *(edge for span in spans for edge in span), len(line)]
            texts = (line[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True))
            shape = re.compile(f" *({_NUMBER})".join(re.escape(text.rstrip(" ")) for text in texts))
            self._shapes.append((shape, list(pairs)))
        return pairs


def _rows(file: TextFile, pattern: re.Pattern[str], unread: list[str]) -> Iterator[dict[str, Any]]:
    lines = _Lines(pattern)
    row: dict[str, Any] = {}
    for text, _ in file.pieces():
        # What follows the last line end may have been cut inside a number.
        *whole, rest = text.split("\n")
        for line in whole:
            time, line = _without_clock(line)
            pairs = lines.pairs(line)
            if pairs is None and row:
                yield from (row, {})  # the empty row keeps a transition from crossing the loss
                row = {}
            if not pairs:
                if line.strip():
                    unread.append("" if unread else line.strip()[:60])
                continue
            if row.keys().isdisjoint(pairs):
                row.update(pairs)
                check_width(len(row))
            else:
                yield row
                row = pairs
            if time is not None:
                row.setdefault(_RECEIVED, time)
        if rest.strip():
            file.notes.append("The last line has no end and may be cut, so it is left out.")
    yield row
