"""The controller, free of ROS: messages in, commands and batches of samples out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array, finite
from ...errors import InputError
from ...settings import Settings
from ...signals import Sample
from ..protocol.health import Health, Journal, Level
from ..protocol.law import Law
from ..protocol.messages import HUGE, LearnerRequest, fingerprint
from ..protocol.verdicts import Verdicts
from ..supervisor import Supervisor
from ..supervisor.modes import Event, Mode, ModeMachine
from ..supervisor.supervisor import Decision
from .episode import Episode
from .gain_log import GainLog
from .outbox import Outbox
from .safe_input import SafeInput
from .sensing import Sensing
from .state_box import Box
from .tracking import Tracking

_LONGEST_BRIDGE = 250  # lost samples that are filled in; ξ reaches no further back
_HELD_BACK = 3.0  # s for which samples may wait for the verdict on the robot's response


class Controller:
    """Answers states with commands, as its `Supervisor` decides. It needs neither other node.

    For each message call `sense`, send what it returns, and then call `settle`. Call `tick` a
    few times within `state_timeout`, and `batch` after either.

    Args:
        settings: The parameters.
        directory: Where the history of designs goes, if anywhere.
        deadline: Wall-clock seconds that the safety filter may take. None suits simulated time.
        write_aside: Write the history in a thread, so that a slow disk holds up no command.

    Attributes:
        revision: Rises whenever the mode, the gain or the verdict on a design has changed.

    Raises:
        InputError: The settings do not fit together, or ``initial_design`` is refused.
    """

    def __init__(
        self,
        settings: Settings,
        directory: Path | None = None,
        deadline: float | None = None,
        write_aside: bool = False,
    ) -> None:
        self.settings = settings
        self.journal = Journal()
        self.revision = 0
        box = Box(settings)
        self._machine = ModeMachine(Mode.PASSIVE if settings.passive else Mode.WAITING)
        self._machine.frozen = settings.frozen
        self._sensing = Sensing(settings, box, self.journal)
        self._episode = Episode(settings, box)
        self._outbox = Outbox(fingerprint(settings), min(settings.samples_in(2.5), 1000))
        self._gain_log = GainLog(directory, self.journal, write_aside)
        verdicts = Verdicts(directory, self._gain_log.append_verdict)
        self._supervisor = Supervisor(settings, self.journal, verdicts)
        self._tracking = Tracking(settings, self._supervisor.gain, box, self.journal, deadline)
        self._safe = SafeInput(settings)
        self._counters = dict.fromkeys(("commands", "late", "timeouts", "falls"), 0)
        self._unsettled: tuple[Array, Array | None, bool, bool] | None = None
        self._act()
        if not settings.enabled:
            self._machine.on(Event.DISABLE)

    def sense(
        self, topic: str, values: Array | None, stamp: float | None, now: float
    ) -> Array | None:
        """Return the m commands that answer one message, or None if none are due.

        Args:
            topic: The message's topic.
            values: Its states (in passive mode followed by its inputs); None if it lacked one.
            stamp: Its own time in seconds, if it has one.
            now: When it came, in seconds.
        """
        if self._unsettled:
            self.settle()
        sensing = self._sensing
        if sensing.passive:
            self._overhear(sensing.passive.push(topic, values, stamp, now))
            return None
        state = sensing.states.push(topic, values, now if stamp is None else stamp, now)
        if state is None:
            return None
        time, reading, fresh = state
        x = sensing.screen(reading, fresh, self._tracking.reference.setpoint)
        if x is None or sensing.frozen:
            return self._without_a_state()
        episode = self._episode
        inside = episode.box.holds(x)
        if fresh or not inside or episode.clean or episode.outside.seconds or episode.broken:
            self._resume(time, x, inside)
        episode.time = time
        episode.heard = now
        u = self._safe.value
        if self._machine.outer is Mode.DRIVING:
            if self._supervisor.doubted:
                self._supervisor.vet(self._tracking.feedback.observe(x))
                self._act()
            u = self._tracking.command(x, inside)
        self._unsettled = x, u, fresh, inside
        return u

    def settle(self, late: bool = False) -> None:
        """Do the book-keeping of the last command, once it is sent.

        Args:
            late: It went out too late, so that no transition is to span it.
        """
        if self._unsettled is None:
            return
        (x, u, fresh, inside), self._unsettled = self._unsettled, None
        episode = self._episode
        episode.x = x
        self._counters["commands"] += u is not None
        self._counters["late"] += late
        self._sensing.review()
        if u is None or self._machine.outer not in (Mode.DRIVING, Mode.PASSIVE):
            self._rest()
            return
        self._safe.sent(u)
        self._learn_from(x, u, not (fresh or episode.broken), inside)
        episode.broken = late or not inside
        if self._sensing.rate.step(x):
            self._check_rate()
        if self._supervisor.pending and inside:
            self._take_pending()
        self._act()
        if self._sensing.turn_towards(x, self._tracking.reference.setpoint) is not None:
            episode.clean = True
        self._tracking.look_ahead()

    def tick(self, now: float) -> Array | None:
        """Return `safe_input` if states have stopped: at the timeout, and again at each further.

        Args:
            now: The time, in seconds.
        """
        self.settle()
        if not self._episode.timed_out(now):
            return None
        if self._on(Event.TIMEOUT):
            self._counters["timeouts"] += 1
            if not self._episode.outside.seconds:
                self.journal.complain("states", "no usable state has come within state_timeout")
        return self.stop() if self._machine.outer is not Mode.DISABLED else None

    def stop(self) -> Array | None:
        """End the episode, on disabling or shutdown.

        Returns:
            The m commands to send, or None if the robot is to get nothing.
        """
        self.settle()
        self._outbox.end_episode()
        self._episode.clean = True
        self._rest()
        return self.safe_input

    def batch(self, now: float) -> bytes | None:
        """Return samples for the collector, when it is time. None go before the rate is known.

        Args:
            now: The time, in seconds.
        """
        supervisor = self._supervisor
        if self._sensing.rate.mismatch:
            self._outbox.clear()
        if not self._sensing.rate.known:
            return None
        waiting = supervisor.watch.response.unvetted if supervisor.trusted else 0
        waiting = min(waiting, self.settings.samples_in(_HELD_BACK, 15 * self.settings.block))
        exploring = self._machine.inner is Mode.EXPLORING
        return self._outbox.batch(now, supervisor.source, exploring, waiting)

    def offer(self, text: str) -> str | None:
        """Offer a design to the supervisor.

        Args:
            text: The design document, as the `design` topic carries it.

        Returns:
            The reason if it is refused, or else None.
        """
        *_, refusal = self.offering(text)
        return refusal

    def offering(self, text: str) -> Iterator[str | None]:
        """Do `offer` in slices, between which commands may go out. The last yields its result."""
        slices = self._supervisor.offering(text, self._tracking.prepare)
        try:
            while True:
                self.settle()
                next(slices)
                yield None
        except StopIteration as end:
            self.revision += 1
            if not self._episode.outside.seconds:
                self._take_pending()
            self._act()
            yield end.value

    def advise(self, text: str) -> None:
        """Take a `LearnerRequest`: the level of excitation, and what it knows of its design.

        Args:
            text: What `Learner.advice` returned. A malformed one is logged and ignored.
        """
        try:
            request = LearnerRequest.from_json(text, self._outbox.signals)
        except InputError as error:
            return self.journal.say(f"Ignored advice: {error}.", Level.WARN)
        self.settle()
        supervisor = self._supervisor
        self._episode.learner_heard = True
        if not (supervisor.source.voids(request.source) or supervisor.watch.silent):
            self._tracking.feedback.excitation.level = request.excitation
        waiting = supervisor.admission.heed(request, supervisor.source)
        supervisor.heed_verdicts()
        self._act()
        if waiting:
            self.offer(waiting)
        return None

    def set_setpoint(self, values: Any) -> None:
        """Take the n setpoints: a step, or one message of a stream at up to the loop's rate.

        Args:
            values: (n,), in the states' units.

        Raises:
            InputError: They are not n finite numbers. Nothing has changed.
        """
        self.set_reference(range(self.settings.n), values)

    def set_reference(self, places: Sequence[int], values: Any) -> None:
        """Do `set_setpoint` for just the states at ``places``."""
        wanted = np.array(finite(values, "the setpoint")).reshape(-1)
        self.settle()
        self._tracking.reconsider()
        reference = self._tracking.reference
        if self._sensing.angles.offset is not None and len(wanted) == len(places):
            whole = reference.with_values(places, wanted)
            wanted += self._sensing.angles.whole_turns(whole, reference.setpoint)[list(places)]
        if reference.take(places, wanted) and self._tracking.step_to_setpoint():
            self._supervisor.aim(self.law)
            self._sensing.gate.expect_motion()
            self.revision += 1

    def follow(
        self,
        names: Sequence[str],
        times: Any,
        positions: Any,
        velocities: Any = None,
        accelerations: Any = None,
        start: float = 0.0,
    ) -> None:
        """Follow a joint trajectory, in place of any other. One without points stops the motion.

        Args:
            names: The joints, as named in the brackets of `states`. Others stay where they are.
            times: Seconds from the start, for each point.
            positions: Points × joints.
            velocities: Likewise, if known.
            accelerations: Likewise. They count only together with velocities.
            start: Seconds from now to the start.

        Raises:
            InputError: It is malformed, not finite, leaves the box, or the controller does not
                drive. Nothing has changed.
        """
        self.settle()
        if len(times) and self._machine.outer is not Mode.DRIVING:
            raise InputError(f"a trajectory cannot start while the controller is {self.mode}")
        derivatives = [positions, velocities, accelerations]
        derivatives = derivatives[: 1 if velocities is None else 2 if accelerations is None else 3]
        times = finite(times, "the trajectory's times") + start if len(times) else times
        self._tracking.reference.follow(list(names), times, derivatives)
        self._tracking.reconsider()

    def enable(self, on: bool) -> tuple[bool, str]:
        """Switch on or off. After switching off, send what `stop` returns.

        Switching on also lifts a latch, and says that the robot is free and its readings true.

        Args:
            on: True to drive, False to stop.

        Returns:
            Whether it was done, and a sentence for the user.
        """
        if self._sensing.passive:
            return False, "the controller is passive, and sends no commands"
        self.settle()
        if on:
            self._safe.allow()
            self._sensing.forget()
            self._episode.latch.falls = 0
            self._supervisor.accept_plant()
            self._act()
        if self._on(Event.ENABLE if on else Event.DISABLE):
            self.stop()
            for subject in ("states", "fall", "latch"):
                self.journal.complain(subject, None)
        sending = "nothing" if self.safe_input is None else "safe_input"
        return True, "enabled" if on else f"disabled: sending {sending}"

    def freeze(self, on: bool) -> tuple[bool, str]:
        """Hold the gain and stop exciting, or resume both.

        Args:
            on: True to hold, False to resume.

        Returns:
            Whether it was done, and a sentence for the user.
        """
        self.settle()
        self._machine.frozen = on
        self.revision += 1
        self._tracking.feedback.calm()
        self._take_pending()
        return True, f"holding version {self.version}" if on else "learning goes on"

    def rollback(self) -> tuple[bool, str]:
        """Go back to the previous gain.

        Returns:
            Whether it was done, and a sentence for the user.
        """
        self.settle()
        answer = self._supervisor.rollback()
        self._act()
        return answer

    def update(self, settings: Settings) -> None:
        """Take new values of `excitation.*`.

        Args:
            settings: The parameters, with only live ones changed.
        """
        self.settle()
        self.settings = settings
        self._tracking.configure(settings)

    @property
    def law(self) -> Law:
        return self._tracking.feedback.law

    @property
    def safe_input(self) -> Array | None:
        """What the robot is to get if this controller ends now, or None if it is to get nothing."""
        return None if self._sensing.passive else self._safe.value

    @property
    def version(self) -> int:
        """The number of the gain in force."""
        return self.law.gain.version

    @property
    def mode(self) -> str:
        """The mode, as docs/supervisor.md names it."""
        return self._machine.name

    @property
    def certified(self) -> bool:
        """Whether the gain has a certificate, and nothing that is known of the robot denies it."""
        down = self._episode.fallen or self._sensing.frozen
        return self._supervisor.certified and not down

    @property
    def counters(self) -> dict[str, int]:
        sensing = self._sensing
        return {
            **self._counters,
            "samples": self._outbox.count,
            "spikes": sensing.spikes,
            **asdict((sensing.passive or sensing.states).counters),
            **self._supervisor.counters,
            **self._supervisor.admission.counters,
            **self._tracking.feedback.limits.counters,
        }

    def status(self) -> dict[str, Any]:
        """Return the content of the `status` topic: strict JSON values."""
        x = self._episode.x
        feedback = self._tracking.feedback
        return {
            "mode": self.mode,
            "certified": self.certified,
            "frozen": self._machine.frozen,
            **self._supervisor.status(),
            **self._tracking.status(),
            "x": None if x is None else x.tolist(),
            "u": feedback.limits.last.tolist(),
            "excitation": feedback.excitation.share if self._exciting else 0.0,
            "rate": self._sensing.rate.rate,
            "sample_time": self._sensing.rate.period,
            "signals": self._outbox.signals,
            "verdicts": self._supervisor.admission.verdicts.latest(),
            "counters": self.counters,
            "warnings": self.journal.complaints,
        }

    def health(self) -> Health:
        """Return the level, message and figures for the diagnostics."""
        values = {"mode": self.mode, "version": self.version, "certified": self.certified}
        rates = {"rate": self._sensing.rate.rate, "declared_rate": 1 / self.settings.sample_time}
        summary = f"{self.mode}, {'with' if self.certified else 'without'} a certified gain"
        return self.journal.health(summary, {**values, **rates, **self.counters})

    @property
    def _exciting(self) -> bool:
        return not (self._machine.frozen or self._sensing.passive)

    def _learn_from(self, x: Array, u: Array, follows: bool, inside: bool) -> None:
        """Pass a sample to the supervisor and the collector, and prepare the next command."""
        supervisor = self._supervisor
        feedback = self._tracking.feedback
        law = feedback.law
        dither = feedback.dither
        response = supervisor.watch.response
        self._tracking.advance(x, u, inside and self._exciting, response, supervisor.trusted)
        supervisor.observe(x, u, self._episode.continues(follows, inside), law)
        if inside and not supervisor.decisions:
            supervisor.step(feedback.xi, u, feedback.linear_part(u), dither, follows, law)
        if inside:
            self._episode.latch.step()
            if not supervisor.watch.silent:
                self._outbox.add(not follows, x, u)

    def _resume(self, time: float, x: Array, inside: bool) -> None:
        """Handle a state that does not simply follow its predecessor inside the box."""
        episode = self._episode
        feedback = self._tracking.feedback
        if self._safe.value is None:
            self._safe.measured(x)
            self._rest()
        was_outside = bool(episode.outside.seconds)
        if not (inside or was_outside) and self._machine.outer is Mode.DRIVING:
            self._counters["falls"] += 1
            self._outbox.end_episode()
            feedback.calm()
            self._supervisor.left_box()
            self._act()
        episode.clean |= episode.outside.step(x, inside)
        if was_outside and inside and episode.clean and self._machine.outer is not Mode.DISABLED:
            self._count_fall()  # it was stood up again
        if self._on(Event.STATE if inside else Event.STRAY):
            episode.clean = True
            self.journal.complain("states", None)
            self.journal.complain("fall", None)
        if episode.outside.seconds > self.settings.supervisor_recovery and self._on(Event.FALL):
            self.journal.complain("fall", "the state is outside its box: sending safe_input")
            self._count_fall()
        episode.fallen &= not inside
        if self._machine.outer is not Mode.DRIVING:
            return
        missed = episode.missed(time)
        if missed is None:
            episode.begin()
            self._outbox.end_episode()
            self._tracking.restart(x)
            self._supervisor.new_episode()
            self._act()
            if inside:
                self._take_pending()
                feedback.restart(x)
        elif missed:
            feedback.bridge(x, min(missed, _LONGEST_BRIDGE))

    def _count_fall(self) -> None:
        excited = self._exciting and self._tracking.feedback.excitation.configured
        learning = excited and self._episode.learner_heard and not self._sensing.rate.mismatch
        if self._episode.fall(learning):
            self._supervisor.new_episode()
            self._act()
            self._latch(f"the robot has fallen {self._episode.latch.falls} times in a row")

    def _latch(self, reason: str) -> None:
        self._on(Event.DISABLE)
        self._episode.clean = True
        self.journal.complain("latch", f"{reason}: sending safe_input until `enable`", Level.ERROR)

    def _without_a_state(self) -> Array | None:
        """Answer a spike with the last command, and a frozen reading with `safe_input`."""
        self._episode.broken = True
        self._sensing.review()
        if self._sensing.frozen and self._on(Event.TIMEOUT):
            self._outbox.clear()
            return self.stop()
        driving = self._machine.outer is Mode.DRIVING
        return self._tracking.feedback.limits.last if driving else self._safe.value

    def _rest(self) -> None:
        """Note that the robot has `safe_input`. No trajectory goes on by itself afterwards."""
        self._episode.broken = True
        self._tracking.rest(self._safe.value)

    def _overhear(self, sample: Sample | None) -> None:
        if sample:
            feedback = self._tracking.feedback
            if sample.fresh:
                feedback.limits.sent(sample.u)
                feedback.restart(sample.x)
            feedback.observe(sample.x)
            sane = self._episode.box.holds(sample.x) and bool(np.abs(sample.u).max() < HUGE)
            self._unsettled = sample.x, sample.u, sample.fresh, sane

    def _take_pending(self) -> None:
        driving = self._machine.outer is Mode.DRIVING
        self._supervisor.take_pending(self._machine.frozen, driving, self._tracking.law_of)
        self._act()

    def _act(self) -> None:
        """Carry out the supervisor's decisions."""
        while self._supervisor.decisions:
            self._carry_out(self._supervisor.decisions.popleft())

    def _carry_out(self, decision: Decision) -> None:
        supervisor = self._supervisor
        event = decision.event
        self._tracking.switch(decision.gain, supervisor.trusted, decision.blend)
        self._sensing.joints = self._tracking.reference.joints
        if event:
            self._machine.on(event)
        if event in (Event.CONTRADICT, Event.HOLD, Event.RESUME):
            self._outbox.clear()
        if event is Event.CONTRADICT:
            self._tracking.feedback.excitation.level = 1.0
        if event is Event.PROVE:
            self._episode.latch.falls = 0
        stops = self.settings.supervisor_on_no_response == "stop" and not self._sensing.passive
        if event is Event.HOLD and stops:
            self._latch("the robot does not answer its commands")
        if decision.cause and not self._sensing.passive:
            self._gain_log.append(self._tracking.resting_law, decision.cause, supervisor.source.run)
        self.revision += 1

    def _check_rate(self) -> None:
        self._sensing.report_messages()
        rate = self._sensing.rate
        spoilt = rate.mismatch and rate.from_the_start
        if spoilt and not self.journal.stands("rate"):
            self._supervisor.void_data()
        self.journal.complain("rate", rate.mismatch, Level.ERROR)
        if rate.period != self.settings.sample_time and not rate.mismatch:
            self.journal.say_once(rate.notice, subject="rate")
        period = None if rate.mismatch else rate.period
        self._supervisor.set_rate(period, rate.from_the_start or rate.far)

    def _on(self, event: Event) -> bool:
        changed = self._machine.on(event)
        self.revision += changed
        return changed
