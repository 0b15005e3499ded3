"""A dead band or a clipping driver: commands whose effect depends on their size.

A linear fit averages the effect. Where the actuator does follow its command, the loop's gain is
then several times what the fit says. This is a Hammerstein model with one knee.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from ..data import ArxStructure, Data
from ..data.regressors import RegressorLayout
from ..significance import BEYOND_CHANCE, SAMPLES_PER_COLUMN

#: Standard errors for a knee to count. The part above `BEYOND_CHANCE`, from which one is sought at
#: all, allows for errors that are not white.
_SIGNIFICANT = 7.0
#: Knees whose squared score is within this of the best are as likely: three standard errors.
_AS_LIKELY = 9.0
#: The weak side's slope over the strong side's, below which the knee matters. Friction and
#: encoder steps alone gave down to 0.5 on the logs of a rotary pendulum.
_WEAK = 0.4
#: Where knees are sought. Both sides at once: as shares of the largest command. One side: as
#: quantiles of the commands.
_FIRST_LOOK = (np.array([0.1, 0.4]), np.array([0.5]))
_CLOSE_LOOK = (
    np.r_[np.geomspace(0.01, 0.2, 10), np.linspace(0.25, 0.9, 14)],
    np.arange(1, 10) / 10,
)
#: The share of the strongest lag's effect, from which a lag is taken along.
_MAIN_LAGS = 0.2
#: Transitions that are looked at, at most.
_MOST_SAMPLES = 10_000
#: Outliers from which they may have a common cause.
SEVERAL_OUTLIERS = 5
#: On the diagonal of the correlation matrix, for data without noise.
_RIDGE = 1e-12


@dataclass(frozen=True)
class Knee:
    """An input's effect has the slope ``inner`` from ``low`` to ``high``, and ``outer`` elsewhere.

    The slopes are multiples of the linear fit's. ``low`` is −∞ for a knee on one side.
    """

    input: int
    low: float
    high: float
    inner: float
    outer: float

    @property
    def strong(self) -> float:
        """The larger slope: the factor on the loop's gain where the actuator follows."""
        return max(self.inner, self.outer)

    def effective(self, u: Array) -> Array:
        """Return what the commands amount to, with the slope 1 on the strong side."""
        inside = u.clip(self.low, self.high)
        return (max(self.inner, 0) * inside + max(self.outer, 0) * (u - inside)) / self.strong

    def describe(self, name: str) -> str:
        """Name the fault, as a clause."""
        both = np.isfinite(self.low)
        if self.inner < self.outer:
            where = f"within ±{self.high:.2g}" if both else f"below {self.high:.2g}"
            found = f"the input {name} has a dead band, or {'friction' if both else 'is clipped'}"
            found += f": commands {where} have little effect"
            side = "the others"
        else:
            where = f"beyond ±{self.high:.2g}" if both else f"above {self.high:.2g}"
            found = f"the driver of {name} clips: commands {where} add little"
            side = "smaller ones"
        return f"{found}, and {side} act {self.strong:.2g} times as strongly as the average"


def find_knees(data: Data, memory: ArxStructure, used: list[int]) -> list[Knee]:
    """Return a `Knee` for each input whose small and large commands clearly act differently.

    Args:
        data: The experiment. Of compressed data, the excerpt is used.
        memory: A structure that predicts the data well.
        used: The states to fit, which are those that are not derived from others.
    """
    raw = data.excerpt()
    # The few commands that leave a wide dead band look like outliers, until they are explained.
    if raw.outliers >= SEVERAL_OUTLIERS:
        knees = _knees(raw.with_samples(raw.samples_and_ages()[0], screened=False), memory, used)
        if knees and with_effective_inputs(raw, knees).outliers <= raw.outliers / 2:
            return knees
    return _knees(raw, memory, used)


def with_effective_inputs(data: Data, knees: list[Knee], stronger: float = 1.0) -> Data:
    """Return the raw samples with each knee's input replaced by what it amounted to.

    With ``stronger``, a fit of them finds that input's effect larger by this factor.
    """
    episodes = data.excerpt().episodes or []
    for _, u in episodes:
        for knee in knees:
            u[:, knee.input] = knee.effective(u[:, knee.input]) / stronger
    return Data.from_episodes(episodes)


