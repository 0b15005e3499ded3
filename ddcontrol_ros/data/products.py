"""A triangular factor of lagged rows from their sums of products, without building the rows.

A column is its neighbour one sample later, so two columns have the same sum of products as their
neighbours, but for the ends of each run of samples. Only the newest column of each signal is
multiplied out, and the cost is linear in the order where that of QR is quadratic.

Products square the condition number. The factor is therefore given only where an estimate shows
that it is accurate, and it serves only statistical fits: a stated noise bound always gets QR.
"""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array

if TYPE_CHECKING:
    from .regressors import RegressorLayout

#: The least eigenvalue of the scaled products, as LAPACK estimates it. Their rounding, about
#: 1e-15, then changes no sum of squares by more than a millionth of itself.
_LEAST_EIGENVALUE = 1e-9
#: Columns, and rows for each column, below which QR is as fast.
_LEAST_COLUMNS = 48
_ROWS_PER_COLUMN = 3
#: The share of the samples spanned that must be rows. Gaps are multiplied out as zeros.
_LEAST_FILLED = 0.5


def factor_from_products(layout: RegressorLayout, samples: Array, k: Array) -> Array | None:
    """Return an upper triangular R whose RᵀR is the rows' sums of products.

    Args:
        layout: The columns of the rows.
        samples: [x, u] by row.
        k: The samples that the transitions leave, ascending. Each has all of the layout's past.

    Returns:
        None where QR is needed for accuracy, as for an unstable run, data without noise, or
        averages, which nearly repeat the lags; and where it is as fast.
    """
    if layout.columns < _LEAST_COLUMNS or len(k) < _ROWS_PER_COLUMN * layout.columns:
        return None
    if layout.averages or len(k) < _LEAST_FILLED * (k[-1] - k[0]):
        return None
    signal = layout.origins()[0]
    first = k[0] - layout.inputs
    with np.errstate(all="ignore"):
        spanned = samples[first : k[-1] + 2]
        mean = np.ones(len(spanned)) @ spanned / len(spanned)
        products = _products(layout, np.subtract(spanned, mean, order="F"), k - first)
        # A column inherits its neighbours' rounding, so it is scaled by the largest of them.
        largest = np.zeros(len(mean))
        np.maximum.at(largest, signal[1:], products.diagonal()[1:])
        scale = np.sqrt(np.append(len(k), largest[signal[1:]]))
    R = _root(products, scale)
    if R is not None:
        R[0, 1:] += R[0, 0] * mean[signal[1:]]
    return R


def factor_of_rows(rows: Array) -> Array | None:
    """Do `factor_from_products` for any rows, which takes a third of the time of their QR."""
    if not _LEAST_COLUMNS <= rows.shape[1] <= len(rows):
        return None
    with np.errstate(all="ignore"):
        products = rows.T @ rows
        return _root(products, np.sqrt(products.diagonal()))


def _root(products: Array, scale: Array) -> Array | None:
    """Return the Cholesky factor of the products, which it overwrites, if that is accurate."""
    if not (np.isfinite(products).all() and scale.min() > 1e-140):
        return None
    inverse = 1 / scale
    products *= inverse
    products *= inverse[:, None]
    R, indefinite = lapack.dpotrf(products.T, overwrite_a=True)
    if indefinite or not lapack.dpocon(R, 1.0)[0] > _LEAST_EIGENVALUE:
        return None
    R *= scale
    return R


def _products(layout: RegressorLayout, samples: Array, k: Array) -> Array:
    """Return rowsᵀ rows."""
    n = layout.n
    width = layout.columns
    signal, lag, _ = layout.origins()
    direct = [0, *layout.x(-1), *layout.u(0)]
    products = np.empty((width, width))
    products[direct] = _direct_products(layout, samples, k)
    products[:, direct] = products[direct].T

    place = np.zeros((layout.inputs + 2, samples.shape[1]), dtype=int)
    place[lag[1:] + 1, signal[1:]] = np.arange(1, width)
    older = np.flatnonzero(lag >= (signal >= n))[1:]
    newer = place[lag[older], signal[older]]
    gaps = np.flatnonzero(np.diff(k) > 1)
    heads = samples[k[np.append(0, gaps + 1), None] - lag[older], signal[older]]
    tails = samples[k[np.append(gaps, -1), None] - lag[newer], signal[newer]]
    ends = np.vstack([heads, tails]).T @ np.vstack([heads, -tails])
    # The older columns are x(k), and then all from the first lag on.
    present = layout.x(0)
    past = layout.width(0)
    bounds = np.searchsorted(lag[older], np.arange(layout.inputs + 2))
    for start, end in pairwise(bounds):
        block = products[newer[start:end]].take(newer, axis=1) + ends[start:end]
        rows = slice(older[start], older[end - 1] + 1)
        products[rows, present.start : present.stop] = block[:, :n]
        products[rows, past:] = block[:, n:]
    return products


def _direct_products(layout: RegressorLayout, samples: Array, k: Array) -> Array:
    """Return the products of [1, x(k+1), u(k)] with all columns."""
    n = layout.n
    start = k[0]
    end = k[-1] + 1
    newest = np.zeros((1 + samples.shape[1], end - start))
    newest[0, k - start] = 1.0
    newest[1 : n + 1] = samples[start + 1 : end + 1, :n].T
    newest[n + 1 :] = samples[start:end, n:].T
    if len(k) < end - start:
        newest *= newest[0].copy()
    blocks = [newest @ newest[: n + 1].T]
    for lag in range(layout.inputs + 1):
        first = 0 if lag <= layout.states else n
        blocks.append(newest @ samples[start - lag : end - lag, first:])
    return np.hstack(blocks)
