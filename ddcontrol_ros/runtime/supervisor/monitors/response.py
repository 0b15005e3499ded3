"""How does the robot answer its commands?

The plant of the last proven design turns the measured motion back into the input that would have
caused it, the *effective* input. For a free robot that is the command. Under a load it is the
command plus a constant. A robot that is unpowered, braked or held gets commands that vary, while
its effective input hardly does.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from ....arrays import Array
from ....data.structure import MAX_DELAY, MAX_LAGS
from ....settings import Settings
from ...protocol.effective_input import EffectiveInput
from ...protocol.law import Gain, Law
from ...protocol.timing import PATIENCE
from ..modes import Event
from .evidence import Allowances, Evidence, SlowError
from .recent_samples import EvenSamples, RecentSamples

_SPAN = 4  # blocks over which variations are compared
_NOISE_MEMORY = 50  # blocks over which a disturbance becomes the usual


class ResponseMonitor:
    """Holds each block of samples against the last proven design.

    Attributes:
        silent: Which inputs get no answer; none while the robot is free.
        unvetted: How many of the newest samples are not yet known to come from a free robot.
        holding: Whether any input is silent.
        suspect: Whether the newest block is not as the design says.
        doubtful: Whether it looks like no answer.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._smoothing = _smoothing(settings.block)
        self._model: EffectiveInput | None = None
        self._samples = RecentSamples(settings.block, _SPAN * settings.block + MAX_DELAY + MAX_LAGS)
        self._evidence: deque[Evidence] = deque(maxlen=PATIENCE + 2)
        self._slow_noise = np.zeros(settings.m)
        self.silent = np.zeros(settings.m, bool)
        self._may_return = False
        self.holding = False
        self.suspect = False
        self.doubtful = False
        self.unvetted = 0

    @property
    def reference(self) -> Gain | None:
        return self._model.gain if self._model else None

    @property
    def unclear(self) -> bool:
        """Whether it holds, and the latest blocks show neither an answer nor the lack of one."""
        enough = self.holding and len(self._evidence) == self._evidence.maxlen
        return enough and not any(evidence.silent.any() for evidence in self._evidence)

    @property
    def loaded(self) -> Array:
        """For each input, whether all of the latest blocks show an error beyond the allowed."""
        latest = [evidence.loaded for evidence in self._evidence][-PATIENCE:]
        return np.all(latest, axis=0) if latest else np.zeros_like(self.silent)

    def expect_release(self) -> None:
        """Note a contradiction. If it is a load, it may be a hand, and may go away again."""
        self._may_return = bool(self.loaded.any())

    def use(self, model: EffectiveInput | None) -> None:
        """Judge by another design, or by none."""
        if len({bool(each and each.gain.follows_pose) for each in (model, self._model)}) > 1:
            self._samples.clear()  # they are of another input
        self._model = model
        self._release()
        if model is None:
            self.suspect = self.doubtful = False
            self._evidence.clear()
            self.unvetted = 0

    def step(self, x: Array, u: Array, follows: bool, lost: int | None, law: Law) -> Event | None:
        """Take a sample, inside the box or not. Return a verdict, when a block gives a new one.

        ``follows`` and ``lost`` are those of `RecentSamples.add`.
        """
        self.unvetted += self._model is not None
        u = self._model.gain.linearised(x, u) if self._model else u
        stretch = self._samples.add(x, u, follows, lost)
        if stretch is None or self._model is None:
            return None
        samples = stretch.rows
        block = self._settings.block
        if len(samples) <= _SPAN * block:
            self.unvetted = 0
            return None
        self._weigh(self._model(samples, _SPAN * block), stretch, law)
        if not self._settings.supervisor_detect_no_response:
            self.unvetted = 0
            return None
        if self.holding:
            return self._recovery()
        if self._may_return and not any(e.suspect or e.silent.any() for e in self._evidence):
            self._release()
            return Event.AS_DESIGNED
        return self._silence()

    def declare_silent(self, inputs: Array | None = None) -> None:
        """Take ``inputs``, or those that look so now, for unanswered until they answer."""
        self.silent = self._evidence[-1].silent if inputs is None else inputs
        self.holding = True
        self._evidence.clear()

    def _weigh(self, signals: Array, stretch: EvenSamples, law: Law) -> None:
        assert self._model
        count = signals.shape[1]
        memory = self._model.gain.memory
        commands = stretch.rows[-count:, memory.n :]
        error = SlowError.of(signals, self._smoothing[-1], stretch.intact(memory.depth)[-count:])
        white = self._model.noise * np.linalg.norm(self._smoothing[0])
        slow = np.maximum(white, self._slow_noise).clip(min=1e-300)
        allowed = Allowances.of(self._model, slow, law.setpoint)
        swing = np.ptp(commands, axis=0) / 2
        evidence = Evidence.of(signals, self._smoothing @ signals, error, swing, allowed)
        if not (evidence.suspect or evidence.silent.any() or self.silent.any()):
            seen = np.minimum(error.share * error.value**2, 9 * slow**2)
            power = slow**2 + (seen - slow**2) / _NOISE_MEMORY
            self._slow_noise = np.sqrt(power) * (self._model.gain.mechanics is None)
        calm_before = not self.suspect
        self._evidence.append(evidence)
        self.doubtful = bool(evidence.silent.any()) and self._settings.supervisor_detect_no_response
        self.suspect = evidence.suspect or self.doubtful
        if calm_before and not self.suspect:
            self.unvetted = min(self.unvetted, self._settings.block)

    def _silence(self) -> Event | None:
        latest = list(self._evidence)[-PATIENCE:]
        lasting = np.all([evidence.silent for evidence in latest], axis=0)
        if len(latest) < PATIENCE or not lasting.any():
            return None
        self.declare_silent(lasting)
        return Event.NO_RESPONSE

    def _recovery(self) -> Event | None:
        blocks = list(self._evidence)
        latest = blocks[-PATIENCE:]
        if len(latest) < PATIENCE or any(evidence.silent.any() for evidence in latest):
            return None
        verdict = None
        if not any(evidence.suspect for evidence in latest):
            answered = np.any([evidence.answers for evidence in blocks], axis=0)
            verdict = Event.AS_DESIGNED if answered[self.silent].all() else None
        elif len(blocks) == self._evidence.maxlen and all(e.suspect for e in blocks):
            answered = np.all([evidence.answers_slowly for evidence in blocks], axis=0)
            verdict = Event.DIFFERENT if answered[self.silent].all() else None
        if verdict:
            self._release()
        return verdict

    def _release(self) -> None:
        self.silent = np.zeros_like(self.silent)
        self.holding = self._may_return = False


def _smoothing(block: int) -> Array:
    """Return Hann windows of two blocks over the span, a quarter of a block apart."""
    window = np.hanning(2 * block + 2)[1:-1]
    spare = (_SPAN - 2) * block
    starts = np.linspace(0, spare, 4 * (_SPAN - 2) + 1).astype(int)
    return np.array([np.pad(window / window.sum(), (start, spare - start)) for start in starts])
