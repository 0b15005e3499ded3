"""What kind of test an input belongs to, which decides whether a process model may be fitted.

That model takes the plant to be stable, and all that the input explains to be its effect. Under
feedback either may be false, and the fit as good.
"""

from __future__ import annotations

import enum

import numpy as np

from ..arrays import Array
from ..data import Data
from ..data.regressors import average_poles, averaged
from ..plants.excitation import HELD, LAW_MEMORY
from .scrutiny import SHORT

#: The share of its range by which a held input moves, at least. A rounded law moves by one count.
_STEP = 0.05
#: Periods, the first and the last aside, that noise puts in order once in some hundred logs.
_PERIODS = 6
#: The share of all that is new in an input that its largest hundredth must hold, for that to be
#: steps of a setpoint. Of normal noise it holds 8 %.
_JUMPS = 0.3
#: The least size of those jumps together, in standard deviations of the input: above rounding.
_LEAST_JUMP = 0.01


class InputKind(enum.Enum):
    """How an input came about, as far as the log shows."""

    HELD = enum.auto()  # steps, or a relay
    SWEEP = enum.auto()  # a chirp
    SETPOINT_STEPS = enum.auto()  # a law of the states, with a few jumps
    OTHER = enum.auto()  # such as feedback, with random excitation or with none


def kind_of(data: Data, input: int) -> InputKind:
    """Return the kind of one input of raw data."""
    samples, age = data.samples_and_ages()
    x, u = samples[:, : data.n], samples[:, data.n + input]
    k = np.flatnonzero(age > LAW_MEMORY + 1) - 1
    if not len(k):
        return InputKind.OTHER
    steps = np.abs(u[k] - u[k - 1])
    moves = steps[steps > 0]
    if len(moves) < HELD * len(k) and (not len(moves) or np.median(moves) > _STEP * np.ptp(u)):
        return InputKind.HELD
    if _sweeps(u[k]):
        return InputKind.SWEEP
    lags = range(LAW_MEMORY + 1)
    slow = (averaged(x, age, pole)[k] for pole in average_poles())
    law = np.column_stack([k**0, *(u[k - j] for j in lags[1:]), *(x[k - j] for j in lags), *slow])
    scaled = law / np.linalg.norm(law, axis=0).clip(min=1e-300)
    added = np.sort((u[k] - scaled @ np.linalg.lstsq(scaled, u[k], rcond=None)[0]) ** 2)
    jumps = added[-len(k) // 100 :].sum() > max(_JUMPS * added.sum(), _LEAST_JUMP**2 * u.var())
    return InputKind.SETPOINT_STEPS if jumps and len(k) >= SHORT else InputKind.OTHER


def _sweeps(u: Array) -> bool:
    """Say whether the periods, from one rise through the middle to the next, only fall or grow."""
    above = u > (u.max() + u.min()) / 2
    periods = np.diff(np.flatnonzero(above[1:] & ~above[:-1]))[1:-1]
    if len(periods) < _PERIODS or periods.max() < 2 * periods.min():
        return False
    return min(np.diff(periods).max(), -np.diff(periods).min()) <= 1
