"""Triangular factors R of tall matrices, with the same RᵀR as their rows.

QR gives one without squaring the data. Sums of products are faster, but square the condition
number. Their factor is therefore given only where an estimate shows that it is accurate, and it
serves only statistical fits: a stated noise bound always gets QR.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array

#: The least eigenvalue of the scaled products, as LAPACK estimates it. Their rounding, about
#: 1e-15, then changes no sum of squares by more than a millionth of itself.
_LEAST_EIGENVALUE = 1e-9
#: Columns below which QR is as fast as sums of products.
LEAST_COLUMNS = 48
#: Added to each column, as a share of its size. Where columns repeat each other exactly, it
#: picks the smallest coefficients; it is ten million times the rounding of a double.
RIDGE = 1e-9
_WIDE = 100  # columns, from which it pays to skip the zeros of factors that are joined


def triangle(rows: Array, overwrite: bool = False) -> Array:
    """Return the upper trapezoidal R of a QR factorisation, so that RᵀR = rowsᵀ rows."""
    size = min(rows.shape)
    if size == 0:
        return np.zeros((0, rows.shape[1]))
    block = min(size, 8) if size < 64 else 16 if size < 160 else 32 if size < 1000 else 128
    packed = lapack.dgeqrt(block, rows, overwrite)[0][:size]
    return packed * upper_part(*packed.shape)


def statistical_triangle(rows: Array, overwrite: bool = False) -> Array:
    """Return `triangle`, exact to a millionth of each sum of squares where that is faster."""
    factor = factor_of_rows(rows)
    return triangle(rows, overwrite) if factor is None else factor


def ridged_triangle(rows: Array, ridge: Array) -> Array:
    """Return `triangle` of the rows and diag(``ridge``) together, skipping the latter's zeros."""
    return lapack.dtpqrt(0, min(len(ridge), 16), np.diag(ridge).T, rows, overwrite_a=True)[0]


def scaled_triangle(columns: Array) -> tuple[Array, Array]:
    """Return the triangular factor of the columns, each divided by its size, and those sizes."""
    sizes = np.sqrt(np.einsum("ij,ij->j", columns, columns)).clip(min=1e-150)
    return ridged_triangle(columns / sizes, np.full(len(sizes), RIDGE)), sizes


@lru_cache(maxsize=64)
def upper_part(rows: int, columns: int) -> Array:
    """Return the mask of the entries on and above the diagonal."""
    return ~np.tri(rows, columns, -1, dtype=bool)


def centred(factor: Array) -> Array:
    """Return the factor of the same rows with each column's mean removed."""
    ones = factor[:, :1]
    # In a triangular factor only the first row holds any of the constant.
    holding = np.flatnonzero(ones)
    result = factor.copy(order="K")
    result[holding] -= ones[holding] * (ones.T @ factor) / (ones.T @ ones)
    return result


def joined_triangle(factors: Sequence[Array]) -> Array:
    """Return one upper trapezoidal factor for several."""
    filled = [factor for factor in factors if len(factor)] or factors[:1]
    if len(filled) == 1:
        return filled[0]
    width = filled[0].shape[1]
    if width < _WIDE or sum(map(len, filled)) < width:
        return triangle(np.concatenate(filled))
    joined = np.zeros((width, width), order="F")
    joined[: len(filled[0])] = filled[0]
    for factor in filled[1:]:
        joined = lapack.dtpqrt(len(factor), 16, joined, factor, overwrite_a=True)[0]
    return joined


def factor_of_rows(rows: Array) -> Array | None:
    """Return `triangle` from the rows' products, in a third of the time; None if inaccurate."""
    if not LEAST_COLUMNS <= rows.shape[1] <= len(rows):
        return None
    with np.errstate(all="ignore"):
        products = rows.T @ rows
        return accurate_root(products, np.sqrt(products.diagonal()))


def accurate_root(products: Array, scale: Array) -> Array | None:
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
