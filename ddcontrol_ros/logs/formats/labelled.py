"""What a serial monitor shows: ``label:value`` pairs, with or without its clock before them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from ...errors import InputError
from ..cells import value_of
from ..columns import Part, check_width
from ..text import TextFile
from .memory import table_of

_RECEIVED = "received"  # the name of the column that holds the monitor's clock
_LINES_ASKED = 200  # from which the format is told, past a device's greeting
_LONGEST_ASKED = 500  # characters of each of them

# Arduino writes "12:00:00.020 -> ", PlatformIO "12:00:00.020 > ", and others use brackets.
_CLOCK = re.compile(
    r"\s*\[?(\d{4}-\d\d-\d\d[ T])?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)\]?\s*(?:-?>|:)?"
    r"|\s*\[\s*(\d+\.\d+)\]"
)
# A label may hold spaces only where a separator shows its start.
_LABEL = (
    r"(?:(?:^|[,;|\t]) {0,40}>?(?=[^\W\d])([\w./\[\]()%° -]{1,60}?)| ([^\W\d][\w./\[\]]{0,60}))"
)
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|-?(?i:nan|inf)"
# A number that runs into another, or into the next label, is garbled.
_END = r"(?!\w{0,60}[:=.]|\d|,\d)"
_PAIR = re.compile(rf"{_LABEL} ?[:=][ \t]*({_NUMBER}){_END}")
_PAIR_WITH_COMMA = re.compile(rf"{_LABEL} ?[:=][ \t]*([-+]?\d+(?:,\d+)?){_END}")


def is_labelled(file: TextFile) -> bool:
    """Tell whether most of the first lines have a label before each of their numbers."""
    lines = [line for line in file.start.split("\n")[:_LINES_ASKED] if re.search(r"\d", line)]
    later = lines[len(lines) // 2 :]
    return 2 * sum(map(_is_labelled, later)) > len(later)


def _is_labelled(line: str) -> bool:
    line = _without_clock(line)[1]
    if len(line) > _LONGEST_ASKED:
        line = re.sub(r"[^,;|\t ]*$", "", line[:_LONGEST_ASKED])
    rest = _PAIR_WITH_COMMA.sub("", _PAIR.sub("", line))
    return rest != line and not re.search(r"(?<![\w^/])\d", rest)


def read(file: TextFile, decimal: str | None) -> list[Part]:
    """Return one table, with a column for each label.

    Lines join one row until a label comes again, so a sample may take several lines.

    Args:
        file: The capture.
        decimal: The decimal mark, if the user gave one.
    """
    if decimal is None and (found := re.search(r"[:=] ?[-+]?\d+,\d+[;\t ]+\w+ ?[:=]", file.start)):
        raise InputError(f"{found[0]!r} seems to have a decimal comma: if so, give --decimal ,")
    unread: list[str] = []
    table = table_of(_rows(file, decimal == ",", unread))
    if table is None:
        raise InputError("no line holds a label and a number, as in angle:0.1")
    if _RECEIVED in table.names and any(map(_CLOCK.match, file.start.split("\n"))):
        table.dated.add(table.names.index(_RECEIVED))
    table.notes += file.notes
    if unread:
        table.notes.append(
            f"Lines without a label and a number: {len(unread):,}; the first is {unread[0]!r}."
        )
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


def _rows(file: TextFile, comma: bool, unread: list[str]) -> Iterator[dict[str, Any]]:
    find = (_PAIR_WITH_COMMA if comma else _PAIR).findall
    row: dict[str, Any] = {}
    for text, _ in file.pieces():
        # What follows the last line end may have been cut inside a number.
        for line in text.split("\n")[:-1]:
            time, line = _without_clock(line)
            pairs = {first or second: value for first, second, value in find(line)}
            if not pairs:
                if line.strip():
                    unread.append("" if unread else line.strip()[:60])
                continue
            if comma:
                pairs = {name: value.replace(",", ".") for name, value in pairs.items()}
            if not row.keys().isdisjoint(pairs):
                yield row
                row = {}
            row.update(pairs)
            check_width(len(row))
            if time is not None:
                row.setdefault(_RECEIVED, time)
    yield row
