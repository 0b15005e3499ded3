"""The mechanics that one finished log shows, for `design --auto` and `check`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data import Data
from .arm import Arm
from .estimator import MechanicsEstimator
from .model import Mechanics

_USUAL_ERRORS = 2.0  # times the RMS error of the inverse dynamics, which holds 95 % of the errors


@dataclass(frozen=True)
class SlidingLog:
    """A log of a machine with dry friction.

    Attributes:
        data: The samples, with the inputs that the machine would have needed without friction.
        mechanics: What a design from them is to carry.
    """

    data: Data
    mechanics: Mechanics


def sliding_log(
    data: Data,
    states: Sequence[str],
    sample_time: float,
    feedforward: bool = False,
    expected: bool = False,
    arm: Arm | None = None,
) -> SlidingLog | None:
    """Find the dry friction in a log, and take it out.

    Args:
        data: The log's samples. Of compressed data, the excerpt is used.
        states: The states' names.
        sample_time: Seconds between samples.
        feedforward: Whether the mechanics are to hold the inverse dynamics.
        expected: Whether the machine is known to have friction.

    Returns:
        None if the log shows no friction.
    """
    raw = data.excerpt()
    estimator = MechanicsEstimator(states, sample_time, arm, finished=True, expected=expected)
    with np.errstate(all="ignore"):
        try:
            estimator.add(raw)
            sliding = estimator.sliding(raw, curvature=False)
            mechanics = sliding and estimator.mechanics(raw, feedforward)
        except np.linalg.LinAlgError:
            return None
    if not (sliding and mechanics and estimator.fit):
        return None
    error = mechanics.friction_size + _USUAL_ERRORS * estimator.fit.residual
    return SlidingLog(sliding, replace(mechanics, model_error=error))


