"""A design's law in words and tables, for the terminal and the report alike."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..arrays import Array
from ..solvers import PidGains
from ..validation.figures import LoopFigures
from ..validation.pid_loop import PidFigures
from .document import Design
from .figures import duration, loop_texts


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
                "  largest error after a load of 1 input unit": f"{figures.load_error[j]:.3g}",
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
