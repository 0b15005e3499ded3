"""A gain's closed loop on a long fit: its poles, its cost, and its distance from instability."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, spectral_radius
from ..data import ArxStructure
from .stability import is_stable

#: Angles, in radians a sample, at which the distance from instability is taken, beside those of
#: the poles. The lowest is not 0, where an integrator's response is infinite.
_ANGLES = np.concatenate([[1e-7], np.geomspace(1e-3, np.pi, 48)])
#: Radians a sample. No machine is unstable by itself at more than a twelfth of its sample rate.
_FAST = 0.5
#: The share of its distance without feedback that a fast pole must keep to count as unmoved.
_UNMOVED = 0.9
#: The cost is summed over at most 2²⁰ samples.
_DOUBLINGS = 20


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


class Loop:
    """The predictor under u = Kξ.

    Args:
        plant: The fit.
        K: The gain, m × (size of ξ).
        memory: The layout of ξ.
    """

    def __init__(self, plant: Predictor, K: Array, memory: ArxStructure) -> None:
        n, m = memory.n, memory.m
        self._plant = plant
        # ξ in the predictor's terms, without the entries that K ignores. A sum has the pole 1.
        signal = [*range(n)] * memory.lags + [*range(n, n + m)] * memory.depth
        lag = [*np.arange(memory.lags).repeat(n), *np.arange(1, memory.depth + 1).repeat(m)]
        entries = [*zip(signal, map(int, lag), [0.0] * len(lag), strict=True)]
        entries += [(state, 1, 1.0) for state in memory.integral]
        read = np.flatnonzero(K.any(axis=0))
        self._K = K[:, read]
        self._law = [entries[i] for i in read]
        self._regressors = [
            *zip(plant.signal.tolist(), plant.lag.tolist(), plant.pole.tolist(), strict=True)
        ]

    @cached_property
    def _realised(self) -> tuple[Array, Array, Array, Array]:
        """Return A and B of s⁺ = As + Bu, and the rows that give u and x from s.

        Each entry of s is divided by its signal's size, and the first n are the present states.
        """
        plant, (m, n) = self._plant, (len(self._K), len(self._plant.noise))
        read = {*self._regressors, *self._law}
        wanted = {(i, 0, 0.0) for i in range(n)} | {entry for entry in read if entry[2]}
        oldest = {signal: lag for signal, lag, pole in sorted(read) if not pole}
        wanted.update((i, lag, 0.0) for i, last in oldest.items() for lag in range(1, last + 1))
        entries = sorted(wanted, key=lambda entry: (entry[1], entry[2], entry[0]))
        size = len(entries)
        entries += [(n + i, 0, 0.0) for i in range(m)]
        place = {entry: index for index, entry in enumerate(entries)}
        theta = np.zeros((size, size + m))
        theta[:n, [place[entry] for entry in self._regressors]] = plant.centre
        for row, (signal, lag, pole) in enumerate(entries[n:size], n):
            theta[row, row] = pole
            theta[row, place[signal, lag - 1, 0.0]] = 1 - pole if pole < 1 else 1.0
        law = np.zeros((m, size))
        law[:, [place[entry] for entry in self._law]] = self._K
        scale = plant.sizes[[entry[0] for entry in entries[:size]]]
        A = theta[:, :size] * scale / scale[:, None]
        return A, theta[:, size:] / scale[:, None], law * scale, np.eye(n, size) * scale

    @cached_property
    def _matrix(self) -> Array:
        A, B, law, _ = self._realised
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
        poles = self.poles[self.poles.imag >= 0]
        angles = np.abs(np.angle(poles)).clip(min=_ANGLES[0])
        outside = np.abs(poles) >= 1
        if outside.any():
            return -float(self._distances(angles[outside], self._K).max())
        slowest = np.argsort(-np.abs(poles))[:12]
        angles = np.concatenate([_ANGLES, angles[slowest]])
        distances = self._distances(angles, self._K)
        # A fast pole that the gain does not move outwards belongs to the noise, such as jitter.
        fast = angles > _FAST
        unmoved = distances[fast] >= _UNMOVED * self._distances(angles[fast], 0 * self._K)
        return float(np.concatenate([distances[~fast], distances[fast][~unmoved]]).min())

    def cost(self, output: Array) -> float:
        """Return the mean of ‖output · [x; u]‖² under the fit's own noise; infinite if unstable."""
        _, _, law, states = self._realised
        n, A = len(states), self._matrix
        noise = self._plant.noise / self._plant.sizes[:n, None]
        covariance = np.pad(noise @ noise.T, (0, len(A) - n))
        for _ in range(_DOUBLINGS):
            covariance = covariance + A @ covariance @ A.T
            A = A @ A
            left = np.vdot(A, A)
            if left < 1e-6:
                C = output @ np.vstack([states, law])
                return float(np.vdot(C @ covariance, C))
            if not left < 1e30:
                break
        return np.inf

    def _distances(self, angles: Array, K: Array) -> Array:
        """Return 1/‖H φ‖ at each angle, where φ is the regressors' answer to the noise."""
        plant, z = self._plant, np.exp(1j * angles)
        n, signals = len(plant.noise), len(plant.sizes)
        regressors = _responses(self._regressors, z, signals) * plant.sizes
        law = _responses(self._law, z, signals) * plant.sizes
        own = np.ones((len(z), signals), dtype=complex)
        own[:, :n] = z[:, None]
        others = np.concatenate([plant.centre @ regressors, K @ law], axis=1)
        system = own[:, :, None] * np.eye(signals) - others / plant.sizes[:, None]
        noise = np.pad(plant.noise, ((0, signals - n), (0, 0))) / plant.sizes[:, None]
        answer = np.linalg.solve(system, np.broadcast_to(noise, (len(z), signals, n)))
        phi = (regressors @ answer).transpose(1, 0, 2).reshape(len(self._regressors), -1)
        whitened = (plant.shape @ phi.real + 1j * (plant.shape @ phi.imag)).reshape(-1, len(z), n)
        whitened = whitened.transpose(1, 0, 2)
        energy = whitened.conj().transpose(0, 2, 1) @ whitened
        return np.linalg.eigvalsh(energy)[:, -1] ** -0.5


def _responses(entries: list[tuple[int, int, float]], z: Array, signals: int) -> Array:
    """Return the frequency response from [x, u] to each entry, as angles × entries × signals."""
    responses = np.zeros((len(z), len(entries), signals), dtype=complex)
    if entries:
        signal, lag, pole = (np.array(each) for each in zip(*entries, strict=True))
        filters = np.where(pole < 1, 1 - pole, 1.0) * z[:, None] ** (1 - lag) / (z[:, None] - pole)
        responses[:, np.arange(len(entries)), signal] = filters
    return responses


def held_radius(plant: Predictor, K: Array, memory: ArxStructure, stride: int) -> float:
    """Return the spectral radius under a law that runs at every ``stride``-th sample of the fit."""
    A, B, _, states = Loop(plant, 0 * K, memory)._realised
    n, size = memory.n, len(A)
    state = np.eye(size + memory.size - n)
    fast = state[:size]
    xi = np.vstack([states @ fast, state[size:]])
    u = K @ xi
    for _ in range(stride):
        fast = A @ fast + B @ u
    remembered = (memory.known_rows() @ np.vstack([xi, u]))[n:]
    return spectral_radius(np.vstack([fast, remembered]))
