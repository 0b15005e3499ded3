"""The `check` command: verify a stored design, and hold it against new data."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Optional

import typer

from ..errors import InputError
from . import options
from .options import NO_CERTIFICATE, Names, names_in

if TYPE_CHECKING:
    from .. import Design
    from ..logs import Log, Request

#: A log's rate counts as a whole multiple of the design's if it is within this share of one.
_WHOLE = 0.01


def check(
    path: Annotated[Path, typer.Argument(metavar="DESIGN.json", help="What `design --out` wrote.")],
    logs: Annotated[
        Optional[list[Path]], typer.Argument(metavar="LOG", help="New data of the same plant.")
    ] = None,
    states: Annotated[
        Names, typer.Option(metavar="A,B", help="The states, where the logs name them otherwise.")
    ] = None,
    inputs: Annotated[Names, typer.Option(metavar="U,V", help="The inputs, likewise.")] = None,
    time: options.Time = None,
    time_unit: options.TimeUnit = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
    input_shift: options.InputShift = None,
    wrap: options.Wrap = None,
) -> None:
    """Verify a design without any solver, and test it on new logs.

    Exit status: 0 if it is certified and its gain holds on the logs, 3 if it is not certified or
    is unstable or much worse than promised there, 2 on bad input.
    """
    from ..certificate.effect import effect
    from ..logs import Request
    from . import problem, summary
    from .corrections import corrected

    design = problem.stored_design(path)
    proof, log, agreement = design.verify(), None, None
    certified = bool(design.certified and proof.holds)
    if logs:
        names = names_in(states) or design.states, names_in(inputs) or design.inputs
        request = Request(*names, design.sample_time, time, time_unit, decimal, encoding)
        request = replace(request, wrap=options.periods_in(wrap, design.notes.get("wrap")))
        log, stride = _read(logs, request, design)
        if (log.data.n, log.data.m) != (len(design.states), len(design.inputs)):
            raise InputError(
                f"the design has {len(design.states)} states and {len(design.inputs)} inputs, "
                f"but {log.data.n} and {log.data.m} were read"
            )
        log = corrected(
            log, design.notes.get("input_shift", 0) if input_shift is None else input_shift
        )
        log = _beyond_the_band(_as_sliding(log, design), design)
        agreement = effect(design, log.data, stride)
    agrees = None if agreement is None else bool(agreement.holds)
    if as_json:
        answer = {
            "format": 1,
            "status": design.status,
            "certified": certified,
            "reason": proof.reason,
            "agrees": agrees,
            "agreement": None if agreement is None else agreement.reason,
            "stabilises": None if agreement is None else agreement.stabilises,
            "cost_ratio": None if agreement is None else agreement.cost_ratio,
        }
        print(json.dumps(answer))
    else:
        word = "BEST EFFORT, NOT CERTIFIED" if proof.holds else "NOT CERTIFIED"
        word, colour = ("CERTIFIED", "green") if certified else (word, "red")
        summary.headline(word, proof.reason, colour)
        if agreement is not None:
            word, colour = ("DATA AGREE", "green") if agrees else ("DATA DO NOT AGREE", "red")
            summary.headline(word, agreement.reason, colour)
        summary.say(summary.law_lines(design))
    if log is not None:
        summary.say(summary.data_lines(log), aside=as_json)
    raise typer.Exit(0 if certified and agrees is not False else NO_CERTIFICATE)


def _as_sliding(log: Log, design: Design) -> Log:
    """Take the log's own dry friction out of it, if the design is for a sliding plant."""
    from .arm import as_designed
    from .corrections import friction_notes, has_friction, without_friction

    if design.follows_pose:
        return as_designed(log, design)
    if not has_friction(design):
        return log
    sliding = without_friction(log.data, design.states, log.sample_time, expected=True)
    if sliding is None:
        note = "The design is for a plant with dry friction, and none was found in these data."
        return replace(log, notes=(*log.notes, note))
    notes = friction_notes(sliding, log.data, log.states, log.inputs)
    return replace(log, data=sliding.data, notes=(*log.notes, *notes))


def _beyond_the_band(log: Log, design: Design) -> Log:
    """Take the design's dead band out of the inputs, since its law makes up for just that one."""
    from ..certificate.figures import band_text
    from ..mechanics.dead_band import beyond_band
    from .corrections import dead_band_in

    if design.dead_band is None:
        return log
    own = dead_band_in(log.data, design.states, log.sample_time)
    shown = "none" if own is None else band_text(own, log.inputs)
    note = f"Took the design's dead band out of the inputs. These data show {shown}."
    data = beyond_band(log.data.excerpt(), design.dead_band)
    return replace(log, data=data, notes=(*log.notes, note))


def _read(logs: list[Path], request: Request, design: Design) -> tuple[Log, int]:
    """Return the logs, and how many of their samples make one of the design's.

    Where `--auto` chose a slower sample time, they are read at their own rate, as it read its log.
    """
    from ..logs import read_log

    with options.progress_bar() as progress:
        if design.notes.get("stride", 1) != 1 and design.sample_time:
            log = read_log(logs, replace(request, sample_time=None), "auto", "auto", progress)
            ratio = design.sample_time / log.sample_time
            if ratio > 1.5 and abs(ratio / round(ratio) - 1) < _WHOLE:
                return log, round(ratio)
        return read_log(logs, request, design.lags, design.delay, progress), 1
