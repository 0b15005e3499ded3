"""Data of the sliding plant: each input less what friction and gravity's curvature took of it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ..arrays import Array
from ..data import Data
from ..signals.joints import Joint
from .dynamics import DynamicsFit
from .kinematics import sliding, smooth, window_length

_BRIEFLY = 3  # samples over which accelerations are averaged: the least that evens out counts


def standing(positions: Array, least: Array, sample_time: float) -> Array:
    """Return T × J for T+1 positions: whether each stays put for half a smoothing window."""
    length = window_length(sample_time) // 2 + 1 | 1
    span = maximum_filter1d(positions, length, axis=0) - minimum_filter1d(positions, length, axis=0)
    # `least` is half a count, or about the range of a few samples of noise.
    stands = maximum_filter1d(span < 1.5 * least, length, axis=0)
    return stands[1:] & stands[:-1]


def sliding_data(
    data: Data,
    joints: Sequence[Joint],
    friction: Array,
    fit: DynamicsFit,
    least: Array,
    sample_time: float,
) -> Data | None:
    """Return raw ``data`` with the inputs that a robot without friction would have needed.

    Where a joint sticks, friction takes whatever the rest of the model leaves over, up to its full
    size. Stretches in which every joint stands tell nothing, and are left out.

    Args:
        friction: m × J, from `find_friction`.
        least: The positions' `resolution`.

    Returns:
        None if nothing is left.
    """
    places = [joint.position for joint in joints]
    episodes, kept = [], []
    firsts = np.flatnonzero(data.samples_and_ages()[1] == 0)
    for first, (x, u) in zip(firsts, data.episodes or (), strict=True):
        if len(u) < _BRIEFLY:
            continue
        positions = x[:, places]
        effective = u - _taken(positions, u, friction, fit, least, sample_time)
        moving = ~standing(positions, least, sample_time).all(axis=1)
        edges = np.flatnonzero(np.diff(moving, prepend=False, append=False)).reshape(-1, 2)
        episodes += [(x[start : end + 1], effective[start:end]) for start, end in edges]
        kept += [first + np.arange(start, end + 1) for start, end in edges]
    return data.derived(episodes, np.concatenate(kept)) if episodes else None


def _taken(
    positions: Array, u: Array, friction: Array, fit: DynamicsFit, least: Array, sample_time: float
) -> Array:
    direction, stuck = sliding(positions, least)
    q = (positions[1:] + positions[:-1]) / 2
    v = np.diff(positions, axis=0) / sample_time * ~stuck
    a = smooth(np.gradient(v, sample_time, axis=0), _BRIEFLY) * ~stuck
    motions = np.hstack([q, v, a])
    # Inertia that changes with the pose stays in the data, since the gain must cope with it.
    curvature = fit.model.curvature(motions)
    needed = fit.model.along(motions)

    def when_acting(signals: Array) -> Array:
        steps = np.arange(len(u))
        pairs = zip(fit.delay / sample_time, signals.T, strict=True)
        return np.column_stack([np.interp(steps + late, steps, each) for late, each in pairs])

    size = np.abs(friction).sum(axis=1)
    sticks = stuck @ (friction != 0).T * 1.0
    left_over = (when_acting(sticks) * u - when_acting(sticks * needed)).clip(-size, size)
    return when_acting(direction @ friction.T + curvature) + left_over
