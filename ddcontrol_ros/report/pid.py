"""The present and the proposed PID side by side, and the model's fit over the log."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..arrays import Array, spectral_radius
from ..certificate.figures import pid_rows, present_pid
from ..plants import PlantSet
from ..plants.process import MOST_SAMPLES
from ..solvers import PidGains
from ..validation.loop import Predictor
from ..validation.pid_loop import PidPlant
from .context import ReportContext
from .drawing import AMBER, BLUE, GREY, Picture, grid, label, lanes, trace

_MEMBERS = 40  # plants from the set's boundary that make a band
_POINTS = 400  # on each curve
_MOST_LOOPS = 6  # that fit a page


@dataclass(frozen=True)
class PidSection:
    """The table of `pid_rows`, and the steps of the loops that are stable."""

    rows: list[list[str]]
    picture: Picture | None
    verdict: str  # on the present gains, if they are not certified


def pid_section(context: ReportContext) -> PidSection | None:
    """Return the section, or None if neither the design nor the user has a PID."""
    design = context.design
    if not (rows := pid_rows(design)):
        return None
    entry = design.notes.get("present")
    verdict = entry["reason"] if entry and not entry["certified"] else ""
    figure = steps_figure(context)
    key = [("line", AMBER, "present")] * bool(design.present and design.present.stable)
    key += [("line", BLUE, "proposed")] * bool(design.pid)
    key += [("band", f"{GREY}4c", "plants in the set")]
    picture = Picture.of(figure, "Steps of the setpoint and of a load", key) if figure else None
    return PidSection(rows, picture, verdict)


def steps_figure(context: ReportContext) -> Figure | None:
    """Draw each loop after a step of its setpoint, and of a load at its input."""
    design, plants = context.design, context.design.plants
    laws = [(present_pid(design), design.present, AMBER), (design.pid, design.loop, BLUE)]
    stable = [
        (loops, f.settling_time, colour) for loops, f, colour in laws if loops and f and f.stable
    ]
    if not stable or plants is None or len(plants.unseen):
        return None
    # A loop that hardly settles must not squeeze the other into a corner.
    times = [time for _, time, _ in stable]
    time = np.linspace(0, max(min(1.5 * max(times), 5 * min(times)), 20 * context.step), _POINTS)
    members = [PidPlant(plant, context.step) for plant in members_of(context, plants)]
    count = min(len(design.inputs), _MOST_LOOPS)
    figure, axes = grid(count, [1, 1], 2.2 if count == 1 else 1.4, gap=0.6)
    for loops, _, colour in stable:
        answers = _answers(members, loops, time / context.step)
        for j, row in enumerate(axes if len(answers) else ()):
            state = label(design.states[loops[j].state], 20)
            causes = "its setpoint", f"a load on {label(design.inputs[j], 20)}"
            for each, curves, cause in zip(
                row, answers[:, :, j].swapaxes(0, 1), causes, strict=True
            ):
                band(each, time, curves, colour)
                each.set(title=f"{state} after a step of 1 in {cause}", xlim=(0, time[-1]))
    for row in axes:
        row[0].axhspan(0.95, 1.05, color=GREY, alpha=0.12, linewidth=0)
        row[1].axhline(0, color=GREY, linewidth=0.5)
    for each in axes[-1]:
        each.set_xlabel(context.time_label)
    return figure


def members_of(context: ReportContext, plants: PlantSet) -> list[Predictor]:
    """Return the likeliest plant, then plants on the set's boundary."""
    centre, n = Predictor.of(plants), plants.memory.n
    drawn = plants.sample(np.random.default_rng(0), _MEMBERS)
    rows = [np.hstack([A[:n, : plants.memory.measured], B[:n]]) for A, B in drawn]
    own = context.result.plants is plants
    others = [replace(centre, centre=each) for each in rows]
    return [context.result.likeliest if own else centre, *others]


def _answers(members: list[PidPlant], loops: Sequence[PidGains], samples: Array) -> Array:
    """Return plants × (setpoint, load) × loops × times, for the plants that are stable."""
    runs = [member.steps(loops) for member in members if member.loop(loops).stable]
    return np.array(
        [
            [
                [np.interp(samples, run.times, kind[:, j, j]) for j in range(len(loops))]
                for kind in (run.setpoint, run.load)
            ]
            for run in runs
        ]
    )


def band(axes: Axes, time: Array, curves: Array, colour: str) -> None:
    reach = 2 * np.abs(curves[0]).max()  # A plant that is barely stable must not stretch the axes.
    low, high = (each.clip(-reach, reach) for each in (curves.min(axis=0), curves.max(axis=0)))
    axes.fill_between(time, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(time, curves[0], color=colour, linewidth=1.6)


def fit_figure(context: ReportContext) -> Figure | None:
    """Draw the states as measured and as simulated from the inputs; None for an unstable plant."""
    result, plants = context.result, context.design.plants
    raw, n = result.data.excerpt(), result.data.n
    samples, age = raw.samples_and_ages()
    if process := result.validator.process_of(plants):
        places, simulated = process.places, process.simulated
    elif plants and len(age) and spectral_radius(plants.A) < 1 + 1 / len(age):
        places = np.arange(min(len(age), MOST_SAMPLES))
        simulated = _simulated(plants, samples[places], age[places])
    else:
        return None
    figure, axes = lanes(context.signals[: min(n, _MOST_LOOPS)], 1, 1.5, context.time_label)
    time, episode = places * context.step, np.cumsum(age == 0)[places]
    for i, each in enumerate(axes):
        trace(each, time, samples[places, i], episode, color=GREY, linewidth=0.7)
        trace(each, time, simulated[:, i], episode, color=BLUE, linewidth=1.5)
        each.set_xlim(time[0], time[-1])
    return figure


def fit_picture(context: ReportContext) -> Picture | None:
    figure = fit_figure(context)
    key = [("line", GREY, "measured"), ("line", BLUE, "the model, from the inputs alone")]
    return Picture.of(figure, "The measured states, and the model's", key) if figure else None


def _simulated(plants: PlantSet, samples: Array, age: Array) -> Array:
    n, states = plants.memory.n, []
    for row, place in zip(samples, age, strict=True):
        if not place:
            xi = plants.memory.at_rest(row[:n], row[n:])
        states.append(xi[:n])
        xi = plants.A @ xi + plants.B @ row[n:] + plants.offset
    return np.array(states)
