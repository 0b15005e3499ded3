"""The supervisor: it shows each sample to the monitors, and their reports to the policy.

It only decides. The controller reads `Policy.decisions`, and acts on them.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import Any

from ...arrays import Array
from ...settings import Settings
from ...signals.timing.clock import Clock
from ...signals.timing.pacing import same_rate
from ..controller.state_box import Box
from ..protocol.designs import Refusal, initial_design
from ..protocol.health import Journal, Level
from ..protocol.law import Gain, Law
from ..protocol.messages import LearnerRequest
from ..protocol.stiffness import Stiffness
from ..protocol.verdicts import CONTRADICTED, Verdicts
from .admission import Admission
from .dwell_time import DwellTime
from .ledger import NEARLY_EQUAL, Ledger, Standing
from .modes import Event, Mode, Report
from .monitors.envelope import LimitWatch, SwingWatch
from .monitors.falls import FallWatch
from .monitors.plant import PlantWatch
from .monitors.probation import Probation
from .policy import Policy

_RECENT = 25  # states that show a new gain's probation what is usual; enough for an RMS


class Supervisor:
    """Every change of a gain's standing or of the mode goes through `report` or a request.

    Attributes:
        frozen: No design is taken and nothing is excited; every other rule holds.
    """

    def __init__(
        self, settings: Settings, journal: Journal, verdicts: Verdicts, box: Box | None = None
    ) -> None:
        self._settings = settings
        self._journal = journal
        self.ledger = Ledger(Gain.initial(settings), verdicts, initial_design(settings))
        self.policy = Policy(settings, journal, self.ledger)
        self.admission = Admission(settings, self.ledger)
        self.frozen = settings.frozen
        self.falls = FallWatch(settings, box or Box(settings))
        self.limits = LimitWatch(settings)
        self.swings = SwingWatch(settings)
        self.plant = PlantWatch(settings)
        self._probation: Probation | None = None
        self._probation_length = settings.samples_in(settings.supervisor_probation, 20)
        self._dwell = DwellTime(self._probation_length)
        self._recent: deque[Array] = deque(maxlen=_RECENT)
        # Of the samples; None while nothing can be learned from them.
        self._period = self.gain.design.sample_time if self.gain.design else settings.sample_time
        self.policy.switch("")

    @property
    def gain(self) -> Gain:
        return self.policy.gain

    @property
    def standing(self) -> Standing:
        return self.ledger.standing(self.gain)

    @property
    def mode(self) -> str:
        """The mode as the status topic gives it."""
        policy = self.policy
        if policy.passive or (policy.listening and policy.mode is not Mode.DISABLED):
            return "passive"
        if policy.mode is not Mode.DRIVING:
            return policy.mode.value
        if self.blocked:
            return "holding"
        return "frozen" if self.frozen else self.standing.value

    @property
    def blocked(self) -> bool:
        """Whether the robot does not answer or does not follow, so that the reference yields."""
        return self.policy.no_response or self.policy.stalled

    @property
    def doubted(self) -> bool:
        """Whether the gain is on probation against the word of the previous design's model."""
        return bool(self._probation and self._probation.doubted)

    @property
    def trusted(self) -> bool:
        """Whether the design in force describes the robot, as far as is known."""
        sound = self.standing in (Standing.PROBATION, Standing.PROVEN)
        return sound and not (self.doubted or self.blocked) and self._suits_rate(self.gain)

    @property
    def certified(self) -> bool:
        design = self.gain.design
        stopped = self.falls.fallen or self.policy.latched
        return bool(design and design.certified) and self.trusted and not stopped

    def status(self) -> dict[str, Any]:
        """Return its part of the controller's status."""
        gain, pending = self.gain, self.ledger.pending
        return {
            "frozen": self.frozen,
            "version": gain.version,
            "K": gain.K.tolist(),
            "lags": gain.memory.lags,
            "delay": gain.memory.delay,
            "answering": not self.blocked,
            "pending": pending.version if pending else None,
            "failed": [version for version, _ in self.ledger.failed],
            "outdated": self.admission.outdated,
            "verdicts": self.ledger.verdicts.latest(),
            **vars(self.policy.source),
        }

    def report(self, report: Report | None) -> None:
        """Have the policy act on an event, if there is one."""
        if report is None:
            return
        if report.event in (Event.PASSED, Event.ENABLE):
            self.falls.forgive()
        if report.event is Event.ENABLE:
            self.limits.restart()
            self.plant.accept()
        if report.event is Event.LISTEN:
            self.limits.restart()
            self.falls.outside = self.falls.fallen = False
        self.policy.act(report)

    def follow(self, law: Law, stiffness: Stiffness) -> None:
        """Turn the monitors to ``law``, which the controller runs after the latest decisions."""
        gain, probation = self.gain, self._probation
        self._stiffness = stiffness
        self._dwell.switch(gain)
        # A gain that has only grown stale goes on being judged, unless a model vouched for it.
        judged = self.standing is Standing.PROBATION and not self.policy.listening
        if probation and probation.gain is gain:
            judged |= self.standing is Standing.CONTRADICTED and not probation.vouched_for
        if not judged:
            self._probation = None
        elif probation and not probation.strikes and _alike(probation.gain, gain):
            probation.follow(law, self._recent)
        elif not (probation and probation.gain is gain):
            expected = self.plant.predict(gain, self._best_model(gain))
            self._probation = Probation(law, expected, self._probation_length, self._recent)
        self.plant.follow(gain if self.trusted else None, self.ledger.proven)

    def feel(self, stiffness: Stiffness) -> None:
        """Take the stiffness of the gain in force, which may follow the pose."""
        self._stiffness = stiffness

    def watch(
        self, x: Array, u: Array, asked: Array, wanted: Array, law: Law, clock: Clock
    ) -> None:
        """Take any sample under the law, inside the box or not.

        ``asked`` is the command before excitation and limits, and ``wanted`` the reference before
        the governor.
        """
        settings = self._settings
        self.report(self.plant.respond(x, u, clock, law))
        if self.policy.listening:
            return
        if settings.supervisor_detect_no_response:
            self.report(self.limits.step(x, asked, law, wanted, self._stiffness))
            self._journal.complain("unreachable", self.limits.unreachable)
        if settings.supervisor_detect_chatter:
            self.report(self.swings.step(asked, law, inside=not self.falls.outside))

    def judge(self, xi: Array, linear: Array, dither: Array, follows: bool, law: Law) -> None:
        """Hold a sample from inside the box against the design.

        ``linear`` is the command without its friction compensation, as the design's plant takes it.
        """
        if self.blocked or self.policy.decisions:
            return
        self._recent.append(xi[: len(law.setpoint)])
        self._dwell.step()
        probation = self._probation
        if probation:
            self.report(probation.step(xi, linear, follows, law))
        change = self.plant.compare(xi, linear, dither, follows, law)
        # While the state grows under a gain that no model vouches for, the gain is the suspect.
        if change and not (probation and probation.strikes and not probation.vouched_for):
            self.report(change)

    def expect(self, amplitude: Array) -> None:
        """Take the excitation's amplitude, after `follow` and whenever that changes."""
        stale = self.standing is Standing.CONTRADICTED and not self.gain.weakened
        self.swings.use(self._stiffness, amplitude, suspect=stale or self.blocked)

    def vet(self, xi: Array) -> None:
        """Judge a doubted gain before its command goes out, since one may be too many."""
        if self._probation:
            self.report(self._probation.vet(xi))

    def aim(self, law: Law) -> None:
        """Note a step of the setpoint."""
        if self._probation:
            self._probation.follow(law, self._recent)

    def left_box(self) -> None:
        if self._probation and not self.blocked:
            self.report(self._probation.left_box())

    def new_episode(self) -> None:
        self._recent.clear()
        self._dwell.debt = 0.0
        self.swings.restart()
        if self._probation:
            self.report(self._probation.restart())

    def offering(
        self, text: str, prepare: Callable[[Gain], Iterator[None]]
    ) -> Generator[None, None, str | None]:
        """Consider a design document, in short slices. Return the reason if it is refused.

        ``prepare`` works out, also in slices, what the controller needs in order to run a gain.
        """

        def try_out(gain: Gain) -> Iterator[None]:
            yield from self.plant.prepare(gain, self._best_model(gain))
            yield from prepare(gain)
            self._dwell.prepare(gain)

        policy = self.policy
        epoch = policy.source.epoch
        try:
            gain = yield from self.admission.admit(text, policy.source, try_out)
        except Refusal as refusal:
            self._journal.say(f"Refused a design: {refusal}.", Level.WARN)
            return str(refusal)
        policy.source = replace(policy.source, newest=self.admission.newest)
        if policy.source.epoch == epoch and gain.version == self.admission.newest:
            held = self.standing is Standing.CONTRADICTED and self.plant.held_robot(gain)
            if held:
                self.ledger.verdicts.record([gain], CONTRADICTED)
                self.report(held)
            else:
                self.ledger.pending = gain
        return None

    def take_pending(self) -> None:
        """Switch to the newest admitted design, if that is allowed now."""
        gain = self.ledger.pending
        if not (gain and gain.design and self._suits_rate(gain)) or self.frozen or self.blocked:
            return
        notes = gain.design.notes
        requested = notes.get("requested") is True or "run" not in notes
        # A switch would wipe the evidence against the gain in force, and a design from data that
        # straddle a change would hide that change.
        judging = self.plant.uneasy or bool(self._probation and self._probation.strikes > 1)
        judging &= notes.get("reloaded") is not True  # its data begin after that change
        allowed = self._dwell.allows(requested) and (requested or not judging)
        if allowed or self.policy.mode is not Mode.DRIVING:
            cause = notes.get("cause")
            cause = cause[:200] if isinstance(cause, str) else "published from outside"
            self.policy.take(cause, replaces=self.doubted)

    def freeze(self, on: bool) -> None:
        """Set `frozen`."""
        self.frozen = on
        self.take_pending()

    def heed(self, request: LearnerRequest) -> str | None:
        """Do `Admission.heed`, which may bring a verdict on the gain in force."""
        before = self.standing
        waiting = self.admission.heed(request, self.policy.source)
        if self.standing is not before:
            self.policy.switch("")
        return waiting

    def set_rate(self, period: float | None, withdraw: bool) -> None:
        """Take the samples' period, or None if unusable. To ``withdraw`` is to leave the design."""
        gain = self.ledger.latest
        suited = self._suits_rate(gain)
        self._period = period
        suits = self._suits_rate(gain)
        if suited and not suits and period is not None and not withdraw:
            self.policy.void_data()
        if suits != suited or (withdraw and not suits and self.gain is gain):
            self.policy.set_rate(wrong=withdraw and not suits)

    def _suits_rate(self, gain: Gain) -> bool:
        learned_at = gain.design.sample_time if gain.design else None
        return self._period is not None and same_rate(self._period, learned_at or self._period)

    def _best_model(self, gain: Gain) -> Gain | None:
        """Return the design whose model is the best guide to what ``gain`` will do."""
        model = self.ledger.before(gain)
        return None if self.ledger.standing(model) is Standing.CONTRADICTED else model


def _alike(old: Gain, new: Gain) -> bool:
    return old is not new and old.distance(new.K) < NEARLY_EQUAL
