"""The look that all plots share, and their way into the page."""

from __future__ import annotations

import base64
import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..arrays import Array

INK = "#1d2733"
GREY = "#7b8794"
FAINT = "#e4e8ed"
BLUE = "#1f63c6"
AMBER = "#c9761b"
RED = "#cf3447"
GREEN = "#15805a"
WIDTH = 10.0  # inches
MOST_ROWS = 6  # of plots that fit a page
CURVE_POINTS = 400  # on each simulated curve

_FONTS = "Inter, 'Segoe UI', 'Helvetica Neue', Arial, sans-serif"
_MOST_POINTS = 1600  # across the page: about one for each pixel
_STYLE = {
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "text.color": INK,
    "svg.fonttype": "none",  # the browser sets the text, so names in any script show
    "svg.hashsalt": "ddcontrol",
    "lines.linewidth": 1.1,
    "axes.edgecolor": "#b8c0ca",
    "axes.labelcolor": "#566270",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titley": 1.0,
    "axes.titlepad": 5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#eef1f4",
    **{f"{axis}tick.color": "#b8c0ca" for axis in "xy"},
    **{f"{axis}tick.labelcolor": "#566270" for axis in "xy"},
    **{f"{axis}tick.labelsize": 8 for axis in "xy"},
}


@dataclass(frozen=True)
class Picture:
    """An image as a data URI. Each entry of ``key`` is a mark's shape, colour and meaning."""

    source: str
    description: str
    key: Sequence[tuple[str, str, str]] = ()

    @classmethod
    def of(
        cls, figure: Figure, description: str, key: Sequence[tuple[str, str, str]] = ()
    ) -> Picture:
        """Render a figure as SVG, whose text the browser sets."""
        stream = io.BytesIO()
        figure.savefig(stream, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
        svg = re.sub(r'style="font[^"]*"', _with_page_fonts, stream.getvalue().decode())
        return cls(data_uri(svg.encode(), "image/svg+xml"), description, key)


def _with_page_fonts(style: re.Match[str]) -> str:
    return style[0].replace("'DejaVu Sans'", _FONTS)


def data_uri(content: bytes, kind: str) -> str:
    """Return ``content``, of the media type ``kind``, as a URI that holds it."""
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


@contextmanager
def style() -> Iterator[None]:
    """Draw in the report's look, whatever the user's matplotlibrc says."""
    sheets: Any = ["default", _STYLE]
    with matplotlib.style.context(sheets), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def printable(text: str) -> str:
    """Replace what neither XML nor a one-line comment can hold."""
    return "".join(each if each.isprintable() else " " for each in text)


def label(name: str, width: int) -> str:
    """Return a signal's name, cut to ``width`` in the middle, as text that is never mathtext."""
    text = printable(name)
    if len(text) > width:
        text = f"{text[: width // 3]}…{text[width // 3 + 1 - width :]}"
    return text.replace("$", r"\$")


def figure_text(value: float, digits: int = 3) -> str:
    """Write a number for people: a true minus sign, separators, and no needless exponent."""
    if not math.isfinite(value):
        return "∞" if value > 0 else "−∞" if value < 0 else "–"
    text = f"{value + 0.0:.{digits}g}"
    if 1000 <= abs(float(text)) < 1e7 and float(text).is_integer():
        text = f"{float(text):,.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text).replace("-", "−")


def radius_text(radius: float, is_bound: bool = False) -> str:
    """Write a spectral radius with enough digits to show on which side of 1 it lies.

    A bound is rounded up, so that it still holds as printed.
    """
    nines = -math.log10(abs(1 - radius)) if 0 < abs(1 - radius) < 1 else 0
    digits = min(12, int(nines) + 3)
    return figure_text(math.ceil(radius * 10**digits) / 10**digits if is_bound else radius, digits)


def grid(
    rows: int, widths: Sequence[float], height: float, gap: float = 0.3, figure_width: float = WIDTH
) -> tuple[Figure, Array]:
    """Return axes that are ``height`` inches high and ``gap`` apart, with room for titles.

    The margins are fixed, since automatic layout takes seconds for dozens of axes.
    """
    left = 0.7
    right = 0.2
    top = 0.3
    bottom = 0.5
    between = 0.7
    total = top + bottom + rows * height + (rows - 1) * gap
    width = (figure_width - left - right - between * (len(widths) - 1)) / len(widths)
    figure = Figure(figsize=(figure_width, total))
    spacing = {
        "left": left / figure_width,
        "right": 1 - right / figure_width,
        "top": 1 - top / total,
        "bottom": bottom / total,
        "hspace": gap / height,
        "wspace": between / width,
        "width_ratios": widths,
    }
    axes = figure.subplots(rows, len(widths), squeeze=False, gridspec_kw=spacing)
    for each in axes.flat:
        each.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        each.yaxis.set_major_locator(MaxNLocator(3 if height < 1.5 else 5, steps=[1, 2, 5, 10]))
        for axis in (each.xaxis, each.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, _: figure_text(value, 7)))
    return figure, axes


def lanes(
    names: Sequence[str], columns: int, height: float, x_label: str
) -> tuple[Figure, list[Axes]]:
    """Return one titled axes for each name, in reading order, over a common x label."""
    figure, axes = grid(-(-len(names) // columns), [1] * columns, height, gap=0.36)
    for i, each in enumerate(axes.flat):
        if i >= len(names):
            each.remove()
            continue
        each.set_title(label(names[i], 96 // columns - 3))
        if i + columns < len(names):
            each.tick_params(labelbottom=False)
        else:
            each.set_xlabel(x_label)
    return figure, list(axes.flat[: len(names)])


def trace(
    axes: Axes, time: Array, values: Array, episode: Array, share: float = 1.0, **look: Any
) -> None:
    """Draw a signal with no line between episodes. A long one keeps each stretch's extremes.

    ``share`` is the part of the page's width that the axes take.
    """
    step = int(len(values) * 2 / (_MOST_POINTS * share))
    if step > 2:
        padded = np.pad(values, (0, -len(values) % step), "edge").reshape(-1, step)
        filled = np.where(np.isnan(padded), 0.0, padded)
        extremes = np.c_[filled.argmin(axis=1), filled.argmax(axis=1)]
        keep = np.unique(extremes + step * np.arange(len(padded))[:, None])
        keep = keep[keep < len(values)]
        time = time[keep]
        values = values[keep]
        episode = episode[keep]
    # Episodes so short that a stretch holds several would leave only unjoined points.
    cuts = np.flatnonzero(np.diff(episode)) + 1
    cuts = cuts if len(cuts) < len(values) / 3 or len(values) < 200 else cuts[:0]
    axes.plot(np.insert(time, cuts, np.nan), np.insert(values, cuts, np.nan), **look)
