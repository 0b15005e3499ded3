"""The game Riccati equation that the S-lemma's LMI becomes once its multipliers are fixed:

    P = min over K of  [I; K]ᵀ ( W + HᵀH/α + Θ̂ᵀ (P⁻¹ − N)⁻¹ Θ̂ ) [I; K],    P⁻¹ ≻ N

with N = αS + μEEᵀ and W = [C D]ᵀ[C D]. With memory, N is zero outside its first n rows.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import sqrt

import numpy as np
from scipy.linalg import blas, lapack

from ..arrays import Array
from ..data.triangles import triangle
from .problem import Problem
from .recursion import DOUBLINGS, ShiftRecursion, identity, solve_riccati

#: What the verifier allows for rounding, for each unit of P's condition.
_ROUNDING = 8 * np.finfo(float).eps
#: Newton's method doubles the correct digits at each step, so more steps would only add rounding.
_NEWTON_STEPS = 4
#: A residual, relative to P, that is still worth handing to the verifier after those steps.
_LARGEST_RESIDUAL = 1e-3
#: The recursion's tolerance as a share of the slack. It allows for a P of condition 1,000.
_TOLERANCE_SHARE = 1e-3
#: The recursion's tolerance where only the existence of a solution is asked.
_LOOSE_TOLERANCE = 1e-8
#: An integrator's least weight as a share of its state's: it sums about √1000 samples.
_INTEGRATOR_SHARE = 1e-3
#: The share of what the set charges for a direction that may be added to it unnoticed.
_HARMLESS = 1e-2
#: The least share of its own diagonal that keeps Q definite: thousands of times its rounding.
_LEAST_SHARE = 1e-12
#: A Gramian's sum ends when ‖Aᵏ‖² is below this, which is also the share that it leaves out.
_GRAMIAN_TOLERANCE = 1e-9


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
    rounding: float  # the error that P's condition allows in these coordinates

    @property
    def alpha(self) -> float:
        """The S-lemma's multiplier."""
        return self.game.alpha


class Game:
    """The equation for one α, ready to be solved for several μ or sizes of S.

    Its solution lies on the inequality's boundary. To make it strict, the plant is made faster
    and N larger by the fraction ``slack``, and every state and input gets that share of weight.

    Args:
        problem: The plant set and the weights.
        alpha: The S-lemma's multiplier, above zero.
        slack: A small fraction, such as 1e-9.
    """

    def __init__(self, problem: Problem, alpha: float, slack: float) -> None:
        self.problem = problem
        self.alpha = alpha
        self.slack = slack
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
        # Samples of a fast log are nearly alike, so H charges far more for their differences than
        # for their common motion. A share of its diagonal must not use up the set's room for that.
        share = max(min(slack, problem.least_charge * _HARMLESS), _LEAST_SHARE)
        floor = share * (self._Q.diagonal() + problem.implied_weights)
        if problem.integrated:
            floor[-len(problem.integrated) :] += _INTEGRATOR_SHARE * floor[list(problem.integrated)]
        self._Q.flat[:: n + 1] += floor
        self._floor = np.zeros((n + m, n + m))
        B = self._theta[:, :m]
        self._floor.flat[:: n + m + 1] = np.sqrt(np.concatenate((floor.dot(B * B), floor)))
        self._A = self._theta[:, m:]
        self._G = np.zeros((n, n))
        if m:
            shift = blas.dtrsm(1.0, cost[:m, :m], cost[:m, m:])
            self._floor[:m, m:] = self._floor[:m, :m].dot(shift)
            weight = triangle(np.concatenate((cost[:m, :m], self._floor[:m, :m])))
            reach = blas.dtrsm(1.0, weight, B, side=1)
            self._A = self._A - B.dot(shift)
            self._G = reach.dot(reach.T)

    def solvable(self, mu: float = 0.0, factor: float = 1.0) -> bool:
        """Say whether there is a solution with S times ``factor``, at half the cost of `solve`."""
        N = self._noise(mu, factor)
        P = solve_riccati(self._A, self._minus(N), self._Q, _LOOSE_TOLERANCE)
        return P is not None and _roots(P, N) is not None

    def lost_early(self) -> bool:
        """Say whether a few cheap steps already show that there is no solution."""
        recursion = ShiftRecursion.of(self._A, self._minus(self._noise(0.0, 1.0)), self._Q)
        return recursion is not None and recursion.diverges_early()

    def solve(self, mu: float = 0.0, factor: float = 1.0) -> Solution | None:
        """Return the stabilising solution, or None if there is none.

        Newton steps follow for as long as the residual would eat the slack.

        Args:
            mu: γ⁻² for an H∞ goal, and otherwise zero.
            factor: What S is multiplied by.
        """
        N = self._noise(mu, factor)
        unit = identity(len(self._A))
        k = len(N)
        m = len(self._cost) - len(unit)
        P = solve_riccati(self._A, self._minus(N), self._Q, _TOLERANCE_SHARE * self.slack)
        for steps_left in range(_NEWTON_STEPS, -1, -1):
            roots = None if P is None else _roots(P, N)
            if roots is None:
                return None
            L = roots[0]
            corner = lapack.dtrtri(roots[1], 1)[0]
            back = lapack.dtrtri(L, 1)[0].T
            ahead = L.T.dot(self._theta)
            ahead[:k] = corner.dot(ahead[:k])
            R = triangle(np.concatenate((self._cost, self._floor, ahead)))
            K = blas.dtrsm(-1.0, R[:m, :m], R[:m, m:]) if m else R[:0]
            inputs = K.dot(back)
            loop = ahead.dot(np.concatenate((inputs, back)))
            loop[:k] = corner.T.dot(loop[:k])
            value = R[m:, m:].dot(back)
            residual = value.T.dot(value) - unit
            error = sqrt(np.vdot(residual, residual))
            rounding = _ROUNDING * float((L * L).sum(axis=1).dot((back * back).sum(axis=1)))
            enough = max(self.slack / 2, min(rounding / 4, _LARGEST_RESIDUAL))
            if error < enough or (not steps_left and error < _LARGEST_RESIDUAL):
                gap_root = unit.copy()
                gap_root[:k, :k] = corner
                to_state = np.concatenate((back, inputs))
                return Solution(self, mu, K, L, gap_root, loop, to_state, rounding)
            P = L @ (unit + gramian(loop.T, residual)) @ L.T
        return None

    def _noise(self, mu: float, factor: float) -> Array:
        """Return the leading block of N, outside which it is zero."""
        k = self.problem.disturbed
        N = self.problem.S[:k, :k] * (self.alpha * factor * (1 + self.slack))
        E = self.problem.E[:k]
        return N + E.dot(E.T) * (mu * (1 + self.slack)) if mu else N

    def _minus(self, N: Array) -> Array:
        G = self._G.copy()
        G[: len(N), : len(N)] -= N
        return G


