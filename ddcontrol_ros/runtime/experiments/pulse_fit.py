"""What a few pulses show of one input: its sign, its delay, and the terms of a `RoughModel`.

The input is regressed on its state's motion, with all terms of one sign. Noise then makes the
inertia seem smaller, which only softens the law.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ...arrays import Array

SURE = 7.0  # the evidence that settles a question: odds of a thousand to one
_DELAYS = np.linspace(0, 1, 11) ** 1.5  # that are tried, over two pulses or four samples
_EXPLAINS = 0.75  # the least share of the input's variance that a fit must explain
_MOST_FRICTION = 0.6  # of the input. Beyond it, friction stands in for a damper


@dataclass(frozen=True, eq=False)
class PulseFit:
    """u(k − delay) = load + terms · [y − y(last); Δy; Δ²y] + friction, with time in samples.

    Attributes:
        terms: 3 × m, for the m controlled states.
        evidence: The logarithm of how much likelier it is than any fit with the other sign.
    """

    terms: Array
    load: float
    delay: float
    evidence: float


class _Trial(NamedTuple):
    share: float  # of the input's variance, that is left
    sign: int
    inertial: bool  # with friction, and with no damper and no spring
    delay: float
    values: Array
    target: Array


def fit_pulses(
    y: Array, u: Array, own: int, length: int, coupling: Array | None = None
) -> PulseFit | None:
    """Return the best fit of one input, or None if there is none that explains it.

    Args:
        y: T × m controlled states.
        u: The input's T − 1 or more latest commands. The last was sent before the last of y.
        own: The column of y that it controls.
        length: The samples in the shortest pulse, half of which the signals are smoothed over.
        coupling: m inertias by which the other states' Δ²y take of it, if those are known.
    """
    width, m = smoothing(length), y.shape[1]
    unknown = 5 + 2 * (m - 1) * (coupling is None)
    freedom = (len(y) - 2 * width) / width - unknown
    if freedom < 2:
        return None
    kernel = np.convolve(np.ones(width), np.ones(width)) / width**2

    def smooth(signals: Array) -> Array:
        return np.apply_along_axis(np.convolve, 0, signals, kernel, "valid")

    steps = np.diff(y, axis=0)
    motion = smooth(
        np.stack([y[1:-1] - y[-1], (steps[1:] + steps[:-1]) / 2, np.diff(steps, axis=0)], 1)
    )
    sliding = smooth(np.sign(steps[1:, own]) + np.sign(steps[:-1, own])) / 2
    others = np.arange(m) != own
    free, taken = np.ones((len(motion), 1)), np.zeros(len(motion))
    if coupling is None:
        free = np.hstack([free, motion[:, 1:, others].reshape(len(motion), -1)])
    else:
        taken = motion[:, 2] @ (coupling * others)
    project = np.linalg.pinv(free)
    signed = np.column_stack([motion[:, :, own], sliding])
    left = signed - free @ (project @ signed)
    sizes = np.linalg.norm(left, axis=0).clip(min=1e-300)
    # A command is held for a sample, so the one in the middle of two is their mean.
    middles = np.arange(len(u) - len(steps) + 0.5, len(u) - 1)
    trials = []
    for delay in max(4, 2 * length) * _DELAYS:
        sent = smooth(np.interp(middles - delay, np.arange(len(u)), u))
        for sign, inertial in product((1, -1), (True, False) if coupling is None else (True,)):
            target = sent - sign * taken
            rest = target - free @ (project @ target)
            terms = left / sizes * [not inertial, not inertial, 1, inertial]
            values, error = nnls(terms, sign * rest)
            if values[3] > _MOST_FRICTION * np.linalg.norm(rest):
                values, error = nnls(terms * [1, 1, 1, 0], sign * rest)
            share = max((error**2 + 1e-300) / (rest @ rest + 1e-300), 1e-12)
            trials.append(_Trial(share, sign, inertial, delay, sign * values / sizes, target))
    trials.sort(key=lambda trial: trial.share)
    best = trials[0]

    def against(trial: _Trial) -> float:
        return float(freedom / 2 * np.log(trial.share / best.share))

    evidence = against(next(trial for trial in trials if trial.sign != best.sign))
    # A law for a mass is merely slow on a damper or a spring, and one for those topples a mass.
    mass = next(trial for trial in trials if trial.sign == best.sign and trial.inertial)
    _, sign, _, delay, values, target = mass if against(mass) < SURE else best
    if best.share > 1 - _EXPLAINS or not values[:3].any():
        return None
    # A joint that slides one way cannot tell its friction from its load.
    load, *crossed = project @ (target - signed[:, :3] @ values[:3])
    terms = np.zeros((3, m))
    if coupling is None:
        terms[1:, others] = np.reshape(crossed, (2, -1))
    else:
        terms[2] = sign * coupling
    terms[:, own] = values[:3]
    return PulseFit(terms, float(load), float(delay), evidence)


def smoothing(length: int) -> int:
    """Return the samples over which signals are smoothed, for pulses of ``length`` samples."""
    return max(1, length // 2)
