"""Find a table's columns by the names that users give."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

from ...arrays import Array
from ...errors import InputError

_UNIT = re.compile(r"(.+?)\s*(?:\((?!\d+\))([^()]*)\)|\[(?!\d+\])([^\[\]]*)\]|(?: / | in )(\S+))")
_MOST_LISTED = 60  # names in an error message: about a screen

MOST_COLUMNS = 2000
"""In one table. An export of every topic of a large robot has about a thousand."""
MOST_PARTS = 4000
"""Keys, entries or lists in one file. A competition robot's WPILog has about a thousand."""
SAMPLE_TIME_NAMES = ("sample_time", "dt", "ts", "t_s")
"""Under these a file may state its sample time, in seconds."""
CHUNK_ROWS = 1 << 16
"""Rows that a table gives at a time: half a megabyte for each column."""

LINES_ASKED = 200
"""Lines that show a format, a decimal mark or a column of text, past a device's greeting."""
HEAD_ROWS = 3000
"""Rows from which a table's layout and times are judged."""


class Table(Protocol):
    """Named columns of numbers, read a piece at a time. A missing value is NaN."""

    names: list[str]
    """Empty text where a column has no name."""
    first_row: list[str]
    dated: set[int]
    """Columns of dates or times of day, which are read as seconds."""
    sample_time: float | None
    """What the file itself declares."""
    notes: list[str]

    def head(self, column: int) -> Array:
        """Return the start of a column; all NaN if it holds text."""

    def code(self, column: int) -> dict[str, int]:
        """Have `chunks` give a number for each text in a column.

        Returns:
            The number of each text, complete once `chunks` has ended.
        """

    def chunks(self, columns: Sequence[int]) -> Iterator[tuple[Array, float]]:
        """Yield the rows of these columns, each piece with the share of the file that is done."""


class Part(NamedTuple):
    """One table of a file: a sheet, a topic, a key, or all of it."""

    name: str
    table: Table
    timed: bool = False
    """Whether the first column is known to be the time, in seconds."""
    on_change: bool = False
    """Whether a value is logged only when it changes."""


def check_width(columns: int) -> None:
    """Refuse a table with more than `MOST_COLUMNS`."""
    if columns > MOST_COLUMNS:
        raise InputError(
            f"there are at least {columns:,} columns, and the limit is {MOST_COLUMNS:,}: keep the "
            "signals that you need, with one sample to a row"
        )


def check_parts(parts: int) -> None:
    """Refuse a file with more than `MOST_PARTS`."""
    if parts > MOST_PARTS:
        raise InputError(
            f"there are at least {parts:,} keys, and the limit is {MOST_PARTS:,}: keep the "
            "signals that you need"
        )


def folded(name: str) -> str:
    """Return a name without what should not matter: letter case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def split_unit(name: str) -> tuple[str, str]:
    """Split ``Time (ms)`` into name and unit. An index, as in ``x[0]``, is no unit."""
    match = _UNIT.fullmatch(name.strip())
    return (match[1], match[2] or match[3] or match[4] or "") if match else (name.strip(), "")


def _squashed(name: str) -> str:
    return re.sub(r"[\s_/.:\[\]()]+", "", folded(name))


# From strict to lenient: how a column's name, and the name asked for, are reduced to compare them.
_RULES: tuple[tuple[Callable[[str], str], Callable[[str], str]], ...] = (
    (str.strip, str.strip),
    (folded, folded),
    (lambda name: split_unit(name)[0], str.strip),
    (lambda name: folded(split_unit(name)[0]), folded),
    (_squashed, _squashed),
    (lambda name: _squashed(split_unit(name)[0]), _squashed),
)


def matches(names: Sequence[str], wanted: str) -> list[int]:
    """Return the columns that ``wanted`` names, by the strictest rule under which any does."""
    for of_column, of_wanted in _RULES:
        key = of_wanted(wanted)
        if found := [i for i, name in enumerate(names) if key and of_column(name) == key]:
            return found
    return []


def entries_of(names: Sequence[str], wanted: str) -> list[str]:
    """Return ``x[0]``, ``x[1]``, … if ``wanted`` is the array ``x``, in its own case or another."""
    if wanted in names:
        return []
    arrays = {name: re.sub(r"(\[\d+\])+$", "", name) for name in names if name.endswith("]")}
    exact = [name for name, array in arrays.items() if array == wanted]
    key = folded(wanted)
    return exact or [name for name, array in arrays.items() if folded(array) == key != folded(name)]


def find_column(table: Table, wanted: str) -> int:
    """Return the one column with this name, or with this number counted from 1."""
    names = table.names
    found = matches(table.names, wanted)
    if len(found) == 1:
        return found[0]
    if found:
        choices = " and ".join(f"{names[i]!r} (column {i + 1})" for i in found)
        raise InputError(
            f"{wanted!r} could be {choices}: give the full name or the column's number"
        )
    # Among numbered channels, a number is a channel: one that is absent must not give the time.
    channels = 2 * sum(split_unit(name)[0].isdigit() for name in names) > len(names)
    if re.fullmatch(r"[0-9]{1,9}", wanted.strip()) and not channels:
        if 1 <= int(wanted) <= len(names):
            return int(wanted) - 1
        raise InputError(f"there is no column {wanted}: columns count from 1 to {len(names)}")
    if not any(names):
        row = ", ".join(
            f"{i}: {cell!r}" for i, cell in enumerate(table.first_row[:_MOST_LISTED], 1)
        )
        raise InputError(
            f"there is no header, so no column is named {wanted!r}. Choose columns by number, "
            f"counting from 1, as in --states {len(names)} --inputs {len(names) - 1}. "
            f"Row 1 is data: {row}"
        )
    raise InputError(f"there is no column {wanted!r}{choices_for(wanted, names, 'columns')}")


def choices_for(wanted: str, names: Sequence[str], kind: str) -> str:
    """Return the end of an error message on a wrong name: the nearest name, and all others."""
    known = {folded(split_unit(name)[0]): name for name in names if name}
    near = difflib.get_close_matches(folded(wanted), known, 1)
    listed = [repr(name) for name in names if name]
    more = f" and {len(listed) - _MOST_LISTED} more" * (len(listed) > _MOST_LISTED)
    hint = f" (did you mean {known[near[0]]!r}?)" if near else ""
    return f"{hint}. The {kind} are {', '.join(listed[:_MOST_LISTED]) or 'none'}{more}"


def label(table: Table, column: int) -> str:
    """Name a column in a message."""
    return f"column {table.names[column]!r}" if table.names[column] else f"column {column + 1}"
