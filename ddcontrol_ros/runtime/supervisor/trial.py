"""How the gain in force stands: its probation, and the dwell time before the next may follow."""

from __future__ import annotations

from collections import deque

from ...arrays import Array
from ...settings import Settings
from ..protocol.law import Law
from .dwell_time import DwellTime
from .monitors.probation import PredictedStability, Probation

_LONGEST_WAIT = 5  # probations, after which a gain that has stayed calm owes no more dwell time
_RECENT = 25  # states that show a new gain's probation what is usual; enough for an RMS


class Trial:
    """Holds the `Probation`, if one is running, and the `DwellTime`."""

    def __init__(self, settings: Settings) -> None:
        self.probation: Probation | None = None
        self.dwell = DwellTime()
        self.served = 0
        """Samples for which the gain has been in force."""
        self._length = settings.samples_in(settings.supervisor_probation, 20)
        self._range = settings.vector("input_min"), settings.vector("input_max")
        self._recent: deque[Array] = deque(maxlen=_RECENT)

    @property
    def strikes(self) -> int:
        return self.probation.strikes if self.probation else 0

    @property
    def expected(self) -> PredictedStability | None:
        """What the previous design's model made of a gain on probation."""
        return self.probation.expected if self.probation else None

    def begin(self, law: Law, expected: PredictedStability) -> None:
        self.probation = Probation(law, expected, self._length, self._recent)

    def follow(self, law: Law) -> None:
        """Go on after a step of the setpoint, or with a nearly equal gain."""
        if self.probation:
            self.probation.follow(law, self._recent)

    def new_episode(self) -> None:
        self._recent.clear()
        self.dwell.debt = 0.0
        if self.probation:
            self.probation.restart()

    def step(self, xi: Array, u: Array, linear: Array, follows: bool, law: Law) -> None:
        """Take a sample. ``linear`` is the command ``u`` without its friction compensation."""
        self._recent.append(xi[: len(law.setpoint)])
        self.dwell.step()
        self.served += 1
        if self.probation:
            self.probation.step(xi, linear, follows, law)
            if self.probation.strikes:
                self.probation.swing((u >= self._range[1]) * 1.0 - (u <= self._range[0]))

    def dwelt(self, requested: bool) -> bool:
        """Tell whether the dwell time allows a switch. A ``requested`` one gets more."""
        if self.served >= _LONGEST_WAIT * self._length and self.probation is None:
            self.dwell.debt = 0.0
        return self.dwell.allows(requested)
