"""`dissipativity`: the L2 gain, passivity or any quadratic supply rate of the open plant.

A plant is dissipative for the supply s(u, z) = zᵀQz + 2zᵀSu + uᵀRu if some storage V ≥ 0 obeys
V(ξ⁺) − V(ξ) ≤ s(u, z). With u as a further state that a disturbance sets, this is an H∞ bound of 1,
which the Riccati solver proposes and the verifier checks for the whole set.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ..arrays import Array, diagonal_scale, finite, matrix, square, symmetric, unit_diagonal
from ..certificate.extended import with_states
from ..certificate.figures import bound_text
from ..certificate.search import Search
from ..certificate.verify import verify
from ..data import ArxStructure, Data
from ..errors import InputError
from ..plants import Estimated, NoiseModel, NoSet, PlantSet
from ..solvers import H2, Goal, Problem
from ..threads import on_one_thread
from ..validation.validator import Validator
from .attempt import too_large
from .structure_choice import better_memory

#: The passivity index is found to within this share of the L2 gain, or `_RELATIVE` of itself.
_RESOLUTION = 1e-6
_RELATIVE = 1e-3
#: An eigenvalue below this share of the largest is rounding, and needs no LMI to make use of it.
_NEGLIGIBLE = 1e-10
#: The share by which a supply is tightened, to pay for the rounding in completing its square.
_TIGHTENING = 1e-8
#: The supply's weight on u, scaled to a unit diagonal, counts as singular below about √eps.
_SINGULAR = 1e-7
_DOUBT = (
    " A longer past still predicts this model's errors, so the real plant may not be among them: "
    "compare the result with more lags."
)


@dataclass(frozen=True, eq=False, repr=False)
class Dissipativity:
    """What is proved of the map from u to z = Cx + Du, for every plant that explains the data.

    The figures are computed when first read.

    Attributes:
        plants: The plant set, or None if the data give none.
        output: [C D] on [ξ; u].
        supply: The supply that was asked about, as a matrix on [z; u], or None.
        cause: Why there is no plant set.
        doubtful: Whether a longer past predicts the model's errors, so that the real plant may
            lie outside the set.
    """

    plants: PlantSet | None
    output: Array
    supply: Array | None = None
    cause: str = ""
    doubtful: bool = False

    def __repr__(self) -> str:
        return f"Dissipativity(gain={self.gain!r}, holds={self.holds!r})"

    def __bool__(self) -> bool:
        return self.holds

    @cached_property
    def gain(self) -> float | None:
        """A bound on the L2 gain, in units of z over those of u. None if there is none."""
        if self.plants is None:
            return None
        m = self.plants.memory.m
        return _norm(self.plants, self.output, np.eye(m), np.zeros((m, self.plants.memory.size)))

    @cached_property
    def passivity(self) -> float | None:
        """The guaranteed input passivity index: the largest ν found with Σ zᵀu ≥ ν Σ uᵀu.

        The plant is passive if it is at least 0. None unless z and u have one size and there is
        a `gain`.
        """
        if self.plants is None or len(self.output) != self.plants.memory.m or self.gain is None:
            return None
        unit = np.eye(len(self.output))
        D = self.output[:, -len(unit) :]
        # Cauchy and Schwarz prove the lower end, and the first sample of a pulse the upper.
        low = -self.gain
        high = float(np.linalg.eigvalsh(D + D.T)[0] / 2)
        while high - low > max(_RESOLUTION * self.gain, _RELATIVE * abs(low)):
            middle = (low + high) / 2
            if self._dissipates(np.block([[0 * unit, unit / 2], [unit / 2, -middle * unit]])):
                low = middle
            else:
                high = middle
        return low

    @cached_property
    def holds(self) -> bool:
        """Whether the supply that was given is proved; without one, whether there is a `gain`."""
        return self.gain is not None if self.supply is None else self._dissipates(self.supply)

    @property
    def reason(self) -> str:
        """One sentence on what was found."""
        if self.plants is None:
            return self.cause
        if self.holds:
            what = "is dissipative for this supply"
            if self.supply is None and self.gain:
                what = f"has an L2 gain below {bound_text(self.gain)}"
            return f"Every plant that explains the data {what}." + _DOUBT * self.doubtful
        if len(self.plants.unseen):
            return "The data never move some state or input on its own: excite every input."
        if np.abs(np.linalg.eigvals(self.plants.A)).max() >= 1:
            return "The plant that fits the data best is not stable without feedback."
        if self.gain is None:
            return (
                "Not every plant that explains the data is proved stable without feedback: record "
                "more, or excite more strongly."
            )
        return "This supply is not proved for every plant that explains the data."

    def _dissipates(self, supply: Array) -> bool:
        """Complete the square: s = |v|² + |rewarded ξ|² − |charged ξ|², with u = Fξ + Ev."""
        if self.plants is None:
            return False
        size = self.plants.memory.size
        signals = np.vstack([self.output, np.eye(self.plants.memory.m, len(self.output.T), size)])
        units = self.plants.units
        W = (signals * units).T @ supply @ (signals * units)
        inputs = W[size:, size:]
        # A pulse from rest stores energy, so the supply must be positive for it.
        if not (np.isfinite(W).all() and np.linalg.eigvalsh(unit_diagonal(inputs))[0] > _SINGULAR):
            return False
        F = -np.linalg.solve(inputs, W[size:, :size])
        rest = W[:size, :size] + W[:size, size:] @ F
        scale = diagonal_scale(np.abs(W[:size, :size]) + np.abs(W[:size, size:]) @ np.abs(F))
        values, vectors = np.linalg.eigh(rest / scale / scale[:, None])
        rows = np.sqrt(np.abs(values))[:, None] * vectors.T * scale / units[:size]
        rows = np.pad(rows, ((0, 0), (0, len(inputs))))
        E = units[size:, None] * linalg.inv(linalg.cholesky(inputs))
        F = units[size:, None] * F / units[:size]
        rewarded = rows[values > _NEGLIGIBLE]
        level = 1 - _TIGHTENING
        bound = _norm(self.plants, rows[values < 0], E, F, level, rewarded)
        return bound is not None and bound <= level


@on_one_thread
def dissipativity(
    data: Data,
    C: Any,
    D: Any = 0,
    noise: NoiseModel | None = None,
    *,
    supply: tuple[Any, Any, Any] | None = None,
    lags: int | None = None,
    delay: int | None = None,
) -> Dissipativity:
    """Bound the open plant from u to z = Cx + Du, for every plant that explains the data.

    Signals are deviations from an equilibrium, and the plant starts there.

    Args:
        data: The experiment, with n states and m inputs.
        C: p × n.
        D: p × m, or 0.
        noise: What is known of the noise; `Estimated` by default.
        supply: (Q, S, R) of the supply zᵀQz + 2zᵀSu + uᵀRu, of shapes p × p, p × m and m × m.
            A number is a multiple of I, and a vector for Q or R a diagonal.
        lags: How many measurements the model holds.
        delay: By how many samples an input may act late. If neither is given, `Estimated` takes
            the memory that the data ask for, and a stated bound none.

    Returns:
        The L2 gain, the passivity index and the verdict on the supply. Data that prove nothing
        give a result that says why.

    Raises:
        InputError: An argument is malformed.
    """
    noise = Estimated() if noise is None else noise
    if not isinstance(data, Data):
        raise InputError(f"data must be such as Data(x, u), got {type(data).__name__}")
    if not isinstance(noise, NoiseModel):
        raise InputError(f"noise must be such as Estimated(), got {type(noise).__name__}")
    signals = H2(C, D)
    memory = ArxStructure(data.n, data.m, 1 if lags is None else lags, delay or 0)
    output = signals.goal(memory).output
    weights = None if supply is None else _supply_matrix(supply, len(output), data.m)
    if too_large(data):
        return Dissipativity(None, output, weights, "The data are too large to be squared.")
    try:
        with np.errstate(all="ignore"):
            if isinstance(noise, Estimated) and lags is None and delay is None:
                memory = better_memory(data, memory) or memory
            plants = noise.plants(data, memory)
            if isinstance(plants, NoSet):
                return Dissipativity(None, output, weights, plants.reason)
            doubtful = isinstance(noise, Estimated) and Validator.of(data, memory).in_doubt(plants)
    except np.linalg.LinAlgError as error:
        return Dissipativity(None, output, weights, f"The computation broke down ({error}).")
    return Dissipativity(plants, signals.goal(memory).output, weights, doubtful=doubtful)


def _supply_matrix(supply: Any, p: int, m: int) -> Array:
    try:
        Q, S, R = supply
    except (TypeError, ValueError):
        raise InputError("supply must be three matrices (Q, S, R)") from None
    S = finite(S, "S")
    if S.ndim == 0 and (p == m or S == 0):
        S = S * np.eye(p, m)
    S = matrix(S, "S", column=m == 1)
    if S.shape != (p, m):
        raise InputError(f"S must have shape {(p, m)}, got {S.shape}")
    return np.block(
        [[square(symmetric(Q, "Q"), p, "Q"), S], [S.T, square(symmetric(R, "R"), m, "R")]]
    )


@on_one_thread
def _norm(
    plants: PlantSet,
    output: Array,
    E: Array,
    F: Array,
    level: float | None = None,
    rewarded: Array | None = None,
) -> float | None:
    """Return a verified γ with Σ |output [ξ; u]|² − |rewarded [ξ; u]|² ≤ γ² Σ |v|², or None.

    Here u = Fξ + e, and the further state e⁺ = Ev. A ``level`` is a γ that is good enough.
    """
    size = plants.memory.size
    m = plants.memory.m
    extended = with_states(plants, plants.units[size:])
    gain = np.block([[F, np.eye(m)], [np.zeros((m, size + m))]])

    def widened(rows: Array) -> Array:
        blank = np.zeros((len(rows), m))
        return np.hstack([rows[:, :size], blank, rows[:, size:], blank])

    goal = Goal("hinf", widened(output), np.vstack([np.zeros((size, m)), E]), level=level)
    try:
        with np.errstate(all="ignore"):
            claim = Search(extended, goal, gain=gain).best()
            found = claim.gamma if claim else None
            if level is None or rewarded is None or not len(rewarded) or (found or 2) <= level:
                return found
            return _with_reward(extended, goal, gain, widened(rewarded))
    except np.linalg.LinAlgError:
        return None


def _with_reward(plants: PlantSet, goal: Goal, gain: Array, rewarded: Array) -> float | None:
    """Ask the LMI, since the Riccati solver takes no negative weight."""
    from ..solvers.storage import storage

    problem = Problem.of(plants, goal, gain)
    reward = Problem.of(plants, Goal("hinf", rewarded, goal.E), gain)
    if problem is None or reward is None or goal.level is None:
        return None
    claim = storage(problem, reward.output, goal.level)
    if claim and verify(plants, goal, replace(claim, K=gain), rewarded=rewarded):
        return goal.level
    return None
