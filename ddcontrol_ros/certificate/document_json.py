"""The JSON form of a `Design`: its formats, and a reader that trusts no value."""

from __future__ import annotations

import json
from typing import Any, Literal, get_args

from ..arrays import Array, finite, number, whole
from ..data import ArxStructure
from ..errors import InputError
from ..mechanics import Mechanics
from ..plants import PlantSet
from ..solvers import Goal, PidGains
from ..solvers.objectives import Kind
from ..validation.confirmation import Confirmed
from ..validation.following import Pace
from ..validation.pid_loop import PidFigures

Status = Literal["certified", "best_effort", "not_informative", "inconsistent", "solver_failed"]

FORMAT = 1
#: Of a design that carries a learned feedforward, which a reader of format 1 would drop unawares.
FORMAT_WITH_FEEDFORWARD = 2
#: Of one with a rigid body, a pace or a dead band, which older readers would run as a plain gain.
FORMAT_BEYOND_THE_GAIN = 3
#: The longest document: enough for a ξ of about 700 entries.
MAX_BYTES = 32_000_000
#: The deepest nesting of lists and objects. The format itself needs 6; the rest is for notes.
MAX_DEPTH = 32
_TOO_DEEP = f"the design is nested too deeply; the limit is {MAX_DEPTH} levels"
PLANT_ARRAYS = ("centre", "spread", "shape", "unseen", "scale", "constant", "average", "residual")
PARTS: dict[str, Any] = {
    "loop": PidFigures,
    "present": PidFigures,
    "confirmed": Confirmed,
    "pace": Pace,
}


def fields_in(text: str | bytes) -> tuple[int, dict[str, Any]]:
    """Return the format that a document states, and the arguments of its `Design`."""
    document = _parsed(text)
    try:
        if document["format"] not in (FORMAT, FORMAT_WITH_FEEDFORWARD, FORMAT_BEYOND_THE_GAIN):
            raise InputError(wrong_format(document["format"]))
        return document["format"], _fields(document)
    except KeyError as error:
        raise InputError(f"the design lacks the key {error}") from None


def wrong_format(stated: Any) -> str:
    """Return the message for a format that is unknown, or is not that of the document's law."""
    return (
        f"the design has format {stated!r:.40}, and this version reads {FORMAT}, "
        f"{FORMAT_WITH_FEEDFORWARD} with a learned feedforward, or {FORMAT_BEYOND_THE_GAIN} "
        "with a rigid body, a pace or a dead band"
    )


def _parsed(text: str | bytes) -> dict[str, Any]:
    if len(text) > MAX_BYTES:
        raise InputError(f"the design has {len(text)} bytes; the limit is {MAX_BYTES}")
    try:
        document = json.loads(text, parse_constant=_refuse_constant)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        raise InputError(f"the design is not JSON: {error}") from None
    if not isinstance(document, dict):
        raise InputError("the design must be a JSON object")
    _check_depth(document)
    return document


def _fields(document: dict[str, Any]) -> dict[str, Any]:
    states, inputs = (_typed(document[key], list, key) for key in ("states", "inputs"))
    integral = tuple(_typed(document.get("integral", []), list, "integral"))
    memory = ArxStructure(len(states), len(inputs), document["lags"], document["delay"], integral)
    samples = whole(document["samples"], "samples", 0, 2**62)
    version = document.get("version")
    K = document["K"]
    P = document["P"]
    plants = document.get("plants")
    goal = document.get("goal")
    mechanics = document.get("mechanics")
    pid = _typed(document.get("pid") or [], list, "pid")
    band = document.get("dead_band")
    parts = {key: document[key] for key in PARTS if document.get(key) is not None}

    def optional(key: str, strict: bool = True) -> float | None:
        return None if document.get(key) is None else number(document[key], key, strict=strict)

    return dict(
        status=_one_of(document["status"], get_args(Status), "status"),
        reason=_typed(document["reason"], str, "reason"),
        K=None if K is None else _array(K, "K", memory.m, memory.size),
        P=None if P is None else _array(P, "P", memory.size, memory.size),
        gamma=optional("gamma"),
        margin=optional("margin", strict=False),
        states=tuple(_typed(name, str, "a state's name") for name in states),
        inputs=tuple(_typed(name, str, "an input's name") for name in inputs),
        sample_time=optional("sample_time"),
        samples=samples,
        memory=memory,
        plants=None if plants is None else _plants(_typed(plants, dict, "plants"), memory, samples),
        goal=None if goal is None else _goal(_typed(goal, dict, "goal"), memory),
        multiplier=optional("multiplier"),
        shrink=optional("shrink") or 1.0,
        noise=_typed(document.get("noise", {}), dict, "noise"),
        version=None if version is None else whole(version, "version", 0, 2**63 - 1),
        notes=_typed(document.get("notes", {}), dict, "notes"),
        mechanics=Mechanics.from_dict(mechanics, memory.n, memory.m) if mechanics else None,
        dead_band=None if band is None else _array(band, "dead_band", memory.m),
        pid=tuple(PidGains.from_dict(loop, states) for loop in pid) or None,
        **{key: PARTS[key].from_dict(part) for key, part in parts.items()},
    )


def _check_depth(document: dict[str, Any]) -> None:
    level: list[Any] = [document]
    for _ in range(MAX_DEPTH):
        groups = (each.values() if isinstance(each, dict) else each for each in level)
        nested = (group for group in groups if not {dict, list}.isdisjoint(map(type, group)))
        level = [each for group in nested for each in group if isinstance(each, dict | list)]
        if not level:
            return
    raise InputError(_TOO_DEEP)


def _plants(part: dict[str, Any], memory: ArxStructure, samples: int) -> PlantSet:
    n = memory.n
    p = memory.measured + memory.m
    rank = whole(len(_typed(part["shape"], list, "plants.shape")), "the rank of plants.shape", 0, p)
    shapes = ((n, p), (n, n), (rank, p), (p - rank, p), (p,), (n,), (p,), (n, n))
    arrays = {
        key: _array(part[key], f"plants.{key}", *shape)
        for key, shape in zip(PLANT_ARRAYS, shapes, strict=True)
    }
    if arrays["scale"].min() <= 0:
        raise InputError("plants.scale must be positive")
    return PlantSet(memory, **arrays, samples=samples, slater=bool(part["slater"]))  # type: ignore[arg-type]


def _goal(part: dict[str, Any], memory: ArxStructure) -> Goal:
    decay = number(part["decay"], "goal.decay", strict=True)
    if decay > 1:
        raise InputError(f"goal.decay must be at most 1, got {decay:g}")
    kind = _one_of(part["type"], get_args(Kind), "goal.type")
    if kind == "stabilize":
        return Goal.stability(memory, decay)
    output = _array(part["output"], "goal.output", None, memory.size + memory.m)
    return Goal(kind, output, _array(part["E"], "goal.E", memory.size, None), decay)


def _array(value: Any, name: str, *shape: int | None) -> Array:
    array = finite(value, name)
    if shape[0] == 0 and array.size == 0:
        return array.reshape(shape)  # type: ignore[arg-type]
    if array.ndim != len(shape) or any(
        w not in (None, h) for w, h in zip(shape, array.shape, strict=True)
    ):
        raise InputError(f"{name} must have shape {shape}, got {array.shape}")
    return array


def _typed(value: Any, kind: type, name: str) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, got {value!r:.40}")
    return value


def _one_of(value: Any, options: tuple[str, ...], name: str) -> Any:
    if value not in options:
        raise InputError(f"{name} must be one of {', '.join(options)}, got {value!r:.40}")
    return value


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a finite number")
