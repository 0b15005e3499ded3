"""The policy: one table from each event to what is done about it, and those actions.

The ladder is `give_way`, and then `step_down` once for each rung: a softer proven gain, the first
law, and `safe_input` until a person calls `enable`.
"""

from __future__ import annotations

import secrets
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from ...arrays import spectral_radius
from ...settings import Settings
from ..protocol.health import Journal, Level
from ..protocol.law import Gain
from ..protocol.messages import Source
from ..protocol.verdicts import FAILED
from .ledger import Ledger, Standing
from .modes import TRANSITIONS, Event, Mode, Report


@dataclass(frozen=True)
class Decision:
    """What the controller is to do.

    Attributes:
        gain: The gain to run.
        cause: Why that is another than before, for the history.
        blend: Make the switch bumpless.
        forget: Drop the samples that have not gone to the collector yet.
        explore: Excite in full again.
        give_way: Take the reference back to the robot.
    """

    gain: Gain
    cause: str | None = None
    blend: bool = False
    forget: bool = False
    explore: bool = False
    give_way: bool = False


class Policy:
    """Acts on each `Report`, and appends to `decisions`.

    Attributes:
        gain: The gain in force: the ledger's latest, or a stand-in while that must not run.
        passive: The parameter.
        listening: Something else drives, as it does until the takeover. The mode is that to come.
        no_response: The robot does not answer its commands.
        stalled: It does not follow them, though an input has been at its limit.
        latched: The controller has switched itself off.
    """

    def __init__(self, settings: Settings, journal: Journal, ledger: Ledger) -> None:
        self._journal = journal
        self._ledger = ledger
        self._stops = settings.supervisor_on_no_response == "stop"
        self._off_rate = False
        self.mode = Mode.WAITING
        self.passive = self.listening = settings.passive
        self.gain = ledger.latest
        self.source = Source(secrets.token_hex(8))
        self.no_response = False
        self.stalled = False
        self.latched = False
        self.counters = {"designs": 0, "rollbacks": 0, "changes": 0, "no_response": 0, "trips": 0}
        self.decisions: deque[Decision] = deque()

    def act(self, report: Report) -> None:
        """Do what `TRANSITIONS` and `POLICY` say."""
        if mode := TRANSITIONS.get((self.mode, report.event)):
            self.mode = mode
            self.latched = False
            for subject in ("states", "fall", "latch"):
                self._journal.complain(subject, None)
        for action in POLICY.get(report.event, ()):
            action(self, report)
        self.decisions.append(Decision(self.gain))

    def take(self, cause: str, replaces: bool) -> None:
        """Run the pending design. If it ``replaces`` the latest, nothing goes back to that."""
        ledger = self._ledger
        assert ledger.pending
        if replaces:
            ledger.drop()
        ledger.enter(ledger.pending)
        ledger.pending = None
        self.counters["designs"] += 1
        self.switch(cause)

    def start_with(self, gain: Gain) -> None:
        """Run the first law that a cold start has found, in the place of `initial_gain`."""
        self._ledger.plain = gain
        self._ledger.enter(gain, proven=True)
        self.switch("the cold start has found it", blend=False)

    def rollback(self) -> tuple[bool, str]:
        """Go back to the gain before this one, on a person's request."""
        ledger = self._ledger
        version, previous = ledger.latest.version, ledger.previous()
        if previous is None:
            return False, "there is no earlier gain to go back to"
        ledger.pending = None
        ledger.enter(previous, proven=True)
        self.counters["rollbacks"] += 1
        self.switch(f"rollback from version {version}, on request")
        return True, f"went back from version {version} to {previous.version}"

    def switch(self, cause: str, blend: bool = True) -> None:
        """Run the gain that the ledger and the state of the robot call for."""
        ledger = self._ledger
        gain = ledger.latest
        if self._off_rate and gain.design and gain.distance(ledger.plain.K) > 0:
            gain = ledger.plain
        elif self.no_response and ledger.standing(gain) is Standing.PROBATION:
            gain = ledger.proven or gain
        changed, self.gain = gain is not self.gain, gain
        if changed:
            name = f"version {gain.version}" if gain.design else "the initial gain"
            weakened = gain.weakened or not (gain.design or gain is ledger.plain)
            self._journal.say(f"Now running {name}{', weakened' * weakened}: {cause}.")
        self.decisions.append(Decision(gain, cause if changed else None, blend))
        if ledger.standing(gain) is not Standing.CONTRADICTED:
            self._journal.complain("change", None)
        elif not self._journal.stands("change"):
            failed = ledger.verdicts.named(gain.digest) == FAILED
            verdict = "failed" if failed else "been contradicted"
            text = f"this gain is no longer certified: it has {verdict} on this robot"
            self._journal.complain("change", text)

    def set_rate(self, wrong: bool) -> None:
        """Leave the design while states come at a ``wrong`` rate, and take it again afterwards."""
        self._off_rate = wrong
        self.switch(f"states come at {'another' if wrong else 'the right'} rate")

    def void_data(self) -> None:
        """Declare all samples so far void, and any design that comes from them."""
        self.source = replace(self.source, epoch=self.source.epoch + 1)
        self._ledger.pending = None
        self.decisions.append(Decision(self.gain, forget=True))

    def prove(self, _: Report) -> None:
        self._ledger.enter(self.gain, proven=True)

    def ban(self, report: Report) -> None:
        """Leave a gain that fails its probation. A blend would go on doing what it did."""
        version = self.gain.version
        self.counters["rollbacks"] += 1
        self._journal.say(f"Version {version} has failed: {report.reason}.", Level.WARN)
        self._ledger.fail()
        self.switch(f"rollback from version {version}: {report.reason}", blend=False)

    def relearn(self, report: Report) -> None:
        """Hold the gain, no longer certified, until a design comes from new data."""
        self.counters["changes"] += 1
        self._ledger.enter(self.gain)
        self._ledger.contradict()
        self.void_data()
        self.decisions.append(Decision(self.gain, explore=True))
        text = f"new data contradict the design: {report.reason}; holding its gain and relearning"
        self._journal.complain("change", text)

    def give_way(self, report: Report) -> None:
        """The first rung: the reference goes back to the robot, and pulls gently from there."""
        self.counters["trips"] += not self.stalled
        self.stalled = True
        self._journal.complain("envelope", report.reason)
        self._disregard()

    def go_on(self, _: Report) -> None:
        self.stalled = False
        self._journal.complain("envelope", None)

    def soften(self, report: Report) -> None:
        """Step down, unless the next rung would drop the robot, which is the greater harm.

        That is `safe_input`, or a gain that is too weak to hold its own design's plant up.
        """
        softer = self._ledger.softer(report.input)
        if softer and not (softer.weakened and spectral_radius(softer.loop) >= 1):
            self.step_down(report)
        else:
            self._journal.say_once(f"The softest gain goes on, though {report.reason}.")

    def step_down(self, report: Report) -> None:
        """Go down by one rung."""
        ledger, gain = self._ledger, self.gain
        self.counters["trips"] += 1
        ledger.enter(gain)
        if ledger.on_trial():
            return self.ban(report)
        softer = ledger.softer(report.input)
        if softer is None:
            return self.latch(report)
        self.counters["rollbacks"] += 1
        self.relearn(report)
        ledger.enter(softer, proven=True)
        ledger.contradict()
        return self.switch(f"rollback from version {gain.version}: {report.reason}", blend=False)

    def withdraw(self, report: Report) -> None:
        """Keep `enable` from starting a design again as if nothing had happened under it."""
        softer = self._ledger.softer()
        if self.gain.design and softer and not softer.weakened:
            self.step_down(report)
        elif self.gain.design:
            self.relearn(report)

    def latch(self, report: Report) -> None:
        """The last rung."""
        self.act(Report(Event.DISABLE))
        self.latched = True
        text = f"{report.reason}: sending safe_input until `enable`"
        self._journal.complain("latch", text, Level.ERROR)

    def hold(self, report: Report) -> None:
        """Keep the last proven law, and learn nothing, until the robot answers."""
        self.counters["no_response"] += 1
        self.no_response = True
        self._journal.complain(
            "response",
            f"{report.reason}, as if unpowered, braked or held: learning nothing until it does. "
            "If it is free, call `enable`",
        )
        ledger = self._ledger
        if not ledger.proven and self.gain.design and ledger.plain.K.any():
            # It may have been learned from whatever holds the robot, and fail once that lets go.
            ledger.enter(ledger.plain)
            self.void_data()
        self._disregard()
        self.switch("the robot does not answer")
        if self._stops and not self.listening:
            self.latch(Report(report.event, "the robot does not answer its commands"))

    def resume(self, _: Report) -> None:
        if self.no_response:
            self.no_response = False
            self._journal.complain("response", None)
            self._journal.say("The robot answers its commands again.")
            self.decisions.append(Decision(self.gain, forget=True))
            self.switch("the robot answers again")

    def reinstate(self, _: Report) -> None:
        """Give the proven design its certificate back, if this run took that away."""
        ledger = self._ledger
        proven = ledger.proven
        stale = ledger.standing(self.gain) is Standing.CONTRADICTED
        if stale and proven and not proven.weakened and ledger.verdicts.take_back(proven):
            self.void_data()
            ledger.enter(proven)
            self.switch("the robot is as this design says again")

    def listen(self, _: Report) -> None:
        self.listening = True
        self._journal.complain("states", None)

    def take_over(self, _: Report) -> None:
        self.listening = False
        if self.gain.design:
            self.decisions.append(Decision(self.gain, "taken over from another controller"))

    def note_fall(self, _: Report) -> None:
        self._journal.complain("fall", "the state is outside its box: sending safe_input")

    def _disregard(self) -> None:
        """Stop pulling, and drop what contact may have spoilt: all that no design has vetted."""
        self.decisions.append(Decision(self.gain, forget=True, give_way=True))
        if self._ledger.standing(self.gain) in (Standing.NO_DESIGN, Standing.CONTRADICTED):
            self.void_data()


POLICY: dict[Event, tuple[Callable[[Policy, Report], None], ...]] = {
    Event.ENABLE: (Policy.go_on, Policy.resume),
    Event.LISTEN: (Policy.listen, Policy.go_on),
    Event.TAKE_OVER: (Policy.take_over,),
    Event.FALL: (Policy.note_fall,),
    Event.FALLS: (Policy.latch,),
    Event.THROWN_OUT: (Policy.withdraw, Policy.latch),
    Event.UNCAUGHT: (Policy.latch,),
    Event.STALL: (Policy.give_way,),
    Event.RUNAWAY: (Policy.latch,),
    Event.FREE: (Policy.go_on,),
    Event.SWINGS: (Policy.soften,),
    Event.WILD_SWINGS: (Policy.step_down,),
    Event.PASSED: (Policy.prove,),
    Event.GROWTH: (Policy.ban,),
    Event.CHANGE: (Policy.relearn,),
    Event.NO_RESPONSE: (Policy.hold,),
    Event.AS_DESIGNED: (Policy.reinstate, Policy.resume),
    Event.DIFFERENT: (Policy.relearn, Policy.resume),
}
