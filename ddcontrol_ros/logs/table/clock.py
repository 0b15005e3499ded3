"""Find a table's time column and its unit, and any log's sample time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...signals.timing.pacing import ENOUGH, NEARLY_ALL, OFF_BEAT, period_of
from ...signals.timing.retiming import Message, Retimer
from ...signals.timing.timebase import UNEVEN
from ..source import Request
from .columns import Table, find_column, folded, label, split_unit

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}

_SPELLINGS = {
    "s": "s sec secs second seconds sek",
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us μs usec micros microsecond microseconds",
    "ns": "ns nsec nsecs nanos nanosec nanosecond nanoseconds",
    "min": "min mins minute minutes",
    "h": "h hr hour hours",
    "d": "days",
}
_UNIT_OF = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_TIME_WORDS = {"t", "ts", "time", "tout", "stamp", "timestamp", "datetime", "elapsed", "clock"}
_TIME_WORDS |= {"zeit", "temps", "tiempo", "tempo", "tijd", "czas", "время", "时间", "時間"}
_TIME_WORDS |= {"times", "sec", "secs", "seconds", "millis", "micros", "ms"}

_UNIX_TIME = (1e9, 4e9)  # s: the years 2001 to 2096
_LONGEST_UNIX_STEP = 100.0  # s; a µs clock reaches 1e9 in 17 minutes, with steps of 100 and more
# The longest steps that pass for seconds unasked. Whole numbers 2 apart could be 500 Hz in ms.
_LONGEST_WHOLE_STEP = 1.5
_LONGEST_FRACTIONAL_STEP = 4.0
_MOST_ROUNDING = 0.005  # of a period: well within what the nodes allow between rates
_BOOTED = 1000  # whole numbers that start beyond this could be ms since boot, at 1 kHz
PERIOD_ROWS = 20_000  # rows from which a period is measured: minutes of a usual log
MOST_MESSAGES = 2000  # of a topic, from which its period and its ranges are measured
_PART = 128  # steps over which the rate is taken to be constant
SAME_RATE = 0.05  # the share by which two measured periods may differ through jitter alone
_SAME_UNIT = 0.1  # the share by which a step may miss the sample time; units differ by 1,000
_FEWEST_FOR_GRID = 50  # steps; among fewer, rows lost at random could fit one grid by chance
_ROUGH_STEP = 0.2  # the share by which a step must differ from the mean to count as uneven
_GRID_BAND = 1.1  # periods: rounding keeps times within one, and a tenth allows for jitter
_EVEN_STEP = 0.3  # the share by which a step of an even column may differ from the median
_EVEN_SHARE = 0.8  # the share of such steps that makes a column even; the rest may be gaps
_LEAST_NANOSECONDS = 1e5  # a column of nanoseconds soon passes this, and a counter does not
_SPREADSHEET_DATES = (36_000, 73_000)  # days since 1900: the years 1998 to 2099
_LONGEST_DATE_STEP = 2e-4  # days, or 17 s: longer than a robot's sample time
_SHORTEST_REST = 3.5  # periods: a rounded time and a lost row together make a step of three


@dataclass(frozen=True)
class TimeColumns:
    """Time is the sum of these columns, each in units of its scale. NaN: they count rows."""

    columns: tuple[int, ...]
    scales: tuple[float, ...]
    note: str

    @property
    def timed(self) -> bool:
        """Whether the columns give seconds."""
        return not np.isnan(self.scales[0])


class Grid(NamedTuple):
    """The instants at which a logger looked for a change."""

    period: float
    longest: float
    """The most seconds for which a row is held. A longer step is a gap."""


def find_clock(table: Table, request: Request, taken: Sequence[int]) -> TimeColumns | None:
    """Return the clock that was asked for, or else the likeliest one.

    Args:
        table: The rows.
        request: May name the column and its unit.
        taken: The columns that are signals, and so are not the time.

    Returns:
        None if the table has no time.

    Raises:
        InputError: If time runs backwards, cannot be read, or has a unit that is open.
    """
    if request.time is not None:
        if folded(request.time) == "none":
            return None
        names = [request.time] if request.time in table.names else request.time.split(",", 1)
        columns = [find_column(table, name) for name in names]
        if len(columns) == 2 or _is_split_stamp(table, columns[0], taken):
            return _split_stamp(table, columns[0], columns[-1] + (len(columns) == 1))
        _refuse_backwards(table, columns[0])
        return _single(table, columns[0], request)
    free = [i for i in range(len(table.names)) if i not in taken]
    named = [i for i in free if i in table.dated or is_time_name(table.names[i])]
    named.sort(key=lambda i: (not _is_plainly_time(table.names[i]), table.names[i] == "T"))
    in_units = [i for i in free if is_time_unit(split_unit(table.names[i])[1])]
    leading = [i for i in free[:2] if i == 0 or not table.names[i]]
    others = [i for i in leading + in_units if i not in named]
    for column in named + others:
        if _is_split_stamp(table, column, taken):
            return _split_stamp(table, column, column + 1)
        steps = _steps(table.head(column))
        if column in named and _rises(steps):
            return _single(table, column, request)
        if column in named and len(named) == 1:
            _refuse_backwards(table, column)
        if column not in named and _is_even(steps):
            if np.median(steps) == 1 and not request.time_unit and column not in in_units:
                return TimeColumns(
                    (column,), (np.nan,), f"Rows are counted by {label(table, column)}."
                )
            return _single(table, column, request)
    for column in named:
        if _is_plainly_time(table.names[column]) and np.isnan(table.head(column)).all():
            raise InputError(
                f"cannot read {table.first_row[column][:40]!r} in {label(table, column)} as a "
                "time: use seconds or ISO dates, or give --time none --sample-time S"
            )
    return None


def measured_period(times: Array) -> float | None:
    """Return the usual step of ``times``, as a round period or rate where jitter allows that."""
    steps = _steps(times)
    steps = steps[steps > 0]
    if not len(steps):
        return None
    # Where the rate changes, the one that holds for longest is the log's.
    parts = np.array_split(steps, max(1, len(steps) // _PART))
    periods = [period_of(part.tolist()) for part in parts]
    usual = sorted(periods)[len(periods) // 2]
    alike = [
        part for part, own in zip(parts, periods, strict=True) if abs(own / usual - 1) < SAME_RATE
    ]
    steps = np.concatenate(alike)
    period = period_of(steps.tolist())
    mean = unbroken_period(times)
    if mean and abs(mean / period - 1) < SAME_RATE:
        period = mean
    near = steps[np.abs(steps / period - 1) < OFF_BEAT]
    scatter = float(np.std(near)) / period if len(near) else 0.0
    return round_period(period, min(max(scatter / 2, 1e-5), _MOST_ROUNDING))


def period_of_messages(messages: Sequence[Message]) -> float | None:
    """Return the `measured_period` of one topic's messages, by the times that deserve belief."""
    retimer = Retimer({message.topic for message in messages}, messages)
    times = [
        now if stamp is None else stamp
        for _, values, stamp, now in retimer.through(messages)
        if values is not None and np.isfinite(values[0])
    ]
    return measured_period(np.array(times))


