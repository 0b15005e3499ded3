"""The Riccati solver: searches over the multipliers α and μ = γ⁻², one game equation a step.

The LMI is jointly convex in its variables and the multipliers, so each search has one minimum.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from .game import Game, Solution, factored_gramian, gramian
from .objectives import Goal
from .problem import Candidate, Problem
from .recursion import SMALLEST_SIZE

#: Tried in turn until the verifier accepts; the larger ones serve badly conditioned plants.
SLACKS = (1e-9, 1e-7, 1e-5, 1e-3)
#: Stands for an infinite margin, which JSON cannot hold.
LARGEST_MARGIN = 1e30
_MARGIN_TOLERANCE = 1e-6  # relative
#: The factors on S that a gain for stability alone is designed for, the most comfortable first.
_ROOMS = (4.0, 1.3, 1.0)
_H2_TOLERANCE = 4e-5  # on γ²
_LARGE_H2_TOLERANCE = 1e-3  # on γ², where one more step takes tens of milliseconds
_ROUGH_TOLERANCE = 0.003  # on γ², where α only has to be near its best
_HINF_TOLERANCE = 1e-3  # on γ⁻²
_LEVEL_TOLERANCE = 1e-5  # on γ⁻², where a given level decides between a gain and a refusal
_QUICK_TOLERANCE = 0.01  # for `Goal.quick`: on γ⁻² for H∞, and on γ for H2
_ALPHA_TOLERANCE = 0.004  # on log α; even at a corner, γ is then within its own tolerance
_QUICK_ALPHA_TOLERANCE = 0.1  # likewise, for `Goal.quick`
_STEPS = 80  # of any one search; a bisection has used up a double's digits by then


def solve(
    problem: Problem, goal: Goal, slack: float, start: Candidate | None = None
) -> Candidate | None:
    """Return the best gain for the goal with its certificate, or None if there is none.

    Args:
        problem: The plant set and the weights.
        goal: Which norm to minimise, if any.
        slack: How far inside the inequality to stay, as a fraction; one of `SLACKS`.
        start: The answer to a similar problem, which shortens the search.
    """
    if goal.kind == "stabilize" or not problem.output.any():
        found = _stabilize(problem, slack)
        if found is None or goal.kind == "stabilize":
            return found
        # With nothing to weigh, any γ > 0 holds once P is small enough.
        P = found.P * 1e-30
        E = goal.E
        return Candidate(
            found.K, P, found.alpha * 1e30, float(np.sqrt(np.trace(E.T @ P @ E))) * 1e6
        )
    point = _first_point(problem, start.alpha if start else problem.typical_alpha(), goal, slack)
    if point is None:
        return None
    # Less slack than rounding takes cannot be verified, so spare the search with it.
    if slack < point.solution.rounding / 2:
        slack = min(2 * point.solution.rounding, max(slack, SLACKS[-1]))
        point = _first_point(problem, point.solution.alpha, goal, slack)
        if point is None:
            return None
    if goal.kind == "h2":
        tolerance = _LARGE_H2_TOLERANCE if problem.full_size >= SMALLEST_SIZE else _H2_TOLERANCE
        point = _tune(
            problem, point, goal, slack, 2 * _QUICK_TOLERANCE if goal.quick else tolerance
        )
        best = point.solution
        gamma = np.sqrt(point.value) * (1 + slack)
    else:
        best = _raise_mu(problem, point, goal, slack, start.gamma if start else None)
        if not best.mu:
            return None
        gamma = best.mu**-0.5
        if goal.level and abs(gamma / goal.level - 1) < 1e-12:
            gamma = goal.level
    return problem.candidate(best.K, best.L @ best.L.T, best.alpha, float(gamma))


def nominal(problem: Problem) -> Candidate | None:
    """Return the ordinary LQR solution for the set's centre. It certifies nothing."""
    for slack in SLACKS:
        alpha = problem.largest_alpha * SLACKS[0] / slack
        if found := Game(problem, alpha, slack).solve(factor=0.0):
            return problem.candidate(found.K, found.L @ found.L.T, alpha, None)
    return None


def feasible(problem: Problem, slack: float = SLACKS[0]) -> bool:
    """Say whether some gain stabilises the whole set with one Lyapunov function."""
    return Game(_unweighted(problem), 1.0, slack).solvable()


