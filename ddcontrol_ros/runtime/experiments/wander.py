"""`excitation.wander`: a slow, smooth drift of the setpoint, which makes joints slide."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...settings import Settings

# Hz. Each state follows two sines, one from each band: slow enough for a soft gain to follow, and
# with a reversal every second or two, which tells friction from a load.
_BANDS = np.array([[0.13, 0.21], [0.29, 0.43]])
_SHARES = np.array([[0.6], [0.4]])  # of the size, for each band
_LEAST_SAMPLES = 60  # in the shortest period; slow plants get lower frequencies
_ONSET = 2.0  # s in which it grows to its full size
_RETURN = 1.0  # s in which it goes back to the setpoint
_PAUSE = 0.2  # s in which it comes to a halt where it is, or goes on again


def quickest(settings: Settings) -> float:
    """Return the wander's highest frequency, in radians a second."""
    return 2 * np.pi * min(_BANDS.max(), 1 / (_LEAST_SAMPLES * settings.sample_time))


class Wander:
    """Offsets for the n setpoints, with their rates and accelerations."""

    def __init__(self, settings: Settings) -> None:
        random = np.random.default_rng(settings.excitation_seed or None)
        slowdown = 2 * np.pi * _BANDS.max() / quickest(settings)
        # Spread evenly over each band, so that no two joints move alike.
        spots = np.array([random.permutation(settings.n) + 0.5 for _ in _BANDS]) / settings.n
        hertz = _BANDS[:, :1] + spots * np.diff(_BANDS)
        self._frequencies = 2 * np.pi * hertz  # rad/s on its own clock
        self._phases = random.uniform(0, 2 * np.pi, hertz.shape)
        self._sample_time = settings.sample_time
        self._share = 1.0  # of the size
        self._slowdown = slowdown
        self._clock = 0.0
        self._progress = 0.0  # from 0, none of the size, to 1
        self._speed = 1.0  # of its own clock
        self._size = np.zeros(settings.n)

    @property
    def active(self) -> bool:
        return self._progress > 0

    def restart(self) -> None:
        """Begin at the setpoint again."""
        self._progress = 0.0

    def shrink(self) -> None:
        """Go half as far from now on, since something may stand in the way."""
        self._share /= 1 + self.active

    def widen(self) -> None:
        """Undo every `shrink`."""
        self._share = 1.0

    def step(self, size: Array | None, paused: bool, seconds: float | None = None) -> Array | None:
        """Move on, and return 3 × n: offset, rate and acceleration; None at rest.

        Args:
            size: The n largest offsets, or None to go back to the setpoint.
            paused: Halt where it is, since the robot does not keep up.
            seconds: How far to move on. By default, a sample.
        """
        tick = (seconds or self._sample_time) / self._slowdown
        if size is not None:
            gap = self._share * size - self._size
            self._size = self._size + gap * (tick / _RETURN if self.active else 1.0)
        self._speed = min(1.0, max(0.0, self._speed + (1 - 2 * paused) * tick / _PAUSE))
        growth = -1 / _RETURN if size is None else self._speed / _ONSET
        self._progress = min(1.0, max(0.0, self._progress + growth * tick))
        if not self.active:
            return None
        self._clock += self._speed * tick
        angles = self._frequencies * self._clock + self._phases
        rates = self._frequencies * self._speed
        sines = _SHARES * np.sin(angles)
        wave = np.array([sines, _SHARES * np.cos(angles) * rates, -sines * rates**2]).sum(axis=1)
        return self._envelope(growth) @ wave * self._size

    def _envelope(self, growth: float) -> Array:
        """Return the matrix that multiplies a wave, and its derivatives, by a quintic onset."""
        s = self._progress
        value = s**3 * (10 - 15 * s + 6 * s**2)
        rate = 30 * (s * (1 - s)) ** 2 * growth
        acceleration = 60 * s * (1 - s) * (1 - 2 * s) * growth**2
        product = np.array([[value, 0, 0], [rate, value, 0], [acceleration, 2 * rate, value]])
        return product / self._slowdown ** np.arange(3.0)[:, None]
