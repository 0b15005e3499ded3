"""What a simulated robot reports of itself: the true channels, with noise or through encoders."""

from __future__ import annotations

from collections.abc import Sequence

import mujoco
import numpy as np

from ..arrays import Array
from ..errors import InputError
from .encoders import Encoders
from .sensors import GRADES, Sensors


class Readout:
    """Keeps the true value of every channel, and makes readings of it.

    Args:
        sensors: The model's channels.
        states: The config's n signals, as TOPIC:PATH.
        grade: "perfect", "good" or "cheap".
        encoders: Their values take the place of their joints' noisy ones.

    Attributes:
        channels: The places of the n states among all channels.
        true: The true value of every channel, at the latest sample.

    Raises:
        InputError: The model does not measure one of the states, or there is no such grade.
    """

    def __init__(
        self, sensors: Sensors, states: Sequence[str], grade: str, encoders: Encoders
    ) -> None:
        self.sensors = sensors
        self.encoders = encoders
        self.channels = sensors.channels(states)
        if grade not in GRADES:
            raise InputError(f"sensors must be one of {', '.join(GRADES)}, got {grade!r}")
        self._noise = GRADES[grade] * sensors.noise
        self.true = np.zeros(len(sensors.paths))

    def restart(self, data: mujoco.MjData) -> None:
        """Take the state in which a reset has left the robot."""
        self.true = self.sensors.read(data)
        self.encoders.restart(self.true)

    def step(self, data: mujoco.MjData) -> None:
        """Take the state one sample after the last."""
        self.true = self.sensors.read(data)
        self.encoders.step(self.true)

    def reading(self, random: np.random.Generator) -> Array:
        """Return every channel as the sensors give it, with new noise from ``random``."""
        reading = self.true + self._noise * random.standard_normal(len(self.true))
        self.encoders.overwrite(reading)
        return reading
