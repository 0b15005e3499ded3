"""The rules that tie one parameter to another: sizes, orders and what each choice needs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array, semidefinite, unit_diagonal
from ..errors import InputError
from ..signals import Signal
from ..solvers import PID
from .derived import PER_INPUT, PER_STATE, Derived
from .kinds import is_word
from .table import MAX_INPUTS, MAX_STATES, MAX_WINDOW_VALUES

_NEEDS = {
    "energy": "noise.phi",
    "covariance": "noise.phi",
    "quadratic": "noise.phi",
    "sample": "noise.eps",
    "relative": "noise.gamma",
    "sensor": "noise.eps_x",
}


def check(settings: Derived) -> None:
    """Raise InputError, naming the parameter, if the values do not fit together."""
    for rule in (_signals, _sizes, _limits, _objective, _noise):
        rule(settings)


def square_or_diagonal(values: Sequence[float], size: int, name: str) -> Array:
    """Return ``size`` entries as a vector, or ``size``² entries as a matrix."""
    if len(values) not in (size, size * size):
        sizes = f"{size} entries (a diagonal) or {size * size}" if size > 1 else "1 entry"
        raise InputError(f"{name} must have {sizes}, got {len(values)}")
    return np.array(values) if len(values) == size else np.reshape(values, (size, size))


def _signals(s: Derived) -> None:
    for name, most in (("states", MAX_STATES), ("inputs", MAX_INPUTS)):
        if not 1 <= len(s[name]) <= most:
            raise InputError(f"{name} must list 1 to {most} signals, got {len(s[name])}")
    seen = set()
    for name in ("states", "inputs"):
        for text in s[name]:
            try:
                signal = Signal.parse(text)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            if signal in seen:
                raise InputError(f"{name}: {text} is listed twice")
            seen.add(signal)
    if len(s.references) not in (0, s.n):
        raise InputError(
            f"references must have {s.n} entries, one for each state, got {len(s.references)}"
        )
    for text in filter(None, s.references):
        try:
            Signal.parse(text)
        except InputError as error:
            raise InputError(f"references: {error}") from None
    topics = len({Signal.parse(text).topic for text in s.inputs})
    if s.input_types and len(s.input_types) != topics:
        raise InputError(
            f"input_types must have {topics} entries, one for each input topic, "
            f"got {len(s.input_types)}"
        )


def _sizes(s: Derived) -> None:
    for names, size, each in ((PER_STATE, s.n, "state"), (PER_INPUT, s.m, "input")):
        for name in names:
            if not is_word(s[name]) and len(s[name]) not in (0, size):
                raise InputError(
                    f"{name} must have {size} entries, one for each {each}, got {len(s[name])}"
                )
    full = s.memory().size
    for name in ("initial_gain", "objective.pattern"):
        if not is_word(s[name]) and len(s[name]) not in (0, s.m * s.n, s.m * full):
            longer = f", or {s.m * full} with its memory" if full > s.n else ""
            raise InputError(
                f"{name} must have {s.m * s.n} entries ({s.m}×{s.n}, row by row){longer}, "
                f"got {len(s[name])}"
            )
    if s.synthesis_window * (s.n + s.m) > MAX_WINDOW_VALUES:
        raise InputError(
            f"synthesis.window must be at most {MAX_WINDOW_VALUES // (s.n + s.m)} for "
            f"{s.n + s.m} signals, got {s.synthesis_window}"
        )


def _limits(s: Derived) -> None:
    for kind, names in (("input", s.inputs), ("state", s.states)):
        for name, low, high in zip(
            names, s.vector(f"{kind}_min"), s.vector(f"{kind}_max"), strict=True
        ):
            if low >= high:
                raise InputError(
                    f"{kind}_min must be below {kind}_max, got {low:g} and {high:g} for {name}"
                )
    for key in ("initial_input",) if s.holds_position else ("safe_input", "initial_input"):
        for value, low, high in zip(
            s[key], s.vector("input_min"), s.vector("input_max"), strict=False
        ):
            if not low <= value <= high:
                raise InputError(
                    f"{key} must lie within the input limits [{low:g}, {high:g}], got {value:g}"
                )
    if min(s.input_rate, default=1) <= 0:
        raise InputError(f"input_rate must be above 0, got {min(s.input_rate):g}")
    for key in ("wrap", "excitation.amplitude", "excitation.wander"):
        if (least := s.vector(key).min()) < 0:
            raise InputError(f"{key} must be at least 0, got {least:g}")
    for key in ("initial_gain", "excitation.amplitude"):
        if s[key] == "auto" and not np.isfinite(s.reach).all():
            raise InputError(f"`{key}: auto` needs input_min and input_max for every input")
    if s.objective_pair and s.starts_cold:
        PID(pair=s.objective_pair).loops(s.n, s.m, {})
    if 0 < s.state_timeout <= s.sample_time:
        raise InputError(
            f"state_timeout must be above sample_time ({s.sample_time:g}), got {s.state_timeout:g}"
        )


def _objective(s: Derived) -> None:
    if 0 < s.objective_peak <= 1:
        raise InputError(f"objective.peak must be above 1, or 0 for none, got {s.objective_peak:g}")
    if s.objective_q:
        semidefinite(square_or_diagonal(s.objective_q, s.n, "objective.q"), "objective.q")
    if s.objective_r:
        R = semidefinite(square_or_diagonal(s.objective_r, s.m, "objective.r"), "objective.r")
        if np.linalg.eigvalsh(unit_diagonal(np.diag(R) if R.ndim == 1 else R))[0] < 1e-12:
            raise InputError("objective.r must be positive definite: every input has a price")
    for name in ("objective.c", "objective.e", "noise.subspace"):
        if len(s[name]) % s.n:
            raise InputError(f"{name} must have a multiple of {s.n} entries, got {len(s[name])}")
        if s[name] and name != "objective.c" and not any(s[name]):
            raise InputError(f"{name} must not be all zero")
    rows = len(s.objective_c) // s.n
    if s.objective_d and len(s.objective_d) != rows * s.m:
        raise InputError(
            f"objective.d must have {rows * s.m} entries, since objective.c has {rows} rows, "
            f"got {len(s.objective_d)}"
        )
    if s.synthesis_solver == "riccati" and not all(s.objective_pattern):
        raise InputError("objective.pattern needs synthesis.solver `auto` or `lmi`")


def _noise(s: Derived) -> None:
    needed = _NEEDS.get(s.noise_type)
    if needed and not s[needed]:
        raise InputError(f"noise.type `{s.noise_type}` needs {needed}; set that first")
    size = len(s.noise_subspace) // s.n or s.n
    if len(s.noise_phi) > 1:
        semidefinite(square_or_diagonal(s.noise_phi, size, "noise.phi"), "noise.phi")
    elif s.noise_phi:
        semidefinite(s.noise_phi[0], "noise.phi")
    if len(s.noise_phi12) % size:
        raise InputError(
            f"noise.phi12 must have a multiple of {size} entries, got {len(s.noise_phi12)}"
        )
    samples = len(s.noise_phi12) // size
    if samples and len(s.noise_phi22) not in (0, 1, samples, samples**2):
        raise InputError(
            f"noise.phi22 must have 1, {samples} or {samples**2} entries, got {len(s.noise_phi22)}"
        )
    if max(s.noise_phi22[:1], default=-math.inf) >= 0:
        raise InputError(f"noise.phi22 must be negative definite, but holds {s.noise_phi22[0]:g}")
