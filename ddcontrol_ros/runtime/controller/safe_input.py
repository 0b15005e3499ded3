"""What the robot gets while no law drives it."""

from __future__ import annotations

from ...arrays import Array
from ...settings import Settings
from ...signals.joints import commanded_positions


class SafeInput:
    """The parameter `safe_input`: stated numbers, ``hold``, or the default, which is a guess.

    Attributes:
        value: The command, or None while nothing may be sent: a guess before the first `enable`,
            and ``hold`` before a position is known.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._holds = settings.holds_position
        self._positions = commanded_positions(settings.states, settings.inputs)
        self.value: Array | None = None
        if settings.enabled or settings.safe_input:
            self.allow()

    def allow(self) -> None:
        """Note that a person has switched the controller on."""
        if not self._holds:
            self.value = self._settings.vector("safe_input")

    def measured(self, x: Array) -> None:
        """Take a state. Before any command, ``hold`` stays where the robot is first seen."""
        if self.value is None and self._holds and self._positions is not None:
            limits = self._settings.vector("input_min"), self._settings.vector("input_max")
            self.value = x[self._positions].clip(*limits)

    def sent(self, u: Array) -> None:
        """Take a command of the law."""
        if self._holds:
            self.value = u