def gramian(A: Array, X: Array) -> Array:
    """Return Σ Aᵏ X Aᵏᵀ over k ≥ 0, for a stable A, by doubling the number of terms."""
    return _summed(A, X)[0]


def factored_gramian(A: Array, F: Array) -> Array:
    """Return `gramian` for X = FFᵀ."""
    return gramian(*_first_terms(A, F))


def output_energy(A: Array, E: Array, C: Array) -> float:
    """Return the squared H2 norm of ξ⁺ = Aξ + Ew and its output Cξ; infinite if unstable."""
    # The end of a delay line that nothing reads adds neither energy nor a pole outside zero.
    while not (read := A.any(axis=0) | C.any(axis=0)).all():
        A, E, C = A[np.ix_(read, read)], E[read], C[:, read]
    with np.errstate(all="ignore"):
        X, converged = _summed(*_first_terms(A, E))
    return float(np.vdot(C.dot(X), C)) if converged else np.inf


def _first_terms(A: Array, F: Array) -> tuple[Array, Array]:
    """Add terms to the factor while it is thin. Return the A and X of the sum that remains."""
    while 0 < 2 * F.shape[1] <= len(A):
        F = np.concatenate((F, A.dot(F)), axis=1)
        A = A.dot(A)
    return A, F.dot(F.T)


def _summed(A: Array, X: Array) -> tuple[Array, bool]:
    """Return `gramian`, and whether the powers of A have died away."""
    for _ in range(DOUBLINGS):
        X = X + A.dot(X).dot(A.T)
        A = A.dot(A)
        left = np.vdot(A, A)
        if not left > _GRAMIAN_TOLERANCE:
            break
    return X, bool(left <= _GRAMIAN_TOLERANCE)


def _roots(P: Array, N: Array) -> tuple[Array, Array] | None:
    """Return the Cholesky factors L of P and of I − LᵀNL, if both are positive definite.

    L is lower triangular, so the second differs from I only in the block that N covers. Only
    that block is returned.
    """
    L, indefinite = lapack.dpotrf(P, 1)
    if indefinite:
        return None
    corner = L[: len(N), : len(N)]
    gap, indefinite = lapack.dpotrf(identity(len(N)) - corner.T.dot(N).dot(corner), 1)
    return None if indefinite or not gap[-1, -1] > 0 or not L[-1, -1] > 0 else (L, gap)
