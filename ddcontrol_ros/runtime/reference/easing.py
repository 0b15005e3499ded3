"""The reference's filter: a law with a pace takes each step of the setpoint as a smooth move."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ...validation.following import least_jerk, stretched
from ..protocol.law import Law

_QUICKEST = 1.875  # a move's highest speed, over its mean
_MOST_MOVES = 8  # under way at once; the oldest are merged beyond that


class Easing:
    """What is left of the latest steps. Moves add up, so a step may come at any time."""

    def __init__(self, settings: Settings) -> None:
        self._range = settings.vector("input_min"), settings.vector("input_max")
        self._moves: list[tuple[float, float, Array]] = []  # its start, its length, and its way

    @property
    def active(self) -> bool:
        return bool(self._moves)

    def clear(self) -> None:
        self._moves = []

    def add(self, way: Array, now: float, law: Law, fastest: Array) -> None:
        """Begin a move by the n distances ``way``, within the limits and ``fastest``."""
        gain = law.gain
        if not (gain.move_time and way.any()):
            return
        seconds = max(gain.move_time, (_QUICKEST * np.abs(way) / fastest).max())
        friction = gain.mechanics.friction_size if gain.mechanics else 0.0
        below, above = (
            law.holding - self._range[0] - friction,
            self._range[1] - law.holding - friction,
        )
        needs = law.scaled((gain.move_inputs @ way[list(gain.memory.integral)]).T).T
        if len(self._moves) == _MOST_MOVES:
            start, length, oldest = self._moves.pop(0)
            way = way + oldest * (1 - least_jerk(now - start, length)[0])
        self._moves.append((now, stretched(seconds, needs, below, above), way))

    def glide(self, way: Array, now: float, seconds: float, fastest: Array) -> None:
        """Do `add` in no less than ``seconds``, for a law that has no pace."""
        self._moves = [(now, max(seconds, (_QUICKEST * np.abs(way) / fastest).max()), way)]

    def offset(self, now: float) -> Array | None:
        """Return the motion to add to the reference, 3 × n, or None once it has arrived."""
        self._moves = [move for move in self._moves if now < move[0] + move[1]]
        if not self._moves:
            return None
        starts, lengths, ways = map(np.array, zip(*self._moves, strict=True))
        shares = least_jerk(now - starts, lengths)
        shares[0] -= 1
        return shares @ ways
