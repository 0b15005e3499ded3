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
        whiten = gain.whitener
        effect = whiten @ gain.input_effects.sum(axis=0)
        sizes = np.linalg.norm(effect, axis=0).clip(min=1e-300)
        self._inverse = np.linalg.pinv(effect / sizes, rcond=1e-3) / sizes[:, None] @ whiten
        self._of_rows = self._weights()
        self.noise = np.sqrt((self._inverse @ gain.error_covariance * self._inverse).sum(axis=1))
        """The standard deviation of the effective input's error in one sample, for each input."""

    def __call__(self, samples: Array, count: int) -> Array:
        """Return 2 × ``count`` × m for the last transitions of ``samples``, rows of [x, u]."""
        last = np.arange(len(samples) - 1 - count, len(samples) - 1)
        rows = self._layout.rows(samples, np.arange(len(samples)), last)
        # Each input's samples stay side by side in memory, where sums over them are quick.
        return (self._of_rows @ rows.T).reshape(2, -1, count).swapaxes(1, 2)

    def _weights(self) -> Array:
        """Return the 2m × columns matrix from a row to its command and its effective input."""
        plants = self.gain.expected
        memory = plants.memory
        columns = self._layout.regressors(memory.lags, memory.depth)
        states = memory.n * memory.lags
        commanded, effective = np.zeros((2, memory.n, self._layout.columns))
        commanded[:, columns[states:]] = plants.centre[:, states:]
        effective[:, columns[:states]] = -plants.centre[:, :states]
        effective[:, 0] = -plants.constant
        effective[:, 1 : 1 + memory.n] = np.eye(memory.n)
        return np.vstack([self._inverse @ commanded, self._inverse @ effective])
