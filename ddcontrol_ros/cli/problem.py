"""Turn the options of `design` into a noise model, an objective and a gain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import ddcontrol_ros as dd

from ..arrays import Array, number
from ..errors import InputError
from ..solvers.pid import LAWS
from .options import numbers_in

if TYPE_CHECKING:
    from ..settings import Settings

_APPLIES = {
    "lqr": ("q", "r", "worst_case"),
    "h2": ("q", "r", "c", "d", "e", "gamma"),
    "hinf": ("q", "r", "c", "d", "e", "gamma"),
    "stabilize": ("decay",),
}
# What a settling time takes the place of.
_OF_WEIGHTS = ("type", "q", "r", "c", "d", "e", "gamma", "decay", "worst_case")
_OF_A_PID = ("pair", "settling_time", "derivative_filter")


@dataclass(frozen=True, eq=False)
class Goal:
    """The objective's options, named as the nodes' ``objective.*`` are. None: not given."""

    type: str | None = None
    q: Array | None = None
    r: Array | None = None
    c: Array | None = None
    d: Array | None = None
    e: Array | None = None
    pattern: Array | None = None
    gamma: float | None = None
    decay: float | None = None
    worst_case: bool | None = None
    peak: float | None = None
    spare_delay: float | None = None
    law: str | None = None
    pair: Sequence[str | int] | None = None
    settling_time: float | str | None = None
    derivative_filter: float | None = None

    @property
    def settles(self) -> bool:
        """Whether a gain on all of ξ is to meet a settling time."""
        return self.law == "state" and self.settling_time is not None

    def over(self, config: dict[str, Any], settles: bool = False) -> Goal:
        """Fill in from a config what the options leave open, and refuse what does not apply.

        If the config ``settles``, so does the goal, unless an option asks for weights.
        """
        implied = "stabilize" if self.decay is not None else "lqr"
        kind = (self.type or config.get("objective.type", implied)).strip().lower()
        kind = "stabilize" if kind == "stabilise" else kind
        if kind not in _APPLIES:
            raise InputError(f"--objective must be one of {', '.join(_APPLIES)}, got {self.type!r}")
        law = (self.law or config.get("objective.law", "state")).strip().lower()
        if law not in (*LAWS, "state"):
            raise InputError(f"--law must be one of {', '.join(LAWS)} or state, got {self.law!r}")
        if law != "state" and self.type:
            raise InputError(f"--objective is for --law state; a {law.upper()} rejects a load")
        values: dict[str, Any] = {"type": kind, "law": law}
        own = (*_APPLIES[kind], "pattern") if law == "state" else _OF_A_PID
        weights = [name for name in _OF_WEIGHTS if getattr(self, name) is not None]
        if law == "state" and weights and self.settling_time:
            option = {"type": "objective"}.get(weights[0], weights[0]).replace("_", "-")
            raise InputError(f"--settling-time takes the place of --{option}: give one of them")
        if law != "state" and self.settling_time == "auto":
            raise InputError(
                f"--settling-time auto is for --law state; a {law.upper()} needs seconds"
            )
        if timed := law == "state" and (self.settling_time or (settles and not weights)):
            own = ("settling_time", "pattern")
        for name in (field.name for field in fields(self)[1:]):
            applies = name in (*own, "peak", "spare_delay")
            if name == "law":
                continue
            if getattr(self, name) is None:
                given = config.get(f"objective.{name}") if applies else None
                values[name] = np.array(given) if isinstance(given, list) else given
            elif not applies and name not in ("q", "r", "pair"):
                kinds = " or ".join(other for other, names in _APPLIES.items() if name in names)
                need = f"--objective {kinds}" if law == "state" else "--law state"
                need = "--law pi, pd or pid" if name in _OF_A_PID else need
                raise InputError(f"--{name.replace('_', '-')} needs {need}")
        if self.c is not None and (self.q is not None or self.r is not None):
            raise InputError("give the weights --q and --r, or the output --c and --d, not both")
        if self.d is not None and self.c is None:
            raise InputError("--d needs --c")
        if timed and not self.settling_time:
            values["settling_time"] = values["settling_time"] or "auto"
        if self.peak is None:  # In a config, 0 asks for none.
            values["peak"] = values["peak"] or None
        return replace(self, **values)

    def pair_in(self, states: Sequence[str]) -> tuple[int, ...]:
        """Return the place of each input's state, or nothing for the usual pairing."""
        return _places_of([] if self.pair is None else list(self.pair), states, "--pair")

    def objective(
        self, data: dd.Data, states: Sequence[str] = (), robot: Settings | None = None
    ) -> Any:
        """Build the objective. A weight that is not given is 1/variance of its signal.

        A settling time keeps to the input limits of ``robot``, for a usual step in its box.
        """
        n, m = data.n, data.m
        shared: dict[str, Any] = {
            "pattern": shaped(self.pattern, "--pattern", rows=m),
            "peak": self.peak,
            "spare_delay": self.spare_delay,
        }
        seconds = None if isinstance(self.settling_time, str) else self.settling_time
        if self.law in LAWS:
            times = seconds or None, self.derivative_filter or 0.0
            return dd.PID(self.law, self.pair_in(states), *times, **shared)
        if self.settles and robot:
            limits = [robot.vector("input_min"), robot.vector("input_max")]
            return dd.Settling(seconds, limits, robot.usual_step, **shared)
        if self.settles:
            return dd.Settling(seconds, **shared)
        if self.type == "stabilize":
            return dd.Stabilize(1.0 if self.decay is None else self.decay, **shared)
        usual = np.where(data.std > 0, data.std, 1.0) ** -2.0
        Q = usual[:n] if self.q is None else _weight(self.q, n, "--q", "state")
        R = usual[n:] if self.r is None else _weight(self.r, m, "--r", "input")
        if self.type == "lqr":
            return dd.LQR(Q, R, worst_case=bool(self.worst_case), **shared)
        norm = dd.H2 if self.type == "h2" else dd.Hinf
        C, D = shaped(self.c, "--c", columns=n), shaped(self.d, "--d", columns=m)
        if C is None:
            weighted = norm.from_weights(Q, R)
            C, D = weighted.C, weighted.D
        D = np.zeros((len(C), m)) if D is None else D
        return norm(C, D, shaped(self.e, "--e", rows=n), gamma=self.gamma, **shared)

    def notes(self) -> list[str]:
        """Say which weights were assumed or ignored."""
        given = {"--q": self.q is not None, "--r": self.r is not None}
        if self.settles:
            return []
        if self.type == "stabilize" or self.law in LAWS:
            what = "a PID" if self.law in LAWS else "stabilize"
            return [f"Weights play no part in {what}."] * any(given.values())
        unset = " and ".join(option for option, there in given.items() if not there)
        return [f"Without {unset}, signals are weighted by 1/variance."] * (
            bool(unset) and self.c is None
        )


