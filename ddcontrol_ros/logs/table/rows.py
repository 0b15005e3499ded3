"""Turn the rows of a table into the messages that were logged in it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import numpy as np

from ...arrays import MOST_ENTRIES, Array
from ...errors import InputError
from ...signals.pairing import JUST_AFTER
from ...signals.timing.pacing import ENOUGH, suits
from ...signals.timing.timebase import Smoother, steady_rate
from ...wording import counted
from ..source import Message, MessageRows, Request
from .clock import (
    PERIOD_ROWS,
    SAME_RATE,
    Grid,
    TimeColumns,
    find_clock,
    grid_of_changes,
    measured_period,
    round_period,
    unbroken_period,
)
from .columns import CHUNK_ROWS, Table, find_column, folded, label

_ROWS = "rows"  # the topic of the columns that are filled together with the first state
_EPISODE_NAMES = ("episode_index", "episode", "episode_id")
_PAUSE = 10  # sample times put between two episodes; any more than two make a gap
_ROWS_AHEAD = 500  # rows with the first state that are read ahead, to measure its period
_MOST_SHARED_TIMES = 0.2  # the share of rows that may change a value under an unchanged time
_ALIKE_HOLDS = 0.7  # the share of those runs that must be equally long: a sensor, and no standstill
_MOST_ELSEWHERE = 0.25  # the share of a column's values outside the first state's rows
_LEAST_TOGETHER = 0.65  # the share of its values that the next row follows; half the rate gives 0


class TableSource:
    """A `LogSource` over a table. A column with rows of its own is a topic of its own.

    Args:
        table: The rows.
        request: The signals, and how to read times.
        columns: The column of each state and input. Default: found by their names.
        clock: The time, if it is known. Default: found.
    """

    def __init__(
        self,
        table: Table,
        request: Request,
        columns: Sequence[int] | None = None,
        clock: TimeColumns | None = None,
    ) -> None:
        self._table = table
        self._n = len(request.states)
        self.types: dict[str, str] = {}
        self.notes = table.notes
        self._columns = list(columns or (find_column(table, name) for name in request.names))
        for column in self._columns:
            if self._columns.count(column) > 1:
                raise InputError(f"{label(table, column)} is chosen twice")
        episode = [i for i, name in enumerate(table.names) if folded(name) in _EPISODE_NAMES][:1]
        clock = clock or find_clock(table, request, [*self._columns, *episode])
        self._scales = np.array(clock.scales if clock else ())
        self._timed = clock is not None and clock.timed
        self._chunks = table.chunks([*self._columns, *(clock.columns if clock else ()), *episode])
        self._first = next(self._chunks, (np.empty((0, len(self._columns))), 1.0))
        # The first state may be rare among the rows of other topics.
        while (
            np.isfinite(self._first[0][:, 0]).sum() < _ROWS_AHEAD
            and self._first[0].size < MOST_ENTRIES
        ):
            if (more := next(self._chunks, None)) is None:
                break
            self._first = np.vstack([self._first[0], more[0]]), more[1]
        head = self._first[0]
        filled = np.isfinite(head[:, : len(self._columns)])
        if self._first[1] >= 1:
            self._refuse_empty(filled.sum(axis=0) > 0)
        self.topics = [
            _ROWS if _goes_with(column, filled[:, 0]) else str(i)
            for i, column in enumerate(filled.T)
        ]
        self.notes += [clock.note] if clock and clock.note else []
        self.notes += [f"Episodes are told apart by {label(table, i)}." for i in episode]
        self._smoother: Smoother | None = None
        self._grid: Grid | None = None
        if clock and self._timed and set(self.topics) == {_ROWS}:
            self._grid = grid_of_changes(table, clock, self._columns[: self._n])
        self.period = table.sample_time
        if self._grid:
            self.period = self._grid.period
            self.notes.append(
                "Rows seem to be written only when a value changes, so each is held on a grid of "
                f"{self.period:g} s until the next, for up to {self._grid.longest:g} s."
            )
        elif self._timed:
            self.period = self._measure(head[filled[:, 0]])
        for i, topic in enumerate(self.topics):
            if topic != _ROWS:
                self.notes.append(
                    f"Values of {request.names[i]!r} come at times of their own: each is held "
                    "until the next, and none explains an earlier state."
                )

    def read(
        self, sample_time: float, progress: Callable[[float], None]
    ) -> Iterator[Message | MessageRows]:
        """Yield the table's messages in the order of its rows."""
        width = len(self._columns)
        incomplete = 0
        seen = np.zeros(width, dtype=bool)
        together = [i for i, topic in enumerate(self.topics) if topic == _ROWS]
        chunks = self._timed_chunks(sample_time)
        for rows, times, done in _held(chunks, self._grid) if self._grid else chunks:
            filled = np.isfinite(rows[:, :width])
            timed = np.isfinite(times)
            seen |= filled.any(axis=0)
            whole = filled[:, together].all(axis=1)
            if len(together) == width:
                incomplete += int((~(whole & timed)).sum())
                yield MessageRows(times[timed], rows[timed, :width])
            else:
                incomplete += int((~timed | (filled[:, together].any(axis=1) & ~whole)).sum())
                yield from self._messages(times[timed], rows[timed, :width], together)
            progress(done)
        self._refuse_empty(seen)
        if incomplete:
            self.notes.append(
                f"Dropped {counted(incomplete, 'row')} with a missing, NaN or infinite value."
            )

    def _timed_chunks(self, sample_time: float) -> Iterator[tuple[Array, Array, float]]:
        """Yield rows with their times in seconds. A pause is put between two episodes."""
        width = len(self._columns)
        end = width + len(self._scales)
        row = 0
        episode = np.nan
        paused = 0.0
        pause = _PAUSE * sample_time + (self._grid.longest if self._grid else 0.0)
        before = np.nan
        for rows, done in chain([self._first], self._chunks):
            if self._timed:
                times = rows[:, width:end] @ self._scales
            else:
                count = rows[:, width] if len(self._scales) else row + np.arange(len(rows))
                times = count * (self.period or sample_time)
            row += len(rows)
            if self._smoother:
                timed = np.isfinite(times)
                times[timed] = self._smoother.step_through(times[timed])
            if rows.shape[1] > end:
                changes = np.abs(np.diff(rows[:, end], prepend=episode)) > 0
                # Where time steps back it ends the episode already, and a pause could undo that.
                changes &= ~(np.diff(times, prepend=np.nan) < 0)
                pauses = paused + pause * np.cumsum(changes)
                times = times + pauses
                episode = rows[-1, end]
                paused = pauses[-1]
            self._part_steps(rows[:, :width], times, before, sample_time)
            before = times[-1]
            yield rows, times, done

    def _part_steps(self, rows: Array, times: Array, before: float, sample_time: float) -> None:
        """Where a test starts with the rows around a step at one time, move the first back."""
        period = self.period or sample_time
        steps = np.diff(times, prepend=before)
        starts = ~((steps >= 0) & (steps < _PAUSE * period)) & np.isfinite(rows).all(axis=1)
        for k in np.flatnonzero(starts[:-1] & (np.abs(steps[1:]) < JUST_AFTER * period)):
            shared = rows[k : k + _PAUSE][
                np.abs(times[k : k + _PAUSE] - times[k]) < JUST_AFTER * period
            ]
            if (np.abs(shared - rows[k])[:, self._n :] > 0).any():
                times[k] = times[k + 1] - (sample_time if suits(period, sample_time) else period)
                note = (
                    "The rows before and after a step of the input share one time, so the first "
                    "is taken as the sample one period earlier."
                )
                self.notes += [note] * (note not in self.notes)

    def _messages(self, times: Array, rows: Array, together: list[int]) -> Iterator[Message]:
        """Within a row, the other states come first and the inputs last, as they would live."""
        order = sorted(set(self.topics), key=lambda t: self._n - 0.5 if t == _ROWS else int(t))
        parts = [rows[:, together] if topic == _ROWS else rows[:, [int(topic)]] for topic in order]
        present = np.column_stack([np.isfinite(part).all(axis=1) for part in parts])
        stamps = times.tolist()
        for k, j in np.argwhere(present).tolist():
            yield Message(order[j], parts[j][k], None, stamps[k])

    def _measure(self, head: Array) -> float:
        width = len(self._columns)
        times = head[:PERIOD_ROWS, width : width + len(self._scales)] @ self._scales
        if set(self.topics) == {_ROWS} and (rate := steady_rate(times, head[:PERIOD_ROWS, 0])):
            self._smoother = Smoother(rate)
            self.notes.append(f"The times are {rate}.")
            times[np.isfinite(times)] = Smoother(rate).step_through(times[np.isfinite(times)])
        changed = np.diff(head[:PERIOD_ROWS, 0]) != 0
        period = measured_period(times)
        if len(times) < 2:
            raise InputError(f"there is only {counted(len(times), 'row')} of data")
        if period is None or np.mean(changed & (np.diff(times) == 0)) > _MOST_SHARED_TIMES:
            raise InputError(
                "rows with different values share one time, so the time column is too coarse or "
                "is not the time: name another with --time, or give --time none --sample-time S"
            )
        if self._smoother:
            period = round_period(self._smoother.rate.period)
        elif (mean := unbroken_period(times)) and mean > (1 + SAME_RATE) * period:
            self.notes.append(
                "Rows seem to be missing at regular intervals. If the times are merely rounded, "
                f"use --time none --sample-time {mean:.4g}."
            )
        states = head[:PERIOD_ROWS, : self._n][np.diff(times, prepend=-np.inf) != 0]
        holds = np.diff(np.flatnonzero(np.diff(states, axis=0).any(axis=1)))
        if (
            len(holds) > ENOUGH
            and (rows := int(np.median(holds))) > 1
            and np.mean(holds == rows) > _ALIKE_HOLDS
        ):
            self.notes.append(
                f"The states change only every {rows} rows. If they are merely repeated between, "
                f"use --sample-time {rows * period:g}."
            )
        return period

    def _refuse_empty(self, seen: Array) -> None:
        if not seen.all():
            column = self._columns[int(np.argmin(seen))]
            raise InputError(f"{label(self._table, column)} is empty: it holds no finite number")


