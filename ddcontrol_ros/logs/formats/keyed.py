"""Tables with one value to a row: a time, a key and a value."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..source import Request
from ..table.clock import find_clock, is_time_name
from ..table.columns import Part, Table, check_parts, folded, matches
from ..table.memory import ColumnTable, timed_part
from .layout import KEY_NAMES, VALUE_NAMES

_MOST_COLUMNS = 12  # a time, a key and a value, with a few such as unit and device


def split_by_key(table: Table, request: Request) -> list[Part]:
    """Return a part for each key, or nothing if this is a table with a column for each signal.

    Raises:
        InputError: If the rows have keys but no times, or more keys than the limit.
    """
    if any(matches(table.names, name) or name.isdigit() for name in request.names):
        return []
    layout = _layout(table)
    if layout is None:
        return []
    key, value, others = layout
    codes = table.code(key)
    pieces = []
    for rows, _ in table.chunks([key, value, *others]):
        check_parts(len(codes))
        pieces.append(rows[np.isfinite(rows[:, 0])])
    rows = np.concatenate(pieces)
    del pieces
    keys = rows[:, 0].astype(int)
    counts = np.bincount(keys, minlength=len(codes))
    places = np.split(np.argsort(keys, kind="stable"), np.cumsum(counts)[:-1])

    # The steps between rows of different keys say nothing of the unit, so one key decides it.
    names = [table.names[i] or f"column {i + 1}" for i in others]
    busiest = ColumnTable(
        dict(zip(names, rows[places[int(counts.argmax())], 2:].T, strict=True)),
        dated=[name for i, name in zip(others, names, strict=True) if i in table.dated],
    )
    clock = find_clock(busiest, replace(request, states=(), inputs=()), [])
    if clock is None or not clock.timed:
        raise InputError("each row holds one value and its key, but no time: name one with --time")
    seconds = rows[:, [2 + column for column in clock.columns]] @ np.array(clock.scales)
    parts = [
        timed_part("", seconds[places[code]], {name.strip(): rows[places[code], 1]})
        for name, code in codes.items()
        if name.strip() and np.isfinite(rows[places[code], 1]).any()
    ]
    for part in parts:
        part.table.notes += [*table.notes, clock.note]
    return parts


def _layout(table: Table) -> tuple[int, int, list[int]] | None:
    """Return the column of keys, that of values, and the other columns of numbers."""
    if len(table.names) > _MOST_COLUMNS:
        return None
    names = [folded(name) for name in table.names]
    numeric = [i for i in range(len(names)) if np.isfinite(table.head(i)).any()]
    texts = [i for i in range(len(names)) if i not in numeric]
    keys = [i for word in KEY_NAMES for i in texts if names[i] == word]
    values = [i for i in numeric if names[i] in VALUE_NAMES]
    filled = [i for i in texts if table.first_row[i].strip()]
    if len(numeric) == 2 and len(keys or filled) == 1:
        keys = keys or filled
        untimed = [i for i in numeric if i not in table.dated and not is_time_name(names[i])]
        values = values or untimed[-1:]
    if not keys or not values or len(numeric) < 2:
        return None
    return keys[0], values[0], [i for i in numeric if i != values[0]]