def round_period(period: float, tolerance: float = _MOST_ROUNDING) -> float:
    """Return the roundest period, or that of the roundest rate, within a relative tolerance."""
    for digits in (1, 2, 3):
        for rounded in (float(f"{period:.{digits}g}"), 1 / float(f"{1 / period:.{digits}g}")):
            if abs(rounded / period - 1) <= tolerance:
                return rounded
    return float(f"{period:.5g}")


def unbroken_period(times: Array) -> float | None:
    """Return the mean step of uneven times that never stray from one even grid by a whole step.

    Rounding and jitter leave times so. Rows lost at random do not.
    """
    steps = _steps(times)
    if len(steps) < _FEWEST_FOR_GRID or steps.min() <= 0:
        return None
    if np.mean(np.abs(steps / steps.mean() - 1) > _ROUGH_STEP) < UNEVEN:
        return None
    rows = np.arange(len(steps))
    elapsed = np.cumsum(steps)
    period = float(np.polyfit(rows, elapsed, 1)[0])
    return period if np.ptp(elapsed / period - rows) < _GRID_BAND else None


@np.errstate(invalid="ignore")  # of infinite cells
def grid_of_changes(table: Table, clock: TimeColumns, states: Sequence[int]) -> Grid | None:
    """Return the grid of a table that has a row only where a value changes; None for any other.

    Over a long step its states move by one count at most, as they may where rows are lost. But
    states that slow would often repeat in an ordinary log, and here no row repeats the one before.
    """
    steps = np.diff(clock.scales @ np.array([table.head(i) for i in clock.columns]))
    period = _common_step(steps[steps > 0])
    long = steps > (1 + OFF_BEAT) * period
    moves = [np.abs(np.diff(table.head(i))) for i in states if long.sum() >= ENOUGH]
    if {len(move) for move in moves} != {len(steps)}:
        return None
    counts = [move / move.min(where=move > 0, initial=np.inf) for move in moves]
    resting = long & (np.max(counts, axis=0) < 1.5)
    longest = steps[resting].max(initial=0.0)
    if 2 * resting.sum() <= long.sum() or longest < _SHORTEST_REST * period:
        return None
    others = set(range(len(table.names))) - {*states, *clock.columns}
    moved = (np.abs(np.diff(table.head(i))) > 0 for i in others)
    # A column that always changes, such as a row's number, is not why a row was written.
    causes = [own for own in moved if len(own) == len(steps) and own.mean() < NEARLY_ALL]
    changes = np.sum([move > 0 for move in moves] + causes, axis=0)
    # Some loggers write a row anyway after their longest wait.
    repeats = (changes == 0) & (steps > 0) & (steps < np.nanmax(steps) - period / 2)
    single = changes == 1
    if 2 * (resting & single).sum() <= long.sum() or ENOUGH * repeats.sum() > single.sum():
        return None
    return Grid(period, min(longest, PERIOD_ROWS * period) + period / 2)


