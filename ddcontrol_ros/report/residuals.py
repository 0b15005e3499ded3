"""What the best fit fails to predict, and whether that looks like noise."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ..arrays import Array
from ..data.regressors import ages, transitions
from ..plants import PlantSet
from .context import DrawnSamples, ReportContext
from .drawing import AMBER, BLUE, FAINT, MOST_ROWS, Picture, figure_text, grid, label, trace

_LAGS = 30  # samples of past in the correlation plots
_CHANCE = 0.01  # that pure noise puts a given correlation outside the grey band


@dataclass(frozen=True)
class Residuals:
    """The section on residuals. ``drawn`` counts the states in the picture."""

    picture: Picture | None
    rows: list[tuple[str, str, str, float]]  # state, its deviation, its error, their ratio
    drawn: int


@dataclass(frozen=True, eq=False)
class Correlations:
    """Row j relates the error in x(k+1) to the error j + 1 samples before, and to u(k − j − 1)."""

    own: Array  # lags × n
    inputs: Array  # lags × n × m
    samples: int


def residuals(context: ReportContext) -> Residuals | None:
    """Draw the best fit's one-step errors and their correlations. None if there is no fit."""
    plants = context.plants
    n = context.data.n
    if plants is None:
        return None
    size = np.sqrt(plants.residual.diagonal().clip(min=0))
    spread = context.data.std[:n]
    ratio = np.divide(size, spread, out=np.zeros(n), where=spread > 0)
    rows = [
        (name, figure_text(spread[i]), figure_text(size[i]), float(ratio[i]))
        for i, name in enumerate(context.design.states)
    ]
    shown = sorted(np.argsort(-ratio)[:MOST_ROWS])
    errors = None if context.raw is None else prediction_errors(context.raw, plants)
    found = correlations(context, plants, errors)
    if errors is None and not len(found.inputs):
        return Residuals(None, rows, 0)
    return Residuals(_draw(context, errors, found, shown), rows, len(shown))


def prediction_errors(samples: DrawnSamples, plants: PlantSet) -> Array:
    """Return x(k+1) − Θ̂[ξ(k); u(k)] − c in row k, and NaN where that transition is not used."""
    memory = plants.memory
    x, u = np.hsplit(samples.values, [plants.memory.n])
    age = _ages(samples)
    k = transitions(age)
    k = k[age[k] >= memory.depth]
    past = [x[k - j] for j in range(memory.lags)] + [u[k - j - 1] for j in range(memory.depth)]
    errors = np.full(x.shape, np.nan)
    errors[k] = x[k + 1] - np.hstack([*past, u[k]]) @ plants.centre.T - plants.constant
    return errors


def correlations(context: ReportContext, plants: PlantSet, errors: Array | None) -> Correlations:
    """Correlate the ``errors`` (T × n), or without them the compressed data, with the past."""
    if context.raw is None or errors is None:
        return _from_compression(context, plants)
    age = _ages(context.raw)
    u = context.raw.values[:, plants.memory.n :]
    used = np.flatnonzero(~np.isnan(errors[:, 0]))
    own = []
    inputs = []
    for lag in range(1, _LAGS + 1):
        k = used[age[used] >= lag + plants.memory.depth]
        if len(k) < max(8, len(used) / 4):
            break
        now, before, pushed = (a - a.mean(axis=0) for a in (errors[k], errors[k - lag], u[k - lag]))
        own.append(_cosines(now, before).diagonal())
        inputs.append(_cosines(now, pushed))
    return Correlations(np.array(own), np.array(inputs), len(used))


def _from_compression(context: ReportContext, plants: PlantSet) -> Correlations:
    """A triangular factor has the inner products of the rows that it stands for."""
    history = context.history
    memory = plants.memory
    reach = context.history.reach
    enough = max(8, history.count(memory.depth) / 4)
    depth = max(d for d in range(reach.inputs + 1) if d == 0 or history.count(d) >= enough)
    if depth <= memory.depth:
        return Correlations(np.zeros(0), np.zeros(0), 0)
    factor = history.factor(depth)
    count = history.count(depth)
    factor = factor - np.outer(factor[:, 0], factor[:, 0] @ factor / count)

    def error(shift: int) -> Array:
        regressors = factor[:, reach.regressors(memory.lags, memory.depth, shift)]
        return factor[:, list(reach.x(shift - 1))] - regressors @ plants.centre.T

    shifts = range(1, min(reach.states - memory.lags + 1, depth - memory.depth) + 1)
    own = [_cosines(error(0), error(shift)).diagonal() for shift in shifts]
    inputs = [_cosines(error(0), factor[:, list(reach.u(j))]) for j in range(1, depth + 1)]
    return Correlations(np.array(own), np.array(inputs), count)


def _ages(samples: DrawnSamples) -> Array:
    """Count the samples since each episode began. An outlier is an episode of its own."""
    starts = (np.diff(samples.episode, prepend=-1) != 0) | samples.outlier
    starts[1:] |= samples.outlier[:-1]
    return ages(starts)


def _cosines(a: Array, b: Array) -> Array:
    a, b = (each / np.linalg.norm(each, axis=0).clip(min=1e-150) for each in (a, b))
    return a.T @ b


def _draw(
    context: ReportContext, errors: Array | None, found: Correlations, shown: list[int]
) -> Picture:
    widths = [1.0, 1.0] if errors is None else [2.6, 1.0, 1.0]
    figure, axes = grid(len(shown), widths, 1.25 if len(shown) <= 2 else 0.8, gap=0.36)
    # The strongest of m correlations must pass a higher bar than a single one.
    chances = [NormalDist().inv_cdf(1 - _CHANCE / 2 / tries) for tries in (1, context.data.m)]
    chances = [each / np.sqrt(max(found.samples, 1)) for each in chances]
    for row, i in zip(axes, shown, strict=True):
        row[0].set_title(label(context.design.states[i], 44))
        if errors is not None and (raw := context.raw):
            trace(row[0], raw.time, errors[:, i], raw.episode, 0.6, color=BLUE, linewidth=0.6)
            row[0].set_xlim(raw.time.min(), raw.time.max() + context.step)
        own = found.own[:, i] if len(found.own) else np.zeros(0)
        pushed = np.array([each[i, np.abs(each[i]).argmax()] for each in found.inputs])
        top = 1.15 * np.abs([*own, *pushed, min(3 * chances[1], 1.0)]).max()
        panels = zip(row[-2:], (own, pushed), (BLUE, AMBER), chances, strict=True)
        for each, values, colour, chance in panels:
            each.axhspan(-chance, chance, color=FAINT, linewidth=0)
            each.vlines(np.arange(1, len(values) + 1), 0, values, color=colour, linewidth=2)
            each.set(xlim=(0, max(len(values), 4) + 1), ylim=(-top, top))
    for each in axes[:-1].flat:
        each.tick_params(labelbottom=False)
    texts = [context.recording_label, "lag to its own past", "lag to the inputs"]
    for each, text in zip(axes[-1], texts[-len(widths) :], strict=True):
        each.set_xlabel(text)
    key = [("line", BLUE, "prediction error")] * (errors is not None) + [
        ("bar", BLUE, "correlation with earlier errors"),
        ("bar", AMBER, "with earlier inputs (the strongest)"),
        ("band", FAINT, "chance, 99 %"),
    ]
    return Picture.of(figure, "One-step prediction errors and their correlations", key)
