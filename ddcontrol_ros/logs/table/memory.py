"""Tables that are held in memory, and building one from records."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from .cells import value_of
from .columns import CHUNK_ROWS, HEAD_ROWS, Part, check_width, label

MOST_DEPTH = 32
"""Levels of nesting in a record. A ROS message as deep as Odometry has four."""

_FIRST_BATCH = 8  # records, so that a table that is too wide is refused at once
_BATCH = 4096  # records turned into columns at a time


class ColumnTable:
    """Equally long columns of numbers. See `Table` for the attributes.

    Args:
        columns: Each column's values by its name.
        dated: The names of the columns that are known to hold seconds.
        texts: For each column of text, the number that stands for each text in it.
    """

    sample_time: float | None = None

    def __init__(
        self,
        columns: Mapping[str, Array],
        dated: Iterable[str] = (),
        texts: Mapping[str, dict[str, int]] | None = None,
    ) -> None:
        check_width(len(columns))
        self.names = list(columns)
        self.notes: list[str] = []
        self.dated = {self.names.index(name) for name in dated}
        self._columns = list(columns.values())
        self._texts = {self.names.index(name): codes for name, codes in (texts or {}).items()}
        self._coded: set[int] = set()
        self.first_row = [
            next(iter(self._texts[i])) if i in self._texts else f"{column[0]:g}"
            for i, column in enumerate(self._columns)
        ]

    def head(self, column: int) -> Array:
        """Return the start of a column; all NaN if it holds text."""
        values = self._columns[column][:HEAD_ROWS].astype(float)
        return values * np.nan if column in self._texts else values

    def code(self, column: int) -> dict[str, int]:
        """Have `chunks` give a number for each text in a column, and return those numbers."""
        self._coded.add(column)
        return self._texts.get(column, {})

    def chunks(self, columns: Sequence[int]) -> Iterator[tuple[Array, float]]:
        """Yield the rows of these columns, each piece with the share that is done."""
        for column in self._texts.keys() & set(columns) - self._coded:
            example = self.first_row[column][:40]
            raise InputError(f"{label(self, column)} holds text, such as {example!r}")
        length = len(self._columns[0])
        for start in range(0, length, CHUNK_ROWS):
            pieces = [self._columns[column][start : start + CHUNK_ROWS] for column in columns]
            with np.errstate(invalid="ignore"):  # a signalling NaN of single precision
                rows = np.column_stack([piece.astype(float) for piece in pieces])
            yield rows, (start + len(rows)) / length


def timed_part(
    name: str, seconds: Array, columns: Mapping[str, Array], on_change: bool = False
) -> Part:
    """Return a part whose times are known: a topic, or one key of a log."""
    table = ColumnTable({"": seconds, **columns}, dated=[""])
    return Part(name, table, timed=True, on_change=on_change)


def table_of(records: Iterable[Any]) -> ColumnTable | None:
    """Lay records out as rows; None if they hold nothing.

    A nested field is named ``outer.inner``, and a list's entry ``name[0]``. What a record lacks
    is NaN.

    >>> table_of([{"t": 0, "x": [1, 2]}, {"t": 1, "motor": {"u": 3}}]).names
    ['t', 'x[0]', 'x[1]', 'motor.u']
    """
    builder = _Builder()
    stream = iter(records)
    while batch := list(islice(stream, _BATCH if builder.rows else _FIRST_BATCH)):
        builder.add("", batch, 0)
        builder.rows += len(batch)
    return builder.table()


class _Builder:
    """Turns batches of records into pieces of columns."""

    def __init__(self) -> None:
        self.rows = 0
        self._pieces: dict[str, list[tuple[int, Array]]] = {}
        self._texts: dict[str, dict[str, int]] = {}
        self._dated: set[str] = set()

    def add(self, name: str, cells: list[Any], depth: int) -> None:
        if depth > MOST_DEPTH:
            raise InputError(f"records are nested more than {MOST_DEPTH} deep, which is the limit")
        kinds = set(map(type, cells))
        if dict in kinds:
            fields = [cell if type(cell) is dict else {} for cell in cells]
            keys = dict.fromkeys(chain.from_iterable(fields))
            check_width(len(keys))
            for key in keys:
                inner = f"{name}.{key}" if name else key
                self.add(inner, [field.get(key) for field in fields], depth + 1)
        if list in kinds:
            lists = [cell if type(cell) is list else () for cell in cells]
            width = max(map(len, lists))
            check_width(width)
            for i in range(width):
                entries = [entries[i] if i < len(entries) else None for entries in lists]
                self.add(f"{name}[{i}]", entries, depth + 1)
        if kinds - {dict, list, type(None)}:
            if kinds & {dict, list}:
                cells = [None if type(cell) in (dict, list) else cell for cell in cells]
            values = self._numbers(name, cells)
            self._pieces.setdefault(name, []).append((self.rows, values))
            check_width(len(self._pieces))

    def _numbers(self, name: str, cells: list[Any]) -> Array:
        if name not in self._texts:
            with suppress(ValueError, OverflowError):
                return np.array(cells, dtype=float)
            values = np.array([value_of(str(cell), "") for cell in cells], dtype=float)
            known = np.isfinite(values)
            if known.any() and ":" in str(cells[int(known.argmax())]):
                self._dated.add(name)
            if known.any() or name in self._pieces:
                return values
        codes = self._texts.setdefault(name, {})
        coded = (
            None if cell is None else codes.setdefault(str(cell), len(codes)) for cell in cells
        )
        return np.array(list(coded), dtype=float)

    def table(self) -> ColumnTable | None:
        columns = {}
        for name in list(self._pieces):
            columns[name] = column = np.full(self.rows, np.nan)
            for start, values in self._pieces.pop(name):
                column[start : start + len(values)] = values
        return ColumnTable(columns, self._dated, self._texts) if columns else None
