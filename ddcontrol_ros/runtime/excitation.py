"""The random signal that makes the data informative."""

from __future__ import annotations

import random

import numpy as np

from ..arrays import Array
from ..settings import Settings

_HOLDS = (1, 1, 1, 1, 2, 6)  # in units of excitation.hold; the long ones reach the slow states


class Excitation:
    """Gives each input a value of random sign, held for a random time, within the amplitude."""

    def __init__(self, settings: Settings) -> None:
        self.level = 1.0
        """From 1, all of the amplitude, down to 0, only its floor."""
        self._random = random.Random(settings.excitation_seed or None)
        self._values = [0.0] * settings.m
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        if settings.excitation_seed and settings.excitation_seed != getattr(self, "_seed", None):
            self._random.seed(settings.excitation_seed)
        self._seed, self._hold = settings.excitation_seed, settings.excitation_hold
        self._amplitude = settings.vector("excitation.amplitude")
        self._floor = settings.excitation_floor
        self._left = [0] * settings.m
        self.configured = bool(self._amplitude.any())

    @property
    def share(self) -> float:
        """The share of the amplitude now in use."""
        return max(self._floor, self.level) if self.configured else 0.0

    def step(self, room: float) -> Array:
        """Return the next value, scaled by ``room``, which is below 1 near a limit."""
        draw = self._random
        for i, left in enumerate(self._left):
            if left == 0:
                left = self._hold * draw.choice(_HOLDS)
                self._values[i] = draw.choice((-1, 1)) * draw.uniform(0.7, 1.0)
            self._left[i] = left - 1
        return np.multiply(self._values, self._amplitude) * (room * self.share)
