"""The JSON form of a `Design`: its formats, its writer, and a reader that trusts no value."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any, Literal, get_args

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

if TYPE_CHECKING:
    from .document import Design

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
_LONGEST_MOVE = 1e30  # s; the most that `objective.settling_time` takes
_TOO_DEEP = f"the design is nested too deeply; the limit is {MAX_DEPTH} levels"
_PLANT_ARRAYS = ("centre", "spread", "shape", "unseen", "scale", "constant", "average", "residual")
_PARTS: dict[str, Any] = {
    "loop": PidFigures,
    "present": PidFigures,
    "confirmed": Confirmed,
    "pace": Pace,
}


def written(design: Design, indent: int | None, margins: bool) -> str:
    """Do `Design.to_json`."""
    document: dict[str, Any] = {"format": design.format}
    for key in ("status", "reason", "K", "P", "gamma", "margin", "states", "inputs"):
        document[key] = getattr(design, key)
    for key in ("sample_time", "samples", "lags", "delay", "noise", "multiplier", "shrink"):
        document[key] = getattr(design, key)
    if margins:
        document["margins"] = design.routine_margins and design.routine_margins.to_dict()
    for key in _PARTS:
        if figures := getattr(design, key):
            document[key] = figures.to_dict()
    if design.dead_band is not None:
        document["dead_band"] = design.dead_band
    if design.pid:
        document["pid"] = [loop.to_dict(design.states) for loop in design.pid]
    goal = design.goal
    plants = design.plants
    document |= {
        "integral": design.memory.integral,
        "convention": "u = Kx",
        "goal": goal
        and {"type": goal.kind, "decay": goal.decay, "output": goal.output, "E": goal.E},
        "plants": plants and {key: getattr(plants, key) for key in (*_PLANT_ARRAYS, "slater")},
        "notes": {key: value for key, value in design.notes.items() if key != "mechanics"},
    }
    if design.mechanics:
        holder = document if design.format == FORMAT_BEYOND_THE_GAIN else document["notes"]
        holder["mechanics"] = design.mechanics.to_dict()
    if design.version is not None:
        document["version"] = design.version
    return json.dumps(document, indent=indent, allow_nan=False, default=lambda v: v.tolist())


def read(kind: type[Design], text: str | bytes) -> Design:
    """Do `Design.from_json`."""
    document = _parsed(text)
    try:
        if document["format"] in (FORMAT, FORMAT_WITH_FEEDFORWARD, FORMAT_BEYOND_THE_GAIN):
            design = kind(**_fields(document))
            _check_law(design)
            plain = design.format != FORMAT_BEYOND_THE_GAIN
            if document["format"] in (design.format, *[FORMAT] * plain):
                return design
    except KeyError as error:
        raise InputError(f"the design lacks the key {error}") from None
    raise InputError(
        f"the design has format {document['format']!r:.40}, and this version reads {FORMAT}, "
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


def _check_law(design: Design) -> None:
    """Refuse a pace or a dead band that no controller could run."""
    band, pace, step = design.dead_band, design.pace, design.sample_time
    if band is not None and band.min() < 0:
        raise InputError(f"dead_band must be at least 0, got {band.min():g}")
    if band is not None and design.follows_pose:
        raise InputError("a design with a rigid body cannot have a dead_band")
    if pace is None:
        return
    if not (design.memory.integral and step):
        raise InputError("a design with a pace needs integrators and a sample time")
    if not step <= pace.seconds <= _LONGEST_MOVE:
        raise InputError(
            f"pace.seconds must be from a sample time to {_LONGEST_MOVE:g}, got {pace.seconds:g}"
        )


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
    parts = {key: document[key] for key in _PARTS if document.get(key) is not None}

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
        **{key: _PARTS[key].from_dict(part) for key, part in parts.items()},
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
        for key, shape in zip(_PLANT_ARRAYS, shapes, strict=True)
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
