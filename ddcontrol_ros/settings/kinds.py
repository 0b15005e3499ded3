"""The types of the parameters, forgiving of the ways in which YAML and ROS write numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

MAX_ENTRIES = 1_000_000  # numbers in one parameter: a 1,000 × 1,000 matrix
WORDS = ("auto", "hold")


def _number(value: Any) -> float:
    """Take 5, 5.0, "2e-5" (text to YAML 1.1) and "-.inf" alike."""
    try:
        if isinstance(value, bool):
            raise TypeError
        number = float(value.lower().replace(".inf", "inf") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"must be a number, got {value!r:.60}") from None
    if math.isnan(number):
        raise ValueError("must be a number, got NaN")
    return number


def _finite(value: Any) -> float:
    number = _number(value)
    if math.isinf(number):
        raise ValueError(f"must be finite, got {number}")
    return number


def _whole(value: Any) -> int:
    number = _number(value)
    if not number.is_integer():
        raise ValueError(f"must be a whole number, got {value!r:.60}")
    return int(number)


def _whole_or_auto(value: Any) -> int | str:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    try:
        return _whole(value)
    except ValueError:
        raise ValueError(f'must be a whole number or "auto", got {value!r:.60}') from None


def is_list(value: Any) -> bool:
    """Whether ``value`` holds several entries: a list, a tuple or an array, but not text."""
    return (
        isinstance(value, Iterable)
        and not isinstance(value, str | bytes | dict)
        and getattr(value, "ndim", 1) > 0
    )


def numbers_from_text(value: Any) -> Any:
    """Split text such as ``[25, 0.5]`` or ``25,0.5`` into its entries; return all else as it is.

    The entries stay text, for the parameter's own kind to read or refuse.

    >>> numbers_from_text("[[25, 0], [0, 0.5]]")
    ['25', '0', '0', '0.5']
    """
    if isinstance(value, str) and re.search(r"[,;\[]|\S\s+\S", value):
        return re.findall(r"[^\s,;\[\]]+", value)
    return value


def _entries(value: Any) -> list[Any]:
    """Make a flat list of one value, a list, or a list of rows."""
    entries: list[Any] = []
    for row in value if is_list(value) else [value]:
        entries.extend(row if is_list(row) else [row])
        if len(entries) > MAX_ENTRIES:
            raise ValueError(f"has more than {MAX_ENTRIES} entries")
    return entries


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be text, got {value!r:.60}")
    return value


def _flag(value: Any) -> bool:
    word = str(value).lower()
    if word not in ("true", "false", "1", "0"):
        raise ValueError(f"must be true or false, got {value!r:.60}")
    return word in ("true", "1")


def _each(read: Callable[[Any], Any]) -> Callable[[Any], tuple[Any, ...]]:
    return lambda value: tuple(map(read, _entries(value)))


def is_word(value: Any, words: tuple[str, ...] = WORDS) -> bool:
    """Whether ``value`` is one of the words that stand in the place of numbers."""
    return isinstance(value, str) and value.strip().lower() in words


def _or_word(read: Callable[[Any], Any], word: str) -> Callable[[Any], Any]:
    def either(value: Any) -> Any:
        try:
            return word if is_word(value, (word,)) else read(value)
        except ValueError as error:
            raise ValueError(f'{error}; it takes numbers or "{word}"') from None

    return either


Limit = float
"""A number that may be infinite."""
Limits = tuple[float, ...]
Numbers = tuple[float, ...]
NumbersOrAuto = tuple[float, ...] | str
NumbersOrHold = tuple[float, ...] | str
Wholes = tuple[int, ...]
Texts = tuple[str, ...]

KINDS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "bool": ("bool", _flag),
    "int": ("integer", _whole),
    "int | str": ("integer or auto", _whole_or_auto),
    "float": ("double", _finite),
    "Limit": ("double", _number),
    "str": ("string", _text),
    "Limits": ("double array", _each(_number)),
    "Numbers": ("double array", _each(_finite)),
    "NumbersOrHold": ("double array or hold", _or_word(_each(_finite), "hold")),
    "NumbersOrAuto": ("double array or auto", _or_word(_each(_finite), "auto")),
    "float | str": ("double or auto", _or_word(_finite, "auto")),
    "Wholes": ("integer array", _each(_whole)),
    "Texts": ("string array", _each(_text)),
}
"""For each annotation in the table: its name in ROS, and what reads it or raises ValueError."""
