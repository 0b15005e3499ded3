"""Stop trying when the robot falls again and again, and nothing new is on its way."""

from __future__ import annotations

from ...settings import Settings

_WHILE_LEARNING = 10  # times `supervisor.max_falls`; the ideal cart-pole needs a sixth of that
_FORGIVEN_AFTER = 30.0  # s upright, far longer than a wrong gain holds any robot


class FallLatch:
    """Counts the falls in a row."""

    def __init__(self, settings: Settings) -> None:
        self._most = settings.supervisor_max_falls
        self._patience = settings.samples_in(_FORGIVEN_AFTER, 100)
        self._upright = 0
        self.falls = 0

    def step(self) -> None:
        """Count a sample inside the box."""
        self._upright += 1

    def fall(self, learning: bool) -> bool:
        """Count a fall, and return whether to stay off. A robot that is ``learning`` may go on."""
        self.falls = 1 if self._upright >= self._patience else self.falls + 1
        self._upright = 0
        return 0 < self._most * (_WHILE_LEARNING if learning else 1) <= self.falls
