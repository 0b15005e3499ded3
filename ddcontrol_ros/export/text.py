"""The templates, and the filters through which numbers and users' text enter them."""

from __future__ import annotations

import json
import re
import textwrap
from functools import cache
from typing import Any

import jinja2
import numpy as np

from ..errors import InputError

_WIDTH = 96  # characters of numbers on a line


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


def _real(value: float) -> str:
    """Write every digit of a number, and always a point: YAML takes 1e-05 for text."""
    return re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(value) + 0.0))


def _quoted(value: Any) -> str:
    """Write anything as JSON on one line that can neither end a comment nor continue a line."""
    text = json.dumps(value, default=str).replace("\x7f", r"\u007f")
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)|(?<=-)(?=-)", r"\\", text)


def _ascii(text: str) -> str:
    """Reword our own text for compilers that take no UTF-8."""
    for sign, word in {"×": "", "±": "+/-", "°": " degrees", "∞": "infinity"}.items():
        text = text.replace(sign, word)
    return text


@cache
def template(name: str) -> jinja2.Template:
    """Return a file of templates/, with the filters above."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(table=_table, quoted=_quoted, ascii=_ascii, real=_real)
    return environment.get_template(name)
