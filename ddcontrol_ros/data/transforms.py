"""The same experiment, told otherwise: angles unwrapped, inputs shifted, or sampled more slowly."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .experiment import Data
from .repeats import fresh_rows, repeat_period

#: One turn, in radians and in degrees.
_TURNS = (2 * np.pi, 360.0)
#: A share of a turn. An angle moves less than this in a sample, and a wrap is this near to a turn.
_LARGEST_STEP = 0.25
#: The share of a turn by which rounding may put a wrapped angle outside its range.
_OVERSHOOT = 0.005


def wrapped_states(data: Data) -> dict[int, float]:
    """Return the states that wrap, each with the size of its turn.

    Such a state stays within ±½ turn or from 0 to 1 turn, and each of its steps is either small
    or about a whole turn. Of compressed data, the excerpt is looked at.
    """
    rows, age = data.excerpt().samples_and_ages()
    if len(rows) < 2:
        return {}
    x = rows[:, : data.n]
    low, high = x.min(axis=0), x.max(axis=0)
    found = {}
    for turn in _TURNS:
        slack = _OVERSHOOT * turn
        within = (np.maximum(-low, high) <= turn / 2 + slack) | (low >= -slack) & (
            high <= turn + slack
        )
        for state in np.flatnonzero(within & (high - low > (1 - _LARGEST_STEP) * turn)):
            steps = np.abs(np.diff(x[:, state]))[age[1:] > 0] / turn
            wraps = steps > 1 - _LARGEST_STEP
            # Across a wrap the angle moves no faster than elsewhere. A switch between 0 and 5 does.
            fastest = steps[~wraps].max(initial=0.0)
            if wraps.any() and fastest < _LARGEST_STEP and 1 - steps[wraps].min() <= 3 * fastest:
                found[int(state)] = turn
    return found


def unwrapped(data: Data, turns: dict[int, float]) -> Data:
    """Return the data with the states in ``turns`` continuous, and all episodes on one branch."""
    episodes = _episodes(data)
    for state, turn in turns.items():
        angles = np.concatenate([x[:, state] for x, _ in episodes]) * (2 * np.pi / turn)
        middle = np.angle(np.exp(1j * angles).mean()) * turn / (2 * np.pi)
        for x, _ in episodes:
            x[1:, state] -= turn * np.cumsum(np.rint(np.diff(x[:, state]) / turn))
            x[:, state] -= turn * np.rint((np.median(x[:, state]) - middle) / turn)
    return Data.from_episodes(episodes)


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
