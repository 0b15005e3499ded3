"""Estimate Θ from the sums Σ e(k) z(k)ᵀ of errors times instruments, and its scatter.

For unit vectors a and b, the sum Σ aᵀe(k) z(k)ᵀb has the variance (1 − ρ)γ₊ + ργ₋. Here γ₊ and γ₋
are the spectrum of aᵀe at zero and at the highest frequency, and ρ in [0, 1] says how rough zᵀb is
from one sample to the next. Sensor noise makes γ₊ far smaller than γ₋, so smooth instruments are
worth far more than a white-noise formula would grant.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from ..data import ArxStructure
from ..data.lagged import LaggedData
from .fit import Fit, Regression, error_root, least_squares

_LONGEST_TAPER = 7


@dataclass(frozen=True, eq=False)
class Estimate:
    """The fit's error is ``root`` Υ H, with Υ Gaussian and its entries' variances 1 on average."""

    fit: Fit
    root: Array
    peak: float  # the largest standard deviation of aᵀΥb over unit vectors


class Moments:
    """The transitions with at least ``depth`` earlier samples, means removed.

    ``read`` is True for each entry of [ξ; u], integrators aside, that serves as a regressor.
    """

    def __init__(
        self, history: LaggedData, memory: ArxStructure, depth: int, read: Array | None = None
    ) -> None:
        self.history = history
        self.memory = memory
        self.depth = depth
        self.read = np.ones(memory.measured + memory.m, dtype=bool) if read is None else read
        self.samples, factor = history.count(depth), history.factor(depth)
        self._mean = factor[:, 0] @ factor / self.samples
        self.centred, self.sizes = history.centred(depth)
        columns = [0, *self.regressors(0), *history.reach.x(-1)]
        self.regression = Regression(memory, factor[:, columns], self.samples, offset=True)

    def regressors(self, shift: int) -> list[int]:
        """Return the regressors' columns, ``shift`` samples ago."""
        columns = self.history.reach.regressors(self.memory.lags, self.memory.depth, shift)
        return np.array(columns)[self.read].tolist()

    def estimate(self, mix: Array, now: list[int], before: list[int]) -> Estimate:
        """Estimate with the orthonormal instruments z(k) = ``mix`` · (the columns ``now``).

        The columns ``before`` give z(k−1). Each direction of the error weighs the instruments by
        its own inverse variances, which is the efficient choice.
        """
        V, X, sizes = self.regression.columns()
        Z = self.centred[:, now] @ mix.T
        ZV, ZX = Z.T @ V, Z.T @ X
        fit = least_squares(ZV, ZX, sizes, self.samples)
        directions, slow, fast = self._spectrum(fit)
        if not len(fit.shape):
            return Estimate(fit, directions, 1.0)
        if (slow == 1).all() and (fast == 1).all():
            # White errors weigh all instruments alike, and this is what the rest would come to.
            fit = replace(fit, shape=fit.shape / np.sqrt(2), residual=X - V @ fit.centre.T)
            return Estimate(fit, directions * np.sqrt(2), 1.0)
        roughness, turn = np.linalg.eigh((np.eye(len(mix)) - self._lagged(mix, now, before)) / 2)
        roughness = roughness.clip(0, 1)
        ZV = turn.T @ ZV
        ZX = turn.T @ ZX
        # Directions with about the same γ₋/γ₊ share their weights, so the cost is free of n.
        ratios, group = np.unique(
            3.0 ** np.rint(np.log(fast / slow) / np.log(3)), return_inverse=True
        )
        U, left = ZV @ fit.shape.T, np.linalg.solve(directions, (ZX - ZV @ fit.centre.T).T)
        change, parts = np.empty((len(slow), U.shape[1])), []
        for index, ratio in enumerate(ratios):
            weighted = U / (1 - roughness + ratio * roughness)[:, None]
            solver = np.linalg.solve(U.T @ weighted, weighted.T)
            change[group == index] = left[group == index] @ solver.T
            parts.append([solver * (1 - roughness) @ solver.T, solver * roughness @ solver.T])
        spectra = np.zeros((len(slow), len(ratios), 2))
        spectra[np.arange(len(slow)), group] = np.column_stack([slow, fast])
        variances, shared, peak = _separate(spectra, np.array(parts))
        centre = fit.centre + directions @ change @ fit.shape
        fit = replace(fit, centre=centre, shape=shared.T @ fit.shape, residual=X - V @ centre.T)
        return Estimate(fit, directions * np.sqrt(variances), peak)

    def _past(self, extra: int, columns: list[int], means: list[int]) -> Array:
        """Return columns of the transitions whose last ``extra`` predecessors are here too."""
        factor = self.history.factor(self.depth + extra)
        return factor[:, columns] - factor[:, :1] * self._mean[means]

    def _lagged(self, mix: Array, now: list[int], before: list[int]) -> Array:
        """Return the symmetric part of Σ z(k) z(k−1)ᵀ, for z = ``mix`` · (the columns ``now``)."""
        product = (self._past(1, now, now) @ mix.T).T @ (self._past(1, before, now) @ mix.T)
        return (product + product.T) / 2

    def _spectrum(self, fit: Fit) -> tuple[Array, Array, Array]:
        """Return directions L, and γ₊ and γ₋ along each: Γ± = L diag(γ±) Lᵀ.

        A sliding weighted sum of errors has the variance (1 − ρ)Γ₊ + ρΓ₋, with the ρ of its
        weights. Smooth weights thus show Γ₊, even where it is a small part of Γ₀ = (Γ₊ + Γ₋)/2.
        """
        n, reach, history = self.memory.n, self.history.reach, self.history
        most = min(
            reach.states - self.memory.lags + 1, reach.inputs - self.depth, _LONGEST_TAPER - 1
        )
        extra = max(
            j for j in range(most + 1) if history.count(self.depth + j) >= 0.6 * self.samples
        )
        columns = [[*self.regressors(j), *reach.x(j - 1)] for j in range(extra + 1)]
        mix = np.hstack([-fit.centre, np.eye(n)])
        L = error_root(self.centred[:, columns[0]] @ mix.T, fit.rounding)
        root = L / np.sqrt(self.samples - len(fit.shape) - 1)
        if not extra:
            return root, np.ones(n), np.ones(n)
        angle, count = np.pi / (extra + 2), history.count(self.depth + extra)
        taper = np.sin(angle * np.arange(1, extra + 2)) * np.sqrt(2 / (extra + 2))
        sums: Any = sum(
            h * self._past(extra, c, columns[0]) for h, c in zip(taper, columns, strict=True)
        )
        smooth = np.linalg.solve(L, mix @ sums.T)
        seen, turn = np.linalg.eigh(smooth @ smooth.T * self.samples / count)
        # Only as much of a departure from white noise is believed as chance cannot explain.
        doubt = (1 + (0.5 + np.sqrt(n)) * np.sqrt(0.5 * (extra + 1) / count)) ** 2
        believed = np.clip(1.0, seen / doubt, seen * doubt)
        rho = (1 - np.cos(angle)) / 2
        slow = np.maximum((believed - 2 * rho) / (1 - 2 * rho), (1 - 1 / doubt) * 2 * rho)
        return root @ turn, slow, np.maximum(2 - slow, 1.0)


