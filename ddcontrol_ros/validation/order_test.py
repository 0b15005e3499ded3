"""Fits with a longer memory than the model's, which show up delay and hidden states."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from ..data import ArxStructure
from ..data.lagged import LaggedData
from ..data.regressors import RegressorLayout
from ..data.structure import MAX_LAGS
from ..plants.ellipsoid import PlantSet
from ..plants.fit import Fit, Regression, error_root, least_squares
from ..plants.modes import Modes
from ..significance import LIKELY
from .stability import is_stable

#: Plants drawn from a fit's scatter, each also with the other sign. Eight see one standard error.
_DRAWS = 4
#: The factor on the prediction error's variance that justifies more memory. Averaging white
#: sensor noise alone gives up to 2, and is recognised apart.
_WORTH_A_LAG = 1.5
#: The variance of the errors' χ² for each degree of freedom: not 2, as sensor noise colours them.
CHI_SQUARED_VARIANCE = 3.0
#: Squared standard errors from which the inputs clearly reach an unstable pole: a base, a share of
#: the transitions, and a cap. Below that lie the poles that a falling robot's errors make.
_REACHED_BASE = 30.0
_REACHED_PER_SAMPLE = 0.2
_REACHED_CAP = 200.0
#: A fit improves on another if it explains this many times what chance would, where chance is
#: taken `_CHANCE_TAIL` standard deviations above its mean.
_IMPROVEMENT = 2.0
_CHANCE_TAIL = 2.0
#: Standard errors, beyond √n, from which an input's effect is clear among some 30 lags.
_CLEAR_EFFECT = 3.5
#: The share of an input's largest effect from which an earlier one ends the delay.
_SIZEABLE_EFFECT = 0.3
#: A fit needs this many transitions for each coefficient, and this share of all transitions.
_SAMPLES_PER_COEFFICIENT = 2
_SHARE_OF_SAMPLES = 0.15


@dataclass(frozen=True, eq=False)
class LongerFit:
    """Least squares with the given memory, on the transitions that have ``depth`` of past."""

    history: LaggedData
    memory: ArxStructure
    depth: int

    @cached_property
    def regression(self) -> Regression:
        return self.history.remembered(("regression", self.memory, self.depth), self._regression)

    def _regression(self) -> Regression:
        reach = self.history.reach
        columns = [0, *reach.regressors(self.memory.lags, self.memory.depth), *reach.x(-1)]
        factor = self.history.factor(self.depth)[:, columns]
        return Regression(self.memory, factor, self.history.count(self.depth), offset=True)

    @cached_property
    def fit(self) -> Fit:
        key = ("fit", self.memory, self.depth)
        return self.history.remembered(key, lambda: self.regression.fit(statistical=True))

    @cached_property
    def noise(self) -> Array:
        """A Cholesky factor of the prediction error's covariance."""
        freedom = self.regression.samples - len(self.fit.shape) - 1
        floor = 1e-10 * self.regression.columns()[2][-self.memory.n :] + self.fit.rounding
        return error_root(self.fit.residual, floor) / np.sqrt(freedom)

    def contradicts(self, plants: PlantSet) -> bool:
        """Say whether the past predicts the errors of the set's centre better than chance would.

        With one lag the present is left out, since sensor noise alone makes it predict them.
        """
        model = (plants.memory, plants.centre.tobytes(), len(plants.shape))
        key = ("contradicts", self.memory, self.depth, model)
        return self.history.remembered(key, lambda: self._contradicts(plants))

    def _contradicts(self, plants: PlantSet) -> bool:
        short = plants.memory
        reach = self.history.reach
        F, sizes = self.history.centred(self.depth)
        errors = (
            F[:, reach.x(-1)] - F[:, reach.regressors(short.lags, short.depth)] @ plants.centre.T
        )
        past = reach.regressors(self.memory.lags, self.memory.depth)
        past = past[short.n : -short.m] if short.lags == 1 else past
        samples = self.history.count(self.depth)
        fit = least_squares(F[:, past], errors, sizes[[*past, *reach.x(-1)]], samples, True)
        whiten = lapack.dtrtri(error_root(errors, 1e3 * fit.rounding), lower=True)[0]
        explained = np.sum((errors @ whiten.T) ** 2) - np.sum((fit.residual @ whiten.T) ** 2)
        chance = short.n * max(len(fit.shape) - (short.lags > 1) * len(plants.shape), 1)
        return surprise_of(samples * explained, chance) > LIKELY

    def upsets(self, K: Array, short: ArxStructure) -> bool:
        """Say whether K fails on this fit, or on the one that adds only its past inputs.

        Past inputs add no poles, so that fit must be stable with its scatter. Past states do: they
        also model the noise, and errors that grow as a robot falls make that model unstable
        under any gain. So there, only a pole that the inputs clearly reach counts.
        """
        inputs_only = replace(self, memory=replace(short, delay=self.depth + 1 - short.lags))
        if inputs_only._improves_on(replace(self, memory=short)):
            plants, close = inputs_only._closed(K, short)
            draws = np.random.default_rng(0).standard_normal((_DRAWS, short.n, len(plants.shape)))
            scatter = inputs_only.noise @ draws @ plants.shape
            loops = (plants.complete(plants.centre + d) @ close for d in (0, *scatter, *-scatter))
            if not all(map(is_stable, loops)):
                return True
        plants, close = self._closed(K, short)
        loop = plants.theta @ close
        if is_stable(loop):
            return False
        poles = [z for z in np.linalg.eigvals(loop) if abs(z) >= 1 and z.imag >= 0]
        clearly = min(_REACHED_BASE + _REACHED_PER_SAMPLE * plants.samples, _REACHED_CAP)
        return any(Modes(plants).nearest(pole)[0] > clearly for pole in poles)

    def _improves_on(self, shorter: LongerFit) -> bool:
        """Say whether this fit predicts the same transitions better, by well more than chance."""
        added = len(self.fit.shape) - len(shorter.fit.shape)
        freedom = self.regression.samples - len(self.fit.shape) - 1 - self.memory.n
        ratio = np.linalg.norm(np.linalg.solve(self.noise, shorter.noise), 2) ** 2
        chance = (np.sqrt(self.memory.n) + np.sqrt(max(added, 0)) + _CHANCE_TAIL) ** 2
        return bool(ratio * (freedom + added) - freedom > _IMPROVEMENT * chance)

    def _closed(self, K: Array, short: ArxStructure) -> tuple[PlantSet, Array]:
        """Return the plants within one standard error, and [I; K] on this fit's ξ."""
        plants = self.regression.plant_set(self.fit, self.noise @ self.noise.T)
        return plants, self.memory.closing(K, short)

    def delay(self) -> int:
        """Return after how many samples the slowest input first has a clear, sizeable effect."""
        n, m, first = self.memory.n, self.memory.m, self.memory.n * self.memory.lags
        effect = np.linalg.norm(np.linalg.solve(self.noise, self.fit.centre[:, first:]), axis=0)
        doubt = np.linalg.norm(self.fit.shape[:, first:], axis=0)
        clear = np.where((effect > (np.sqrt(n) + _CLEAR_EFFECT) * doubt) & (doubt > 0), effect, 0.0)
        by_age = np.roll(clear.reshape(-1, m), 1, axis=0)
        return int((by_age >= _SIZEABLE_EFFECT * by_age.max(axis=0)).argmax(axis=0).max())


