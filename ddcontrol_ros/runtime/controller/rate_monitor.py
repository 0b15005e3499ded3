"""The rate at which states really come, and whether a gain can be learned at it."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...data.repeats import repeat_period
from ...signals import Pacer
from ...signals.timing.pacing import RATE_HYSTERESIS, RATE_TOLERANCE, suits

_EVERY = 100  # samples between checks, once the rate is settled; a check costs more than a command
_SETTLED = 300  # samples at a usable rate, after which a mismatch is a change and not a mistake
_FAR = 0.25  # of the sample time; beyond it, a gain for the old rate is more harm than help
_REPEATS_SEEN = 300  # samples in which a rhythm of repeats is sought: up to 20 to a reading


class _LatestStates:
    """A ring of states, which is filled a row at a time so that no one sample bears the cost."""

    def __init__(self) -> None:
        self.count = 0
        self._ring = np.zeros((0, 0))
        self._ticks = np.zeros(_REPEATS_SEEN, int)

    def add(self, x: Array, lost: int) -> None:
        if not self.count:
            self._ring = np.zeros((_REPEATS_SEEN, len(x)), order="F")
        place = self.count % _REPEATS_SEEN
        self._ring[place] = x
        self._ticks[place] = self._ticks[place - 1] + 1 + lost
        self.count += 1

    def period(self) -> float:
        """Return the `repeat_period` of the states."""
        end = self.count % _REPEATS_SEEN
        states, ticks = (
            np.concatenate([ring[end : self.count], ring[:end]])
            for ring in (self._ring, self._ticks)
        )
        return repeat_period(states, ticks)


class RateMonitor:
    """Asks the pacer now and then.

    Args:
        tolerance: The share by which a steady rate may be off and still be the plant's rate.
        repeats: Whether to look for values that repeat under new stamps.

    Attributes:
        rate: Of the messages, in Hz; None until it is known.
        period: Seconds from one sample to the next, as declared unless that is clearly wrong.
        mismatch: Why nothing can be learned at this rate, or None.
    """

    def __init__(self, pacer: Pacer, tolerance: float = 0.0, repeats: bool = False) -> None:
        self._pacer = pacer
        self._tolerance = tolerance
        self._samples = 0
        self._sound = 0
        self._recent = _LatestStates() if repeats else None
        self._stale = False
        self.rate: float | None = None
        self.period = pacer.sample_time
        self.mismatch: str | None = None

    def ask(self, pacer: Pacer) -> None:
        """Go on with another pacer of the same messages."""
        self._pacer = pacer

    @property
    def known(self) -> bool:
        return self.rate is not None

    @property
    def from_the_start(self) -> bool:
        """Whether the rate was never right for long, so that all samples so far are suspect."""
        return self._sound < _SETTLED

    @property
    def far(self) -> bool:
        """Whether the rate is off by more than a quarter."""
        declared = self._pacer.sample_time
        return self._stale or (self.rate is not None and not suits(1 / self.rate, declared, _FAR))

    @property
    def notice(self) -> str | None:
        """A sentence if `period` is not the declared one."""
        if self.period == self._pacer.sample_time:
            return None
        return (
            f"Samples come at {1 / self.period:.3g} Hz, and sample_time declares "
            f"{1 / self._pacer.sample_time:.4g} Hz: learning at the true rate."
        )

    def step(self, x: Array | None = None, lost: int = 0) -> bool:
        """Count a sample that follows ``lost`` ones, and say if the rate was measured anew."""
        self._samples += 1
        self._sound += self.known and not self.mismatch
        if x is not None and self._recent:
            self._recent.add(x, lost)
        if self.known and self._samples % (_EVERY // 4 if self.from_the_start else _EVERY):
            return False
        self.rate = self._pacer.rate
        if self.rate is not None:
            self.mismatch = self._off_rate(self.rate) or self._repeated_values()
        return self.known

    def _off_rate(self, rate: float) -> str | None:
        declared = self._pacer.sample_time
        mismatch = self._pacer.mismatch
        if self._tolerance and (mismatch or self.period != declared):
            as_declared = suits(1 / rate, declared, RATE_TOLERANCE - RATE_HYSTERESIS)
            self.period = declared if as_declared else max(1, round(declared * rate)) / rate
        tolerance = self._tolerance + (RATE_HYSTERESIS if self.mismatch is None else 0.0)
        return None if self._tolerance and suits(1 / rate, declared, tolerance) else mismatch

    def _repeated_values(self) -> str | None:
        recent = self._recent
        samples = recent.period() if recent and recent.count > 1 else 1.0
        self._stale = samples > 1
        if not self._stale:
            return None
        true = samples * self.period
        return (
            f"the states change only at {1 / true:.3g} Hz, though they come at "
            f"{1 / self.period:.3g} Hz: set sample_time to {true:.3g} s, or read them faster"
        )
