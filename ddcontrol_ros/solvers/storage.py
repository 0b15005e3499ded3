"""A storage function for a supply with weights of both signs. Importing this module loads cvxpy.

For the closed loop ξ⁺ = Θ̂ξ + S^½ p + Ew with |p| ≤ |Hξ|, and β = 1/α, the inequality is

    diag(P − CᵀC + DᵀD − βHᵀH, βI, γ²I) ≻ [Θ̂ S^½ E]ᵀ P [Θ̂ S^½ E]

where |Cξ|² is charged and |Dξ|² is rewarded. It is linear in P and β.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array, root
from .lmi import run
from .problem import Candidate, Problem


def storage(problem: Problem, rewarded: Array, gamma: float) -> Candidate | None:
    """Propose P and α, as deep inside the inequality as possible.

    Args:
        problem: A problem for a given gain. Its output is C.
        rewarded: D, in the problem's coordinates.
        gamma: The level γ.

    Raises:
        numpy.linalg.LinAlgError: Clarabel broke down.
    """
    n = problem.size
    # Scale the signals so that the weights, and with them P and β, are of order 1.
    unit = 1 / np.linalg.norm(problem.E, 2)
    noise = root(problem.S)
    balance = np.sqrt(np.linalg.norm(problem.H, 2) / (np.linalg.norm(noise, 2) or 1.0))
    H = problem.H / balance
    step = np.hstack([problem.theta, noise * balance, problem.E * unit])
    weight = (rewarded.T @ rewarded - problem.output.T @ problem.output) / unit**2
    others = np.eye(problem.E.shape[1])
    P: Any = cp.Variable((n, n), symmetric=True)
    beta: Any = cp.Variable(nonneg=True)
    room: Any = cp.Variable()
    first = np.eye(n, step.shape[1])
    whole = (
        first.T @ P @ first
        - step.T @ P @ step
        + beta * block_diag(-H.T @ H, np.eye(n), 0 * others)
        + block_diag(weight, np.zeros((n, n)), gamma**2 * others)
    )
    constraints = [(whole + whole.T) / 2 >> room * np.eye(step.shape[1]), P >> room * np.eye(n)]
    if not (run(cp.Maximize(room), constraints) and room.value > 0 and beta.value > 0):
        return None
    alpha = (balance / unit) ** 2 / beta.value
    return problem.candidate(np.zeros((0, n)), P.value * unit**2, alpha, gamma)
