"""`Design`: a result as a JSON document that carries all that is needed to verify it again."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from ..arrays import Array, finite, number, whole
from ..data import ArxStructure, Data
from ..errors import InputError
from ..mechanics import Mechanics
from ..mechanics.dead_band import beyond_band
from ..plants import PlantSet
from ..solvers import Candidate, Goal, PidGains
from ..solvers.objectives import Kind
from ..solvers.pid import gain_of, memory_for
from ..validation.confirmation import Confirmed
from ..validation.figures import LoopFigures
from ..validation.following import Pace
from ..validation.pid_loop import PidFigures
from .agreement import agreement
from .margins import LARGEST_ROUTINE_SIZE, Margins
from .systems import Systems, to_systems
from .verify import Verdict, verify

if TYPE_CHECKING:
    from ..synthesis.result import Result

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
#: The share by which a PID's law may differ from K: the rounding of a sample time of 12 digits.
_SAME_LAW = 1e-9
_TOO_DEEP = f"the design is nested too deeply; the limit is {MAX_DEPTH} levels"
_PLANT_ARRAYS = ("centre", "spread", "shape", "unseen", "scale", "constant", "average", "residual")
_PARTS: dict[str, Any] = {
    "loop": PidFigures,
    "present": PidFigures,
    "confirmed": Confirmed,
    "pace": Pace,
}


@dataclass(frozen=True, eq=False)
class Design:
    """A verdict for named signals at one sample time. docs/python.md lists the JSON's keys.

    Attributes:
        status: As in `Result`.
        reason: The verdict in words.
        K: The gain, m × (size of ξ), or None.
        P: The matrix of the Lyapunov function ξᵀPξ, or None.
        gamma: The guaranteed norm, not squared, or None.
        margin: As in `Result`.
        states: The n states' names.
        inputs: The m inputs' names.
        sample_time: Seconds between samples, or None if the data had none.
        samples: The number of transitions used.
        plants: The plant set, or None.
        loop: What the likeliest plant does under K, or None.
        present: The same for a gain that was given and not designed, certified or not.
        pid: For each input the `PidGains` whose law K is, or None if K is no PID.
        mechanics: What is known of the robot besides its linear plant, or None.
        pace: How the law takes a step of the setpoint, or None if it takes that as it comes.
        dead_band: For each input, how far from zero a command has no effect; or None. The plant
            set and K are then of the input beyond it.
    """

    status: Status
    reason: str
    K: Array | None
    P: Array | None
    gamma: float | None
    margin: float | None
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    sample_time: float | None
    samples: int
    memory: ArxStructure
    plants: PlantSet | None = None
    goal: Goal | None = None
    multiplier: float | None = None
    shrink: float = 1.0
    noise: dict[str, Any] = field(default_factory=dict)
    version: int | None = None
    notes: dict[str, Any] = field(default_factory=dict)
    loop: LoopFigures | None = None
    present: LoopFigures | None = None
    confirmed: Confirmed | None = None
    pid: tuple[PidGains, ...] | None = None
    mechanics: Mechanics | None = None
    pace: Pace | None = None
    dead_band: Array | None = None

    def __post_init__(self) -> None:
        # Formats 1 and 2 keep the mechanics among the notes, where their readers look.
        if self.mechanics is None and (part := self.notes.get("mechanics")):
            found = Mechanics.from_dict(part, self.memory.n, self.memory.m)
            object.__setattr__(self, "mechanics", found)

    @classmethod
    def from_result(
        cls,
        result: Result,
        states: Sequence[str],
        inputs: Sequence[str],
        sample_time: float | None,
        version: int | None = None,
    ) -> Design:
        """Return the document of a result.

        Args:
            result: What `design` or `certify` returned.
            states: The n states' names.
            inputs: The m inputs' names.
            sample_time: Seconds between samples, or None if the data have none.
            version: The number under which a running controller is to know it.

        Raises:
            InputError: The names do not fit the result, or the sample time is not positive.
        """
        if sample_time is not None:
            sample_time = number(sample_time, "sample_time", strict=True)
        if (len(states), len(inputs)) != (result.memory.n, result.memory.m):
            raise InputError(
                f"the result has {result.memory.n} states and {result.memory.m} inputs, "
                f"but {len(states)} and {len(inputs)} are named"
            )
        goal = result.search.goal if result.search else None
        if goal and not (result.certified and result.gamma):
            goal = Goal.stability(result.memory, goal.decay)
        given = result.search.gain if result.search else None
        present = None if given is None else result.loop_of(given)
        loops = (
            result.loop,
            result.figures_of(result.loops) if present and result.loops else present,
        )
        # A result without a sample time counts in samples.
        seconds = (sample_time or 1.0) / (result.validator.sample_time or 1.0)
        if result.pid and abs(seconds - 1) > _SAME_LAW / 10:
            raise InputError(f"the PID is for a sample time of {result.validator.sample_time:g} s")
        loop, present = (each and each.slowed(seconds) for each in loops)
        return cls(
            status=result.status,
            reason=result.reason,
            K=result.K,
            P=result.P,
            gamma=result.gamma,
            margin=result.margin,
            states=tuple(states),
            inputs=tuple(inputs),
            sample_time=sample_time,
            samples=result.samples,
            memory=result.memory,
            plants=result.plants,
            goal=goal,
            multiplier=result.claim.alpha if result.claim else None,
            shrink=result.shrink,
            noise=result.noise.describe(),
            version=version,
            loop=loop,
            present=present,
            confirmed=result.confirmed,
            pid=result.pid,
            pace=result.pace,
        )

    @property
    def certified(self) -> bool:
        """What the document claims. `verify` says whether that is so."""
        return self.status == "certified"

    @property
    def follows_pose(self) -> bool:
        """Whether K acts through a rigid-body model, and so is the whole law only at its home."""
        return bool(self.mechanics and self.mechanics.rigid_body)

    @property
    def format(self) -> int:
        """The oldest format whose readers run this law rightly."""
        if self.follows_pose or self.pace or self.dead_band is not None:
            return FORMAT_BEYOND_THE_GAIN
        learned = self.mechanics and self.notes.get("feedforward") == "learned"
        return FORMAT_WITH_FEEDFORWARD if learned else FORMAT

    @property
    def lags(self) -> int:
        """How many measurements ξ holds."""
        return self.memory.lags

    @property
    def delay(self) -> int:
        """By how many samples an input may act late."""
        return self.memory.delay

    @cached_property
    def margins(self) -> Margins | None:
        """The guaranteed gain, disk, phase and delay margins; None unless the certificate holds.

        They are worked out from the plant set when read. What a document states can only lower
        them: under "confirmed", it says how far validation bore them out.
        """
        if self.plants is None or self.K is None or not (self.certified and self.verify()):
            return None
        return Margins(self.plants, self.K, self.confirmed)

    @property
    def routine_margins(self) -> Margins | None:
        """`margins`, or None where ξ is so long that they would hold a command up."""
        return self.margins if self.memory.size <= LARGEST_ROUTINE_SIZE else None

    def to_control(self) -> Systems:
        """Return the centre plant and the law as python-control systems, with signal names.

        Raises:
            InputError: The design holds no gain.
            Error: python-control is not installed.
        """
        if self.plants is None or self.K is None:
            raise InputError(f"the design holds no gain: its status is {self.status}")
        return to_systems(self.plants, self.K, self.states, self.inputs, self.sample_time)

    def replace(self, **changes: Any) -> Design:
        """Return a copy with these fields changed."""
        return dataclasses.replace(self, **changes)

    def verify(self) -> Verdict:
        """Check the certificate without a solver. A best effort is checked on its shrunken set.

        Returns:
            Whether the certificate holds, and why.
        """
        if self.status not in ("certified", "best_effort"):
            return Verdict(False, f"The design has no certificate: its status is {self.status}.")
        if self.K is None or self.P is None or not (self.plants and self.goal and self.multiplier):
            return Verdict(False, "The design lacks its gain or a part of its certificate.")
        if self.goal.kind == "stabilize" and self.gamma is not None:
            return Verdict(False, "The design states a gamma that its certificate does not cover.")
        if self.pid and not self._is_the_law(self.pid, self.K):
            return Verdict(False, "The design states PID gains that are not the law of its K.")
        claim = Candidate(self.K, self.P, self.multiplier, self.gamma)
        try:
            return verify(self.plants, self.goal, claim, 1.0 if self.certified else self.shrink)
        except np.linalg.LinAlgError:
            return Verdict(False, "The certificate's numbers are too large to check.")

    def _is_the_law(self, pid: Sequence[PidGains], K: Array) -> bool:
        if len(pid) != self.memory.m or memory_for(pid, self.memory) != self.memory:
            return False
        return np.allclose(gain_of(pid, self.memory, self.sample_time or 1.0), K, _SAME_LAW, 0.0)

    def agrees_with(self, data: Data) -> Verdict:
        """Say whether new data of the same signals still fit the plants of this design.

        Args:
            data: A new experiment, at the same sample time.

        Raises:
            InputError: The data have other numbers of states or inputs.
        """
        if (data.n, data.m) != (self.memory.n, self.memory.m):
            raise InputError(
                f"the design has {self.memory.n} states and {self.memory.m} inputs, "
                f"but the data have {data.n} and {data.m}"
            )
        if self.plants is None:
            return Verdict(False, "The design holds no plant set to compare the data with.")
        if self.mechanics and self.follows_pose:
            data = self.mechanics.linearised_data(data.excerpt())
        if self.dead_band is not None:
            data = beyond_band(data.excerpt(), self.dead_band)
        return agreement(self.plants, self.K, data)

    def to_json(self, indent: int | None = None, *, margins: bool = False) -> str:
        """Return the document as strict JSON.

        Args:
            indent: Spaces for each level, or None for one line.
            margins: Work out `routine_margins`, and state them under the key "margins".
        """
        document: dict[str, Any] = {"format": self.format}
        for key in ("status", "reason", "K", "P", "gamma", "margin", "states", "inputs"):
            document[key] = getattr(self, key)
        for key in ("sample_time", "samples", "lags", "delay", "noise", "multiplier", "shrink"):
            document[key] = getattr(self, key)
        if margins:
            document["margins"] = self.routine_margins and self.routine_margins.to_dict()
        for key in _PARTS:
            if figures := getattr(self, key):
                document[key] = figures.to_dict()
        if self.dead_band is not None:
            document["dead_band"] = self.dead_band
        if self.pid:
            document["pid"] = [loop.to_dict(self.states) for loop in self.pid]
        goal = self.goal
        plants = self.plants
        document |= {
            "integral": self.memory.integral,
            "convention": "u = Kx",
            "goal": goal
            and {"type": goal.kind, "decay": goal.decay, "output": goal.output, "E": goal.E},
            "plants": plants and {key: getattr(plants, key) for key in (*_PLANT_ARRAYS, "slater")},
            "notes": {key: value for key, value in self.notes.items() if key != "mechanics"},
        }
        if self.mechanics:
            holder = document if self.format == FORMAT_BEYOND_THE_GAIN else document["notes"]
            holder["mechanics"] = self.mechanics.to_dict()
        if self.version is not None:
            document["version"] = self.version
        return json.dumps(document, indent=indent, allow_nan=False, default=lambda v: v.tolist())

    @classmethod
    def from_json(cls, text: str | bytes) -> Design:
        """Return the design in a document. This checks its form; `verify` checks its claim.

        Args:
            text: What `to_json` or ``ddcontrol design --json`` wrote.

        Raises:
            InputError: The text is no design, or is beyond `MAX_BYTES` or `MAX_DEPTH`.
        """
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
        try:
            if document["format"] in (FORMAT, FORMAT_WITH_FEEDFORWARD, FORMAT_BEYOND_THE_GAIN):
                design = cls._read(document)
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

    @classmethod
    def _read(cls, document: dict[str, Any]) -> Design:
        states, inputs = (_typed(document[key], list, key) for key in ("states", "inputs"))
        integral = tuple(_typed(document.get("integral", []), list, "integral"))
        memory = ArxStructure(
            len(states), len(inputs), document["lags"], document["delay"], integral
        )
        samples = whole(document["samples"], "samples", 0, 2**62)
        version = document.get("version")
        K = document["K"]
        P = document["P"]
        plants = document.get("plants")
        goal = document.get("goal")
        mechanics = document.get("mechanics")
        pid = _typed(document.get("pid") or [], list, "pid")
        band = document.get("dead_band")
        if band is not None and (band := _array(band, "dead_band", memory.m)).min() < 0:
            raise InputError(f"dead_band must be at least 0, got {band.min():g}")
        if document.get("pace") and not (integral and document.get("sample_time")):
            raise InputError("a design with a pace needs integrators and a sample time")

        def optional(key: str, strict: bool = True) -> float | None:
            return None if document.get(key) is None else number(document[key], key, strict=strict)

        return cls(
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
            plants=None
            if plants is None
            else _plants(_typed(plants, dict, "plants"), memory, samples),
            goal=None if goal is None else _goal(_typed(goal, dict, "goal"), memory),
            multiplier=optional("multiplier"),
            shrink=optional("shrink") or 1.0,
            noise=_typed(document.get("noise", {}), dict, "noise"),
            version=None if version is None else whole(version, "version", 0, 2**63 - 1),
            notes=_typed(document.get("notes", {}), dict, "notes"),
            mechanics=Mechanics.from_dict(mechanics, memory.n, memory.m) if mechanics else None,
            dead_band=band,
            pid=tuple(PidGains.from_dict(loop, states) for loop in pid) or None,
            **{k: kind.from_dict(document[k]) for k, kind in _PARTS.items() if document.get(k)},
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
