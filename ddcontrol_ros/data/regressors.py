"""The columns of a transition with its past. Each transition k → k+1 is one row

[1, x(k+1), x(k), u(k), x(k−1), u(k−1), …]
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from ..errors import InputError
from .structure import ArxStructure
from .triangles import LEAST_COLUMNS, accurate_root, triangle

#: Samples. The time constants of the averages that stand for the older past: they double, so
#: that six columns a signal reach some hundred samples back.
_TIME_CONSTANTS = (3, 6, 12, 24, 48, 96)
#: Time constants after which an average has forgotten all but 5 % of its start.
_FADED = 3
#: Rows for each column, below which QR is as fast as sums of products.
_ROWS_PER_COLUMN = 3
#: The share of the samples spanned that must be rows. Gaps are multiplied out as zeros.
_LEAST_FILLED = 0.5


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

    def require(self, needed: RegressorLayout, memory: ArxStructure) -> None:
        """Raise InputError if data compressed to these rows lack the past that is ``needed``."""
        if not self.covers(needed):
            raise InputError(
                f"these data were compressed with too little past for lags={memory.lags} and "
                f"delay={memory.delay}; give the window the same lags and delay"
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


def remove_starts(rows: Array, age: Array, k: Array, averages: int) -> int:
    """Take out of ``rows``, in place, all that the start of their averages could explain.

    What came before an episode is unknown, so each average is wrong by some multiple of aᵏ. Slow
    averages vary little, and that error can outweigh a whole log: it can give a fit the wrong sign
    of its steady gain, at ten standard errors. A start that outlasts its episode stays in, since
    the episode's whole motion would go with it.

    Args:
        rows: What `RegressorLayout.rows` gave for ``age`` and ``k``.
        age: Each sample's place in its episode.
        k: The samples that the rows leave, in rising order.
        averages: How many the rows hold.

    Returns:
        The degrees of freedom that this took.
    """
    poles, times = average_poles()[:averages], np.array(_TIME_CONSTANTS[:averages])
    taken = 0
    edges = [0, *(np.flatnonzero(np.diff(k - age[k])) + 1), len(rows)]
    for episode in map(slice, edges, edges[1:]):
        since = age[k[episode], None]
        fading = (since[0] < _FADED * times) & (_FADED * times <= len(since))
        if (times[fading] > since[0]).any():  # Otherwise the plain lags reach back as far.
            basis = np.linalg.qr(poles[fading] ** (since - since[0]))[0]
            rows[episode] -= basis @ (basis.T @ rows[episode])
            taken += basis.shape[1]
    return taken


def transitions(age: Array, first: int = 0) -> Array:
    """Return each k whose successor, at ``first`` or later, is in the same episode."""
    first = max(first, 1)
    return np.flatnonzero(age[first:]) + (first - 1)


def ages(starts: Array) -> Array:
    """Return each sample's place in its episode, given where episodes start."""
    index = np.arange(len(starts))
    return index - np.maximum.accumulate(np.where(starts, index, 0))


def factor_from_products(layout: RegressorLayout, samples: Array, k: Array) -> Array | None:
    """Return an upper triangular R whose RᵀR is the rows' sums of products, without the rows.

    A column is its neighbour one sample later, so two columns have the same sum of products as
    their neighbours, but for the ends of each run of samples. Only the newest column of each signal
    is multiplied out, and the cost is linear in the order where that of QR is quadratic.

    Args:
        layout: The columns of the rows.
        samples: [x, u] by row.
        k: The samples that the transitions leave, ascending. Each has all of the layout's past.

    Returns:
        None where QR is needed for accuracy, as for an unstable run, data without noise, or
        averages, which nearly repeat the lags; and where it is as fast.
    """
    if layout.columns < LEAST_COLUMNS or len(k) < _ROWS_PER_COLUMN * layout.columns:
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
    R = accurate_root(products, scale)
    if R is not None:
        R[0, 1:] += R[0, 0] * mean[signal[1:]]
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
