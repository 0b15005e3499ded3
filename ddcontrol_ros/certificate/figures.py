"""A design's figures as text, so that the terminal and the report show the same digits."""

from __future__ import annotations

#: Four significant digits round by at most this factor, so a bound times it holds as printed.
_ROUNDING_UP = 1.0005


def bound_text(bound: float) -> str:
    """Write an upper bound with four digits, rounded up."""
    return f"{bound * _ROUNDING_UP:.4g}"


def margin_text(margin: float) -> str:
    """Write the data's margin with four digits, or with enough to show its side of 1."""
    text = f"{margin:.4g}"
    return f"{margin:.9g}" if text == "1" else text
