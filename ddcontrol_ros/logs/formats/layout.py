"""Work out from its first lines how a table in text is laid out."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import InputError
from ..table.cells import is_text, is_value
from ..table.clock import is_time_name, is_time_unit
from ..table.columns import check_width, matches

_SEPARATORS = ("\t", ";", "|", ",", None)  # None stands for runs of spaces
# A spreadsheet's error, such as #N/A, starts no comment.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|```)")
_UNIT = re.compile(
    r"|[(\[].*[)\]]|-|%|°.?|[mµμun]?s|units?|[mµμuk]?[VAWNm]|\S+/\S+|rad|deg|Nm|Hz"
    r"|(?i:secs?|seconds?|volts?|amps?|amperes?|watts?|rpm|sequence)"
)

KEY_NAMES: tuple[str, ...] = (
    "key",
    "name",
    "signal",
    "field",
    "_field",
    "variable",
    "tag",
    "channel",
    "topic",
)
KEY_NAMES += ("sensor", "parameter", "metric", "label")
VALUE_NAMES = ("value", "_value", "val", "data", "reading", "wert")
_LONGEST_SAMPLED = 2000  # characters of a line from which the separator is told
_SAMPLED_LINES = 60  # lines from which the separator is told, taken past any preamble
_HEADER_LINES = 40  # lines above the data among which the header is sought


@dataclass(frozen=True)
class TextLayout:
    """Where a table's names and numbers are."""

    separator: str | None
    names: list[str]
    start: int
    """The number of lines above the data."""
    ragged: bool
    """Whether rows leave their empty last cells out."""

    def cells(self, line: str) -> list[str] | None:
        """Split a line of data; None if its cells cannot be assigned to the columns."""
        cells = split(line, self.separator)
        width = len(self.names)
        if len(cells) < width:
            return cells + [""] * (width - len(cells)) if self.ragged else None
        return None if len(cells) > width and "".join(cells[width:]).strip() else cells


def split(line: str, separator: str | None) -> list[str]:
    """Split one line into cells."""
    if '"' not in line:
        return line.split(separator)
    text = line.strip() if separator is None else line
    try:
        return next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True), [])
    except csv.Error:
        return [line]


def is_keyed(names: Sequence[str]) -> bool:
    """Tell whether these are the columns of a table with one value to a row."""
    words = set(map(str.lower, names))
    return bool(words.intersection(KEY_NAMES) and words.intersection(VALUE_NAMES))


def is_filler(line: str) -> bool:
    """Tell an empty line, a row of bare separators or a comment from data."""
    return not line.strip(' \t,;|"\0\x1a') or bool(_COMMENT.match(line))


