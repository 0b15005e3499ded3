"""A picture of a demo's run: states, commands, and the gains as they came."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, NullFormatter

from ..arrays import Array
from ..signals import Signal
from ..sim.trace import Trace
from .outcome import Outcome
from .terminal import headline

BLUE = "#1f6bcc"
ORANGE = "#f08a1f"
GREEN = "#1a9563"
RED = "#cf3b3b"
INK = "#22262e"
GREY = "#7b8290"
STYLE: dict[Any, Any] = {
    "font.size": 10,
    "text.parse_math": False,
    "text.color": INK,
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, "#7a55c7", "#19a0b5", "#c2508f", GREY]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#c4c9d2",
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.labelcolor": GREY,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#eceef2",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.2,
}
MOST_LINES = 6  # in one panel: as many as there are colours
TITLE_WIDTH = 85  # characters that fit across the figure


def write_picture(outcome: Outcome, trace: Trace, path: Path) -> None:
    """Draw the true states and commands of ``trace``, and the gains of ``outcome``, as a PNG."""
    groups = state_groups(outcome)
    with matplotlib.rc_context(STYLE):
        rows = len(groups) + 1 + bool(outcome.applied)
        figure = Figure(figsize=(10, 0.8 + 1.75 * rows), layout="constrained")
        axes = figure.subplots(rows, sharex=True)
        for each, (title, columns) in zip(axes, groups.items(), strict=False):
            draw_states(each, outcome, trace, title, columns)
        _draw_commands(axes[len(groups)], outcome, trace)
        if outcome.applied:
            draw_gains(axes[-1], outcome)
        for each in axes:
            mark_events(each, outcome, trace, labelled=each is axes[0])
        axes[-1].set(xlabel="time, s", xlim=(0, trace.time[-1] or 1))
        title = textwrap.fill(f"{outcome.plan.name}: {headline(outcome)}", TITLE_WIDTH)
        figure.suptitle(title, x=0.01, ha="left", fontsize=13, fontweight="bold")
        figure.savefig(path, dpi=130)


def state_groups(outcome: Outcome) -> dict[str, list[int]]:
    """Sort the states that show the robot's pose (all, if none does) into panels by unit."""
    robot = outcome.plan.robot
    units = [robot.sensors.units[channel] for channel in robot.channels]
    shown = [i for i, unit in enumerate(units) if "/" not in unit] or range(len(units))
    groups: dict[str, list[int]] = {}
    for i in shown:
        topic = Signal.parse(robot.settings.states[i]).topic
        kind = {"m": "Position", "rad": "Angle"}.get(units[i], "Rate")
        groups.setdefault(f"{kind} on {topic}, {units[i]}", []).append(i)
    return {title: columns[:MOST_LINES] for title, columns in groups.items()}


def draw_states(
    axes: Any, outcome: Outcome, trace: Trace, title: str, columns: Sequence[int]
) -> None:
    """Plot true states less the config's setpoint, as far as the state box reaches.

    Args:
        axes: The matplotlib panel.
        outcome: Gives the settings and any new setpoints.
        trace: Gives the states.
        title: Of the panel.
        columns: The places of the states to plot.
    """
    settings = outcome.plan.settings
    origin = settings.vector("setpoint")
    states = trace.state - origin
    moves = [(0.0, origin), *outcome.setpoints]
    for i in columns:
        name = _short(settings.states[i]) + f" {-origin[i]:+g}".replace("-", "− ") * bool(origin[i])
        (line,) = axes.plot(*_broken(trace, states[:, i]), label=name)
        times = [t for t, _ in moves]
        values = [x[i] - origin[i] for _, x in moves]
        if outcome.setpoints:
            axes.step(
                [*times, trace.time[-1]], [*values, values[-1]],
                where="post", color=line.get_color(), linewidth=0.8, linestyle=":",
            )  # fmt: skip
    inside = states[~trace.outside][:, columns]
    if inside.size and (span := np.ptp(inside)) > 0:
        axes.set_ylim(inside.min() - 0.12 * span, inside.max() + 0.2 * span)
    _name(axes, title)


def draw_gains(axes: Any, outcome: Outcome) -> None:
    """Plot how far each gain's true cost is above the optimum, or else its margin.

    A gain that is unstable on the true robot is a red cross at the top.
    """
    times = [each.time for each in outcome.applied]
    if all(each.cost is not None for each in outcome.applied):
        values = [max(100 * ((each.cost or 1) - 1), 0.01) for each in outcome.applied]
        axes.set_title("Cost above the optimum, on the true robot")
        label = "{:g} %"
    else:
        values = [each.design.margin or np.nan for each in outcome.applied]
        axes.set_title("Data margin")
        label = "{:g}"
    axes.step([*times, outcome.time], [*values, values[-1]], where="post", color=GREEN)
    axes.plot(times, values, "o", color=GREEN, markersize=4)
    axes.set_yscale("log")
    if unstable := [each.time for each in outcome.applied if each.unstable]:
        top = axes.get_xaxis_transform()
        axes.plot(unstable, [0.94] * len(unstable), "x", color=RED, transform=top, label="unstable")
        _name(axes, axes.get_title("left"))
    decades = np.log10([value for value in values if np.isfinite(value)] or [1.0])
    axes.set_ylim(10 ** (np.floor(decades.min()) - 0.3), 10 ** np.ceil(decades.max() + 0.1))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: label.format(value)))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.tick_params(axis="y", which="minor", length=0)


def mark_events(axes: Any, outcome: Outcome, trace: Trace, labelled: bool) -> None:
    """Shade the falls, and rule the first certificate and the trial."""
    for rows in trace.stretches(trace.outside):
        axes.axvspan(*trace.time[rows[[0, -1]]], color=RED, alpha=0.13, linewidth=0)
    events = [(time, text, GREY) for time, text in outcome.marks]
    if outcome.first is not None:
        events.append((outcome.first.time, "certified", GREEN))
    for time, text, colour in events:
        axes.axvline(time, color=colour, linewidth=1, linestyle="--")
        if labelled:
            axes.annotate(
                text, (time, 1), (4, -1), xycoords=("data", "axes fraction"),
                textcoords="offset points", va="top", color=colour, fontweight="bold",
            )  # fmt: skip


def _draw_commands(axes: Any, outcome: Outcome, trace: Trace) -> None:
    model = outcome.plan.robot.model
    for i in range(min(model.nu, MOST_LINES)):
        name = model.actuator(i).name or _short(outcome.plan.settings.inputs[i])
        axes.plot(*_broken(trace, trace.command[:, i]), label=name, linewidth=0.7)
    _name(axes, "Command")


def _broken(trace: Trace, values: Array) -> tuple[Array, Array]:
    """Put NaN between episodes, so that no line joins them."""
    starts = [rows[0] for rows in trace.stretches(np.isfinite(trace.time))[1:]]
    return np.insert(trace.time, starts, np.nan), np.insert(values, starts, np.nan)


def _name(axes: Any, title: str) -> None:
    axes.set_title(title)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=MOST_LINES, borderaxespad=0)


def _short(signal: str) -> str:
    """Return "cart" for /joint_states:position[cart], and "pitch" for /imu:orientation.pitch."""
    named = re.search(r"\[(.*\D.*)\]$", signal)
    return named[1] if named else re.split(r"[.:]", signal)[-1]
