"""One multiplier per sample, for `SampleBound`.

Sample t, with residual r and whitened regressor ṽ, adds τₜ (aaᵀ − diag(Ω, 0)) with a = [r; −ṽ] to
the first two block rows of the LMI. Most multipliers are zero at the optimum, so the program
starts from a few samples, beside one multiplier shared by all, and the LMI's dual says which
others would help. Leaving a sample out sets its multiplier to zero, which is always sound.

A design tries the energy bound T·eps first, so its result is never worse than that bound's.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from ..arrays import Array
from ..data import Data
from ..plants import PlantSet, SampleBound
from .lmi import SLACKS, Frame, Inequality, run
from .objectives import Goal
from .problem import Problem

_ROUNDS = 4  # LMIs solved at most; each takes about as long as a design on the LMI
#: A sample is added if it is worth this share of a typical one more than those in use.
_WORTH_ADDING = 1e-3
#: The search ends when all other samples together could gain less than this share of S.
_WORTH_A_ROUND = 0.05
#: A multiplier below this share of the largest is an interior-point solver's zero.
_UNUSED = 1e-4


def best_cover(
    data: Data, noise: SampleBound, plants: PlantSet, goal: Goal, gain: Array | None
) -> PlantSet | None:
    """Return the ellipsoid around the explaining plants that suits the goal best, if one is found.

    For a goal of stability that is the one with the most margin, whether or not it is enough.
    """
    problem = Problem.of(plants, goal, gain)
    rows = data.transitions(plants.memory)
    n = plants.memory.n
    if problem is None or not len(rows) or not plants.slater:
        return None
    frame = Frame.of(problem, goal)
    to_frame = np.sqrt(frame.alpha) * frame.T[:n].T / plants.scale[:n]
    V = rows[:, 1:-n]
    residuals = (rows[:, -n:] - V @ plants.centre.T) @ to_frame.T
    a = np.hstack([residuals, -V @ plants.shape.T])
    each = frame.padded(to_frame @ noise.each(n) @ to_frame.T)

    batch = 40 + 4 * a.shape[1]
    nearness = np.einsum(
        "ij,ij->i", residuals @ np.linalg.pinv(each[: problem.size, : problem.size]), residuals
    )
    leverage = np.einsum("ij,ij->i", a[:, problem.size :], a[:, problem.size :])
    chosen = np.union1d(np.argsort(nearness)[-batch:], np.argsort(leverage)[-batch // 2 :])
    best = None
    for _ in range(_ROUNDS):
        try:
            solved = _weigh(frame, goal, a[chosen], each, plants.samples)
        except np.linalg.LinAlgError:
            break
        if solved is None:
            break
        common, tau, dual = solved
        weights = np.zeros(len(rows))
        weights[chosen] = tau
        best = common, weights
        dual = dual[: len(each), : len(each)]
        worth = np.einsum("ij,ij->i", a @ dual, a) - np.vdot(dual, each)
        # At the optimum, the samples in use are all worth the same, and no other is worth more.
        worth -= worth[chosen].max()
        wanted = np.flatnonzero(worth > _WORTH_ADDING * np.vdot(dual, each))
        # The multipliers sum to about T, so this bounds what the others could add to the dual's
        # value; it is measured against what S takes from it.
        at_stake = plants.samples * worth.max() / abs(np.vdot(dual, frame.padded(frame.S)))
        if not len(wanted) or at_stake < _WORTH_A_ROUND:
            break
        kept = chosen[tau > _UNUSED * tau.max()]
        chosen = np.union1d(kept, wanted[np.argsort(worth[wanted])[-batch:]])
    cover = noise.weighted(data, plants, *best) if best else None
    return cover if isinstance(cover, PlantSet) else None


def _weigh(
    frame: Frame, goal: Goal, a: Array, each: Array, samples: int
) -> tuple[float, Array, Array] | None:
    """Solve for the shared multiplier and those of the samples ``a``; also return the dual."""
    lmi = Inequality(frame, goal)
    unit = samples / len(a)
    common: Any = cp.Variable(nonneg=True)
    tau: Any = cp.Variable(len(a), nonneg=True)
    columns = unit * (a[:, :, None] * a[:, None, :] - each).reshape(len(a), -1).T
    terms = common * frame.uncertainty() + cp.reshape(columns @ tau, each.shape, order="C")
    if goal.kind == "stabilize":
        # Scale S to a unit norm, and ask how much more of it the inequality would bear.
        extra = cp.Variable()
        main = lmi.matrix(terms - extra * frame.padded(frame.S / np.linalg.norm(frame.S, 2))) >> 0
        if not run(cp.Maximize(extra), [main, common + cp.sum(tau) / len(a) == 1]):
            return None
    elif (main := lmi.optimise(terms, [], SLACKS[0])) is None:
        return None
    return (
        max(float(common.value), 1e-9 * tau.value.max()),
        unit * tau.value.clip(min=0),
        main.dual_value,
    )
