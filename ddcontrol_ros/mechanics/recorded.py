"""The mechanics that one finished log shows, for `design --auto` and `check`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data import Data
from .estimator import MechanicsEstimator
from .fitting import fit_dynamics
from .friction import LIKELY, SIGNIFICANT, friction_from_levels
from .kinematics import MotionRows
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
    estimator = _LogEstimator(states, sample_time, expected)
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


class _LogEstimator(MechanicsEstimator):
    """Copes with inputs that are smoother than the learner's excitation, such as one sine.

    The rate of such an input has the sign of the velocity, so a delay and friction look alike.
    Where the machine has friction, or a joint sticks, an input without any is fitted again with
    no delay. So is one whose joint never turns round within an episode, as in a test of ramps and
    steps, since `find_friction` reads the step at each reversal.
    """

    def __init__(self, states: Sequence[str], sample_time: float, expected: bool) -> None:
        super().__init__(states, sample_time)
        self._expected = expected

    def _refit(self, rows: MotionRows) -> None:
        self.friction = np.zeros((0, 0))
        super()._refit(rows)
        suspected = self._expected or self.unmeasured or self.friction.any()
        reversals = np.abs(np.diff(rows.direction, axis=0))[rows.follows[1:]].sum(axis=0) / 2
        self.friction = self.friction * (reversals >= 1)
        missing = np.count_nonzero(self.friction, axis=1) == 0
        if not (missing.any() and suspected):
            return
        found = friction_from_levels(rows, SIGNIFICANT)
        if found.any() or self.friction.any():
            found = friction_from_levels(rows, LIKELY)
        found *= missing[:, None]
        friction = self.friction + found
        if found.any() and (fit := fit_dynamics(rows, friction)):
            self.friction = friction
            self.fit = replace(fit, delay=fit.delay * ~found.any(axis=1))
