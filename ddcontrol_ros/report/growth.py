"""The margin against the amount of data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..arrays import Array
from ..certificate.search import Search
from ..data import Data
from ..errors import InputError
from ..plants import Bound, PlantSet
from ..solvers import Goal
from .context import ReportContext
from .drawing import AMBER, BLUE, GREEN, GREY, RED, Picture, figure_text, grid


@dataclass(frozen=True)
class Growth:
    """The section on the margin against the amount of data."""

    picture: Picture
    measured: bool  # whether the margin of shorter stretches could be computed


def growth(context: ReportContext) -> Growth | None:
    """Draw the section. None if the margin is zero for every amount."""
    if not context.tractable:
        return None
    counts, margins = margins_of_prefixes(context)
    design = context.design
    margin = context.design.margin or 0.0
    if not (margins > 0).any() and margin <= 0:
        return None
    figure, axes = grid(1, [1], 2.3)
    plot = axes[0, 0]
    key = []
    plot.set(xscale="log", yscale="log", xlabel="samples used", title="Data margin")
    if (margins > 0).any():
        plot.plot(counts, np.where(margins > 0, margins, np.nan), "o-", color=BLUE, ms=4, lw=1.5)
        key.append(("line", BLUE, "the first samples alone"))
    if (none := counts[margins <= 0]).size:
        plot.plot(none, [0.04] * len(none), "x", color=GREY, transform=plot.get_xaxis_transform())
        key.append(("cross", GREY, "no margin at all"))
    if margin > 0:
        colour = GREEN if context.certified else AMBER if design.K is not None else RED
        plot.plot(design.samples, margin, "o", color=colour, ms=9, mec="white", zorder=4)
        key.append(("dot", colour, "this design"))
        latest = design.samples > 0.9 * counts.max(initial=0)
        if latest and context.screens_outliers and not (context.blind or context.needs_memory):
            ahead = np.array([1 if len(counts) else 0.1, np.clip(2 / margin, 3, 1000)])
            plot.plot(design.samples * ahead, margin * ahead, "--", color=GREY)
            key.append(("dash", GREY, "if it grows in proportion to the samples"))
    plot.axhline(1, color=RED, linewidth=0.9)
    low, high = plot.get_ylim()
    low = min(max(low, min(margin or high, 1) / 1000), 0.5) / 1.3
    high = max(high, 2.0) * 1.3
    plot.axhspan(low, 1, color=RED, alpha=0.05, linewidth=0)
    plot.set_ylim(low, high)
    for axis, (first, last) in ((plot.xaxis, plot.get_xlim()), (plot.yaxis, (low, high))):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if last / first < 500 else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: figure_text(value)))
        axis.set_minor_formatter(NullFormatter())
    key.append(("band", f"{RED}22", "below 1: no certificate"))
    return Growth(
        Picture.of(figure, "Data margin against the number of samples", key), len(counts) > 0
    )


def margins_of_prefixes(context: ReportContext) -> tuple[Array, Array]:
    """Return sample counts, and the margin that the data up to each give with the same settings."""
    episodes = context.data.episodes
    memory = context.design.memory
    noise = context.result.noise
    if episodes is None:
        return np.zeros(0), np.zeros(0)
    total = context.data.samples
    fewest = min(total, max(2 * (memory.measured + memory.m), total // 100))
    points = 14 if memory.size <= 24 else 6
    make = noise.ellipsoid_only if isinstance(noise, Bound) else noise.plants
    found = {}
    for count in np.unique(np.geomspace(fewest, total, points).round().astype(int)):
        try:
            plants = make(context.data if count == total else _first(episodes, count), memory)
            if isinstance(plants, PlantSet) and plants.samples:
                search = Search(plants, Goal.stability(memory), gain=context.given)
                found[plants.samples] = search.margin()
            else:
                found[count] = 0.0
        except (InputError, np.linalg.LinAlgError):  # a bound with one column per sample
            continue
    counts = sorted(found)
    return np.array(counts), np.array([found[count] for count in counts])


def _first(episodes: list[tuple[Array, Array]], count: int) -> Data:
    kept = []
    for x, u in episodes:
        if count <= 0:
            break
        kept.append((x[: count + 1], u[:count]))
        count -= len(u)
    return Data.from_episodes(kept)
