"""The loop's Bode plot and sensitivity, with the plant set as a band and the data over it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator, NullFormatter

from ..arrays import Array
from ..plants import PlantSet
from .context import ReportContext
from .drawing import AMBER, BLUE, GREY, RED, Picture, figure_text, grid, label
from .spectra import Discs, measured_loop_gain, sensitivity

_MOST_INPUTS = 4  # columns that fit the page
_POINTS = 200
_MOST_SAMPLES = 2**17  # of one episode; more would only shrink error bars that are not drawn
#: The plots begin at a tenth of the slowest closed-loop pole, within these rad per sample.
_LOWEST_ANGLES = (1e-5, 0.03)
_PHASES = (-450.0, 200.0)  # the most degrees shown; a long memory turns many times
_BAND = "#bcd3f3"
_FAR = 1e4  # dB or degrees: off every plot, where the band has no edge


@dataclass(frozen=True)
class Frequency:
    """The section. Each row is an input's name, crossover, and sensitivity peaks as text."""

    picture: Picture
    rows: list[tuple[str, str, str, str]]
    drawn: int
    measured: bool
    stable: bool  # whether the best fit is, without which a sensitivity peak means nothing


def frequency(context: ReportContext, plants: PlantSet, K: Array) -> Frequency | None:
    """Draw the loops of the inputs whose sensitivity peaks are highest. None if K is zero."""
    active = np.flatnonzero(K.any(axis=1))
    if not len(active):
        return None
    try:
        poles = np.linalg.eigvals(plants.A + plants.B @ K)
        lowest = np.clip(np.abs(1 - poles).min() / 10, *_LOWEST_ANGLES)
        resonances = np.angle(poles[np.argsort(-np.abs(poles))[:20]])
        angles = np.union1d(np.geomspace(lowest, np.pi, _POINTS), resonances[resonances > lowest])
        nominal, discs = sensitivity(plants, K, angles)
        data_angles, data_gain = _measured(context, K)
    except np.linalg.LinAlgError:
        return None
    hertz = angles / (2 * np.pi * context.step)
    data_hertz = data_angles / (2 * np.pi * context.step)
    unit = "Hz" if context.design.sample_time else "cycles per sample"
    peaks = np.abs(nominal).max(axis=0)
    shown = np.sort(active[np.argsort(-peaks[active], kind="stable")[:_MOST_INPUTS]])
    figure, axes = grid(3, [1] * len(shown), 1.55, gap=0.36)
    for column, i in zip(axes.T, shown, strict=True):
        one = Discs(discs.centre[:, i], discs.radius[:, i])
        _bode(column, hertz, nominal[:, i], one, data_hertz, data_gain[:, i])
        name = label(context.design.inputs[i], 90 // len(shown) - 8)
        column[0].set_title(f"L at {name}")
        column[2].set_xlabel(f"frequency ({unit})")
    for each, text in zip(axes[:, 0], ("gain (dB)", "phase (°)", "sensitivity (dB)"), strict=True):
        each.set_ylabel(text)
    measured = bool(np.isfinite(data_gain[:, shown]).any())
    key = [("line", BLUE, "best fit"), ("band", _BAND, "every plant in the set")]
    key += [("dot", AMBER, "the data alone")] * measured + [("diamond", RED, "sensitivity peak")]
    worst = (np.abs(discs.centre) + discs.radius).max(axis=0)
    rows = [
        (
            context.design.inputs[i],
            _crossover(hertz, 1 / nominal[:, i] - 1, unit),
            figure_text(peaks[i]),
            figure_text(worst[i]),
        )
        for i in active
    ]
    picture = Picture.of(figure, "Bode plot and sensitivity of the loop at each input", key)
    return Frequency(picture, rows, len(shown), measured, bool(np.abs(poles).max() < 1))


def _measured(context: ReportContext, K: Array) -> tuple[Array, Array]:
    """Estimate the loop gain from the longest stretch without a gap or an outlier."""
    samples = context.raw
    memory = context.design.memory
    if samples is None or not context.tractable:
        return np.zeros(0), np.zeros((0, memory.m))
    unusable = samples.outlier | np.isnan(samples.values).any(axis=1)
    cuts = np.flatnonzero(np.concatenate([[True], unusable, [True]]))
    longest = np.diff(cuts).argmax()
    values = samples.values[cuts[longest] : cuts[longest + 1] - 1][:_MOST_SAMPLES]
    if not len(values):
        return np.zeros(0), np.zeros((0, memory.m))
    return measured_loop_gain(values[:, : memory.n], values[:, memory.n :], K, memory)


def _bode(
    axes: Array, hertz: Array, S: Array, discs: Discs, data_hertz: Array, data_gain: Array
) -> None:
    """Fill one column: the loop's gain and phase, and the sensitivity."""
    L = 1 / S - 1
    loops = discs.loop_gain()
    # Even where L has no disc, |S| has an upper bound, and |L| ≥ 1/|S| − 1.
    _magnitude(axes[0], hertz, L, loops, 1 / (np.abs(discs.centre) + discs.radius) - 1)
    _magnitude(axes[2], hertz, S, discs)
    peak = np.abs(S).argmax()
    axes[2].plot(
        hertz[peak], _decibels(S[peak]), "D", color=RED, ms=5, mec="white", clip_on=False, zorder=4
    )

    phase = np.degrees(np.unwrap(np.angle(L)))
    # Show the turn in which the phase lies between −360° and 0° where the gain is nearest 1.
    phase -= 360 * np.ceil(phase[np.abs(_decibels(L)).argmin()] / 360 - 0.1)
    share = loops.radius / np.abs(loops.centre)
    width = np.where(share < 1, np.degrees(np.arcsin(share.clip(max=1))), _FAR)
    middle = phase + np.degrees(np.angle(loops.centre / L))
    _curve(axes[1], hertz, phase, middle - width, middle + width, -180.0, 20.0)
    axes[1].set_ylim(*np.clip(axes[1].get_ylim(), *_PHASES))
    span = np.ptp(axes[1].get_ylim())
    axes[1].yaxis.set_major_locator(MultipleLocator(45 * 2 ** np.ceil(np.log2(max(span / 270, 1)))))

    nearby = np.interp(data_hertz, hertz, phase)
    data_phase = nearby + (np.degrees(np.angle(data_gain)) - nearby + 180) % 360 - 180
    dots = (_decibels(data_gain), data_phase, -_decibels(1 + data_gain))
    for each, values in zip(axes, dots, strict=True):
        each.plot(data_hertz, values, "o", color=AMBER, ms=3.5, mew=0)
    for each in axes[:2]:
        each.tick_params(labelbottom=False)


def _magnitude(
    axes: Axes, hertz: Array, values: Array, discs: Discs, least: Array | float = 0.0
) -> None:
    size = np.abs(discs.centre)
    low = _decibels(np.maximum(size - discs.radius, least).clip(min=0))
    _curve(axes, hertz, _decibels(values), low, _decibels(size + discs.radius), 0.0, 4.0)


def _curve(
    axes: Axes, hertz: Array, values: Array, low: Array, high: Array, mark: float, pad: float
) -> None:
    """Draw a curve in its band, with a line at ``mark`` and ``pad`` of room around both."""
    bottom = min(np.nanmin(values), mark) - pad
    top = max(np.nanmax(values), mark) + pad
    far = top - bottom
    low, high = (edge.clip(bottom - far, top + far) for edge in (low, high))
    axes.fill_between(hertz, low, high, color=_BAND, linewidth=0)
    axes.axhline(mark, color=GREY, linewidth=0.8)
    axes.plot(hertz, values, color=BLUE)
    axes.set(xscale="log", xlim=(hertz[0], hertz[-1]), ylim=(bottom, top))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: figure_text(value)))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _decibels(values: Array) -> Array:
    return 20 * np.log10(np.abs(values).clip(1e-15, 1e15))


def _crossover(hertz: Array, L: Array, unit: str) -> str:
    """Return the highest frequency at which the loop's gain passes through 1, as text."""
    level = _decibels(L)
    crossings = np.flatnonzero(np.diff(level > 0))
    if not len(crossings):
        return "none"
    i = crossings[-1]
    share = level[i] / (level[i] - level[i + 1])
    return f"{figure_text(hertz[i] * (hertz[i + 1] / hertz[i]) ** share)} {unit}"
