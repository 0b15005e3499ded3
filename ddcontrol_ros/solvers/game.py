"""The game Riccati equation that the S-lemma's LMI becomes once its multipliers are fixed:

    P = min over K of  [I; K]ᵀ ( W + HᵀH/α + Θ̂ᵀ (P⁻¹ − N)⁻¹ Θ̂ ) [I; K],    P⁻¹ ≻ N

with N = αS + μEEᵀ and W = [C D]ᵀ[C D]. The doubling algorithm solves it in O(n³).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from ..data.history import triangle
from .problem import Problem

_DOUBLINGS = 48  # a horizon of 2⁴⁸ steps
_NEWTON_STEPS = 4


@dataclass(frozen=True, eq=False)
class Solution:
    """A solution P = LLᵀ, with the closed loop in the coordinates Lᵀξ, where P is I."""

    alpha: float
    mu: float
    K: Array
    L: Array
    gap_root: Array  # the inverse of a Cholesky factor of I − LᵀNL
    loop: Array  # the closed loop under the worst plant and disturbance
    to_state: Array  # [I; K] L⁻ᵀ


def solve(problem: Problem, alpha: float, mu: float, slack: float) -> Solution | None:
    """Return the stabilising solution, or None if there is none.

    The solution lies on the inequality's boundary. To make it strict, the plant is made faster
    and N larger by the fraction ``slack``, and every state and input gets that share of weight.
    """
    n = problem.size
    m = problem.theta.shape[1] - n
    N = alpha * (1 + slack) * problem.S
    if mu:
        N = N + mu * (1 + slack) * problem.E @ problem.E.T
    # Inputs come first, so that a triangular factor eliminates them.
    order = [*range(n, n + m), *range(n)]
    theta = problem.theta[:, order] * (1 + slack)
    cost = np.zeros((n + m, n + m))
    top = triangle(np.concatenate([problem.output, problem.H / np.sqrt(alpha)])[:, order])
    cost[: len(top)] = top * (1 + slack)

    B, Q = theta[:, :m], cost[m:, m:].T @ cost[m:, m:]
    floor = slack * Q.diagonal()
    if problem.integrated:
        floor[-len(problem.integrated) :] += 1e-3 * floor[list(problem.integrated)]
    Q.flat[:: n + 1] += floor
    extra = np.zeros((n + m, n + m))
    extra[m:, m:].flat[:: n + 1] = np.sqrt(floor)
    A, G = theta[:, m:], -N
    if m:
        shift, singular = lapack.dtrtrs(cost[:m, :m], cost[:m, m:])
        if singular:
            return None
        extra[:m, :m].flat[:: m + 1] = np.sqrt(floor @ B**2)
        extra[:m, m:] = extra[:m, :m] @ shift
        reach = lapack.dtrtrs(
            triangle(np.concatenate([cost[:m, :m], extra[:m, :m]])), B.T, trans=1
        )[0]
        A, G = A - B @ shift, G + reach.T @ reach
    P = _doubling(A, G, Q)
    if P is None:
        return None
    return _polish(P, theta, np.concatenate([cost, extra]), N, alpha, mu, slack)


def gramian(A: Array, X: Array) -> Array:
    """Return Σ Aᵏ X Aᵏᵀ over k ≥ 0, for a stable A, by doubling the number of terms."""
    for _ in range(_DOUBLINGS):
        X = X + A.dot(X).dot(A.T)
        A = A.dot(A)
        if not np.vdot(A, A) > 1e-9:
            break
    return X


def _doubling(A: Array, G: Array, Q: Array) -> Array | None:
    """Solve P = Q + AᵀP(I + GP)⁻¹A. After k steps, P is the cost of a horizon of 2ᵏ."""
    identity, P = np.eye(len(A)), Q
    for _ in range(_DOUBLINGS):
        lu, pivots, singular = lapack.dgetrf(identity + G.dot(P))
        if singular:
            return None
        inverse = lapack.dgetri(lu, pivots, lwork=64 * len(A), overwrite_lu=True)[0]
        step = inverse.dot(A)
        growth = A.T.dot(P).dot(step)
        P = P + growth
        # A longer horizon can only cost more, unless the disturbance has won the game.
        if not growth.trace() >= -1e-7 * P.trace():
            return None
        following = A.dot(step)
        if np.vdot(following, following) < 1e-17:
            return (P + P.T) / 2
        A, G = following, G + A.dot(inverse.dot(G)).dot(A.T)
    return None


def _polish(
    P: Array, theta: Array, cost: Array, N: Array, alpha: float, mu: float, slack: float
) -> Solution | None:
    """Check P, find its gain, and take Newton steps while its residual would eat the slack."""
    n = len(P)
    m, identity = theta.shape[1] - n, np.eye(n)
    for steps_left in range(_NEWTON_STEPS, -1, -1):
        L, indefinite = lapack.dpotrf(P, lower=True)
        if indefinite:
            return None
        gap, indefinite = lapack.dpotrf(identity - L.T @ N @ L, lower=True)
        if indefinite:
            return None
        gap_root, to_state = lapack.dtrtri(gap, lower=True)[0], lapack.dtrtri(L, lower=True)[0].T
        ahead = gap_root @ (L.T @ theta)
        R = triangle(np.concatenate([cost, ahead]))
        K = -lapack.dtrtrs(R[:m, :m], R[:m, m:])[0] if m else np.zeros((0, n))
        inputs = K @ to_state
        loop = gap_root.T @ (ahead[:, :m] @ inputs + ahead[:, m:] @ to_state)
        value = R[m:, m:] @ to_state
        residual = value.T @ value - identity
        error = np.sqrt(np.vdot(residual, residual))
        if error < slack / 2 or (not steps_left and error < 1e-3):
            return Solution(alpha, mu, K, L, gap_root, loop, np.concatenate([to_state, inputs]))
        P = L @ (identity + gramian(loop.T, residual)) @ L.T
        if not np.isfinite(P).all():
            return None
    return None
