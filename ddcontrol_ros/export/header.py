"""The control law as one C99 header. The code is in the templates, the numbers in `tables`."""

from __future__ import annotations

import json
import re
import textwrap
from typing import Any

import jinja2
import numpy as np

from .. import __version__
from ..certificate.figures import bound_text
from ..errors import InputError
from ..runtime.protocol.designs import initial_design
from ..runtime.protocol.messages import HUGE
from ..settings import Settings
from ..signals.joints import commanded_positions
from .tables import law_tables

_PREFIX = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,30}")
_WIDTH = 96  # characters of numbers on a line


def c_header(settings: Settings, prefix: str = "ddcontrol") -> str:
    """Return a header that computes what the controller would under these settings.

    Args:
        settings: A robot's parameters, whose ``initial_design`` holds the design.
        prefix: What the header's names begin with, so that one program can hold several laws.

    Raises:
        InputError: There is no design, it is for another robot or does not verify, or the prefix
            is no C name.
    """
    if not _PREFIX.fullmatch(prefix):
        raise InputError(f"the prefix must be a C name such as left_arm, got {prefix!r:.40}")
    gain = initial_design(settings)
    if gain is None or gain.design is None:
        raise InputError("a header needs a design, and initial_design is empty")
    design = gain.design
    margins = design.routine_margins
    sum_gain = gain.K[:, gain.memory.measured :]
    row_sizes = np.linalg.norm(gain.K, axis=1, keepdims=True)
    return _template().render(
        p=prefix,
        P=prefix.upper(),
        version=__version__,
        design=design,
        memory=gain.memory,
        norm=bound_text(design.gamma) if design.certified and design.gamma else None,
        margins=margins and margins.describe(design.sample_time),
        warnings=margins.warnings if margins else [],
        huge=HUGE,
        K=gain.K,
        guess=settings.vector("initial_input"),
        windup=np.divide(sum_gain, row_sizes**2, out=0 * sum_gain, where=row_sizes > 0),
        holds=settings.holds_position,
        positions=commanded_positions(settings.states, settings.inputs),
        **law_tables(gain, settings),
    )


def _table(values: Any, name: str, kind: str = "double") -> str:
    """Declare a vector or a matrix, with every digit of each number."""
    array = np.asarray(values)
    if not np.isfinite(array).all():
        raise InputError(f"the law's table {name} is not finite, so it cannot be exported")
    head = f"static const {kind} {name}{''.join(f'[{size}]' for size in array.shape)} = "
    rows = ["{" + ", ".join(map(repr, row)) + "}" for row in np.atleast_2d(array).tolist()]
    if array.ndim == 1:
        return textwrap.fill(f"{head}{rows[0]};", _WIDTH, subsequent_indent="    ")
    lines = (
        textwrap.fill(f"{row},", _WIDTH, initial_indent="    ", subsequent_indent="     ")
        for row in rows
    )
    return "\n".join([head + "{", *lines, "};"])


def _quoted(value: Any) -> str:
    """Write anything as JSON on one line that can neither end a C comment nor continue a line."""
    text = json.dumps(value, default=str).replace("\x7f", r"\u007f")
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", r"\\", text)


def _ascii(text: str) -> str:
    """Reword our own text for compilers that take no UTF-8."""
    for sign, word in {"×": "", "±": "+/-", "°": " degrees", "∞": "infinity"}.items():
        text = text.replace(sign, word)
    return text


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(table=_table, quoted=_quoted, ascii=_ascii)
    return environment.get_template("law.h")
