"""Readings that do not mean what they say: wraps, spikes, and sensors that freeze."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ...signals.joints import Joint, is_speed
from ...signals.wraps import LARGEST_STEP, SPEEDUP, TURN, box_centres, period_of, whole_periods
from ..protocol.rows import stacked
from .state_box import Box

_FASTEST = 0.1  # periods in one sample; a faster joint cannot be controlled at this rate
KNOWN_AFTER = 50  # changes of a reading, after which its usual steps are known
_SUDDEN = 20.0  # times the largest step so far: such a reading waits for the next to confirm it
_LENIENT = 3  # blocks, in which the steps of a new motion become the usual ones
_IMPOSSIBLE = 1000.0  # times the state's whole range, or its unit: such a reading is never used
_STANDING = 0.6  # s for which a reading must repeat; a joint that reverses sticks for less
_NEVER_REPEATS = 200  # samples without a repeat: the sensor is noisier than its resolution
_MISSED_COUNTS = 4.0  # encoder steps that a standing position lacks, going by its velocity
_ABRUPT = 1e-9  # of a reading's largest size; a smaller last step is a filter coming to rest


class AngleUnwrapper:
    """Keeps readings continuous where they wrap. Their periods are declared, or found from a jump.

    Attributes:
        turns: For each state, its period once that is known, else 0.
        offset: What is added to each reading. None while no period is known.
        notable: Steps up to these are no wrap.
    """

    def __init__(self, settings: Settings) -> None:
        n = settings.n
        guess = settings.supervisor_wrap_angles and not settings.wrap
        self._may_wrap = np.array([guess and not is_speed(name) for name in settings.states])
        self._limits = settings.vector("state_min"), settings.vector("state_max")
        self._low = np.full(n, np.inf)
        self._high = np.full(n, -np.inf)
        self._step = np.zeros(n)  # the largest of the last block
        self._held = np.zeros(n)  # the last state that jumped
        self.turns = settings.vector("wrap")
        self.offset: Array | None = None
        self._update()

    def learn(self, rows: Array, steps: Array) -> None:
        """Take a block of accepted states, and the sizes of their steps."""
        self._low = np.minimum(self._low, rows.min(axis=0))
        self._high = np.maximum(self._high, rows.max(axis=0))
        self._step = steps.max(axis=0)
        self._update()

    def begin(self, x: Array, setpoint: Array) -> None:
        """Find the angles whose first reading stands at the ``setpoint``, but a turn from it.

        Only radians count: a slide at 0 may well be sent to 360 or to 1023.
        """
        for place in np.flatnonzero(self._may_wrap & (self.turns == 0)):
            low, high = sorted((x[place], setpoint[place]))
            if period_of(high - low, low, high, 0.0, sudden=True) == TURN:
                self.turns[place] = TURN
        self._update()

    def find(self, x: Array, rows: list[Array], waited: bool) -> bool:
        """Find periods from the step to ``x``. Tell whether one is in doubt.

        A wrap in a sudden motion looks like a spike, so it waits for the step that follows it.

        Args:
            x: The new state.
            rows: The accepted states since the last block, and that block's last.
            waited: Whether the reading before this one was held back.
        """
        doubtful = False
        jumps = x - rows[-1]
        for place in np.flatnonzero(
            self._may_wrap & (self.turns == 0) & (abs(jumps) > self.notable)
        ):
            past = stacked(rows)[:, place]
            jump = jumps[place]
            span = min(self._low[place], *past, x[place]), max(self._high[place], *past, x[place])
            step = np.abs(np.diff(past)).max(initial=self._step[place])
            period = period_of(jump, *span, step, _FASTEST)
            held = self._held[place] - past[-1]
            if not period and waited and abs(held - jump) < abs(jump) / 2:  # it stays across
                step = max(step, (held - jump) * np.sign(jump))
                period = period_of(max(abs(held), abs(jump)), *span, step, _FASTEST, sudden=True)
            elif not period and period_of(jump, *span, _FASTEST * abs(jump) / SPEEDUP, _FASTEST):
                doubtful = True
            self.turns[place] = period
            self._update()
        self._held = x.copy()
        return doubtful

    def across(self, x: Array, previous: Array, setpoint: Array) -> Array:
        """Return the whole turns to add to ``x`` so that it follows the ``previous`` state."""
        turns = whole_periods(x, previous, self.turns)
        # After a leap, as when the robot is stood up again, the way round is not known.
        leapt = np.abs(x + turns - previous) > LARGEST_STEP * self.turns
        wild = np.abs(turns) > self.turns  # out of the reading's range, and so left to the gate
        return np.where(leapt, self.whole_turns(x, setpoint), turns) * ~wild

    def whole_turns(self, angles: Array, near: Array) -> Array:
        """Return the whole turns to add to n ``angles`` that bring each nearest to ``near``.

        Where the state limits bar a part of the circle, they bring it nearest to the limits.
        """
        near = np.where(np.isnan(self._centres), near, self._centres)
        return whole_periods(angles, near, self.turns)

    def _update(self) -> None:
        if self.offset is None and self.turns.any():
            self.offset = np.zeros(len(self.turns))
        self._centres = box_centres(*self._limits, self.turns)
        # A wrap spans nearly all the range of the readings.
        unknown = np.where(self._may_wrap, (self._high - self._low).clip(min=TURN) / 2, np.inf)
        self.notable = np.where(self.turns, LARGEST_STEP * self.turns, unknown)


class SpikeGate:
    """Tells a reading that jumps from one that moves, by the steps that the robot has made."""

    def __init__(self, settings: Settings, box: Box) -> None:
        self._enabled = settings.supervisor_reject_spikes
        self._width = box.width
        self._low = np.full(settings.n, np.inf)
        self._high = np.full(settings.n, -np.inf)
        self.largest = np.zeros(settings.n)
        self._lenient = 0
        self._impossible = np.full(settings.n, np.inf)
        self.sudden = self._impossible
        """Steps up to these are no spike."""

    def learn(self, rows: Array, steps: Array, known: Array) -> None:
        """Take accepted readings, the sizes of their steps, and which states are ``known``."""
        self.largest = np.maximum(self.largest, steps.max(axis=0))
        if self._enabled:
            self._low = np.minimum(self._low, rows.min(axis=0))
            self._high = np.maximum(self._high, rows.max(axis=0))
            extent = np.maximum(self._high - self._low, self._width).clip(min=1.0)
            self._impossible = _IMPOSSIBLE * extent
            self._lenient = max(0, self._lenient - 1)
            known = known & (self._lenient == 0)
            self.sudden = np.where(known, _SUDDEN * self.largest, self._impossible)

    def expect_motion(self) -> None:
        """Let sudden steps pass for a while, since the robot has a reason to make them."""
        self._lenient = _LENIENT
        self.sudden = self._impossible

    def culprit(self, step: Array, confirmed: bool) -> int | None:
        """Return the state whose ``step`` is too large, if any. ``confirmed`` allows more."""
        beyond = step > (self._impossible if confirmed else self.sudden)
        return int(beyond.argmax()) if beyond.any() else None


class FreezeDetector:
    """Calls a reading frozen only on evidence, since a joint that sticks repeats its reading too.

    A position is frozen if it stands while its velocity says that it moves. A state with no such
    partner is frozen if it stands though it has never repeated before, and nothing reads zero.
    """

    def __init__(self, settings: Settings) -> None:
        n = settings.n
        self._sample_time = settings.sample_time
        self._enough = settings.samples_in(_STANDING, 10)
        self.changes = np.zeros(n, int)
        """How often each reading has changed."""
        self._repeats = np.zeros(n, int)
        self._standing = np.zeros(n, int)
        self._resolution = np.full(n, np.inf)
        self._last_step = np.zeros(n)
        self._largest = np.zeros(n)
        self._recent = np.zeros((0, n))

    def step(self, rows: Array, steps: Array, joints: Sequence[Joint]) -> int | None:
        """Take a block of readings and the sizes of their steps. Return a frozen state, if any."""
        changed = steps > 0
        self.changes += changed.sum(axis=0)
        self._repeats += len(steps) - changed.sum(axis=0)
        self._resolution = np.minimum(
            self._resolution, np.where(changed, steps, np.inf).min(axis=0)
        )
        since = changed[::-1].argmax(axis=0)
        moved = changed.any(axis=0)
        self._standing = np.where(moved, since, self._standing + len(steps))
        last_step = steps[len(steps) - 1 - since, np.arange(len(since))]
        self._last_step = np.where(moved, last_step, self._last_step)
        self._largest = np.maximum(self._largest, np.abs(rows).max(axis=0))
        self._recent = np.vstack([self._recent, rows])[-self._enough :]
        suspects = (self._standing >= self._enough) & (self.changes >= KNOWN_AFTER)
        return next((i for i in np.flatnonzero(suspects).tolist() if self._frozen(i, joints)), None)

    def _frozen(self, place: int, joints: Sequence[Joint]) -> bool:
        partners = {joint.position: joint.velocity for joint in joints}
        if (velocity := partners.get(place)) is not None:
            # The second half only, in which a filtered velocity has had time to die away.
            path = np.cumsum(self._recent[self._enough // 2 :, velocity]) * self._sample_time
            return bool(np.ptp(path) > _MISSED_COUNTS * self._resolution[place])
        latest = self._recent[-1]
        return bool(
            self._repeats[place] == self._standing[place]
            and self.changes[place] >= _NEVER_REPEATS
            and self._last_step[place] > _ABRUPT * self._largest[place]
            and latest.all()
        )
