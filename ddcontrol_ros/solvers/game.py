"""The game Riccati equation that the S-lemma's LMI becomes once its multipliers are fixed:

    P = min over K of  [I; K]ᵀ ( W + HᵀH/α + Θ̂ᵀ (P⁻¹ − N)⁻¹ Θ̂ ) [I; K],    P⁻¹ ≻ N

with N = αS + μEEᵀ and W = [C D]ᵀ[C D]. The doubling algorithm solves it in O(n³).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from math import sqrt

import numpy as np
from scipy.linalg import blas, lapack

from ..arrays import Array
from ..data.regressors import triangle
from .problem import Problem

_DOUBLINGS = 48  # a horizon of 2⁴⁸ steps
_NEWTON_STEPS = 4


@dataclass(frozen=True, eq=False)
class Solution:
    """A solution P = LLᵀ, with the closed loop in the coordinates Lᵀξ, where P is I."""

    game: Game
    mu: float
    K: Array
    L: Array
    gap_root: Array  # the inverse of a Cholesky factor of I − LᵀNL
    loop: Array  # the closed loop under the worst plant and disturbance
    to_state: Array  # [I; K] L⁻ᵀ

    @property
    def alpha(self) -> float:
        return self.game.alpha


class Game:
    """The equation for one α, ready to be solved for several μ or sizes of S.

    Its solution lies on the inequality's boundary. To make it strict, the plant is made faster
    and N larger by the fraction ``slack``, and every state and input gets that share of weight.
    """

    def __init__(self, problem: Problem, alpha: float, slack: float) -> None:
        self.problem, self.alpha, self.slack = problem, alpha, slack
        n = problem.size
        m = problem.theta.shape[1] - n
        # Inputs come first, so that a triangular factor eliminates them.
        theta, output, H = problem.inputs_first
        self._theta = theta * (1 + slack)
        top = triangle(np.concatenate((output * (1 + slack), H * ((1 + slack) / sqrt(alpha)))))
        self._cost = cost = np.zeros((n + m, n + m))
        cost[: len(top)] = top
        states = cost[m:, m:]
        self._Q = states.T.dot(states)
        floor = slack * (self._Q.diagonal() + problem.implied_weights)
        if problem.integrated:
            floor[-len(problem.integrated) :] += 1e-3 * floor[list(problem.integrated)]
        self._Q.flat[:: n + 1] += floor
        self._floor = np.zeros((n + m, n + m))
        B = self._theta[:, :m]
        self._floor.flat[:: n + m + 1] = np.sqrt(np.concatenate((floor.dot(B * B), floor)))
        self._A, self._G = self._theta[:, m:], np.zeros((n, n))
        if m:
            shift = blas.dtrsm(1.0, cost[:m, :m], cost[:m, m:])
            self._floor[:m, m:] = self._floor[:m, :m].dot(shift)
            weight = triangle(np.concatenate((cost[:m, :m], self._floor[:m, :m])))
            reach = blas.dtrsm(1.0, weight, B, side=1)
            self._A, self._G = self._A - B.dot(shift), reach.dot(reach.T)

    def solvable(self, mu: float = 0.0, factor: float = 1.0) -> bool:
        """Say whether there is a solution with S times ``factor``, at half the cost of `solve`."""
        N = self._noise(mu, factor)
        P = _doubling(self._A, self._G - N, self._Q)
        return P is not None and _roots(P, N) is not None

    def solve(self, mu: float = 0.0, factor: float = 1.0) -> Solution | None:
        """Return the stabilising solution, or None if there is none.

        Newton steps follow the doubling for as long as its residual would eat the slack.
        """
        N, identity = self._noise(mu, factor), _identity(len(self._A))
        P, m = _doubling(self._A, self._G - N, self._Q), len(self._cost) - len(N)
        for steps_left in range(_NEWTON_STEPS, -1, -1):
            roots = None if P is None else _roots(P, N)
            if roots is None:
                return None
            L = roots[0]
            gap_root, back = lapack.dtrtri(roots[1], 1)[0], lapack.dtrtri(L, 1)[0].T
            ahead = gap_root.dot(L.T.dot(self._theta))
            R = triangle(np.concatenate((self._cost, self._floor, ahead)))
            K = blas.dtrsm(-1.0, R[:m, :m], R[:m, m:]) if m else R[:0]
            inputs = K.dot(back)
            loop = gap_root.T.dot(ahead.dot(np.concatenate((inputs, back))))
            value = R[m:, m:].dot(back)
            residual = value.T.dot(value) - identity
            error = sqrt(np.vdot(residual, residual))
            if error < self.slack / 2 or (not steps_left and error < 1e-3):
                return Solution(self, mu, K, L, gap_root, loop, np.concatenate((back, inputs)))
            P = L @ (identity + gramian(loop.T, residual)) @ L.T
        return None

    def _noise(self, mu: float, factor: float) -> Array:
        N = self.problem.S * (self.alpha * factor * (1 + self.slack))
        return N + self.problem.E.dot(self.problem.E.T) * (mu * (1 + self.slack)) if mu else N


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
    identity, P, work = _identity(len(A)), Q, 64 * len(A)
    for _ in range(_DOUBLINGS):
        # LAPACK reads the transpose without a copy, and returns the inverse's.
        lu, pivots, singular = lapack.dgetrf((G.dot(P) + identity).T, 1)
        if singular:
            return None
        inverse = lapack.dgetri(lu, pivots, work, 1)[0].T
        step, weighted = inverse.dot(A), P.T.dot(A)
        # A longer horizon can only cost more, unless the disturbance has won the game.
        if not np.vdot(weighted, step) >= -1e-7 * np.vdot(P, identity):
            return None
        P, following = P + weighted.T.dot(step), A.dot(step)
        if np.vdot(following, following) < 1e-17:
            return (P + P.T) * 0.5
        A, G = following, G + A.dot(inverse.dot(G)).dot(A.T)
    return None


def _roots(P: Array, N: Array) -> tuple[Array, Array] | None:
    """Return the Cholesky factors L of P and of I − LᵀNL, if both are positive definite."""
    L, indefinite = lapack.dpotrf(P, 1)
    if indefinite:
        return None
    gap, indefinite = lapack.dpotrf(_identity(len(P)) - L.T.dot(N).dot(L), 1)
    return None if indefinite or not gap[-1, -1] > 0 else (L, gap)


@lru_cache(maxsize=16)
def _identity(size: int) -> Array:
    return np.eye(size)
