"""The data, with what was left out of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..synthesis.findings import left_out_notes
from ..wording import counted
from .context import DrawnSamples, ReportContext
from .drawing import AMBER, BLUE, FAINT, GREY, RED, Picture, lanes, trace

_MOST_SIGNALS = 90  # plots; more take seconds, and nobody reads them
_MOST_MARKS = 400  # of one kind; more would cover the signal


@dataclass(frozen=True)
class Signals:
    """The section on the data, with a note on each thing that was left out or assumed."""

    picture: Picture | None
    notes: list[str]


def signals(context: ReportContext) -> Signals:
    """Draw every signal against time, with gaps, episode starts and outliers marked."""
    samples = context.drawable
    n = context.data.n
    notes = list(context.log.notes) if context.log else []
    # The command's account also has the outliers, which are told below, and the gain's zeros.
    account = context.design.notes.get("data", ())
    told = [*notes, *left_out_notes(context.result)]
    notes += [note for note in account if note not in told and not note.startswith("Left out")]
    if "friction" in context.design.notes:
        notes.append("The plots show the inputs less that friction.")
    if context.screens_outliers and context.tractable and (count := context.data.outliers):
        notes.append(
            f"Left out {counted(count, 'outlier')}: samples whose prediction error is far "
            "above that of their neighbours."
        )
    if context.design.plants is not context.result.plants and context.design.plants is not None:
        notes.append(f"The design itself was made from {context.design.samples:,} samples.")
    if samples is None or not context.data.largest < 1e300:
        return Signals(None, notes)
    if context.raw is None and context.log:
        notes.append(f"The plot shows one sample in {context.log.preview.stride:,}.")
    shown = list(range(len(context.signals)))
    if len(shown) > _MOST_SIGNALS:
        inputs = shown[n:][: _MOST_SIGNALS // 3]
        shown = shown[:n][: _MOST_SIGNALS - len(inputs)] + inputs
        notes.append(f"The plot shows {len(shown)} of the {len(context.signals)} signals.")
    return Signals(_draw(context, samples, shown), notes)


def _within_reach(values: Array, outlier: Array) -> Array:
    """Draw far outliers just outside the other samples' range, which they would else flatten."""
    low = np.nanmin(values[~outlier])
    high = np.nanmax(values[~outlier])
    return values.clip(low - (high - low) / 4, high + (high - low) / 4) if high > low else values


def _draw(context: ReportContext, samples: DrawnSamples, shown: list[int]) -> Picture:
    columns = 1 if len(shown) <= 6 else 2 if len(shown) <= 16 else 3
    height = 1.25 if len(shown) <= 3 else 0.75 if columns < 3 else 0.5
    figure, axes = lanes(
        [context.signals[i] for i in shown], columns, height, context.recording_label
    )
    time = samples.time
    outliers = np.flatnonzero(samples.outlier)[:_MOST_MARKS]
    ends = np.flatnonzero(np.diff(samples.episode))
    ends = ends[: 0 if len(ends) > _MOST_MARKS / columns else None]
    gaps = [(time[i], time[i + 1] - time[i]) for i in ends]
    longest = 1.5 * context.step * (context.log.preview.stride if context.log else 1)
    gaps = [gap for gap in gaps if gap[1] > longest]
    for each, i in zip(axes, shown, strict=True):
        values = samples.values[:, i]
        is_state = i < context.data.n
        look = {"color": BLUE} if is_state else {"color": AMBER, "drawstyle": "steps-post"}
        if len(outliers) and not samples.outlier.all():
            values = _within_reach(values, samples.outlier)
        trace(each, time, values, samples.episode, 1 / columns, linewidth=0.9, **look)
        across = each.get_xaxis_transform()
        if gaps:
            each.broken_barh(gaps, (0, 1), transform=across, color=FAINT, linewidth=0)
        if len(ends):
            each.vlines(time[ends + 1], 0, 1, transform=across, color=GREY, linewidth=0.5)
        if is_state and len(outliers):
            each.plot(time[outliers], values[outliers], "o", color=RED, fillstyle="none", ms=4.5)
        each.set_xlim(time.min(), time.max() + context.step)
    key = [("line", BLUE, "state"), ("line", AMBER, "input")]
    key += [("bar", GREY, "a new episode starts")] * bool(len(ends))
    key += [("band", FAINT, "missing or dropped")] * bool(gaps)
    key += [("ring", RED, "outlier, left out (a far one is drawn nearer)")] * bool(len(outliers))
    return Picture.of(figure, "Each state and input against time", key)