def _held(
    chunks: Iterator[tuple[Array, Array, float]], grid: Grid
) -> Iterator[tuple[Array, Array, float]]:
    """Repeat each row at the grid's instants, up to the next row."""
    last: list[Array] = []
    for rows, times, done in chunks:
        timed = np.vstack([*last, np.column_stack([times, rows])])
        last = [timed[-1:]]
        steps = np.diff(timed[:, 0])
        copies = np.where(steps < grid.longest, steps / grid.period, 1).round().clip(1).astype(int)
        ends = np.cumsum(copies)
        for start in range(0, copies.sum(), CHUNK_ROWS):
            places = np.arange(start, min(start + CHUNK_ROWS, ends[-1]))
            own = np.searchsorted(ends, places, "right")
            waited = np.nan_to_num(steps[own]) * (1 - (ends[own] - places) / copies[own])
            yield timed[own, 1:], timed[own, 0] + waited, done
    yield last[0][:, 1:], last[0][:, 0], 1.0


def _goes_with(column: Array, clock: Array) -> bool:
    """Tell whether a column is logged with the first state, so that a blank in it is a fault."""
    there = column[clock]
    if column[~clock].sum() > _MOST_ELSEWHERE * column.sum():
        return False
    return bool(
        (there[1:] & there[:-1]).sum() >= _LEAST_TOGETHER * there[:-1].sum() and there.any()
    )
