"""Tell a gain that fails from a robot that is pushed.

The certificate promises that ‖ξ − rest‖_P shrinks, but for what enters from outside. The watch
follows d⁺ = (A + BK)d + r, with r the design's prediction error: the part of the motion that the
design does not account for. A push makes d large too, but its r does not grow with the state.
When a gain fails, r is the model's error times the state, so all three grow together, and each
such step up is a strike. So is a command that keeps swinging between its limits, where those stop
the growth.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Array, spectral_radius
from ...data import ArxStructure
from ..protocol.law import Gain, Law

_FIRST = 2.5  # times the usual size of the state, for the first strike
_NEXT = 1.5  # growth of the state and of the prediction error, for each further one
_UNEXPLAINED = 0.3  # the least share of the state that d must make up
_FALLS = 3  # in a row, which fail a gain whatever the strikes
_SMOOTHING = 0.4
_USUAL = 0.02  # the rate at which the usual size is averaged


class PredictedStability(enum.IntEnum):
    """What the previous design's model expects of the new gain, as the strikes it is allowed."""

    UNSTABLE = 1
    UNKNOWN = 4
    STABLE = 6


def predict_stability(gain: Gain, previous: Gain | None) -> PredictedStability:
    """Close the loop of ``gain`` around the centre plant of ``previous``."""
    if previous is None or previous.design is None:
        return PredictedStability.UNKNOWN
    ours, theirs = gain.memory, previous.memory
    lags = max(ours.lags, theirs.lags)
    both = ArxStructure(
        ours.n, ours.m, lags, max(ours.depth, theirs.depth, lags - 1) - lags + 1, ours.integral
    )
    inputs = range(both.n * lags, both.n * lags + both.m * theirs.depth)
    columns = [*range(both.n * theirs.lags), *inputs, *range(both.size, both.size + both.m)]
    theta = both.known_rows()
    theta[: both.n, columns] = previous.plants.centre
    radius = spectral_radius(theta @ both.closing(gain.K, ours))
    return PredictedStability.STABLE if radius < 1 else PredictedStability.UNSTABLE


class Probation:
    """Watches one law for ``length`` calm samples. ``recent`` are the latest measurements."""

    def __init__(
        self, law: Law, expected: PredictedStability, length: int, recent: Sequence[Array]
    ) -> None:
        self.expected = expected
        self.strikes = 0
        self.outside = False
        """Whether the state has left the box and not come back."""
        self._falls = 0
        self._predicted: Array | None
        self._average: float
        self._left = self._length = length * (5 if expected is PredictedStability.UNSTABLE else 1)
        self._calm, self._patience = 0, length // 2
        self._use(law)
        self.restart()
        if len(recent):
            self._usual = self._spread(recent, law.equilibrium)

    def follow(self, law: Law, recent: Sequence[Array]) -> None:
        """Go on with a new setpoint or a nearly equal gain, keeping the evidence so far."""
        old, n = self._law, len(self._A)
        before = self._spread(recent, old.equilibrium) if len(recent) else 0.0
        self._use(law)
        scale = self._spread(recent, old.equilibrium) / before if before else 1.0
        moved = _norm(self._metric @ (law.equilibrium - old.equilibrium))
        self._usual = math.hypot(scale * self._usual, moved)
        self._average = math.hypot(scale * self._average, moved)
        if self._predicted is not None:
            self._predicted = self._predicted + (old.equilibrium - law.equilibrium)[:n]

    def restart(self) -> None:
        """Begin a new episode. After a fall, the time served is lost."""
        if self.outside:
            self._falls, self._left, self.outside = self._falls + 1, self._length, False
        self._predicted = None
        self._drift = np.zeros(self._law.gain.memory.size)
        self._error = self._latest = 0.0
        self._usual, self._average = math.inf, math.nan
        self._acquit()

    def _use(self, law: Law) -> None:
        gain, n = law.gain, law.gain.memory.n
        self._law, self._metric, self._on_x = law, gain.metric, gain.metric[:, :n]
        noise = float(np.sum(self._on_x @ gain.plants.residual * self._on_x))
        self._noise = (
            0.0 if self.expected is PredictedStability.UNSTABLE else math.sqrt(max(0.0, noise))
        )
        self._rest_input = law.command(law.equilibrium)
        self._A, self._B = gain.plants.A[:n], gain.plants.B[:n]

    def _spread(self, states: Sequence[Array], equilibrium: Array) -> float:
        """Return the root mean square of ‖x − rest‖_P."""
        sizes = (np.array(states) - equilibrium[: len(self._A)]) @ self._on_x.T
        return float(np.linalg.norm(sizes)) / math.sqrt(len(sizes))

    def _acquit(self) -> None:
        self._size = self._size_struck = self._error_struck = 0.0
        self.strikes = self._swings = 0
        self._pinned = np.zeros(self._law.gain.memory.m)

    @property
    def failed(self) -> bool:
        return self.strikes >= self.expected or self._falls >= _FALLS

    @property
    def doubtful(self) -> bool:
        """Whether a fall at this moment is to be blamed on the gain."""
        return self.strikes >= self.expected - 1

    @property
    def passed(self) -> bool:
        return self._left <= 0 and not self.strikes

    def runs_away(self, xi: Array) -> bool:
        """Tell whether ξ is far beyond the usual, which is enough against a doubted gain."""
        size = _norm(self._metric @ (xi - self._law.equilibrium))
        return self._usual > 0 and size > 2 * _FIRST * self._usual

    def swing(self, pinned: Array) -> None:
        """Take the side of its range at which each input stands: −1, 1, or 0 for neither."""
        if (pinned * self._pinned < 0).any():
            self._swings += 1
            self._calm = 0
            self.strikes += self._swings % 3 == 0
        self._pinned = np.where(pinned, pinned, self._pinned)

    def step(self, xi: Array, u: Array, follows: bool) -> None:
        """Take a sample. It ``follows`` if the previous one came a sample time before."""
        n, e = len(self._A), xi - self._law.equilibrium
        self._drift = self._law.gain.loop @ self._drift
        if follows and self._predicted is not None:
            error = e[:n] - self._predicted
            self._drift[:n] += error
            self._latest = _norm(self._on_x @ error)
            self._error += _SMOOTHING * (self._latest - self._error)
        self._predicted = self._A @ e + self._B @ (u - self._rest_input)
        self._left, self.outside = self._left - 1, False
        self._judge(_norm(self._metric @ e))

    def _judge(self, size: float) -> None:
        if math.isnan(self._average):
            self._average = self._usual = (
                size if math.isinf(self._usual) else max(self._usual, size)
            )
        if not self.strikes:
            self._average += _USUAL * (size - self._average)
            self._usual = min(self._usual, self._average)
        grown = size > (_NEXT * self._size_struck if self.strikes else _FIRST * self._usual)
        if (
            grown
            and self._error > max(_NEXT * self._error_struck, _FIRST * self._noise)
            and _norm(self._metric @ self._drift) > _UNEXPLAINED * size
        ):
            self.strikes += 1
            self._size_struck, self._calm = size, 0
            self._error_struck = max(self._error, self._latest)
        elif self.strikes:
            # A state that stops growing for long enough was pushed, or has found a new level.
            self._calm = 0 if size > self._size else self._calm + 1
            self._size = max(self._size, size)
            if self._calm > self._patience:
                self._average = self._usual = max(self._usual, size)
                self._acquit()


def _norm(vector: Array) -> float:
    return math.sqrt(vector.dot(vector))
