"""One sample: from a state to its command, and the book-keeping after that has left."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...signals import Sample
from ..protocol.health import Level
from ..protocol.messages import HUGE
from ..reference.goal import Ending
from ..supervisor.modes import Event, Mode, Report
from .parts import Parts

_LONGEST_BRIDGE = 250  # lost samples that are filled in; ξ reaches no further back


class Cycle:
    """`sense` does only what the command needs. All that can wait is done in `settle`.

    Attributes:
        x: The latest state.
        counters: Of commands, late ones, timeouts and falls.
        revision: Rises whenever the mode, the gain or the verdict on a design has changed.
        learner_heard: Whether there is a synthesis node, from which a new design may come.
        learner_awaited: Whether one that has not been heard may still be starting.
    """

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        # The state, its command, and whether it is inside the box.
        self._unsettled: tuple[Array, Array | None, bool] | None = None
        self._was_inside = False
        self._law_was_last = False  # the robot holds a command of the law
        self.x: Array | None = None
        self.counters = dict.fromkeys(("commands", "late", "timeouts", "falls"), 0)
        self.revision = 0
        self._repeated = False  # the latest state has the time of the one before, as in a pause
        self.learner_heard = False
        self.learner_awaited = False

    def sense(
        self, topic: str, values: Array | None, stamp: float | None, now: float, paused: bool
    ) -> Array | None:
        """Do `Controller.sense`."""
        parts = self._parts
        if self._unsettled:
            self.settle()
        sensing, clock, supervisor = parts.sensing, parts.clock, parts.supervisor
        state = sensing.push(topic, values, stamp, now)
        if sensing.passive:
            self._overhear(sensing.passive.push(topic, values, stamp, now), now)
            parts.handover.hear(topic, values, now)
            if not (state and self._may_take_over()):
                return self._release(now)
            self.settle()
        if state is None:
            return None
        time, reading, fresh = state
        self._repeated = time == clock.stamp
        paused = paused and self._repeated
        x = sensing.screen(reading, fresh, parts.tracking.reference.setpoint, paused)
        held = None
        if sensing.passive:
            if x is None or not self._may_take_over(x):
                return self._release(now)
            held = self._take_over(x, now)
        if x is None or sensing.stuck:
            return self._without_a_state()
        inside = parts.box.holds(x)
        clock.step(time, now, fresh)
        if not (inside and clock.follows and self._was_inside):
            self._resume(x, inside, held)
        elif parts.start.running:
            parts.start.take(x)
            self.act()
        if supervisor.doubted and supervisor.policy.mode is Mode.DRIVING:
            supervisor.vet(parts.tracking.feedback.observe(x))
            self.act()
        self._law_was_last = supervisor.policy.mode is Mode.DRIVING
        u = parts.safe.value
        if self._law_was_last and parts.start.running:
            u = parts.start.command(x) if held is None else held
        elif self._law_was_last:
            u = parts.tracking.command(x, inside, clock.now)
        self._unsettled = x, u, inside
        return u

    def settle(self, late: bool = False) -> None:
        """Do `Controller.settle`."""
        if self._unsettled is None:
            return
        parts = self._parts
        x, u, inside = self._unsettled
        self._unsettled = None
        self.x = x
        self.counters["commands"] += u is not None
        self.counters["late"] += late
        parts.sensing.review()
        if u is None or not (self._law_was_last or parts.sensing.passive):
            parts.safe.measured(parts.sensing.as_read(x))
            self._rest()
            return
        parts.safe.sent(u)
        if parts.start.running:
            parts.tracking.feedback.limits.sent(u)
            self._was_inside = inside
            return
        self._learn_from(x, u, inside)
        self._was_inside = inside
        if late:
            parts.clock.interrupt()
        if parts.sensing.rate.step(x, parts.clock.lost or 0):
            self._check_rate()
        if parts.supervisor.ledger.pending and inside:
            parts.supervisor.take_pending()
        self.act()
        parts.tracking.judge(x, inside)
        if parts.sensing.turn_towards(x, parts.tracking.feedback.law.setpoint) is not None:
            parts.clock.end_episode()
        parts.tracking.look_ahead(parts.clock.next)

    def tick(self, now: float) -> Array | None:
        """Do `Controller.tick`."""
        parts = self._parts
        self.settle()
        if parts.sensing.passive:
            return self._release(now)
        if not parts.clock.timed_out(now):
            return None
        mode = parts.supervisor.policy.mode
        if mode is Mode.DRIVING:
            self.report(Report(Event.TIMEOUT))
            self.counters["timeouts"] += 1
            if not parts.supervisor.falls.outside:
                parts.journal.complain("states", "no usable state has come within state_timeout")
        return self.stop() if mode is not Mode.DISABLED or self._law_was_last else None

    def stop(self) -> Array | None:
        """Do `Controller.stop`."""
        parts = self._parts
        self.settle()
        if parts.sensing.passive:
            return parts.handover.parting(parts.safe_input)
        parts.outbox.end_episode()
        self._law_was_last = False
        self._rest()
        return parts.safe_input

    def set_passive(self, on: bool) -> None:
        """Stop commanding now, or take over at the next state that allows it."""
        parts = self._parts
        if on and not parts.sensing.passive:
            self.settle()
            ours = parts.tracking.feedback.limits.last if self._law_was_last else None
            self.stop()
            parts.handover.listen(ours)
            parts.sensing.listen(True)
            self.report(Report(Event.LISTEN))
            parts.journal.say("The controller is passive now.")
        parts.supervisor.policy.passive = on
        parts.journal.complain("takeover", None)
        self.announce()

    def report(self, report: Report | None) -> None:
        """Tell the supervisor of an event, and carry out what it decides."""
        if report and report.event is Event.ENABLE and self._parts.supervisor.policy.latched:
            self._parts.start.forget()
        self._parts.supervisor.report(report)
        self.act()

    def announce(self) -> None:
        """Carry out what is decided, and have the status published anew."""
        self.act()
        self.revision += 1

    def act(self) -> None:
        """Carry out the supervisor's decisions. Nowhere else does the gain in force change."""
        parts = self._parts
        supervisor, tracking = parts.supervisor, parts.tracking
        decisions = supervisor.policy.decisions
        while decisions:
            decision = decisions.popleft()
            tracking.switch(decision.gain, decision.blend)
            if decision.give_way:
                tracking.give_way()
            if decision.forget:
                parts.outbox.clear()
            if decision.explore:
                tracking.excite(1.0)
            if decision.cause and not parts.sensing.passive:
                run = supervisor.policy.source.run
                parts.gain_log.append(tracking.resting_law, decision.cause, run)
            if not decisions:
                supervisor.follow(tracking.feedback.law, tracking.stiffness)
                supervisor.expect(tracking.feedback.excitation.amplitude)
                tracking.trust(supervisor.trusted, supervisor.blocked)
                parts.sensing.joints = tracking.reference.joints
                design = tracking.feedback.law.gain.design
                fragile = design.loop.warning if design and design.loop else None
                parts.journal.complain("fragile", fragile)
                self.revision += 1

    def _learn_from(self, x: Array, u: Array, inside: bool) -> None:
        """Pass a sample to the supervisor and the collector, and prepare the next command."""
        parts = self._parts
        supervisor, tracking = parts.supervisor, parts.tracking
        feedback = tracking.feedback
        law, dither = feedback.law, feedback.dither
        follows = parts.clock.follows and self._was_inside
        tracking.advance(x, u, inside and parts.exciting, supervisor.plant.response)
        supervisor.feel(tracking.stiffness)
        if law.gain.rough:
            parts.start.watch(x)
        sound = inside and parts.exciting and not supervisor.blocked
        if sound and feedback.excitation.answered(x, x - law.setpoint, u):
            supervisor.expect(feedback.excitation.amplitude)
        supervisor.watch(x, u, feedback.asked, tracking.wanted, law, parts.clock)
        feedback.restrict(supervisor.limits.bounds.values)
        if inside:
            linear = law.linearised(feedback.linear_part(u))
            supervisor.judge(feedback.xi, linear, law.unscaled(dither), follows, law)
        if inside and not (supervisor.blocked or self._repeated):
            parts.outbox.add(not follows, x, u, feedback.limits.saturated, dither)
        else:
            parts.outbox.skip()

    def _resume(self, x: Array, inside: bool, held: Array | None) -> None:
        """Handle a state that does not simply follow its predecessor inside the box.

        At a takeover, ``held`` is the other controller's last command.
        """
        parts = self._parts
        supervisor, clock = parts.supervisor, parts.clock
        if parts.safe.value is None:
            parts.safe.measured(parts.sensing.as_read(x))
            self._rest()
        stood_up = self._locate(x, inside)
        mode = supervisor.policy.mode
        if (mode is Mode.WAITING and not parts.start.waits) or (mode is Mode.FALLEN and inside):
            self.report(Report(Event.STATE if inside else Event.STRAY))
        if supervisor.policy.mode is not Mode.DRIVING:
            return
        if clock.begins or stood_up or not self._law_was_last:
            clock.begin_episode()
            parts.outbox.end_episode()
            supervisor.new_episode()
            self.act()
            if inside:
                supervisor.take_pending()
                self.act()
            parts.tracking.restart(x)
            usual = None if held is None else parts.handover.usual(x, held)
            parts.start.begin(x, usual and usual[1])
            self.act()
            if usual and not parts.start.running:
                parts.tracking.take_over(parts.handover, *usual, clock.now)
        elif parts.start.running:
            parts.start.take(x)
            self.act()
        elif clock.lost:
            parts.tracking.feedback.bridge(x, min(clock.lost, _LONGEST_BRIDGE))

    def _locate(self, x: Array, inside: bool) -> bool:
        """Tell the supervisor of exits from the box. Return whether the robot was stood up."""
        parts = self._parts
        supervisor, falls = parts.supervisor, parts.supervisor.falls
        mode = supervisor.policy.mode
        if inside and not falls.outside:
            return False
        excited = parts.exciting and parts.tracking.feedback.excitation.configured
        alone = not (self.learner_heard or self.learner_awaited)
        learning = excited and not alone and not parts.sensing.rate.mismatch
        if inside:
            pulled = bool(supervisor.gain.K.any())
            report = falls.come_back(x, parts.clock.now, parts.clock.gap, learning, pulled)
        else:
            if mode is Mode.DRIVING and not falls.outside:
                self.counters["falls"] += 1
                parts.outbox.end_episode()
                parts.tracking.feedback.calm()
                supervisor.left_box()
            report = falls.leave(x, parts.clock.now, mode in (Mode.DRIVING, Mode.WAITING), learning)
        if report and report.event in (Event.FALLS, Event.THROWN_OUT):
            supervisor.new_episode()
            if excited and alone:
                report = report._replace(reason=f"{report.reason}, and no synthesis node is heard")
        self.report(report if mode is not Mode.DISABLED else None)
        return inside and falls.stood_up

    def _check_rate(self) -> None:
        """Tell the user and the supervisor at what rate the states come."""
        parts = self._parts
        parts.sensing.report_messages()
        rate = parts.sensing.rate
        if rate.mismatch and rate.from_the_start and not parts.journal.stands("rate"):
            parts.supervisor.policy.void_data()
        parts.journal.complain("rate", rate.mismatch, Level.ERROR)
        if rate.notice and not rate.mismatch:
            parts.journal.say_once(rate.notice, subject="rate")
        period = None if rate.mismatch else rate.period
        parts.supervisor.set_rate(period, rate.from_the_start or rate.far)

    def _without_a_state(self) -> Array | None:
        """Answer a spike with the last command, and a frozen reading with `safe_input`."""
        parts = self._parts
        parts.clock.interrupt()
        parts.sensing.review()
        driving = parts.supervisor.policy.mode is Mode.DRIVING
        if parts.sensing.stuck and driving:
            self.report(Report(Event.TIMEOUT))
            parts.outbox.clear()
            return self.stop()
        return parts.tracking.feedback.limits.last if driving else parts.safe.value

    def _rest(self) -> None:
        """Note that the robot has `safe_input`. No trajectory goes on by itself afterwards."""
        self._was_inside = self._parts.start.running = False
        parts = self._parts
        if parts.tracking.reference.goal:
            mode = parts.supervisor.policy.mode
            cause = (
                "it was held up or made passive" if mode is Mode.DRIVING else f"it is {mode.value}"
            )
            causes = [cause, *parts.journal.complaints]
            parts.tracking.reference.end_goal(Ending.STOPPED, "; ".join(causes))
        parts.tracking.rest(parts.safe.value)

    def _may_take_over(self, x: Array | None = None) -> bool:
        """Tell whether all is ready. Until then, a command of ours would only fight the other."""
        parts = self._parts
        policy = parts.supervisor.policy
        if policy.passive or parts.handover.blocked or parts.start.waits:
            return False
        if policy.mode is Mode.DISABLED:
            awaited = "`enable`"
        elif x is None or parts.box.holds(x):
            return True
        else:
            awaited = "the state to be inside its box"
        parts.journal.complain("takeover", f"sending nothing: the takeover waits for {awaited}")
        return False

    def _take_over(self, x: Array, now: float) -> Array | None:
        """End the listening. Return the command to go on from, if one is known."""
        parts = self._parts
        held = parts.handover.last(x, now)
        parts.sensing.listen(False)
        parts.clock.end_episode()
        self._rest()
        if held is None:
            parts.safe.forget()
        else:
            parts.safe.sent(held)
            parts.tracking.feedback.limits.sent(held)
        self.report(Report(Event.TAKE_OVER))
        parts.journal.complain("takeover", None)
        if held is None:
            parts.journal.say("Taking over with no recent command to continue.", Level.WARN)
        else:
            parts.journal.say("Taking over from the last command heard.")
        return held

    def _release(self, now: float) -> Array | None:
        """Return `safe_input` once, if the robot was left with our command and nobody has come."""
        if not self._parts.handover.abandoned(now):
            return None
        self._parts.journal.say("No other controller has taken over: sending safe_input.")
        return self.stop()

    def _overhear(self, sample: Sample | None, now: float) -> None:
        parts = self._parts
        if sample:
            parts.clock.overhear(sample.fresh)
            parts.tracking.overhear(sample)
            sane = parts.box.holds(sample.x) and bool(np.abs(sample.u).max() < HUGE)
            parts.handover.add(sample.x, sample.u, now)
            self._unsettled = sample.x, sample.u, sane
