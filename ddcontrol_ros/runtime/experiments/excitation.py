"""The random signal that makes the data informative."""

from __future__ import annotations

import random

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ..protocol.messages import Focus
from ..protocol.rough_model import RoughModel
from .sizing import Sizing

_HOLDS = (1, 1, 1, 1, 1, 3, 10)  # in units of excitation.hold; the long ones reach slow states
_FOCUSED = 0.25  # the share of the time in holds of the length that the learner asks for
_UNFADED = 1000  # samples for which a new amplitude is used in full
_EARNED = 12  # a hold lasts at most this share of the episode so far, lest it topple the robot


class Excitation:
    """Gives each input a value of random sign, held for a random time, within the amplitude."""

    def __init__(self, settings: Settings) -> None:
        self.level = 1.0
        """From 1, all of the amplitude, down to 0, only its floor."""
        self.probing = False
        """Use all of the amplitude for now, to see whether the robot answers."""
        self._random, self._seed, self._age = random.Random(), 0, 0
        self._unfaded = 0
        self._values = [0.0] * settings.m
        self._sizing = Sizing(settings)
        self._focus = 0  # samples in a hold, or 0
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        if settings.excitation_seed not in (0, self._seed):
            self._random.seed(settings.excitation_seed)
        self._seed = settings.excitation_seed
        sizes = settings.excitation_amplitude, settings.excitation_wander
        if self.level < 1 and sizes != self._given:
            self._unfaded = _UNFADED
        self._given: tuple[object, object] = sizes
        self._settings, self._auto = settings, settings.excitation_amplitude == "auto"
        self._floor = 0.0 if self._auto else settings.excitation_floor
        self._left = [0] * settings.m
        self._resize()

    def start_from(self, model: RoughModel) -> None:
        """Take what a cold start has found."""
        self._sizing.start_from(model)
        self._resize()

    def focus(self, focus: Focus | None) -> None:
        """Take the learner's word on where an `auto` amplitude is to go."""
        if focus and self._auto and len(focus.inputs) == len(self._left):
            self._focus, self._sizing.wanted = focus.hold, np.array(focus.inputs)

    def answered(self, x: Array, error: Array, u: Array) -> bool:
        """Take a sample of a robot that answers as it should. Return whether the sizes changed."""
        if changed := self._auto and self.level == 1 and self._sizing.take(x, error, u):
            self._resize()
        return changed

    def _resize(self) -> None:
        settings, sizing = self._settings, self._sizing
        self.amplitude = sizing.amplitude if self._auto else settings.vector("excitation.amplitude")
        """The m largest sizes of the signal."""
        self._hold = max(settings.excitation_hold, sizing.hold * self._auto)
        auto = settings.excitation_wander == "auto"
        self._wander = sizing.wander if auto else settings.vector("excitation.wander")
        self._wanders = bool(self._wander.any())
        self.configured = bool(self.amplitude.any())

    @property
    def share(self) -> float:
        """The share of the amplitude now in use."""
        return (
            max(self._floor, self.level, float(self._unfaded > 0 or self.probing)) * self.configured
        )

    @property
    def wander(self) -> Array | None:
        """The n sizes by which the setpoint is to wander, or None once enough has been learned."""
        return self._wander if self._wanders and (self.level or self._unfaded) else None

    def probe(self, unanswered: bool, unclear: bool) -> None:
        """Use all of the amplitude from when an ``unanswered`` robot's answer is ``unclear``."""
        self.probing = unanswered and (self.probing or unclear)

    def restart(self) -> None:
        """Begin an episode."""
        self._age, self._left = 0, [0] * len(self._left)

    def step(self, room: float) -> Array:
        """Return the next value, scaled by ``room``, which is below 1 near a limit."""
        draw = self._random
        self._age += 1
        if self._unfaded:
            self._unfaded -= 1
        for i, left in enumerate(self._left):
            if left == 0:
                longest = max(1, self._age // (_EARNED * self._hold))
                left = self._hold * min(draw.choice(_HOLDS), longest)
                usual = self._hold * sum(_HOLDS) / len(_HOLDS)
                if self._focus and draw.random() < _FOCUSED * usual / max(usual, self._focus):
                    left = min(self._focus, longest * self._hold)
                self._values[i] = draw.choice((-1, 1)) * draw.uniform(0.7, 1.0)
            self._left[i] = left - 1
        return np.multiply(self._values, self.amplitude) * (room * self.share)
