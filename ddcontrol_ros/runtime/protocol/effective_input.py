"""The effective input: the one that would have caused the measured motion in a design's plant."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...data.regressors import RegressorLayout
from .law import Gain


class EffectiveInput:
    """Turns samples into the command and the effective input, as one design's centre sees them."""

    def __init__(self, gain: Gain) -> None:
        memory = gain.memory
        self.gain = gain
        self._layout = RegressorLayout(memory.n, memory.m, memory.lags - 1, memory.depth)
        self._columns = self._layout.regressors(memory.lags, memory.depth)
        whiten = gain.whitener
        effect = whiten @ gain.input_effects.sum(axis=0)
        sizes = np.linalg.norm(effect, axis=0).clip(min=1e-300)
        self._inverse = np.linalg.pinv(effect / sizes, rcond=1e-3) / sizes[:, None] @ whiten
        self.noise = np.sqrt((self._inverse @ gain.error_covariance * self._inverse).sum(axis=1))
        """The standard deviation of the effective input's error in one sample, for each input."""

    def __call__(self, samples: Array, count: int) -> Array:
        """Return 2 × ``count`` × m for the last transitions of ``samples``, rows of [x, u]."""
        plants = self.gain.plants
        memory = plants.memory
        last = np.arange(len(samples) - 1 - count, len(samples) - 1)
        rows = self._layout.rows(samples, np.arange(len(samples)), last)
        regressors = rows[:, self._columns]
        states = memory.n * memory.lags
        commanded = regressors[:, states:] @ plants.centre[:, states:].T
        free = regressors[:, :states] @ plants.centre[:, :states].T + plants.constant
        return np.array([commanded, rows[:, 1 : 1 + memory.n] - free]) @ self._inverse.T
