"""The same experiment, told otherwise: angles unwrapped, inputs shifted, or sampled more slowly."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .experiment import Data
from .jumps import Jumps, Unwrapper
from .repeats import fresh_rows, repeat_period


def wrapped_states(data: Data) -> dict[int, float]:
    """Return the states that wrap, each with its period. Of compressed data, the excerpt counts."""
    rows, age = data.excerpt().samples_and_ages()
    if len(rows) < 2:
        return {}
    jumps = Jumps(data.n)
    jumps.add(rows[:, : data.n], age == 0)
    return {state: period for state, period in enumerate(jumps.periods().tolist()) if period}


def unwrapped(data: Data, turns: dict[int, float]) -> Data:
    """Return the data with the states in ``turns`` continuous, and all episodes on one branch."""
    states, inputs = zip(*_episodes(data), strict=True)
    starts = np.concatenate([np.arange(len(x)) == 0 for x in states])
    unwrapper = Unwrapper(np.array([turns.get(state, 0.0) for state in range(data.n)]))
    x = unwrapper.step(np.concatenate(states), starts)
    episodes = zip(np.split(x, np.flatnonzero(starts)[1:]), inputs, strict=True)
    return data.excerpt().derived(episodes, slice(None))


def shifted(data: Data, rows: int) -> Data:
    """Return the data with each input moved up by ``rows``, for inputs that were logged late.

    Raises:
        InputError: No episode is long enough.
    """
    episodes = [(x[: len(x) - rows], u[rows:]) for x, u in _episodes(data) if len(u) > rows]
    if not episodes:
        raise InputError(f"no episode is long enough to shift its inputs by {rows} rows")
    return Data.from_episodes(episodes)


def slower(data: Data, stride: int) -> Data | None:
    """Return one state in ``stride``, with the mean input since. None if no transition is left.

    Where readings repeat, the states taken are those that have just been read.
    """
    episodes = []
    for x, u in _episodes(data):
        phase = int(np.bincount(fresh_rows(x) % stride, minlength=1).argmax())
        first = phase if repeat_period(x) > 1 else 0
        count = (len(u) - first) // stride
        if count > 0:
            held = u[first : first + count * stride].reshape(count, stride, -1).mean(axis=1)
            episodes.append((x[first::stride], held))
    return Data.from_episodes(episodes) if episodes else None


def reading_period(data: Data) -> float:
    """Return the `repeat_period` of the raw samples, their episodes laid end to end."""
    rows, _ = data.excerpt().samples_and_ages()
    return repeat_period(rows[:, : data.n])


def _episodes(data: Data) -> list[tuple[Array, Array]]:
    return data.excerpt().episodes or []
