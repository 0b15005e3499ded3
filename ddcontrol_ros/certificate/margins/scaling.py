"""A filter around the place where the loop is cut, which sharpens the disk margin's certificate.

A certificate bounds the worst way from the cut into the set, at one frequency, times the worst way
back, at another. A constant change at the cut commutes with any filter, so the bound may be proved
for F·(S − ½)·F⁻¹ instead, with an F that evens those two out. These are the D-scales of
μ-analysis. Every stable F with a stable inverse is sound, so the fit need not be good.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from ...arrays import Array, largest_gain, root
from .loop import OpenLoop

#: F's poles to start from, as time constants in samples. The slowest bounds all of them.
_TIME_CONSTANTS = np.array([1.0, 4.0, 16.0, 64.0])
_ANGLES = np.geomspace(1e-3, np.pi, 48)
#: The factor by which a filter must promise to lower the set's part of the bound.
_WORTH_A_FILTER = 2.0


def balancing_filter(loop: OpenLoop) -> list[tuple[float, float]]:
    """Return F as the zero and the pole of each first-order section; none if it would not help."""
    plants, gain = loop.plants, loop.gain()
    units = plants.units[: loop.size]
    closed = (plants.A + plants.B @ gain) * units / units[:, None]
    cut = plants.B[:, loop.active] * loop.scales
    sources = np.hstack([cut, root(plants.S)[:, np.linalg.norm(root(plants.S), axis=0) > 0]])
    z = np.exp(1j * _ANGLES)
    motion = np.linalg.solve(
        z[:, None, None] * np.eye(loop.size) - closed, [sources / units[:, None]]
    )
    from_cut, from_set = np.split(motion * units[:, None], [len(loop.active)], axis=2)
    H = plants.H[:, : loop.size] + plants.H[:, loop.size :] @ gain
    into = largest_gain(H @ from_cut + plants.H[:, loop.size + loop.active] * loop.scales)
    back = largest_gain((loop.command[loop.active] / loop.scales[:, None]) @ from_set)
    room = (1 - largest_gain(H @ from_set) ** 2).clip(min=1e-3) ** 0.5
    into, back = into / room, back / room
    if not into.max() * back.max() > _WORTH_A_FILTER * max((into * back).max(), 0.1):
        return []
    slowest = np.exp(-1 / (4 * _TIME_CONSTANTS[-1]))

    def roots(values: Array) -> Array:
        return (slowest * np.tanh(values)).reshape(2, -1)

    def peaks(values: Array) -> float:
        zeros, poles = roots(values)
        size = np.log(np.abs((z[:, None] - zeros) / (z[:, None] - poles))).sum(axis=1)
        return sum(
            np.logaddexp.reduce(8 * each) for each in (np.log(into) - size, np.log(back) + size)
        )

    start = np.tile(np.arctanh(np.exp(-1 / _TIME_CONSTANTS) / slowest), 2)
    found = optimize.minimize(peaks, start, method="BFGS", options={"maxiter": 40}).x
    return list(zip(*roots(found).tolist(), strict=True))


def through(sections: list[tuple[float, float]], signal: Array, first: int) -> tuple[Array, Array]:
    """Pass a signal through a filter whose states start at the place ``first``.

    Args:
        sections: The zero and the pole of each.
        signal: Its rows, as functions of the whole state.

    Returns:
        The filter's output and its next states, likewise.
    """
    count, size = signal.shape
    updates = [signal[:0]]
    for place, (zero, pole) in enumerate(sections):
        state = np.eye(count, size, first + place * count)
        updates.append(pole * state + (1 - abs(pole)) * signal)
        signal = signal + (pole - zero) / (1 - abs(pole)) * state
    return signal, np.vstack(updates)
