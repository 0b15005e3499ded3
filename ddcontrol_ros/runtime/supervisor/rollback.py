"""The gains that have run, and which of them to roll back to."""

from __future__ import annotations

from collections import deque

import numpy as np

from ..protocol.law import Gain

NEARLY_EQUAL = 0.1  # by `Gain.distance`; successive designs from one window differ by less
_SOFTER = 0.6  # of a chattering gain's size; a gain margin of 2 is usual, so less is no remedy
_KEPT = 32  # earlier gains


class GainRecord:
    """The gain in force, those before it, and what the robot has said of each.

    Attributes:
        proven: The last gain that served its probation.
        contradicted: The gains whose designs describe a plant that has changed since.
        condemned: The digests of gains with a verdict from an earlier run, which nothing lifts.
    """

    def __init__(self, initial: Gain) -> None:
        self.initial = self.current = initial
        self.proven: Gain | None = None
        self.earlier: deque[Gain] = deque(maxlen=_KEPT)
        self.contradicted: deque[Gain] = deque(maxlen=_KEPT + 2)
        self.condemned: set[str] = set()

    def contradict_all(self) -> list[Gain]:
        """Note that the plant has changed. Return the designs that this is news for."""
        gains = dict.fromkeys([*self.earlier, self.current, self.initial])
        news = [gain for gain in gains if gain.design and gain not in self.contradicted]
        self.contradicted.extend(news)
        return news

    def previous(self) -> Gain | None:
        """Return the gain before this one. A gain of zero does not count: it drops the robot."""
        usable = [g for g in self.earlier if g is not self.current and (g.design or g.K.any())]
        return usable[-1] if usable else None

    def fallback(self) -> Gain:
        """Return the last gain that proved itself, or else the last unlike the present one."""
        gain = self.current
        if self.proven and self.proven is not gain:
            return self.proven
        unlike = [g for g in self.earlier if not gain.design or gain.distance(g.K) > NEARLY_EQUAL]
        return unlike[-1] if unlike else self.initial

    def softer(self) -> Gain:
        """Return the proven gain if it is much softer than the present one, or else the initial."""
        gain = self.current
        proven = self.proven
        if not (proven and gain.design):
            return self.initial
        units = gain.plants.units[: gain.memory.n]

        def size(each: Gain) -> float:
            on_states = each.K[:, : each.memory.n * each.memory.lags]
            return float(np.linalg.norm(on_states * np.tile(units, each.memory.lags)))

        return proven if size(proven) < _SOFTER * size(gain) else self.initial

    def go_back(self, gain: Gain) -> None:
        """Forget ``gain`` and all that came after it as earlier gains."""
        while gain in self.earlier:
            self.earlier.pop()
