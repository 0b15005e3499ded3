"""A gain's closed loop on a fitted plant: its poles, its cost, and its answer at each frequency."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, largest_gain, root, spectral_radius
from ..data import ArxStructure
from ..plants import PlantSet
from .stability import is_stable

#: Radians a sample. It stands for 0, where an integrator's response is infinite.
LOWEST_ANGLE = 1e-7
#: Around a pole, the response changes within a few times the pole's distance from the unit circle.
_AROUND_A_POLE = np.array([-2.0, -1.0, -0.4, 0.0, 0.4, 1.0, 2.0])
#: Angles at which margins are sought.
_FINE = 240
#: Sums and simulations end after 2²⁰ samples.
DOUBLINGS = 20

#: One signal through one filter: its place in [x, u], its lag, and its pole.
Entry = tuple[int, int, float]


@dataclass(frozen=True, eq=False)
class Predictor:
    """x⁺ = ``centre`` φ + ``noise`` e, where each entry of φ is one signal through one filter.

    The filter is z^−lag, or (1 − pole)/(z − pole) where the pole is not 0. The error of the centre
    is ``noise`` Υ ``shape``, with Υ standard normal.
    """

    signal: Array  # each entry's place in [x, u]
    lag: Array
    pole: Array
    centre: Array
    noise: Array
    shape: Array
    sizes: Array  # of [x, u] in the data

    @classmethod
    def of(cls, plants: PlantSet) -> Predictor:
        """Return a set's centre. The set's plants are those with ‖Υ‖ ≤ 1."""
        n, m = plants.memory.n, plants.memory.m
        entries = entries_of(replace(plants.memory, integral=()))
        entries += [(n + i, 0, 0.0) for i in range(m)]
        signal, lag, pole = map(np.array, zip(*entries, strict=True))
        sizes = np.r_[plants.scale[:n], plants.scale[-m:]]
        return cls(signal, lag, pole, plants.centre, root(plants.spread), plants.shape, sizes)

    @property
    def entries(self) -> list[Entry]:
        """The entries of φ."""
        return [*zip(self.signal.tolist(), self.lag.tolist(), self.pole.tolist(), strict=True)]

    def behind(self, factor: Array) -> Predictor:
        """Return the plant that answers u as this one answers ``factor`` · u, which is m × m."""
        n = len(self.centre)
        on_inputs = self.signal >= n
        alike = (self.lag == self.lag[:, None]) & (self.pole == self.pole[:, None])
        mix = np.eye(len(self.sizes))
        mix[n:, n:] = factor
        mix = mix[np.ix_(self.signal, self.signal)] * alike * (on_inputs == on_inputs[:, None])
        return replace(self, centre=self.centre @ mix, shape=self.shape @ mix)


def entries_of(memory: ArxStructure) -> list[Entry]:
    """Return ξ in a predictor's terms. A sum has the pole 1."""
    n, m = memory.n, memory.m
    entries = [(i, lag, 0.0) for lag in range(memory.lags) for i in range(n)]
    entries += [(n + i, lag, 0.0) for lag in range(1, memory.depth + 1) for i in range(m)]
    return entries + [(state, 1, 1.0) for state in memory.integral]