def _separate(spectra: Array, parts: Array) -> tuple[Array, Array, float]:
    """Approximate the covariance of row a, Σ spectra[a]·parts, by s[a]·C.

    Returns s, a factor of C, and the square root of the most by which a row exceeds its share.
    """
    rank = parts.shape[-1]
    variances = spectra.sum(axis=(1, 2))
    weights = spectra.reshape(len(spectra), -1)
    flat = parts.reshape(-1, rank * rank)
    for _ in range(4):
        shared = (1 / variances) @ weights / len(weights) @ flat
        factor = np.linalg.cholesky(shared.reshape(rank, rank))
        inverse = lapack.dtrtri(factor, lower=True)[0]
        variances = weights @ (flat @ (inverse.T @ inverse).ravel()) / rank
    # Within a group, the rows with the least and the most γ₋/γ₊ are the worst.
    peak = 1.0
    for index in range(len(parts)):
        rows = np.flatnonzero(spectra[:, index, 0])
        order = rows[np.argsort(spectra[rows, index, 1] / spectra[rows, index, 0])]
        for row in {order[0], order[-1]}:
            slow, fast = spectra[row, index] / variances[row]
            covariance = inverse @ (slow * parts[index, 0] + fast * parts[index, 1]) @ inverse.T
            peak = max(peak, np.linalg.eigvalsh(covariance)[-1])
    return variances, factor, float(np.sqrt(peak))
