"""One state's answer to the inputs, by the prediction-error method.

    y = offset + (B/A) u(k − 1 − delay) + v,        D v = white noise

The model is simulated from the inputs alone, so sensor noise does not bias it and a single step
is enough. A and B are held in powers of Δ = 1 − 1/z, which keeps slow poles well conditioned.

D predicts v from its last six values and four means of older ones. Without those means, a drift
passes for a precisely known plant. Noise of 0.1 % of the range is always assumed. The start is at
rest or free, whichever Schwarz's criterion prefers.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from ..data.triangles import ridged_triangle, scaled_triangle
from .record import Record

#: The logarithm of the factor by which a mode may grow over the log, so that the pole of an
#: integrator is not at the edge of the search.
_GROWTH = 0.5
#: A mode outlasts the log if it has fewer time constants in it than this.
_SLOW = 5.0
#: A step that raises twice the log-likelihood by less than this ends the descent.
_CONVERGED = 0.05
#: Later values of an input that stand for its future, up to a tenth of the log ahead.
_LEADS = 6
_STEPS = 25  # of one descent; about five are usual


def powers_of_delta(count: int) -> Array:
    """Return the coefficients in 1/z of Δ⁰, Δ¹, …, one row for each of ``count`` powers."""
    rows = np.zeros((count, count))
    rows[:, 0] = 1.0
    for power in range(1, count):
        rows[power, 1:] = rows[power - 1, 1:] - rows[power - 1, :-1]
    return rows


@dataclass(frozen=True, eq=False)
class OutputError:
    """A model of one record. B, the offsets and the start follow from the rest by least squares.

    Attributes:
        record: The data.
        A: The denominator, in powers of 1/z, starting with 1.
        zeros: The degree of each input's B. One zero can also stand for a fraction of a delay.
        delays: Each input's, in samples.
        at_rest: Whether each episode starts at an equilibrium, or else from any state.
        D: The filter that whitens the errors.
    """

    record: Record
    A: Array
    zeros: int
    delays: tuple[int, ...]
    at_rest: bool
    D: Array

    @property
    def order(self) -> int:
        return len(self.A) - 1

    @property
    def slow(self) -> list[complex]:
        """The poles whose modes outlast the log."""
        return [z for z in np.roots(self.A) if abs(z) > np.exp(-_SLOW / len(self.record.y))]

    @property
    def ringing(self) -> int:
        """How many of its poles swing by more than a radian while they decay."""
        poles = np.roots(self.A) + 0j
        return int(np.sum((np.angle(poles) != 0) & (np.abs(poles) > np.exp(-abs(np.angle(poles))))))

    @property
    def cancels(self) -> bool:
        """Whether a zero cancels a mode that outlasts the log. That is a drift, and no plant."""
        samples, sizes = len(self.record.y), np.abs(self.record.u).max(axis=0)

        def effect(z: complex) -> float:
            return sizes @ np.abs(self.numerators @ z ** -np.arange(self.zeros + 1.0))

        return any(3 * effect(z) < effect(z * np.exp(2j * _SLOW / samples)) for z in self.slow)

    @property
    def lateness(self) -> Array:
        """Each input's delay with the mean lag of its B, in samples. That may be negative."""
        B = self.numerators
        return self.delays + B @ np.arange(self.zeros + 1) / (B.sum(axis=1) + 1e-300)

    @cached_property
    def misfit(self) -> float:
        """Minus twice the log-likelihood, up to a constant."""
        errors = self._solved[1]
        energy = errors @ errors + self.record.floor**2 * self.D @ self.D
        return float(len(errors) * np.log(energy)) if np.isfinite(energy) else np.inf

    @property
    def criterion(self) -> float:
        """Schwarz's criterion; lower is better. A zero that is part of a delay does not count."""
        if self.misfit == np.inf:
            return np.inf
        fractions = np.sum(self.numerators.prod(axis=1) >= 0) * (self.zeros == 1)
        return float(self.misfit + (self._unknowns - fractions) * np.log(len(self.record.y)))

    @property
    def noise(self) -> float:
        """The standard deviation of the whitened errors."""
        samples = len(self.record.y)
        return float(np.sqrt(np.exp(self.misfit / samples) / max(samples - self._unknowns, 1)))

    @cached_property
    def simulated(self) -> Array:
        """The state as the model has it, from the inputs alone."""
        record = self.record
        return self._columns(record.steps, record.u) @ self._solved[0]

    @property
    def numerators(self) -> Array:
        """Each input's B in powers of 1/z, one row for each."""
        coefficients = self._solved[0][-self._effects :].reshape(len(self.delays), -1)
        return coefficients @ powers_of_delta(self.zeros + 1)

    @cached_property
    def scatter(self) -> Array:
        """Rows R on [`numerators`, A[1:]], whose error is a standard normal row times R."""
        count = self._effects + self.order
        R, sizes = self._factor
        inverse = lapack.dtrtri(R[-count - 1 : -1, -count - 1 : -1])[0]
        rows = self.noise * inverse.T / sizes[-count - 1 : -1]
        on_inputs = np.kron(np.eye(len(self.delays)), powers_of_delta(self.zeros + 1))
        effects, poles = np.split(rows, [self._effects], axis=1)
        return np.hstack([effects @ on_inputs, poles @ powers_of_delta(self.order)])

    def evidence(self, input: int) -> float:
        """Return twice the log of the likelihood ratio by which an input's effect shows."""
        record, count = self.record, self.zeros + 1
        own = slice(-self._effects + input * count, (input + 1) * count - self._effects or None)
        effect = self._columns(record.steps, record.u)[:, own] @ self._solved[0][own]
        R, sizes = self._predicted(record.y - self.simulated + effect, offsets=True)
        return float(len(effect) * np.log((R[-1, -1] * sizes[-1]) ** 2) - self.misfit)

    def anticipation(self, input: int) -> float:
        """Return the same for the input's later values, which no plant can answer."""
        record, (y, _) = self.record, self._white
        answer = record.multiplied(record.divided(record.u[:, [input]], self.A), self.D)[:, 0]
        leads = np.unique(np.geomspace(1, len(y) / 10, _LEADS).astype(int))
        k = np.flatnonzero(record.age[leads[-1] :] >= leads[-1])
        *known, errors = (part[k] for part in self._jacobian)
        R, sizes = scaled_triangle(np.hstack([*known, answer[k[:, None] + leads], errors]))
        return float(np.sum((R[-1 - len(leads) : -1, -1] * sizes[-1] / self.noise) ** 2))

    def refined(self) -> OutputError:
        """Return the nearest best A and D, by the method of Levenberg and Marquardt."""
        best, damping = self, 1e-3
        lags = self._noise_terms
        free = lags + self.order
        for _ in range(_STEPS):
            if best.misfit == np.inf:
                break
            columns = best._jacobian
            # With the linear unknowns first, the last rows speak of what those cannot do.
            R, sizes = scaled_triangle(np.hstack([columns[1], columns[0], *columns[2:]]))
            R, sizes = R[-free - 1 :, -free - 1 :], sizes[-free - 1 :]
            if len(self.record.y) * R[:-1, -1] @ R[:-1, -1] < _CONVERGED:
                break
            for _ in range(6):
                ridge = np.sqrt(damping) * np.append(np.linalg.norm(R[:, :-1], axis=0), 1.0)
                damped = ridged_triangle(np.array(R, order="F"), ridge)
                step = lapack.dtrtrs(damped[:-1, :-1], damped[:-1, -1])[0] * sizes[-1] / sizes[:-1]
                A = best.A + np.append(0.0, step[lags:] @ powers_of_delta(self.order))
                D = best.D + (step[:lags] @ self.record.blocks if lags else 0.0)
                trial = replace(best, A=_within_bounds(A, len(self.record.y)), D=D)
                if trial.misfit < best.misfit:
                    break
                damping *= 10
            else:
                break
            best, damping, gain = trial, damping / 10, best.misfit - trial.misfit
            if gain < _CONVERGED:
                break
        return best

    def whitened(self) -> OutputError:
        """Return the best model with a noise filter, from this one."""
        R, sizes = self._predicted(self.record.y - self.simulated, offsets=False)
        weights = lapack.dtrtrs(R[:-1, :-1], R[:-1, -1])[0] * sizes[-1] / sizes[:-1]
        return replace(self, D=np.append(1.0, -(weights @ self.record.blocks)[1:])).refined()

    def _predicted(self, errors: Array, offsets: bool) -> tuple[Array, Array]:
        """Return the `scaled_triangle` of the errors' own past, and of the errors."""
        record = self.record
        floor = record.floor * np.eye(record.blocks.shape[1], 1)
        constants = [np.pad(record.steps, ((0, len(floor)), (0, 0)))] * offsets
        columns = [*constants, record.past(errors), np.vstack([errors[:, None], floor])]
        return scaled_triangle(np.hstack(columns))

    @property
    def _effects(self) -> int:
        return len(self.delays) * (self.zeros + 1)

    @property
    def _unknowns(self) -> int:
        return len(self._solved[0]) + self.order + self._noise_terms

    @property
    def _noise_terms(self) -> int:
        """How many unknowns D has. One that is shorter than the blocks is held fixed."""
        blocks = self.record.blocks
        return len(blocks) * (len(self.D) == blocks.shape[1])

    def _columns(self, steps: Array, u: Array) -> Array:
        """Return the answers to the offsets, to the start if it is free, and to the inputs."""
        record, m = self.record, len(self.delays)
        filtered = record.divided(u if self.at_rest else np.hstack([u, steps]), self.A)
        columns = [steps]
        if not self.at_rest:
            columns += record.differences(filtered[:, m:], self.order)
        for j, delay in enumerate(self.delays):
            columns += record.differences(record.late(filtered[:, [j]], delay + 1), self.zeros + 1)
        return np.hstack(columns)

    @cached_property
    def _white(self) -> tuple[Array, Array]:
        """The whitened state, and the whitened columns that explain it."""
        record, m = self.record, len(self.delays)
        both = record.multiplied(np.hstack([record.y[:, None], record.u, record.steps]), self.D)
        return both[:, 0], self._columns(both[:, 1 + m :], both[:, 1 : 1 + m])

    @cached_property
    def _solved(self) -> tuple[Array, Array]:
        """The coefficients of those columns, and the whitened errors."""
        y, columns = self._white
        R, sizes = scaled_triangle(np.hstack([columns, y[:, None]]))
        found = lapack.dtrtrs(R[:-1, :-1], R[:-1, -1])[0] * sizes[-1] / sizes[:-1]
        return found, y - columns @ found

    @cached_property
    def _jacobian(self) -> list[Array]:
        """What D, the linear unknowns and A each take off the whitened errors, and those errors.

        The last rows stand for the noise floor.
        """
        record, length = self.record, len(self.D)
        (found, errors), linear = self._solved, self._white[1]
        offsets = record.steps.shape[1]
        moving = record.divided(linear[:, offsets:] @ found[offsets:, None], self.A)
        poles = -np.hstack(record.differences(record.late(moving, 1), self.order))
        padded = [np.vstack([part, np.zeros((length, part.shape[1]))]) for part in (linear, poles)]
        past = -record.past(record.y - self.simulated) if self._noise_terms else padded[0][:, :0]
        return [past, *padded, np.append(errors, record.floor * self.D)[:, None]]

    @cached_property
    def _factor(self) -> tuple[Array, Array]:
        return scaled_triangle(np.hstack(self._jacobian))


def _within_bounds(A: Array, samples: int) -> Array:
    """Pull in each pole that grows too fast to simulate, or flips at each sample like noise."""
    poles = np.roots(np.nan_to_num(A)) + 0j
    most = np.where(poles.real < -0.5, 0.5, np.exp(_GROWTH / samples))
    if (np.abs(poles) <= most).all():
        return A
    return np.poly(poles * np.minimum(1.0, most / np.abs(poles).clip(min=1e-300))).real
