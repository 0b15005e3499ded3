"""The array type, and the checks that turn what users pass into finite arrays of it.

Each check takes the value and its ``name``, and raises an `InputError` that gives that name.
"""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
import numpy.typing as npt

from .errors import InputError

Array = npt.NDArray[Any]

#: The most entries of an array that is built in one piece: 32 MB.
MOST_ENTRIES = 4_000_000
#: On a unit diagonal, the asymmetry and the negative eigenvalue that pass as rounding. The first
#: allows for numbers that were printed with eight digits.
_ASYMMETRY = 1e-8
_NEGATIVITY = 1e-10


def finite(value: Any, name: str) -> Array:
    """Return a float copy of ``value``, refusing text, complex numbers, NaN and infinity."""
    try:
        given = np.asarray(value)
        if given.dtype.kind in "cUS" or value is None:
            raise TypeError(f"got {given.dtype.name if value is not None else None}")
        array = np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be real numbers of a regular shape: {error}") from None
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        where = f"{name}{place}" if array.ndim else name
        bad = np.atleast_1d(array)[tuple(place)]
        raise InputError(f"{where} is {'NaN' if np.isnan(bad) else bad}; it must be finite")
    return array


def number(value: Any, name: str, low: float = 0.0, strict: bool = False) -> float:
    """Return one finite number that is at least ``low``, or above it if ``strict``."""
    array = finite(value, name)
    if array.size != 1:
        raise InputError(f"{name} must be one number, got shape {array.shape}")
    result = float(array.reshape(()))
    if result < low or (strict and result == low):
        raise InputError(
            f"{name} must be {'above' if strict else 'at least'} {low:g}, got {result:g}"
        )
    return result


def whole(value: Any, name: str, low: int, high: int) -> int:
    """Return a whole number from ``low`` to ``high``."""
    try:
        result = operator.index(value)
    except TypeError:
        result = None
    if result is None or isinstance(value, bool) or not low <= result <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, got {value!r}")
    return result


def matrix(value: Any, name: str, column: bool = False) -> Array:
    """Return a two-dimensional array. A vector is one row, or one column if ``column``."""
    array = finite(value, name)
    if array.ndim > 2 or array.size == 0:
        raise InputError(f"{name} must be a matrix with entries, got shape {array.shape}")
    return array.reshape(-1, 1) if column and array.ndim < 2 else np.atleast_2d(array)


def shaped(value: Any, name: str, shape: tuple[int, ...]) -> Array:
    """Return an array of exactly this shape."""
    array = finite(value, name)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, got {array.shape}")
    return array


def symmetric(value: Any, name: str) -> Array:
    """Return a scalar, a vector (a diagonal) or a symmetric matrix, in the shape given."""
    array = finite(value, name)
    if array.size == 0 or array.ndim > 2 or (array.ndim == 2 and len(array) != array.shape[1]):
        raise InputError(
            f"{name} must be a number, a diagonal or a square matrix, got shape {array.shape}"
        )
    if array.ndim < 2:
        return array
    scaled = unit_diagonal(array)
    if np.abs(scaled - scaled.T).max() > _ASYMMETRY * np.abs(scaled).max():
        raise InputError(f"{name} must be symmetric")
    return (array + array.T) / 2


def semidefinite(value: Any, name: str) -> Array:
    """Like `symmetric`, for a value that must also be positive semidefinite."""
    array = symmetric(value, name)
    diagonal = np.diag(array) if array.ndim == 2 else array
    if diagonal.min() < 0:
        raise InputError(f"{name} must be positive semidefinite, but holds {diagonal.min():g}")
    if array.ndim == 2 and np.linalg.eigvalsh(unit_diagonal(array))[0] < -_NEGATIVITY:
        lowest = np.linalg.eigvalsh(array)[0]
        raise InputError(f"{name} must be positive semidefinite, but has eigenvalue {lowest:g}")
    return array


def square(array: Array, size: int, name: str) -> Array:
    """Expand a result of `symmetric` to ``size`` × ``size``: a scalar s means s·I."""
    if array.ndim == 0:
        return array * np.eye(size)
    if len(array) != size:
        raise InputError(f"{name} must have size {size}, got {len(array)}")
    return np.diag(array) if array.ndim == 1 else array


def diagonal_scale(M: Array) -> Array:
    """Return √|Mᵢᵢ|, with 1 where that is zero."""
    scale = np.sqrt(np.abs(M.diagonal()))
    scale[scale == 0] = 1.0
    return scale


def unit_diagonal(M: Array) -> Array:
    """Return the congruent matrix with a unit diagonal: the same inertia, free of units."""
    scale = diagonal_scale(M)
    return M / scale / scale[:, None]


def root(M: Array) -> Array:
    """Return L with L Lᵀ = M, for a semidefinite M, accurate whatever the units of its rows."""
    values, vectors = np.linalg.eigh(unit_diagonal(M))
    return np.sqrt(np.abs(M.diagonal()))[:, None] * vectors * np.sqrt(values.clip(min=0))


def spectral_radius(A: Array) -> float:
    """Return the largest magnitude among the eigenvalues of a square matrix."""
    return float(np.abs(np.linalg.eigvals(A)).max())


def largest_gain(matrices: Array) -> Array:
    """Return the largest singular value of each matrix in a stack."""
    if min(matrices.shape[1:]) <= 1:
        return np.linalg.norm(matrices, axis=(1, 2))
    tall = matrices if matrices.shape[1] >= matrices.shape[2] else matrices.transpose(0, 2, 1)
    return np.sqrt(np.linalg.eigvalsh(tall.conj().transpose(0, 2, 1) @ tall)[:, -1].clip(min=0))
