"""From files to a `Log`: open each, agree on a sample time, pair, gather, and keep notes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..arrays import Array, finite, number
from ..data.jumps import Unwrapper
from ..errors import InputError
from ..signals import Counters, Pairer
from ..signals.timing.pacing import RATE_TOLERANCE, THINNING, suits
from ..signals.wraps import period_text
from ..wording import counted
from .formats import parts_of
from .gathering import Gatherer
from .log import Log
from .resampling import interpolated, split_topic
from .runs import check_signals, files_in, is_bag, named, runs_of
from .source import LogSource, Message, Request
from .table.catalog import Catalog
from .table.clock import UNITS


def read_log(
    paths: Sequence[str | Path],
    request: Request,
    lags: int | str = 1,
    delay: int | str = 0,
    progress: Callable[[float], None] = lambda done: None,
) -> Log:
    """Read files as episodes of one plant. Those that hold different signals are joined by time.

    Args:
        paths: Logs in any format.
        request: The signals, and how to read them.
        lags: The most that a design will ask for, or "auto". A long log keeps only that much past.
        delay: Likewise.
        progress: Called with the share of the work that is done.

    Returns:
        The samples, with notes on what was dropped, split or assumed.

    Raises:
        InputError: If a file cannot be read, or leaves open something that ``request`` must settle.
    """
    check_request(request)
    files = tuple(file for path in paths for file in files_in(Path(path)))
    if not files:
        raise InputError("give at least one log")
    if len({file.resolve() for file in files}) < len(files):
        raise InputError("a log is given twice: its samples would count as twice the evidence")
    if not request.states or not request.inputs:
        with named(files[0]):
            raise InputError(
                f"name the signals with --states and --inputs{_offer(files[0], request)}"
            )
    runs = runs_of(files, request)
    periods = []
    for run in reversed(runs):
        with named(*run.paths):
            source, found = run.open()
        periods.append((source.period, len(found.states), len(found.inputs)))
        if periods[-1][1:] != periods[0][1:]:
            raise InputError(f"the arrays of {run.paths[0]} and {files[-1]} differ in length")
    request = found
    own_times = [period for period, *_ in periods if period]
    sample_time, notes = _sample_time(request, own_times)
    wrap = _per_state(request.wrap, request, "--wrap")
    if wrap.min() < 0:
        raise InputError(f"--wrap must be at least 0, got {wrap.min():g}")
    near = None if request.setpoint is None else _per_state(request.setpoint, request, "setpoint")
    opened = [source]  # the first run, whose first reading needs no second opening
    types: dict[str, str] = {}

    def gather(step: float, unwrapper: Unwrapper | None) -> tuple[Gatherer, list[str]]:
        gatherer = Gatherer(request, step, lags, delay, unwrapper)
        notes = []
        for index, run in enumerate(runs):

            def report(done: float, index: int = index) -> None:
                progress((index + done) / len(runs))

            with named(*run.paths):
                source = opened.pop() if opened else run.open()[0]
                own = _pair_into(source, len(request.states), step, gatherer, report)
            notes += [f"{run.paths[0].name}: {note}" if len(runs) > 1 else note for note in own]
            types.update(source.types)
        return gatherer, notes + _gathering_notes(gatherer, step)

    gatherer, own = gather(sample_time, Unwrapper(wrap, near))
    jumps = gatherer.jumps
    if not all(suits(period, sample_time) for period in own_times):
        jumps = gather(max(own_times), None)[0].jumps  # interpolation smears them
    unwrapper = Unwrapper(
        np.where(wrap, wrap, jumps.periods()), near, jumps.sign_bits() * (wrap == 0)
    )
    if unwrapper.sign_bits.any() or (unwrapper.periods != wrap).any():
        gatherer, own = gather(sample_time, unwrapper)
    notes += own + _wrap_notes(unwrapper, request.states)
    data = gatherer.data()
    if data is None:
        raise InputError(
            f"no two usable samples lie one sample time ({sample_time:g} s) apart. "
            + " ".join(notes)
        )
    names = tuple(request.states), tuple(request.inputs)
    used = tuple(unwrapper.periods.tolist()) if unwrapper.periods.any() else ()
    preview = gatherer.preview()
    return Log(
        data, files, *names, sample_time, gatherer.episodes, tuple(notes), preview, types, used
    )


def check_request(request: Request) -> None:
    """Raise InputError if the options contradict each other, or one has no meaning."""
    check_signals(request)
    for limits in (request.state_min, request.state_max):
        if limits and len(limits) != len(request.states):
            raise InputError(f"there are {len(limits)} limits for {len(request.states)} states")
    for name in request.names:
        if request.names.count(name) > 1:
            raise InputError(f"{name!r} is named twice among the states and inputs")
    if request.sample_time is not None:
        number(request.sample_time, "--sample-time", strict=True)
    if request.time_unit not in (None, *UNITS):
        raise InputError(
            f"--time-unit must be one of {', '.join(UNITS)}, got {request.time_unit!r}"
        )
    if request.decimal not in (None, ".", ","):
        raise InputError(f"--decimal must be a point or a comma, got {request.decimal!r}")


def _per_state(values: Sequence[float] | None, request: Request, name: str) -> Array:
    """Return one finite number for each state, and zeros if none are given."""
    n = len(request.states)
    array = finite(() if values is None else values, name).ravel()
    if len(array) not in (0, n):
        raise InputError(f"{name} must have {n} entries, one for each state, got {len(array)}")
    return array if len(array) else np.zeros(n)


def _offer(path: Path, request: Request) -> str:
    """Return the end of an error message that lists the signals of a log."""
    if is_bag(path):
        return "; `ddcontrol init BAG` lists those of a bag"
    catalog = Catalog(parts_of(path, request))
    if not any(catalog.names):
        return f". There is no header: give column numbers from 1 to {len(catalog.names)}"
    return catalog.choices("")


def _sample_time(request: Request, periods: list[float]) -> tuple[float, list[str]]:
    if request.sample_time is not None:
        return request.sample_time, []
    if periods:
        return max(periods), []
    return 1.0, [
        "There is no time column: rows are assumed to be 1 s apart. The gain holds at the rate "
        "of the log; give --sample-time before a node is to run it."
    ]


def _pair_into(
    source: LogSource, n: int, sample_time: float, into: Gatherer, progress: Callable[[float], None]
) -> list[str]:
    """Pair one log's messages into samples, and return the notes on it."""
    states = source.topics[:n]
    inputs = source.topics[n:]
    notes = []
    period = source.period or sample_time
    items = source.read(sample_time, progress)
    if period > sample_time * (1 + RATE_TOLERANCE):
        raise InputError(
            f"states come at {1 / period:.4g} Hz, too slowly for a sample time of {sample_time:g} "
            f"s ({1 / sample_time:.4g} Hz): it must be at least {period:g} s. If a table's times "
            "are not seconds, give --time-unit or --time none"
        )
    if not suits(period, sample_time):
        unwrapper = (
            into.unwrapper if (into.unwrapper.periods + into.unwrapper.sign_bits).any() else None
        )
        items = interpolated(items, source.topics, n, period, sample_time, unwrapper)
        inputs = [split_topic(topic) if topic == states[0] else topic for topic in inputs]
        notes.append(
            f"Resampled from {period:g} s to {sample_time:g} s: states are interpolated and inputs "
            f"averaged. A whole multiple of {period:g} s is more exact, and the nodes need one."
        )
    elif sample_time > THINNING * period:
        notes.append(
            f"Resampled from {period:g} s to {sample_time:g} s: one state in "
            f"{sample_time / period:.3g} is used, with the mean input since."
        )
    pairer = Pairer(states, inputs, sample_time, retime=False)  # the source has mended the times
    for item in items:
        if not isinstance(item, Message):
            for samples in pairer.push_rows(*item):
                into.add(samples)
        elif sample := pairer.push(*item):
            into.add(sample)
    if sample := pairer.flush():
        into.add(sample)
    into.end_file()
    return source.notes + notes + pairer.notes + _pairing_notes(pairer.counters)


