"""The `check` command: verify a stored design, and hold it against new data."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated, Optional

import typer

from ..errors import InputError
from . import options
from .options import NO_CERTIFICATE, Names, names_in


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
) -> None:
    """Verify a design without any solver, and test it on new logs.

    Exit status: 0 if it is certified and the logs agree with it, 3 if not, 2 on bad input.
    """
    from ..logs import Request, read_log
    from . import problem, summary

    design = problem.stored_design(path)
    proof, log, agreement = design.verify(), None, None
    certified = bool(design.certified and proof.holds)
    if logs:
        names = names_in(states) or design.states, names_in(inputs) or design.inputs
        request = Request(*names, design.sample_time, time, time_unit, decimal, encoding)
        with options.progress_bar() as progress:
            log = read_log(logs, request, design.lags, design.delay, progress)
        if (log.data.n, log.data.m) != (len(design.states), len(design.inputs)):
            raise InputError(
                f"the design has {len(design.states)} states and {len(design.inputs)} inputs, "
                f"but {log.data.n} and {log.data.m} were read"
            )
        agreement = design.agrees_with(log.data)
    agrees = None if agreement is None else bool(agreement.holds)
    if as_json:
        answer = {
            "format": 1,
            "status": design.status,
            "certified": certified,
            "reason": proof.reason,
            "agrees": agrees,
            "agreement": None if agreement is None else agreement.reason,
        }
        print(json.dumps(answer))
    else:
        word = "BEST EFFORT, NOT CERTIFIED" if proof.holds else "NOT CERTIFIED"
        word, colour = ("CERTIFIED", "green") if certified else (word, "red")
        summary.headline(word, proof.reason, colour)
        if agreement is not None:
            word, colour = ("DATA AGREE", "green") if agrees else ("DATA DO NOT AGREE", "red")
            summary.headline(word, agreement.reason, colour)
    if log is not None:
        summary.say(summary.data_lines(log), aside=as_json)
    raise typer.Exit(0 if certified and agrees is not False else NO_CERTIFICATE)