def surprise_of(misfit: float, freedom: int) -> float:
    """Return by how many standard deviations a χ² lies above its mean."""
    return float((misfit - freedom) / np.sqrt(CHI_SQUARED_VARIANCE * freedom))


def longer_fits(history: LaggedData, memory: ArxStructure) -> list[LongerFit]:
    """Return the fits that the data can afford: a little longer, much deeper, and longest."""
    reach, fits = history.reach, {}
    for lags, most in (
        (memory.lags + 2, memory.depth + 2),
        (memory.lags + 1, reach.inputs),
        (reach.states + 1, reach.inputs),
    ):
        for depth in range(min(most, reach.inputs), memory.depth, -1):
            kept = min(lags, reach.states + 1, depth + 1, MAX_LAGS)
            longer = replace(memory, lags=kept, delay=depth + 1 - kept)
            if _affordable(history, longer):
                fits[longer] = LongerFit(history, longer, depth)
                break
    return list(fits.values())


def visible_delay(history: LaggedData, least: ArxStructure) -> int:
    """Return the delay, in samples, that the deepest affordable fit shows."""
    fits = longer_fits(history, least)
    return max(fits, key=lambda fit: (fit.depth, -fit.memory.lags)).delay() if fits else 0


def likely_memories(
    history: LaggedData, least: ArxStructure, lags: bool, delay: bool
) -> list[tuple[ArxStructure, bool]]:
    """Return memories to try, smallest first, each with whether it predicts about as well as any.

    ``lags`` and ``delay`` say which of the two may grow from their values in ``least``.
    """
    fits = longer_fits(history, least)
    if not fits:
        return [(least, True)]
    seen = visible_delay(history, least) if delay else 0
    most = max(least.lags, history.reach.states - 2) if lags else least.lags
    options = [
        replace(least, lags=count, delay=late)
        for count in range(least.lags, most + 1)
        for late in (range(max(seen - count + 1, 0), seen + 3) if delay else [least.delay])
    ]
    options = [o for o in options if o.depth < history.reach.inputs and _affordable(history, o)]
    if not options:
        return [(least, True)]
    depth = max(option.depth for option in options)
    needed = RegressorLayout(least.n, least.m, min(most - 1, depth), depth)
    narrow = history.narrowed(needed) if history.reach.covers(needed) else history
    noises = [LongerFit(narrow, option, depth).noise for option in options]
    best = min(noises, key=lambda noise: np.log(noise.diagonal()).sum())
    excess = [np.linalg.norm(np.linalg.solve(best, noise), 2) ** 2 for noise in noises]
    ranked = sorted(zip(options, excess, strict=True), key=lambda pair: (pair[0].size, pair[1]))
    return [(option, bool(ratio < _WORTH_A_LAG)) for option, ratio in ranked]


def _affordable(history: LaggedData, memory: ArxStructure) -> bool:
    need = _SAMPLES_PER_COEFFICIENT * (memory.measured + memory.m + 2) + memory.n
    need = max(need, np.ceil(_SHARE_OF_SAMPLES * history.count()))
    return history.count(memory.depth) >= need
