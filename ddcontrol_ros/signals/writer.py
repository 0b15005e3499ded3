"""Write inputs into command messages."""

from __future__ import annotations

import array
import importlib
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .fields import fields_of, is_array, is_number, name_list
from .syntax import Named, Signal

_INTEGER = re.compile(r"(u?)int(\d+)")


class MessageWriter:
    """Writes the signals of one topic, in the order given.

    Arrays grow to fit, with zeros where no signal points, and names are added to the message's
    list of names. Integer fields are rounded, and held within the range of their type.
    """

    def __init__(self, signals: Iterable[str | Signal]) -> None:
        self.signals = [Signal.parse(signal) for signal in signals]
        self._message: Any = None
        self._slots: list[tuple[Any, str | int, tuple[int, int] | None]] = []

    def write(self, message: Any, u: Array | Sequence[float]) -> Any:
        """Put ``u`` into ``message`` and return it. Reusing one message is fastest.

        Raises:
            InputError: A path does not fit the message's type.
        """
        if message is not self._message:
            self._prepare(message)
        values = u.tolist() if isinstance(u, np.ndarray) else u
        if len(values) != len(self._slots):
            raise InputError(f"expected {len(self._slots)} inputs, got {len(values)}")
        for (holder, key, limits), given in zip(self._slots, values, strict=True):
            value = float(given) if limits is None else min(max(round(given), limits[0]), limits[1])
            if isinstance(key, int):
                holder[key] = value
            else:
                setattr(holder, key, value)
        return message

    def _prepare(self, message: Any) -> None:
        # The second pass lengthens each named array to the names that the first one added.
        for _ in range(2):
            slots = []
            for signal in self.signals:
                try:
                    slots.append(_slot(message, signal))
                except InputError as error:
                    kind = type(message).__name__
                    raise InputError(f"cannot write {signal} into a {kind}: {error}") from None
        self._message, self._slots = message, slots


def _slot(message: Any, signal: Signal) -> tuple[Any, str | int, tuple[int, int] | None]:
    """Make room for a signal. Return its holder, its key there, and its range if an integer."""
    parents: list[Any] = []
    value, field = message, ""
    key: str | int = ""
    for step in signal.steps():
        holder = value
        if isinstance(step, str):
            if step not in fields_of(holder):
                fields = ", ".join(fields_of(holder)) or "none"
                raise InputError(f"there is no field {step!r}; the fields there are {fields}")
            parents.append(holder)
            key = field = step
            value = getattr(holder, step)
            continue
        if not is_array(holder):
            raise InputError(f"{field} is not an array")
        key, length = _enrol(step, parents) if isinstance(step, Named) else (step, step + 1)
        holder = _grown(parents[-1], field, length)
        value = holder[key]
    if not is_number(value) or isinstance(value, bool):
        raise InputError("the path must end at a number")
    integer = _INTEGER.search(_declared(parents[-1], field))
    if integer is None:
        return holder, key, None
    bits = int(integer[2])
    return (
        holder,
        key,
        (0, 2**bits - 1) if integer[1] else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1),
    )


def _enrol(step: Named, parents: list[Any]) -> tuple[int, int]:
    """Add a name to the message's list. Return its place, and the length of that list."""
    found = name_list(parents)
    if found is None:
        raise InputError("this message has no list of names; give an index")
    names = getattr(parents[found[0]], found[1])
    if step.name not in names:
        names.append(step.name)
    return names.index(step.name), len(names)


def _declared(message: Any, field: str) -> str:
    """Return a field's type as rclpy spells it, such as ``sequence<double>``."""
    types: dict[str, str] = getattr(message, "get_fields_and_field_types", dict)()
    return str(types.get(field, ""))


def _grown(message: Any, field: str, length: int) -> Any:
    entries, declared = getattr(message, field), _declared(message, field)
    if len(entries) >= length:
        return entries
    if declared.endswith("]") or not isinstance(entries, (list, array.array)):
        raise InputError(f"{field} has {len(entries)} entries")
    nested = re.search(r"(\w+)/(\w+)", declared)
    if re.search("string|bool|octet", declared) and not nested:
        raise InputError(f"{field} does not hold numbers")
    make = getattr(importlib.import_module(f"{nested[1]}.msg"), nested[2]) if nested else int
    entries.extend(make() for _ in range(length - len(entries)))
    return entries
