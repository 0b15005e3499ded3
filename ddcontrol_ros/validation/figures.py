"""What a loop does on one fitted plant: its peak, its classical margins, and its step response."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from ..arrays import Array, largest_gain, number
from ..errors import InputError
from .loop import ClosedLoop

#: A sensitivity peak above this guarantees less than 1.5 times the gain, and 19° of phase.
FRAGILE_PEAK = 3.0
#: A step has settled once it stays within this share of its size.
SETTLED = 0.05
#: Points put between two angles. A margin is then at most about half a percent too small.
_BETWEEN = 8


@dataclass(frozen=True)
class LoopFigures:
    """What the likeliest plant does under a gain. None of this is guaranteed: see `Margins`.

    The loop is cut at the actuator, and a margin is for the same change in all inputs. Times are in
    seconds, or in samples if the data have no sample time.

    Attributes:
        peak: The largest gain of the sensitivity, with each input divided by its size in the data.
            It is infinite for an unstable loop.
        gain_margin: The factor up to which the loop's gain may grow. It may be infinite.
        lower_gain_margin: The factor down to which it may shrink, from 0 to 1.
        phase_margin: Degrees, at most 180.
        delay_margin: The further delay that it survives. It may be infinite.
        settling_time: The longest time that a step of the setpoint takes to stay within 5 %.
        overshoot: The largest, as a share of the step.
    """

    peak: float
    gain_margin: float
    lower_gain_margin: float
    phase_margin: float
    delay_margin: float
    settling_time: float
    overshoot: float

    @classmethod
    def of(cls, loop: ClosedLoop, sample_time: float | None = None) -> LoopFigures:
        if not loop.stable:
            return cls(math.inf, 1.0, 1.0, 0.0, 0.0, math.inf, math.inf)
        step = sample_time or 1.0
        locus = Locus(loop)
        low, high = locus.gain
        samples, overshoot = _step(loop)
        return cls(
            locus.peak, high, low, locus.phase, locus.delay * step, samples * step, overshoot
        )

    @property
    def stable(self) -> bool:
        """Whether the loop is stable on that plant."""
        return self.peak < math.inf

    @property
    def warning(self) -> str | None:
        """A sentence, if the gain is fragile."""
        if not FRAGILE_PEAK < self.peak < math.inf:
            return None
        return (
            f"This gain is fragile: with a sensitivity peak of {self.peak:.3g}, a small change in "
            "the plant can make the loop unstable."
        )

    def slowed(self, factor: float) -> LoopFigures:
        """Return the figures with every time multiplied by ``factor``."""
        times = {key: factor * getattr(self, key) for key in ("delay_margin", "settling_time")}
        return replace(self, **times)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as JSON values. An infinite one is None."""
        return {key: value if value < math.inf else None for key, value in asdict(self).items()}

    @classmethod
    def from_dict(cls, values: Any) -> LoopFigures:
        if not isinstance(values, dict):
            raise InputError(f"loop must be a dict, got {values!r:.40}")
        given = {field.name: values[field.name] for field in fields(cls)}
        return cls(*(math.inf if v is None else number(v, f"loop.{k}") for k, v in given.items()))


