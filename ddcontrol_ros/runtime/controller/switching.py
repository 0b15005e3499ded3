"""Carrying out what the supervisor decides: the gain, the mode and the history."""

from __future__ import annotations

from ..protocol.health import Level
from ..supervisor.modes import Event, Mode
from ..supervisor.supervisor import Decision
from .parts import Parts


class Switching:
    """The only place where the gain in force changes."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts

    def take_pending(self) -> None:
        """Switch to the newest admitted design, if the supervisor allows that now."""
        parts = self._parts
        driving = parts.machine.outer is Mode.DRIVING
        parts.supervisor.take_pending(parts.machine.frozen, driving, parts.tracking.law_of)
        self.act()

    def act(self) -> None:
        """Carry out the supervisor's decisions."""
        parts = self._parts
        while parts.supervisor.decisions:
            self._carry_out(parts.supervisor.decisions.popleft())

    def check_rate(self) -> None:
        """Tell the user and the supervisor at what rate the states come."""
        parts = self._parts
        parts.sensing.report_messages()
        rate = parts.sensing.rate
        spoilt = rate.mismatch and rate.from_the_start
        if spoilt and not parts.journal.stands("rate"):
            parts.supervisor.void_data()
        parts.journal.complain("rate", rate.mismatch, Level.ERROR)
        if rate.period != parts.settings.sample_time and not rate.mismatch:
            parts.journal.say_once(rate.notice, subject="rate")
        period = None if rate.mismatch else rate.period
        parts.supervisor.set_rate(period, rate.from_the_start or rate.far)

    def _carry_out(self, decision: Decision) -> None:
        parts = self._parts
        supervisor = parts.supervisor
        event = decision.event
        parts.tracking.switch(decision.gain, supervisor.trusted, decision.blend)
        parts.sensing.joints = parts.tracking.reference.joints
        if event:
            parts.machine.on(event)
        if event in (Event.CONTRADICT, Event.HOLD, Event.RESUME):
            parts.outbox.clear()
        if event is Event.CONTRADICT:
            parts.tracking.feedback.excitation.level = 1.0
        if event is Event.PROVE:
            parts.episode.latch.falls = 0
        stops = parts.settings.supervisor_on_no_response == "stop" and not parts.sensing.passive
        if event is Event.HOLD and stops:
            parts.latch("the robot does not answer its commands")
        if decision.cause and not parts.sensing.passive:
            parts.gain_log.append(parts.tracking.resting_law, decision.cause, supervisor.source.run)
        parts.revision += 1
