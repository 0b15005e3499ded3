"""The pictures of docs/examples.md."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from ddcontrol_ros.report.drawing import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    INK,
    RED,
    WIDTH,
    figure_text,
    style,
)

from . import aircraft, comparison
from .tables import cost_quantile


def prefix_sweep(path: Path, sets: int) -> None:
    """Draw the aircraft's true cost, and the verdicts, against the number of samples used."""
    level, counts, best = aircraft.LEVELS[0], aircraft.PREFIXES, aircraft.optimum()
    runs = [aircraft.outcomes(level, sets, count) for count in counts]
    if any(each.refuted for run in runs for each in run):
        raise RuntimeError("a certificate or a witness of the prefix sweep fails its check")
    low, median, high = (
        np.minimum([cost_quantile(run, share) - best for run in runs], 1e6)
        for share in (0.25, 0.5, 0.75)
    )
    with style():
        figure = Figure(figsize=(WIDTH, 3.3), layout="constrained")
        cost, verdicts = figure.subplots(1, 2, sharex=True)
        cost.fill_between(counts, low, high, color=BLUE, alpha=0.18, lw=0, label="middle half")
        cost.plot(counts, median, "o-", color=BLUE, ms=4, label=f"median of {sets} data sets")
        cost.plot(
            counts[-1],
            (level.paper or np.nan) - best,
            "s",
            color=INK,
            label="the paper's one data set",
        )
        cost.set(
            yscale="log", title="γ² on the true plant, above the optimum", xlabel="samples used"
        )
        cost.set_ylim(top=min(cost.get_ylim()[1], 10))
        cost.yaxis.set_major_formatter(FuncFormatter(lambda value, _: figure_text(value)))
        for name, colour, test in (
            ("best effort stabilises the true plant", BLUE, lambda each: each.cost < np.inf),
            ("ruled out by a witness", RED, lambda each: each.witness),
            ("certified", GREEN, lambda each: each.certified),
        ):
            shares = [np.mean([test(each) for each in run]) for run in runs]
            verdicts.plot(counts, shares, "o-", color=colour, ms=4, label=name)
        verdicts.set(title="Share of the data sets", xlabel="samples used")
        verdicts.yaxis.set_major_formatter(PercentFormatter(1))
        cost.legend(frameon=False, loc="upper center")
        verdicts.legend(frameon=False, loc="center left", bbox_to_anchor=(0, 0.35))
        figure.savefig(path, dpi=140, metadata={"Software": None})


def third_example(path: Path) -> None:
    """Draw the plants that explain the three samples, inside those that the gain stabilises."""
    gain = comparison.s_lemma(comparison.BOUND)
    if gain is None:
        raise RuntimeError("the third example has no certified gain")
    A, B = np.meshgrid(np.linspace(-1, 4, 400), np.linspace(-0.5, 2.5, 400))
    noise = comparison.AFTER - A[..., None] * comparison.BEFORE - B[..., None] * comparison.U
    energy = (noise**2).sum(axis=-1)
    with style():
        figure = Figure(figsize=(6.0, 3.6), layout="constrained")
        axes = figure.subplots()
        axes.contourf(A, B, A + B * gain, [-1, 1], colors=GREEN, alpha=0.12)
        axes.contourf(A, B, energy, [0, comparison.BOUND], colors=BLUE, alpha=0.3)
        axes.contour(A, B, energy, [comparison.BOUND], colors=BLUE, linewidths=1)
        axes.plot(1, 1, "o", color=AMBER)
        axes.annotate(
            "true plant", (1, 1), (-8, 6), textcoords="offset points", ha="right", color=AMBER
        )
        axes.text(1.65, 1.05, "explain\nthe data", color=BLUE, ha="center", va="center")
        axes.text(
            3.25,
            2.2,
            f"stable under\nK = {figure_text(gain)}",
            color=GREEN,
            ha="center",
            va="center",
        )
        axes.text(3.1, 0.2, "unstable", color=GREY, ha="center")
        axes.set(xlabel="A", ylabel="B", title="The plants x⁺ = Ax + Bu + w")
        figure.savefig(path, dpi=140, metadata={"Software": None})
