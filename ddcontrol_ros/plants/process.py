"""A process model of each state, from a step test or the like, and the plant set that it makes.

Each model's confidence ellipsoid is one row of Θ, on a ξ that is long enough, and one ellipsoid
covers the rows of several states. If that set has no proof, those of the lower orders are tried.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..arrays import Array
from ..data import ArxStructure, Data
from ..data.regressors import ages
from ..data.structure import MAX_DELAY
from ..data.triangles import triangle
from .ellipsoid import PlantSet
from .output_error import OutputError
from .process_search import Models
from .record import NOISE_FLOOR, Record

#: States times inputs. Each pair adds some tenths of a second for every thousand samples.
_MOST_PAIRS = 9
#: Episodes that are used, since each adds unknowns.
_MOST_EPISODES = 8
#: Samples that are fitted at most, which takes some seconds.
MOST_SAMPLES = 5000
#: Samples below which the noise filter alone could explain a record.
_LEAST_SAMPLES = 40
#: An outlier is replaced if it is this many times further from its neighbours than nine readings in
#: ten. The search for outliers alone also flags the samples after a step.
_GLITCH = 6.0
#: The share by which A and B may change alike within a set: as far as that is about linear.
_COMMON = 0.25
#: The share of its terms by which an equation is uncertain in every direction, also where the model
#: has zeros. A narrower set would make P too badly conditioned to verify.
_LEAST_WIDTH = 0.01


@dataclass(frozen=True, eq=False)
class ProcessModel:
    """An output-error model for each state, with the others that explain it.

    Attributes:
        models: Those that make the plant set: the best, or simpler ones.
        found: For each state, all that the search found.
        samples: The rows [x, u] that they were fitted to, without glitches.
        places: Where those rows are in the raw data.
        glitches: How many readings were replaced.
    """

    models: list[OutputError]
    found: list[Models]
    samples: Array
    places: Array
    glitches: int = 0

    @classmethod
    def of(cls, data: Data) -> ProcessModel | None:
        """Fit the raw samples. Returns None if they are too few, or a signal never moves."""
        raw, n = data.excerpt(), data.n
        samples, age = raw.samples_and_ages()
        samples = samples.copy()
        last = np.flatnonzero(np.append(age[1:] == 0, True) & (age > 0)) if len(age) else age
        samples[last, n:] = samples[last - 1, n:]  # An episode's last input is not recorded.
        places = _most_telling(samples[:, n:], age)
        if n * data.m > _MOST_PAIRS or len(places) < _LEAST_SAMPLES:
            return None
        samples, age = samples[places], ages((age[places] == 0) | (places == places[0]))
        glitches = np.transpose([*map(_glitches, samples[:, :n].T)]) * raw.flags[places, None]
        samples[:, :n] -= glitches
        moves = samples - samples[np.arange(len(age)) - age]
        if not moves.any(axis=0).all():
            return None
        records = (Record(y, moves[:, n:], age) for y in moves[:, :n].T)
        found = [models for models in map(Models.of, records) if models]
        best = [models.rivals[0] for models in found]
        count = int(glitches.any(axis=1).sum())
        return cls(best, found, samples, places, count) if len(found) == n else None

    @property
    def best(self) -> list[OutputError]:
        """Each state's best model."""
        return [each.rivals[0] for each in self.found]

    def simpler(self) -> Iterator[ProcessModel]:
        """Yield this process with models of ever lower order. The better ones stay its rivals."""
        for most in range(max(model.order for model in self.best) - 1, 0, -1):
            options = ([each.rivals[0], *each.simpler] for each in self.found)
            models = [next((m for m in each if m.order <= most), each[-1]) for each in options]
            yield replace(self, models=models)

    @property
    def simulated(self) -> Array:
        """The states as the models have them, from the inputs alone."""
        errors = np.column_stack([model.record.y - model.simulated for model in self.models])
        return self.samples[:, : len(self.models)] - errors

    def rivals(self) -> Iterator[list[OutputError]]:
        """Yield the best models, and then those with one state's replaced by each of its rivals."""
        yield self.best
        for state, each in enumerate(self.found):
            for model in each.rivals[1:]:
                yield [*self.best[:state], model, *self.best[state + 1 :]]

    def as_likely(self, models: Sequence[OutputError]) -> bool:
        """Say whether rivals lose no more to the best than one further unknown and chance do."""
        lost = sum(a.criterion - b.criterion for a, b in zip(models, self.best, strict=True))
        return bool(lost < np.log(len(self.samples)) + 1)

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
            terms = model.record.multiplied(model.simulated[:, None], model.A)
            weights.append(np.std(terms[model.record.age >= lags]) * np.sqrt(len(terms)) + 1e-300)
            shapes.append(_ellipsoid(model, radius) @ columns * scale / weights[-1])
        floor = _LEAST_WIDTH / np.sqrt(len(signals))
        shape = triangle(np.vstack([*shapes, floor * np.eye(len(signals))]))
        errors = self._equation_errors(models, memory.depth)
        return PlantSet(
            memory=memory,
            centre=centre,
            spread=np.diag((floor * np.array(weights)) ** 2),
            shape=shape / floor / scale,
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


def _most_telling(inputs: Array, age: Array) -> Array:
    """Return the places of the longest episodes, first those in which an input moves.

    If that is too much, the stretch is taken in which the inputs move most.
    """
    episode = np.cumsum(age == 0) - 1
    lengths = np.bincount(episode)
    stepped = np.bincount(episode[1:], np.diff(inputs, axis=0).any(axis=1) * age[1:], len(lengths))
    worth = lengths * (lengths >= _LEAST_SAMPLES / 2) + len(age) * (stepped > 0) * (lengths > 2)
    chosen = np.argsort(-worth, kind="stable")[:_MOST_EPISODES]
    places = np.flatnonzero(np.isin(episode, chosen[worth[chosen] > 0]))
    if len(places) <= MOST_SAMPLES:
        return places
    moves = (np.diff(inputs[places], axis=0) / np.ptp(inputs, axis=0).clip(min=1e-300)) ** 2
    # Of stretches that are as good the last is taken, a tenth early so that it holds some rest.
    total = np.cumsum(np.append(0.0, moves.sum(axis=1)))
    within = total[MOST_SAMPLES:] - total[:-MOST_SAMPLES]
    first = np.flatnonzero(within >= 0.99 * within.max())[-1] - MOST_SAMPLES // 10
    return places[max(first, 0) :][:MOST_SAMPLES]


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


def _glitches(y: Array) -> Array:
    """Return by how much each reading is off, for those far from the median of five."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(y, 2, mode="reflect"), 5)
    excess = y - np.median(windows, axis=1)
    count = np.diff(np.unique(y)).min(initial=np.inf)
    usual = max(np.quantile(np.abs(excess), 0.9), count / 2, NOISE_FLOOR * np.ptp(y - excess))
    return excess * (np.abs(excess) > _GLITCH * usual)
