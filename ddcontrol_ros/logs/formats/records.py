"""JSON: lists of records at any depth, JSON lines, and objects of equally long lists."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from ...errors import InputError
from ..table.columns import SAMPLE_TIME_NAMES, Part, check_parts, check_width
from ..table.memory import MOST_DEPTH, table_of
from .text import TextFile

_SUFFIXES = {".json", ".jsonl", ".ndjson"}
_START = re.compile(r'\s*(\[\s*)*\{\s*"|\s*\[\s*\[')
_PREAMBLE = re.compile(r"\A(\s|(#|//|```)[^\n]*)*")  # comments, or the fence of a pasted block
_SPACE = re.compile(r"\s*")
_RECORD = re.compile(r'\{\s*".*\}|\[[^\[\]]*,[^\[\]]*\]')
_BETWEEN = re.compile(r"[\s,]*")
_DECODER = json.JSONDecoder()
_LINES_ASKED = 50  # lines that tell JSON lines from one document, past a device's greeting
_MOST_FIELDS = 20_000  # of a document, outside its lists: ten for each column allowed


def is_json(file: TextFile) -> bool:
    """Tell JSON by how it starts, or by the file's name."""
    named = bool(_SUFFIXES.intersection(map(str.lower, file.path.suffixes[-2:])))
    start = _without_preamble(file.start)
    return bool(_START.match(start) or (named and start[:1] in ("[", "{")) or _has_lines(start))


def read(file: TextFile) -> list[Part]:
    """Return a part for each list of records, named by the keys that lead to it.

    Raises:
        InputError: If the file is malformed, nested too deeply, or holds no series.
    """
    notes: list[str] = []
    try:
        if _has_lines(file.start):
            table = table_of(_lines(file, notes))
            parts = [Part("", table)] if table else []
        else:
            parts = _Document(_without_preamble(file.whole()), notes).parts()
    except RecursionError:
        raise InputError(f"the JSON is nested more than {MOST_DEPTH} deep, the limit") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"this is not valid JSON: {error}") from None
    if not parts:
        raise InputError("the JSON holds no list of records or of numbers")
    for part in parts:
        part.table.notes += file.notes + notes
    return parts


def _without_preamble(text: str) -> str:
    match = _PREAMBLE.match(text)
    return text[match.end() :] if match else text


def _has_lines(start: str) -> bool:
    """Tell whether each line is a record. In a document, a comma would follow each."""
    lines = [line.rstrip() for line in start.split("\n", _LINES_ASKED)[:-1] if line.strip()]
    whole = sum(bool(_RECORD.fullmatch(line)) for line in lines)
    return whole > max(1, len(lines) / 4)


def _lines(file: TextFile, notes: list[str]) -> Iterator[Any]:
    unread = []
    lines = chain.from_iterable(text.rstrip("\n").split("\n") for text, _ in file.pieces())
    for number, line in enumerate(lines, 1):
        try:
            yield _DECODER.decode(line)
        except ValueError:
            if line.strip():
                unread.append(number)
                yield None  # a row of NaN, so that no transition crosses it
    if unread:
        notes.append(f"Lines that are no JSON: {len(unread):,}; the first is line {unread[0]}.")


class _Document:
    """Walks a document and decodes one record at a time, in a fraction of `json.load`'s memory."""

    def __init__(self, text: str, notes: list[str]) -> None:
        self._text = text
        self._notes = notes
        self._place = 0
        self._fields = 0
        self._parts: list[Part] = []

    def parts(self) -> list[Part]:
        if self._text.lstrip()[:1] == "{" and self._is_followed():
            table = table_of(self._elements(""))
            return [Part("", table)] if table else []
        self._walk("", 0)
        return self._parts

    def _is_followed(self) -> bool:
        """Tell whether a small first object has others after it, as `jq` prints them."""
        try:
            start = self._text[: 1 << 16].lstrip()
            return start[_DECODER.raw_decode(start)[1] :].lstrip(", \t\n").startswith("{")
        except ValueError:
            return False

    def _peek(self, skipped: re.Pattern[str] = _SPACE) -> str:
        match = skipped.match(self._text, self._place)
        assert match
        self._place = match.end()
        return self._text[self._place : self._place + 1]

    def _decode(self) -> Any:
        value, self._place = _DECODER.raw_decode(self._text, self._place)
        return value

    def _walk(self, name: str, depth: int) -> Any:
        """Keep the lists of records in the next value, and return what else it holds."""
        if depth > MOST_DEPTH:
            raise RecursionError
        opening = self._peek()
        if opening == "{":
            return self._object(name, depth)
        if opening != "[":
            return self._decode()
        start = self._place
        self._place += 1
        first = self._peek()
        if first == "{" or (first == "[" and not name):
            self._keep(name, table_of(self._elements("]")))
            return None
        self._place = start
        return self._decode()

    def _object(self, name: str, depth: int) -> None:
        self._place += 1
        values = {}
        series = 0
        while self._peek(_BETWEEN) != "}" and not self._notes:
            self._fields += 1
            if self._fields > _MOST_FIELDS:
                check_width(self._fields)
            key = str(self._decode())
            if self._peek() != ":":
                raise json.JSONDecodeError("Expecting ':'", self._text, self._place)
            self._place += 1
            values[key] = self._walk(f"{name}.{key}" if name else key, depth + 1)
            series += isinstance(values[key], list)
            check_width(series)
        self._place += 1
        self._keep_columns(name, values)

    def _keep_columns(self, name: str, values: dict[str, Any]) -> None:
        """Make a table of an object's longest lists."""
        lists = {key: value for key, value in values.items() if isinstance(value, list)}
        length = max(map(len, lists.values()), default=0)
        columns = {key: value for key, value in lists.items() if len(value) == length}
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        if table := table_of(rows):
            for key, value in values.items():
                if (
                    key.lower() in SAMPLE_TIME_NAMES
                    and type(value) in (int, float)
                    and 0 < value < 1e9
                ):
                    table.sample_time = float(value)
            self._keep(name, table)

    def _keep(self, name: str, table: Any) -> None:
        if table:
            self._parts.append(Part(name, table))
            check_parts(len(self._parts))

    def _elements(self, closing: str) -> Iterator[Any]:
        count = 0
        while self._peek(_BETWEEN) != closing:
            try:
                yield self._decode()
            except json.JSONDecodeError:
                # A writer that was killed leaves its list open, with one broken record at most.
                rest = self._text[self._place :]
                if not count or rest.count("}") >= max(1, rest.count("{")):
                    raise
                self._notes.append(f"The file ends midway, after {count:,} whole records.")
                return
            count += 1
        self._place += 1
