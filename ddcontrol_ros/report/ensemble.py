"""Plants that stand for the whole set in a plot."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..arrays import Array, root
from ..plants import PlantSet

_PUSHED_POLES = 4  # the slowest, which decide stability
_PUSHES = 4  # first-order steps for each; the pole has all but stopped moving by then


def ensemble(plants: PlantSet, gain: Array | None) -> Array:
    """Return [A B] of the centre, then of plants on the boundary, in the signals' own sizes.

    Random plants miss the set's extremes once it has more than a few dimensions, so those that
    move the slowest poles furthest, with and without the gain, are sought and added.
    """
    size = plants.memory.size
    units = plants.units
    members = [plants.theta]
    if len(plants.shape):
        count = int(np.clip(4000 // size, 20, 250))
        members += [np.hstack(pair) for pair in plants.sample(np.random.default_rng(0), count)]
        for K in (np.zeros((plants.memory.m, size)), *([] if gain is None else [gain])):
            members += _extremes(plants, np.vstack([np.eye(size), K]))
    return np.array(members) * units / units[:size, None]


def scaled_gain(plants: PlantSet, gain: Array) -> Array:
    """Return K in the signals' own sizes."""
    size = plants.memory.size
    return gain * plants.units[:size] / plants.units[size:, None]


def _extremes(plants: PlantSet, J: Array) -> list[Array]:
    """Push each slow pole of ΘJ outwards, and inwards, by Θ = Θ̂ + S^½ Υ H with ‖Υ‖ = 1.

    With left and right eigenvectors w and v, the pole moves by w*S^½ Υ HJv / w*v to first order.
    That is linear in Υ, and so largest at the polar factor of its gradient.
    """
    noise = root(plants.spread)
    poles = np.linalg.eigvals(plants.theta @ J)
    slowest = sorted(poles[poles.imag >= 0], key=abs, reverse=True)[:_PUSHED_POLES]
    found = []
    for pole, sign in ((pole, sign) for pole in slowest for sign in (1, -1)):
        theta = plants.theta
        followed = pole
        for _ in range(_PUSHES if sign > 0 else 1):
            values, left, right = linalg.eig(theta @ J, left=True)
            i = np.argmin(np.abs(values - followed))
            w = left[:, i].conj()
            v = right[:, i]
            turn = sign * np.exp(-1j * (np.angle(values[i]) + np.angle(w @ v)))
            gradient = (turn * np.outer(w[: len(noise)] @ noise, plants.H @ J @ v)).real
            U, _, Vt = np.linalg.svd(gradient, full_matrices=False)
            theta = plants.complete(plants.centre + noise @ U[:, :2] @ Vt[:2] @ plants.shape)
            moved = np.linalg.eigvals(theta @ J)
            followed = moved[np.abs(moved).argmax()] if pole == slowest[0] else values[i]
            found.append(theta)
    return found
