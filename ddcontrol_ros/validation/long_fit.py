"""Fits that assume little: ARX models of growing order, and a gain's loop on each.

Their memory is counted in time and not only in samples. Beside the last few states and inputs,
they hold exponential averages of every signal, whose time constants double from one to the next.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from ..data import ArxStructure, Data
from ..data.regressors import RegressorLayout, average_poles
from ..data.triangles import RIDGE, ridged_triangle, triangle
from ..plants.ellipsoid import PlantSet
from ..plants.weighted import smoothed
from ..significance import SAMPLES_PER_COLUMN
from .loop import ClosedLoop, Predictor, filters
from .order_test import surprise_of

#: The orders of the fits, in past states. Each also has one more average than the one before. On
#: the logs of a rotary pendulum at 500 Hz, the last predicts as well as 40 states.
_ORDERS = (1, 2, 3, 4, 6, 8, 11, 15)
#: Past inputs for each past state. Delays are commoner than modes, and add no poles.
_INPUTS_PER_ORDER = 3
_MOST_INPUTS = 33
#: Columns beyond which the order stops growing. It bounds the cost for a robot of many joints.
_MOST_COLUMNS = 240
#: The share of an input's whole effect by which a coefficient must be uncertain to need a prior.
_VAGUE = 0.5


@dataclass(frozen=True, eq=False)
class LongData:
    """One factor of long rows, from which every fit and every candidate structure is read.

    Attributes:
        data: The experiment.
        layout: The columns of the rows.
        used: The states that serve as regressors. All states are predicted.
        free_starts: Whether nothing is assumed of the averages at an episode's start.
    """

    data: Data
    layout: RegressorLayout
    used: tuple[int, ...]
    free_starts: bool = False

    @classmethod
    def of(
        cls, data: Data, memory: ArxStructure, left_out: tuple[int, ...] = ()
    ) -> LongData | None:
        """Return the longest rows that the raw samples afford, at least as long as ``memory``.

        Args:
            data: The experiment. Of compressed data, the excerpt is used.
            memory: The structure that the rows must hold.
            left_out: States that the others determine, and that are no regressors.

        Returns:
            None if the samples are too few for any longer fit.
        """
        raw = data.excerpt()
        for own in reversed(_layouts(data.n, data.m)):
            layout = replace(
                own, states=max(own.states, memory.lags - 1), inputs=max(own.inputs, memory.depth)
            )
            if own.states > _ORDERS[1] and own.columns > _MOST_COLUMNS:
                continue
            count = raw.count(layout.inputs)
            if count >= max(SAMPLES_PER_COLUMN * layout.columns, 0.5 * raw.count(0)):
                used = tuple(i for i in range(data.n) if i not in left_out)
                return cls(data, layout, used)
        return None

    @property
    def capped(self) -> bool:
        """Whether the signals are so many that their number, not that of the samples, ends it."""
        return _layouts(self.data.n, self.data.m)[4].columns > _MOST_COLUMNS

    @cached_property
    def _compressed(self) -> tuple[Array, int]:
        factor, samples = self.data.factor(self.layout, self.free_starts)
        # The first column is the constant, so the rows below the first have the means removed.
        return factor[1:], samples

    @property
    def factor(self) -> Array:
        """F with FᵀF = the sums of products of the columns, their means removed."""
        return self._compressed[0]

    @property
    def samples(self) -> int:
        """The number of rows."""
        return self._compressed[1]

    @cached_property
    def sizes(self) -> Array:
        """The norm of each column, or 1 for a constant one."""
        sizes = np.linalg.norm(self.factor, axis=0)
        return np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def ladder(self) -> list[LongFit]:
        """The fits of growing order: each holds the columns of the one before."""
        n, m, whole = self.layout.n, self.layout.m, self.layout
        parts = [part for part in _layouts(n, m) if whole.covers(part) and part != whole] + [whole]
        columns: list[int] = []
        ends = []
        for part in parts:
            columns += sorted(set(self.columns(part)) - set(columns))
            ends.append(len(columns))
        R = self._triangle(columns)
        prior = self._prior(columns, R)
        if prior is not None:
            R = ridged_triangle(np.array(R, order="F"), np.append(prior, np.zeros(n)))
        return [
            LongFit(self, part, columns[:end], R[:end, :end], R[:, -n:])
            for part, end in zip(parts, ends, strict=True)
        ]

    @cached_property
    def best(self) -> int:
        """The place in the ladder of the fit that should predict new data best."""
        return int(np.argmin([fit.criterion for fit in self.ladder]))

    @property
    def error(self) -> float:
        """The best fit's criterion in the user's units, so that two sets of rows compare."""
        sizes = self.sizes[self.layout.x(-1)][list(self.used)] / np.sqrt(self.samples)
        return self.ladder[self.best].criterion + 2 * float(np.log(sizes).sum())

    def centre(self, memory: ArxStructure, unread: Array) -> PlantSet:
        """Return the least-squares plant of a structure, as a set of no width.

        ``memory`` has no integrators, and ``unread`` marks the entries of ξ to leave out.
        """
        n, layout = memory.n, self.layout
        columns = np.array(layout.regressors(memory.lags, memory.depth))
        read = np.append(~unread, np.ones(memory.m, dtype=bool))
        R, p = self._triangle(columns[read].tolist()), int(read.sum())
        scale = self.sizes[columns]
        centre = np.zeros((n, len(columns)))
        centre[:, read] = lapack.dtrtrs(R[:p, :p], R[:p, p:])[0].T
        centre *= self.sizes[layout.x(-1), None] / scale
        nothing = np.zeros((n, n))
        return PlantSet(
            memory=memory,
            centre=centre,
            spread=nothing,
            shape=np.diag(1 / scale),
            unseen=np.empty((0, len(scale))),
            scale=scale,
            constant=np.zeros(n),
            average=0 * scale,
            residual=nothing,
            samples=self.samples,
        )

    def columns(self, part: RegressorLayout) -> list[int]:
        """Return the regressors of a part of the layout."""
        layout, states = self.layout, self.used
        columns = [layout.x(lag)[i] for lag in range(part.states + 1) for i in states]
        columns += [column for lag in range(part.inputs + 1) for column in layout.u(lag)]
        signals = [*states, *range(layout.n, layout.n + layout.m)]
        return columns + [layout.average(j)[i] for j in range(part.averages) for i in signals]

    def _prior(self, columns: list[int], R: Array) -> Array | None:
        """Return a ridge that keeps each past input's coefficient plausible; None if the data do.

        A smooth input cannot tell its past values apart. Least squares then gives them any effect,
        and confirms no gain. But none acts much more strongly than the best of them does alone.
        With that as each one's standard deviation, the delay is unknown and a slow loop is safe.

        Args:
            columns: The regressors.
            R: Their `_triangle`.
        """
        layout, used, p = self.layout, list(self.used), len(columns)
        scaled = self.factor / self.sizes
        basis = np.linalg.qr(scaled[:, np.array(layout.x(0))[used]])[0]
        inputs = scaled[:, [layout.u(lag) for lag in range(layout.inputs + 1)]].transpose(1, 0, 2)
        inputs = inputs - basis @ (basis.T @ inputs)
        back = inputs.transpose(0, 2, 1)
        alone = np.linalg.solve(
            back @ inputs + RIDGE * np.eye(layout.m),
            back @ scaled[:, np.array(layout.x(-1))[used]],
        )
        noise = triangle(R[p:, p:][:, used]) / np.sqrt(self.samples - p)
        effects = np.linalg.norm(alone @ np.linalg.inv(noise), axis=2).max(axis=0)
        signal = layout.origins()[0][columns] - layout.n
        sizes = self.sizes[layout.u(0)][signal.clip(min=0)] / self.sizes[columns]
        ridge = (signal >= 0) * sizes / effects[signal.clip(min=0)].clip(min=1e-150)
        errors = np.linalg.norm(lapack.dtrtri(R[:p, :p])[0], axis=1)
        return ridge if (ridge * errors).max() > _VAGUE else None

    def _triangle(self, columns: list[int]) -> Array:
        """Return the triangular factor of those columns and x⁺, each divided by its size."""
        chosen = [*columns, *self.layout.x(-1)]
        scaled = self.factor[:, chosen] / self.sizes[chosen]
        return ridged_triangle(scaled, np.full(len(chosen), RIDGE))


def _layouts(n: int, m: int) -> list[RegressorLayout]:
    most = len(average_poles())
    return [
        RegressorLayout(n, m, order, min(_INPUTS_PER_ORDER * order, _MOST_INPUTS), min(rung, most))
        for rung, order in enumerate(_ORDERS)
    ]


@dataclass(frozen=True, eq=False)
class LongFit:
    """Least squares of x⁺ on some columns of `LongData`, in units of the columns' sizes."""

    source: LongData
    part: RegressorLayout
    columns: list[int]
    regressors: Array  # their triangular factor
    targets: Array  # x⁺ in the same orthonormal basis; further rows hold the residual

    @cached_property
    def shape(self) -> Array:
        """H in the user's units: the coefficients' error is `noise` Υ H, with Υ standard normal."""
        return lapack.dtrtri(self.regressors)[0].T / self.source.sizes[self.columns]

    @cached_property
    def centre(self) -> Array:
        """The coefficients, n × columns, in the user's units."""
        return (self.targets[: len(self.columns)] * self._state_sizes).T @ self.shape

    @cached_property
    def noise(self) -> Array:
        """A factor L of the innovations' covariance L Lᵀ."""
        freedom = self.source.samples - len(self.columns) - 1
        return (triangle(self.targets[len(self.columns) :]) * self._state_sizes).T / freedom**0.5

    @cached_property
    def criterion(self) -> float:
        """Akaike's criterion with the correction for few samples, per sample. Lower is better."""
        used, samples, p = list(self.source.used), self.source.samples, len(self.columns)
        errors = triangle(self.targets[p:, used]).diagonal()
        penalty = len(used) * (samples + p) / max(samples - p - len(used) - 1, 1)
        return float(2 * np.log(np.abs(errors)).sum() + penalty)

    @property
    def _state_sizes(self) -> Array:
        return self.source.sizes[self.source.layout.x(-1)]

    def surprise(self, plants: PlantSet) -> float:
        """Return by how many standard deviations this past predicts the errors of a set's centre.

        With one lag the present is left out, since sensor noise alone makes it predict them.
        """
        source, layout, short = self.source, self.source.layout, plants.memory
        rows = [i for i in source.used if i not in plants.left_out]
        own = layout.regressors(short.lags, short.depth)
        errors = source.factor[:, layout.x(-1)] - source.factor[:, own] @ plants.centre.T
        errors = errors[:, rows] / self._state_sizes[rows]
        present = {*layout.x(0), *layout.u(0)} if short.lags == 1 else set()
        past = [column for column in self.columns if column not in present]
        joined = np.hstack([source.factor[:, past] / source.sizes[past], errors])
        # Errors within the ridge's own effect on the fit count as none.
        floor = RIDGE * np.r_[np.ones(len(past)), np.full(len(rows), 1e3)]
        R = ridged_triangle(joined, floor)[:, len(past) :]
        explained = np.linalg.solve(triangle(R).T, R[: len(past)].T)
        fitted = len(set(np.array(own)[plants.centre.any(axis=0)].tolist()) & set(past))
        chance = len(rows) * max(len(past) - (short.lags > 1) * fitted, 1)
        return surprise_of(source.samples * np.vdot(explained, explained), chance)

    @cached_property
    def signal_to_noise(self) -> float:
        """The power of the inputs' effect over that of the errors, in the band where it is most."""
        plant, used = self.predictor, list(self.source.used)
        n = len(plant.centre)
        inputs = self.source.data.excerpt().samples_and_ages()[0][:, n:]
        taper = np.hanning(len(inputs))[:, None]
        spectra = np.fft.rfft((inputs - inputs.mean(axis=0)) * taper, axis=0) / np.linalg.norm(
            taper
        )
        angles = 2 * np.pi * np.arange(len(spectra)) / len(inputs)
        own = plant.signal >= n
        entries = [entry for entry in plant.entries if entry[0] >= n]
        regressors = filters(entries, angles) * spectra[:, plant.signal[own] - n]
        effects = np.linalg.solve(triangle(plant.noise[used].T).T, plant.centre[used][:, own])
        return float(smoothed((np.abs(regressors @ effects.T) ** 2).sum(axis=1)).max())

    @cached_property
    def predictor(self) -> Predictor:
        """The fit, with each regressor told as a signal through a filter."""
        layout = self.source.layout
        signal, lag, pole = (each[self.columns] for each in layout.origins())
        sizes = self.source.sizes[[*layout.x(0), *layout.u(0)]]
        return Predictor(signal, lag, pole, self.centre, self.noise, self.shape, sizes)

    def loop(self, K: Array, memory: ArxStructure) -> ClosedLoop:
        """Return this fit's closed loop under u = Kξ, for ξ of the structure ``memory``."""
        return ClosedLoop(self.predictor, K, memory)
