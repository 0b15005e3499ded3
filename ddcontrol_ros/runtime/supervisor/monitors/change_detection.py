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

from ....arrays import Array
from ...protocol.law import Gain
from ...protocol.rows import Rows
from .evidence import ALLOWANCE

_SPANS = (6, 9, 30)  # blocks over which the errors are held against the excitation: 1.2 to 6 s
_LASTING = 7  # blocks for which a mean or a size must stand out; a push is over within a second
# Standard errors by which the errors must follow the excitation.
_TOTAL = 5.0  # over a whole span: chance gives that less than once in a million spans
_EACH = 1.2  # in each third of the span, with one sign, which a single push cannot do
_HINT = 3.0  # in the newest four blocks, for a switch of gains to wait for the verdict
# Standard deviations of one prediction error.
_MEAN = 2.0  # for a block's median, which chance moves by 0.4
_SIZE = 4.0  # for a block's median size, which is 0.7 by chance
_BOUND = 2.5  # at which an error is clipped, so that a few large ones cannot dominate a sum
_MATTERS = 0.2  # of the input's effect; a smaller misfit costs about 1 %, and needs no new design
_MEMORY = 100  # blocks over which the chance variation of the first sign is learned
_LEAST_CHANCE = 0.6  # of white noise's variance; sensor noise cancels in a sum, but not fully
_LARGEST_CHANCE = 6.0  # times the variance so far, in one look, lest a change become the usual


@dataclass(frozen=True, eq=False)
class InnovationModel:
    """What a design expects of its errors, along each input's effect and along each state."""

    gain: Gain
    directions: Array  # each row gives an error in units of its standard deviation
    effect: Array  # of each input, in those units
    allowed: Array  # the set's reach in each direction, per unit of ‖Hv‖
    centre: Array
    friction: Array  # the most that dry friction adds in each direction
    curvature: Array  # the most that it and gravity add, over the poses of the data

    @classmethod
    def of(cls, gain: Gain) -> InnovationModel:
        plants = gain.plants
        whiten = gain.whitener
        effect = whiten @ gain.input_effects[gain.memory.delay]
        sizes = np.linalg.norm(effect, axis=0)
        directions = np.vstack([(effect / sizes.clip(min=1e-300)).T @ whiten, whiten])
        allowed = np.sqrt((directions @ plants.spread * directions).sum(axis=1).clip(min=0))
        friction = curvature = np.zeros(len(directions))
        if mechanics := gain.mechanics:
            effects = directions @ gain.input_effects
            friction = ALLOWANCE * np.abs(effects).sum(axis=0) @ mechanics.dead_zone
            curvature = ALLOWANCE * np.abs(effects.sum(axis=0)) @ mechanics.model_error
        centre = plants.mean * plants.constant.any()
        return cls(gain, directions, sizes, allowed, centre, friction, curvature)


class _Block(NamedTuple):
    """Sums over one block. Rows are directions of the error r; z is the command's excited part."""

    followed: Array  # Σ r·z, with r bounded so that a few large errors cannot dominate
    variance: Array  # what that sum has by chance, were r white
    excess: Array  # Σ r·z as it is
    regressors: Array  # Σ Hv·z
    expected: Array  # Σ (the input's predicted effect)·z
    excused: Array  # Σ |z| times what friction, and a pose that is new, may add to r
    mean: Array  # the sign of each direction's median error, where that stands out
    large: bool


