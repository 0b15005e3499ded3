"""Whether states come at the rate that the gains are certified for."""

from __future__ import annotations

from ...signals import Pacer
from ...signals.pacing import suits

_EVERY = 100  # samples between checks, once the rate is known
_SETTLED = 300  # samples at the right rate, after which a mismatch is a change and not a mistake
_FAR = 0.25


class RateMonitor:
    """Asks the pacer now and then, since the answer costs more than a command does."""

    def __init__(self, pacer: Pacer) -> None:
        self._pacer = pacer
        self._samples = self._sound = 0
        self.rate: float | None = None
        self.mismatch: str | None = None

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
        return self.rate is not None and not suits(1 / self.rate, self._pacer.sample_time, _FAR)

    def step(self) -> bool:
        """Count a sample, and return whether the rate was measured anew."""
        self._samples += 1
        self._sound += self.known and not self.mismatch
        if self.known and self._samples % (_EVERY // 4 if self.from_the_start else _EVERY):
            return False
        self.rate, self.mismatch = self._pacer.rate, self._pacer.mismatch
        return self.known
