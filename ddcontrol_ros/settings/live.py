"""A parameter's value as typed on the command line, for the running node that owns it."""

from __future__ import annotations

import difflib
from typing import Any

from ..errors import InputError
from .kinds import is_word, numbers_from_text
from .table import PARAMETERS

_COMMANDS = {
    "enabled": "`ddcontrol enable` or `ddcontrol disable`",
    "frozen": "`ddcontrol freeze` or `ddcontrol unfreeze`",
    "setpoint": "`ddcontrol setpoint`",
}


def live_value(name: str, text: str) -> tuple[str, Any]:
    """Return the node on which a parameter can be set, and ``text`` in that parameter's type.

    One number for an array stays one number, which stands for every state or input.

    >>> live_value("objective.q", "400,100,1,0.5")
    ('synthesis', [400.0, 100.0, 1.0, 0.5])

    Raises:
        InputError: The name is unknown or read-only, or the text is no value of it.
    """
    row = PARAMETERS.get(name)
    if row is None:
        live = [each.name for each in PARAMETERS.values() if each.live_on]
        endings = [each for each in live if each.endswith(f".{name}")]
        nearest = difflib.get_close_matches(name, endings or live, 1, 0.0)[0]
        raise InputError(f"unknown parameter `{name:.80}`; the nearest to set is `{nearest}`")
    if row.live_on is None:
        remedy = f"use {_COMMANDS[name]}" if name in _COMMANDS else "change the config and restart"
        raise InputError(f"{name} is read-only: {remedy}")
    if "array" not in row.kind or is_word(text):
        return row.live_on, row.checked(text)
    entries = numbers_from_text(text)
    values = list(row.checked(entries))
    return row.live_on, values if isinstance(entries, list) else values[0]
