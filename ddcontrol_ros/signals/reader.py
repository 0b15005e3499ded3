"""Read signals out of messages."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .fields import ANGLES, fields_of, is_array, is_number, is_quaternion, name_list, own_names
from .syntax import Named, Signal

Getter = Callable[[Any], Any]
# What a getter must return for the places found in one message to hold in another.
Guards = dict[tuple[Any, ...], tuple[Getter, Any]]


def stamp_of(message: Any) -> float | None:
    """Return the header's time in seconds; None where there is none or it was left at zero."""
    try:
        stamp = message.header.stamp
        return stamp.sec + stamp.nanosec * 1e-9 or None
    except AttributeError:
        return None


class MessageReader:
    """Reads the signals of one topic, in the order given.

    Names are looked up once, and again whenever a message lists them differently.

    Attributes:
        skipped: How many messages lacked a value.
        problem: What the latest of them lacked.
    """

    def __init__(self, signals: Iterable[str | Signal]) -> None:
        self.signals = [Signal.parse(signal) for signal in signals]
        self.skipped = 0
        self.problem = ""
        self._steps = [signal.steps() for signal in self.signals]
        self._getters: list[Getter] = []
        self._guards: list[tuple[Getter, Any]] = []
        self._angles: dict[int, float | None] = {}

    def read(self, message: Any) -> Array | None:
        """Return the values, or None if one is missing or not finite. Never raises."""
        try:
            values = self._recall(message) or self._look_up(message)
        except InputError as error:
            return self._skip(str(error))
        if not all(map(math.isfinite, values)):
            place = [math.isfinite(value) for value in values].index(False)
            return self._skip(f"{self.signals[place]} is {values[place]}")
        for place, previous in self._angles.items():
            values[place] = self._angles[place] = _unwrapped(values[place], previous)
        return np.array(values, dtype=float)

    def reset(self) -> None:
        """Forget the turns counted so far: the next angles lie within ±π."""
        self._angles = dict.fromkeys(self._angles)

    def _skip(self, problem: str) -> Array | None:
        self.skipped += 1
        self.problem = problem
        return None

    def _recall(self, message: Any) -> list[float] | None:
        """Read from the places that served last time, if they still hold."""
        try:
            for getter, expected in self._guards:
                if getter(message) != expected:
                    return None
            return [getter(message) for getter in self._getters]
        except (AttributeError, LookupError, TypeError):
            return None

    def _look_up(self, message: Any) -> list[float]:
        guards: Guards = {}
        routes = []
        for signal, steps in zip(self.signals, self._steps, strict=True):
            try:
                routes.append(_route(message, steps, guards))
            except InputError as error:
                raise InputError(f"{signal}: {error}") from None
        self._getters = [_getter(route) for route in routes]
        self._guards = list(guards.values())
        self._angles = {
            place: self._angles.get(place)
            for place, route in enumerate(routes)
            if callable(route[-1])
        }
        return [getter(message) for getter in self._getters]


def _route(message: Any, steps: Sequence[Any], guards: Guards) -> list[Any]:
    """Follow ``steps`` through a message, and return them with each name turned into a place."""
    route: list[Any] = []
    visited = [message]
    for step in steps:
        value = visited[-1]
        if isinstance(step, str):
            if step in ANGLES and is_quaternion(value):
                route.append(_ANGLE_OF[step])
                visited.append(0.0)
                continue
            if step not in (fields := fields_of(value)):
                hint = f"the fields there are {', '.join(fields)}" if fields else "it has no fields"
                raise InputError(f"there is no field {step!r}; {hint}")
            visited.append(getattr(value, step))
        else:
            if not is_array(value):
                raise InputError(f"{route[-1]} is not an array")
            if isinstance(step, Named):
                step = _place(step.name, route, visited, guards)
            if step >= len(value):
                raise InputError(f"{route[-1]} has {len(value)} entries")
            visited.append(value[step])
        route.append(step)
    if is_array(visited[-1]):
        raise InputError("this is an array; add [INDEX] or [NAME]")
    if not is_number(visited[-1]):
        fields = fields_of(visited[-1]) + list(ANGLES) * is_quaternion(visited[-1])
        raise InputError(
            "this is not a number" + f"; add one of {', '.join(fields)}" * bool(fields)
        )
    return route


def _place(name: str, route: list[Any], visited: list[Any], guards: Guards) -> int:
    """Find ``name`` in the array at the end of ``route``, noting what the answer rests on."""
    entries = visited[-1]
    if names := own_names(entries):
        guards[(*route, "names")] = _getter([*route, own_names]), names
    elif found := name_list(visited[:-1]):
        depth, field = found
        names = list(getattr(visited[depth], field))
        guards[(*route[:depth], field)] = _getter([*route[:depth], field, list]), names
        guards[(*route, "length")] = _getter([*route, len]), len(entries)
    else:
        raise InputError(f"the entries of {route[-1]} have no names; give an index")
    if name not in names:
        raise InputError(f"the message does not name {name!r}, only {names[:40]}")
    if len(entries) != len(names):
        raise InputError(f"{route[-1]} has {len(entries)} entries for {len(names)} names")
    return names.index(name)


def _getter(route: Sequence[Any]) -> Getter:
    """Compile fields, places and functions into one function of a message."""
    if all(isinstance(step, str) for step in route):
        return attrgetter(".".join(route))
    first, last = _getter(route[:-1]), route[-1]
    if isinstance(last, int):
        return lambda message: first(message)[last]
    then = attrgetter(last) if isinstance(last, str) else last
    return lambda message: then(first(message))


def _unwrapped(angle: float, previous: float | None) -> float:
    if previous is None:
        return angle
    turns = round((previous - angle) / math.tau)
    continued = angle + turns * math.tau
    # A quarter turn between two messages is a reset, not motion, so the count starts again.
    return continued if abs(continued - previous) < math.pi / 2 else angle


def _unit(q: Any) -> tuple[float, float, float, float]:
    """Return w, x, y, z at unit length. A zero quaternion is no orientation, and gives NaN."""
    w, x, y, z = float(q.w), float(q.x), float(q.y), float(q.z)
    norm = math.hypot(w, x, y, z) or math.nan
    return w / norm, x / norm, y / norm, z / norm


def _roll(q: Any) -> float:
    w, x, y, z = _unit(q)
    return math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))


def _pitch(q: Any) -> float:
    w, x, y, z = _unit(q)
    sine = 2 * (w * y - z * x)
    return math.copysign(math.pi / 2, sine) if abs(sine) > 1 else math.asin(sine)


def _yaw(q: Any) -> float:
    w, x, y, z = _unit(q)
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


_ANGLE_OF = {"roll": _roll, "pitch": _pitch, "yaw": _yaw}