class Locus:
    """The eigenvalues t of S − I over the frequencies, for a stable loop's sensitivity S.

    A factor f on the inputs puts a pole on the unit circle where (f − 1)·t = 1. So each margin is
    read off where the locus comes within its radius of a line: the real axis for the gain, and
    Re t = −½ for phase and delay.

    Args:
        loop: The closed loop.
        errors: The standard errors of the fit that the radius allows for.
        at_actuator: Where the loop is cut: there, or right after K, so that ξ remembers the change.
    """

    def __init__(self, loop: ClosedLoop, errors: float = 0.0, at_actuator: bool = True) -> None:
        n, m = loop.memory.n, loop.memory.m
        response = loop.fine_response
        signals = response.to_load if at_actuator else response.to_command
        self._sensitivity = signals[:, n:]
        self._radius = np.zeros(len(signals))
        if errors:
            # To first order in the fit's error, and up to twice that where the loop nears a pole.
            passed = largest_gain(response.to_noise[:, n:]) * largest_gain(
                response.uncertain(signals)
            )
            self._radius = errors * passed / (1 - (errors / response.distances).clip(max=0.5))
        change = self._sensitivity - np.eye(m)
        values = change[:, 0] if m == 1 else np.linalg.eigvals(change)
        gaps = values[1:, None, :] - values[:-1, :, None]
        steps = np.take_along_axis(gaps, np.abs(gaps).argmin(axis=2)[:, :, None], axis=2)
        along = (np.arange(_BETWEEN) + 0.5) / _BETWEEN
        self._points = values[:-1, :, None] + steps * along
        wider = np.maximum(self._radius[1:], self._radius[:-1])[:, None, None]
        self._reach = (wider + np.abs(steps) * 0.51 / _BETWEEN) * np.ones(_BETWEEN)
        angles = response.angles[:, None, None]
        self._angles = (angles[:-1] + np.diff(angles, axis=0) * along) * np.ones((m, 1))

    @property
    def peak(self) -> float:
        """The largest gain of S."""
        return float((largest_gain(self._sensitivity) + self._radius).max())

    @property
    def disk(self) -> float:
        """The disk margin, as in `Margins`."""
        balanced = self._sensitivity - np.eye(self._sensitivity.shape[1]) / 2
        return min(1 / float((largest_gain(balanced) + self._radius).max()), 2.0)

    @property
    def gain(self) -> tuple[float, float]:
        """The least and the largest factor on the inputs."""
        near, half = self._chords(self._points.imag)
        real = self._points.real[near]
        lowest, highest = (real - half).min(initial=-1.0), (real + half).max(initial=0.0)
        return float(1 + 1 / lowest), float(1 + 1 / highest) if highest > 0 else math.inf

    @property
    def phase(self) -> float:
        """The phase margin, in degrees."""
        near, half = self._chords(self._points.real + 0.5)
        height = (np.abs(self._points.imag[near]) + half).max(initial=0.0)
        return math.degrees(2 * math.atan2(1, 2 * height))

    @property
    def delay(self) -> float:
        """The delay margin, in samples."""
        near, half = self._chords(self._points.real + 0.5)
        lags = 2 * np.arctan2(1, 2 * (self._points.imag[near] + half))
        return float((lags / self._angles[near]).min(initial=math.inf))

    def _chords(self, offsets: Array) -> tuple[Array, Array]:
        """Return which points reach a line that they are this far from, and how far along it."""
        near = np.abs(offsets) <= self._reach
        return near, np.sqrt(self._reach[near] ** 2 - offsets[near] ** 2)


def held_apart(rests: Array) -> list[int]:
    """Return the first states that the inputs can hold apart, from their rows of `equilibria`."""
    found: list[int] = []
    left = rests.copy()
    for _ in range(rests.shape[1]):
        # Beside the state that moves most, one that the inputs hardly hold is a velocity.
        sizes = np.linalg.norm(left, axis=1)
        if sizes.max() < SETTLED:
            break
        found.append(int(np.argmax(sizes > sizes.max() / 3)))
        direction = left[found[-1]] / sizes[found[-1]]
        left -= np.outer(left @ direction, direction)
    return found


def _step(loop: ClosedLoop) -> tuple[float, float]:
    """Return the samples that a step from one equilibrium to another takes, and its overshoot.

    The states that are stepped, one at a time, are the first m that the inputs can hold apart.
    """
    n, m = loop.memory.n, loop.memory.m
    rests = loop.equilibria()
    stepped = held_apart(rests[:n])
    starts = (rests @ np.linalg.pinv(rests[stepped])).T if stepped else np.eye(1, n + m)
    samples = overshoot = 0.0
    for state, start in zip(stepped or [0], starts, strict=True):
        error = loop.released_from(start, SETTLED / 10)[:, state]
        samples = max(samples, np.flatnonzero(np.abs(error) > SETTLED)[-1] + 1.0)
        overshoot = max(overshoot, -error.min())
    return float(samples), float(overshoot)
