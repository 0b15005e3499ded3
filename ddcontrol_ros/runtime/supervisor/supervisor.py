"""Which gain is in force: taking designs, proving them, going back, and learning again."""

from __future__ import annotations

import secrets
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ...arrays import Array, finite
from ...settings import Settings
from ..protocol.designs import Refusal, initial_design
from ..protocol.health import Journal, Level
from ..protocol.law import Gain, Law
from ..protocol.messages import Source
from .admission import Admission
from .change_detection import ChangeDetector, InnovationModel
from .dwell_time import DwellTime
from .modes import Event, Mode, ModeMachine
from .probation import PredictedStability, Probation, predict_stability

_NEARLY_EQUAL = 0.1  # a successor this near carries on its predecessor's probation
_LONGEST_WAIT = 5  # probations, after which a gain that has stayed calm owes no more dwell time


class Supervisor:
    """Decides on the law, and calls ``apply(law, cause, blend)`` whenever that changes."""

    def __init__(
        self,
        settings: Settings,
        setpoint: Array,
        journal: Journal,
        apply: Callable[[Law, str | None, bool], None],
    ) -> None:
        self._settings, self._journal, self._apply = settings, journal, apply
        self._guess = settings.vector("initial_input")
        self._range = settings.vector("input_min"), settings.vector("input_max")
        self._length = settings.samples_in(settings.supervisor_probation, 20)
        self.machine = ModeMachine(Mode.PASSIVE if settings.passive else Mode.WAITING)
        self.machine.frozen = settings.frozen
        self.admission = Admission(settings)
        self.source = Source(secrets.token_hex(8))
        self.counters = {"designs": 0, "rollbacks": 0, "changes": 0}
        self.pending: Gain | None = None
        self.off_rate = False
        self.initial = initial_design(settings) or Gain.initial(settings)
        self.law = self._aimed = Law.aim(self.initial, setpoint, self._guess)
        self._earlier: deque[Gain] = deque(maxlen=32)
        self._proven: Gain | None = None
        self._withdrawn: Gain | None = None
        self._contradicted: deque[Gain] = deque(maxlen=34)
        self._probation: Probation | None = None
        self._recent: deque[Array] = deque(maxlen=25)
        self._dwell, self._served = DwellTime(), 0
        self._changes = ChangeDetector(settings.samples_in(0.2, 10))
        self._expect, self._innovations = (
            lru_cache(1)(predict_stability),
            lru_cache(2)(InnovationModel.of),
        )
        if self.initial.design:
            self.machine.on(Event.RETURN)
            self._watch_for_change(keep=False)

    @property
    def trusted(self) -> bool:
        """Whether the design in force describes the robot, as far as is known."""
        gain = self.law.gain
        suspect = self.doubted or self.off_rate or gain in self._contradicted
        return bool(gain.design) and not suspect

    @property
    def doubted(self) -> bool:
        """Whether the gain is on probation against the word of the previous design's model."""
        return (
            self._probation is not None and self._probation.expected is PredictedStability.UNSTABLE
        )

    @property
    def certified(self) -> bool:
        design = self.law.gain.design
        return bool(design and design.certified) and self.trusted

    def status(self) -> dict[str, Any]:
        """Return its part of the controller's status."""
        gain = self.law.gain
        return {
            "mode": self.machine.name,
            "version": gain.version,
            "K": gain.K.tolist(),
            "certified": self.certified,
            "frozen": self.machine.frozen,
            "lags": gain.memory.lags,
            "delay": gain.memory.delay,
            "setpoint": self.law.setpoint.tolist(),
            "pending": self.pending.version if self.pending else None,
            "failed": list(self.admission.failed_versions),
            "outdated": self.admission.outdated,
            **vars(self.source),
        }

    def offering(self, text: str) -> Generator[Law | None, None, str | None]:
        """Consider a design document, in short slices. Return the reason if it is refused.

        The last slice yields the law to come, so that the caller can prepare for it too.
        """
        source = self.source
        try:
            gain = yield from self.admission.admit(text, source, self._try_out)
        except Refusal as refusal:
            self._journal.say(f"Refused a design: {refusal}.", Level.WARN)
            return str(refusal)
        self.source = replace(self.source, newest=self.admission.newest)
        yield self._aimed
        if self.source.epoch == source.epoch and gain.version == self.admission.newest:
            self.pending = gain
        return None

    def _try_out(self, gain: Gain) -> Iterator[None]:
        """Work out ahead all that a switch to ``gain`` needs."""
        yield
        self._expect(gain, self._reference_design())
        innovations = self._innovations(gain)
        yield
        self._aimed = Law.aim(gain, self.law.setpoint, self._guess)
        for part in (self._aimed.bias, self._aimed.equilibrium, innovations.directions):
            finite(part, "what follows from its plant set")

    def take_pending(self) -> None:
        """Switch to the newest admitted design, if that is allowed now."""
        gain, old = self.pending, self.law.gain
        held = self.machine.frozen and gain is not self._withdrawn
        if gain is None or gain.design is None or held or self.off_rate:
            return
        notes = gain.design.notes
        requested = notes.get("requested") is True or "run" not in notes
        if self.machine.outer is Mode.DRIVING and not self._may_switch(requested):
            return
        self.pending = None
        expected, law, watch = (
            self._expect(gain, self._reference_design()),
            self._aimed,
            self._probation,
        )
        if law.gain is not gain or law.setpoint is not self.law.setpoint:
            law = Law.aim(gain, self.law.setpoint, self._guess)
        if not self.doubted:
            self._earlier.append(old)
        if watch and not watch.strikes and old.distance(gain.K) < _NEARLY_EQUAL and self.trusted:
            watch.follow(law, self._recent)
        elif not self._settings.passive:
            self._probation = Probation(law, expected, self._length, self._recent)
        self.counters["designs"] += 1
        self.machine.on(Event.TAKE)
        self._journal.complain("change", None)
        cause = notes.get("cause")
        self._switch(law, cause[:200] if isinstance(cause, str) else "published from outside")
        self._watch_for_change(keep=True)

    def aim(self, setpoint: Array) -> None:
        self.law = Law.aim(self.law.gain, setpoint, self._guess)
        if self._probation:
            self._probation.follow(self.law, self._recent)
        self._apply(self.law, None, False)

    def step(self, x: Array, xi: Array, u: Array, excitation: Array, follows: bool) -> None:
        """Take a sample from inside the box. It ``follows`` if none was lost before it."""
        self._recent.append(x)
        self._dwell.step()
        self._served += 1
        watch = self._probation
        if watch:
            watch.step(xi, u, follows)
            if watch.strikes:
                watch.swing((u >= self._range[1]) * 1.0 - (u <= self._range[0]))
            if watch.failed:
                return self._fail("the state grew against its certificate")
            if watch.passed:
                self._prove()
        contradiction = self._changes.step(xi, u, excitation, follows)
        # While the state grows under a gain that no model vouches for, the gain is the suspect.
        if contradiction and not (
            watch and watch.strikes and watch.expected is PredictedStability.UNKNOWN
        ):
            self.relearn(contradiction)
        return None

    def vet(self, xi: Array) -> None:
        """Judge a doubted gain before its command goes out, since one may be too many."""
        if self._probation and self._probation.runs_away(xi):
            self._fail("the state grew against its certificate")

    def left_box(self) -> None:
        if self._probation:
            self._probation.outside = True
            if self._probation.doubtful:
                self._fail("the state left the box while it grew against its certificate")

    def new_episode(self) -> None:
        self._recent.clear()
        self._dwell.debt = 0.0
        if self._probation:
            self._probation.restart()

    def relearn(self, reason: str) -> None:
        """Void the data, and hold the present gain until a design comes from new ones."""
        self.counters["changes"] += 1
        self.void_data()
        self._contradicted.extend([*self._earlier, self.law.gain, self.initial])
        self._dwell.debt = 0.0
        if self._probation and self._probation.expected is PredictedStability.STABLE:
            self._probation = None
        self._changes.use(None)
        self.machine.on(Event.CONTRADICT)
        self._journal.complain(
            "change", f"new data contradict the design: {reason}; holding its gain and relearning"
        )
        self._apply(self.law, None, False)

    def void_data(self) -> None:
        self.source = replace(self.source, epoch=self.source.epoch + 1)
        self.pending = None

    def set_rate(self, off: bool, withdraw: bool) -> None:
        """Note whether states come at the wrong rate. To ``withdraw`` is to leave the design."""
        gain = self.law.gain
        changed, self.off_rate = off != self.off_rate, off
        plain = Gain.initial(self._settings)
        if off and withdraw and gain.design and gain.distance(plain.K) > 0:
            self.pending, self._withdrawn = self.pending or gain, gain
            self._go_back(plain, "states come at another rate")
        elif changed:
            self._watch_for_change(keep=False)
            self._apply(self.law, None, False)

    def rollback(self) -> tuple[bool, str]:
        """Go back to the gain before this one, on a person's request."""
        gain = self.law.gain
        earlier = [g for g in self._earlier if g is not gain and (g.design or g.K.any())]
        if not earlier:
            return False, "there is no earlier gain to go back to"
        self.pending = None
        self._proven = None if self._proven is gain else self._proven
        self.counters["rollbacks"] += 1
        self._go_back(earlier[-1], f"rollback from version {gain.version}, on request")
        return True, f"went back from version {gain.version} to {earlier[-1].version}"

    def _may_switch(self, requested: bool) -> bool:
        if self._served >= _LONGEST_WAIT * self._length and self._probation is None:
            self._dwell.debt = 0.0
        # A switch would wipe the evidence against the gain in force, and a design from data that
        # straddle a change would hide that change.
        judging = self._changes.uneasy or (self._probation and self._probation.strikes > 1)
        return self._dwell.allows(requested) and (requested or not judging)

    def _reference_design(self) -> Gain | None:
        """Return the design whose model is the best guide to what a new gain will do."""
        gain = self.law.gain if self.trusted else self._fallback()
        return None if gain in self._contradicted else gain

    def _prove(self) -> None:
        doubted = self.doubted
        self._proven, self._probation = self.law.gain, None
        self.machine.on(Event.PROVE)
        if doubted:
            self._watch_for_change(keep=False)
            self._apply(self.law, None, False)

    def _fail(self, reason: str) -> None:
        gain = self.law.gain
        if not (self._proven and gain.distance(self._proven.K) < _NEARLY_EQUAL):
            self.admission.ban(gain)
        self.counters["rollbacks"] += 1
        self._journal.say(f"Version {gain.version} has failed: {reason}.", Level.WARN)
        # No blend: a ramp would go on doing what the failed gain did.
        self._go_back(self._fallback(), f"rollback from version {gain.version}: {reason}", False)

    def _fallback(self) -> Gain:
        """Return the last gain that proved itself, or else the last unlike the present one."""
        if self._proven and self._proven is not self.law.gain:
            return self._proven
        gain = self.law.gain
        unlike = [g for g in self._earlier if not gain.design or gain.distance(g.K) > _NEARLY_EQUAL]
        return unlike[-1] if unlike else self.initial

    def _go_back(self, gain: Gain, cause: str, blend: bool = True) -> None:
        while gain in self._earlier:
            self._earlier.pop()
        self._probation = None
        self.machine.on(Event.RETURN if gain.design else Event.DISCARD)
        if gain.design and gain in self._contradicted:
            self.machine.on(Event.CONTRADICT)
        self._switch(Law.aim(gain, self.law.setpoint, self._guess), cause, blend)
        self._watch_for_change(keep=False)

    def _switch(self, law: Law, cause: str, blend: bool = True) -> None:
        self._dwell.switch(self.law.gain, law.gain)
        self.law, self._served = law, 0
        name = f"version {law.gain.version}" if law.gain.design else "the initial gain"
        self._journal.say(f"Now running {name}: {cause}.")
        self._apply(law, cause, blend)

    def _watch_for_change(self, keep: bool) -> None:
        watching = self._settings.supervisor_detect_change and self.trusted
        self._changes.use(self._innovations(self.law.gain) if watching else None, keep)