def hopeless(problem: Problem) -> bool:
    """Say whether a few cheap steps show that `feasible` is false. Small problems get False."""
    return problem.size >= SMALLEST_SIZE and Game(_unweighted(problem), 1.0, SLACKS[0]).lost_early()


def margin(problem: Problem) -> float:
    """Return the largest factor on S at which the set can be stabilised, by bisection."""
    problem = _unweighted(problem)
    for slack in SLACKS:
        if found := Game(problem, 1.0, slack).solve(factor=0.0):
            break
    else:
        return 0.0
    # P only grows with S, and P⁻¹ ≻ S must hold.
    top = np.linalg.eigvalsh(found.L.T @ problem.S @ found.L)[-1]
    low = 0.0
    high = 1 / max(top, 1 / LARGEST_MARGIN)
    for _ in range(_STEPS):
        factor = np.sqrt(low * high) if low else high / 8
        if found.game.solvable(factor=factor):
            low = factor
        else:
            high = factor
        if high < low * (1 + _MARGIN_TOLERANCE):
            break
    return float(low)


def _unweighted(problem: Problem) -> Problem:
    return replace(problem, output=problem.output[:0])


def _stabilize(problem: Problem, slack: float) -> Candidate | None:
    """Solve for a larger set where possible: then ξᵀPξ falls at a useful rate, not just falls."""
    for room in _ROOMS:
        if found := Game(problem if room > 1 else _unweighted(problem), 1.0, slack).solve(
            factor=room
        ):
            return problem.candidate(found.K, found.L @ found.L.T, np.sqrt(room), None)
    return None


@dataclass(frozen=True, eq=False)
class _Point:
    """A solution, the value being minimised over α, and the parts of that value's derivatives.

    d value / d log α = ``by_S`` − ``by_H``. For H2 the value is γ² = tr(EᵀPE). For H∞ it is the
    barrier −log det(P⁻¹ − N), which is least where μ has the most room to grow.
    """

    solution: Solution
    value: float
    by_H: float
    by_S: float
    unit: float  # the change of value that stands for a relative change of γ² by one

    @property
    def promise(self) -> float:
        """The relative gain of the best α, if the value were a/α + bα plus a constant."""
        return (np.sqrt(self.by_H) - np.sqrt(self.by_S)) ** 2 / self.unit

    @property
    def step(self) -> float:
        """The change of log α that would bring it."""
        return float(np.log(self.by_H / self.by_S) / 2)


def _evaluate(game: Game, mu: float, goal: Goal) -> _Point | None:
    """Solve once. The derivatives cost one Lyapunov equation more."""
    found = game.solve(mu)
    problem = game.problem
    alpha = game.alpha
    if found is None:
        return None
    # L is lower triangular, so in the new coordinates S keeps to its leading block.
    k = problem.disturbed
    E = found.L.T @ problem.E
    S = found.L[:k, :k].T @ problem.S[:k, :k] @ found.L[:k, :k]
    H = problem.H @ found.to_state
    dropped = 0
    if goal.kind == "h2":
        X = factored_gramian(found.loop, E)
        value = unit = np.vdot(E, E)
        by_S = np.vdot(S @ found.loop[:k], found.loop[:k] @ X)
    else:
        X = gramian(found.loop, found.gap_root.T @ found.gap_root)
        value = 2 * np.log(found.gap_root.diagonal() * found.L.diagonal()).sum()
        # P is a multiple of 1/α on each entry that was dropped.
        dropped = problem.full_size - problem.size
        value -= dropped * np.log(alpha)
        by_S = np.vdot(S, X[:k, :k])
        unit = mu * np.vdot(E, X @ E) or problem.full_size
    tiny = 1e-30 * unit
    by_H = max(np.vdot(H @ X, H) / alpha + dropped, tiny)
    return _Point(found, value, by_H, max(by_S * alpha, tiny), unit)


def _first_point(problem: Problem, alpha: float, goal: Goal, slack: float) -> _Point | None:
    """Find a feasible α. Every small one is, if the set can be stabilised at all."""
    # On a large problem, an α that is far too large fails for much less than `feasible` costs.
    doubt_after = 3 if problem.size >= SMALLEST_SIZE else 0
    for attempt in range(24):
        if point := _evaluate(Game(problem, alpha, slack), 0.0, goal):
            return point
        if attempt == doubt_after and not feasible(problem, slack):
            break
        alpha /= 3.0 ** min(attempt + 1, 6)
    return None


