"""Probation: tell a new gain that fails from a robot that is pushed.

The certificate promises that ‖ξ − equilibrium‖_P shrinks, but for what enters from outside. With r
the design's prediction error, d⁺ = (A + BK)d + r is the part of the motion that the design does not
explain. A push makes d large too, but its r does not grow with the state. When a gain fails, r is
the model's error times the state, so all three grow together. Each such step up is a strike.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Sequence

import numpy as np

from ....arrays import Array
from ...protocol.law import Gain, Law
from ..modes import Event, Report

_FIRST = 2.5  # times the usual size of the state, for the first strike; noise seldom reaches it
_NEXT = 1.5  # growth of the state and of the error for each further strike, so six mean 19 times
_UNEXPLAINED = 0.3  # the least share of the state that d must make up; excitation explains the rest
_FALLS = 3  # in a row, which fail a gain whatever the strikes; one or two may be pushes
_DOUBTED = 5  # times the probation, for a gain that the previous design's model finds unstable
_SMOOTHING = 0.4  # the weight of the newest prediction error, so that one glitch is no growth
_USUAL = 0.02  # the weight of the newest size in the usual one: a memory of 50 samples
_GREW = Report(Event.GROWTH, "the state grew against its certificate")


class PredictedStability(enum.IntEnum):
    """What the previous design's model expects of the new gain, as the strikes it is allowed."""

    UNSTABLE = 1
    UNKNOWN = 4
    STABLE = 6


def predict_stability(gain: Gain, previous: Gain | None) -> PredictedStability:
    """Close the loop of ``gain`` around the centre plant of ``previous``."""
    if previous is None or previous.design is None:
        return PredictedStability.UNKNOWN
    stable = gain.radius_on(previous.plants) < 1
    return PredictedStability.STABLE if stable else PredictedStability.UNSTABLE


class UnexplainedMotion:
    """Follows d and r for one gain, both in the norm of its P.

    Attributes:
        error: ‖r‖, smoothed.
        latest: ‖r‖ of the newest sample.
        noise: What ‖r‖ is by chance and by friction.
    """

    def __init__(self, gain: Gain) -> None:
        self.use(gain)
        self.restart()

    def use(self, gain: Gain) -> None:
        """Go on with a nearly equal gain."""
        self._gain = gain
        self._on_x = gain.metric[:, : gain.memory.n]
        self._model = gain.expected.theta[: gain.memory.n]
        power = float(np.sum(self._on_x @ gain.plants.residual * self._on_x))
        if gain.mechanics:
            effects = self._on_x @ gain.input_effects * gain.mechanics.model_error
            power += float(np.sum(np.linalg.norm(effects, axis=1).sum(axis=0) ** 2))
        self.noise = math.sqrt(max(0.0, power))

    def restart(self) -> None:
        self._predicted: Array | None = None
        self._drift = np.zeros(self._gain.memory.size)
        self.error = 0.0
        self.latest = 0.0

    @property
    def size(self) -> float:
        """‖d‖."""
        return _norm(self._gain.metric @ self._drift)

    def step(self, xi: Array, u: Array, follows: bool) -> None:
        n = len(self._model)
        self._drift = self._gain.loop.dot(self._drift)
        if follows and self._predicted is not None:
            error = xi[:n] - self._predicted
            self._drift[:n] += error
            self.latest = _norm(self._on_x.dot(error))
            self.error += _SMOOTHING * (self.latest - self.error)
        self._predicted = self._model.dot(np.concatenate((xi, u))) + self._gain.expected.constant


