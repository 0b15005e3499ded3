"""Bounded errors in the measurements, with no process noise."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..arrays import Array, number
from ..bisection import bisect
from ..data import ArxStructure, Data
from .bounds import Bound
from .ellipsoid import PlantSet
from .fit import Fit, Regression
from .model import NoSet, too_few


@dataclass(frozen=True, eq=False)
class SensorBound(Bound):
    """Each measured state is off by ‖e‖² ≤ eps_x, and each measured input by ‖e‖² ≤ eps_u.

    After Bisoffi, Li, De Persis and Monshizadeh. All errors in one row have a squared norm of at
    most θ, which is 2·eps_x + eps_u without memory, so

        (X₊ − ΘV)(X₊ − ΘV)ᵀ ⪯ Tθ I + Θ D Θᵀ

    where D is Tθ on each column of V that has errors and zero on the others. Completing the
    square leaves an ellipsoid with G = VVᵀ − D.

    Args:
        eps_x: The bound on a state's squared error.
        eps_u: The bound on an input's squared error.

    Raises:
        InputError: A bound is negative or not finite.
    """

    eps_x: float
    eps_u: float = 0.0
    name: ClassVar[str] = "sensor"
    level: ClassVar[str] = "eps_x"
    exact: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self._set(eps_x=number(self.eps_x, "eps_x"), eps_u=number(self.eps_u, "eps_u"))

    def plants(self, data: Data, memory: ArxStructure) -> PlantSet | NoSet:
        regression = self.regression(data, memory)
        if not regression.samples:
            return too_few(0, memory.measured + memory.m)
        fit = regression.fit()
        plants = self._around(regression, fit)
        if isinstance(plants, NoSet) and plants.status == "inconsistent":
            return NoSet("inconsistent", self.too_small(self._least_factor(regression, fit)))
        return plants

    def bound(self, regression: Regression) -> Array:
        return self._energy(regression) * (self.eps_x > 0) * np.eye(regression.memory.n)

    def scaled(self, factor: float) -> SensorBound:
        return SensorBound(self.eps_x * factor, self.eps_u * factor)

    def spell(self, factor: float) -> str:
        return f"eps_x = {self.eps_x * factor:.4g} with eps_u = {self.eps_u * factor:.4g}"

    def _energy(self, regression: Regression) -> float:
        """Return Tθ."""
        memory = regression.memory
        return regression.samples * (
            (memory.lags + 1) * self.eps_x + (memory.depth + 1) * self.eps_u
        )

    def _around(self, regression: Regression, fit: Fit) -> PlantSet | NoSet:
        memory = regression.memory
        states = np.arange(fit.centre.shape[1]) < memory.n * memory.lags
        D = self._energy(regression) * (np.where(states, self.eps_x, self.eps_u) > 0)
        values, vectors = np.linalg.eigh(np.eye(len(fit.shape)) - fit.shape * D @ fit.shape.T)
        if values.min(initial=1.0) < 1e-9 or (np.abs(fit.unseen) @ D).any():
            return NoSet(
                "not_informative",
                "In some direction the data move no more than the stated sensor errors could "
                "alone: excite the plant more strongly, or state smaller errors.",
            )
        shape = (vectors / np.sqrt(values)).T @ fit.shape
        shift = fit.centre * D @ shape.T
        bound = self.bound(regression) + fit.centre * D @ fit.centre.T + shift @ shift.T
        moved = replace(fit, centre=fit.centre + shift @ shape, shape=shape)
        return self.ellipsoid(regression, moved, bound)

    def _least_factor(self, regression: Regression, fit: Fit) -> float:
        """Bisect for the smallest multiple of the bound that some plant meets."""

        def too_small(exponent: float) -> bool:
            plants = self.scaled(np.exp(exponent))._around(regression, fit)
            return isinstance(plants, NoSet) and plants.status == "inconsistent"

        _, high = bisect(too_small, 0.0, 100.0, 24)
        return float(np.exp(high)) if high < 100 else np.inf
