"""Find the samples that no plant explains: sensor glitches, pushes and unannounced resets.

A sample is an outlier if its prediction error is far above both the usual error and that of its
neighbours, so that a lively stretch or a changed plant is kept. It must also stay one when past
inputs help to predict it: otherwise the very samples that reveal a delay would be thrown out.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..significance import MEDIAN_TO_SIGMA
from .regressors import RegressorLayout, ages, transitions

#: Standard deviations. Gaussian noise exceeds this once in 500 million samples.
_THRESHOLD = 6.0
_SUSPICION = 4.0  # the same, for the first fit, which outliers side by side pull towards them
_NEIGHBOURS = 10  # on each side
JUDGED_TOGETHER = 20_000  # samples, to which one model is fitted
_ROUNDS = 6


def find_outliers(samples: Array, age: Array, n: int, known: Array | None = None) -> Array:
    """Flag each sample whose arrival is an outlier. ``samples`` holds [x, u] by row.

    ``known`` are the flags of the first samples, if those have been judged before.
    """
    flags, judged = np.zeros(len(age), dtype=bool), 0 if known is None else len(known)
    flags[:judged] = known if judged else False
    leaving = transitions(age)
    leaving = leaving[(leaving + 1 >= judged) | ~(flags[leaving] | flags[leaving + 1])]
    m = samples.shape[1] - n
    longer = RegressorLayout(n, m, 0, RegressorLayout.beyond(n, m).inputs)
    for k in np.array_split(leaving, 1 + len(leaving) // JUDGED_TOGETHER):
        suspect = _misfits(RegressorLayout(n, m).rows(samples, age, k), n) & (k + 1 >= judged)
        if suspect.any():
            depth = min(longer.inputs, len(k) // (8 * m))
            # An episode's first transition has no past inputs that could excuse it.
            suspect &= _misfits(RegressorLayout(n, m, 0, depth).rows(samples, age, k), n) | (
                age[k] == 0
            )
        flags[k[suspect] + 1] = True
    return flags


def without(age: Array, flags: Array) -> Array:
    """Return ages in which each flagged sample is an episode of its own, so takes no part."""
    starts = (age == 0) | flags
    starts[1:] |= flags[:-1]
    return ages(starts)


def count_events(flags: Array, first: int = 0) -> int:
    """Count the runs of flags from ``first`` on: one glitch spoils two predictions in a row."""
    begins = flags.copy()
    begins[1:] &= ~flags[:-1]
    return int(begins[first:].sum())


def _misfits(rows: Array, n: int) -> Array:
    """Fit, flag and fit again without the flagged rows, until the flags settle."""
    flags = np.zeros(len(rows), dtype=bool)
    if len(rows) < 2 * (rows.shape[1] - n) + 2 * _NEIGHBOURS:
        return flags
    moving = rows[:, 1 : n + 1] != rows[:, n + 1 : 2 * n + 1]

    def fit(flags: Array) -> tuple[Array, Array]:
        # The row after a flagged one starts from the suspect sample, so it is left out too.
        errors = _prediction_errors(rows, n, ~(flags | np.roll(flags, 1)))
        return errors, MEDIAN_TO_SIGMA * _usual(errors, moving)

    of_all = fit(flags)
    # Among many errors, chance alone makes some large, and a fit without those is the same fit.
    suspicion = max(_SUSPICION, np.sqrt(2 * np.log(len(rows) * n)))
    for attempt in range(_ROUNDS):
        errors, sigma = fit(flags) if flags.any() else of_all
        large = errors > sigma * (_THRESHOLD if attempt else suspicion)
        new = np.asarray(large.any(axis=1))
        # The first fit only names suspects, where they are few enough to fit without.
        if attempt or new.mean() > 0.2:
            new = _above_neighbours(errors, large)
        if (new == flags).all() or new.mean() > 0.4:
            break
        flags = new
    return flags


def _prediction_errors(rows: Array, n: int, keep: Array) -> Array:
    """Return the size of each row's error under a fit to the kept rows other than itself.

    Normal equations are precise enough to tell outliers: errors below their precision, a
    ten-millionth of a signal's range, count as that much.
    """
    # Rows are blanked, not picked: copying the others out would take longer than the fit.
    out = np.flatnonzero(~keep)
    signals = rows.T[1:]
    mean = signals @ keep.astype(float) / (len(keep) - len(out))
    shifted = signals - mean[:, None]
    left_out = shifted[:, out]
    shifted[:, out] = 0.0
    size = np.maximum(shifted.max(axis=1), -shifted.min(axis=1))
    size = size.clip(min=1e-9 * np.abs(mean) + 1e-300)[:, None]
    shifted *= 1 / size
    V = shifted[n:]
    values, vectors = np.linalg.eigh(V @ V.T)
    seen = values > 1e-14 * values[-1]
    whiten = (vectors[:, seen] / np.sqrt(values[seen])).T
    basis = whiten @ V
    coefficients = shifted[:n] @ basis.T
    shifted[:, out] = (left_out / size).clip(-1e12, 1e12)
    basis[:, out] = whiten @ V[:, out]
    errors = coefficients @ basis
    errors -= shifted[:n]
    leverage = np.einsum("ij,ij->j", basis, basis)
    spread = np.where(keep, np.maximum(1 - leverage, 1e-12), 1 + np.minimum(leverage, 3))
    errors *= 1 / np.sqrt(spread)
    errors = np.abs(errors, out=errors).T
    return np.maximum(errors, 1e-7, out=errors)


def _usual(errors: Array, moving: Array) -> Array:
    """Return each signal's median error."""
    if moving.all():
        return np.partition(errors.T, len(errors) // 2)[:, len(errors) // 2]
    # A coarse sensor at rest repeats itself exactly, which says nothing of its noise.
    telling = moving | (moving.sum(axis=0) <= _NEIGHBOURS)
    ordered = np.sort(np.where(telling, errors, np.inf).T)
    return ordered[np.arange(len(ordered)), telling.sum(axis=0) // 2]


def _above_neighbours(errors: Array, large: Array) -> Array:
    """Flag the rows in which a ``large`` error is also far above those around it."""
    flags = np.zeros(len(errors), dtype=bool)
    if not large.any():
        return flags
    rows, signals = np.nonzero(large)
    near = np.abs(rows[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1))
    near = np.minimum(near, 2 * (len(errors) - 1) - near)
    local = MEDIAN_TO_SIGMA * np.sort(errors[near, signals[:, None]])[:, _NEIGHBOURS]
    flags[rows[errors[rows, signals] > _THRESHOLD * local]] = True
    return flags
