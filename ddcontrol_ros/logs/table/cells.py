"""The text of one cell as a number: decimal marks, missing values, dates and times."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import date

_MISSING = {"", "-", "--", "?", "na", "n/a", "n.a.", "null", "none", "nat", "-nan(ind)", "<na>"}
_FLAGS = {"true": 1.0, "false": 0.0}
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MOMENT = re.compile(
    r"(?:(\d{1,4}|[a-z]{3,9})[-/. ](\d{1,2}|[a-z]{3,9})(?:[-/.]|,? )(\d{1,4})(?:[T_-]|,? +))?"
    r"(\d{1,3}):(\d\d):(\d\d(?:[.,]\d+)?) ?([AP]M)? ?(?:Z|UTC|GMT)?(?:([+-]\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_MINUTES = re.compile(r"(\d{1,3}):(\d\d[.,]\d+)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EPOCH = date(1970, 1, 1).toordinal()


def value_of(cell: str, mark: str) -> float | None:
    """Return a cell's number, NaN if it is marked as missing, or None if it is other text.

    ``mark`` is the decimal mark, or empty if that is not known; 1,234 is then no number. A date
    or a time of day gives seconds.

    >>> value_of("1.234,5", ","), value_of("00:01:02.5", ".")
    (1234.5, 62.5)
    """
    if not mark:
        return None if "," in cell and _EITHER.fullmatch(cell.strip()) else value_of(cell, ".")
    if mark == "." or "." not in cell:
        try:
            return float(cell if mark == "." else cell.replace(",", "."))
        except ValueError:
            pass
    if not cell:
        return math.nan
    if ":" in cell:
        return _seconds(cell.strip())
    text = unicodedata.normalize("NFKC", cell).strip().lower().replace("−", "-")
    if text in _MISSING or text.startswith("#"):
        return math.nan
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^\d+\-{mark}]", "", text)
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return _FLAGS.get(text)


def is_value(cell: str) -> bool:
    """Tell whether a cell holds a number under either decimal mark."""
    values = (value_of(cell, mark) for mark in ".,")
    return any(value is not None and not math.isnan(value) for value in values)


def is_text(cell: str) -> bool:
    """Tell whether a cell is neither a number nor missing."""
    return all(value_of(cell, mark) is None for mark in ".,")


def marks_in(cells: Iterable[str]) -> tuple[set[str], str | None]:
    """Return the decimal marks that the cells show, and one ambiguous cell, such as 1,234."""
    proven = set()
    doubtful = None
    for cell in map(str.strip, cells):
        place = max(cell.rfind("."), cell.rfind(","))
        if place < 0 or ":" in cell or cell[place] in proven:
            continue
        if _EITHER.fullmatch(cell):
            doubtful = doubtful or cell
        elif is_value(cell):
            mark = cell[place]
            proven.add(mark if cell.count(mark) == 1 else ".,".replace(mark, ""))
    return proven, doubtful


def _seconds(text: str) -> float | None:
    if short := _MINUTES.fullmatch(text):
        return 60 * int(short[1]) + float(short[2].replace(",", "."))
    match = _MOMENT.fullmatch(text)
    if match is None:
        return None
    first, second, third, hour, minute, seconds, half, zone_hours, zone_minutes = match.groups()
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    minutes = 60 * hours + int(minute)
    if zone_hours:
        minutes -= 60 * int(zone_hours) + int(zone_hours[0] + (zone_minutes or "0"))
    try:
        days = _day(first, second, third) if first else 0
    except ValueError:
        return None
    return 86400 * days + 60 * minutes + float(seconds.replace(",", "."))


def _day(first: str, second: str, third: str) -> int:
    """Return days since 1970. If day and month are mistaken, episodes only split at midnight."""
    if not first.isdigit():
        first, second = second, first
    month = int(second) if second.isdigit() else _MONTHS.index(second[:3].lower()) + 1
    year, day = (int(first), int(third)) if len(first) == 4 else (int(third), int(first))
    if month > 12:
        month, day = day, month
    return date(year + 2000 * (year < 100), month, day).toordinal() - _EPOCH
