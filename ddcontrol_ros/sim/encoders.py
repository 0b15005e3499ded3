"""Encoders that count whole steps, and give velocity as a filtered difference of the counts."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from .hardware import Hardware


class Encoders:
    """Once a sample, v ← v + weight·((q − q_before)/sample_time − v), on the rounded position q.

    Args:
        hardware: Gives the steps and the filter, filled in. A joint whose step is zero has none.
        sample_time: In seconds.

    Attributes:
        positions: The places of these joints' positions among the channels of `Sensors`, which
            are also their places among its joints.
        velocities: The places of their velocities.
        weight: The filter's weight on the newest difference, from 0 to 1.
    """

    def __init__(self, hardware: Hardware, sample_time: float) -> None:
        steps = np.array(hardware.encoder_step)
        self.positions = np.flatnonzero(steps)
        self.velocities = self.positions + len(steps)
        time_constant = hardware.velocity_filter
        self.weight = -math.expm1(-sample_time / time_constant) if time_constant else 1.0
        self._steps = steps[self.positions]
        self._sample_time = sample_time
        self._position = np.zeros(len(self.positions))
        self._velocity = np.zeros(len(self.positions))

    def restart(self, true: Array) -> None:
        """Start at rest, from the true value of every channel."""
        self._position = self._rounded(true)
        self._velocity = np.zeros(len(self.positions))

    def step(self, true: Array) -> None:
        """Take the true value of every channel, one sample after the last."""
        if not len(self.positions):
            return
        position = self._rounded(true)
        difference = (position - self._position) / self._sample_time
        self._velocity += self.weight * (difference - self._velocity)
        self._position = position

    def overwrite(self, reading: Array) -> None:
        """Put the encoders' values into a reading of every channel."""
        reading[self.positions] = self._position
        reading[self.velocities] = self._velocity

    def _rounded(self, true: Array) -> Array:
        return np.round(true[self.positions] / self._steps) * self._steps
