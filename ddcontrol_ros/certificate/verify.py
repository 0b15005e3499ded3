"""The verifier. It knows no solver, and nothing is certified that it has not passed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..arrays import diagonal_scale, unit_diagonal
from ..plants import PlantSet
from ..solvers import Candidate, Goal

_ROUNDING = 8 * np.finfo(float).eps
#: Along a direction that the data never visit, a plant is trusted to answer with less than this
#: many times the states' size. Without some such limit, no rounded gain could be said to avoid it.
_UNSEEN_LIMIT = 1e6


@dataclass(frozen=True)
class Verdict:
    """Whether a check passed, and why. √(ξᵀPξ) shrinks at least by ``decay`` at each step."""

    holds: bool
    reason: str
    decay: float = 1.0

    def __bool__(self) -> bool:
        return self.holds


def verify(plants: PlantSet, goal: Goal, claim: Candidate, shrink: float = 1.0) -> Verdict:
    """Check, with J = [I; K], W = [C D]ᵀ[C D], N = αS + μEEᵀ and d the decay, that

        P ≻ 0,    P⁻¹ ≻ N,    d²P ≻ Jᵀ ( W + HᵀH/α + Θ̂ᵀ (P⁻¹ − N)⁻¹ Θ̂ ) J

    by more than rounding could account for. By the matrix S-lemma, d²P − (ΘJ)ᵀP(ΘJ) ≻ JᵀWJ then
    holds for every Θ in the set. For H2, μ = 0 and tr(EᵀPE) ≤ γ²; for H∞, μ = γ⁻².
    ``shrink`` multiplies S, for a best effort.
    """
    with np.errstate(all="ignore"):
        fault = _malformed(plants, goal, claim)
        return Verdict(False, fault) if fault else _inequality(plants, goal, claim, shrink)


def _malformed(plants: PlantSet, goal: Goal, claim: Candidate) -> str | None:
    K, P, size = claim.K, claim.P, plants.memory.size
    if K.shape != (plants.memory.m, size) or P.shape != (size, size):
        return f"K and P have shapes {K.shape} and {P.shape}, which do not fit the plant set."
    if not (np.isfinite(K).all() and np.isfinite(P).all() and 0 < claim.alpha < np.inf):
        return "K, P and the multiplier must be finite, and the multiplier positive."
    if not ((P == P.T).all() and (plants.spread == plants.spread.T).all()):
        return "P or S is not symmetric."
    if not np.linalg.eigvalsh(unit_diagonal(plants.spread))[0] > -1e-12:
        return "The plant set is empty, so a proof about it says nothing."
    if goal.kind != "stabilize" and not (claim.gamma and 0 < claim.gamma < np.inf):
        return "A guaranteed norm needs a positive gamma."
    if goal.pattern is not None and K[~goal.pattern].any():
        return "K is not zero where its pattern says so."
    return None


def _inequality(plants: PlantSet, goal: Goal, claim: Candidate, shrink: float) -> Verdict:
    n, size, scale = plants.memory.n, len(claim.P), diagonal_scale(claim.P)
    unit_root, indefinite = lapack.dpotrf(claim.P / scale / scale[:, None], lower=True)
    if indefinite:
        return Verdict(False, "P is not positive definite.")
    # Everything below is in the coordinates Lᵀξ, where P = LLᵀ is the identity.
    unit_inverse = lapack.dtrtri(unit_root, lower=True)[0]
    Lt, back = unit_root.T * scale, unit_inverse.T / scale[:, None]
    J = np.concatenate([np.eye(size), claim.K])
    maps = np.concatenate([plants.theta, plants.H / np.sqrt(claim.alpha), goal.output])
    mapped, magnitudes = maps @ J @ back, np.abs(maps) @ np.abs(J) @ np.abs(back)
    loop, H, C = (
        Lt @ mapped[:size],
        mapped[size : size + len(plants.H)],
        mapped[size + len(plants.H) :],
    )
    S, E = claim.alpha * shrink * plants.S, Lt @ goal.E

    first, second = np.eye(size) - Lt @ S @ Lt.T, H.T @ H
    whole = np.empty((2 * size, 2 * size))
    whole[:size, :size] = first - E @ E.T / claim.gamma**2 if goal.kind == "hinf" else first  # type: ignore[operator]
    whole[:size, size:], whole[size:, :size] = loop, loop.T
    whole[size:, size:] = goal.decay**2 * np.eye(size) - second - C.T @ C

    norm, spread = np.linalg.norm, np.abs(Lt) @ np.sqrt(np.abs(S.diagonal()))
    rounding = size + np.vdot(unit_inverse, unit_inverse) + np.vdot(spread, spread)
    rounding += norm(np.abs(Lt) @ magnitudes[:size]) + norm(magnitudes[size:])
    doubt = _ROUNDING * rounding
    if len(plants.unseen):
        unseen = plants.N / norm(plants.N * plants.units, axis=1)[:, None]
        leak = norm(unseen @ J @ back) * norm(Lt[:, :n] * plants.scale[:n])
        doubt += _UNSEEN_LIMIT * leak
    if not (np.isfinite(whole).all() and np.linalg.eigvalsh(whole)[0] > doubt):
        return Verdict(False, "The S-lemma's inequality does not hold for this K and P.")
    if goal.kind == "h2" and not np.sqrt(np.vdot(E, E)) <= claim.gamma:  # type: ignore[operator]
        return Verdict(False, "gamma is below the norm that P guarantees.")
    decay = np.sqrt(np.linalg.eigvalsh(second + loop.T @ np.linalg.solve(first, loop))[-1] + doubt)
    return Verdict(
        True, "The S-lemma's inequality holds for every plant in the set.", min(float(decay), 1.0)
    )
