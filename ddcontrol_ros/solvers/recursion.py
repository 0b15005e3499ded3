"""Solve P = Q + AᵀP(I + GP)⁻¹A, by doubling or by a recursion that uses the shift structure.

With memory, most rows of A only pass one entry of ξ on to another, and G is zero in those rows.
If r rows are left, one step of the Riccati recursion costs O(size² · r), and a doubling O(size³).
"""

from __future__ import annotations

from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.linalg import blas, lapack

from ..arrays import Array

#: Doublings before giving up: a horizon of 2⁴⁸ steps, beyond any decay that doubles can show.
DOUBLINGS = 48
#: Entries of ξ from which the recursion is faster than the doubling, as measured.
SMALLEST_SIZE = 96
#: The largest share of rows that may be other than shifts, for the same reason.
_LARGEST_DENSE_SHARE = 0.25
#: Steps between two tests of convergence. A test costs about as much as two steps.
_ROUND = 6
#: The most rounds. They cost about as much as the doubling does.
_ROUNDS = 20


def solve_riccati(A: Array, G: Array, Q: Array, tolerance: float) -> Array | None:
    """Return the least solution P of P = Q + AᵀP(I + GP)⁻¹A, by the faster method.

    Args:
        A: The plant, size × size.
        G: Symmetric: positive where the input acts, negative where the disturbance does.
        Q: The positive definite weight of a step.
        tolerance: The change of P in one step, relative to its diagonal, at which the recursion
            may stop. The doubling always runs to full precision.

    Returns:
        P, or None if the cost grows without bound. The caller must check P⁻¹ ≻ N.
    """
    recursion = ShiftRecursion.of(A, G, Q)
    if recursion is not None:
        if recursion.diverges_early():
            return None
        if recursion.converge(tolerance):
            return (recursion.P + recursion.P.T) * 0.5
    return doubling(A, G, Q)


def doubling(A: Array, G: Array, Q: Array) -> Array | None:
    """Solve as `solve_riccati` does. After k steps, P is the cost of a horizon of 2ᵏ."""
    unit = identity(len(A))
    work = 64 * len(A)
    P = Q
    for _ in range(DOUBLINGS):
        # LAPACK reads the transpose without a copy, and returns the inverse's.
        lu, pivots, singular = lapack.dgetrf((G.dot(P) + unit).T, 1)
        if singular:
            return None
        inverse = lapack.dgetri(lu, pivots, work, 1)[0].T
        step = inverse.dot(A)
        weighted = P.T.dot(A)
        # A longer horizon can only cost more, unless the disturbance has won the game.
        if not np.vdot(weighted, step) >= -1e-7 * abs(np.vdot(P, unit)):
            return None
        P = P + weighted.T.dot(step)
        following = A.dot(step)
        if np.vdot(following, following) < 1e-17:
            return (P + P.T) * 0.5
        G = G + A.dot(inverse.dot(G)).dot(A.T)
        A = following
    return None


class ShiftRecursion:
    """The Riccati recursion from P = Q, for an A whose rows are shifts but for those in ``dense``.

    After k steps, P is the cost of a horizon of k + 1.
    """

    def __init__(self, A: Array, G: Array, Q: Array, dense: Array) -> None:
        self.P = Q.copy()
        self._Q = Q
        self._dense = dense
        self._G = G[np.ix_(dense, dense)]
        self._rows = A[dense]
        self._previous = np.empty_like(self.P)
        self._runs = _runs(A, dense)
        self._blocks = [
            ((rows, other_rows), (columns, other_columns), np.outer(factors, other_factors))
            for rows, columns, factors in self._runs
            for other_rows, other_columns, other_factors in self._runs
        ]

    @classmethod
    def of(cls, A: Array, G: Array, Q: Array) -> ShiftRecursion | None:
        """Return the recursion, or None if A is too small or too dense for it to pay."""
        if len(A) < SMALLEST_SIZE:
            return None
        dense = np.flatnonzero((np.count_nonzero(A, axis=1) != 1) | G.any(axis=1))
        if not 0 < len(dense) <= _LARGEST_DENSE_SHARE * len(A):
            return None
        return cls(A, G, Q, dense) if np.isfinite(G).all() else None

    def diverges_early(self) -> bool:
        """Take the first steps, and say whether the disturbance wins the game within them.

        They last until ξ has been shifted out. True means that the equation has no solution.
        """
        return not all(self._step() for _ in range(len(self.P) // len(self._dense) + 2))

    def converge(self, tolerance: float) -> bool:
        """Go on while P promises to settle soon, and say whether it has. False proves nothing."""
        last = np.inf
        for rounds_left in range(_ROUNDS - 1, -1, -1):
            if not all(self._step() for _ in range(_ROUND)):
                return False
            scale = np.sqrt(self.P.diagonal())
            error = float(np.linalg.norm((self.P - self._previous) / scale / scale[:, None]))
            if error < tolerance:
                return True
            if not error * (error / last) ** rounds_left < tolerance:
                return False
            last = error
        return False

    def _step(self) -> bool:
        """With A = Z + (dense rows F), add [PZ; F]ᵀ M [PZ; F] on those rows to Q + ZᵀPZ."""
        P = self.P
        top = P[self._dense]
        corner = top[:, self._dense]
        root, indefinite = lapack.dpotrf(corner, 1)
        if indefinite:
            return False
        # I + LᵀGL is positive definite for as long as the input can hold the disturbance off.
        game, lost = lapack.dpotrf(identity(len(root)) + root.T.dot(self._G).dot(root), 1)
        if lost or not game[-1, -1] > 0:
            return False
        shifted = np.zeros_like(top)
        for rows, columns, factors in self._runs:
            shifted[:, columns] += top[:, rows] * factors
        passed_on = lapack.dtrtri(root, 1)[0].dot(shifted)
        played = lapack.dtrtri(game, 1)[0].dot(passed_on + root.T.dot(self._rows))
        following = self._previous
        following[:] = self._Q
        for source, target, factors in self._blocks:
            following[target] += P[source] * factors
        left = np.concatenate((played, passed_on))
        right = np.concatenate((played, -passed_on))
        self.P = blas.dgemm(1.0, left.T, right.T, 1.0, following.T, 0, 1, 1).T
        self._previous = P
        return True


def _runs(A: Array, dense: Array) -> list[tuple[slice, slice, Array]]:
    """Group the shifts of A into runs: their rows, the columns that they read, and the factors."""
    rows = np.setdiff1d(np.arange(len(A)), dense)
    columns = (A[rows] != 0).argmax(axis=1)
    breaks = np.flatnonzero((np.diff(rows) != 1) | (np.diff(columns) != 1)) + 1
    return [
        (
            slice(rows[start], rows[end - 1] + 1),
            slice(columns[start], columns[end - 1] + 1),
            A[rows[start:end], columns[start:end]],
        )
        for start, end in pairwise([0, *breaks, len(rows)])
    ]


@lru_cache(maxsize=16)
def identity(size: int) -> Array:
    """Return an identity matrix that callers share, and so must not change."""
    return np.eye(size)
