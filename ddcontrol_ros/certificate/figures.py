"""Figures as text, so that the terminal and the report show the same digits."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..validation.figures import LoopFigures
from ..wording import counted

#: Four significant digits round by at most this factor, so a bound times it holds as printed.
_ROUNDING_UP = 1.0005


def bound_text(bound: float) -> str:
    """Write an upper bound with four digits, rounded up."""
    return f"{bound * _ROUNDING_UP:.4g}"


def margin_text(margin: float) -> str:
    """Write the data's margin with four digits, or with enough to show its side of 1."""
    text = f"{margin:.4g}"
    return f"{margin:.9g}" if text == "1" else text


def duration(samples: float, sample_time: float | None) -> str:
    """Write a number of samples as a time, if the sample time is known.

    >>> duration(25, 0.02), duration(25.4, None), duration(1234, 1.0)
    ('0.5 s', '25 samples', '1,230 s')
    """
    if sample_time:
        return f"{float(f'{samples * sample_time:.3g}'):,g} s"
    return counted(round(samples), "sample")


def loop_texts(loop: LoopFigures, sample_time: float | None) -> dict[str, str]:
    """Write a stable loop's gain, phase and delay margins and its peak."""
    upper = f"{loop.gain_margin:.3g}" if loop.gain_margin < math.inf else "∞"
    delay = f"{loop.delay_margin:.3g} {'s' if sample_time else 'samples'}"
    return {
        "gain": f"×{round(loop.lower_gain_margin, 2):g} to ×{upper}",
        "phase": f"{loop.phase_margin:.0f}°",
        "delay": delay if loop.delay_margin < math.inf else "any",
        "peak": f"{loop.peak:.3g}",
    }


def aligned(rows: Sequence[Sequence[str]], gap: int) -> list[str]:
    """Return a table's indented lines, with the labels to the left and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    cells = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows)
    return [("  " + (" " * gap).join(row)).rstrip() for row in cells]
