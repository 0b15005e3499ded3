"""The paper's H∞ inequality against ours, on a double delay whose norm is known to be √2."""

from __future__ import annotations

import cvxpy as cp
import numpy as np

import ddcontrol_ros as dd

from .experiment import Plant

PLANT = Plant(np.array([[0.0, 1.0], [0.0, 0.0]]), np.zeros((2, 1)))
C = np.array([[1.0, 0.0]])


def true_norm() -> float:
    points = np.exp(1j * np.linspace(0, np.pi, 200))
    return max(float(np.linalg.norm(C @ np.linalg.inv(z * np.eye(2) - PLANT.A))) for z in points)


def printed_norm() -> float:
    """Return the least γ of the printed inequality, at its most lenient: with the plant known.

    It asks for Y − (CY)ᵀCY − AY (Y − γ⁻²I)⁻¹ (AY)ᵀ ≻ 0, with the last term's factors transposed
    against the condition from which the paper derives it.
    """
    Y, mu, A = cp.Variable((2, 2), symmetric=True), cp.Variable(), PLANT.A
    matrix = cp.bmat(
        [
            [Y, A @ Y, (C @ Y).T],
            [(A @ Y).T, Y - mu * np.eye(2), np.zeros((2, 1))],
            [C @ Y, np.zeros((1, 2)), np.eye(1)],
        ]
    )
    return cp.Problem(cp.Maximize(mu), [matrix >> 0]).solve(solver=cp.CLARABEL) ** -0.5


def certified_norm() -> float:
    """Return the γ that `dd.certify` guarantees from ten exact transitions."""
    rng = np.random.default_rng(0)
    runs = [PLANT.excite(rng, np.zeros((1, 2))) for _ in range(10)]
    data = dd.Data.from_episodes((run.x, run.u) for run in runs)
    result = dd.certify(data, np.zeros((1, 2)), dd.EnergyBound(1e-12), dd.Hinf(C, 0))
    return result.gamma or np.inf
