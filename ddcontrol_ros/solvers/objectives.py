"""What the user asks of a gain, and the `Goal` on ξ that each request comes down to."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np

from ..arrays import Array, finite, matrix, number, root, semidefinite, square
from ..data import ArxStructure
from ..errors import InputError

Kind = Literal["stabilize", "h2", "hinf"]
#: The sensitivity peak of a settling time and of `--auto`: twice the gain, and 29° of phase.
USUAL_PEAK = 2.0
_Self = TypeVar("_Self", bound="_Norm")


@dataclass(frozen=True, eq=False)
class Goal:
    """Make ξ⁺ = Aξ + Bu + Ew decay, and keep a norm from w to z = ``output`` · [ξ; u] small."""

    kind: Kind
    output: Array  # [C D]
    E: Array
    decay: float = 1.0
    level: float | None = None  # a γ that must be met
    pattern: Array | None = None  # False where K must be zero
    quick: bool = False  # whether a γ within about 1 % of the least will do

    @classmethod
    def stability(
        cls, memory: ArxStructure, decay: float = 1.0, pattern: Array | None = None
    ) -> Goal:
        """Return the goal of a spectral radius below ``decay``, with no norm."""
        output = np.zeros((0, memory.size + memory.m))
        E = np.zeros((memory.size, 0))
        return cls("stabilize", output, E, decay, None, pattern)


@dataclass(frozen=True, eq=False)
class Objective(ABC):
    """Every objective takes these keywords.

    Attributes:
        pattern: m × n, with 0 where K must be zero.
        peak: The most that the sensitivity's peak at the input is to be.
        spare_delay: Seconds of further delay with which the loop must stay stable.
    """

    _: KW_ONLY
    pattern: Any = None
    peak: float | None = None
    spare_delay: float | None = None
    name: ClassVar[str]

    def __post_init__(self) -> None:
        if self.pattern is not None:
            self._set(pattern=matrix(self.pattern, "pattern") != 0)
        if self.spare_delay is not None:
            self._set(spare_delay=number(self.spare_delay, "spare_delay"))
        if self.peak is not None:
            self._set(peak=number(self.peak, "peak"))
            if self.peak <= 1:
                raise InputError(f"peak must be above 1, such as 1.6 or 2, got {self.peak:g}")

    @property
    def robust(self) -> bool:
        """Whether a peak or a spare delay is asked for."""
        return bool(self.peak or self.spare_delay)

    @property
    def centred(self) -> bool:
        """Whether the cost is that of the set's centre, and not of its worst plant."""
        return False

    @abstractmethod
    def goal(self, memory: ArxStructure) -> Goal:
        """Check the sizes, and return the request in terms of ξ."""

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _pattern(self, memory: ArxStructure) -> Array | None:
        """Spread the pattern over ξ: an input may use the past of what it may use, and its own."""
        pattern = self.pattern
        (m, n) = (memory.m, memory.n)
        if pattern is None or pattern.shape == (m, memory.size):
            return pattern
        if pattern.shape != (m, n):
            raise InputError(f"pattern must have K's shape {(m, n)}, got {pattern.shape}")
        blocks = [pattern] * memory.lags + [np.eye(m, dtype=bool)] * memory.depth
        return np.hstack([*blocks, pattern[:, list(memory.integral)]])


@dataclass(frozen=True, eq=False)
class Stabilize(Objective):
    """Give every plant in the set a spectral radius below ``decay``.

    Args:
        decay: A factor per sample, above 0 and at most 1.
        pattern: m × n, with 0 where K must be zero.
        peak: The most that the sensitivity's peak at the input is to be; above 1.
        spare_delay: Seconds of further delay with which the loop must stay stable.

    Raises:
        InputError: The decay is outside that range.
    """

    decay: float = 1.0
    name: ClassVar[str] = "stabilize"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(decay=number(self.decay, "decay", strict=True))
        if self.decay > 1:
            raise InputError(f"decay must be at most 1, got {self.decay:g}")

    def goal(self, memory: ArxStructure) -> Goal:
        """Return the request in terms of ξ. Raises `InputError` if a size does not fit."""
        return Goal.stability(memory, self.decay, self._pattern(memory))