def find_layout(lines: Sequence[str], wanted: Sequence[str]) -> TextLayout:
    """Find a table's separator, header and first row.

    Args:
        lines: The start of the file.
        wanted: The signals asked for. Of several headers, the one that names them is taken.

    Raises:
        InputError: If there are no rows of numbers, too many columns, or rows that do not fit.
    """
    filled = [i for i, line in enumerate(lines) if not is_filler(line)]
    if not filled:
        raise InputError("the file is empty")
    sample = [lines[i] for i in filled[len(filled) // 3 :][:_SAMPLED_LINES]]
    starts = [line[:_LONGEST_SAMPLED] for line in sample]
    separator = max(_SEPARATORS, key=lambda candidate: _fitness(starts, candidate))
    if not _fitness(starts, separator):
        raise InputError(
            "there are no rows of data: a table needs at least two columns of numbers, but this "
            f"one starts with {lines[filled[0]][:80]!r}"
        )
    rows = [split(line, separator) for line in sample]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    check_width(width)
    first = [cell.strip() for cell in split(lines[filled[0]], separator)]
    if len(first) == width and is_keyed(first):
        # With one value to a row, many values may be text, so rows cannot be told by their numbers.
        return TextLayout(separator, first, filled[0] + 1, False)
    numeric = {i for row in rows for i, cell in enumerate(row) if is_value(cell)}
    if not numeric:
        raise InputError(f"no column holds numbers, as in {sample[0][:80]!r}")

    def is_data(line: str) -> bool:
        cells = [cell for i, cell in enumerate(split(line, separator)) if i in numeric]
        texts = [cell for cell in cells if is_text(cell)]
        # An oscilloscope numbers its channels, so that its header may be x-axis,1,2.
        return sum(map(is_value, cells)) > len(texts) and not any(map(_is_axis, texts))

    runs = (filled[k : k + 3] for k in range(len(filled)))
    body = next((run[0] for run in runs if all(is_data(lines[i]) for i in run)), filled[-1])
    above = [i for i in range(body) if i not in filled[:body] or not is_data(lines[i])]
    if body - 2 in filled and body - 1 in filled and _are_units(split(lines[body - 1], separator)):
        above = sorted({*above, body - 2})  # what stands above units is a header, even of numbers
    header, names = _header(lines, above, separator, numeric, width, wanted)
    start = next((i for i in filled if i > header and is_data(lines[i])), body)
    ragged = separator is not None and sum(len(row) != width for row in rows) > len(rows) / 10
    if header < 0:
        return TextLayout(separator, [""] * width, start, False)
    extra = sum(bool("".join(row[len(names) :]).strip()) for row in rows) > len(rows) / 2
    if extra or (separator is None and len(names) > width):
        hint = ": are decimal commas used between commas? Save it with ; or with decimal points"
        raise InputError(
            f"line {header + 1} names {len(names)} columns, but line {start + 1} has {width} cells"
            + (hint if separator == "," else "")
        )
    if header + 1 < start:
        units = split(lines[header + 1], separator)
        if _are_units(units) or any(map(is_time_unit, units)):
            for i, unit in enumerate(cell.strip(" ()[]") for cell in units[: len(names)]):
                name = names[i] or "time" * is_time_unit(unit)
                names[i] = name + f" ({unit})" * bool(unit and name)
    return TextLayout(separator, names, start, ragged or len(names) > width)


def _fitness(lines: Sequence[str], separator: str | None) -> float:
    """Return the share of filled cells that are numbers when lines are split this way."""
    cells = [cell for line in lines if len(row := split(line, separator)) > 1 for cell in row]
    values = sum(map(is_value, cells))
    texts = sum(map(is_text, cells))
    return values / (values + texts) if values >= len(lines) else 0.0


def _is_axis(cell: str) -> bool:
    return is_time_name(cell) or cell.strip().lower() in ("x", "x-axis")


def _are_units(cells: Sequence[str]) -> bool:
    return 2 * sum(bool(_UNIT.fullmatch(cell.strip())) for cell in cells) > len(cells)


def _header(
    lines: Sequence[str],
    above: Sequence[int],
    separator: str | None,
    numeric: set[int],
    width: int,
    wanted: Sequence[str],
) -> tuple[int, list[str]]:
    """Return the line that names the columns and the names, or −1 and none."""
    best: tuple[tuple[int, ...], int, list[str]] = ((), -1, [])
    for i in above[-_HEADER_LINES:]:
        line = re.sub(r"^\s*(#+|%+|//)", "", lines[i])
        # numpy's savetxt writes the header as it was given, whatever separates the numbers.
        readings = [split(line, other) for other in (separator, ",", ";")]
        readings += [
            re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", line),
            re.split(r"\s{2,}", line.strip()),
        ]
        for attempt, cells in enumerate(readings):
            names = [cell.strip().strip("'") for cell in cells]
            while names and not names[-1]:
                names.pop()
            found = sum(bool(matches(names, name)) for name in wanted)
            fits = max(numeric) < len(names) <= width
            own = attempt == 0 and (fits or (found and len(names) > 1))
            if own or (fits and (found or separator is None)):
                rank = (found, fits, -attempt, not _are_units(names), sum(map(bool, names)), i)
                best = max(best, (rank, i, names))
    return best[1], best[2]
