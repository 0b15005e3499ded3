"""Which gain is in force: taking designs, proving them, going back, and learning again.

The supervisor only decides. The controller reads its `decisions`, and acts on them.
"""

from __future__ import annotations

import secrets
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

from ...arrays import Array
from ...settings import Settings
from ..protocol.designs import SAME_GAIN, Refusal, initial_design
from ..protocol.health import Journal, Level
from ..protocol.law import Gain, Law
from ..protocol.messages import Source
from ..protocol.verdicts import CONTRADICTED, FAILED, Verdicts
from .admission import Admission
from .modes import Event
from .monitors.probation import PredictedStability
from .monitors.response import Response
from .plant_watch import PlantWatch
from .rollback import NEARLY_EQUAL, GainRecord
from .trial import Trial

# Of the sample time. A design is recorded at the measured rate from 2 % off, and the pacer
# complains from 3 %, so this leaves no rate at which the verdict could flap.
_SAME_RATE = 0.04
_GREW = "the state grew against its certificate"


@dataclass(frozen=True)
class Decision:
    """Run ``gain``. A ``cause`` goes into the history; ``blend`` makes the switch bumpless."""

    gain: Gain
    event: Event | None = None
    cause: str | None = None
    blend: bool = False


class Supervisor:
    """Holds samples against the gain in force, and appends to `decisions`."""

    def __init__(self, settings: Settings, journal: Journal, verdicts: Verdicts) -> None:
        self._settings = settings
        self._journal = journal
        self.admission = Admission(settings, verdicts)
        self.gains = GainRecord(initial_design(settings) or Gain.initial(settings))
        self.source = Source(secrets.token_hex(8))
        self.counters = {"designs": 0, "rollbacks": 0, "changes": 0, "no_response": 0}
        self.decisions: deque[Decision] = deque()
        self.pending: Gain | None = None
        self.watch = PlantWatch(settings)
        self._withdrawn: Gain | None = None  # a gain that was left for no fault of its own
        self._period: float | None = settings.sample_time  # None while nothing can be learned
        self._trial = Trial(settings)
        self._aim: Callable[[Gain], Law] | None = None
        if self.gain.design:
            self._period = self.gain.design.sample_time
            self.watch.prove(self.gain)
            self._decide(Event.RETURN)
            self.heed_verdicts()

    @property
    def gain(self) -> Gain:
        return self.gains.current

    @property
    def trusted(self) -> bool:
        """Whether the design in force describes the robot, as far as is known."""
        gain = self.gain
        suspect = self.doubted or self.watch.silent or gain in self.gains.contradicted
        return gain.design is not None and not suspect and self._suits_rate(gain)

    @property
    def doubted(self) -> bool:
        """Whether the gain is on probation against the word of the previous design's model."""
        return self._trial.expected is PredictedStability.UNSTABLE

    @property
    def certified(self) -> bool:
        return bool(self.gain.design and self.gain.design.certified) and self.trusted

    def status(self) -> dict[str, Any]:
        """Return its part of the controller's status."""
        gain = self.gain
        return {
            "version": gain.version,
            "K": gain.K.tolist(),
            "lags": gain.memory.lags,
            "delay": gain.memory.delay,
            "answering": not self.watch.silent,
            "pending": self.pending.version if self.pending else None,
            "failed": list(self.admission.failed_versions),
            "outdated": self.admission.outdated,
            **vars(self.source),
        }

    def offering(
        self, text: str, prepare: Callable[[Gain], Iterator[None]]
    ) -> Generator[None, None, str | None]:
        """Consider a design document, in short slices. Return the reason if it is refused.

        ``prepare`` works out, also in slices, what the controller needs in order to run a gain.
        """

        def try_out(gain: Gain) -> Iterator[None]:
            yield from self.watch.prepare(gain, self._reference_design())
            yield from prepare(gain)
            self._trial.dwell.prepare(self.gain, gain)

        source = self.source
        try:
            gain = yield from self.admission.admit(text, source, try_out)
        except Refusal as refusal:
            self._journal.say(f"Refused a design: {refusal}.", Level.WARN)
            return str(refusal)
        self.source = replace(self.source, newest=self.admission.newest)
        if self.source.epoch != source.epoch or gain.version != self.admission.newest:
            return None
        if self.gain in self.gains.contradicted and self.watch.describes_held_robot(gain):
            self.admission.verdicts.record([gain], CONTRADICTED)
            self._hold()
        else:
            self.pending = gain
        return None

    def take_pending(self, frozen: bool, driving: bool, aim: Callable[[Gain], Law]) -> None:
        """Switch to the newest admitted design, if that is allowed now. ``aim`` gives its law."""
        self._aim = aim
        gain = self._withdrawn if frozen else self.pending
        if gain is None or gain.design is None:
            return
        notes = gain.design.notes
        requested = notes.get("requested") is True or "run" not in notes
        if self.watch.silent or not self._suits_rate(gain):
            return
        if driving and not self._may_switch(requested):
            return
        self._withdrawn = None
        if gain is self.pending:
            self.pending = None
        old = self.gain
        expected = self.watch.predict(gain, self._reference_design())
        alike = self.trusted and old.distance(gain.K) < NEARLY_EQUAL
        if not self.doubted:
            self.gains.earlier.append(old)
        if self._trial.probation and not self._trial.strikes and alike:
            self._trial.follow(aim(gain))
        elif not self._settings.passive:
            self._trial.begin(aim(gain), expected)
        self.counters["designs"] += 1
        self._journal.complain("change", None)
        cause = notes.get("cause")
        cause = cause[:200] if isinstance(cause, str) else "published from outside"
        self._switch(gain, Event.TAKE, cause, blend=True)
        self.heed_verdicts()

    def aim(self, law: Law) -> None:
        """Note a step of the setpoint."""
        self._trial.follow(law)

    def step(
        self, xi: Array, u: Array, linear: Array, dither: Array, follows: bool, law: Law
    ) -> None:
        """Take a sample from inside the box. It ``follows`` if none was lost before it.

        ``linear`` is the command ``u`` without its friction compensation.
        """
        if self.watch.silent:
            return
        trial = self._trial
        trial.step(xi, u, linear, follows, law)
        if trial.probation and trial.probation.failed:
            self._fail(_GREW)
            return
        if trial.probation and trial.probation.passed:
            self._prove()
        contradiction = self.watch.changes.step(xi, linear, dither, follows, law.setpoint)
        # While the state grows under a gain that no model vouches for, the gain is the suspect.
        if not contradiction or (trial.strikes and trial.expected is PredictedStability.UNKNOWN):
            return
        if self.watch.response.doubtful:
            self.watch.response.declare_silent()
            self._hold()
        else:
            self.watch.response.expect_release()
            self.relearn(contradiction)

    def observe(self, x: Array, u: Array, follows: bool, lost: int | None, law: Law) -> None:
        """Take any sample under the law, inside the box or not, and see how the robot answers."""
        response = self.watch.response.step(x, u, follows, lost, law)
        if response is Response.NONE:
            self._hold()
        elif response is Response.CHATTER:
            self._step_back()
        elif response is not None:
            self._resume(response is Response.AS_DESIGNED)

    def vet(self, xi: Array) -> None:
        """Judge a doubted gain before its command goes out, since one may be too many."""
        if self._trial.probation and self._trial.probation.runs_away(xi):
            self._fail(_GREW)

    def left_box(self) -> None:
        probation = self._trial.probation
        if probation and not self.watch.silent:
            probation.outside = True
            if probation.doubtful:
                self._fail("the state left the box while it grew against its certificate")

    def new_episode(self) -> None:
        self._trial.new_episode()
        if self._trial.probation and self._trial.probation.failed:
            self._fail("the robot has fallen again and again")

    def relearn(self, reason: str) -> None:
        """Void the data, and hold the present gain until a design comes from new ones."""
        self.counters["changes"] += 1
        self.void_data()
        self.admission.verdicts.record(self.gains.contradict_all(), CONTRADICTED)
        self._trial.dwell.debt = 0.0
        if self._trial.expected is PredictedStability.STABLE:
            self._trial.probation = None
        self._journal.complain(
            "change", f"new data contradict the design: {reason}; holding its gain and relearning"
        )
        self._decide(Event.CONTRADICT)

    def void_data(self) -> None:
        self.source = replace(self.source, epoch=self.source.epoch + 1)
        self.pending = self._withdrawn = None

    def heed_verdicts(self) -> None:
        """Stop trusting the gain in force if an earlier life of the controller found it wanting."""
        gain = self.gain
        verdict = gain.design and self.admission.verdicts.of(gain.K)
        if verdict and gain not in self.gains.contradicted:
            self.gains.contradicted.append(gain)
            self.gains.condemned.add(gain.digest)
            text = f"this gain is no longer certified: it has been {verdict} on this robot"
            self._journal.complain("change", text.replace("been failed", "failed"))
            self._decide(Event.CONTRADICT)

    def accept_plant(self) -> None:
        """Take a person's word that the robot is free, however little it answers."""
        if self.watch.silent:
            self.watch.response.use(None)
            self._journal.complain("response", None)
            self._decide(Event.RESUME)

    def set_rate(self, period: float | None, withdraw: bool) -> None:
        """Take the samples' period, or None if unusable. To ``withdraw`` is to leave the design."""
        gain = self.gain
        suited = self._suits_rate(gain)
        self._period = period
        if self._suits_rate(gain) == suited and not (withdraw and not suited):
            return
        if suited and period is not None and not withdraw:
            self.void_data()
        plain = Gain.initial(self._settings)
        if withdraw and not self._suits_rate(gain) and gain.design and gain.distance(plain.K) > 0:
            self._withdraw(plain, "states come at another rate")
        elif self._suits_rate(gain) != suited:
            self._decide()

    def rollback(self) -> tuple[bool, str]:
        """Go back to the gain before this one, on a person's request."""
        gain = self.gain
        previous = self.gains.previous()
        if previous is None:
            return False, "there is no earlier gain to go back to"
        self.pending = self._withdrawn = None
        if self.gains.proven is gain:
            self.gains.proven = None
        self.counters["rollbacks"] += 1
        self._go_back(previous, f"rollback from version {gain.version}, on request")
        return True, f"went back from version {gain.version} to {previous.version}"

    def _suits_rate(self, gain: Gain) -> bool:
        learned_at = gain.design.sample_time if gain.design else None
        period = self._period
        return period is not None and abs(period / (learned_at or period) - 1) < _SAME_RATE

    def _may_switch(self, requested: bool) -> bool:
        # A switch would wipe the evidence against the gain in force, and a design from data that
        # straddle a change would hide that change.
        judging = self.watch.changes.uneasy or self.watch.response.doubtful
        return self._trial.dwelt(requested) and (
            requested or not (judging or self._trial.strikes > 1)
        )

    def _reference_design(self) -> Gain | None:
        """Return the design whose model is the best guide to what a new gain will do."""
        gain = self.gain if self.trusted else self.gains.fallback()
        return None if gain in self.gains.contradicted else gain

    def _prove(self) -> None:
        self.gains.proven = self.gain
        self._trial.probation = None
        self.watch.prove(self.gain)
        self._decide(Event.PROVE, keep_evidence=True)

    def _fail(self, reason: str) -> None:
        gain = self.gain
        proven = self.gains.proven
        if not (proven and gain.distance(proven.K) < NEARLY_EQUAL):
            self.admission.ban(gain)
            if self.pending and gain.distance(self.pending.K) < SAME_GAIN:
                self.admission.ban(self.pending)
                self.pending = None
        if not (proven and proven.digest == gain.digest):
            self.admission.verdicts.record([gain], FAILED)
        self.counters["rollbacks"] += 1
        self._journal.say(f"Version {gain.version} has failed: {reason}.", Level.WARN)
        # No blend: a ramp would go on doing what the failed gain did.
        cause = f"rollback from version {gain.version}: {reason}"
        fallback = self.gains.fallback()
        self._go_back(fallback, cause, blend=False)
        unproven = proven is None and fallback is not self.gains.initial
        if unproven and self._aim and fallback.design and fallback not in self.gains.contradicted:
            self._trial.begin(self._aim(fallback), PredictedStability.UNKNOWN)
            self._decide(Event.TAKE, keep_evidence=True)

    def _step_back(self) -> None:
        """Leave a gain that chatters: for the proven one if it is new, else for a softer one."""
        gain = self.gain
        proven = self.gains.proven
        if gain.design is None:
            return
        if self._trial.probation and not (proven and gain.distance(proven.K) < NEARLY_EQUAL):
            self._fail("the robot chatters under it")
            return
        if gain not in self.gains.contradicted:
            self.relearn("the robot chatters")
        softer = self.gains.softer()
        if softer.design:
            softer = Gain.initial(self._settings) if softer is gain else softer
        if gain.distance(softer.K) > 0:
            self.counters["rollbacks"] += 1
            self.gains.proven = None
            self._go_back(softer, f"rollback from version {gain.version}: it chatters", blend=False)

    def _hold(self) -> None:
        """Keep the last proven law, and learn nothing, until the robot answers."""
        self.counters["no_response"] += 1
        names = ", ".join(self.watch.silent_inputs)
        self._journal.complain(
            "response",
            f"the robot hardly answers {names}, as if unpowered, braked or held: learning nothing "
            "until it does. If it is free, call `enable`",
        )
        proven = self.gains.proven
        if self.gain in self.gains.contradicted:
            self.void_data()
        if self._trial.probation and proven:
            self._withdraw(proven, "the robot does not answer")
        self._decide(Event.HOLD)

    def _resume(self, as_designed: bool) -> None:
        reference = self.watch.response.reference
        if not self._journal.stands("response") and self.gain not in self.gains.contradicted:
            return  # a design of the loaded robot has come since, and is judged on its own
        self._journal.complain("response", None)
        self._journal.say("The robot answers its commands again.")
        contradicted = self.gain in self.gains.contradicted
        if (
            as_designed
            and contradicted
            and reference
            and reference.digest not in self.gains.condemned
        ):
            self.void_data()
            if reference is not self.gain:
                self._go_back(reference, "the robot is as this design says again")
            if reference in self.gains.contradicted:
                self.gains.contradicted.remove(reference)
                self.admission.verdicts.record([reference], None)
            self._journal.complain("change", None)
            self._decide(Event.RETURN)
        self._decide(Event.RESUME)
        if not as_designed:
            self.relearn("the robot answers again, but differently")

    def _withdraw(self, substitute: Gain, cause: str) -> None:
        """Leave the gain in force for now, and take it again when that is allowed."""
        if self.gain not in self.gains.contradicted:
            self._withdrawn = self.gain
            self.pending = self.pending or self.gain
        self._go_back(substitute, cause)

    def _go_back(self, gain: Gain, cause: str, blend: bool = True) -> None:
        self.gains.go_back(gain)
        self._trial.probation = None
        event = Event.CONTRADICT if gain in self.gains.contradicted else Event.RETURN
        self._switch(gain, event if gain.design else Event.DISCARD, cause, blend)

    def _switch(self, gain: Gain, event: Event, cause: str, blend: bool) -> None:
        self._trial.dwell.switch(self.gain, gain)
        self._trial.served = 0
        self.gains.current = gain
        name = f"version {gain.version}" if gain.design else "the initial gain"
        self._journal.say(f"Now running {name}: {cause}.")
        self._decide(event, cause, blend, keep_evidence=event is Event.TAKE)

    def _decide(
        self,
        event: Event | None = None,
        cause: str | None = None,
        blend: bool = False,
        keep_evidence: bool = False,
    ) -> None:
        self.watch.detect_changes(self.gain if self.trusted else None, keep_evidence)
        self.decisions.append(Decision(self.gain, event, cause, blend))