class ChangeDetector:
    """Holds samples against the plant set of the gain in force, ``block`` samples at a time."""

    def __init__(self, block: int) -> None:
        self._blocks: deque[_Block] = deque(maxlen=max(_SPANS))
        self._rows = Rows(block)  # of ξ, u, z and the next ξ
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
        self._rows.clear()
        self._previous = None
        self._unease = 0
        if innovations:
            memory = innovations.gain.memory
            self._echo = np.zeros(memory.size)  # ξ, were there nothing but the excitation
            self._B = innovations.gain.plants.B
            self._sent: deque[Array] = deque(maxlen=memory.delay + 1)
            self._chance, self._seen = np.ones((memory.n + memory.m, memory.m)), 5

    def step(
        self, xi: Array, u: Array, excitation: Array, follows: bool, setpoint: Array | None = None
    ) -> str | None:
        """Take a sample, and return what contradicts the set, if anything does.

        More is allowed the further ``setpoint`` is from the poses of the design's data.
        """
        if self._innovations is None:
            return None
        gain = self._innovations.gain
        if follows and self._previous:
            self._rows.add(*self._previous, xi)
        if np.count_nonzero(excitation):
            self._sent.append(gain.K.dot(self._echo) + excitation)
            self._echo = gain.loop.dot(self._echo) + self._B.dot(excitation)
        else:  # an echo that dies away is no instrument
            self._sent.append(excitation)
            self._echo.fill(0.0)
        self._previous = xi, u, self._sent[0]
        if not self._rows.full:
            return None
        novelty = 1.0
        if gain.mechanics and setpoint is not None:
            novelty = max(1.0, gain.mechanics.novelty(setpoint))
        self._blocks.appendleft(self._summed(self._innovations, novelty))
        self._calibrate()
        return self._verdict()

    def _summed(self, innovations: InnovationModel, novelty: float) -> _Block:
        plants, n = innovations.gain.expected, innovations.gain.memory.n
        size, m = plants.B.shape
        rows = self._rows.take()
        v = rows[:, : size + m]
        u = v[:, size:]
        z = rows[:, size + m : size + 2 * m]
        after = rows[:, size + 2 * m :]
        # Transposed products keep the samples of each signal side by side in memory.
        r = (
            innovations.directions @ ((after[:, :n] - plants.constant).T - plants.theta[:n] @ v.T)
        ).T
        v = (plants.H @ (v - innovations.centre).T).T
        middle, power = len(r) // 2, (z * z).sum(axis=0)
        typical = np.partition(np.abs(r), middle, axis=0)[middle]
        median = np.partition(r, middle, axis=0)[middle]
        loudness = np.maximum(1.0, typical / 2)
        beyond = innovations.allowed * np.sqrt((v * v).sum() / len(v))
        beyond += _MATTERS * np.sqrt(u.var(axis=0) @ innovations.effect**2)
        beyond += np.maximum(innovations.friction, novelty * innovations.curvature)
        return _Block(
            followed=(r / loudness).clip(-_BOUND, _BOUND).T @ z,
            variance=power,
            excess=r.T @ z,
            regressors=v.T @ z,
            expected=innovations.effect * power,
            excused=np.outer(
                np.maximum(innovations.friction, (novelty - 1) * innovations.curvature),
                np.abs(z).sum(axis=0),
            ),
            mean=np.sign(median) * (np.abs(median) > _MEAN + beyond),
            large=bool((typical > _SIZE + beyond).any()),
        )

    def _calibrate(self) -> None:
        """Learn from older blocks how far coloured noise inflates the sums by chance."""
        older = list(islice(self._blocks, _SPANS[1], _SPANS[1] + 3))
        if len(older) == 3 and older[0].variance.all():
            score = sum(b.followed for b in older) ** 2 / sum(b.variance for b in older)
            self._seen = min(self._seen + 1, _MEMORY)
            self._chance += (
                np.minimum(score, _LARGEST_CHANCE * self._chance) - self._chance
            ) / self._seen
            self._chance = self._chance.clip(min=_LEAST_CHANCE)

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
        followed, variance, excess, regressors, expected, excused = (
            np.array(sums) for sums in list(zip(*islice(self._blocks, span), strict=True))[:6]
        )
        thirds = followed.reshape(3, -1, *followed.shape[1:]).sum(axis=1)
        errors = np.sqrt(variance.reshape(3, -1, 1, variance.shape[1]).sum(axis=1) * self._chance)
        lasts = (thirds * np.sign(thirds.sum(axis=0)) > _EACH * errors).all(axis=0)
        allowed = np.outer(
            self._innovations.allowed, np.linalg.norm(regressors.sum(axis=0), axis=0)
        )
        allowed += excused.sum(axis=0)
        return lasts & (np.abs(excess.sum(axis=0)) > allowed + _MATTERS * expected.sum(axis=0))