def _pairing_notes(counters: Counters) -> list[str]:
    sentences = (
        (counters.repeated, "Dropped {} that had the time of the one before.", "repeated sample"),
        (counters.zeros, "Left out {} of zeros.", "message"),
        (counters.gaps, "Split at {}; no transition crosses one.", "gap"),
        (counters.clock_jumps, "Split at {}, where time ran back or stood still.", "clock jump"),
        (counters.unpaired, "Dropped {} for which another state had no recent value.", "sample"),
        (counters.no_input, "Dropped {} whose input is not known.", "sample"),
    )
    return [text.format(counted(count, noun)) for count, text, noun in sentences if count]


def _wrap_notes(unwrapper: Unwrapper, states: Sequence[str]) -> list[str]:
    notes = []
    for name, period, bit in zip(states, unwrapper.periods, unwrapper.sign_bits, strict=True):
        if period:
            notes.append(f"Unwrapped {name}, which wraps after {period_text(period)}.")
        if bit:
            notes.append(
                f"Warning: negative values of {name} come as {bit:.0f} plus their size, and were "
                "read so. The controller and an exported law do not read such a sign bit: convert "
                "it in the driver before a gain runs."
            )
    return notes


def _gathering_notes(gatherer: Gatherer, sample_time: float) -> list[str]:
    notes = []
    if gatherer.outside:
        notes.append(f"Dropped {counted(gatherer.outside, 'sample')} outside the state limits.")
    if gatherer.off_rate:
        notes.append(
            f"Dropped {counted(gatherer.off_rate, 'sample')} from stretches whose rate is not "
            f"{1 / sample_time:.4g} Hz."
        )
    if gatherer.compressed:
        notes.append("The log is long, so it was compressed as it was read.")
    return notes
