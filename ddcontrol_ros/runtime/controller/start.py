"""The controller's side of a cold start: when it runs, and what becomes of its outcome."""

from __future__ import annotations

from ...arrays import Array
from ...settings import Settings
from ..experiments.cold_start import ColdStart
from ..protocol.description import Description
from ..protocol.health import Journal
from ..protocol.law import Gain
from ..supervisor import Supervisor
from ..supervisor.modes import Event, Report
from .telemetry import Terms
from .tracking import Tracking


class Start:
    """Runs a `ColdStart` whenever the robot is to be driven, and there is no law to drive it with.

    Attributes:
        running: Whether the commands are its pulses.
        description: The URDF that it starts from, if it is ever to run.
    """

    def __init__(
        self, settings: Settings, supervisor: Supervisor, tracking: Tracking, journal: Journal
    ) -> None:
        self._settings = settings
        self._supervisor, self._tracking, self._journal = supervisor, tracking, journal
        self._cold = ColdStart(settings)
        self.description = Description(settings) if settings.starts_cold else None
        self.running = False
        self._trusts_its_law = False

    @property
    def waits(self) -> bool:
        """Whether it is due, and its URDF has yet to come on a topic."""
        waits = bool(self.description and self.description.awaited and self._due)
        topic = self.description and self.description.topic
        self._journal.complain("start", f"waiting for the URDF on {topic}" if waits else None)
        return waits

    def forget(self) -> None:
        """Start anew next time, unless a design is in force."""
        self._trusts_its_law = False

    def begin(self, x: Array, load: Array | None = None) -> None:
        """Take the first state of an episode, with the input that has held it, if that is known."""
        self.running = self._due
        if self.running and self.description:
            self._cold.arm = self.description.arm(None, None)[0]
            self._cold.begin(x, self._tracking.feedback.limits.last, load)
            self._conclude(x)

    def take(self, x: Array) -> None:
        """Take any later state, before its command."""
        if self.running and not self._due:
            self.running = False
            self._tracking.restart(x)
        elif self.running:
            self._cold.take(x, self._tracking.feedback.limits.last)
            self._conclude(x)

    def command(self, x: Array) -> Array:
        """Return the pulse, within the limits."""
        feedback = self._tracking.feedback
        cold = self._cold
        u = feedback.limits.apply(feedback.observe(x), cold.command, 0 * feedback.dither, False)
        feedback.terms = Terms(u, cold.command, cold.pulse)
        return u

    def watch(self, x: Array) -> None:
        """Stop a robot that its first law does not hold."""
        if self._supervisor.gain.rough and (reason := self._cold.astray(x)):
            self._supervisor.report(Report(Event.UNCAUGHT, reason))

    @property
    def _due(self) -> bool:
        return self._settings.starts_cold and not (
            self._supervisor.gain.design or self._trusts_its_law
        )

    def _conclude(self, x: Array) -> None:
        model, failure = self._cold.model, self._cold.failure
        if failure:
            self._supervisor.report(Report(Event.UNCAUGHT, failure))
        elif model:
            gain = Gain(*model.law(self._settings.n, self._settings.sample_time), rough=model)
            self._supervisor.policy.start_with(gain)
            self._tracking.switch(gain, blend=False)
            self._tracking.feedback.excitation.start_from(model)
            self._tracking.restart(x)
            self._trusts_its_law = True
        self.running = not (model or failure)
