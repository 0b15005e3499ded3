"""Move a robust gain towards the centre's optimum, for as long as it stays certifiable.

The function minimised is log J(K) + t·Φ(K). J is the squared H2 norm on the set's centre.
Φ = −log det(P⁻¹ − S) is taken at the P that certifies K for the whole set; it grows steeper without
bound as K is about to lose its certificate, which keeps every step inside.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from .game import Game, gramian
from .problem import Problem

_BARRIERS = (0.05, 0.005)  # the values of t, in turn
_STEPS = 14
_SLACK = 1e-8


def descend(problem: Problem, K: Array) -> Array:
    """Return a gain of lower cost on the centre, given one that ``problem``'s set certifies.

    Both gains are in the problem's own coordinates.
    """
    for barrier in _BARRIERS:
        here = _evaluate(problem, K, barrier)
        if here is None:
            break
        value, slope, (inputs, states) = here
        moves: list[tuple[Array, Array]] = []
        for _ in range(_STEPS):
            step = -_quasi_newton(slope, moves, inputs, states)
            while (promise := -float(np.vdot(slope, step))) > 1e-4:
                there = _evaluate(problem, K + step, barrier)
                if there is not None and there[0] < value - 0.01 * promise:
                    break
                step = step / 3
            else:
                break
            if np.vdot(step, there[1] - slope) > 0:
                moves.append((step, there[1] - slope))
            K, (value, slope, _) = K + step, there
    return K


def _evaluate(
    problem: Problem, K: Array, barrier: float
) -> tuple[float, Array, tuple[Array, Array]] | None:
    """Return the value, its gradient, and the two factors of log J's inverse Hessian."""
    n = problem.size
    close = np.vstack([np.eye(n), K])
    loop, H, C = problem.theta @ close, problem.H @ close, problem.output @ close
    found = Game(replace(problem, theta=loop, H=H, output=C[:0]), 1.0, _SLACK).solve()
    if found is None:
        return None
    B, D, back = problem.theta[:, n:], problem.output[:, n:], found.to_state
    ahead = found.gap_root @ found.L.T
    worst = back @ gramian(found.loop, found.gap_root.T @ found.gap_root) @ back.T
    steepness = 2 * (problem.H[:, n:].T @ H + (ahead @ B).T @ ahead @ loop) @ worst
    phi = 2 * np.log(found.gap_root.diagonal() * found.L.diagonal()).sum()

    P, X = gramian(loop.T, C.T @ C), gramian(loop, problem.E @ problem.E.T)
    cost = np.vdot(problem.E, P @ problem.E)
    slope = 2 * (D.T @ C + B.T @ P @ loop) @ X / cost
    hessian = np.linalg.pinv(D.T @ D + B.T @ P @ B) * cost / 2, np.linalg.pinv(X)
    return np.log(cost) + barrier * phi, slope + barrier * steepness, hessian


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
