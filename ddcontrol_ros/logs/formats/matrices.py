"""Tables in NumPy and MATLAB files."""

from __future__ import annotations

import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..table.columns import CHUNK_ROWS, HEAD_ROWS, SAMPLE_TIME_NAMES, check_width


class MatrixTable:
    """The variables of a .npz, .npy or .mat file as columns. See `Table` for the attributes.

    A matrix ``x`` gives the columns ``x[0]``, ``x[1]``, …, and a struct ``s`` gives ``s.field``.
    """

    def __init__(self, path: Path) -> None:
        variables = dict(_flattened(_load(path)))
        self.notes: list[str] = []
        self.dated: set[int] = set()
        self.sample_time: float | None = None
        self.names: list[str] = []
        self._columns: list[Array] = []
        for name, value in variables.items():
            if value.size == 1:
                if (
                    name.rpartition(".")[2].lower() in SAMPLE_TIME_NAMES
                    and 0 < value.item() < np.inf
                ):
                    self.sample_time = float(value.item())
            elif value.ndim == 1:
                self.names.append(name)
                self._columns.append(value)
            elif value.ndim == 2:
                columns = value.T if len(value) >= value.shape[1] else value
                check_width(len(columns))
                names = [f"{name}[{i}]" if name else "" for i in range(len(columns))]
                self.names += names
                self._columns += list(columns)
        check_width(len(self.names))
        if not self._columns:
            raise InputError("the file holds no vector or matrix of real numbers")
        self.first_row = [f"{column[0]:g}" for column in self._columns]

    def code(self, column: int) -> dict[str, int]:
        """Return nothing: these files hold no text."""
        return {}

    def head(self, column: int) -> Array:
        """Return the start of a column."""
        return self._columns[column][:HEAD_ROWS].astype(float)

    def chunks(self, columns: Sequence[int]) -> Iterator[tuple[Array, float]]:
        """Yield the rows of these columns, each piece with the share that is done."""
        chosen = [self._columns[column] for column in columns]
        length = max(map(len, chosen))
        if min(map(len, chosen)) < length - 1:
            sizes = ", ".join(f"{self.names[i]!r} has {len(self._columns[i])}" for i in columns)
            raise InputError(f"the signals must have equally many samples, but {sizes}")
        for start in range(0, length, CHUNK_ROWS):
            rows = np.empty((min(CHUNK_ROWS, length - start), len(chosen)))
            for i, values in enumerate(chosen):
                part = values[start : start + CHUNK_ROWS]
                rows[: len(part), i] = part
                # The last input acts on no recorded state, and may be absent.
                rows[len(part) :, i] = values[-1]
            yield rows, (start + len(rows)) / length

    def length(self, column: int) -> int:
        """Return the number of samples in a column."""
        return len(self._columns[column])


def _load(path: Path) -> Mapping[str, Any]:
    try:
        if path.suffix.lower() == ".mat":
            from scipy.io import loadmat

            return {k: v for k, v in loadmat(path, simplify_cells=True).items() if k[:2] != "__"}
        loaded = np.load(path, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {"": loaded}
        with loaded:
            check_width(len(loaded.files))
            return {name: _member(loaded, name) for name in loaded.files}
    except InputError:
        raise
    except NotImplementedError:
        raise InputError("MATLAB's format 7.3 cannot be read: save it with -v7") from None
    except Exception as error:  # these readers raise many kinds on a damaged file
        raise InputError(f"this is no readable {path.suffix} file ({error})") from None


def _member(archive: Any, name: str) -> Any:
    """Return one array of a .npz file; None for pickled objects, which could run code."""
    try:
        return archive[name]
    except ValueError as error:
        if "pickle" in str(error):
            return None
        raise zipfile.BadZipFile(error) from None


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.names:
            value = {field: value[field] for field in value.dtype.names}
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}." if name else prefix)
        elif isinstance(value, (np.ndarray, int, float)):
            array = np.squeeze(value)
            if array.dtype.kind in "biuf" and array.size:
                yield prefix + name, array
