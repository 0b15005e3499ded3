"""Read signals out of messages."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .fields import (
    ANGLES,
    fields_of,
    has_px4_stamp,
    is_array,
    is_number,
    is_quaternion,
    name_list,
    own_names,
)
from .orientation import ANGLE_OF, unwrapped
from .sharing import Partial
from .syntax import Named, Signal

Getter = Callable[[Any], Any]
# What a getter must return for the places found in one message to hold in another.
Guards = dict[tuple[Any, ...], tuple[Getter, Any]]

_MOST_PLANS = 8  # layouts remembered for a topic: one for each of its publishers


def stamp_of(message: Any) -> float | None:
    """Return a message's time in seconds: its header's, or PX4's ``timestamp``.

    None where it has neither, or it was left at zero.
    """
    try:
        stamp = message.header.stamp
        return stamp.sec + stamp.nanosec * 1e-9 or None
    except AttributeError:
        microseconds = getattr(message, "timestamp", None)
    kind: type = type(message)
    if isinstance(microseconds, (int, np.integer)) and has_px4_stamp(kind):
        return int(microseconds) * 1e-6 or None
    return None


class _Unnamed(InputError):
    """A message does not name the joint that a signal wants."""


class _Plan(NamedTuple):
    """Where the signals are in messages that list their names in one way."""

    getters: list[Getter]
    guards: list[tuple[Getter, Any]]
    angles: list[int]
    """Which signals are angles of a quaternion."""
    absent: list[int]
    """Which signals such messages do not name. Their getters give zero."""


class MessageReader:
    """Reads the signals of one topic, in the order given.

    Names are looked up once for each way in which messages list them.

    Args:
        signals: Of one topic.
        merge: Whether a message that names only some of the joints gives `Partial` values, for
            a pairer to merge with other publishers'. Otherwise it is skipped.

    Attributes:
        skipped: How many messages lacked a value.
        problem: What the latest of them lacked.
    """

    def __init__(self, signals: Iterable[str | Signal], merge: bool = False) -> None:
        self.signals = [Signal.parse(signal) for signal in signals]
        self.skipped = 0
        self.problem = ""
        self._merge = merge
        self._steps = [signal.steps() for signal in self.signals]
        self._plans: list[_Plan] = []
        self._angles: dict[int, float] = {}
        self._unseen: dict[int, str] = {}  # for each signal that no message has named, why
        self._seen: set[int] = set()

    def read(self, message: Any) -> Array | None:
        """Return the values, or None if one is missing or not finite. Never raises."""
        for plan in self._plans:
            if values := _follow(plan, message):
                break
        else:
            try:
                plan = self._look_up(message)
            except InputError as error:
                return self._skip(str(error))
            values = [getter(message) for getter in plan.getters]
        if not math.isfinite(sum(values, 0.0)) and not all(map(math.isfinite, values)):
            place = [math.isfinite(value) for value in values].index(False)
            return self._skip(f"{self.signals[place]} is {values[place]}")
        for place in plan.angles:
            values[place] = self._angles[place] = unwrapped(values[place], self._angles.get(place))
        array = np.array(values, dtype=float)
        if not plan.absent:
            return array
        array[plan.absent] = math.nan
        return array.view(Partial)

    @property
    def missing(self) -> str:
        """With ``merge``: what no publisher has named so far, such as a misspelt joint."""
        return next((why for place, why in self._unseen.items() if place not in self._seen), "")

    def reset(self) -> None:
        """Forget the turns counted so far: the next angles lie within ±π."""
        self._angles = {}

    def _skip(self, problem: str) -> Array | None:
        self.skipped += 1
        self.problem = problem
        return None

    def _look_up(self, message: Any) -> _Plan:
        guards: Guards = {}
        routes = {}
        absent = {}
        for place, (signal, steps) in enumerate(zip(self.signals, self._steps, strict=True)):
            try:
                routes[place] = _route(message, steps, guards)
            except InputError as error:
                if not (self._merge and isinstance(error, _Unnamed)):
                    raise InputError(f"{signal}: {error}") from None
                absent[place] = f"{signal}: {error}"
        # A field without a name, such as the header's, does not make a message a driver's.
        if absent and not any(Named in map(type, self._steps[place]) for place in routes):
            raise InputError(next(iter(absent.values())))
        self._unseen |= absent
        self._seen |= routes.keys()
        plan = _Plan(
            [_getter(routes[i]) if i in routes else _zero for i in range(len(self.signals))],
            list(guards.values()),
            [place for place, route in routes.items() if callable(route[-1])],
            list(absent),
        )
        self._plans = [plan, *self._plans[: _MOST_PLANS - 1]]
        return plan


def _follow(plan: _Plan, message: Any) -> list[float] | None:
    """Read from the places of a plan, if they hold for this message."""
    try:
        for getter, expected in plan.guards:
            if getter(message) != expected:
                return None
        return [getter(message) for getter in plan.getters]
    except (AttributeError, LookupError, TypeError, ValueError):
        return None


def _zero(message: Any) -> float:
    return 0.0


def _route(message: Any, steps: Sequence[Any], guards: Guards) -> list[Any]:
    """Follow ``steps`` through a message, and return them with each name turned into a place."""
    route: list[Any] = []
    visited = [message]
    for step in steps:
        value = visited[-1]
        if isinstance(step, str):
            if step in ANGLES and is_quaternion(value, route[-1] if route else ""):
                route.append(ANGLE_OF[step])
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
    """Find ``name`` in the array at the end of ``route``, and note which names were read."""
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
        raise _Unnamed(f"the message does not name {name!r}, only {names[:40]}")
    if len(entries) != len(names):
        raise InputError(f"{route[-1]} has {len(entries)} entries for {len(names)} names")
    return names.index(name)


def _getter(route: Sequence[Any]) -> Getter:
    """Compile fields, places and functions into one function of a message."""
    if all(isinstance(step, str) for step in route):
        return attrgetter(".".join(route))
    first = _getter(route[:-1])
    last = route[-1]
    if isinstance(last, int):
        return lambda message: first(message)[last]
    then = attrgetter(last) if isinstance(last, str) else last
    return lambda message: then(first(message))