class Strikes:
    """Counts the steps up of the state's size. ``patience`` calm samples wipe them out."""

    def __init__(self, patience: int) -> None:
        self._patience = patience
        self._peak: float
        self._struck: tuple[float, float]  # the sizes of state and error at the last strike
        self.restart()

    def restart(self) -> None:
        self.usual = math.inf
        self._average = math.nan
        self._acquit()

    def widen(self, scale: float, moved: float) -> None:
        """Allow for a new norm, and for an equilibrium that has ``moved``."""
        self.usual = math.hypot(scale * self.usual, moved)
        self._average = math.hypot(scale * self._average, moved)

    def judge(self, size: float, motion: UnexplainedMotion, noise: float) -> None:
        """Take the state's size, and the size that a prediction error must exceed."""
        if math.isnan(self._average):
            self._average = self.usual = size if math.isinf(self.usual) else max(self.usual, size)
        if not self.count:
            self._average += _USUAL * (size - self._average)
            self.usual = min(self.usual, self._average)
        size_struck, error_struck = self._struck
        grown = size > (_NEXT * size_struck if self.count else _FIRST * self.usual)
        if (
            grown
            and motion.error > max(_NEXT * error_struck, _FIRST * noise)
            and motion.size > _UNEXPLAINED * size
        ):
            self.count += 1
            self._calm = 0
            self._struck = size, max(motion.error, motion.latest)
        elif self.count:
            # A state that stops growing for long enough was pushed, or has found a new level.
            self._calm = 0 if size > self._peak else self._calm + 1
            self._peak = max(self._peak, size)
            if self._calm > self._patience:
                self._average = self.usual = max(self.usual, size)
                self._acquit()

    def _acquit(self) -> None:
        self.count = 0
        self._calm = 0
        self._peak = 0.0
        self._struck = (0.0, 0.0)


class Probation:
    """Watches one law for ``length`` calm samples. ``recent`` are the latest measurements."""

    def __init__(
        self, law: Law, expected: PredictedStability, length: int, recent: Sequence[Array]
    ) -> None:
        self._allowed = expected
        self.doubted = expected is PredictedStability.UNSTABLE
        self.vouched_for = expected is PredictedStability.STABLE
        self._outside = False  # the state has left the box, and not come back
        self._law = law
        self._falls = 0
        self._left = self._length = length * (_DOUBTED if self.doubted else 1)
        self._motion = UnexplainedMotion(law.gain)
        self._strikes = Strikes(length // 2)
        if len(recent):
            self._strikes.usual = _rms_size(recent, law, law.gain)

    @property
    def gain(self) -> Gain:
        return self._law.gain

    @property
    def strikes(self) -> int:
        return self._strikes.count

    def follow(self, law: Law, recent: Sequence[Array]) -> None:
        """Go on after a step of the setpoint or with a nearly equal gain, keeping the evidence."""
        old = self._law
        before = _rms_size(recent, old, old.gain) if len(recent) else 0.0
        scale = _rms_size(recent, old, law.gain) / before if before else 1.0
        self._strikes.widen(scale, _norm(law.gain.metric @ (law.equilibrium - old.equilibrium)))
        self._motion.use(law.gain)
        self._law = law

    def left_box(self) -> Report | None:
        """Note an exit from the box, which counts as a strike."""
        self._outside = True
        reason = "the state left the box while it grew against its certificate"
        return Report(Event.GROWTH, reason) if self.strikes + 1 >= self._allowed else None

    def restart(self) -> Report | None:
        """Begin a new episode. After a fall, the time served is lost."""
        if self._outside:
            self._falls += 1
            self._left = self._length
            self._outside = False
        self._motion.restart()
        self._strikes.restart()
        reason = "the robot has fallen again and again"
        return Report(Event.GROWTH, reason) if self._falls >= _FALLS else None

    def vet(self, xi: Array) -> Report | None:
        """Fail a doubted gain as soon as ξ is far beyond the usual."""
        return _GREW if 0 < 2 * _FIRST * self._strikes.usual < self._size(xi) else None

    def step(self, xi: Array, u: Array, follows: bool, law: Law | None = None) -> Report | None:
        """Take a sample. It ``follows`` if the previous one came a sample time before.

        ``law`` is this sample's, where the reference moves.
        """
        self._law = law or self._law
        self._motion.step(xi, u, follows)
        self._left -= 1
        self._outside = False
        self._strikes.judge(self._size(xi), self._motion, self._motion.noise * (not self.doubted))
        if self.strikes >= self._allowed:
            return _GREW
        return Report(Event.PASSED) if self._left <= 0 and not self.strikes else None

    def _size(self, xi: Array) -> float:
        return _norm(self._law.gain.metric.dot(xi - self._law.equilibrium))


def _rms_size(states: Sequence[Array], law: Law, gain: Gain) -> float:
    """Return the root mean square of x − the law's equilibrium, in the norm of the gain's P."""
    n = gain.memory.n
    sizes = (np.array(states) - law.equilibrium[:n]) @ gain.metric[:, :n].T
    return float(np.linalg.norm(sizes)) / math.sqrt(len(sizes))


def _norm(vector: Array) -> float:
    return math.sqrt(vector.dot(vector))
