"""Least squares on a factor of the data, with its rank and its rounding made explicit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from ..data import ArxStructure
from ..data.triangles import centred, statistical_triangle, triangle
from .ellipsoid import PlantSet

EPS = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Fit:
    """X₊ = Θ̂V + R, with HᵀH = (VVᵀ)⁻¹ where V has rank and N spanning where it has none."""

    centre: Array
    shape: Array
    unseen: Array
    residual: Array  # a factor F of the residual: R Rᵀ = FᵀF
    rounding: Array  # for each state, a bound on the norm of its residual's rounding error
    condition: float


def least_squares(V: Array, X: Array, sizes: Array, samples: int, statistical: bool = False) -> Fit:
    """Fit the columns of X to those of V, both given by a factor with one row per "sample".

    ``sizes`` are the norms that the columns of [V X] had before any mean was removed. Rank and
    rounding are judged against them, so neither depends on units. A ``statistical`` fit only feeds
    a test or picks instruments, so it may use `statistical_triangle`.
    """
    p = V.shape[1]
    sizes = np.where(sizes > 0, sizes, 1.0)
    precision = EPS * (8 + np.sqrt(samples) / 2)
    joined = np.empty((len(V), len(sizes)), order="F")
    joined[:, :p] = V
    joined[:, p:] = X
    joined /= sizes
    R = (statistical_triangle if statistical else triangle)(joined, overwrite=True)
    condition = np.inf
    if len(R) >= p:
        inverse, singular = lapack.dtrtri(R[:p, :p])
        condition = np.inf if singular else float(np.abs(inverse).max()) * p
    if condition * precision < 1e-3:
        centre = lapack.dtrtrs(R[:p, :p], R[:p, p:])[0].T
        shape, unseen, residual, lost = inverse.T, np.empty((0, p)), R[p:, p:], 0.0
    else:
        left, values, right = np.linalg.svd(R[:, :p])
        rank = int((values > 4 * np.sqrt(p) * precision).sum())
        shape, unseen = right[:rank] / values[:rank, None], right[rank:]
        centre = R[:, p:].T @ left[:, :rank] @ shape
        residual = left[:, rank:].T @ R[:, p:]
        condition = 1 / values[rank - 1] if rank else 1.0
        # A direction too faint to count may still have moved x⁺ by about as little.
        lost = np.linalg.norm(residual[: p - rank], axis=0).clip(max=1e3 * precision)
    return Fit(
        centre=centre * sizes[p:, None] / sizes[:p],
        shape=shape / sizes[:p],
        unseen=unseen / sizes[:p],
        residual=residual * sizes[p:],
        rounding=sizes[p:] * (precision * (1 + np.abs(centre).sum(axis=1)) + lost),
        condition=condition,
    )


@dataclass(frozen=True, eq=False)
class Regression:
    """A factor of the rows [1, ξ, u, x⁺], to be fitted with or without a constant offset."""

    memory: ArxStructure
    factor: Array
    samples: int
    offset: bool = False

    def columns(self) -> tuple[Array, Array, Array]:
        """Return V, X₊ and the sizes of their columns, as `least_squares` takes them."""
        return self._columns

    @cached_property
    def _columns(self) -> tuple[Array, Array, Array]:
        factor = centred(self.factor) if self.offset else self.factor
        n = self.memory.n
        return factor[:, 1:-n], factor[:, -n:], _norms(self.factor[:, 1:])

    def fit(self, statistical: bool = False) -> Fit:
        return least_squares(*self.columns(), self.samples, statistical)

    def plant_set(self, fit: Fit, spread: Array, slater: bool = True) -> PlantSet:
        """Return the set around ``fit`` with S = ``spread``, and what the data say beside it."""
        n = self.memory.n
        V, X, sizes = self.columns()
        mean = self.factor[:, 0] @ self.factor[:, 1:] / self.samples
        errors = X - V @ fit.centre.T
        freedom = max(1, self.samples - len(fit.shape) - self.offset)
        scale = _norms(V)
        scale = np.where(scale > 1e-12 * sizes[:-n], scale, sizes[:-n])
        return PlantSet(
            memory=self.memory,
            centre=fit.centre,
            spread=(spread + spread.T) / 2,
            shape=fit.shape,
            unseen=fit.unseen,
            scale=np.where(scale > 0, scale, 1.0),
            constant=mean[-n:] - fit.centre @ mean[:-n] if self.offset else np.zeros(n),
            average=mean[:-n],
            residual=errors.T @ errors / freedom,
            samples=self.samples,
            slater=slater,
        )


def allow_for_rounding(bound: Array, fit: Fit) -> Array:
    """Widen a bound on W Wᵀ so that it also covers the rounding in the data and in the fit.

    Rounding acts as a second noise E, and (W + E)(W + E)ᵀ ⪯ (1 + t) W Wᵀ + (1 + 1/t) E Eᵀ for
    every t > 0. This keeps a run that grew by many orders of magnitude from seeming more precise
    than its digits, and noise-free data from seeming inconsistent.
    """
    floor, diagonal = len(bound) * fit.rounding**2, np.abs(bound.diagonal())
    stated = diagonal > floor
    t = float(np.sqrt((floor[stated] / diagonal[stated]).max())) if stated.any() else 1.0
    t = max(t, 1e-10, min(1.0, 4 * EPS * fit.condition))
    return (1 + t) * bound + np.diag((1 + 1 / t) * floor + 1e-14 * len(bound) * diagonal)


def error_root(errors: Array, floor: Array) -> Array:
    """Return a Cholesky factor of errorsᵀ errors, kept invertible by the errors' rounding."""
    energy = errors.T @ errors
    return np.linalg.cholesky(energy + np.diag(floor**2 + 1e-13 * energy.diagonal()))


def _norms(columns: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->j", columns, columns))