def settling_time_in(text: str | None) -> float | str | None:
    """Read ``--settling-time``: seconds, or auto."""
    if text is None or text.strip().lower() == "auto":
        return text and "auto"
    try:
        return number(float(text), "--settling-time", strict=True)
    except ValueError:
        raise InputError(
            f"--settling-time takes seconds above 0, or auto, got {text!r:.40}"
        ) from None


def step_notes(result: dd.Result) -> list[str]:
    """Say which step a settling time speaks of."""
    objective, outputs = result.objective, list(result.memory.integral)
    if not (isinstance(objective, dd.Settling) and result.pace):
        return []
    limited = objective.input_range is not None and np.isfinite(objective.input_range).any()
    sizes = [
        f"{objective.step[i]:.3g} in {result.names[0][i]}"
        for i in outputs
        if limited and np.isfinite(objective.step[i])
    ]
    if sizes:
        return [
            f"The settling time allows for the input limits up to a step of {', '.join(sizes)}."
        ]
    return [
        "The settling time is that of a step which reaches no input limit. To allow for those, "
        "give a --config with input_min, input_max, state_min and state_max."
    ]


def noise_model(text: str, subspace: Array | None, n: int) -> Any:
    """Read ``--noise``, whose matrices may also be files, for ``n`` states."""
    E = shaped(subspace, "--subspace", rows=n)
    return dd.noise_from_text(text, E, lambda part: numbers_in(part, "--noise"))


def integrated(entries: Sequence[str | int], states: Sequence[str]) -> tuple[int, ...]:
    """Return the places of the states that ``--integral`` lists."""
    return _places_of(entries, states, "--integral")


def _places_of(entries: Sequence[str | int], states: Sequence[str], option: str) -> tuple[int, ...]:
    """Return the places of the states that are given by name, or by place from 0."""
    folded, places = [name.casefold() for name in states], []
    for entry in entries:
        if isinstance(entry, str) and entry.casefold() in folded:
            places.append(
                states.index(entry) if entry in states else folded.index(entry.casefold())
            )
        elif str(entry).isdecimal() and int(entry) < len(states):
            places.append(int(entry))
        else:
            raise InputError(
                f"{option} takes states ({', '.join(states)}) or their places from 0, got {entry!r}"
            )
    return tuple(places)


def stored_design(path: Path) -> dd.Design:
    """Read a design document."""
    try:
        with path.open("rb") as file:
            content = file.read(1 << 28)
        # A shell's redirection on Windows writes UTF-16.
        utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        return dd.Design.from_json(content.decode("utf-16" if utf16 else "utf-8-sig"))
    except (OSError, UnicodeError, InputError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def padded(stored: dd.Design, lags: int, delay: int) -> Array | None:
    """Return a design's gain with zeros for the further entries of a longer ξ."""
    own = stored.memory
    longer = replace(own, lags=lags, delay=delay)
    if longer.lags < own.lags or longer.depth < own.depth:
        raise InputError(f"the gain needs at least --lags {own.lags} and --delay {own.delay}")
    return None if stored.K is None else longer.closing(stored.K, own)[longer.size :]


def shaped(array: Array | None, option: str, rows: int = -1, columns: int = -1) -> Array | None:
    """Return a matrix with this many rows or columns. A flat list fills it row by row."""
    if array is None:
        return None
    count, kind = (rows, "rows") if rows > 0 else (columns, "columns")
    if array.ndim < 2 and array.size % count == 0:
        return array.reshape(rows, columns)
    if array.ndim != 2 or array.shape[kind == "columns"] != count:
        raise InputError(f"{option} must have {count} {kind}, got shape {array.shape}")
    return array


def _weight(array: Array, size: int, option: str, signal: str) -> Array:
    if array.size == 1:
        return np.full(size, array.item())
    if array.shape == (size,):
        return array
    if array.size != size * size:
        raise InputError(
            f"{option} needs one weight for each {signal} ({size}) or a {size}×{size} matrix, "
            f"got {array.size} numbers"
        )
    return array.reshape(size, size)
