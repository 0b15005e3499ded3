"""Notice when new samples contradict the plant set.

The design's prediction errors, whitened, are summed over short blocks. Three signs count, each
only as far as it exceeds what the plant set allows, and only if it lasts, which a push does not:

- they follow the part of the command that is due to excitation, which no disturbance can know
  (an actuator has changed);
- they keep one sign (a load has changed);
- they are far larger than they were.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...arrays import Array, diagonal_scale, unit_diagonal
from ..protocol.law import Gain

_SPANS = (6, 9, 30)  # in blocks, over which the errors are held against the excitation
_LASTING = 7  # blocks for which a mean or a size must stand out
_TOTAL, _EACH, _HINT = 5.0, 1.2, 3.0  # standard errors: in a span, in each third, in the newest
_MEAN, _SIZE, _BOUND = 2.0, 4.0, 2.5  # standard deviations
_MATTERS = 0.2  # a misfit below this share of the input's effect is not worth learning again
_MEMORY = 100  # blocks over which the chance variation of the first sign is learned


@dataclass(frozen=True, eq=False)
class InnovationModel:
    """What a design expects of its errors, along each input's effect and along each state."""

    gain: Gain
    directions: Array  # each row gives an error in units of its standard deviation
    effect: Array  # of each input, in those units
    allowed: Array  # the set's reach in each direction, per unit of ‖Hv‖
    centre: Array

    @classmethod
    def of(cls, gain: Gain) -> InnovationModel:
        plants, memory, n = gain.plants, gain.memory, gain.memory.n
        # Without noise, what is left is rounding and slight curvature; neither is a change.
        noise = plants.residual + np.diag((1e-5 * plants.units[:n]) ** 2)
        values, vectors = np.linalg.eigh(unit_diagonal(noise))
        whiten = vectors / np.sqrt(values.clip(min=1e-12)) @ vectors.T / diagonal_scale(noise)
        first = n * memory.lags + memory.m * (memory.delay - 1) if memory.delay else memory.size
        effect = whiten @ plants.theta[:n, first : first + memory.m]
        sizes = np.linalg.norm(effect, axis=0)
        directions = np.vstack([(effect / sizes.clip(min=1e-300)).T @ whiten, whiten])
        allowed = np.sqrt((directions @ plants.spread * directions).sum(axis=1).clip(min=0))
        return cls(gain, directions, sizes, allowed, plants.mean * plants.constant.any())


class _Block(NamedTuple):
    """Sums over one block. Rows are directions of the error r; z is the command's excited part."""

    followed: Array  # Σ r·z, with r bounded so that a few large errors cannot dominate
    variance: Array  # what that sum has by chance, were r white
    excess: Array  # Σ r·z as it is
    regressors: Array  # Σ Hv·z
    expected: Array  # Σ (the input's predicted effect)·z
    mean: Array  # the sign of each direction's median error, where that stands out
    large: bool


