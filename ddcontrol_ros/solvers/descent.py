"""Move a robust gain towards the centre's optimum, for as long as it stays certifiable.

The function minimised is log J(K) + t·Φ(K). J is the squared H2 norm on the set's centre.
Φ = −log det(P⁻¹ − S) is taken at the P that certifies K for the whole set; it grows steeper without
bound as K is about to lose its certificate, which keeps every step inside.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from .game import Game, Solution, factored_gramian, gramian
from .problem import Problem

_BARRIERS = (0.05, 0.005)  # the values of t, in turn; the last leaves about 1 % of the cost
_STEPS = 14  # for each value of t; the cost has all but settled by then
_SLACK = 1e-8
#: A step that promises less than this relative gain in cost is not tried.
_LEAST_GAIN = 1e-4
#: The share of its promise that a step must keep (Armijo's rule).
_SUFFICIENT_DECREASE = 0.01
_CUT = 3.0  # what a rejected step is divided by


def descend(problem: Problem, K: Array, warm: bool = False, unread: Array | None = None) -> Array:
    """Return a gain of lower cost on the centre, given one that ``problem``'s set certifies.

    Args:
        problem: The plant set and the weights.
        K: The gain to start from, in the problem's own coordinates, as the result is.
        warm: Whether K is the end of an earlier descent, so that the wide barrier is not needed.
        unread: True for each column of K that must stay as it is.
    """
    for barrier in _BARRIERS[-1:] if warm else _BARRIERS:
        here = _Trial.at(problem, K, barrier)
        if here is None:
            break
        inputs, states = here.inverse_hessian(unread)
        moves: list[tuple[Array, Array]] = []
        cuts = 0
        for _ in range(_STEPS):
            step = -_quasi_newton(here.slope, moves, inputs, states)
            found = _line_search(here, K, step, cuts)
            if found is None:
                break
            cuts, there = found
            step = step / _CUT**cuts
            if np.vdot(step, there.slope - here.slope) > 0:
                moves.append((step, there.slope - here.slope))
            K = K + step
            here = there
    return K


def _line_search(here: _Trial, K: Array, step: Array, guess: int) -> tuple[int, _Trial] | None:
    """Return the fewest cuts of the step that give a sufficient decrease, and the trial there.

    Near the barrier, one step after another needs about as many. So the search starts at
    ``guess``, and takes the steps that decrease to lie next to each other.
    """
    promise = -float(np.vdot(here.slope, step))
    if not _LEAST_GAIN < promise < np.inf:
        return None
    limit = int(np.ceil(np.log(promise / _LEAST_GAIN) / np.log(_CUT)))

    def accepted(cuts: int) -> _Trial | None:
        there = _Trial.at(here.problem, K + step / _CUT**cuts, here.barrier)
        enough = here.value - _SUFFICIENT_DECREASE * promise / _CUT**cuts
        return there if there is not None and there.value < enough else None

    guess = min(guess, limit - 1)
    for cuts in (*range(guess, limit), *range(guess)):
        if there := accepted(cuts):
            while 0 < cuts <= guess and (longer := accepted(cuts - 1)):
                there = longer
                cuts -= 1
            return cuts, there
    return None


@dataclass(frozen=True, eq=False)
class _Trial:
    """One gain. Its derivatives are computed when read, so a rejected step does not pay them."""

    problem: Problem
    closed: Problem  # the same with the loop closed, so that it has no inputs
    found: Solution
    barrier: float

    @classmethod
    def at(cls, problem: Problem, K: Array, barrier: float) -> _Trial | None:
        """Return the trial of K, or None if the set does not certify it."""
        n = problem.size
        loop, H, C = (M[:, :n] + M[:, n:] @ K for M in (problem.theta, problem.H, problem.output))
        closed = replace(problem, theta=loop, H=H, output=C)
        found = Game(replace(closed, output=C[:0]), 1.0, _SLACK).solve()
        return None if found is None else cls(problem, closed, found, barrier)

    @cached_property
    def value(self) -> float:
        """log J + t·Φ."""
        phi = 2 * np.log(self.found.gap_root.diagonal() * self.found.L.diagonal()).sum()
        return float(np.log(self._cost) + self.barrier * phi)

    @cached_property
    def slope(self) -> Array:
        """The gradient of `value`, with the shape of K."""
        n = self.problem.size
        found = self.found
        loop = self.closed.theta
        B, D, H = (M[:, n:] for M in (self.problem.theta, self.problem.output, self.problem.H))
        back = found.to_state
        gap = found.gap_root.T @ found.gap_root
        pull = H.T @ self.closed.H + B.T @ found.L @ gap @ found.L.T @ loop
        steepness = 2 * pull @ back @ gramian(found.loop, gap) @ back.T
        slope = 2 * (D.T @ self.closed.output + B.T @ self._P @ loop) @ self._X / self._cost
        return slope + self.barrier * steepness

    def inverse_hessian(self, unread: Array | None) -> tuple[Array, Array]:
        """Return the left and the right factor of log J's inverse Hessian."""
        n = self.problem.size
        B = self.problem.theta[:, n:]
        D = self.problem.output[:, n:]
        inputs = np.linalg.pinv(D.T @ D + B.T @ self._P @ B) * self._cost / 2
        free = 1.0 if unread is None else np.outer(~unread, ~unread)
        return inputs, free * np.linalg.pinv(free * self._X, hermitian=True)

    @cached_property
    def _P(self) -> Array:
        return factored_gramian(self.closed.theta.T, self.closed.output.T)

    @cached_property
    def _X(self) -> Array:
        return factored_gramian(self.closed.theta, self.problem.E)

    @cached_property
    def _cost(self) -> float:
        return float(np.vdot(self.problem.E, self._P @ self.problem.E))


def _quasi_newton(
    slope: Array, moves: list[tuple[Array, Array]], inputs: Array, states: Array
) -> Array:
    """Apply the BFGS inverse Hessian that ``moves``, pairs of step and change of slope, build."""
    if not moves:
        return inputs @ slope @ states
    step, change = moves[-1]
    curvature = np.vdot(step, change)
    along = np.vdot(step, slope) / curvature
    rest = _quasi_newton(slope - along * change, moves[:-1], inputs, states)
    return rest + (along - np.vdot(change, rest) / curvature) * step
