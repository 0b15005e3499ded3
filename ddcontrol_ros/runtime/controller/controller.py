"""The controller, free of ROS: messages in, commands and batches of samples out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array, finite
from ...errors import InputError
from ...settings import Settings
from ...signals import Pairer, Sample, Signal, StatePairer
from ..protocol.health import Health, Journal, Level
from ..protocol.law import Law
from ..protocol.messages import HUGE, LearnerRequest, fingerprint
from ..supervisor.modes import Event, Mode
from ..supervisor.supervisor import Supervisor
from .feedback import FeedbackLaw
from .gain_log import GainLog
from .outbox import Outbox
from .rate_monitor import RateMonitor
from .state_box import Box, Excursion


class Controller:
    """Answers states with commands, under a `Supervisor`. It needs neither of the other nodes.

    For each message call `sense`, send what it returns, and then call `settle`. Call `tick` a
    few times within `state_timeout`, and `batch` after either.

    Args:
        directory: Where the history of designs goes, if anywhere.
        deadline: Wall-clock seconds that the limit filter may take. None suits simulated time.
        write_aside: Write the history in a thread, so that a slow disk holds up no command.
    """

    def __init__(
        self,
        settings: Settings,
        directory: Path | None = None,
        deadline: float | None = None,
        write_aside: bool = False,
    ) -> None:
        self.settings, self.journal = settings, Journal()
        self.revision = 0
        """Rises whenever the mode, the gain or the verdict on a design has changed."""
        self._signals = fingerprint(settings)
        states, inputs = (
            [Signal.parse(s).topic for s in settings[k]] for k in ("states", "inputs")
        )
        T = settings.sample_time
        self._states = StatePairer(states, T)
        self._passive = Pairer(states, inputs, T) if settings.passive else None
        self._rate = RateMonitor((self._passive or self._states).pacer)
        self._box = Box(settings)
        self._outbox = Outbox(self._signals, min(settings.samples_in(2.5), 1000))
        self._gain_log = GainLog(directory, self.journal, write_aside)
        setpoint = self._aim_box(settings.vector("setpoint"))
        self._supervisor = Supervisor(settings, setpoint, self.journal, self._apply)
        self._machine = self._supervisor.machine
        self._feedback = FeedbackLaw(settings, self._supervisor.law, self._box, deadline)
        self._safe = self._feedback.limits.safe
        self._counters = dict.fromkeys(("commands", "late", "timeouts", "falls"), 0)
        self._unsettled: tuple[Array, Array, bool, bool] | None = None
        self._x: Array | None = None
        self._time = self._heard = math.nan  # the latest state's stamp, and when it came
        self._clean = self._broken = True  # the next state starts an episode; or only its data
        self._outside = Excursion(self._box, T)
        if not settings.enabled:
            self._machine.on(Event.DISABLE)

    def sense(
        self, topic: str, values: Array | None, stamp: float | None, now: float
    ) -> Array | None:
        """Take one message, and return the command to send, if one is due.

        ``values`` are the topic's states (in passive mode followed by its inputs), or None if
        the message lacked one.
        """
        if self._unsettled:
            self.settle()
        if self._passive:
            self._overhear(self._passive.push(topic, values, stamp, now))
            return None
        state = self._states.push(topic, values, now if stamp is None else stamp)
        if state is None:
            return None
        time, x, fresh = state
        inside = self._box.holds(x)
        if fresh or not inside or self._clean or self._outside.seconds:
            self._resume(time, x, inside)
        self._time, self._heard = time, now
        if self._supervisor.doubted:
            self._supervisor.vet(self._feedback.observe(x))
        u = self._feedback.command(x, inside) if self._machine.outer is Mode.DRIVING else self._safe
        self._unsettled = x, u, fresh, inside
        return u

    def settle(self, late: bool = False) -> None:
        """Do the book-keeping of the last command. If it was ``late``, no data span it."""
        if self._unsettled is None:
            return
        (x, u, fresh, inside), self._unsettled = self._unsettled, None
        feedback, supervisor, self._x = self._feedback, self._supervisor, x
        self._counters["commands"] += 1
        self._counters["late"] += late
        if self._machine.outer not in (Mode.DRIVING, Mode.PASSIVE):
            feedback.limits.sent(u)
            self._broken = True
            return
        follows, dither = not (fresh or self._broken), feedback.dither
        feedback.advance(x, u, inside and not (self._machine.frozen or self._passive))
        if inside:
            self._outbox.add(not follows, x, u)
            supervisor.step(x, feedback.xi, u, dither, follows)
        self._broken = late or not inside
        if self._rate.step():
            self._check_rate()
        if supervisor.pending and inside:
            supervisor.take_pending()

    def tick(self, now: float) -> Array | None:
        """Return `safe_input` if states have stopped: at the timeout, and again at each further."""
        self.settle()
        if now < self._heard:
            self._heard = now
        if not now - self._heard >= self.settings.timeout:
            return None
        self._heard = now
        if self._on(Event.TIMEOUT):
            self._counters["timeouts"] += 1
            if not self._outside.seconds:
                self.journal.complain("states", "no usable state has come within state_timeout")
        return self.stop() if self._machine.outer is not Mode.DISABLED else None

    def stop(self) -> Array | None:
        """End the episode, and return the command to send on disabling or shutdown."""
        self.settle()
        self._outbox.end_episode()
        self._clean = self._broken = True
        self._feedback.limits.sent(self._safe)
        return None if self._passive else self._safe

    def batch(self, now: float) -> bytes | None:
        """Return samples for the collector, when it is time. None go before the rate is known."""
        if self._rate.mismatch:
            self._outbox.clear()
        if not self._rate.known:
            return None
        return self._outbox.batch(
            now, self._supervisor.source, self._machine.inner is Mode.EXPLORING
        )

    def offer(self, text: str) -> str | None:
        """Take a message of the `design` topic. Return the reason if it is refused."""
        *_, refusal = self.offering(text)
        return refusal

    def offering(self, text: str) -> Iterator[str | None]:
        """Do `offer` in slices, between which commands may go out. The last yields its result."""
        slices = self._supervisor.offering(text)
        try:
            while True:
                self.settle()
                if law := next(slices):
                    self._feedback.limits.prepare(law)
                yield None
        except StopIteration as end:
            self.revision += 1
            if not self._outside.seconds:
                self._supervisor.take_pending()
            yield end.value

    def advise(self, text: str) -> None:
        """Take the learner's `LearnerRequest`."""
        try:
            advice = LearnerRequest.from_json(text, self._signals)
        except InputError as error:
            return self.journal.say(f"Ignored advice: {error}.", Level.WARN)
        if not self._supervisor.source.voids(advice.source):
            self._feedback.excitation.level = advice.excitation
        return None

    def set_setpoint(self, values: Any) -> None:
        """Aim elsewhere, or raise InputError and change nothing."""
        wanted = finite(values, "the setpoint").reshape(-1)
        if len(wanted) != self.settings.n or np.abs(wanted).max() >= HUGE:
            raise InputError(
                f"the setpoint must be {self.settings.n} numbers, got {wanted.tolist()}"
            )
        self.settle()
        setpoint = self._aim_box(wanted)
        if not np.array_equal(setpoint, self._supervisor.law.setpoint):
            self._supervisor.aim(setpoint)

    def enable(self, on: bool) -> tuple[bool, str]:
        """Switch on or off. After switching off, send what `stop` returns."""
        if self._passive:
            return False, "the controller is passive, and sends no commands"
        self.settle()
        if self._on(Event.ENABLE if on else Event.DISABLE):
            self.stop()
            self.journal.complain("states", None)
            self.journal.complain("fall", None)
        return True, "enabled" if on else "disabled: sending safe_input"

    def freeze(self, on: bool) -> tuple[bool, str]:
        """Hold the gain and stop exciting, or resume both."""
        self.settle()
        self._machine.frozen = on
        self.revision += 1
        self._feedback.calm()
        self._supervisor.take_pending()
        return True, f"holding version {self.version}" if on else "learning goes on"

    def rollback(self) -> tuple[bool, str]:
        """Go back to the previous gain."""
        self.settle()
        return self._supervisor.rollback()

    def update(self, settings: Settings) -> None:
        """Take new values of `excitation.*`."""
        self.settle()
        self.settings = settings
        self._feedback.excitation.configure(settings)
        self._feedback.calm()

    @property
    def law(self) -> Law:
        return self._supervisor.law

    @property
    def safe_input(self) -> Array | None:
        """What the robot is to get if this controller ends now, or None if it is to get nothing."""
        return None if self._passive else self._safe

    @property
    def version(self) -> int:
        return self.law.gain.version

    @property
    def mode(self) -> str:
        return self._machine.name

    @property
    def counters(self) -> dict[str, int]:
        supervisor = self._supervisor
        return {
            **self._counters,
            "samples": self._outbox.count,
            **asdict((self._passive or self._states).counters),
            **supervisor.counters,
            **supervisor.admission.counters,
            **self._feedback.limits.counters,
        }

    def status(self) -> dict[str, Any]:
        """Return the content of the `status` topic: strict JSON values."""
        quiet = self._machine.frozen or self._passive
        return {
            **self._supervisor.status(),
            "x": None if self._x is None else self._x.tolist(),
            "u": self._feedback.limits.last.tolist(),
            "excitation": 0.0 if quiet else self._feedback.excitation.share,
            "rate": self._rate.rate,
            "signals": self._signals,
            "counters": self.counters,
            "warnings": self.journal.complaints,
        }

    def health(self) -> Health:
        certified = self._supervisor.certified
        values = {"mode": self.mode, "version": self.version, "certified": certified}
        rates = {"rate": self._rate.rate, "declared_rate": 1 / self.settings.sample_time}
        summary = f"{self.mode}, {'with' if certified else 'without'} a certified gain"
        return self.journal.health(summary, {**values, **rates, **self.counters})

    def _resume(self, time: float, x: Array, inside: bool) -> None:
        """Handle a state that does not simply follow its predecessor inside the box."""
        elapsed, T = time - self._time, self.settings.sample_time
        if not (inside or self._outside.seconds) and self._machine.outer is Mode.DRIVING:
            self._counters["falls"] += 1
            self._outbox.end_episode()
            self._feedback.calm()
            self._supervisor.left_box()
        self._clean |= self._outside.step(x, inside)
        if self._on(Event.STATE if inside else Event.STRAY):
            self._clean = True
            self.journal.complain("states", None)
            self.journal.complain("fall", None)
        if self._outside.seconds > self.settings.supervisor_recovery and self._on(Event.FALL):
            self.journal.complain("fall", "the state is outside its box: sending safe_input")
        if self._machine.outer is not Mode.DRIVING:
            return
        if self._clean or not 0 <= elapsed <= self.settings.timeout + T / 2:
            self._clean = False
            self._outbox.end_episode()
            self._feedback.restart(x)
            self._supervisor.new_episode()
            if inside:
                self._supervisor.take_pending()
                self._feedback.restart(x)
        elif elapsed > 1.5 * T:
            self._feedback.bridge(x, min(round(elapsed / T) - 1, 250))

    def _overhear(self, sample: Sample | None) -> None:
        if sample:
            if sample.fresh:
                self._feedback.limits.sent(sample.u)
                self._feedback.restart(sample.x)
            self._feedback.observe(sample.x)
            sane = self._box.holds(sample.x) and bool(np.abs(sample.u).max() < HUGE)
            self._unsettled = sample.x, sample.u, sample.fresh, sane

    def _apply(self, law: Law, cause: str | None, blend: bool) -> None:
        supervisor = self._supervisor
        self._feedback.switch(law, supervisor.trusted, blend)
        if self._machine.inner is Mode.RELEARNING:
            self._feedback.excitation.level = 1.0
            self._outbox.clear()
        if cause and not self._passive:
            self._gain_log.append(law, cause, supervisor.source.run)
        self.revision += 1

    def _check_rate(self) -> None:
        rate = self._rate
        self.journal.complain("rate", rate.mismatch, Level.ERROR)
        if rate.mismatch and rate.from_the_start and not self._supervisor.off_rate:
            self._supervisor.void_data()
        self._supervisor.set_rate(bool(rate.mismatch), rate.from_the_start or rate.far)

    def _aim_box(self, wanted: Array) -> Array:
        setpoint = self._box.aim(wanted)
        moved = f"the setpoint is outside the box, and is held at {setpoint.tolist()}"
        self.journal.complain("setpoint", None if np.array_equal(setpoint, wanted) else moved)
        return setpoint

    def _on(self, event: Event) -> bool:
        changed = self._machine.on(event)
        self.revision += changed
        return changed
