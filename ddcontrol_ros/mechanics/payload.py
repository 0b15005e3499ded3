"""When, among the rows of a fit, did the arm pick something up or put it down?

Each row is tried as the start of another payload. The test allows for what the other
parameters could explain, so new poses are not taken for a new load.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array

_EDGE = 4  # rows: one smoothing window, over which a change is smeared
_LEAST = 20  # rows on each side, a second at the usual rates; a push is over sooner
_SIGNIFICANT = 30.0  # nats; ten parameters gain 15 by chance once in a thousand tries
_EXPLAINED = 0.4  # of the squared errors since the change, and of those in its newer half


class Change(NamedTuple):
    """The rows of the old payload, and those of the new."""

    before: slice
    after: slice


def payload_change(
    terms: Array, errors: Array, weights: Array, root: Array, payloads: Array
) -> Change | None:
    """Return the likeliest change, if there is a clear one.

    Args:
        terms: The regressor, T × J × p.
        errors: T × J, of the fit of all rows.
        weights: T × J, those of the rows in that fit.
        root: Of the fit's covariance.
        payloads: p × k. A payload changes the parameters by this times unit noise.
    """
    count = (len(terms) - _LEAST) // _EDGE
    if count * _EDGE < _LEAST + _EDGE:
        return None
    first = len(terms) - count * _EDGE
    scale = np.sqrt(weights[first:])
    scaled = (terms[first:] * scale[:, :, None]).reshape(count, -1, terms.shape[2])
    missed = (errors[first:] * scale).reshape(count, -1)
    load, others = scaled @ payloads, scaled @ root

    def since(values: Array) -> Array:
        return np.cumsum(values[::-1], axis=0)[::-1]

    across = load.transpose(0, 2, 1)
    shared, pulls = since(across @ others), since(across @ missed[:, :, None])
    values, vectors = np.linalg.eigh(since(across @ load) - shared @ shared.transpose(0, 2, 1))
    values = 1 + values.clip(min=0)
    along = (vectors.transpose(0, 2, 1) @ pulls)[:, :, 0]
    gains = (along**2 / values - np.log(values)).sum(axis=1) / 2
    best = int(gains.argmax())
    if gains[best] < _SIGNIFICANT or (count - best - 1) * _EDGE < _LEAST:
        return None
    if 2 * gains[best] < _EXPLAINED * (missed[best:] ** 2).sum():
        return None
    # A push that is over explains the older half alone.
    newest = slice((best + count) // 2, None)
    effect, seen = load[newest] @ vectors[best] @ (along[best] / values[best]), missed[newest]
    if np.vdot(effect, seen) < np.sqrt(_EXPLAINED) * np.linalg.norm(effect) * np.linalg.norm(seen):
        return None
    start = first + best * _EDGE
    return Change(slice(0, start - _EDGE), slice(start + _EDGE, None))