def _tune(problem: Problem, best: _Point, goal: Goal, slack: float, tolerance: float) -> _Point:
    """Minimise over log α at a fixed μ: secant steps, kept inside a bracket."""
    low = -np.inf
    high = np.log(problem.largest_alpha)
    previous = None
    for _ in range(_STEPS):
        if best.promise < tolerance:
            break
        at = np.log(best.solution.alpha)
        step = best.step
        low, high = (at, high) if step > 0 else (low, at)
        at_limit = step > 0 and best.solution.alpha > problem.largest_alpha / 10
        if at_limit or (high - low) * abs(best.by_H - best.by_S) < tolerance * best.unit:
            break
        if previous is not None:
            slope = (previous.step - step) / (at - np.log(previous.solution.alpha))
            step /= min(max(slope, 0.3), 30.0)
        trial = at + min(max(step, -7.0), 7.0)
        edge = high if step > 0 else low
        if abs(trial - at) > 0.8 * abs(edge - at):
            trial = (at + edge) / 2
        point = _evaluate(Game(problem, np.exp(trial), slack), best.solution.mu, goal)
        if point is not None and point.value < best.value:
            previous = best
            best = point
        else:
            low, high = (low, trial) if step > 0 else (trial, high)
            previous = point
    return best


def _raise_mu(
    problem: Problem, point: _Point, goal: Goal, slack: float, hint: float | None
) -> Solution:
    """Return the solution for the largest μ, or for the goal's own if that is reached."""
    target = goal.level**-2 if goal.level else np.inf
    tolerance = (
        _QUICK_TOLERANCE if goal.quick else _LEVEL_TOLERANCE if goal.level else _HINF_TOLERANCE
    )
    # The barrier's derivative brings α close, in a few steps on the way up.
    for share in (0.97,) if hint else (0.0, 0.3, 0.3):
        mu = share / hint**2 if hint else point.solution.mu
        mu += 0.0 if hint else share * (_ceiling(problem, point.solution) - mu)
        if mu:
            point = _evaluate(point.solution.game, min(mu, target), goal) or point
        point = _tune(problem, point, goal, slack, _ROUGH_TOLERANCE)
    start = point.solution
    game = start.game
    mu = _climb(start.game, start.mu, _ceiling(problem, start), target, tolerance)
    # The largest μ is concave in α, but may have a corner: so finish without derivatives.
    step = 0.15
    while 0 < mu < target and abs(step) > (
        _QUICK_ALPHA_TOLERANCE if goal.quick else _ALPHA_TOLERANCE
    ):
        for move in (step, -step):
            alpha = game.alpha * np.exp(move)
            wanted = mu * (1 + 2 * tolerance)
            if alpha < problem.largest_alpha and (trial := Game(problem, alpha, slack)).solvable(
                wanted
            ):
                game = trial
                mu = _climb(trial, wanted, np.inf, target, tolerance)
                step = min(1.5 * abs(move), 3.0) * np.sign(move)
                break
        else:
            step /= 3
    for retreat in (1.0, 1 - tolerance, 0.99, 0.9):  # The very edge may be too ill-conditioned.
        if found := game.solve(min(mu, target) * retreat):
            return found
    return start


def _climb(game: Game, low: float, high: float, target: float, tolerance: float) -> float:
    """Return the largest μ at this α, given one that is feasible and one that is not."""
    reach = 4 * tolerance
    for _ in range(_STEPS):
        if low >= target or high < low * (1 + tolerance):
            break
        reach *= 4
        mu = low * (1 + reach) if high == np.inf else np.sqrt(low * high) if low else high / 4
        low, high = (mu, high) if game.solvable(mu) else (low, mu)
    return low


def _ceiling(problem: Problem, found: Solution) -> float:
    """Bound μ from above at this α: P only grows with μ, and P⁻¹ ≻ N must hold."""
    E: Array = found.gap_root @ (found.L.T @ problem.E)
    return found.mu + 1 / np.linalg.eigvalsh(E.T @ E)[-1]