class ChangeDetector:
    """Holds samples against the plant set of the gain in force, ``block`` samples at a time."""

    def __init__(self, block: int) -> None:
        self._length = block
        self._blocks: deque[_Block] = deque(maxlen=max(_SPANS))
        self._rows: list[tuple[Array, Array, Array, Array]] = []
        self._innovations: InnovationModel | None = None
        self._previous: tuple[Array, Array, Array] | None = None
        self._unease = 0

    @property
    def uneasy(self) -> bool:
        """Whether the newest blocks hint at a change, and a verdict may be about to come."""
        return 0 < self._unease <= 2 * _LASTING

    def use(self, innovations: InnovationModel | None, keep: bool = False) -> None:
        """Judge by another design, or by none. ``keep`` carries the evidence over if it can."""
        old, self._innovations = self._innovations, innovations
        if keep and old and innovations and old.gain.memory == innovations.gain.memory:
            return
        self._blocks.clear()
        self._rows, self._previous, self._unease = [], None, 0
        if innovations:
            memory = innovations.gain.memory
            self._echo = np.zeros(memory.size)  # ξ, were there nothing but the excitation
            self._sent: deque[Array] = deque(maxlen=memory.delay + 1)
            self._chance, self._seen = np.ones((memory.n + memory.m, memory.m)), 5

    def step(self, xi: Array, u: Array, excitation: Array, follows: bool) -> str | None:
        """Take a sample, and return what contradicts the set, if anything does."""
        if self._innovations is None:
            return None
        gain = self._innovations.gain
        if follows and self._previous:
            self._rows.append((*self._previous, xi))
        self._sent.append(gain.K.dot(self._echo) + excitation)
        self._echo = gain.loop.dot(self._echo) + gain.plants.B.dot(excitation)
        self._previous = xi, u, self._sent[0]
        if len(self._rows) < self._length:
            return None
        self._blocks.appendleft(self._summed(self._innovations))
        self._rows = []
        self._calibrate()
        return self._verdict()

    def _summed(self, innovations: InnovationModel) -> _Block:
        plants, n = innovations.gain.plants, innovations.gain.memory.n
        xi, u, z, after = map(np.array, zip(*self._rows, strict=True))
        v = np.concatenate([xi, u], axis=1)
        r = (after[:, :n] - v @ plants.theta[:n].T - plants.constant) @ innovations.directions.T
        v = (v - innovations.centre) @ plants.H.T
        middle, power = len(r) // 2, (z * z).sum(axis=0)
        typical, median = np.sort(np.abs(r), axis=0)[middle], np.sort(r, axis=0)[middle]
        loudness = np.maximum(1.0, typical / 2)
        beyond = innovations.allowed * np.sqrt((v * v).sum() / len(v))
        beyond += _MATTERS * np.sqrt(u.var(axis=0) @ innovations.effect**2)
        return _Block(
            followed=(r / loudness).clip(-_BOUND, _BOUND).T @ z,
            variance=power,
            excess=r.T @ z,
            regressors=v.T @ z,
            expected=innovations.effect * power,
            mean=np.sign(median) * (np.abs(median) > _MEAN + beyond),
            large=bool((typical > _SIZE + beyond).any()),
        )

    def _calibrate(self) -> None:
        """Learn from older blocks how far coloured noise inflates the sums by chance."""
        older = list(islice(self._blocks, _SPANS[1], _SPANS[1] + 3))
        if len(older) == 3 and older[0].variance.all():
            score = sum(b.followed for b in older) ** 2 / sum(b.variance for b in older)
            self._seen = min(self._seen + 1, _MEMORY)
            self._chance += (np.minimum(score, 6 * self._chance) - self._chance) / self._seen
            self._chance = self._chance.clip(min=0.6)

    def _verdict(self) -> str | None:
        latest = list(islice(self._blocks, _LASTING))
        loaded = latest[0].mean.any()
        if len(latest) == _LASTING:
            if loaded and np.abs(sum(block.mean for block in latest)).max() == _LASTING:
                return "the prediction errors keep one sign, as under a new load"
            if all(block.large for block in latest):
                return "the prediction errors have become far larger"
        followed = np.cumsum([block.followed for block in self._blocks], axis=0)
        variance = np.cumsum([block.variance for block in self._blocks], axis=0)
        scores = followed**2 / (variance[:, None] * self._chance + 1e-300)
        hinted = loaded or latest[0].large or scores[:4].max() > _HINT**2
        self._unease = self._unease + 1 if hinted else 0
        for span in _SPANS:
            stands_out = scores[span - 1 : span] > _TOTAL**2
            if stands_out.any() and (stands_out & self._lasts_and_matters(span)).any():
                return "the robot answers its commands differently"
        return None

    def _lasts_and_matters(self, span: int) -> Array:
        assert self._innovations
        followed, variance, excess, regressors, expected = (
            np.array(sums) for sums in list(zip(*islice(self._blocks, span), strict=True))[:5]
        )
        thirds = followed.reshape(3, -1, *followed.shape[1:]).sum(axis=1)
        errors = np.sqrt(variance.reshape(3, -1, 1, variance.shape[1]).sum(axis=1) * self._chance)
        lasts = (thirds * np.sign(thirds.sum(axis=0)) > _EACH * errors).all(axis=0)
        allowed = np.outer(
            self._innovations.allowed, np.linalg.norm(regressors.sum(axis=0), axis=0)
        )
        return lasts & (np.abs(excess.sum(axis=0)) > allowed + _MATTERS * expected.sum(axis=0))
