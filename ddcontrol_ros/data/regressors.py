"""Transitions with their past, compressed to triangular factors whose size is free of T.

Each transition k → k+1 is one row

    [1, x(k+1), x(k), u(k), x(k−1), u(k−1), …]

and any matrix F with the same FᵀF as those rows serves every later stage as well as they do.
QR gives such an F without squaring the data. Near the start of an episode a row has less past,
so rows are grouped into tiers by their depth: the number of earlier samples that they have.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from .products import factor_from_products, factor_of_rows
from .structure import ArxStructure

_T = TypeVar("_T")

_CHUNK_ENTRIES = 4_000_000
#: Samples. The time constants of the averages that stand for the older past: they double, so
#: that six columns a signal reach some hundred samples back.
_TIME_CONSTANTS = (3, 6, 12, 24, 48, 96)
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


@lru_cache(maxsize=64)
def upper_part(rows: int, columns: int) -> Array:
    """Return the mask of the entries on and above the diagonal."""
    return ~np.tri(rows, columns, -1, dtype=bool)


@dataclass(frozen=True)
class RegressorLayout:
    """How many past states and past inputs each row holds, and in which columns.

    `rows` builds the rows of every fit in the package. ``averages`` counts exponential averages
    of the past [x, u], which follow the other columns; `LaggedData` holds none.
    """

    n: int
    m: int
    states: int = 0
    inputs: int = 0
    averages: int = 0

    @classmethod
    def beyond(cls, n: int, m: int, lags: int | str = 1, delay: int | str = 0) -> RegressorLayout:
        """Return the reach that instruments and a longer-memory fit need on top of a model's."""
        states = min(6, max(2, 64 // n))
        inputs = 16 if m <= 4 else min(12, max(2, 192 // m))
        least = ArxStructure.least(n, m, lags, delay)
        if lags == "auto":
            states += min(6, 16 // n)
        if delay == "auto":
            inputs += min(16, 32 // m)
        states += least.lags - 1
        return cls(n, m, states, max(states, inputs + least.depth))

    def covers(self, other: RegressorLayout) -> bool:
        """Say whether these rows hold every column of the other's."""
        return (
            self.states >= other.states
            and self.inputs >= other.inputs
            and self.averages >= other.averages
        )

    @property
    def columns(self) -> int:
        """The length of a row."""
        return self.width(self.inputs) + self.averages * (self.n + self.m)

    def width(self, depth: int) -> int:
        """Return the number of columns that reach at most ``depth`` samples back."""
        return 1 + self.n * (2 + min(depth, self.states)) + self.m * (1 + depth)

    def x(self, lag: int) -> range:
        """Return the columns of x(k − lag); a lag of −1 is the next state."""
        start = 1 if lag < 0 else self.width(lag - 1)
        return range(start, start + self.n)

    def u(self, lag: int) -> range:
        """Return the columns of u(k − lag)."""
        return range(self.width(lag) - self.m, self.width(lag))

    def average(self, index: int) -> range:
        """Return the columns of one average of [x, u], over the samples before k."""
        start = self.width(self.inputs) + index * (self.n + self.m)
        return range(start, start + self.n + self.m)

    def origins(self) -> tuple[Array, Array, Array]:
        """Return for each column its signal's place in [x, u], its lag, and its average's pole.

        A plain lag has the pole 0. An average has the lag 1, since it ends at the sample before.
        """
        return _origins(self)

    def _new_origins(self) -> tuple[Array, Array, Array]:
        signal, lag = np.zeros((2, self.columns), dtype=int)
        pole = np.zeros(self.columns)
        for age in range(-1, self.inputs + 1):
            columns = [
                *(self.x(age) if age <= self.states else ()),
                *(self.u(age) if age >= 0 else ()),
            ]
            signal[columns] = np.arange(len(columns)) + self.n * (age > self.states)
            lag[columns] = age
        for index, value in enumerate(average_poles()[: self.averages]):
            signal[self.average(index)] = np.arange(self.n + self.m)
            lag[self.average(index)] = 1
            pole[self.average(index)] = value
        return signal, lag, pole

    def regressors(self, lags: int, depth: int, shift: int = 0) -> list[int]:
        """Return the columns of [ξ; u], in `ArxStructure`'s order, ``shift`` samples ago."""
        groups = [self.x(j + shift) for j in range(lags)]
        groups += [self.u(j + shift) for j in (*range(1, depth + 1), 0)]
        return [column for group in groups for column in group]

    def rows(self, samples: Array, age: Array, k: Array) -> Array:
        """Return the rows of the transitions that leave the samples ``k``.

        ``samples`` holds [x, u] by row and ``age`` each one's place in its episode. Where the
        past is missing, the episode's first sample stands in.
        """
        n = self.n
        rows = np.empty((len(k), self.columns), order="F")
        if not len(k):
            return rows
        rows[:, 0] = 1.0
        available = age[k]
        # Consecutive transitions with all their past are copied as slices, several times faster.
        sliced = available.min() >= self.inputs and (np.diff(k) == 1).all()
        if sliced:
            spanned = np.asfortranarray(samples[k[0] - self.inputs : k[-1] + 2])
        for lag in range(-1, self.inputs + 1):
            signals = slice(0 if lag <= self.states else n, n if lag < 0 else None)
            columns = slice(1, n + 1) if lag < 0 else slice(self.width(lag - 1), self.width(lag))
            if sliced:
                rows[:, columns] = spanned[self.inputs - lag :][: len(k), signals]
            else:
                rows[:, columns] = samples[k - np.minimum(lag, available), signals]
        for index, pole in enumerate(average_poles()[: self.averages]):
            rows[:, self.average(index)] = averaged(samples, age, pole)[k]
        return rows

    def factor(self, samples: Array, age: Array, k: Array, statistical: bool = False) -> Array:
        """Return a triangular factor of the `rows` of transitions that have all of their past.

        A ``statistical`` one may come from sums of products, and is then exact to a millionth of
        each sum of squares, and not to the rounding of the samples.
        """
        factor = factor_from_products(self, samples, k) if statistical else None
        return triangle(self.rows(samples, age, k), overwrite=True) if factor is None else factor


_origins = lru_cache(maxsize=64)(RegressorLayout._new_origins)


def average_poles() -> Array:
    """Return the pole a of each average s(k+1) = a·s(k) + (1 − a)·[x, u](k)."""
    return np.exp(-1 / np.array(_TIME_CONSTANTS))


def averaged(samples: Array, age: Array, pole: float) -> Array:
    """Return s(k), which starts each episode at its first sample, by one bidiagonal solve."""
    driven = np.empty(samples.shape, order="F")
    driven[1:] = (1 - pole) * samples[:-1]
    driven[age == 0] = samples[age == 0]
    bands = np.ones((2, len(age)), order="F")
    bands[1, :-1] = -pole * (age[1:] > 0)
    return lapack.dtbtrs(bands, driven, uplo="L", diag="U", overwrite_b=True)[0]


@dataclass(frozen=True, eq=False)
class LaggedData:
    """One factor and one count of transitions for each depth; the last takes all deeper ones."""

    reach: RegressorLayout
    tiers: tuple[Array, ...]
    counts: tuple[int, ...]

    @classmethod
    def of(
        cls,
        samples: Array,
        age: Array,
        reach: RegressorLayout,
        first: int = 0,
        statistical: bool = False,
    ) -> LaggedData:
        """Compress the transitions that arrive at sample ``first`` or later.

        ``statistical`` is as for `RegressorLayout.factor`.
        """
        leaving = transitions(age, first)
        step = max(_CHUNK_ENTRIES // reach.width(reach.inputs), 8 * reach.width(reach.inputs))
        chunks = np.array_split(leaving, max(1, len(leaving) // step))
        return cls.merge([cls._of_chunk(samples, age, reach, k, statistical) for k in chunks])

    @classmethod
    def _of_chunk(
        cls, samples: Array, age: Array, reach: RegressorLayout, k: Array, statistical: bool
    ) -> LaggedData:
        depth = np.minimum(age[k], reach.inputs)
        deep = depth == reach.inputs
        early = reach.rows(samples, age, k[~deep])
        depth = depth[~deep]
        groups = [early[depth == d, : reach.width(d)] for d in range(reach.inputs)]
        tiers = [triangle(group, overwrite=True) if len(group) > 1 else group for group in groups]
        tiers.append(reach.factor(samples, age, k[deep], statistical))
        return cls(reach, tuple(tiers), (*map(len, groups), len(k) - len(early)))

    @classmethod
    def merge(cls, parts: Sequence[LaggedData]) -> LaggedData:
        """Return the history of all the parts' transitions."""
        if len(parts) == 1:
            return parts[0]
        tiers = zip(*(part.tiers for part in parts), strict=True)
        counts = zip(*(part.counts for part in parts), strict=True)
        return cls(
            parts[0].reach,
            tuple(map(_joined, tiers)),
            tuple(map(sum, counts)),
        )

    def narrowed(self, reach: RegressorLayout) -> LaggedData:
        """Return the same transitions with less past, for statistical use."""
        columns = [0, *self.reach.x(-1)]
        for lag in range(reach.inputs + 1):
            columns += [*(self.reach.x(lag) if lag <= reach.states else ()), *self.reach.u(lag)]
        groups = [self.tiers[d][:, columns[: reach.width(d)]] for d in range(reach.inputs)]
        groups.append(self.factor(reach.inputs)[:, columns])
        tiers = tuple(statistical_triangle(each) if len(each) > 1 else each for each in groups)
        return LaggedData(reach, tiers, (*self.counts[: reach.inputs], self.count(reach.inputs)))

    def remembered(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """Return ``compute()``, which is worked out once for each key.

        The value must not refer to this history, or both would outlive their use.
        """
        if key not in self._remembered:
            self._remembered[key] = compute()
        return self._remembered[key]

    @cached_property
    def _remembered(self) -> dict[Hashable, Any]:
        return {}

    def centred(self, depth: int) -> tuple[Array, Array]:
        """Return `factor` with each column's mean removed, and the columns' norms before that."""
        factor = self.factor(depth)
        return self.remembered(
            ("centred", depth),
            lambda: (centred(factor), np.sqrt(np.einsum("ij,ij->j", factor, factor))),
        )

    def count(self, depth: int = 0) -> int:
        """Return the number of transitions with at least ``depth`` earlier samples."""
        return sum(self.counts[depth:])

    def factor(self, depth: int = 0) -> Array:
        """Return a factor F of those transitions. It is tall, and not triangular."""
        return self._stacked[sum(map(len, self.tiers[:depth])) :]

    @cached_property
    def _stacked(self) -> Array:
        """All tiers at full width, with the oldest sample standing in for the missing past."""
        reach = self.reach
        signal, lag, _ = reach.origins()
        place = np.zeros((reach.inputs + 1, reach.n + reach.m), dtype=int)
        place[lag[reach.n + 1 :], signal[reach.n + 1 :]] = np.arange(reach.n + 1, len(lag))
        padded = []
        for depth, tier in enumerate(self.tiers[:-1]):
            if len(tier):
                columns = np.where(lag > depth, place[depth, signal], np.arange(len(lag)))
                padded.append(tier[:, columns])
        return np.vstack([*padded, self.tiers[-1]]) if padded else self.tiers[-1]


def _joined(factors: Sequence[Array]) -> Array:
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


def transitions(age: Array, first: int = 0) -> Array:
    """Return each k whose successor, at ``first`` or later, is in the same episode."""
    first = max(first, 1)
    return np.flatnonzero(age[first:]) + (first - 1)


def ages(starts: Array) -> Array:
    """Return each sample's place in its episode, given where episodes start."""
    index = np.arange(len(starts))
    return index - np.maximum.accumulate(np.where(starts, index, 0))


def centred(factor: Array) -> Array:
    """Return the factor of the same rows with each column's mean removed."""
    ones = factor[:, :1]
    # In a triangular factor only the first row holds any of the constant.
    holding = np.flatnonzero(ones)
    result = factor.copy(order="K")
    result[holding] -= ones[holding] * (ones.T @ factor) / (ones.T @ ones)
    return result
