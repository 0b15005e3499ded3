"""Write inputs into command messages."""

from __future__ import annotations

import array
import importlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .fields import fields_of, is_array, is_number, name_list
from .syntax import Named, Signal

_INTEGER = re.compile(r"(u?)int(\d+)")
_CONSTANT = re.compile(r"((?:[^=\[]|\[[^\]]*\])*)=(.*)", re.DOTALL)  # = outside brackets
# The fields that make a robot move, by the type that holds them. Names alone do not tell: a
# servo's `speed` is often a limit, for which zero means none.
_SPEEDS = {
    "Twist": ("linear", "angular"),
    "Twist2D": ("x", "y", "theta"),
    "AckermannDrive": ("speed",),
    "JointJog": ("velocities",),
}

Range = tuple[int, int]
"""The lowest and the highest value of an integer field."""


@dataclass(frozen=True)
class Constant:
    """A field of a command message that never changes. The field's type says how to read it."""

    signal: Signal
    text: str

    @classmethod
    def parse(cls, text: str) -> Constant:
        """Read ``TOPIC:PATH=VALUE``, or raise InputError.

        >>> Constant.parse("/cmd:mode=1")
        Constant(signal=Signal(topic='/cmd', path='mode'), text='1')
        """
        match = _CONSTANT.fullmatch(text)
        if match is None:
            raise InputError(f"{text!r:.100} is not TOPIC:PATH=VALUE, such as /cmd:mode=1")
        return cls(Signal.parse(match[1]), match[2].strip())


@dataclass(frozen=True)
class _Slot:
    """Where one value of a message is kept, its type as rclpy spells it, and if it is a speed."""

    holder: Any
    key: str | int
    declared: str
    speed: bool

    def get(self) -> Any:
        return (
            self.holder[self.key] if isinstance(self.key, int) else getattr(self.holder, self.key)
        )

    def set(self, value: Any) -> None:
        if isinstance(self.key, int):
            self.holder[self.key] = value
        else:
            setattr(self.holder, self.key, value)

    def range(self) -> Range | None:
        integer = None if "/" in self.declared else _INTEGER.search(self.declared)
        if integer is None:
            return None
        bits = int(integer[2])
        return (0, 2**bits - 1) if integer[1] else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)


class MessageWriter:
    """Writes the signals of one topic, in the order given.

    Arrays grow to fit, with zeros where no signal points, and names are added to the message's
    list of names. Integer fields are rounded, and held within the range of their type.

    Args:
        signals: Where the inputs go.
        constants: Fields of the same topic that are set once: numbers, flags or text.
    """

    def __init__(self, signals: Iterable[str | Signal], constants: Iterable[Constant] = ()) -> None:
        self.signals = [Signal.parse(signal) for signal in signals]
        self._constants = list(constants)
        self._message: Any = None
        self._slots: list[tuple[_Slot, Range | None]] = []

    def write(self, message: Any, u: Array | Sequence[float]) -> Any:
        """Put ``u`` into ``message`` and return it. Reusing one message is fastest.

        Raises:
            InputError: A path or a constant does not fit the message's type.
        """
        if message is not self._message:
            self._prepare(message)
        values = u.tolist() if isinstance(u, np.ndarray) else u
        if len(values) != len(self._slots):
            raise InputError(f"expected {len(self._slots)} inputs, got {len(values)}")
        for (slot, limits), given in zip(self._slots, values, strict=True):
            slot.set(
                float(given) if limits is None else min(max(round(given), limits[0]), limits[1])
            )
        return message

    def _prepare(self, message: Any) -> None:
        # Constants come first, since they may give the order of a list of names. The second pass
        # lengthens each named array to the names that the first one added.
        for _ in range(2):
            fixed = [_place(message, each.signal, each.text) for each in self._constants]
            slots = [_place(message, signal) for signal in self.signals]
        signals = [*self.signals, *(each.signal for each in self._constants)]
        seen: dict[tuple[int, str | int], Signal] = {}
        for signal, slot in zip(signals, slots + fixed, strict=True):
            if (other := seen.setdefault((id(slot.holder), slot.key), signal)) is not signal:
                raise InputError(f"{other} and {signal} are one field, which takes one value")
        self._message = message
        self._slots = [(slot, slot.range()) for slot in slots]