@dataclass(frozen=True, eq=False)
class _Norm(Objective):
    C: Any
    D: Any
    E: Any = None
    gamma: float | None = None
    name: ClassVar[Kind]

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(C=matrix(self.C, "C"), D=finite(self.D, "D"))
        if self.E is not None:
            self._set(E=matrix(self.E, "E", column=True))
            if not self.E.any():
                raise InputError("E is zero, so no disturbance enters and there is no norm")
        if self.gamma is not None:
            self._set(gamma=number(self.gamma, "gamma", strict=True))

    @classmethod
    def from_weights(cls: type[_Self], Q: Any, R: Any, **options: Any) -> _Self:
        """Return the objective whose z has ‖z‖² = xᵀQx + uᵀRu.

        Args:
            Q: n × n. A vector is a diagonal, and a number the weight of a single state.
            R: m × m, likewise.
            **options: ``E``, ``gamma``, ``pattern``, ``peak`` and ``spare_delay``.

        Raises:
            InputError: A weight is not symmetric and positive semidefinite.
        """
        Q, R = (np.atleast_1d(semidefinite(*pair)) for pair in ((Q, "Q"), (R, "R")))
        output = _weighted(Q, R, len(Q), len(R))
        return cls(output[:, : len(Q)], output[:, len(Q) :], **options)

    def goal(self, memory: ArxStructure) -> Goal:
        """Return the request in terms of ξ. Raises `InputError` if a size does not fit."""
        n = memory.n
        m = memory.m
        C = self.C
        D = self.D
        if C.shape[1] != n:
            raise InputError(f"C must have {n} columns, one per state, got shape {C.shape}")
        if D.ndim == 0 and D == 0:
            D = np.zeros((len(C), m))
        elif D.ndim < 2 and D.size == len(C) * m and 1 in (len(C), m):
            D = D.reshape(len(C), m)
        if D.shape != (len(C), m):
            raise InputError(f"D must have shape {(len(C), m)}, got {D.shape}")
        E = np.eye(n) if self.E is None else self.E
        if len(E) != n:
            raise InputError(f"E must have {n} rows, one per state, got shape {E.shape}")
        output, E = _on_memory(np.hstack([C, D]), E, memory)
        return Goal(self.name, output, E, 1.0, self.gamma, self._pattern(memory))


@dataclass(frozen=True, eq=False)
class H2(_Norm):
    """Minimise the guaranteed H2 norm from w, entering through E, to z = Cx + Du.

    Args:
        C: p × n.
        D: p × m, or 0.
        E: n × d; the identity by default.
        gamma: Certify only if this norm, not squared, is met.
        pattern: m × n, with 0 where K must be zero.
        peak: The most that the sensitivity's peak at the input is to be; above 1.
        spare_delay: Seconds of further delay with which the loop must stay stable.

    Raises:
        InputError: A value is not finite. Sizes are checked when the data are known.
    """

    name: ClassVar[Kind] = "h2"


@dataclass(frozen=True, eq=False)
class Hinf(_Norm):
    """Minimise the guaranteed H∞ norm from w, entering through E, to z = Cx + Du.

    Args:
        C: p × n.
        D: p × m, or 0.
        E: n × d; the identity by default.
        gamma: Design for this norm, not squared, instead of the least.
        pattern: m × n, with 0 where K must be zero.
        peak: The most that the sensitivity's peak at the input is to be; above 1.
        spare_delay: Seconds of further delay with which the loop must stay stable.

    Raises:
        InputError: A value is not finite. Sizes are checked when the data are known.
    """

    name: ClassVar[Kind] = "hinf"


