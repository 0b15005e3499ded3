"""A dead band: commands near zero that do nothing, as with a motor that is driven by its voltage.

In a joint, the friction's estimator finds the same effect. This serves plants without joints.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array
from ..data import Data

_PAST = 5  # samples of each signal in the fit, for a sensor's noise and a short delay
_ROWS_PER_TERM = 10
_WIDEST = 0.9  # the quantile of the commands' sizes, beyond which too few would show the plant
_EXPLAINS = 0.8  # the most of the error's variance that a true band leaves
_TRIED = 9  # widths in each of the searches, of which each is a quarter as wide as the last
_SEARCHES = 3
SETS_IN = 4.0  # the compensation for each unit of the law's input, until it is whole


def effective(u: Array, band: Array) -> Array:
    """Return the part of the commands ``u`` that lies beyond the band."""
    return u - np.clip(u, -band, band)


def compensated(w: Array, band: Array) -> Array:
    """Return the commands whose effect is ``w``. Near zero it is less, lest they chatter."""
    return w + np.clip(SETS_IN * w, -band, band)


def beyond_band(data: Data, band: Array) -> Data:
    """Return raw ``data`` with their `effective` inputs."""
    return data.derived([(x, effective(u, band)) for x, u in data.episodes or ()], slice(None))


def find_dead_band(data: Data) -> Array | None:
    """Return each input's band in raw ``data``, or None if none of them shows one."""
    episodes = [(x, u) for x, u in data.episodes or () if len(u) > _PAST]
    if sum(len(u) - _PAST for _, u in episodes) < _ROWS_PER_TERM * _PAST * (data.n + data.m):
        return None
    states = np.vstack([sliding_window_view(x, _PAST + 1, axis=0) for x, _ in episodes])
    inputs = np.vstack([sliding_window_view(u[: len(x) - 1], _PAST, axis=0) for x, u in episodes])
    # What the states' own past explains is the same for every band, and is taken out once.
    past = np.column_stack([states[:, :, :-1].reshape(len(states), -1), np.ones(len(states))])
    basis = np.linalg.qr(past)[0]
    target = states[:, :, -1] - basis @ (basis.T @ states[:, :, -1])

    def misfit(band: Array) -> float:
        terms = effective(inputs, band[:, None]).reshape(len(inputs), -1)
        terms = terms - basis @ (basis.T @ terms)
        errors = target - terms @ np.linalg.lstsq(terms, target, rcond=None)[0]
        return float(np.log((errors**2).sum(axis=0).clip(min=1e-300)).sum())

    band = np.zeros(data.m)
    for place, commands in enumerate(inputs[:, :, -1].T):
        if not commands.min() < 0 < commands.max():
            continue
        best, own = band, np.eye(data.m)[place]
        most = half = np.quantile(np.abs(commands), _WIDEST)
        for _ in range(_SEARCHES):
            widths = np.unique((best[place] + half * np.linspace(-1, 1, _TRIED)).clip(0, most))
            best, half = min((band + own * width for width in widths), key=misfit), half / 4
        if misfit(best) - misfit(band) < np.log(_EXPLAINS):
            band = best
    return band if band.any() else None
