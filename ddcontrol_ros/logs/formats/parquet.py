"""Parquet files, streamed by pyarrow. LeRobot's are among them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..table.clock import UNITS
from ..table.columns import CHUNK_ROWS, HEAD_ROWS, Part, check_width, label
from .libraries import library

_LIBRARY = ("parquet", "a Parquet file")


def read(path: Path) -> list[Part]:
    """Return the file's one table."""
    with library(*_LIBRARY):
        return [Part("", ParquetTable(path))]


class ParquetTable:
    """A list column ``x`` gives ``x[0]``, ``x[1]``, …, and a struct ``s`` gives ``s.field``.

    See `Table` for the attributes.
    """

    sample_time: float | None = None

    def __init__(self, path: Path) -> None:
        from pyarrow import parquet, types

        self._path = path
        self.notes: list[str] = []
        self._codes: dict[int, dict[str, int]] = {}
        with parquet.ParquetFile(path) as file:
            check_width(file.metadata.num_columns)
            # Images are stored as bytes, and would take most of the time and memory.
            wanted = [field.name for field in file.schema_arrow if "binary" not in str(field.type)]
            batch = next(file.iter_batches(HEAD_ROWS, columns=wanted), None)
        if batch is None:
            raise InputError("the file has no rows")
        self._origins: list[str] = []
        self._heads: dict[str, Any] = {}
        for origin, array in zip(batch.schema.names, batch.columns, strict=True):
            for name, leaf in _leaves(origin, array):
                self._heads[name] = leaf
                check_width(len(self._heads))
                self._origins += [origin] * (len(self._heads) - len(self._origins))
        self.names = list(self._heads)
        leaves = self._heads.values()
        self.first_row = [str(leaf[0]) for leaf in leaves]
        self.dated = {i for i, leaf in enumerate(leaves) if types.is_temporal(leaf.type)}

    def head(self, column: int) -> Array:
        """Return the start of a column; all NaN if it holds text."""
        leaf = self._heads[self.names[column]]
        values = _numbers(leaf)
        return np.full(len(leaf), np.nan) if values is None else values

    def code(self, column: int) -> dict[str, int]:
        """Have `chunks` give a number for each text in a column, and return those numbers."""
        return self._codes.setdefault(column, {})

    def chunks(self, columns: Sequence[int]) -> Iterator[tuple[Array, float]]:
        """Yield the rows of these columns, each piece with the share that is done."""
        from pyarrow import parquet

        origins = list(dict.fromkeys(self._origins[column] for column in columns))
        done = 0
        with parquet.ParquetFile(self._path) as file:
            batches = file.iter_batches(CHUNK_ROWS, columns=origins)
            while True:
                with library(*_LIBRARY):
                    if (batch := next(batches, None)) is None:
                        return
                    rows = self._rows(batch, origins, columns)
                done += len(rows)
                yield rows, done / file.metadata.num_rows

    def _rows(self, batch: Any, origins: list[str], columns: Sequence[int]) -> Array:
        leaves = dict(pair for origin in origins for pair in _leaves(origin, batch.column(origin)))
        rows = np.full((batch.num_rows, len(columns)), np.nan)
        for i, column in enumerate(columns):
            if (leaf := leaves.get(self.names[column])) is None:
                continue
            if (codes := self._codes.get(column)) is not None:
                rows[:, i] = [codes.setdefault(text or "", len(codes)) for text in leaf.to_pylist()]
            elif (values := _numbers(leaf)) is not None:
                rows[:, i] = values
            else:
                example = self.first_row[column][:40]
                raise InputError(f"{label(self, column)} holds text, such as {example!r}")
        return rows


def _leaves(name: str, array: Any) -> Iterator[tuple[str, Any]]:
    """Take lists and structs apart. An entry that a row's list lacks is null."""
    import pyarrow
    from pyarrow import types

    kind = array.type
    if types.is_struct(kind):
        for field, inner in zip(kind, array.flatten(), strict=True):
            yield from _leaves(f"{name}.{field.name}", inner)
    elif types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        lengths = array.value_lengths().fill_null(0).to_numpy()
        starts = np.cumsum(lengths) - lengths
        entries = array.flatten()
        check_width(lengths.max())
        for i in range(lengths.max()):
            places = pyarrow.array(starts + i, mask=lengths <= i)
            yield from _leaves(f"{name}[{i}]", entries.take(places))
    else:
        yield name, array.dictionary_decode() if types.is_dictionary(kind) else array


def _numbers(leaf: Any) -> Array | None:
    """Return a column as floats, with times in seconds; None if it holds text."""
    scale = UNITS.get(getattr(leaf.type, "unit", ""))
    try:
        if scale:
            leaf = leaf.view(f"int{leaf.type.bit_width}")
        return leaf.cast("float64", safe=False).to_numpy(zero_copy_only=False) * (scale or 1.0)
    except (ValueError, NotImplementedError):
        return None
