"""The box of allowed states."""

from __future__ import annotations

from operator import le, lt

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ..protocol.messages import HUGE

_MARGIN = 0.025  # of the box's width, kept free for noise and model error
_CALM = 0.4  # the outer share of the way to an edge, in which excitation shrinks
_WANDER = 0.5  # the share of the way to an edge that the wander may use, short of that outer part


class Box:
    """The state limits, and the slightly smaller box that the controller aims to stay in.

    Attributes:
        width: For each state. With a limit on one side only, twice the setpoint's distance from it.
    """

    def __init__(self, settings: Settings) -> None:
        self.low = settings.vector("state_min").clip(-HUGE, HUGE)
        self.high = settings.vector("state_max").clip(-HUGE, HUGE)
        self._sides = (self.low > -HUGE) * 1 + (self.high < HUGE)
        self.limited = np.flatnonzero(self._sides)
        self._edges = self.low.tolist(), self.high.tolist()
        self.width = np.full(settings.n, np.inf)
        self.aim(settings.vector("setpoint"))

    def aim(self, wanted: Array) -> Array:
        """Take the setpoint to ``wanted``, or just inside the box if that is beyond it."""
        mirrored = 2 * np.minimum(np.abs(self.high - wanted), np.abs(wanted - self.low))
        beyond = (wanted >= self.high) | (wanted <= self.low)
        # A setpoint far beyond the edge must not be held far from it, nor one on it be held there.
        earlier = np.where(np.isfinite(self.width), self.width, mirrored)
        mirrored = np.where(beyond & ((mirrored > earlier) | (mirrored == 0)), earlier, mirrored)
        self.width = np.choose(self._sides, [0.0, mirrored, self.high - self.low])
        margin = _MARGIN * self.width
        self._allowed = self.low + 2 * margin, self.high - 2 * margin
        setpoint = np.where(wanted > self.high, self._allowed[1], wanted)
        setpoint = np.where(wanted < self.low, self._allowed[0], setpoint)
        self._allowed = (
            np.minimum(self._allowed[0], setpoint),
            np.maximum(self._allowed[1], setpoint),
        )
        self._allowed_edges = self._allowed[0].tolist(), self._allowed[1].tolist()
        self.inner_low = np.minimum(self.low + margin, (self.low + setpoint) / 2)
        self.inner_high = np.maximum(self.high - margin, (self.high + setpoint) / 2)
        self._calm = [
            (int(i), float(edge[i]), float(sign / max(_CALM * way, 2 * margin[i], 1e-300)))
            for i in self.limited
            for edge, sign in ((self.low, -1), (self.high, 1))
            if (way := abs(edge[i] - setpoint[i])) < HUGE / 2
        ]
        return setpoint

    def limit(self, motion: Array) -> Array:
        """Return a motion (3 × n) that stands still where the given one is too near an edge."""
        values = motion[0].tolist()
        lows, highs = self._allowed_edges
        if not (any(map(lt, values, lows)) or any(map(lt, highs, values))):
            return motion
        low, high = self._allowed
        beyond = (motion[0] < low) | (motion[0] > high)
        limited = motion * ~beyond
        limited[0] = motion[0].clip(low, high)
        return limited

    def fastest(self, velocities: Array) -> Array:
        """Return the highest speed, either way, that a reference may have in these states."""
        speed = np.minimum(self.high, -self.low)[velocities]
        return (1 - 4 * _MARGIN) * np.where(speed > 0, speed, HUGE)

    def wander_room(self, setpoint: Array) -> Array:
        """Return how far each state may wander from ``setpoint``."""
        return _WANDER * np.minimum(self.high - setpoint, setpoint - self.low)

    def holds(self, x: Array) -> bool:
        values = x.tolist()
        return all(map(le, self._edges[0], values)) and all(map(le, values, self._edges[1]))

    def excess(self, x: Array) -> float:
        """Return how far ``x`` is outside, in widths of the box."""
        beyond = np.maximum(self.low - x, x - self.high).clip(max=HUGE)
        return float((beyond / np.where(self.width > 0, self.width, 1.0)).max())

    def room(self, x: Array) -> float:
        """Return 1 well inside the box, falling to a tenth at its edge."""
        if not self._calm:
            return 1.0
        values = x.tolist()
        return max(0.1, min([1.0] + [(edge - values[i]) * rate for i, edge, rate in self._calm]))