@dataclass(frozen=True, eq=False)
class LQR(Objective):
    """Minimise Σ xᵀQx + uᵀRu on the set's centre, among gains certified for the whole set.

    Args:
        Q: n × n, positive semidefinite. A vector is a diagonal, and a number a multiple of I.
        R: m × m, likewise.
        worst_case: Minimise the guaranteed cost instead, as `H2` does.
        pattern: m × n, with 0 where K must be zero.
        peak: The most that the sensitivity's peak at the input is to be; above 1.
        spare_delay: Seconds of further delay with which the loop must stay stable.

    Raises:
        InputError: A weight is not symmetric and positive semidefinite.
    """

    Q: Any
    R: Any
    worst_case: bool = False
    name: ClassVar[str] = "lqr"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(Q=semidefinite(self.Q, "Q"), R=semidefinite(self.R, "R"))

    @property
    def centred(self) -> bool:
        """Whether the cost is that of the set's centre, and not of its worst plant."""
        return not self.worst_case

    def goal(self, memory: ArxStructure) -> Goal:
        """Return the request in terms of ξ. Raises `InputError` if a size does not fit."""
        output = _weighted(self.Q, self.R, memory.n, memory.m)
        output, E = _on_memory(output, np.eye(memory.n), memory)
        return Goal("h2", output, E, pattern=self._pattern(memory))


@dataclass(frozen=True, eq=False)
class Settling(Objective):
    """Let a step of the setpoint stay within 5 % after so many seconds, and leave no lasting error.

    The gain has an integrator for each input, on the states of ``integral`` if that is given. The
    law that meets the time is the gain together with the design's `Pace`.

    Args:
        seconds: None chooses a brisk time.
        input_range: 2 × m, the lowest and the highest inputs. They bound the command's noise.
        step: n sizes of a usual step. With ``input_range``, it bounds how quick a step can be.
        pattern: m × n, with 0 where K must be zero.
        peak: The most that the sensitivity's peak at the input is to be; 2 by default.
        spare_delay: Seconds of further delay with which the loop must stay stable.

    Raises:
        InputError: The time is not above 0, or the range is not two rows, the lower one first.
    """

    seconds: float | None = None
    input_range: Any = None
    step: Any = None
    name: ClassVar[str] = "settling"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(peak=self.peak or USUAL_PEAK)
        if self.seconds is not None:
            self._set(seconds=number(self.seconds, "the settling time", strict=True))
        if self.step is not None:
            self._set(step=np.array(self.step, float).reshape(-1))
        if self.input_range is not None:
            limits = np.array(self.input_range, float)
            if len(np.atleast_1d(limits)) != 2 or not (limits[0] < limits[1]).all():
                raise InputError("input_range must be the lowest inputs and then the highest")
            self._set(input_range=limits.reshape(2, -1))

    @property
    def centred(self) -> bool:
        """Whether the cost is that of the set's centre, which it is."""
        return True

    def goal(self, memory: ArxStructure) -> Goal:
        """Return the request before its weights, which come from the plant."""
        for name, size in (("input_range", memory.m), ("step", memory.n)):
            if (value := getattr(self, name)) is not None and value.shape[-1] != size:
                raise InputError(f"{name} must have {size} columns, got {value.shape[-1]}")
        return LQR(1.0, 1.0, pattern=self.pattern).goal(memory)


def _weighted(Q: Array, R: Array, n: int, m: int) -> Array:
    """Return [C D] with [C D]ᵀ[C D] = diag(Q, R)."""
    output = np.zeros((n + m, n + m))
    for part, weight, size, name in ((slice(n), Q, n, "Q"), (slice(n, None), R, m, "R")):
        full = square(weight, size, name)
        output[part, part] = root(full).T if weight.ndim == 2 else np.sqrt(full)
    return output


def _on_memory(output: Array, E: Array, memory: ArxStructure) -> tuple[Array, Array]:
    """Give the remembered entries of ξ no weight and no disturbance."""
    extra = memory.size - memory.n
    if not extra:
        return output, E
    return np.insert(output, [memory.n] * extra, 0.0, axis=1), np.pad(E, ((0, extra), (0, 0)))
