"""Fit `InverseDynamics` to smoothed motion.

A few minutes of motion trace only a curve through the poses, so most of the products in φ are
poorly determined. Each coefficient therefore gets a prior of its own, whose width the data choose
(automatic relevance determination): one that they do not need shrinks to zero.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..significance import LIKELY
from .dynamics import DynamicsFit
from .friction import OVERLAP
from .inverse_dynamics import InverseDynamics, product_places
from .kinematics import MotionRows

_PRUNED = 1e8  # the precision of a term that is dropped: it is under 10⁻⁴ of the input
_ROUNDS = 12  # of MacKay's updates, after which the predictions move by under 1 % of the residual
SLIDING_ROW = 0.3  # the share of a row for which its joint may stick; more shows in the residual
_LEAST_ROWS = 20  # beyond one for each linear term
_RANGE = 1.5  # times the range of the data, over which the products of a smooth robot still hold


def fit_dynamics(rows: MotionRows, friction: Array) -> DynamicsFit | None:
    """Return the fit of ``rows`` with this m × J ``friction`` taken out, or None for too few."""
    joints = friction.shape[1]
    origin = np.pad(rows.motion[:, :joints].mean(axis=0), (0, 2 * joints))
    z = rows.motion - origin
    first, second = product_places(joints)
    shared = np.column_stack([np.ones(len(z)), z, z[:, first] * z[:, second]])
    linear = 1 + 3 * joints
    slopes = linear + np.flatnonzero((first < joints) & (second >= 2 * joints))
    fits = []
    for i, sizes in enumerate(friction):
        kept = (rows.stuck[:, sizes != 0] <= SLIDING_ROW).all(axis=1)
        if kept.sum() < linear + _LEAST_ROWS:
            return None
        terms = np.column_stack([shared[kept], rows.input_rates[kept, i]])
        target = rows.inputs[kept, i] - rows.direction[kept] @ sizes
        fits.append(_relevance_fit(terms, target, linear, slopes))
    coefficients, residual, varies = map(np.array, zip(*fits, strict=True))
    model = InverseDynamics(
        origin,
        _RANGE * z.min(axis=0).clip(max=0),
        _RANGE * z.max(axis=0).clip(min=0),
        coefficients[:, 0],
        coefficients[:, 1:linear],
        coefficients[:, linear:-1],
    )
    return DynamicsFit(model, coefficients[:, -1].clip(min=0), residual, varies)


def _relevance_fit(
    terms: Array, target: Array, linear: int, tested: Array
) -> tuple[Array, float, bool]:
    """Return the coefficients, the RMS error, and whether those at ``tested`` are not all zero.

    The first ``linear`` terms start unshrunk.
    """
    mean = target.mean()
    scale = max(float(target.std()), 1e-300)
    sizes = np.sqrt((terms**2).mean(axis=0)).clip(min=1e-300)
    terms = terms / sizes
    target = (target - mean) / scale
    gram = terms.T @ terms
    products = terms.T @ target
    precisions = np.full(len(sizes), 100.0)
    precisions[:linear] = precisions[-1] = 0.1
    variance = 0.01
    coefficients, determined = np.zeros((2, len(sizes)))
    for _ in range(_ROUNDS):
        kept = np.flatnonzero(precisions < _PRUNED)
        information = gram[np.ix_(kept, kept)] / (OVERLAP * variance) + np.diag(precisions[kept])
        covariance = np.linalg.inv(information)
        coefficients[:] = determined[:] = 0.0
        coefficients[kept] = own = covariance @ products[kept] / (OVERLAP * variance)
        determined[kept] = (1 - precisions[kept] * covariance.diagonal()).clip(1e-12, 1)
        precisions[kept] = (determined[kept] / (own**2 + 1e-30)).clip(min=1e-4)
        precisions[0] = 1e-4
        squares = np.sum((target - terms @ coefficients) ** 2)
        freedom = max(len(target) - OVERLAP * determined.sum(), 0.1 * len(target))
        variance = max(squares / freedom, 1e-10)
    # Wald's test, since similar terms share an effect and none need be significant alone.
    among = np.isin(kept, tested)
    wald = own[among] @ np.linalg.solve(covariance[np.ix_(among, among)], own[among])
    significant = bool(wald > LIKELY**2 * max(1.0, determined[tested].sum()))
    coefficients = coefficients * scale / sizes
    coefficients[0] += mean
    return coefficients, scale * float(np.sqrt(variance)), significant
