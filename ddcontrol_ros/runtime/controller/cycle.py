"""One sample: from a state to its command, and the book-keeping after that has left."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...signals import Sample
from ..protocol.messages import HUGE
from ..supervisor.modes import Event, Mode
from .parts import Parts
from .switching import Switching

_LONGEST_BRIDGE = 250  # lost samples that are filled in; ξ reaches no further back


class Cycle:
    """`sense` does only what the command needs. All that can wait is done in `settle`."""

    def __init__(self, parts: Parts, switching: Switching) -> None:
        self._parts = parts
        self._switching = switching
        # The state, its command, whether it follows a gap, and whether it is inside the box.
        self._unsettled: tuple[Array, Array | None, bool, bool] | None = None

    def sense(
        self, topic: str, values: Array | None, stamp: float | None, now: float, paused: bool
    ) -> Array | None:
        """Do `Controller.sense`."""
        parts = self._parts
        if self._unsettled:
            self.settle()
        sensing = parts.sensing
        if sensing.passive:
            self._overhear(sensing.passive.push(topic, values, stamp, now))
            return None
        state = sensing.states.push(topic, values, now if stamp is None else stamp, now)
        if state is None:
            return None
        time, reading, fresh = state
        paused = paused and time == parts.episode.time
        x = sensing.screen(reading, fresh, parts.tracking.reference.setpoint, paused)
        if x is None or sensing.frozen:
            return self._without_a_state()
        episode = parts.episode
        inside = episode.box.holds(x)
        if fresh or not inside or episode.clean or episode.outside.seconds or episode.broken:
            self._resume(time, x, inside)
        episode.time = time
        episode.heard = now
        u = parts.safe.value
        if parts.machine.outer is Mode.DRIVING:
            if parts.supervisor.doubted:
                parts.supervisor.vet(parts.tracking.feedback.observe(x))
                self._switching.act()
            u = parts.tracking.command(x, inside)
        self._unsettled = x, u, fresh, inside
        return u

    def settle(self, late: bool = False) -> None:
        """Do `Controller.settle`."""
        if self._unsettled is None:
            return
        parts = self._parts
        x, u, fresh, inside = self._unsettled
        self._unsettled = None
        episode = parts.episode
        episode.x = x
        parts.counters["commands"] += u is not None
        parts.counters["late"] += late
        parts.sensing.review()
        if u is None or parts.machine.outer not in (Mode.DRIVING, Mode.PASSIVE):
            self._rest()
            return
        parts.safe.sent(u)
        follows = not (fresh or episode.broken)
        self._learn_from(x, u, follows, inside)
        episode.broken = late or not inside
        if parts.sensing.rate.step(x, 0 if follows else episode.lost or 0):
            self._switching.check_rate()
        if parts.supervisor.pending and inside:
            self._switching.take_pending()
        self._switching.act()
        if parts.sensing.turn_towards(x, parts.tracking.reference.setpoint) is not None:
            episode.clean = True
        parts.tracking.look_ahead()

    def tick(self, now: float) -> Array | None:
        """Do `Controller.tick`."""
        parts = self._parts
        self.settle()
        if not parts.episode.timed_out(now):
            return None
        if parts.on(Event.TIMEOUT):
            parts.counters["timeouts"] += 1
            if not parts.episode.outside.seconds:
                parts.journal.complain("states", "no usable state has come within state_timeout")
        return self.stop() if parts.machine.outer is not Mode.DISABLED else None

    def stop(self) -> Array | None:
        """Do `Controller.stop`."""
        parts = self._parts
        self.settle()
        parts.outbox.end_episode()
        parts.episode.clean = True
        self._rest()
        return parts.safe_input

    def _learn_from(self, x: Array, u: Array, follows: bool, inside: bool) -> None:
        """Pass a sample to the supervisor and the collector, and prepare the next command."""
        parts = self._parts
        supervisor = parts.supervisor
        feedback = parts.tracking.feedback
        law = feedback.law
        dither = feedback.dither
        response = supervisor.watch.response
        parts.tracking.advance(x, u, inside and parts.exciting, response, supervisor.trusted)
        supervisor.observe(x, u, parts.episode.continues(follows, inside), parts.episode.lost, law)
        if inside and not supervisor.decisions:
            supervisor.step(feedback.xi, u, feedback.linear_part(u), dither, follows, law)
        if inside:
            parts.episode.latch.step()
            if not supervisor.watch.silent:
                parts.outbox.add(not follows, x, u)

    def _resume(self, time: float, x: Array, inside: bool) -> None:
        """Handle a state that does not simply follow its predecessor inside the box."""
        parts = self._parts
        episode = parts.episode
        feedback = parts.tracking.feedback
        if parts.safe.value is None:
            parts.safe.measured(x)
            self._rest()
        was_outside = bool(episode.outside.seconds)
        if not (inside or was_outside) and parts.machine.outer is Mode.DRIVING:
            parts.counters["falls"] += 1
            parts.outbox.end_episode()
            feedback.calm()
            parts.supervisor.left_box()
            self._switching.act()
        episode.clean |= episode.outside.step(x, inside)
        if was_outside and inside and episode.clean and parts.machine.outer is not Mode.DISABLED:
            self._count_fall()  # it was stood up again
        if parts.on(Event.STATE if inside else Event.STRAY):
            episode.clean = True
            parts.journal.complain("states", None)
            parts.journal.complain("fall", None)
        if episode.outside.seconds > parts.settings.supervisor_recovery and parts.on(Event.FALL):
            parts.journal.complain("fall", "the state is outside its box: sending safe_input")
            self._count_fall()
        episode.fallen &= not inside
        if parts.machine.outer is not Mode.DRIVING:
            return
        missed = episode.missed(time)
        episode.lost = None if time == episode.time else missed
        if missed is None:
            episode.begin()
            parts.outbox.end_episode()
            parts.tracking.restart(x)
            parts.supervisor.new_episode()
            self._switching.act()
            if inside:
                self._switching.take_pending()
                feedback.restart(x)
        elif missed:
            feedback.bridge(x, min(missed, _LONGEST_BRIDGE))

    def _count_fall(self) -> None:
        parts = self._parts
        episode = parts.episode
        excited = parts.exciting and parts.tracking.feedback.excitation.configured
        alone = not (episode.learner_heard or episode.learner_awaited)
        if episode.fall(learning=excited and not alone and not parts.sensing.rate.mismatch):
            parts.supervisor.new_episode()
            self._switching.act()
            cause = ", and no synthesis node is heard" if excited and alone else ""
            parts.latch(f"the robot has fallen {episode.latch.falls} times in a row{cause}")

    def _without_a_state(self) -> Array | None:
        """Answer a spike with the last command, and a frozen reading with `safe_input`."""
        parts = self._parts
        parts.episode.broken = True
        parts.sensing.review()
        if parts.sensing.frozen and parts.on(Event.TIMEOUT):
            parts.outbox.clear()
            return self.stop()
        driving = parts.machine.outer is Mode.DRIVING
        return parts.tracking.feedback.limits.last if driving else parts.safe.value

    def _rest(self) -> None:
        """Note that the robot has `safe_input`. No trajectory goes on by itself afterwards."""
        parts = self._parts
        parts.episode.broken = True
        parts.tracking.rest(parts.safe.value)

    def _overhear(self, sample: Sample | None) -> None:
        parts = self._parts
        if sample:
            feedback = parts.tracking.feedback
            if sample.fresh:
                feedback.limits.sent(sample.u)
                feedback.restart(sample.x)
            feedback.observe(sample.x)
            sane = parts.episode.box.holds(sample.x) and bool(np.abs(sample.u).max() < HUGE)
            self._unsettled = sample.x, sample.u, sample.fresh, sane
