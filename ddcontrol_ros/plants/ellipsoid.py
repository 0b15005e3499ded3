"""The set of plants that explain the data. Every noise model ends in one of these."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, diagonal_scale, matrix, root, unit_diagonal
from ..data import ArxStructure
from ..errors import InputError

#: H times the column's size, for the coefficients of a column that is left out. They are zero by
#: choice; this width keeps G finite, and is far below the least that data can give, which is 1.
LEFT_OUT_WIDTH = 1e-3


@dataclass(frozen=True, eq=False)
class PlantSet:
    """The plants x⁺ = Θ [ξ; u] + c with (Θ − Θ̂) G (Θ − Θ̂)ᵀ ⪯ S, in the user's units.

    Equivalently Θ = Θ̂ + S^½ Υ H + Z N for any ‖Υ‖ ≤ 1 and any Z, where HᵀH = G⁻¹ on the
    directions that the data visit and the rows of N span those that they do not.

    The fields cover what the data tell: n rows, and p columns for ξ without its integrators
    and u. The properties `theta`, `S`, `H` and `N` add what is known exactly, and act on all of ξ.
    """

    memory: ArxStructure
    centre: Array  # Θ̂, n × p
    spread: Array  # S, n × n
    shape: Array  # H, r × p
    unseen: Array  # N, (p − r) × p
    scale: Array  # the size of each column in the data, p
    constant: Array  # c, n
    average: Array  # the mean of each column in the data, p
    residual: Array  # the covariance of the one-step prediction error, n × n
    samples: int
    slater: bool = True  # whether some plant lies strictly inside, rounding aside
    admits: Callable[[Array], bool] | None = field(default=None, repr=False)  # a finer test on Θ

    @cached_property
    def unread(self) -> Array:
        """True for each entry of ξ that is no regressor, so that no plant in the set reads it."""
        known = np.linalg.norm(self.shape * self.scale, axis=0) <= 2 * LEFT_OUT_WIDTH
        unread = known & ~self.centre.any(axis=0) & ~self.unseen.any(axis=0)
        return np.pad(unread[: self.memory.measured], (0, len(self.memory.integral)))

    @property
    def left_out(self) -> tuple[int, ...]:
        """The states that are predicted and never read."""
        return tuple(np.flatnonzero(self.unread[: self.memory.n]).tolist())

    @cached_property
    def theta(self) -> Array:
        """The centre [A B] of ξ⁺ = Aξ + Bu."""
        return self.complete(self.centre)

    @property
    def A(self) -> Array:
        """The centre's A of ξ⁺ = Aξ + Bu."""
        return self.theta[:, : self.memory.size]

    @property
    def B(self) -> Array:
        """The centre's B."""
        return self.theta[:, self.memory.size :]

    @cached_property
    def S(self) -> Array:
        """The set's size, on all of ξ: what the noise leaves open of each row of Θ."""
        extra = self.memory.size - self.memory.n
        return np.pad(self.spread, (0, extra)) if extra else self.spread

    @cached_property
    def H(self) -> Array:
        """The set's shape, on [ξ; u]: large where the data are poor."""
        return self._widen(self.shape)

    @cached_property
    def N(self) -> Array:
        return self._widen(self.unseen)

    @cached_property
    def units(self) -> Array:
        """The size of each entry of [ξ; u] in the data; an integrator takes its state's."""
        units = self._widen(self.scale)
        units[self.memory.measured : self.memory.size] = self.scale[list(self.memory.integral)]
        return units

    @property
    def offset(self) -> Array:
        """The constant in ξ⁺ = Aξ + Bu + offset."""
        return np.pad(self.constant, (0, self.memory.size - self.memory.n))

    @property
    def mean(self) -> Array:
        """The mean of [ξ; u] in the data."""
        return self._widen(self.average)

    def complete(self, rows: Array) -> Array:
        """Return [A B] on ξ, given the n × p part that data tell."""
        if self.memory.size == self.memory.n:
            return rows
        theta = self.memory.known_rows()
        theta[: self.memory.n] = self._widen(rows)
        return theta

    def padded(self, memory: ArxStructure) -> PlantSet:
        """Return the same plants on a ξ that remembers at least as much, with any integrators."""
        own, n, m = self.memory, memory.n, memory.m
        if (memory.lags, memory.depth) == (own.lags, own.depth):
            return replace(self, memory=memory)
        kept = np.r_[: n * own.lags, n * memory.lags + np.arange(m * own.depth), -m:0]
        signals = np.r_[np.tile(np.r_[:n], memory.lags), np.tile(np.r_[-m:0], memory.depth + 1)]
        scale, average = self.scale[signals], self.average[signals]
        scale[kept], average[kept] = self.scale, self.average
        columns = np.eye(len(scale))
        # Narrower than the set is anywhere, so that the further columns cost no margin.
        width = np.linalg.svd(self.shape * self.scale)[1].min(initial=1.0) / 10
        further = np.delete(columns, kept, axis=0) * width / scale
        return replace(
            self,
            memory=memory,
            centre=self.centre @ columns[kept],
            shape=np.vstack([self.shape @ columns[kept], further]),
            unseen=self.unseen @ columns[kept],
            scale=scale,
            average=average,
            admits=None,
        )

    def contains(self, A: Any, B: Any) -> bool:
        """Say whether the plant (A, B) explains the data.

        With memory, give the matrices of ξ⁺ = Aξ + Bu, or those of x⁺ = Ax + Bu(k − delay).

        Args:
            A: Square, of the size of ξ or of x.
            B: As many rows, and m columns.

        Raises:
            InputError: A shape does not fit, or a value is not finite.
        """
        rows = self._rows(matrix(A, "A"), matrix(B, "B", column=True))
        return self.distance(rows) <= 1 + 1e-9 and (self.admits is None or self.admits(rows))

    def distance(self, rows: Array) -> float:
        """Return the smallest factor on S at which the set holds Θ = ``rows``."""
        upsilon = self.whitener @ self.in_data_norm(rows - self.centre)
        return float(np.linalg.norm(upsilon, 2) ** 2) if upsilon.size else 0.0

    def in_data_norm(self, rows: Array) -> Array:
        """Return ``rows`` G^½, which is blind to the directions that the data do not visit."""
        basis = np.vstack([self.shape, self.unseen]) * self.scale
        return np.linalg.solve(basis.T, (rows * self.scale).T)[: len(self.shape)].T

    def sample(self, rng: np.random.Generator, count: int) -> list[tuple[Array, Array]]:
        """Return plants (A, B) drawn from the ellipsoid's boundary.

        Args:
            rng: The source of randomness.
            count: How many.
        """
        plants, factor, size = [], root(self.spread), self.memory.size
        for _ in range(count):
            draw = rng.standard_normal((self.memory.n, len(self.shape)))
            left, _, right = np.linalg.svd(draw, full_matrices=False)
            theta = self.complete(self.centre + factor @ left @ right @ self.shape)
            plants.append((theta[:, :size], theta[:, size:]))
        return plants

    @cached_property
    def whitener(self) -> Array:
        """A root of S⁻¹, n × n."""
        values, vectors = np.linalg.eigh(unit_diagonal(self.spread))
        return (vectors / np.sqrt(values.clip(min=1e-15))).T / diagonal_scale(self.spread)

    def _widen(self, columns: Array) -> Array:
        """Insert zero columns for the integrators."""
        places = [self.memory.measured] * len(self.memory.integral)
        return np.insert(columns, places, 0.0, axis=-1) if places else columns.copy()

    def _rows(self, A: Array, B: Array) -> Array:
        n, m, size, measured = self.memory.n, self.memory.m, self.memory.size, self.memory.measured
        if A.shape == (size, size) and B.shape == (size, m):
            return np.hstack([A[:n, :measured], B[:n]])
        if A.shape != (n, n) or B.shape != (n, m):
            raise InputError(
                f"A and B must have shapes {(size, size)} and {(size, m)}, "
                f"got {A.shape} and {B.shape}"
            )
        rows = np.zeros_like(self.centre)
        rows[:, :n] = A
        delay = self.memory.delay
        start = n * self.memory.lags + m * (delay - 1) if delay else measured
        rows[:, start : start + m] = B
        return rows


def effects_by_age(plants: PlantSet) -> Array:
    """Return the centre's n × m coefficients of u(k), u(k−1), …, stacked."""
    memory = plants.memory
    blocks = np.split(plants.centre[:, memory.n * memory.lags :], memory.depth + 1, axis=1)
    return np.array([blocks[-1], *blocks[:-1]])
