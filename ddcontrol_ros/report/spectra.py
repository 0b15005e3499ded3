"""Frequency responses of the loop: over the whole plant set, and from the data alone.

Each input's loop is cut at its actuator while the others stay closed. Its sensitivity S is the
gain from a disturbance at that input to the input itself, and its loop gain is L = 1/S − 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Array, root
from ..certificate.margins.loop import OpenLoop
from ..data import ArxStructure
from ..plants import PlantSet

#: A band's width as a share of its frequency, and at most as a share of the Nyquist frequency.
#: Wider bands average more noise away, and blur resonances.
_BAND = 0.2
_WIDEST_BAND = 0.05
_DEGREE = 2  # of the local polynomials, the usual choice
_SPARE_LINES = 6  # spectral lines in a band beyond its unknowns, from which the noise is told
#: A band is shown if its estimate's standard error is below this share of the estimate.
_LARGEST_ERROR = 0.3


@dataclass(frozen=True)
class Discs:
    """A disc in the complex plane for each frequency and input. An infinite radius is no bound."""

    centre: Array
    radius: Array

    def loop_gain(self) -> Discs:
        """Map discs of S to discs of 1/S − 1."""
        gap = np.abs(self.centre) ** 2 - self.radius**2
        bounded = gap > 0
        return Discs(
            np.where(bounded, self.centre.conj() / gap - 1, 1.0),
            np.where(bounded, self.radius / gap, np.inf),
        )


def sensitivity(plants: PlantSet, K: Array, angles: Array) -> tuple[Array, Discs]:
    """Return each input's S for the set's centre, and discs that hold it for every plant.

    A plant of the set adds S^½ p to the state, with |p| ≤ |q| for q = H[ξ; u]. At one frequency
    that confines p to an ellipsoid, and so the sensitivity, which is affine in p, to a disc.

    Args:
        plants: The plant set.
        K: The gain, m × (size of ξ).
        angles: Frequencies in rad per sample. The results have a row for each, and m columns.
    """
    loop = OpenLoop.at_actuator(plants, K)
    n = plants.memory.n
    m = len(K)
    states = loop.plants.units[: loop.size]
    close = np.vstack([np.eye(loop.size), loop.gain()]) * states
    A = loop.plants.theta @ close / states[:, None]
    entries = np.hstack([loop.plants.B[:, :m], np.eye(loop.size, n) @ root(plants.spread)])
    H = loop.plants.H @ close
    direct = loop.plants.H[:, loop.size : loop.size + m]
    nominal = np.ones((len(angles), m), dtype=complex)
    centre = nominal.copy()
    radius = np.full(nominal.shape, np.inf)
    for row, point in enumerate(np.exp(1j * angles)):
        motion = np.linalg.solve(point * np.eye(loop.size) - A, entries / states[:, None])
        command = loop.command * states @ motion
        nominal[row] = centre[row] = 1 + command[:, :m].diagonal()
        from_input = H @ motion[:, :m] + direct
        from_plant = H @ motion[:, m:]
        room = np.eye(n) - from_plant.conj().T @ from_plant
        if len(plants.unseen) or not np.linalg.eigvalsh(room)[0] > 0:
            continue
        pull = from_plant.conj().T @ from_input
        middle = np.linalg.solve(room, pull)
        size = (np.abs(from_input) ** 2).sum(axis=0) + (pull.conj() * middle).real.sum(axis=0)
        effect = command[:, m:]
        centre[row] += (effect @ middle).diagonal()
        reach = (effect @ np.linalg.solve(room, effect.conj().T)).diagonal().real
        radius[row] = np.sqrt(size * reach)
    return nominal, Discs(centre, radius)


def measured_loop_gain(x: Array, u: Array, K: Array, memory: ArxStructure) -> tuple[Array, Array]:
    """Estimate each input's L from one episode, with no model of the plant.

    This is the local polynomial method: within a narrow band, the plant's response and the
    leakage from the episode's ends are both fitted as polynomials in the frequency.

    Args:
        x: The states, T × n.
        u: The inputs, T × m.
        K: The gain, m × (size of ξ).
        memory: The layout of ξ.

    Returns:
        Frequencies in rad per sample, and L with a row for each: NaN where the data are too weak.
    """
    m = memory.m
    sizes = np.where(u.std(axis=0) > 0, u.std(axis=0), 1.0)
    X = np.fft.rfft(x - x.mean(axis=0), axis=0)
    U = np.fft.rfft((u - u.mean(axis=0)) / sizes, axis=0)
    unknowns = (m + 1) * (_DEGREE + 1)
    edges = [1]
    while True:
        width = max(unknowns + _SPARE_LINES, int(min(_BAND * edges[-1], _WIDEST_BAND * len(X))))
        if edges[-1] + width > len(X):
            break
        edges.append(edges[-1] + width)
    angles = np.array([np.pi * (low + high - 1) / len(x) for low, high in pairwise(edges)])
    found = np.full((len(angles), m), np.nan, dtype=complex)
    for row, (low, high) in enumerate(pairwise(edges)):
        powers = np.vander(np.linspace(-1, 1, high - low), _DEGREE + 1, increasing=True)
        lines = np.hstack([U[low:high], np.full((high - low, 1), np.sqrt(len(x)))])
        regressors = (powers[:, :, None] * lines[:, None, :]).reshape(high - low, -1)
        if np.linalg.matrix_rank(regressors) < unknowns:
            continue
        inverse = np.linalg.pinv(regressors)
        commands = X[low:high] @ _law(K, memory, np.exp(1j * angles[row])).T
        fit = inverse @ commands
        misfit = np.linalg.norm(commands - regressors @ fit, axis=0)
        L = -fit[:m].T / sizes
        error = np.outer(misfit, np.linalg.norm(inverse[:m], axis=1) / sizes)
        error /= np.sqrt(high - low - unknowns)
        S = np.linalg.inv(np.eye(m) + L)
        single = 1 / S.diagonal() - 1
        # To first order, S changes by −S ΔL S.
        spread = np.sqrt((np.abs(S) ** 2 @ error**2 @ np.abs(S) ** 2).diagonal())
        reliable = spread / np.abs(S.diagonal()) ** 2 < _LARGEST_ERROR * np.abs(single)
        found[row, reliable] = single[reliable]
    return angles, found


def _law(K: Array, memory: ArxStructure, z: complex) -> Array:
    """Return the controller's transfer matrix from x to u at the point z, m × n."""
    m = memory.m
    states = memory.n * memory.lags
    on_x = z ** -np.arange(memory.lags) @ K[:, :states].reshape(m, memory.lags, memory.n)
    on_x[:, list(memory.integral)] += K[:, memory.measured :] / (z - 1)
    past = K[:, states : memory.measured].reshape(m, memory.depth, m)
    return np.linalg.solve(np.eye(m) - z ** -np.arange(1, memory.depth + 1) @ past, on_x)