def _common_step(steps: Array) -> float:
    """Return the longest step of which nearly all are whole multiples, or infinity."""
    for guess in np.quantile(steps, np.linspace(0.5, 0, 11)) if len(steps) else ():
        near = steps[np.abs(steps / guess - 1) < _EVEN_STEP]
        period = round_period(float(np.median(near)) if len(near) else guess)
        ratios = steps / period
        if np.mean(np.abs(ratios - ratios.round().clip(min=1)) < _ROUGH_STEP) > NEARLY_ALL:
            return period
    return np.inf


def is_time_name(name: str) -> bool:
    """Tell whether a column's name holds a word for time."""
    return bool(_TIME_WORDS & set(_words(name)))


def is_time_unit(text: str) -> bool:
    """Tell whether this is a unit of time, such as ``ms`` or ``Second``."""
    return folded(text) in _UNIT_OF


def _is_plainly_time(name: str) -> bool:
    return folded(split_unit(name)[0]).strip("_") in _TIME_WORDS


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def _steps(values: Array) -> Array:
    return np.diff(values[np.isfinite(values)])


def _rises(steps: Array) -> bool:
    return bool((steps > 0).sum() > 3 * (steps < 0).sum())


def _is_even(steps: Array) -> bool:
    middle = np.median(steps) if len(steps) else 0.0
    return bool(middle > 0 and np.mean(np.abs(steps / middle - 1) < _EVEN_STEP) > _EVEN_SHARE)


def _refuse_backwards(table: Table, column: int) -> None:
    if _rises(-_steps(table.head(column))):
        raise InputError(
            f"time runs backwards in {label(table, column)}: put the oldest row first, or name "
            "another column with --time"
        )


def _is_split_stamp(table: Table, column: int, taken: Sequence[int]) -> bool:
    """Tell whether a column of whole seconds has their nanoseconds beside it."""
    if column + 1 in (len(table.names), *taken):
        return False
    name = table.names[column + 1]
    seconds = table.head(column)
    nanos = table.head(column + 1)
    if len(seconds) != len(nanos) or (name and "ns" not in map(_UNIT_OF.get, _words(name))):
        return False
    known = np.isfinite(seconds) & np.isfinite(nanos)
    seconds = seconds[known]
    nanos = nanos[known]
    whole = not (seconds % 1).any() and not (nanos % 1).any()
    within = len(nanos) > 1 and nanos.min() >= 0 and _LEAST_NANOSECONDS < nanos.max() < 1e9
    return bool(whole and within and _rises(np.diff(seconds + 1e-9 * nanos)))


def _split_stamp(table: Table, seconds: int, nanos: int) -> TimeColumns:
    note = f"Time is {label(table, seconds)} in seconds plus {label(table, nanos)} in nanoseconds."
    return TimeColumns((seconds, nanos), (1.0, 1e-9), note)


def _single(table: Table, column: int, request: Request) -> TimeColumns:
    words = _words(table.names[column])
    unit = "s" if column in table.dated else request.time_unit
    unit = unit or next((_UNIT_OF[word] for word in reversed(words) if word in _UNIT_OF), None)
    if unit:
        return TimeColumns((column,), (UNITS[unit],), f"Time is {label(table, column)}, in {unit}.")
    unit = _likely_unit(table.head(column), request.sample_time or table.sample_time)
    if unit is None:
        step = measured_period(table.head(column)) or 0.0
        rates = (f"{1 / (step * UNITS[unit]):.4g} Hz in {unit}" for unit in ("s", "ms", "us", "ns"))
        raise InputError(
            f"{label(table, column)} rises by {step:g} a row, which is {', '.join(rates)}: name "
            "its unit with --time-unit"
        )
    note = f"Time is {label(table, column)}, assumed to be in {unit} (see --time-unit)."
    return TimeColumns((column,), (UNITS[unit],), note)


def _likely_unit(values: Array, sample_time: float | None) -> str | None:
    """Guess the unit of times from their step and their size. None if it is ambiguous."""
    values = values[np.isfinite(values)]
    step = measured_period(values)
    if step is None:
        return "s"
    size = np.abs(values).max()
    for unit in ("ms", "us", "ns"):
        if sample_time and abs(step * UNITS[unit] / sample_time - 1) < _SAME_UNIT:
            return unit
    for unit in ("s", "ms", "us", "ns"):
        dated = _UNIX_TIME[0] < size * UNITS[unit] < _UNIX_TIME[1]
        if dated and step * UNITS[unit] < _LONGEST_UNIX_STEP:
            return unit
    if _SPREADSHEET_DATES[0] < size < _SPREADSHEET_DATES[1] and step < _LONGEST_DATE_STEP:
        return "d"  # a spreadsheet's date
    if sample_time and sample_time > 0.9 * step:
        return "s"
    # Rows of several topics make some steps short, so the longer ones count.
    steps = _steps(values)
    longer = np.quantile(steps[steps > 0], 0.75)
    if (values % 1).any():
        return "s" if longer < _LONGEST_FRACTIONAL_STEP else None
    return "s" if longer < _LONGEST_WHOLE_STEP and values[0] < _BOOTED else None
