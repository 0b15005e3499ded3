"""The predicted response, with its spread over the set."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from ..arrays import Array, spectral_radius
from ..plants import PlantSet
from .context import ReportContext
from .drawing import AMBER, BLUE, CURVE_POINTS, GREY, MOST_ROWS, RED, Picture, lanes
from .witness import WitnessSection

_LONGEST = 100_000  # samples simulated, for a loop that hardly decays
_FAR = 1e9  # in the signals' own sizes; far off any plot


@dataclass(frozen=True)
class ResponseSection:
    """The section on the predicted response."""

    picture: Picture
    complete: bool  # whether every signal is drawn


def response(
    context: ReportContext,
    plants: PlantSet,
    members: Array,
    gain: Array | None,
    witness: WitnessSection | None,
) -> ResponseSection:
    """Draw the return from an offset under ``gain`` or, without one, the answer to a step.

    ``members`` is an `ensemble`, and ``gain`` is in the same units.
    """
    memory = plants.memory
    units = plants.units
    n = memory.n
    m = memory.m
    size = memory.size
    if witness:
        members = np.concatenate([members, [witness.theta * units / units[:size, None]]])
    std = context.data.std
    spread = np.where(std > 0, std, np.r_[units[:n], units[size:]])
    if gain is None:
        start = np.zeros(size)
        push = spread[n:] / units[size:]
        K = np.zeros((m, size))
    else:
        start = memory.at_rest(spread[:n], np.zeros(m)) / units[:size]
        push = np.zeros(m)
        K = gain
    horizon = _horizon(
        members[0] @ np.vstack([np.eye(size), K]), memory.depth, context.data.samples
    )
    steps, paths = simulate(members, K, start, push, horizon)
    free = simulate(members[:1], 0 * K, start, push, horizon)[1]
    # A page has three columns, so the states get two thirds of its plots.
    shown = [*range(min(n, 2 * MOST_ROWS))]
    shown += range(n, n + min(m, MOST_ROWS) * (gain is not None))
    columns = 2 if len(shown) in (2, 4) else min(len(shown), 3)
    height = 2.0 if len(shown) <= columns else 1.3 if len(shown) <= 6 else 0.9
    figure, axes = lanes([context.signals[i] for i in shown], columns, height, context.time_label)
    time = steps * context.step
    for each, i in zip(axes, shown, strict=True):
        place = i if i < n else size + i - n
        values = paths[:, :, place] * units[place]
        _fan(each, time, values, BLUE if i < n else AMBER, 0.0 if gain is None else spread[i])
        if gain is not None and i < n:
            each.plot(time, free[:, 0, place] * units[place], color=GREY, linestyle="--")
        if witness:
            each.plot(time, values[:, -1], color=RED)
    key = [("line", BLUE, "best fit"), ("band", f"{BLUE}4c", "middle half of the plants")]
    key += [("band", f"{BLUE}29", "all of them")]
    key += [("line", AMBER, "input"), ("dash", GREY, "without feedback")] * (gain is not None)
    key += [("line", RED, "the witness")] * bool(witness)
    picture = Picture.of(figure, "Predicted states against time, with their spread", key)
    return ResponseSection(picture, n <= 2 * MOST_ROWS and (gain is None or m <= MOST_ROWS))


def simulate(
    members: Array, K: Array, start: Array, push: Array, horizon: int
) -> tuple[Array, Array]:
    """Return the steps drawn, and [ξ; u] at each for each plant, under u = Kξ + ``push``."""
    size = len(start)
    stride = -(-horizon // CURVE_POINTS)
    output = np.block([[np.eye(size), np.zeros((size, 1))], [K, push[:, None]]])  # from [ξ; 1]
    loops = np.zeros((len(members), size + 1, size + 1))
    loops[:, :size] = members @ output
    loops[:, size, size] = 1.0
    leap = np.nan_to_num(np.linalg.matrix_power(loops, stride), nan=_FAR).clip(-(_FAR**2), _FAR**2)
    # Each of the first steps is kept, since the fast modes and the largest command lie there.
    steps = np.union1d(
        np.arange(stride * max(1, min(8, CURVE_POINTS // stride))),
        np.arange(0, horizon + 1, stride),
    )
    states = [np.tile(np.append(start, 1.0), (len(members), 1))]
    for apart in np.diff(steps):
        ahead = np.einsum("pij,pj->pi", loops if apart == 1 else leap, states[-1])
        states.append(ahead.clip(-_FAR, _FAR))
    return steps, np.array(states) @ output.T


def _horizon(loop: Array, depth: int, samples: int) -> int:
    """Return the steps in which the slowest mode settles, or grows twentyfold."""
    rate = np.log(max(spectral_radius(loop), 1e-3))
    steps = (5 if rate < 0 else 3) / max(abs(rate), 1e-9) + 2 * depth
    return int(np.clip(steps, 12, min(max(samples, 200), _LONGEST)))


def _fan(axes: Axes, time: Array, values: Array, colour: str, scale: float) -> None:
    """Draw the centre and the range of all, with limits that a diverging plant cannot stretch."""
    centre = values[:, 0]
    low = values.min(axis=1)
    high = values.max(axis=1)
    for band in ((low, high), np.quantile(values, [0.25, 0.75], axis=1)):
        axes.fill_between(time, band[0], band[1], color=colour, alpha=0.16, linewidth=0)
    axes.plot(time, centre, color=colour, linewidth=1.6)
    axes.axhline(0, color=GREY, linewidth=0.5)
    span = max(np.abs(centre).max(), 0.05 * scale) or np.abs(values).max() or 1.0
    bottom = max(min(low.min(), 0), -3 * span)
    top = min(max(high.max(), 0), 3 * span)
    room = 0.07 * (top - bottom) or span
    axes.set(xlim=(0, time[-1]), ylim=(bottom - room, top + room))
