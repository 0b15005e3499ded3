"""The confidence set of a plant under a load that is periodic, drifts, or is coloured.

Past states are no instruments for such a load, and a longer fit takes it for a mode that no input
reaches. Here only the excitation vouches for the plant.

The instruments are the excitation's last four values, one more for each sample of delay, and
averages of older ones up to a tenth of the log. The set's size is that of `Estimated` times
1 + 10w, where w is the largest share of noise in what the instruments explain. From w = 1 on there
is no set. Of the n + 1 shapes that `weighted` offers, that of the largest margin is taken.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..data import ArxStructure
from ..data.regressors import RegressorLayout
from ..data.triangles import triangle
from .ellipsoid import PlantSet, effects_by_age
from .estimated import on_all_columns, squared_radius
from .excitation import LAW_MEMORY, SAMPLES_PER_INSTRUMENT, LoggedExcitation
from .fit import Fit, Regression
from .weighted import WeightedFit, weighted_fit

#: The set's size doubles where instruments explain this many times their own noise of a combination
#: of the regressors. It is Staiger and Stock's rule for weak instruments, which follow the load.
_STRONG = 10.0
#: Further past inputs that `LoadedFit.later` allows for.
_LATER = 8
#: Times its expected size, from which a misfit shows another fault than a load. The fit then ends.
_HOPELESS = 30.0


@dataclass(frozen=True, eq=False)
class LaterInputs:
    """The plants within one standard error of a fit with more past inputs, and its misfit."""

    plants: PlantSet
    misfit: tuple[float, int]


@dataclass(frozen=True, eq=False)
class LoadedFit:
    """One structure, fitted to raw data by their excitation alone.

    Attributes:
        excitation: That of the data, which it holds too.
        memory: The layout of ξ.
        read: True for each entry of [ξ; u], integrators aside, that serves as a regressor.
        confidence: The probability with which the set is to hold the plant.
    """

    excitation: LoggedExcitation
    memory: ArxStructure
    read: Array
    confidence: float

    @cached_property
    def estimate(self) -> WeightedFit | None:
        """The coefficients; None if a state is constant, or the data are too short or too weak."""
        if not self.excitation.data.std[: self.memory.n].all():
            return None
        k, regressors, targets = self._own_rows
        return self._fit(targets, regressors[:, self.read], k, self.memory.depth)

    @cached_property
    def plants(self) -> PlantSet:
        """The usual set around `estimate`, which must not be None."""
        return self.shaped_for(None)

    def shaped_for(self, direction: int | None) -> PlantSet:
        """Return the set that is tightest along one direction of the errors, from 0 to n − 1."""
        fit, factor = self.estimate, self._factor
        assert fit is not None
        n, p = fit.centre.shape
        samples = len(self._own_rows[0])
        size = squared_radius(n, p, samples, self.confidence) * (1 + _STRONG * fit.weakness)
        noise, shape = fit.bound(self.excitation.data.std[:n], direction)
        kept = np.r_[True, self.read, np.ones(n, dtype=bool)]
        regression = Regression(self.memory, factor[:, kept], samples, offset=True)
        found = Fit(fit.centre, shape, np.empty((0, p)), np.empty((0, n)), np.zeros(n), 1.0)
        plants = regression.plant_set(found, size * noise @ noise.T)
        return on_all_columns(plants, self.read, factor[:, :-n])

    @cached_property
    def _factor(self) -> Array:
        """A factor of the rows [1, ξ, u, x⁺]."""
        k, regressors, targets = self._own_rows
        return triangle(np.hstack([np.ones((len(k), 1)), regressors, targets]))

    @cached_property
    def later(self) -> LaterInputs | None:
        """A fit of the centre's errors to more past inputs. It shows delay, and adds no poles."""
        plants, short = self.plants, self.memory
        later = min(_LATER, plants.samples // (2 * SAMPLES_PER_INSTRUMENT * short.m))
        memory = replace(short, delay=short.delay + later)
        k, regressors, targets = self._rows(memory)
        centre = np.insert(plants.centre, [short.measured] * (later * short.m), 0.0, axis=1)
        states = memory.n * memory.lags
        fit = self._fit(targets - regressors @ centre.T, regressors[:, states:], k, memory.depth)
        if fit is None:
            return None
        noise, shape = fit.bound(self.excitation.data.std[: memory.n])
        longer = replace(
            plants,
            memory=memory,
            centre=centre + np.pad(fit.centre, ((0, 0), (states, 0))),
            spread=noise @ noise.T,
            shape=np.pad(shape, ((0, 0), (states, 0))),
            unseen=np.empty((0, centre.shape[1])),
            scale=np.r_[plants.scale[:states], np.tile(plants.scale[-short.m :], memory.depth + 1)],
            average=regressors.mean(axis=0),
        )
        return LaterInputs(longer, fit.misfit)

    @property
    def overturned(self) -> bool:
        """Whether `later` corrects an input's coefficients, or their sum, by more than their size.

        With too little delay, the instruments can be met by coefficients that mean nothing. Their
        errors are then so large that `later` passes any test of its misfit.
        """
        assert self.later
        units = self.plants.scale[: self.memory.n, None]
        own, later = (effects_by_age(each) / units for each in (self.plants, self.later.plants))
        own = np.pad(own, ((0, len(later) - len(own)), (0, 0), (0, 0)))
        both = np.array([later - own, own])
        sizes = np.linalg.norm(both, axis=(1, 2)), np.linalg.norm(both.sum(axis=1), axis=1)
        return any((correction > size).any() for correction, size in sizes)

    @cached_property
    def _own_rows(self) -> tuple[Array, Array, Array]:
        return self._rows(self.memory)

    def _rows(self, memory: ArxStructure) -> tuple[Array, Array, Array]:
        """Return the transitions' places, their [ξ; u] and their x⁺."""
        data = self.excitation.data
        layout = RegressorLayout(data.n, data.m, memory.lags - 1, memory.depth)
        rows = data.rows(layout)
        regressors = rows[:, layout.regressors(memory.lags, memory.depth)]
        return data.with_past(layout), regressors, rows[:, layout.x(-1)]

    def _fit(self, targets: Array, regressors: Array, k: Array, depth: int) -> WeightedFit | None:
        if len(k) <= 2 * regressors.shape[1]:
            return None
        instruments = self.excitation.instruments(k, depth + LAW_MEMORY + 1)
        if not regressors.shape[1] < instruments.shape[1] < len(k) / 2:
            return None
        try:
            fit = weighted_fit(targets, regressors, instruments, k, _HOPELESS)
        except (np.linalg.LinAlgError, ValueError):
            return None
        return fit if fit.weakness < 1 and np.isfinite(fit.covariances).all() else None
