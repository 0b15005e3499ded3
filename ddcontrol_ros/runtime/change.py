"""Notice when new samples contradict the plant set.

The design's prediction errors, whitened, are summed over short blocks. Three signs count, each
only as far as it exceeds what the plant set allows, and only if it lasts, which a push does not:

- the errors follow the excitation, which no disturbance can know (an actuator has changed);
- they keep one sign (a load has changed);
- they are far larger than they were.
"""

from __future__ import annotations

from collections import deque
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..arrays import Array, diagonal_scale, unit_diagonal
from .law import Gain

_SPANS = (6, 9, 30)  # in blocks, over which the errors are held against the excitation
_LASTING = 8  # blocks for which a mean or a size must stand out
_TOTAL, _EACH = 5.2, 1.5  # standard errors, over a whole span and in each third of it
_MEAN = 1.5  # standard deviations
_SIZE = 5.0
_MATTERS = 0.15  # a misfit below this share of the input's effect is not worth learning again


class _Block(NamedTuple):
    """Sums over one block. Rows are directions of the error, columns are inputs."""

    followed: Array  # Σ r·e, with r bounded so that a few large errors cannot dominate
    variance: Array  # Σ (r·e)², likewise
    excess: Array  # Σ r·e as it is
    regressors: Array  # Σ v·e
    expected: Array  # Σ (the input's predicted effect)·e
    mean: Array  # the sign of each direction's median error, where that stands out
    large: bool


class ChangeDetector:
    """Holds samples against the plant set of the gain in force, ``block`` samples at a time."""

    def __init__(self, block: int) -> None:
        self._length = block
        self._blocks: deque[_Block] = deque(maxlen=max(_SPANS))
        self._rows: list[tuple[Array, Array, Array, Array]] = []
        self._gain: Gain | None = None
        self._previous: tuple[Array, Array, Array] | None = None

    def use(self, gain: Gain | None, keep: bool = False) -> None:
        """Judge by another design, or by none. ``keep`` carries the evidence over if it can."""
        old, self._gain = self._gain, gain if gain and gain.design else None
        if not (keep and old and self._gain and old.memory == self._gain.memory):
            self._blocks.clear()
            self._rows, self._previous = [], None
            self._sent: deque[Array] = deque(maxlen=gain.memory.delay + 1 if gain else 1)
        if self._gain:
            self._prepare(self._gain)

    def step(self, xi: Array, u: Array, excitation: Array, follows: bool) -> str | None:
        """Take a sample, and return what contradicts the set, if anything does."""
        if self._gain is None:
            return None
        if follows and self._previous:
            self._rows.append((*self._previous, xi))
        self._sent.append(excitation)
        self._previous = xi, u, self._sent[0]
        if len(self._rows) < self._length:
            return None
        self._blocks.appendleft(self._summed(self._gain))
        return self._verdict()

    def _prepare(self, gain: Gain) -> None:
        plants, memory, n = gain.plants, gain.memory, gain.memory.n
        # Without noise, what is left is rounding and slight curvature; neither is a change.
        noise = plants.residual + np.diag((1e-5 * plants.units[:n]) ** 2)
        values, vectors = np.linalg.eigh(unit_diagonal(noise))
        whiten = vectors / np.sqrt(values.clip(min=1e-12)) @ vectors.T / diagonal_scale(noise)
        first = n * memory.lags + memory.m * (memory.delay - 1) if memory.delay else memory.size
        effect = whiten @ plants.theta[:n, first : first + memory.m]
        along = effect / np.linalg.norm(effect, axis=0).clip(min=1e-300)
        self._directions = np.vstack([along.T @ whiten, whiten])
        self._effect = np.linalg.norm(effect, axis=0)
        self._allowed = np.sqrt(
            np.einsum("ij,jk,ik->i", self._directions, plants.spread, self._directions).clip(min=0)
        )
        self._centre = plants.mean * plants.constant.any()

    def _summed(self, gain: Gain) -> _Block:
        plants, n = gain.plants, gain.memory.n
        xi, u, e, after = map(np.array, zip(*self._rows, strict=True))
        self._rows = []
        v = np.hstack([xi, u])
        r = (after[:, :n] - v @ plants.theta[:n].T - plants.constant) @ self._directions.T
        v = (v - self._centre) @ plants.H.T
        sizes = np.sort(np.abs(r), axis=0)
        typical = sizes[len(r) // 2]
        bounded = r.clip(-2 - typical, 2 + typical) / (1 + typical / 2)
        median = np.sort(r, axis=0)[len(r) // 2]
        beyond = self._allowed * np.sqrt(np.einsum("ij,ij->", v, v) / len(v))
        matters = _MATTERS * np.linalg.norm(u.std(axis=0) * self._effect)
        return _Block(
            followed=bounded.T @ e,
            variance=(bounded**2).T @ e**2,
            excess=r.T @ e,
            regressors=v.T @ e,
            expected=self._effect * (e**2).sum(axis=0),
            mean=np.sign(median) * (np.abs(median) > _MEAN + beyond + matters),
            large=bool((typical > _SIZE + beyond + matters).any()),
        )

    def _verdict(self) -> str | None:
        latest = list(islice(self._blocks, _LASTING))
        if len(latest) == _LASTING:
            if latest[0].mean.any() and np.abs(sum(b.mean for b in latest)).max() == _LASTING:
                return "the prediction errors keep one sign, as under a new load"
            if all(block.large for block in latest):
                return "the prediction errors have become far larger"
        followed = np.cumsum([block.followed for block in self._blocks], axis=0)
        variance = np.cumsum([block.variance for block in self._blocks], axis=0)
        for span in _SPANS:
            if span <= len(followed):
                stands_out = followed[span - 1] ** 2 > _TOTAL**2 * variance[span - 1]
                if stands_out.any() and (stands_out & self._lasts_and_matters(span)).any():
                    return "the robot answers its commands differently"
        return None

    def _lasts_and_matters(self, span: int) -> Array:
        followed, variance, excess, regressors, expected = (
            np.array(sums) for sums in list(zip(*islice(self._blocks, span), strict=True))[:5]
        )
        thirds = followed.reshape(3, -1, *followed.shape[1:]).sum(axis=1)
        errors = np.sqrt(variance.reshape(3, -1, *followed.shape[1:]).sum(axis=1))
        lasts = (thirds * np.sign(thirds.sum(axis=0)) > _EACH * errors).all(axis=0)
        allowed = np.outer(self._allowed, np.linalg.norm(regressors.sum(axis=0), axis=0))
        return lasts & (np.abs(excess.sum(axis=0)) > allowed + _MATTERS * expected.sum(axis=0))
