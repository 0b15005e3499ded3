"""A process model of each state, from a step test or the like, and the plant set that it makes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..arrays import Array
from ..data import ArxStructure, Data
from ..data.regressors import triangle
from ..data.structure import MAX_DELAY
from .ellipsoid import LEFT_OUT_WIDTH, PlantSet
from .output_error import NOISE_FLOOR, NOISE_LAGS, OutputError, Record
from .process_search import rivals_for

#: States times inputs. Each pair adds some tenths of a second for every thousand samples.
_MOST_PAIRS = 9
#: The longest episodes are used, since each adds unknowns.
_MOST_EPISODES = 8
#: Samples below which the noise filter alone could explain a record.
_LEAST_SAMPLES = 5 * NOISE_LAGS
#: A reading is a glitch if it is this many times further from its neighbours than nine in ten.
_GLITCH = 6.0
#: The share by which A and B may change alike within a set: as far as that is about linear.
_COMMON = 0.25


@dataclass(frozen=True, eq=False)
class ProcessModel:
    """For each state, the output-error models that explain it, the best first.

    Attributes:
        rivals: Those models.
        samples: The rows [x, u] that they were fitted to, without glitches.
        places: Where those rows are in the raw data.
        glitches: How many readings were replaced.
    """

    rivals: tuple[list[OutputError], ...]
    samples: Array
    places: Array
    glitches: int = 0

    @classmethod
    def of(cls, data: Data) -> ProcessModel | None:
        """Fit the raw samples. Returns None if they are too few, or a signal never moves."""
        raw, n = data.excerpt(), data.n
        samples, age = raw.samples_and_ages()
        episode = np.cumsum(age == 0) - 1
        longest = np.argsort(-np.bincount(episode), kind="stable")[:_MOST_EPISODES]
        places = np.flatnonzero(np.isin(episode, longest))
        if n * data.m > _MOST_PAIRS or len(places) < _LEAST_SAMPLES * len(longest) ** 0.5:
            return None
        samples, age = samples[places], age[places]
        last = np.flatnonzero(np.append(age[1:] == 0, True) & (age > 0))
        samples[last, n:] = samples[last - 1, n:]  # An episode's last input is not recorded.
        moves = samples - samples[np.arange(len(age)) - age]
        if not (len(age) and moves.any(axis=0).all()):
            return None
        rivals, glitches = [], 0
        for state in range(n):
            found = rivals_for(Record(moves[:, state], moves[:, n:], age))
            if found and (excess := _glitches(found[0]) * raw.flags[places].any()).any():
                samples[:, state] -= excess
                glitches += np.count_nonzero(excess)
                found = rivals_for(replace(found[0].record, y=moves[:, state] - excess))
            rivals.append(found)
        return cls(tuple(rivals), samples, places, glitches) if all(rivals) else None

    @property
    def best(self) -> list[OutputError]:
        """Each state's best model."""
        return [models[0] for models in self.rivals]

    @property
    def simulated(self) -> Array:
        """The states as the best models have them, from the inputs alone."""
        errors = np.column_stack([model.record.y - model.simulated for model in self.best])
        return self.samples[:, : len(self.rivals)] - errors

    def alternatives(self) -> Iterator[list[OutputError]]:
        """Yield the best models with one state's replaced by each of its rivals."""
        for state, models in enumerate(self.rivals):
            for model in models[1:]:
                yield [*self.best[:state], model, *self.best[state + 1 :]]

    def plants(
        self, models: Sequence[OutputError], least: ArxStructure, confidence: float
    ) -> PlantSet | None:
        """Return the set that holds each model's confidence ellipsoid; None if it is too late.

        Args:
            models: One for each state.
            least: The least that ξ must hold.
            confidence: The chance that all the ellipsoids hold their state's coefficients.
        """
        n, m = least.n, least.m
        lags = max(least.lags, *(model.order for model in models))
        depth = max(least.depth, *(max(model.delays) + model.zeros for model in models))
        if depth - lags + 1 > MAX_DELAY:
            return None
        memory = replace(least, lags=lags, delay=max(depth - lags + 1, 0))
        signals = np.r_[np.tile(np.r_[:n], lags), np.tile(np.r_[n : n + m], memory.depth + 1)]
        average = self.samples.mean(axis=0)
        scale = np.linalg.norm(self.samples - average, axis=0)[signals]

        centre, shapes, weights = np.zeros((n, len(signals))), [], []
        for state, model in enumerate(models):
            columns = _columns(model, state, memory)
            centre[state] = np.append(model.numerators, model.A[1:]) @ columns
            count, freedom = len(model.scatter), len(self.samples) - len(model.scatter)
            radius = np.sqrt(count * special.fdtri(count, freedom, confidence ** (1 / n)))
            # The rows share one ellipsoid. That costs least with each in the size of its terms.
            weights.append(np.std(np.convolve(model.simulated, model.A, "valid")) + 1e-300)
            shapes.append(_ellipsoid(model, radius) @ columns * scale / weights[-1])
        narrowest = min(np.linalg.svd(shape, compute_uv=False)[-1] for shape in shapes)
        # The other coefficients are zero by the model, but a gain may still read their columns.
        known = 10 * LEFT_OUT_WIDTH * np.eye(len(signals))
        errors = self._equation_errors(models, memory.depth)
        return PlantSet(
            memory=memory,
            centre=centre,
            spread=np.diag((narrowest * np.array(weights)) ** 2),
            shape=triangle(np.vstack([np.vstack(shapes) / narrowest, known])) / scale,
            unseen=np.empty((0, len(signals))),
            scale=scale,
            constant=errors.mean(axis=0),
            average=average[signals],
            residual=np.atleast_2d(np.cov(errors.T)),
            samples=int(np.count_nonzero(models[0].record.age)),
        )

    def _equation_errors(self, models: Sequence[OutputError], depth: int) -> Array:
        """Return Ax − Bu of each state, for the samples with enough of a past."""
        n, errors = len(models), []
        for state, model in enumerate(models):
            record = model.record
            error = record.multiplied(self.samples[:, [state]], model.A)
            for j, (B, delay) in enumerate(zip(model.numerators, model.delays, strict=True)):
                error -= record.late(record.multiplied(self.samples[:, [n + j]], B), delay + 1)
            errors.append(error)
        age = models[0].record.age
        return np.hstack(errors)[age > min(depth, age.max() - 2)]


