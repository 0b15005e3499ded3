"""Readings that do not mean what they say: angles that wrap, spikes, and sensors that freeze."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ...signals.joints import Joint, is_speed
from .state_box import Box

_TURNS = (2 * math.pi, 360.0)  # a full turn, in radians and in degrees
_TURN_TOLERANCE = 0.1  # turns in one sample; a faster joint cannot be controlled at this rate
_FIRST_TOLERANCE = 0.01  # turns: a robot that was placed at its setpoint, to within 4 degrees
_ROUNDED = 1e-3  # turns by which a driver's π may differ from the true one
KNOWN_AFTER = 50  # changes of a reading, after which its usual steps are known
_SUDDEN = 20.0  # times the largest step so far: such a reading waits for the next to confirm it
_LENIENT = 3  # blocks, in which the steps of a new motion become the usual ones
_IMPOSSIBLE = 1000.0  # times the state's whole range, or its unit: such a reading is never used
_STANDING = 0.6  # s for which a reading must repeat; a joint that reverses sticks for less
_NEVER_REPEATS = 200  # samples without a repeat: the sensor is noisier than its resolution
_MISSED_COUNTS = 4.0  # encoder steps that a standing position lacks, going by its velocity
_ABRUPT = 1e-9  # of a value; a smaller last step is a noiseless simulation coming to rest


class AngleUnwrapper:
    """Keeps angles continuous where their readings wrap, at ±π, at 0 and 2π, or in degrees.

    Attributes:
        turns: For each state, its full turn once it has been seen to wrap, else 0.
    """

    def __init__(self, settings: Settings) -> None:
        self.turns = np.zeros(settings.n)
        self.offset: Array | None = None
        """What is added to each reading."""
        enabled = settings.supervisor_wrap_angles
        self._may_wrap = [enabled and not is_speed(name) for name in settings.states]

    def mend(self, reading: Array, previous: Array, largest_steps: Array) -> bool:
        """Shift readings that are a turn from the ``previous`` state. Tell whether any was.

        A state whose ``largest_steps`` so far come anywhere near a turn is no angle that wraps.
        """
        return self._shift(reading, previous, _TURNS, _TURN_TOLERANCE, largest_steps)

    def begin(self, reading: Array, setpoint: Array) -> bool:
        """Shift a first reading that stands at the ``setpoint``, but across the wrap.

        A length could be one turn away too, so this takes far more of a coincidence than `mend`.
        """
        return self._shift(reading, setpoint, _TURNS[:1], _FIRST_TOLERANCE, 0 * reading)

    def _shift(
        self, reading: Array, near: Array, turns: Sequence[float], tolerance: float, steps: Array
    ) -> bool:
        offset = np.zeros(len(reading)) if self.offset is None else self.offset
        found = False
        for place in np.flatnonzero(self._may_wrap):
            before = near[place] - offset[place]
            jump = before - reading[place]
            low, high = sorted((before, reading[place]))
            known = self.turns[place]
            for turn in [known] if known else turns:
                slack = _ROUNDED * turn
                in_range = any(
                    a - slack <= low and high <= a + turn + slack for a in (0, -turn / 2)
                )
                likely = in_range and steps[place] < _TURN_TOLERANCE * turn
                if abs(abs(jump) / turn - 1) < (_TURN_TOLERANCE if known else tolerance) and (
                    known or likely
                ):
                    self.turns[place] = turn
                    offset[place] += math.copysign(turn, jump)
                    self.offset = offset
                    found = True
        return found

    def whole_turns(self, angles: Array, near: Array) -> Array:
        """Return the whole turns to add to n ``angles`` that bring each nearest to ``near``."""
        return self.turns * np.round((near - angles) / np.where(self.turns, self.turns, 1.0))


class SpikeGate:
    """Tells a reading that jumps from one that moves, by the steps that the robot has made."""

    def __init__(self, settings: Settings, box: Box) -> None:
        self._enabled = settings.supervisor_reject_spikes
        self._width = box.width
        self._low = np.full(settings.n, np.inf)
        self._high = np.full(settings.n, -np.inf)
        self.largest = np.zeros(settings.n)
        self._lenient = 0
        self._sudden = self._impossible = np.full(settings.n, np.inf)
        self.notable = np.full(settings.n, _TURNS[0] / 2)
        """Steps up to these are neither a spike nor a wrap."""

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
            self._sudden = np.where(known, _SUDDEN * self.largest, self._impossible)
            self.notable = self._sudden.clip(max=_TURNS[0] / 2)

    def expect_motion(self) -> None:
        """Let sudden steps pass for a while, since the robot has a reason to make them."""
        self._lenient = _LENIENT
        self._sudden = self._impossible

    def culprit(self, step: Array, confirmed: bool) -> int | None:
        """Return the state whose ``step`` is too large, if any. ``confirmed`` allows more."""
        beyond = step > (self._impossible if confirmed else self._sudden)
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
            and self._last_step[place] > _ABRUPT * abs(latest[place])
            and latest.all()
        )
