"""A design's figures as text, so that the terminal and the report show the same digits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..arrays import Array
from ..solvers import PidGains
from ..validation.figures import LoopFigures
from ..validation.pid_loop import PidFigures

if TYPE_CHECKING:
    from .document import Design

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
    return f"{round(samples):,} sample{'s' * (round(samples) != 1)}"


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


def law_texts(design: Design) -> dict[str, str]:
    """Write what a law holds beside its K: a pace, with the step that it gives, and a dead band."""
    texts, pace, loop = {}, design.pace, design.loop
    if pace and loop and loop.stable:
        asked = f"{pace.asked:g} s asked for" if pace.asked else "chosen"
        held = f"; limited by the {pace.limit}" if pace.limit else ""
        texts["Settling time"] = f"{duration(loop.settling_time, 1.0)} ({asked}{held})"
    if pace:
        names = ", ".join(design.states[i] for i in design.memory.integral)
        texts["Pace"] = (
            f"a step of {names} is taken as a smooth move of {duration(pace.seconds, 1.0)}, or a "
            "longer one if the limits need that"
        )
    if design.dead_band is not None:
        texts["Dead band"] = f"{band_text(design.dead_band, design.inputs)}, added to the command"
    return texts


def band_text(band: Array, inputs: Sequence[str]) -> str:
    """Write the dead band of each input that has one."""
    sizes = [f"±{size:.3g} of {name}" for size, name in zip(band, inputs, strict=True) if size]
    return ", ".join(sizes) or "none"


def aligned(rows: Sequence[Sequence[str]], gap: int) -> list[str]:
    """Return a table's indented lines, with the labels to the left and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    cells = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows)
    return [("  " + (" " * gap).join(row)).rstrip() for row in cells]


def present_pid(design: Design) -> tuple[PidGains, ...] | None:
    """Return the user's own gains, if the design was compared with them."""
    entry = design.notes.get("present")
    return entry and tuple(PidGains.from_dict(loop, design.states) for loop in entry["pid"])


def pid_rows(design: Design) -> list[list[str]]:
    """Return a table of the present and the proposed PID, headings first; empty with neither."""
    columns = {}
    if present := present_pid(design):
        certified = design.notes["present"]["certified"]
        columns["present"] = _pid_cells(design, present, design.present, certified)
    if design.pid:
        columns["proposed"] = _pid_cells(design, design.pid, design.loop, design.certified)
    names = sorted({name for cells in columns.values() for name in cells})
    rows = [[name[2], *(cells.get(name, "") for cells in columns.values())] for name in names]
    return [["", *columns], *rows] if columns else []


def _pid_cells(
    design: Design, loops: Sequence[PidGains], figures: LoopFigures | None, certified: bool
) -> dict[tuple[int, int, str], str]:
    """Return a PID's cells, each under its section, its place there and its label."""
    sections: list[dict[str, str | None]] = []
    for j, (name, loop) in enumerate(zip(design.inputs, loops, strict=True)):
        rate = design.states[loop.velocity] if loop.velocity is not None else None
        cells: dict[str, str | None] = {f"{name} from {design.states[loop.state]}": ""}
        cells |= {f"  {term}": f"{getattr(loop, term):.6g}" for term in "pid"}
        cells |= {
            "  d acts on": rate,
            "  filter of d": f"{loop.filter:g} s" if loop.filter else None,
        }
        if isinstance(figures, PidFigures) and figures.stable:
            integrated = figures.integrated_error[j]
            cells |= {
                "  largest error after a load of 1": f"{figures.load_error[j]:.3g}",
                "  its integral over time": f"{integrated:.3g}" if integrated < math.inf else "∞",
                "  noise in the command (rms)": f"{figures.command_noise[j]:.2g}",
            }
        sections.append(cells)
    whole: dict[str, str | None] = {"Certified": "yes" if certified else "NO"}
    whole["Stable on the likeliest plant"] = "NO" if figures and not figures.stable else None
    if figures and figures.stable:
        texts, step = loop_texts(figures, design.sample_time), design.sample_time or 1.0
        whole["Sensitivity peak"] = texts.pop("peak")
        whole |= {f"{kind.capitalize()} margin": text for kind, text in texts.items()}
        whole["Settling time (5 %)"] = duration(figures.settling_time / step, design.sample_time)
        whole["Overshoot"] = f"{100 * figures.overshoot:.0f} %"
    return {
        (section, place, label): text
        for section, cells in enumerate([*sections, whole])
        for place, (label, text) in enumerate(cells.items())
        if text is not None
    }
