"""The `dissipativity` command: the open plant's guaranteed L2 gain and passivity, from logs."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated, Any, Optional

import numpy as np
import typer

from ..arrays import Array
from ..errors import InputError
from . import options
from .options import NO_CERTIFICATE, Names, Text, names_in, numbers_in, option


# fmt: off
def dissipativity(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG", help="Logs, as for `design`.")],
    states: Annotated[Names, option("A,B", "The measured signals.")] = None,
    inputs: Annotated[Names, option("U,V", "The commanded signals.")] = None,
    outputs: Annotated[Names, option("A,B", "The states that make up z. Default: all.")] = None,
    c: Annotated[Text, option("MATRIX", "C of z = Cx + Du, in place of --outputs.")] = None,
    d: Annotated[Text, option("MATRIX", "D of z = Cx + Du. Default: zero.")] = None,
    supply: Annotated[Text, option("Q:S:R", "Test the supply z'Qz + 2z'Su + u'Ru.")] = None,
    noise: Annotated[Text, option("MODEL", "As for `design`. Default: estimated.")] = None,
    subspace: Annotated[Text, option("MATRIX", "E of w = Ev; the bound is then on v.")] = None,
    lags: Annotated[Optional[int], option("N", "Measurements in the model.")] = None,
    delay: Annotated[Optional[int], option("N", "Samples before an input acts.")] = None,
    sample_time: Annotated[Optional[float], option("S", "Resample to this many seconds.")] = None,
    time: options.Time = None,
    time_unit: options.TimeUnit = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
    wrap: options.Wrap = None,
) -> None:
    # fmt: on
    """Bound the open plant's L2 gain and passivity, for every plant that explains the logs.

    Exit status: 0 if there is a gain, or if the supply is proved; 3 if not; 2 on bad input.
    """
    import ddcontrol_ros as dd

    from ..certificate.figures import bound_text
    from ..logs import Request, read_log
    from . import problem, summary

    if outputs and c:
        raise InputError("give --outputs or --c, not both")
    weights = None if supply is None else _supply(supply)
    periods = options.periods_in(wrap)
    request = Request(
        names_in(states), names_in(inputs), sample_time, time, time_unit, decimal, encoding,
        wrap=periods,
    )
    given = lags is not None or delay is not None
    memory: Any = (1 if lags is None else lags, delay or 0) if given else ("auto", "auto")
    with options.progress_bar() as progress:
        log = read_log(logs, request, memory[0], memory[1], progress)
    data = log.data
    C: Any = _chosen(names_in(outputs), list(log.states))
    if c:
        C = problem.shaped(numbers_in(c, "--c"), "--c", columns=data.n)
    D = 0 if d is None else problem.shaped(numbers_in(d, "--d"), "--d", columns=data.m)
    basis = None if subspace is None else numbers_in(subspace, "--subspace")
    model = problem.noise_model(noise or "estimated", basis, data.n)
    found = dd.dissipativity(data, C, D, model, supply=weights, lags=lags, delay=delay)

    plants = found.plants
    if as_json:
        answer = {"format": 1, "holds": found.holds, "reason": found.reason}
        answer |= {"gain": found.gain, "passivity": found.passivity, "doubtful": found.doubtful}
        answer |= {key: plants and getattr(plants.memory, key) for key in ("lags", "delay")}
        print(json.dumps(answer | {"sample_time": log.sample_time, "noise": model.describe()}))
    else:
        word, colour = ("PROVED", "green") if found.holds else ("NOT PROVED", "red")
        summary.headline(word, found.reason, colour)
        lines = [""]
        if found.gain is not None:
            lines.append(f"L2 gain: at most {bound_text(found.gain)}")
        if found.passivity is not None:
            index = found.passivity - 0.0005 * abs(found.passivity)  # rounded down
            verdict = "passive" if index >= 0 else "not proved passive"
            lines.append(f"Input passivity index: at least {index:.4g} ({verdict})")
        if plants and plants.memory.depth:
            lines.append(f"Memory: lags {plants.memory.lags}, delay {plants.memory.delay}")
        summary.say([*lines, ""] if lines[1:] else lines)
    summary.say(summary.data_lines(log), aside=as_json)
    raise typer.Exit(0 if found.holds else NO_CERTIFICATE)


def _chosen(outputs: list[str], states: list[str]) -> Array:
    """Return the C that picks the named states, or all of them."""
    for name in outputs:
        if name not in states:
            raise InputError(f"--outputs takes states ({', '.join(states)}), got {name!r}")
    return np.eye(len(states))[[states.index(name) for name in outputs or states]]


def _supply(text: str) -> Any:
    parts = [numbers_in(part, "--supply") for part in text.split(":")]
    if len(parts) != 3:
        raise InputError("--supply takes three matrices with : between them, such as -1:0:4")
    return tuple(part.item() if part.size == 1 else part for part in parts)
