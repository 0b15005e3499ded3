"""A step of the setpoint, as the robot really took it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..validation.figures import SETTLED

_STAYS = 0.25  # of the record: the last part, for which a state that has settled must stay so


@dataclass(frozen=True)
class Step:
    """The answer of p states, which all stepped at the record's first sample.

    Attributes:
        names: Of those states.
        sizes: Their p steps.
        errors: Samples × p: each state less its new setpoint.
        noise: For each, how far its reading strays at rest. That much is no error.
        sample_time: Seconds between samples.
    """

    names: tuple[str, ...]
    sizes: Array
    errors: Array
    noise: Array
    sample_time: float

    @property
    def settling_time(self) -> float | None:
        """Seconds until all states stay within 5 % of their steps, or None if they do not."""
        outside = (np.abs(self.errors) > SETTLED * np.abs(self.sizes) + self.noise).any(axis=1)
        samples = 1 + int(np.flatnonzero(outside).max(initial=0))
        return samples * self.sample_time if samples <= (1 - _STAYS) * len(self.errors) else None

    @property
    def overshoot(self) -> float:
        """The largest, as a share of the step."""
        beyond = self.errors * np.sign(self.sizes) - self.noise
        return float((beyond / np.abs(self.sizes)).max(initial=0.0))

    @property
    def shortfall(self) -> str:
        """Which state is worst at the end, and by how much."""
        late = np.abs(self.errors[int((1 - _STAYS) * len(self.errors)) :]).max(axis=0)
        worst = int(np.argmax(late / np.abs(self.sizes)))
        return (
            f"{len(self.errors) * self.sample_time:.3g} s after a step of {self.sizes[worst]:.3g}, "
            f"{self.names[worst]} is still off by up to {late[worst]:.2g}"
        )


def noise_of(rest: Array) -> Array:
    """Return how far readings at ``rest``, samples × p, stray from their neighbours' mean.

    A slow creep or swing is the loop's own error, and so is not counted.
    """
    return np.abs(np.diff(rest, 2, axis=0)).max(axis=0, initial=0.0) / 2