def at_rest(message: Any, constants: Iterable[Constant]) -> list[Constant]:
    """Return ``constants`` with zero for each one that is a speed in ``message``."""
    return [
        Constant(each.signal, "0") if _slot(message, each.signal).speed else each
        for each in constants
    ]


def _place(message: Any, signal: Signal, constant: str | None = None) -> _Slot:
    """Make room for an input, or write a constant, and return its place."""
    try:
        slot = _slot(message, signal)
        present = slot.get()
        if constant is not None:
            slot.set(_constant_value(constant, present, slot.range()))
        elif not is_number(present) or isinstance(present, bool):
            raise InputError("the path must end at a number")
    except (InputError, AssertionError, OverflowError) as error:  # rclpy asserts a field's bounds
        kind = type(message).__name__
        raise InputError(f"cannot write {signal} into a {kind}: {error}") from None
    return slot


def _constant_value(text: str, present: Any, limits: Range | None) -> Any:
    """Read ``text`` as a value of the same type as ``present``."""
    if isinstance(present, str):
        quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
        return text[1:-1] if quoted else text
    if isinstance(present, bool):
        if text.lower() not in ("true", "false", "1", "0"):
            raise InputError(f"it takes true or false, not {text!r:.60}")
        return text.lower() in ("true", "1")
    if isinstance(present, bytes):
        return bytes([_constant_value(text, 0, (0, 255))])
    if not is_number(present):
        raise InputError("the path must end at a number, a flag or a text")
    try:
        number = Decimal(text)  # exact also for 64-bit integers
    except InvalidOperation:
        raise InputError(f"it takes a number, not {text!r:.60}") from None
    if limits is None:
        return float(number)  # NaN too, by which PX4 and others mean "not commanded"
    low, high = limits
    if not (number.is_finite() and low <= number <= high and number == int(number)):
        raise InputError(f"it takes a whole number from {low} to {high}, not {text!r:.60}")
    return int(number)


def _slot(message: Any, signal: Signal) -> _Slot:
    """Follow a path, lengthening the arrays on the way."""
    parents: list[Any] = []
    value = message
    field = ""
    key: str | int = ""
    speed = False
    for step in signal.steps():
        holder = value
        if isinstance(step, str):
            if step not in fields_of(holder):
                fields = ", ".join(fields_of(holder)) or "none"
                raise InputError(f"there is no field {step!r}; the fields there are {fields}")
            parents.append(holder)
            speed |= step in _SPEEDS.get(type(holder).__name__, ())
            key = field = step
            value = getattr(holder, step)
            continue
        if not is_array(holder):
            raise InputError(f"{field} is not an array")
        key, length = _enrol(step, parents) if isinstance(step, Named) else (step, step + 1)
        holder = _grown(parents[-1], field, length)
        value = holder[key]
    return _Slot(holder, key, _declared(parents[-1], field), speed)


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
    entries = getattr(message, field)
    declared = _declared(message, field)
    if len(entries) >= length:
        return entries
    if declared.endswith("]") or not isinstance(entries, (list, array.array)):
        raise InputError(f"{field} has {len(entries)} entries")
    make: Any = int
    if nested := re.search(r"(\w+)/(\w+)", declared):
        make = getattr(importlib.import_module(f"{nested[1]}.msg"), nested[2])
    elif plain := re.search("string|boolean|octet", declared):
        make = {"string": str, "boolean": bool, "octet": lambda: b"\0"}[plain[0]]
    entries.extend(make() for _ in range(length - len(entries)))
    return entries
