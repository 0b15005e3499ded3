"""The third example: three samples of x⁺ = x + u + w, under the bound W Wᵀ ≤ 1.

Each method takes the bound and returns its gain, or None. The two earlier conditions are written
as the paper quotes them, and solved for the largest slack in their strict inequalities.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import cvxpy as cp
import numpy as np

import ddcontrol_ros as dd

X = np.array([[0.0, 0.0, 1.0, 0.0]])
U = np.array([[-0.5, 0.5, -1.5]])
BEFORE, AFTER = X[:, :-1], X[:, 1:]
BOUND = 1.0

Method = Callable[[float], float | None]
_STRICT = 1e-6  # the least slack that the solver's tolerance cannot account for


def s_lemma(bound: float) -> float | None:
    K = dd.design(dd.Data(X.T, U.T), dd.EnergyBound(bound)).K
    return None if K is None else K.item()


def de_persis_tesi(bound: float) -> float | None:
    """Theorem 6 of "Formulas for data-driven control": α²/(4 + 2α) must pass the bound's γ."""
    gamma = bound / (AFTER @ AFTER.T).item()
    least = gamma + np.sqrt(gamma**2 + 4 * gamma)  # the α at which it just does
    Q, alpha = cp.Variable((3, 1)), cp.Variable((1, 1))
    P = BEFORE @ Q
    conditions = [
        cp.bmat([[P - alpha * (AFTER @ AFTER.T).item(), AFTER @ Q], [(AFTER @ Q).T, P]]),
        cp.bmat([[np.eye(3), Q], [Q.T, P]]),
        alpha - least,
    ]
    return (U @ Q / P).value.item() if largest_slack(conditions) > _STRICT else None


def berberich(bound: float) -> float | None:
    """Remark 7 of "Robust data-driven state-feedback design", with Q_w = −1 and R_w = bound·I."""
    M = cp.Variable((3, 1))
    Y, zero, one, column = BEFORE @ M, np.zeros((1, 1)), np.ones((1, 1)), np.zeros((3, 1))
    negative = cp.bmat(
        [
            [-Y, zero, (AFTER @ M).T, M.T],
            [zero, -one, one, column.T],
            [AFTER @ M, one, -Y, column.T],
            [M, column, column, -np.eye(3) / bound],
        ]
    )
    return (U @ M / Y).value.item() if largest_slack([-negative]) > _STRICT else None


METHODS: dict[str, Method] = {
    "Matrix S-lemma, by `dd.design`": s_lemma,
    "Berberich, Koch, Scherer and Allgöwer": berberich,
    "De Persis and Tesi": de_persis_tesi,
}


def largest_slack(matrices: Sequence[cp.Expression]) -> float:
    """Return the largest t, up to 1, for which all the matrices can be ⪰ t·I at once."""
    slack = cp.Variable()
    constraints = [matrix >> slack * np.eye(matrix.shape[0]) for matrix in matrices]
    return cp.Problem(cp.Maximize(slack), [*constraints, slack <= 1]).solve(solver=cp.CLARABEL)


def largest_bound(method: Method) -> float:
    """Bisect for the bound at which a method stops giving a gain on these data."""
    low, high = (0.0, BOUND) if method(BOUND) is None else (BOUND, 4 * BOUND)
    while high - low > 1e-4:
        middle = (low + high) / 2
        low, high = (low, middle) if method(middle) is None else (middle, high)
    return high
