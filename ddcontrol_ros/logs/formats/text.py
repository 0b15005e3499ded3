"""Tables in text files, streamed."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...wording import counted
from ..source import Request
from ..table.cells import is_text, is_value, marks_in, value_of
from ..table.columns import HEAD_ROWS, LINES_ASKED, label
from .decoding import encoding_of, unpacked
from .layout import find_layout, is_filler

_CHUNK = 1 << 21  # characters read at a time; also the longest line
_LABVIEW = re.compile(r"End_of_Header\*.*\s+X_Value([\t,;])")  # gives the separator
# A Rigol oscilloscope counts its rows, and adds the seconds between them to its two headings.
_RIGOL = re.compile(r"(.*),Start,Increment,*\n(.*),[^,\n]+,(\d[\d.]*(?:[eE][-+]?\d+)?),*\n")


class TextFile:
    """A file of text, in whatever encoding, gzipped or not.

    Args:
        path: The file.
        request: Gives the encoding, or the names by which to guess it.
        start: The first bytes of its content, if they have been read already.

    Attributes:
        start: The text of those bytes.
        notes: What was assumed.
    """

    def __init__(self, path: Path, request: Request, start: bytes | None = None) -> None:
        self.path = path
        if start is None:
            with path.open("rb") as file:
                start = unpacked(file).read(1 << 16)
        self._encoding, guessed = encoding_of(start, request.names, request.encoding)
        self.notes = [f"Not UTF-8: read as {self._encoding} (see --encoding)."] * guessed
        self.start = io.TextIOWrapper(io.BytesIO(start), self._encoding, "replace").read()

    def pieces(self) -> Iterator[tuple[str, float]]:
        """Yield whole lines, many at a time, with the share of the file that is done."""
        size = self.path.stat().st_size
        with (
            self.path.open("rb") as file,
            io.TextIOWrapper(unpacked(file), self._encoding, "replace") as stream,
        ):
            while text := stream.read(_CHUNK):
                rest = stream.readline(_CHUNK)
                if len(rest) == _CHUNK:
                    raise InputError("a line is millions of characters long: put a sample on each")
                yield text + rest, file.tell() / size

    def whole(self) -> str:
        """Return all of the text."""
        with self.path.open("rb") as file:
            return unpacked(file).read().decode(self._encoding, "replace")


class TextTable:
    """A CSV file, or anything like one. See `Table` for the attributes."""

    sample_time: float | None = None

    def __init__(self, path: Path, request: Request) -> None:
        self._file = TextFile(path, request)
        self._labview = _LABVIEW.search(self._file.start)
        self._decimal = "." if self._labview else request.decimal
        self._codes: dict[int, dict[str, int]] = {}
        self.notes = self._file.notes
        lines = next(self._pieces(), ("", 1.0))[0].split("\n", HEAD_ROWS)[:HEAD_ROWS]
        if (rigol := _RIGOL.match(self._file.start)) and value_of(rigol[3], "."):
            lines[:2] = rigol[1], rigol[2]
            self.sample_time = float(rigol[3])
            self.notes.append(f"Rows are {self.sample_time:g} s apart, as the header says.")
        if self._labview:
            self.notes.append("A LabVIEW file: rows with no X_Value are timed by X0 and Delta_X.")
        self._layout = find_layout(lines, request.names)
        self.names = self._layout.names
        rows = (
            self._layout.cells(line) for line in lines[self._layout.start :] if not is_filler(line)
        )
        self._rows = [row for row in rows if row]
        if not self._rows:
            raise InputError(f"no row of data has the {len(self.names)} cells that the header has")
        self.first_row = self._rows[0]
        self.dated = {
            column
            for column in range(len(self.names))
            if any(":" in row[column] and is_value(row[column]) for row in self._rows[:5])
            or (self._labview and self.names[column] == "X_Value")
        }
        skipped = sum(bool(line.strip()) for line in lines[: self._layout.start]) - any(self.names)
        if skipped:
            self.notes.append(f"Skipped {counted(skipped, 'line')} of text above the data.")
        self._unread = 0
        self._first_unread = ""

    def head(self, column: int) -> Array:
        """Return the start of a column; all NaN if it holds text."""
        cells = [row[column] for row in self._rows]
        mark = (
            ","
            if "," in (self._decimal or marks_in(cells[:LINES_ASKED])[0] or self._file_marks)
            else "."
        )
        return np.array([value_of(cell, mark) for cell in cells], dtype=float)

    def code(self, column: int) -> dict[str, int]:
        """Have `chunks` give a number for each text in a column, and return those numbers."""
        return self._codes.setdefault(column, {})

    def chunks(self, columns: Sequence[int]) -> Iterator[tuple[Array, float]]:
        """Yield the rows of these columns, each piece with the share of the file that is done."""
        marks = ["" if column in self._codes else self._mark(column) for column in columns]
        self._unread = 0
        number = self._layout.start
        for index, (text, done) in enumerate(self._pieces()):
            if index == 0:
                text = text.split("\n", number)[-1]
            rows = self._at_once(text, columns, marks)
            if rows is None:
                rows = self._one_by_one(text, columns, marks, number)
            number += text.count("\n")
            if len(rows):
                yield rows, done
        if "," in marks:
            self.notes.append("Read the comma as the decimal mark.")
        if self._unread:
            self.notes.append(
                f"Could not read {counted(self._unread, 'row')}; the first is {self._first_unread}."
            )

    def _pieces(self) -> Iterator[tuple[str, float]]:
        pieces = self._file.pieces()
        return _without_segments(pieces, self._labview[1]) if self._labview else pieces

    @cached_property
    def _file_marks(self) -> set[str]:
        return marks_in(cell for row in self._rows[:LINES_ASKED] for cell in row)[0]

    def _mark(self, column: int) -> str:
        """Return a column's decimal mark. Raise InputError for text, or an ambiguous mark."""
        cells = [row[column] for row in self._rows]
        texts = [cell for cell in cells[:LINES_ASKED] if is_text(cell)]
        if not self._codes and len(texts) > sum(map(is_value, cells[:LINES_ASKED])):
            raise InputError(f"{label(self, column)} holds text, such as {texts[0][:40]!r}")
        if self._decimal:
            return self._decimal
        proven, doubtful = marks_in(cells)
        if len(proven) == 1:
            return proven.pop()
        if doubtful is None:
            return min(self._file_marks) if len(self._file_marks) == 1 else ""
        usual = {","} if self._layout.separator == ";" and "," in doubtful else {"."}
        mark = "," if "," in doubtful else "."
        if not proven and (self._file_marks or usual) == {mark}:
            return mark
        raise InputError(
            f"{doubtful} in {label(self, column)} could have a decimal mark or a thousands "
            "separator: name the decimal mark with --decimal . or --decimal ,"
        )

    def _at_once(self, text: str, columns: Sequence[int], marks: list[str]) -> Array | None:
        """Parse lines that hold plain numbers in full rows; None for any others."""
        separator = self._layout.separator
        if '"' in text or "#" in text or not text.strip() or self.dated.intersection(columns):
            return None
        if "," in marks:
            if separator == "," or "." in text or self._codes:
                return None
            text = text.replace(",", ".")
        lines = text.rstrip("\n").split("\n")
        cells = text.count(separator) + len(lines) if separator else len(text.split())
        if cells == len(lines) * len(self.names):
            with suppress(ValueError, IndexError):
                return np.loadtxt(
                    lines,
                    delimiter=separator,
                    usecols=columns,
                    ndmin=2,
                    comments=None,
                    converters={column: self._parser(column, "") for column in self._codes},
                    encoding="utf-8",
                )
        return None

    def _parser(self, column: int, mark: str) -> Callable[[str], float | None]:
        if (codes := self._codes.get(column)) is not None:
            return lambda cell: codes.setdefault(cell.strip(), len(codes))
        return lambda cell: value_of(cell, mark)

    def _one_by_one(self, text: str, columns: Sequence[int], marks: list[str], above: int) -> Array:
        rows = []
        plan = [(i, self._parser(i, mark)) for i, mark in zip(columns, marks, strict=True)]
        for number, line in enumerate(text.split("\n"), above + 1):
            if is_filler(line):
                continue
            cells = self._layout.cells(line)
            row: list[float | None]
            row = [parse(cells[column]) for column, parse in plan] if cells else [None]
            if None in row:
                if not self._unread:
                    self._first_unread = f"line {number}, {line.strip()[:60]!r}"
                self._unread += 1
                row = [math.nan] * len(plan)
            rows.append(row)
        return np.array(rows, dtype=float)


