"""A picture of `demo --follow`: what the tip drew before and after learning, and its error."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.figure
import numpy as np
from matplotlib.ticker import FuncFormatter, NullFormatter

from .figure import SECONDS, Drawing, outline
from .outcome import Outcome
from .picture import BLUE, INK, ORANGE, STYLE
from .terminal import millimetres

COLOURS = {"Before": ORANGE, "After": BLUE}


def write_figure_picture(outcome: Outcome, path: Path) -> None:
    """Draw each pass of ``outcome.drawings`` over the figure, to one scale, as a PNG."""
    plan = outcome.plan
    assert plan.figure
    wanted = 1e3 * plan.figure.size * outline(np.linspace(0, SECONDS, 400))
    drawings = outcome.drawings
    with matplotlib.rc_context(STYLE):
        page = matplotlib.figure.Figure(figsize=(10, 6.2), layout="constrained")
        panels = page.subplot_mosaic(
            [list(drawings), ["error"] * len(drawings)], gridspec_kw={"height_ratios": [1.75, 1]}
        )
        points = np.vstack([wanted, *(1e3 * each.tip for each in drawings.values())])
        margin = 0.06 * np.ptp(points[:, 0])
        low = points.min(axis=0) - margin
        high = points.max(axis=0) + margin
        for name, drawing in drawings.items():
            axes = panels[name]
            axes.plot(*1e3 * drawing.tip.T, color=COLOURS[name], linewidth=3, label="tip")
            axes.plot(*wanted.T, color=INK, linewidth=0.9, linestyle=(0, (4, 3)), label="reference")
            axes.set_title(f"{name} learning: {millimetres(drawing.rms)} RMS", color=COLOURS[name])
            axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
            axes.set(xlabel="sideways, mm", ylabel="up, mm")
            axes.grid(False)
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=2, borderaxespad=0)
        _draw_errors(panels["error"], drawings)
        joints = "joints with dry friction" if any(plan.robot.hardware.friction) else "ideal joints"
        title = f"{plan.name}: a figure of eight in {SECONDS:g} s, on {joints}"
        page.suptitle(title, x=0.01, ha="left", fontsize=13, fontweight="bold")
        page.savefig(path, dpi=130)


def _draw_errors(axes: Any, drawings: dict[str, Drawing]) -> None:
    errors = [(1e3 * each.tip_error).clip(min=1e-3) for each in drawings.values()]
    for (name, drawing), error in zip(drawings.items(), errors, strict=True):
        axes.plot(drawing.time, error, color=COLOURS[name], label=name.lower(), linewidth=1.6)
    decades = np.log10(np.quantile(np.concatenate(errors), [0.02, 1.0]))
    axes.set(yscale="log", ylim=(10 ** np.floor(decades[0]), 10 ** np.ceil(decades[1])))
    axes.set(xlim=(0, SECONDS), xlabel="time, s")
    axes.set_title("Distance of the tip from the reference")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g} mm"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.tick_params(axis="y", which="minor", length=0)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=2, borderaxespad=0)