class ClosedLoop:
    """The predictor under u = Kξ.

    Args:
        plant: The fit.
        K: The gain, m × (size of ξ).
        memory: The layout of ξ.
    """

    def __init__(self, plant: Predictor, K: Array, memory: ArxStructure) -> None:
        self.plant = plant
        self.K = K
        self.memory = memory

    @cached_property
    def _states(self) -> list[Entry]:
        """What the loop remembers: the present states, then all that the plant or K reads."""
        law = zip(entries_of(self.memory), np.abs(self.K).sum(axis=0), strict=True)
        read = {*self.plant.entries, *(entry for entry, used in law if used)}
        wanted = {(i, 0, 0.0) for i in range(self.memory.n)} | {entry for entry in read if entry[2]}
        oldest = {signal: lag for signal, lag, pole in sorted(read) if not pole}
        wanted.update((i, lag, 0.0) for i, last in oldest.items() for lag in range(1, last + 1))
        return sorted(wanted, key=lambda entry: (entry[1], entry[2], entry[0]))

    @cached_property
    def realised(self) -> tuple[Array, Array, Array, Array]:
        """Return A and B of s⁺ = As + Bu, and the rows that give u and x from s.

        Each entry of s is divided by its signal's size, and the first n are the present states.
        """
        plant, n, m = self.plant, self.memory.n, self.memory.m
        size = len(self._states)
        entries = self._states + [(n + i, 0, 0.0) for i in range(m)]
        place = {entry: index for index, entry in enumerate(entries)}
        theta = np.zeros((size, size + m))
        theta[:n, [place[entry] for entry in plant.entries]] = plant.centre
        for row, (signal, lag, pole) in enumerate(entries[n:size], n):
            theta[row, row] = pole
            theta[row, place[signal, lag - 1, 0.0]] = 1 - pole if pole < 1 else 1.0
        read, xi = np.flatnonzero(self.K.any(axis=0)), entries_of(self.memory)
        law = np.zeros((m, size))
        law[:, [place[xi[i]] for i in read]] = self.K[:, read]
        scale = plant.sizes[[entry[0] for entry in self._states]]
        A = theta[:, :size] * scale / scale[:, None]
        return A, theta[:, size:] / scale[:, None], law * scale, np.eye(n, size) * scale

    @cached_property
    def _matrix(self) -> Array:
        A, B, law, _ = self.realised
        return A + B @ law

    @cached_property
    def poles(self) -> Array:
        return np.linalg.eigvals(self._matrix)

    @cached_property
    def stable(self) -> bool:
        """Whether `radius` is below 1. This is far cheaper than the poles."""
        return is_stable(self._matrix)

    @property
    def radius(self) -> float:
        """The spectral radius."""
        return float(np.abs(self.poles).max())

    @cached_property
    def clearance(self) -> float:
        """By how many standard errors the fit must change to put a pole on the unit circle.

        It is negative for an unstable loop, and then speaks of the poles that lie outside.
        """
        outside = self.poles[np.abs(self.poles) >= 1]
        if len(outside):
            angles = np.abs(np.angle(outside)).clip(min=LOWEST_ANGLE)
            return -float(Response(self, angles).distances.max())
        return float(self.response.distances.min())

    @cached_property
    def response(self) -> Response:
        """The answer at a few dozen frequencies, which include those of the resonances."""
        return Response(self, self.angles(48))

    @cached_property
    def fine_response(self) -> Response:
        """The answer at so many frequencies that margins can be read off it."""
        return Response(self, self.angles(_FINE))

    def clears(self, needed: float) -> bool:
        """Say whether the `clearance` is at least this positive number, for less than its cost."""
        if (np.abs(self.poles) >= 1).any():
            return False
        errors = self.response.uncertain(self.response.to_noise)
        # The Frobenius norm bounds the largest gain, and so settles most frequencies.
        close = ~(np.linalg.norm(errors, axis=(1, 2)) * needed <= 1)
        return bool((largest_gain(errors[close]) * needed <= 1).all())

    def angles(self, count: int) -> Array:
        """Return rising angles: ``count`` on a logarithmic scale, and more around sharp poles."""
        damping = np.abs(1 - np.abs(self.poles))
        lowest = np.clip(damping.min() / 10, 10 * LOWEST_ANGLE, 1e-3)
        near = self.resonances(np.log(np.pi / lowest) / count)
        return np.unique(np.r_[LOWEST_ANGLE, np.geomspace(lowest, np.pi, count), near])

    def resonances(self, spacing: float) -> Array:
        """Return angles around the poles that a grid with this relative spacing would miss."""
        damping, angles = np.abs(1 - np.abs(self.poles)), np.angle(self.poles)
        sharp = damping < 2 * spacing * angles
        near = angles[sharp, None] + damping[sharp, None] * _AROUND_A_POLE
        return near.ravel().clip(LOWEST_ANGLE, np.pi)

    def cost(self, output: Array) -> float:
        """Return the mean of ‖output · [x; u]‖² under the fit's own noise; infinite if unstable."""
        _, _, law, states = self.realised
        n, A = len(states), self._matrix
        noise = self.plant.noise / self.plant.sizes[:n, None]
        covariance = np.pad(noise @ noise.T, (0, len(A) - n))
        for _ in range(DOUBLINGS):
            covariance = covariance + A @ covariance @ A.T
            A = A @ A
            left = np.vdot(A, A)
            if left < 1e-6:
                C = output @ np.vstack([states, law])
                return float(np.vdot(C @ covariance, C))
            if not left < 1e30:
                break
        return np.inf

    def command_noise(self, sensor: Array) -> Array:
        """Return each command's RMS under white noise of these n sizes on the readings."""
        n, sizes = self.memory.n, self.plant.sizes
        response = self.response
        answer = response.to_sensor[:, n:] * sizes[n:, None] * (sensor / sizes[:n])
        power = (np.abs(answer) ** 2).sum(axis=2)
        return np.sqrt(np.diff(response.angles) @ (power[1:] + power[:-1]) / (2 * np.pi))

    def equilibria(self) -> Array:
        """Return m orthonormal columns [x; u], in the signals' sizes, at which the plant rests."""
        plant, n = self.plant, self.memory.n
        steady = plant.centre @ np.eye(len(plant.sizes))[plant.signal] - np.eye(n, len(plant.sizes))
        return np.linalg.svd(steady * plant.sizes / plant.sizes[:n, None])[2][n:].T

    def released_from(self, rest: Array, until: float) -> Array:
        """Return the states, one row per sample, after the loop has rested at the [x, u] ``rest``.

        Signals are in their own sizes. The run ends when the loop has shrunk by ``until``.
        """
        start = [rest[signal] * (pole < 1) for signal, _, pole in self._states]
        run, leap = np.array([start]), self._matrix.T
        for _ in range(DOUBLINGS):
            run = np.vstack([run, run @ leap])
            if np.abs(run[len(run) // 2 :]).max() < until or run.size > 2**DOUBLINGS * 4:
                break
            leap = leap @ leap
        return run[:, : self.memory.n]


class Response:
    """A closed loop's steady answer to sinusoids. Each signal is divided by its size in the data.

    Every array has one matrix for each angle.

    Args:
        loop: The closed loop.
        angles: Radians a sample, above 0.

    Attributes:
        to_error: (n + m) × n: the answer of [x; u] to an error in the equation of x⁺.
        to_command: (n + m) × m: to an addition to Kξ, which ξ remembers.
        to_load: (n + m) × m: to an addition at the actuator, which it does not. Its last m rows
            are the sensitivity at the input.
    """

    def __init__(self, loop: ClosedLoop, angles: Array) -> None:
        plant, n = loop.plant, loop.memory.n
        sizes = plant.sizes
        self.angles = angles
        self._plant = plant
        self._xi = entries_of(loop.memory)
        own = np.ones((len(angles), len(sizes)), dtype=complex)
        own[:, :n] = np.exp(1j * angles)[:, None]
        others = [self._rows(plant.centre, plant.entries), self._rows(loop.K, self._xi)]
        system = own[:, :, None] * np.eye(len(sizes))
        system -= np.concatenate(others, axis=1) / sizes[:, None]
        inverse = np.linalg.inv(system)
        self.to_error = inverse[:, :, :n]
        self.to_command = inverse[:, :, n:]
        self.to_load = self.to_command @ system[:, n:, n:]
        self._own_past = system[:, :n, :n]

    @property
    def to_sensor(self) -> Array:
        """The answer of [x; u], as read, to an addition to the readings."""
        return self.to_error @ self._own_past

    @cached_property
    def to_noise(self) -> Array:
        """The answer of [x; u] to the predictor's own noise e."""
        noise = self._plant.noise
        return self.to_error @ (noise / self._plant.sizes[: len(noise), None])

    @cached_property
    def distances(self) -> Array:
        """By how many standard errors the fit must change to put a pole at each angle."""
        return 1 / largest_gain(self.uncertain(self.to_noise)).clip(min=1e-150)

    def uncertain(self, signals: Array) -> Array:
        """Return ``shape`` φ for an answer of [x; u]: how far the fit's error acts on it."""
        return self._shape @ signals

    @cached_property
    def _shape(self) -> Array:
        return self._rows(self._plant.shape, self._plant.entries)

    def xi(self, signals: Array) -> Array:
        """Return ξ for an answer of [x; u]."""
        read = signals[:, [entry[0] for entry in self._xi]]
        return filters(self._xi, self.angles)[:, :, None] * read

    def _rows(self, coefficients: Array, entries: list[Entry]) -> Array:
        """Return rows on these entries as rows on [x; u]."""
        sizes = self._plant.sizes
        signal = np.array([entry[0] for entry in entries])
        # Signals are read through the same few filters, so each filter is worked out once.
        kinds = {kind: place for place, kind in enumerate({e[1:]: None for e in entries})}
        weights = np.zeros((len(kinds), len(coefficients), len(sizes)))
        weights[[kinds[e[1:]] for e in entries], :, signal] = (coefficients * sizes[signal]).T
        rows = filters([(0, *kind) for kind in kinds], self.angles) @ weights.reshape(
            len(kinds), -1
        )
        return rows.reshape(len(rows), len(coefficients), len(sizes))


def filters(entries: list[Entry], angles: Array) -> Array:
    """Return each entry's answer to its own signal, as angles × entries."""
    _, lag, pole = np.array(entries).T
    delays = np.exp(1j * angles[:, None] * np.arange(1, -lag.max(), -1))
    gains = np.where(pole < 1, 1 - pole, 1.0)
    return gains * delays[:, lag.astype(int)] / (delays[:, :1] - pole)


def held_radius(plant: Predictor, K: Array, memory: ArxStructure, stride: int) -> float:
    """Return the spectral radius under a law that runs at every ``stride``-th sample of the fit."""
    A, B, _, states = ClosedLoop(plant, 0 * K, memory).realised
    n, size = memory.n, len(A)
    state = np.eye(size + memory.size - n)
    fast = state[:size]
    xi = np.vstack([states @ fast, state[size:]])
    u = K @ xi
    for _ in range(stride):
        fast = A @ fast + B @ u
    remembered = (memory.known_rows() @ np.vstack([xi, u]))[n:]
    return spectral_radius(np.vstack([fast, remembered]))