def _without_segments(
    pieces: Iterator[tuple[str, float]], separator: str
) -> Iterator[tuple[str, float]]:
    """Turn LabVIEW's segments into one table, with the times that their headers give.

    Channels at different rates share a row but no instant, so each value then gets a row.
    """
    header: dict[str, dict[int, float]] = {"X0": {}, "Delta_X": {}}
    names: list[str] = []
    row = 0
    for text, done in pieces:
        lines = text.split("\n")
        for k, line in enumerate(lines):
            cells = [cell.replace(",", ".") for cell in line.split(separator)]
            if cells[0] in header:
                stated = {i: value_of(cell, ".") for i, cell in enumerate(cells) if is_value(cell)}
                # A Delta_X of 1 is what LabVIEW writes where it knows no times.
                header[cells[0]] = {
                    i: x for i, x in stated.items() if x and (cells[0], x) != ("Delta_X", 1)
                }
            starts, steps = header.values()
            keyed = len(set(steps.values())) > 1
            if cells[0] == "X_Value":
                if names and cells != names:
                    raise InputError("the segments hold different channels: save each on its own")
                heading = separator.join(["X_Value", "key", "value"]) if keyed else line
                lines[k] = "" if names else heading
                names = cells
                row = 0
            elif not names or line[:1].isalpha() or line.startswith("*"):
                lines[k] = ""
            elif not is_filler(line):
                cells += [""] * (len(names) - len(cells))
                own = {i + 1: cells[i] for i, name in enumerate(names) if name == "X_Value"}
                times = {i: own.get(i) or str(starts.get(i, 0) + row * steps[i]) for i in steps}
                cells[0] = cells[0] or next(iter(times.values()), "")
                rows = [[times[i], names[i], cells[i]] for i in times if keyed and i < len(names)]
                lines[k] = "\n".join(map(separator.join, rows if keyed else [cells]))
                row += 1
        yield "\n".join(lines), done
