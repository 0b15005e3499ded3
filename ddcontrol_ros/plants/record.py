"""One state's samples with those of the inputs, and the filters that a fit runs over them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array

#: The lags at which the blocks of past errors end, whose means predict the next error. Without the
#: long blocks, a drift under white noise passes for a precisely known plant.
_NOISE_BLOCKS = (1, 2, 3, 4, 5, 6, 10, 18, 34, 66)
#: The share of a state's range that counts as noise in any log: no process is more linear.
NOISE_FLOOR = 1e-3


@dataclass(frozen=True, eq=False)
class Record:
    """One state and all inputs, with the episodes end to end.

    Attributes:
        y: The state, less its first value in each episode.
        u: The inputs, likewise. Before an episode they are taken to have been constant.
        age: Each sample's place in its episode.
    """

    y: Array
    u: Array
    age: Array

    @cached_property
    def steps(self) -> Array:
        """One column for each episode, which is 1 within it."""
        episode = np.cumsum(self.age == 0) - 1
        return np.eye(episode[-1] + 1)[episode]

    @cached_property
    def floor(self) -> float:
        """The norm of the least noise that is assumed."""
        return float(NOISE_FLOOR * np.ptp(self.y) * np.sqrt(len(self.y)))

    @cached_property
    def blocks(self) -> Array:
        """The filters whose sum with 1 is D, one row for each. They span an eighth of the log."""
        ends = np.array([0, *(end for end in _NOISE_BLOCKS if end <= len(self.y) / 8)])[:, None]
        lags = np.arange(ends.max() + 1)
        return ((lags > ends[:-1]) & (lags <= ends[1:])) / np.diff(ends, axis=0)

    def past(self, errors: Array) -> Array:
        """Return what each of `blocks` makes of the errors, and below that of the noise floor."""
        columns = [self.multiplied(errors[:, None], block) for block in self.blocks]
        return np.vstack([np.hstack(columns), self.floor * self.blocks.T])

    def late(self, signals: Array, lag: int) -> Array:
        """Return columns ``lag`` samples later, with zeros at the start of each episode."""
        moved = np.zeros(signals.shape)
        moved[lag:] = signals[: max(len(signals) - lag, 0)]
        if self.steps.shape[1] > 1:
            moved[self.age < lag] = 0.0
        return moved

    def differences(self, signals: Array, count: int) -> list[Array]:
        """Return the columns times Δ⁰, Δ¹, …: ``count`` powers."""
        powers = [signals]
        for _ in range(count - 1):
            powers.append(powers[-1] - self.late(powers[-1], 1))
        return powers

    def divided(self, signals: Array, A: Array) -> Array:
        """Return the columns through the filter 1/A, from rest in each episode."""
        return lapack.dtbtrs(self._bands(A), signals, uplo="L", diag="U")[0]

    def multiplied(self, signals: Array, D: Array) -> Array:
        """Return the columns through the filter D, likewise."""
        result = np.empty(signals.shape)
        for episode in self._episodes:
            for place, column in enumerate(signals[episode].T):
                result[episode, place] = np.convolve(column, D)[: len(column)]
        return result

    @cached_property
    def _episodes(self) -> list[slice]:
        starts = [*np.flatnonzero(self.age == 0), len(self.age)]
        return [slice(start, end) for start, end in pairwise(starts)]

    def _bands(self, A: Array) -> Array:
        bands = np.empty((len(A), len(self.age)), order="F")
        bands[:] = A[:, None]
        for lag in range(1, len(A) if self.steps.shape[1] > 1 else 0):
            bands[lag, :-lag] *= self.age[lag:] >= lag
        return bands
