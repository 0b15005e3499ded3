"""Noise models that are one quadratic bound on the whole noise sequence.

After van Waarde, Camlibel and Mesbahi, Assumption 1. Each is brought to the form W Wᵀ ⪯ Φ, for
which the explaining plants are the ellipsoid around least squares with S = Φ − R Rᵀ.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np

from ..arrays import Array, diagonal_scale, matrix, number, semidefinite, square
from ..data import ArxStructure, Data
from ..errors import InputError
from .ellipsoid import PlantSet
from .fit import Fit, Regression, allow_for_rounding
from .model import NoiseModel, NoSet, too_few


class Bound(NoiseModel):
    """A noise model that the user states. Subclasses are frozen dataclasses."""

    #: The parameter that sets the bound's size.
    level: ClassVar[str]
    subspace: Any = None

    def plants(self, data: Data, memory: ArxStructure) -> PlantSet | NoSet:
        regression = self.regression(data, memory)
        if regression.samples <= regression.offset:
            return too_few(regression.samples, memory.measured + memory.m)
        return self.ellipsoid(regression, regression.fit(), self.bound(regression))

    def ellipsoid_only(self, data: Data, memory: ArxStructure) -> PlantSet | NoSet:
        """Like `plants`, without any costly finer test of whether the bound can hold."""
        return self.plants(data, memory)

    def regression(self, data: Data, memory: ArxStructure) -> Regression:
        return Regression(memory, *data.regression(memory))

    @abstractmethod
    def bound(self, regression: Regression) -> Array:
        """Return the Φ of W Wᵀ ⪯ Φ."""

    def ellipsoid(self, regression: Regression, fit: Fit, bound: Array) -> PlantSet | NoSet:
        widened = allow_for_rounding(bound, fit)
        energy = fit.residual.T @ fit.residual
        scale = diagonal_scale(widened)
        scales = scale * scale[:, None]
        if np.linalg.eigvalsh((widened - energy) / scales)[0] < 0:
            return NoSet("inconsistent", self.too_small(_excess(bound, widened, energy)))
        slater = np.linalg.eigvalsh((2 * bound - widened - energy) / scales)[0] > 0
        return regression.plant_set(fit, widened - energy, bool(slater))

    def scaled(self, factor: float) -> Bound:
        """Return the same model with its bound multiplied by ``factor``."""
        return replace(self, **{self.level: getattr(self, self.level) * factor})  # type: ignore[type-var]

    def spell(self, factor: float) -> str:
        """Name the bound that is ``factor`` times this one."""
        value = np.asarray(getattr(self, self.level))
        if value.size == 1 and value.item() > 0:
            return f"{self.level} = {value.item() * factor:.4g}"
        return f"{factor:.4g} times this {self.level}"

    def too_small(self, factor: float) -> str:
        start = "No plant explains the data within this noise bound"
        if np.isfinite(factor):
            # Rounded up, so that the figure as printed is enough.
            return f"{start}: the smallest that they allow is {self.spell(factor * 1.0006)}."
        return (
            f"{start}, nor any multiple of it: they hold noise in a direction where it allows "
            "none, so widen the bound or its subspace."
        )

    def describe(self) -> dict[str, Any]:
        values = {f.name: getattr(self, f.name) for f in fields(self)}  # type: ignore[arg-type]
        small = {k: np.asarray(v) for k, v in values.items() if v is not None}
        return {"type": self.name} | {k: v.tolist() for k, v in small.items() if v.size <= 10_000}

    def promise(self) -> str:
        return "every plant that explains the data within the stated noise bound"

    def _set(self, **values: Any) -> None:
        if self.subspace is not None:
            values["subspace"] = matrix(self.subspace, "subspace", column=True)
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def directions(self, n: int) -> Array:
        """Return the E of w = E ŵ."""
        if self.subspace is None:
            return np.eye(n)
        if len(self.subspace) != n:
            raise InputError(
                f"subspace must have {n} rows, one per state, got {len(self.subspace)}"
            )
        return self.subspace

    def lifted(self, bound: Array, n: int) -> Array:
        """Return E Φ̂ Eᵀ for a bound Φ̂ on ŵ."""
        if self.subspace is None:
            return square(bound, n, self.level)
        E = self.directions(n)
        return E @ square(bound, E.shape[1], self.level) @ E.T


@dataclass(frozen=True, eq=False)
class EnergyBound(Bound):
    """W Wᵀ ⪯ phi, summed over all samples.

    Args:
        phi: n × n. A number means a multiple of I, and a vector a diagonal.
        subspace: The E of w = Eŵ, n × any. The bound is then on ŵ.

    Raises:
        InputError: ``phi`` is not symmetric and positive semidefinite.
    """

    phi: Any
    subspace: Any = None
    name: ClassVar[str] = "energy"
    level: ClassVar[str] = "phi"

    def __post_init__(self) -> None:
        self._set(phi=semidefinite(self.phi, "phi"))

    def bound(self, regression: Regression) -> Array:
        return self.lifted(self.phi, regression.memory.n)

    def ellipsoid(self, regression: Regression, fit: Fit, bound: Array) -> PlantSet | NoSet:
        plants = super().ellipsoid(regression, fit, bound)
        if isinstance(plants, NoSet) and self.subspace is None and not self.phi.any():
            least = (
                np.linalg.norm(fit.residual, 2) ** 2 / (regression.samples - 1) ** regression.offset
            )
            return NoSet("inconsistent", replace(self, phi=1.0).too_small(least))
        return plants


@dataclass(frozen=True, eq=False)
class CovarianceBound(EnergyBound):
    """The sample covariance of w is ⪯ phi. Its mean, a constant offset, is free.

    Args:
        phi: n × n. A number means a multiple of I, and a vector a diagonal.
        subspace: The E of w = Eŵ, n × any. The bound is then on ŵ.

    Raises:
        InputError: ``phi`` is not symmetric and positive semidefinite.
    """

    name: ClassVar[str] = "covariance"

    def regression(self, data: Data, memory: ArxStructure) -> Regression:
        return Regression(memory, *data.regression(memory), offset=True)

    def bound(self, regression: Regression) -> Array:
        return (regression.samples - 1) * super().bound(regression)


@dataclass(frozen=True, eq=False)
class RelativeBound(Bound):
    """W Wᵀ ⪯ gamma·X₊X₊ᵀ. With a subspace, both sides are taken in its coordinates.

    Args:
        gamma: The noise's energy as a share of the states'.
        subspace: The E of w = Eŵ, n × any. The bound is then on ŵ.

    Raises:
        InputError: ``gamma`` is negative or not finite.
    """

    gamma: float
    subspace: Any = None
    name: ClassVar[str] = "relative"
    level: ClassVar[str] = "gamma"

    def __post_init__(self) -> None:
        self._set(gamma=number(self.gamma, "gamma"))

    def bound(self, regression: Regression) -> Array:
        n = regression.memory.n
        X = regression.factor[:, -n:]
        if self.subspace is not None:
            E, scale = self.directions(n), diagonal_scale(X.T @ X)
            X = X / scale @ np.linalg.pinv(E / scale[:, None]).T @ E.T
        return self.gamma * X.T @ X


def _excess(bound: Array, widened: Array, energy: Array) -> float:
    """Return the smallest s with R Rᵀ ⪯ sΦ, or infinity if only rounding's share could hold it."""
    scale = diagonal_scale(widened)
    scales = scale * scale[:, None]
    values, vectors = np.linalg.eigh(widened / scales)
    whiten = vectors / np.sqrt(values.clip(min=1e-16))
    ratios, directions = np.linalg.eigh(whiten.T @ (energy / scales) @ whiten)
    worst = whiten @ directions[:, -1]
    share = worst @ (bound / scales) @ worst
    return float(ratios[-1] / share) if share > 0.1 else np.inf
