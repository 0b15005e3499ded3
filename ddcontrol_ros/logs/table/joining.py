"""Join signals that have times of their own into one table: topics, keys, sheets or files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...signals.pairing import JUST_AFTER, JUST_BEFORE
from ...signals.timing.pacing import NEARLY_ALL
from ...signals.timing.timebase import Smoother, steady_rate
from ..source import Request
from .catalog import Place
from .clock import PERIOD_ROWS, TimeColumns, find_clock, measured_period
from .columns import HEAD_ROWS, Part
from .memory import ColumnTable
from .rows import TableSource

_RESTART = 1.0  # s: a clock that runs back further has restarted; less is a late message


class _Series(NamedTuple):
    """The wanted signals of one part."""

    name: str
    signals: list[int]
    """Their places among the states and inputs."""
    times: Array
    values: Array
    on_change: bool


def joined(places: Sequence[Place], request: Request, common_span: bool = False) -> TableSource:
    """Return a source over signals from several parts, or from one whose times are known.

    Args:
        places: Where each state and then each input is.
        request: Their names, and how to read times.
        common_span: Whether to keep only the time that all parts cover, as for separate files.

    Raises:
        InputError: If a part has no times, or the parts' clocks have nothing in common.
    """
    notes: list[str] = []
    parts = {id(place.part): place.part for place in places}
    if len(set(map(_identity, places))) < len(places):
        raise InputError("one signal is chosen twice, under different names")
    everything = [_series(part, places, request, notes) for part in parts.values()]
    stretches = [_stretches(series) for series in everything]
    if len(set(map(len, stretches))) > 1:
        counts = (f"{len(own) - 1} times for {own[0].name}" for own in stretches)
        raise InputError(
            f"the clock starts again {' and '.join(counts)}, so these cannot be joined by time: "
            "give each run as files of its own"
        )
    runs = [_merged(run, request, common_span, notes) for run in zip(*stretches, strict=True)]
    rows = runs[0] if len(runs) == 1 else np.concatenate(runs)
    table = ColumnTable(dict(zip(["", *request.names], rows.T, strict=True)))
    table.notes += dict.fromkeys(notes)
    return TableSource(table, request, range(1, rows.shape[1]), TimeColumns((0,), (1.0,), ""))


def _identity(place: Place) -> tuple[int, int]:
    return id(place.part), place.column


def _series(part: Part, places: Sequence[Place], request: Request, notes: list[str]) -> _Series:
    signals = [i for i, place in enumerate(places) if place.part is part]
    columns = [places[i].column for i in signals]
    name = repr(part.name or request.names[signals[0]])
    clock: TimeColumns | None = TimeColumns((0,), (1.0,), "")
    if not part.timed:
        try:
            clock = find_clock(part.table, replace(request, states=(), inputs=()), columns)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if clock is None or not clock.timed:
        raise InputError(f"{name} has no time column, so it cannot be joined with the rest")
    rows = np.concatenate([rows for rows, _ in part.table.chunks([*columns, *clock.columns])])
    times = rows[:, len(columns) :] @ np.array(clock.scales)
    values = rows[:, : len(columns)]
    usable = np.isfinite(times)
    if not np.isfinite(values[usable]).any():
        raise InputError(f"{name} holds no finite number")
    notes += [*part.table.notes, clock.note] if clock.note else part.table.notes
    return _Series(name, signals, times[usable], values[usable], part.on_change)


def _stretches(series: _Series) -> list[_Series]:
    """Split a series wherever its clock starts again."""
    if series.on_change:
        # A WPILog has one clock, but writes what comes over the network out of order.
        order = np.argsort(series.times, kind="stable")
        return [series._replace(times=series.times[order], values=series.values[order])]
    cuts = np.flatnonzero(np.diff(series.times) < -_RESTART) + 1
    pieces = zip(np.split(series.times, cuts), np.split(series.values, cuts), strict=True)
    return [series._replace(times=times, values=values) for times, values in pieces]


def _merged(run: Sequence[_Series], request: Request, common_span: bool, notes: list[str]) -> Array:
    """Return rows of a time and all signals, with NaN where a signal has no value of that time."""
    first = run[0]
    start = max(series.times.min() for series in run)
    end = min(series.times.max() for series in run)
    if common_span and start >= end:
        spans = (f"{s.name} runs from {s.times.min():.12g} to {s.times.max():.12g} s" for s in run)
        raise InputError(f"the files share no time, so they are not of one run: {', '.join(spans)}")
    ticks = first.times
    if rate := steady_rate(ticks[:HEAD_ROWS], first.values[:HEAD_ROWS, 0]):
        ticks = Smoother(rate).step_through(ticks)
        notes.append(f"The times of {first.name} are {rate}.")
    period = measured_period(ticks[:PERIOD_ROWS]) or 0.0
    blocks = [np.full((len(ticks), 1 + len(request.names)), np.nan)]
    blocks[0][:, 0] = ticks
    for series in run:
        columns = [1 + signal for signal in series.signals]
        if np.array_equal(series.times, first.times):
            blocks[0][:, columns] = series.values
            continue
        order = np.argsort(series.times, kind="stable")
        times = series.times[order]
        values = series.values[order]
        rows, in_step = _rows_of(times, np.maximum.accumulate(ticks), period)
        if series.on_change and (in_step.any() or series.signals[0] < len(request.states)):
            latest = np.searchsorted(times, ticks + JUST_AFTER * period, "right") - 1
            blocks[0][:, columns] = np.where(latest[:, None] < 0, np.nan, values[latest])
            continue
        blocks[0][rows[in_step][:, None], columns] = values[in_step]
        blocks.append(np.full((int((~in_step).sum()), blocks[0].shape[1]), np.nan))
        blocks[-1][:, 0] = times[~in_step]
        blocks[-1][:, columns] = values[~in_step]
    merged = blocks[0]
    if any(map(len, blocks[1:])):
        # The first state's rows keep their order, even where its time steps back.
        keys = [np.maximum.accumulate(ticks), *(block[:, 0] for block in blocks[1:])]
        merged = np.concatenate(blocks)[np.argsort(np.concatenate(keys), kind="stable")]
    if not common_span:
        return merged
    if ((ticks < start - 2 * period) | (ticks > end + 2 * period)).any():
        notes.append(f"Only the {end - start:.4g} s that all the files cover are used.")
    return merged[merged[:, 0] <= end + JUST_AFTER * period]


def _rows_of(times: Array, ticks: Array, period: float) -> tuple[Array, Array]:
    """Return the first state's row for each time, and which times are of their row's instant."""
    rows = np.maximum(np.searchsorted(ticks, times + JUST_BEFORE * period, "right") - 1, 0)
    lag = times - ticks[rows]
    in_step = (lag >= -JUST_BEFORE * period) & (lag <= JUST_AFTER * period)
    in_step[1:] &= ~(in_step[:-1] & (np.diff(rows) == 0))
    within = (times >= ticks[0]) & (times <= ticks[-1] + period)
    return rows, in_step & (in_step[within].sum() >= NEARLY_ALL * within.sum())
