"""The box of allowed states."""

from __future__ import annotations

from operator import le

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ..protocol.messages import HUGE

_MARGIN = 0.025  # of the box's width, kept free for noise and model error
_CALM = 0.4  # the outer share of the way to an edge, in which excitation shrinks


class Box:
    """The state limits, and the slightly smaller box that the controller aims to stay in."""

    def __init__(self, settings: Settings) -> None:
        self.low = settings.vector("state_min").clip(-HUGE, HUGE)
        self.high = settings.vector("state_max").clip(-HUGE, HUGE)
        has_low, has_high = self.low > -HUGE, self.high < HUGE
        self.limited = np.flatnonzero(has_low | has_high)
        self.width = np.where(has_high, self.high, 0.0) - np.where(has_low, self.low, 0.0)
        self.width = np.abs(self.width) * np.where(has_low & has_high, 1, 2)
        self._edges = self.low.tolist(), self.high.tolist()
        self.aim(settings.vector("setpoint"))

    def aim(self, wanted: Array) -> Array:
        """Take the setpoint to ``wanted``, or just inside the box if that is beyond it."""
        margin = _MARGIN * self.width
        setpoint = np.where(wanted > self.high, self.high - 2 * margin, wanted)
        setpoint = np.where(wanted < self.low, self.low + 2 * margin, setpoint)
        self.inner_low = np.minimum(self.low + margin, (self.low + setpoint) / 2)
        self.inner_high = np.maximum(self.high - margin, (self.high + setpoint) / 2)
        self._calm = [
            (int(i), float(edge[i]), float(sign / max(_CALM * way, 2 * margin[i], 1e-300)))
            for i in self.limited
            for edge, sign in ((self.low, -1), (self.high, 1))
            if (way := abs(edge[i] - setpoint[i])) < HUGE / 2
        ]
        return setpoint

    def holds(self, x: Array) -> bool:
        values = x.tolist()
        return all(map(le, self._edges[0], values)) and all(map(le, values, self._edges[1]))

    def excess(self, x: Array) -> float:
        """Return how far ``x`` is outside, in widths of the box."""
        beyond = np.maximum(self.low - x, x - self.high).clip(max=HUGE)
        return float((beyond / np.where(self.width > 0, self.width, 1.0)).max())

    def room(self, x: Array) -> float:
        """Return 1 well inside the box, falling to a tenth at its edge."""
        values = x.tolist()
        return max(0.1, min([1.0] + [(edge - values[i]) * rate for i, edge, rate in self._calm]))


class Excursion:
    """How long the state has been outside the box without getting nearer to it."""

    def __init__(self, box: Box, sample_time: float) -> None:
        self._box, self._sample_time, self._last = box, sample_time, box.low
        self.seconds, self._nearest = 0.0, np.inf

    def step(self, x: Array, inside: bool) -> bool:
        """Take a state. Return whether it leapt back in, as when a robot is stood up again."""
        if inside:
            box, outside = self._box, self.seconds > 0
            self.seconds, self._nearest = 0.0, np.inf
            return outside and bool((np.abs(x - self._last) > box.width / 4)[box.limited].any())
        self._last = x
        excess = self._box.excess(x)
        if excess < 0.95 * self._nearest:
            self.seconds, self._nearest = 0.0, excess
        self.seconds += self._sample_time
        return False
