"""Dry friction: its size for each input, from the samples in which the joints slide.

The input is regressed on the joints' motion and on the sign of one joint's velocity. Both sides are
differenced first. That keeps the step of twice the friction at each reversal, and drops the slow
misfit of gravity, which a wander would otherwise pass off as friction.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..significance import SAMPLES_PER_COLUMN
from .kinematics import MotionRows

# The share of a row's window for which its joint may stick. On six simulated arms and carts, the
# estimate moves by under a tenth between 0.1 and 0.5, and the latter leaves twice the rows.
SLIDES = 0.5
OVERLAP = 3.0  # rows that hold as much as one independent sample
SIGNIFICANT = 5.0  # standard errors: 0.7 of the estimate is then below the truth, 14 times in 15
_MATTERS = 0.03  # of the input's quick changes; the smoothing itself errs by about a third of that
_APART = 2  # rows between the two of a difference: half a window


def find_friction(rows: MotionRows, levels: bool = False, errors: float = SIGNIFICANT) -> Array:
    """Return the m × J matrix F for which input i needs F[i, j]·sign(velocity of j) more.

    Each input has at most one entry, and none unless the data show it clearly.

    Args:
        rows: The motion.
        levels: Regress the rows themselves, with no delay. That is weaker evidence, but needs
            neither reversals nor quick changes of the input.
        errors: Standard errors by which an entry must differ from zero.
    """
    joints = rows.direction.shape[1]
    friction = np.zeros((rows.inputs.shape[1], joints))
    ends = np.flatnonzero(np.convolve(rows.follows, np.ones(_APART))[: len(rows)] == _APART)

    def seen(signals: Array) -> Array:
        return signals if levels else signals[ends] - signals[ends - _APART]

    motion, direction = seen(rows.motion), seen(rows.direction)
    stuck = rows.stuck if levels else np.maximum(rows.stuck[ends], rows.stuck[ends - _APART])
    for i, target in enumerate(seen(rows.inputs).T):
        last = np.ones(len(rows)) if levels else seen(rows.input_rates[:, i])
        terms = np.column_stack([motion, last])
        joint = _driven_joint(terms, direction, target)
        kept = stuck[:, joint] <= SLIDES
        found = _fit(np.column_stack([terms, direction[:, joint]])[kept], target[kept])
        if found is None:
            continue
        coefficients, deviations = found
        # Friction and inertia both take input in the direction of the motion.
        opposes = coefficients[-1] * coefficients[2 * joints + joint] > 0
        least = max(errors * deviations[-1], _MATTERS * target.std())
        if opposes and abs(coefficients[-1]) > least:
            friction[i, joint] = coefficients[-1]
    return friction


def _driven_joint(terms: Array, direction: Array, target: Array) -> int:
    """Return the joint whose reversals show most clearly in the input."""
    found = _fit(np.hstack([terms, direction]), target)
    if found is None:
        return 0
    coefficients, errors = found
    return int((np.abs(coefficients) / errors)[terms.shape[1] :].argmax())


def _fit(terms: Array, target: Array) -> tuple[Array, Array] | None:
    """Return least-squares coefficients and their standard errors, or None for too few rows."""
    count, size = terms.shape
    if count < SAMPLES_PER_COLUMN * size:
        return None
    sizes = np.linalg.norm(terms, axis=0).clip(min=1e-300)
    terms = terms / sizes
    inverse = np.linalg.inv(terms.T @ terms + 1e-10 * np.eye(size))
    coefficients = inverse @ (terms.T @ target)
    variance = OVERLAP * np.sum((target - terms @ coefficients) ** 2) / (count - size)
    return coefficients / sizes, np.sqrt(variance * inverse.diagonal()).clip(min=1e-300) / sizes
