"""The mechanics that one finished log shows, for `design` and `check`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data import Data
from ..errors import InputError
from ..plants.input_errors import InputErrors
from .arm import Arm
from .estimator import MechanicsEstimator, newest_part
from .findings import ArmFindings, misfit
from .model import Mechanics
from .poses import largest_share

_USUAL_ERRORS = 2.0  # times the RMS error of the inverse dynamics, which holds 95 % of the errors


@dataclass(frozen=True)
class SlidingLog:
    """A log of a machine with dry friction, or of an arm.

    Attributes:
        data: The samples, with the inputs that the machine would have needed without friction.
        mechanics: What a design from them is to carry. An arm's inputs are yet to be linearised.
        findings: What was found of an arm.
        input_errors: How its rigid body may err at other poses.
    """

    data: Data
    mechanics: Mechanics
    findings: ArmFindings | None = None
    input_errors: InputErrors | None = None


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
    estimator = MechanicsEstimator(states, sample_time, finished=True, expected=expected)
    with np.errstate(all="ignore"):
        try:
            estimator.add(data.excerpt())
            return _sliding_log(estimator, data.excerpt(), feedforward)
        except np.linalg.LinAlgError:
            return None


def arm_log(
    data: Data, names: tuple[Sequence[str], Sequence[str]], sample_time: float, arm: Arm
) -> SlidingLog:
    """Fit an arm to a log, and take its dry friction out. Only its last payload's samples are kept.

    Raises:
        InputError: The log is too short, or is not of that arm.
    """
    raw, estimator = data.excerpt(), MechanicsEstimator(names[0], sample_time, arm, finished=True)
    with np.errstate(all="ignore"):
        estimator.add(raw)
        raw = raw if estimator.reloaded is None else newest_part(raw, estimator.reloaded)
        found = estimator.rigid and _sliding_log(estimator, raw, feedforward=True)
        if not found:
            short = "the log holds under a second in which a joint slides"
            raise InputError(misfit(estimator, names[1]) or short)
        errors = estimator.input_errors(raw)
        return replace(found, findings=ArmFindings.of(estimator), input_errors=errors)


def _sliding_log(estimator: MechanicsEstimator, raw: Data, feedforward: bool) -> SlidingLog | None:
    sliding = estimator.sliding(raw, curvature=False) or (estimator.rigid and raw)
    mechanics = sliding and estimator.mechanics(raw, feedforward)
    if not (sliding and mechanics and estimator.fit):
        return None
    error = mechanics.friction_size + _USUAL_ERRORS * estimator.fit.residual
    return SlidingLog(sliding, replace(mechanics, model_error=largest_share(mechanics, error)))
