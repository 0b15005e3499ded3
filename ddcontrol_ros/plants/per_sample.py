"""A bound on each noise sample: the explaining plants are an intersection of T ellipsoids."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ..arrays import Array, diagonal_scale, number
from ..data import ArxStructure, Data
from ..data.triangles import triangle
from ..panics import solve_on_clarabel
from .bounds import Bound
from .ellipsoid import PlantSet
from .fit import Fit, Regression
from .model import NoSet, too_few


@dataclass(frozen=True, eq=False)
class SampleBound(Bound):
    """‖w(t)‖² ≤ eps for every t.

    For any multipliers τ ≥ 0 this implies Σ τₜ w wᵀ ⪯ eps Σ τₜ I, an energy bound on weighted
    data, and so an ellipsoid that covers every explaining plant. `plants` weighs all samples
    alike. The LMI solver looks for the weights that suit the objective, and `weighted` makes
    their ellipsoid, so that a poor choice can cost a certificate but never falsify one.

    Args:
        eps: The bound on the squared norm, in the states' units squared.
        subspace: The E of w = Eŵ, n × any. The bound is then on ŵ.

    Raises:
        InputError: ``eps`` is negative or not finite.
    """

    eps: float
    subspace: Any = None
    name: ClassVar[str] = "sample"
    level: ClassVar[str] = "eps"
    exact: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self._set(eps=number(self.eps, "eps"))

    def bound(self, regression: Regression) -> Array:
        return regression.samples * self.each(regression.memory.n)

    def ellipsoid_only(self, data: Data, memory: ArxStructure) -> PlantSet | NoSet:
        return super().plants(data, memory)

    def each(self, n: int) -> Array:
        """Return the Ω of w wᵀ ⪯ Ω."""
        return self.lifted(np.asarray(self.eps), n)

    def plants(self, data: Data, memory: ArxStructure) -> PlantSet | NoSet:
        regression = self.regression(data, memory)
        if not regression.samples:
            return too_few(0, memory.measured + memory.m)
        fit, rows, n = regression.fit(), data.transitions(memory), memory.n
        plants = self.ellipsoid(regression, fit, self.bound(regression))
        if self.eps == 0 or not len(rows):
            return plants
        E = self.directions(n)
        scale = diagonal_scale(E @ E.T)
        to_unit = np.linalg.pinv(E / scale[:, None]) / scale / np.sqrt(self.eps)
        allowed = 1 + 1e-7 + np.linalg.norm(np.abs(to_unit) @ fit.rounding)

        def noise(theta: Array) -> Array:
            return (rows[:, -n:] - rows[:, 1:-n] @ theta.T) @ to_unit.T

        least = _least_peak(noise(fit.centre), rows[:, 1:-n] @ fit.shape.T, allowed)
        if least > allowed:
            return NoSet("inconsistent", self.too_small(least**2))
        if isinstance(plants, NoSet):
            return plants
        return replace(
            plants, admits=lambda theta: bool(np.linalg.norm(noise(theta), axis=1).max() <= allowed)
        )

    def weighted(
        self, data: Data, plants: PlantSet, common: float, weights: Array
    ) -> PlantSet | NoSet:
        """Return the ellipsoid for the multiplier ``common`` on every sample, plus ``weights``."""
        memory = plants.memory
        factor, samples = data.regression(memory)
        rows = data.transitions(memory) * np.sqrt(weights)[:, None]
        stacked = triangle(np.vstack([np.sqrt(common) * factor, rows[weights > 0]]))
        regression = Regression(memory, stacked, samples)
        fit: Fit = regression.fit()
        total = common * samples + weights.sum()
        new = self.ellipsoid(regression, fit, total * self.each(memory.n))
        if isinstance(new, NoSet):
            return new
        return replace(
            plants, centre=new.centre, spread=new.spread, shape=new.shape, unseen=new.unseen
        )


def _least_peak(errors: Array, regressors: Array, enough: float) -> float:
    """Return min over Δ of max over t of ‖errors[t] − Δ regressors[t]‖, or any value ≤ ``enough``.

    Few samples decide this, so the cone program takes in only those that it has so far failed.
    """
    norms = np.linalg.norm(errors, axis=1)
    peak = norms.max()
    if peak <= enough or regressors.shape[1] == 0:
        return float(peak)
    import cvxpy as cp

    regressors = regressors * np.sqrt(len(regressors))
    batch = 30 + 2 * regressors.shape[1] + errors.shape[1] * regressors.shape[1] // 2
    chosen, least = np.zeros(len(errors), dtype=bool), 0.0
    while norms.max() > max(enough, least * (1 + 1e-6)) and not chosen.all():
        chosen[np.argsort(np.where(chosen, -1.0, norms))[-batch:]] = True
        delta = cp.Variable((regressors.shape[1], errors.shape[1]))
        misfit = cp.norm(errors[chosen] / peak - regressors[chosen] @ delta, axis=1)
        program = cp.Problem(cp.Minimize(cp.max(misfit)))
        solve_on_clarabel(program)
        if delta.value is None:
            raise np.linalg.LinAlgError(f"Clarabel ended as {program.status}")
        least = program.value * peak
        norms = np.linalg.norm(errors - peak * regressors @ delta.value, axis=1)
    return float(min(least * (1 - 1e-7), norms.max()))