def _knees(data: Data, memory: ArxStructure, used: list[int]) -> list[Knee]:
    layout = RegressorLayout(data.n, data.m, memory.lags - 1, memory.depth)
    rows = data.rows(layout)[-_MOST_SAMPLES:]
    states = [layout.x(lag)[i] for lag in range(memory.lags) for i in used]
    inputs = np.array([layout.u(lag) for lag in range(memory.depth + 1)])
    regressors = [*states, *inputs.ravel()]
    if len(rows) < SAMPLES_PER_COLUMN * (len(regressors) + len(used)):
        return []
    raw = rows[:, inputs]
    rows -= np.ones(len(rows)) @ rows / len(rows)
    whiten = _whitening(rows, [*regressors, *np.array(layout.x(-1))[used]])
    to_basis, to_errors = np.split(whiten, [len(regressors)])
    channels = []
    for index, places in enumerate(inputs.T):
        left, values, right = np.linalg.svd(-to_errors[:, places], full_matrices=False)
        main = np.abs(right[0]) >= _MAIN_LAGS * np.abs(right[0]).max()
        if values[0] > 0:
            weights = values[0] * right[0, main]
            direction = left[:, 0] @ to_errors
            channels.append(_Channel(index, raw[:, main, index], weights, direction, places[main]))
    hinted = _search(channels, rows, to_basis, _FIRST_LOOK, BEYOND_CHANCE)
    channels = [channel for channel in channels if channel.input in {k.input for k in hinted}]
    knees = _search(channels, rows, to_basis, _CLOSE_LOOK, _SIGNIFICANT)
    return [knee for knee in knees if min(knee.inner, knee.outer) < _WEAK * knee.strong]


def _whitening(rows: Array, columns: list[int]) -> Array:
    """Return the map from a centred row to orthonormal signals, one for each of ``columns``."""
    products = (rows.T @ rows)[np.ix_(columns, columns)]
    sizes = np.sqrt(products.diagonal()).clip(min=1e-150)
    root = np.linalg.cholesky(products / sizes / sizes[:, None] + _RIDGE * np.eye(len(sizes)))
    whiten = np.zeros((len(columns), rows.shape[1]))
    whiten[:, columns] = lapack.dtrtri(root, lower=True)[0] / sizes
    return whiten


@dataclass(frozen=True, eq=False)
class _Channel:
    """One input's way into the errors: ``commands`` · ``weights``, along one direction."""

    input: int
    commands: Array  # samples × lags
    weights: Array
    direction: Array  # gives that error from a row, scaled to the norm 1 over all rows
    places: Array  # of the commands in a row

    def ranges(self, shares: Array, quantiles: Array) -> list[tuple[float, float]]:
        """Return the inner range of each knee to try."""
        u = np.sort(self.commands[:, 0])
        levels = u[np.rint(quantiles * (len(u) - 1)).astype(int)]
        both = [(-high, high) for high in shares * max(u[-1], -u[0])]
        return both + [(-np.inf, high) for high in levels]


def _search(
    channels: list[_Channel], rows: Array, to_basis: Array, look: tuple[Array, Array], least: float
) -> list[Knee]:
    """Return each channel's likely knee of the strongest slope, from ``least`` standard errors.

    ``to_basis`` makes the regressors in the centred ``rows`` orthonormal.
    """
    if not channels:
        return []
    ranges = [channel.ranges(*look) for channel in channels]
    added = np.array(
        [
            channel.commands.clip(*each).dot(channel.weights)
            for channel, own in zip(channels, ranges, strict=True)
            for each in own
        ]
    )
    added -= added.mean(axis=1, keepdims=True)
    wholes = np.einsum("ij,ij->i", added, added).reshape(len(channels), -1)
    crosses = np.split(added @ rows, len(channels))
    knees = []
    for channel, own, whole, cross in zip(channels, ranges, wholes, crosses, strict=True):
        known = cross @ to_basis.T
        energy = whole - np.einsum("ij,ij->i", known, known)
        energy[energy <= 1e-6 * whole] = np.inf  # the commands never cross that knee
        along = cross @ channel.direction
        scores = -len(rows) * np.log1p(-(along**2 / energy).clip(max=1 - 1e-12))
        if not scores.max() > least**2:
            continue
        extra = along / energy
        linear = known @ to_basis[:, channel.places] @ channel.weights
        outer = 1 - extra * linear / (channel.weights @ channel.weights)
        likely = np.flatnonzero(scores > scores.max() - _AS_LIKELY)
        best = likely[np.maximum(outer, outer + extra)[likely].argmax()]
        low, high = own[best]
        knees.append(Knee(channel.input, low, high, outer[best] + extra[best], outer[best]))
    return knees
