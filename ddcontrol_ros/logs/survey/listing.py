"""List the signals of a log that is no bag, for `ddcontrol init`."""

from __future__ import annotations

import re
import shlex
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...wording import escaped
from ..formats import parts_of
from ..reading import check_request
from ..runs import files_in, named
from ..source import Request
from ..table.catalog import Catalog
from ..table.clock import find_clock, is_time_name, measured_period
from ..table.columns import HEAD_ROWS, Part
from .first_config import COMMANDING

_INPUT = re.compile(r"(^|[:/.])u(\[?\d+\]?)?$|goal|action|cmd|command|pwm|duty", re.I)
_PERHAPS_INPUT = re.compile(r"volt|tau|heater|output", re.I)
_COUNTER = re.compile(
    r"index|^x(-axis \(\w+| \((sequence|second))\)|^(k|n|i|seq|sample|step|frame|episode)$", re.I
)
_MOST_GUESSED = 12  # signals; among more, a guess would mislead


def listing_of(path: Path, request: Request) -> str:
    """Return comment lines with each signal of a log, and a command that designs from it.

    Args:
        path: A log in any format but a bag.
        request: How to read it. It names no signal.

    Raises:
        InputError: If the log cannot be read.
    """
    check_request(request)
    with named(path):
        catalog = Catalog(parts_of(files_in(path)[0], request))
        rates = {id(part): _rate(part, request) for part in catalog.parts}
        lines = []
        moving = []
        for name, (part, column) in zip(catalog.names, catalog.places, strict=True):
            name = name or str(column + 1)
            values = part.table.head(column)
            values = values[np.isfinite(values)]
            if not len(values):
                lines.append(f"  {name}    no numbers")
            elif values.min() == values.max():
                lines.append(f"  {name}    always {values[0]:.4g}{rates[id(part)]}")
            else:
                lines.append(
                    f"  {name}    {values.min():.4g} to {values.max():.4g}{rates[id(part)]}"
                )
                timing = column in part.table.dated or is_time_name(name) or _COUNTER.search(name)
                moving += [name] * (not timing)
    heading = f"The signals of {path.name}, with their range in the first {HEAD_ROWS:,} rows:"
    closing = [
        "",
        "To design from it, check or fill in the signals:",
        f"  {_command(path, moving)}",
    ]
    return "".join(f"# {escaped(line)}".rstrip() + "\n" for line in [heading, *lines, *closing])


def _rate(part: Part, request: Request) -> str:
    """Return the rate of a part's rows as the end of a line, or nothing if it is unknown."""
    period = part.table.sample_time
    if part.timed:
        period = measured_period(part.table.head(0))
    else:
        with suppress(InputError):  # such as an open unit, which `design` will ask for
            if (clock := find_clock(part.table, request, [])) and clock.timed:
                columns = zip(clock.columns, clock.scales, strict=True)
                times = np.sum([scale * part.table.head(i) for i, scale in columns], axis=0)
                period = measured_period(times)
    return f", {1 / period:.4g} Hz" if period else ""


def _command(path: Path, moving: list[str]) -> str:
    perhaps = [name for name in moving if COMMANDING.search(name) or _PERHAPS_INPUT.search(name)]
    inputs = [name for name in moving if _INPUT.search(name)] or perhaps
    states = [name for name in moving if name not in inputs]
    lists = ["STATE_1,STATE_2", "INPUT"]
    if inputs and states and len(moving) <= _MOST_GUESSED:
        lists = [",".join(f'"{n}"' if "," in n else n for n in own) for own in (states, inputs)]
    return shlex.join(
        ["ddcontrol", "design", str(path), "--states", lists[0], "--inputs", lists[1]]
    )
