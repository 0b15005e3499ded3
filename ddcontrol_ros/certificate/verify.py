"""The verifier. It knows no solver, and nothing is certified that it has not passed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from ..arrays import Array, diagonal_scale, unit_diagonal
from ..plants import PlantSet
from ..solvers import Candidate, Goal

#: The error allowed for each unit of magnitude that enters the inequality: a few roundings.
ROUNDING = 8 * np.finfo(float).eps
#: Along a direction that the data never visit, a plant is trusted to answer with less than this
#: many times the states' size. Without some such limit, no rounded gain could be said to avoid it.
_UNSEEN_LIMIT = 1e6
#: S, scaled to a unit diagonal, counts as semidefinite down to this eigenvalue: rounding.
_EMPTY_BELOW = -1e-12


@dataclass(frozen=True)
class Verdict:
    """The outcome of a check. It is true if the check passed.

    Attributes:
        holds: Whether it passed.
        reason: Why, in a sentence.
        decay: For a certificate, the factor by which √(ξᵀPξ) shrinks at least, at each step.
    """

    holds: bool
    reason: str
    decay: float = 1.0

    def __bool__(self) -> bool:
        return self.holds


def verify(
    plants: PlantSet,
    goal: Goal,
    claim: Candidate,
    shrink: float = 1.0,
    rewarded: Array | None = None,
) -> Verdict:
    """Check, with J = [I; K], W = [C D]ᵀ[C D], N = αS + μEEᵀ and d the decay, that

        P ≻ 0,    P⁻¹ ≻ N,    d²P ≻ Jᵀ ( W + HᵀH/α + Θ̂ᵀ (P⁻¹ − N)⁻¹ Θ̂ ) J

    by more than rounding could account for. By the matrix S-lemma, d²P − (ΘJ)ᵀP(ΘJ) ≻ JᵀWJ then
    holds for every Θ in the set. For H2, μ = 0 and tr(EᵀPE) ≤ γ²; for H∞, μ = γ⁻².

    Args:
        plants: The plant set.
        goal: The decay, and the norm if there is one.
        claim: K, P, α and γ.
        shrink: What S is multiplied by; below 1 for a best effort.
        rewarded: Rows on [ξ; u] whose squares are taken off W, for a supply rate with weights of
            both signs. With them the inequality proves dissipativity, and not stability.

    Returns:
        Whether the claim holds and, if so, the decay of √(ξᵀPξ) that it proves.
    """
    with np.errstate(all="ignore"):
        fault = _malformed(plants, goal, claim)
        if fault:
            return Verdict(False, fault)
        credit = goal.output[:0] if rewarded is None else rewarded
        return _inequality(plants, goal, claim, shrink, credit)


def _malformed(plants: PlantSet, goal: Goal, claim: Candidate) -> str | None:
    K = claim.K
    P = claim.P
    size = plants.memory.size
    if K.shape != (plants.memory.m, size) or P.shape != (size, size):
        return f"K and P have shapes {K.shape} and {P.shape}, which do not fit the plant set."
    if not (np.isfinite(K).all() and np.isfinite(P).all() and 0 < claim.alpha < np.inf):
        return "K, P and the multiplier must be finite, and the multiplier positive."
    if not ((P == P.T).all() and (plants.spread == plants.spread.T).all()):
        return "P or S is not symmetric."
    if not np.linalg.eigvalsh(unit_diagonal(plants.spread))[0] > _EMPTY_BELOW:
        return "The plant set is empty, so a proof about it says nothing."
    if goal.kind != "stabilize" and not (claim.gamma and 0 < claim.gamma < np.inf):
        return "A guaranteed norm needs a positive gamma."
    if goal.pattern is not None and K[~goal.pattern].any():
        return "K is not zero where its pattern says so."
    return None


def _inequality(
    plants: PlantSet, goal: Goal, claim: Candidate, shrink: float, rewarded: Array
) -> Verdict:
    """Check that [[first, loop], [loopᵀ, d²I − HᵀH − CᵀC]] ≻ doubt·I, by its Schur complement."""
    n = plants.memory.n
    size = len(claim.P)
    scale = diagonal_scale(claim.P)
    unit_root, indefinite = lapack.dpotrf(claim.P / scale / scale[:, None], lower=True)
    if indefinite:
        return Verdict(False, "P is not positive definite.")
    # Everything below is in the coordinates Lᵀξ, where P = LLᵀ is the identity.
    unit_inverse = lapack.dtrtri(unit_root, lower=True)[0]
    Lt = unit_root.T * scale
    back = unit_inverse.T / scale[:, None]
    maps = np.concatenate([plants.theta, plants.H / np.sqrt(claim.alpha), goal.output, rewarded])
    mapped = _closed(maps, claim.K) @ back
    magnitudes = _closed(np.abs(maps), np.abs(claim.K)) @ np.abs(back)
    loop = Lt @ mapped[:size]
    H = mapped[size : size + len(plants.H)]
    C, credit = np.split(mapped[size + len(plants.H) :], [len(goal.output)])
    E = Lt @ goal.E

    # N is zero outside its first k rows, and Lᵀ is upper triangular. So first = I − LᵀNL is the
    # identity outside its first k rows too.
    k = size if goal.E[n:].any() else n
    S = claim.alpha * shrink * plants.S[:k, :k]
    first = np.eye(k) - Lt[:k, :k] @ S @ Lt[:k, :k].T
    disturbance = E[:k] @ E[:k].T / claim.gamma**2 if goal.kind == "hinf" else 0.0  # type: ignore[operator]

    norm = np.linalg.norm
    spread = np.abs(Lt[:k, :k]) @ np.sqrt(np.abs(S.diagonal()))
    rounding = size + np.vdot(unit_inverse, unit_inverse) + np.vdot(spread, spread)
    rounding += norm(np.abs(Lt) @ magnitudes[:size]) + norm(magnitudes[size:])
    rounding += np.vdot(credit, credit)  # It may cancel as much of CᵀC.
    doubt = ROUNDING * rounding
    if len(plants.unseen):
        unseen = plants.N / norm(plants.N * plants.units, axis=1)[:, None]
        leak = norm(_closed(unseen, claim.K) @ back) * norm(Lt[:, :n] * plants.scale[:n])
        doubt += _UNSEEN_LIMIT * leak

    exact = H.T @ H + loop[k:].T @ loop[k:] / (1 - doubt)
    weight = C.T @ C - credit.T @ credit if len(credit) else C.T @ C
    growth = _largest_eigenvalue(exact + weight, first - disturbance, loop[:k], doubt)
    if not (doubt < 1 and growth < goal.decay**2 - doubt):
        return Verdict(False, "The S-lemma's inequality does not hold for this K and P.")
    if goal.kind == "h2" and not np.sqrt(np.vdot(E, E)) <= claim.gamma:  # type: ignore[operator]
        return Verdict(False, "gamma is below the norm that P guarantees.")
    if goal.kind != "stabilize":
        growth = _largest_eigenvalue(exact, first, loop[:k], doubt)
    decay = min(float(np.sqrt(growth + doubt)), 1.0)
    return Verdict(True, "The S-lemma's inequality holds for every plant in the set.", decay)


def _closed(maps: Array, K: Array) -> Array:
    """Return ``maps`` [I; K]."""
    size = K.shape[1]
    return maps[:, :size] + maps[:, size:] @ K


def _largest_eigenvalue(rest: Array, first: Array, loop: Array, doubt: float) -> float:
    """Return that of rest + loopᵀ (first − doubt·I)⁻¹ loop; infinity unless first ≻ doubt·I."""
    root, indefinite = lapack.dpotrf(first - doubt * np.eye(len(first)), lower=True)
    if indefinite:
        return np.inf
    weighted = blas.dtrsm(1.0, root, loop, lower=True)
    whole = rest + weighted.T @ weighted
    finite = np.isfinite(whole).all() and np.isfinite(first).all()
    return float(np.linalg.eigvalsh(whole)[-1]) if finite else np.inf
