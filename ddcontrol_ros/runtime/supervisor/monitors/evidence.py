"""What the latest blocks say of the robot's response: the command against the effective input.

A hand is a spring, which yields to quick commands and not to slow ones. So the two are compared
both sample by sample and after smoothing over two blocks.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....significance import BEYOND_CHANCE, LIKELY
from ...protocol.effective_input import EffectiveInput

# The effective input's variation, as a share of the command's. The weakest motor that is learned
# anew has about a quarter of its strength; the gap up to `ANSWERS` is hysteresis.
HARDLY = 0.2
ANSWERS = 0.35
_HELD = 0.5  # likewise, where the two are opposed; a motor wired the wrong way round gives 1
ALLOWANCE = 1.25  # times the friction or the model error of the design, which are estimates
_STICTION = 1.75  # times the sliding friction, which few joints need in order to break away
_LEAST_INTACT = 0.25  # of a window; a mean over less would have over twice the usual noise


@dataclass(frozen=True)
class Allowances:
    """What a free robot may show, for each input and in its unit.

    Attributes:
        noise, slow_noise: The standard deviation of the effective input, as it is and smoothed.
        breakaway: The swing of the command that may leave a joint stuck.
        model_error: The slow error that friction and the pose explain.
    """

    noise: Array
    slow_noise: Array
    breakaway: Array
    model_error: Array

    @classmethod
    def of(cls, model: EffectiveInput, slow_noise: Array, setpoint: Array) -> Allowances:
        mechanics = model.gain.mechanics
        if mechanics is None:
            return cls(model.noise, slow_noise, model.noise, 0 * slow_noise)
        friction = ALLOWANCE * mechanics.dead_zone
        measured = _STICTION * mechanics.friction_size
        curvature = ALLOWANCE * max(1.0, mechanics.novelty(setpoint)) * mechanics.model_error
        breakaway = np.where(measured > 0, measured, friction + model.noise)
        return cls(model.noise, slow_noise, breakaway, np.maximum(friction, curvature))


@dataclass(frozen=True)
class SlowError:
    """The effective input less the command, averaged over the newest window.

    Attributes:
        value: For each input, in its unit.
        share: How much of the window it rests on.
    """

    value: Array
    share: float

    @classmethod
    def of(cls, signals: Array, window: Array, intact: Array) -> SlowError:
        """Average over the ``intact`` samples, since a late command would pass for a load.

        If they are too few, all count: the lack of evidence must not say that a load has gone.
        """
        weights = window * intact if window @ intact >= _LEAST_INTACT else window
        share = float(weights.sum())
        return cls(weights @ (signals[1] - signals[0]) / share, share)


@dataclass
class Evidence:
    """What the latest blocks say, for each input.

    Attributes:
        silent: The command varies, and the effective input hardly does.
        answers: Both vary, the one with the other, sample by sample or slowly.
        answers_slowly: That holds after smoothing.
        loaded: Whether their `SlowError` is beyond what the design and the noise allow.
    """

    silent: Array
    answers: Array
    answers_slowly: Array
    loaded: Array

    @property
    def suspect(self) -> bool:
        """Whether any input is loaded."""
        return bool(self.loaded.any())

    @classmethod
    def of(
        cls, signals: Array, smooth: Array, error: SlowError, swing: Array, allowed: Allowances
    ) -> Evidence:
        """Weigh the command and the effective input, 2 × samples × m, as they are and smoothed.

        ``swing`` is half the range of the commands that were sent.
        """
        commanded, effective, slope = _compared(signals)
        breaks_away = np.minimum(swing, np.ptp(signals[0], axis=0) / 2) > allowed.breakaway
        silent = breaks_away & (effective < HARDLY * commanded)
        by_chance = LIKELY * allowed.noise / np.sqrt(signals.shape[1])
        answers = slope * commanded > np.maximum(HARDLY * commanded, by_chance)

        commanded, effective, slope = _compared(smooth)
        beyond = (commanded - allowed.model_error) / allowed.slow_noise
        silent |= (beyond > LIKELY) & (effective < HARDLY * commanded)
        # Held by a spring, it moves with the command's size, and so accelerates against it.
        silent |= (beyond > 2 * LIKELY) & (slope < 0) & (effective < _HELD * commanded)
        slowly = effective > np.maximum(ANSWERS * commanded, LIKELY / 2 * allowed.slow_noise)
        scatter = allowed.slow_noise / np.sqrt(error.share)
        loaded = np.abs(error.value) > BEYOND_CHANCE * scatter + allowed.model_error
        return cls(silent, (answers | slowly) & ~silent, slowly & ~silent, loaded)


def _compared(signals: Array) -> tuple[Array, Array, Array]:
    """Return the standard deviations of two signals, and the slope of the second on the first."""
    centred = signals - signals.mean(axis=1, keepdims=True)
    first, second = np.sqrt((centred**2).mean(axis=1))
    return first, second, (centred[0] * centred[1]).mean(axis=0) / (first**2 + 1e-300)