def _ellipsoid(model: OutputError, radius: float) -> Array:
    """Return the rows that span a model's ellipsoid, narrowed where A and B change alike.

    A lag that the data can hardly tell from dead time scales both, and changes no slow answer.
    The ellipsoid would carry it on to where both vanish. Like the delay, it is left to the rivals.
    """
    rows, B = radius * model.scatter, model.numerators
    effects, poles = np.split(rows, [B.size], axis=1)
    j = int(np.argmax(np.abs(B.sum(axis=1)) * np.abs(model.record.u).max(axis=0)))
    of_B = effects.reshape(len(rows), len(B), -1)[:, j].sum(axis=1) / B[j].sum()
    slow = np.exp(-2j * np.pi / len(model.record.y) * np.arange(model.order + 1))
    of_A = poles @ slow[1:] / (model.A @ slow)
    common, apart = np.linalg.norm(of_B), np.linalg.norm(of_B - of_A)
    kept = min(1.0, max(_COMMON, 3 * apart) / common)
    return rows - (1 - kept) * np.outer(of_B, of_B @ rows) / common**2


def _columns(model: OutputError, state: int, memory: ArxStructure) -> Array:
    """Return the matrix that turns a model's [numerators, A[1:]] into a row on [ξ; u]."""
    n, m = memory.n, memory.m
    identity = np.eye(memory.measured + m)
    ages = [(j, delay + k) for j, delay in enumerate(model.delays) for k in range(model.zeros + 1)]
    inputs = [n * memory.lags + m * (age - 1) + j if age else j - m for j, age in ages]
    return np.vstack([identity[inputs], -identity[state : n * model.order : n]])


def _glitches(model: OutputError) -> Array:
    """Return by how much each reading is off, for those far from the median of five errors."""
    y = model.record.y
    errors = y - model.simulated
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(errors, 2, mode="reflect"), 5)
    excess = errors - np.median(windows, axis=1)
    usual = np.quantile(np.abs(excess), 0.9)
    least = max(np.diff(np.unique(y)).min() / 2, NOISE_FLOOR * np.ptp(y - excess))
    return excess * (np.abs(excess) > _GLITCH * max(usual, least))
