"""A setpoint that keeps coming: its value, rate and acceleration at each sample.

Rates come from differences of the messages. Each is the smaller of two successive differences, and
zero if their signs differ (a minmod limiter), so a jump gives no rate at all.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...signals.joints import Joint, paired

LONGEST_PERIOD = 0.6  # s; setpoints further apart are steps, as from `ros2 topic pub` at its 1 Hz
_MESSAGES = 3  # at a steady pace, which make a stream: the limiter needs two differences
_OVERDUE = 2.5  # periods without a message, after which the stream has stopped
_JITTER = 0.03  # s by which a message may be late besides, on a busy network
_AVERAGED = 20  # intervals in the mean period, to even out their jitter
_EVERY_SAMPLE = 1.5  # samples; a stream with a shorter period needs no interpolation


def minmod(first: Array, second: Array) -> Array:
    """Return the median of the two and zero."""
    return np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), 0.0))


class MessagePeriod:
    """The period of the messages, counted in samples."""

    def __init__(self, sample_time: float) -> None:
        self._longest = max(LONGEST_PERIOD / sample_time, _OVERDUE)
        self._jitter = _JITTER / sample_time
        self._intervals = 0
        self.period = 1.0
        self.age = np.inf
        """Samples since the latest message."""

    @property
    def steady(self) -> bool:
        """Whether the messages make a stream."""
        return self._intervals >= _MESSAGES - 1

    @property
    def overdue(self) -> bool:
        most = _OVERDUE * self.period + self._jitter if self._intervals else self._longest
        return self.age > most

    def note(self, messages: int) -> float:
        """Take the messages that came since the last sample. Return the samples that they span.

        That is zero if they continue nothing.
        """
        age = self.age
        if self.overdue or age > self._longest:
            self._intervals = 0
        elif age:  # with no sample between them, as before the robot is up, they have no pace
            self._intervals += 1
        self.age = 0
        if not self._intervals:
            return 0.0
        self.period += (max(age, 1) / messages - self.period) / min(self._intervals, _AVERAGED)
        return messages * self.period


class Stream:
    """Follows the messages for k states. ``joints`` are places among those k."""

    def __init__(self, size: int, joints: Sequence[Joint], sample_time: float) -> None:
        self.pace = MessagePeriod(sample_time)
        self.given = np.zeros(size)
        """The latest message."""
        self._sample_time = sample_time
        self._unread = 0
        self._read = self.given  # the latest message that a sample has seen
        self._differences = (self.given, self.given)  # its raw slope and curvature
        self._motion = np.zeros((3, size))  # value, rate and acceleration at that message
        self._value = self._gap = self.given  # the latest output; its distance from the message
        self._interpolated = np.ones(size, bool)
        self.pair(joints)

    def pair(self, joints: Sequence[Joint]) -> None:
        """Say which velocity belongs to which position."""
        self._positions, self._velocities = paired(joints)

    def take(self, values: Array) -> None:
        """Take a message."""
        self.given = values
        self._unread += 1

    def step(self, seconds: float | None = None) -> Array | None:
        """Move on, by a sample unless told. Return its motion while it streams."""
        pace = self.pace
        pace.age += 1 if seconds is None else round(seconds / self._sample_time)
        if self._unread:
            self._differentiate(pace.note(self._unread) * self._sample_time)
        if pace.overdue or not pace.steady:
            self._value = self.given
            return None
        motion = self._motion.copy()
        value = motion[0]
        if pace.age or pace.period > _EVERY_SAMPLE:
            rate = motion[1]
            acceleration = motion[2]
            ahead = min(pace.age, _EVERY_SAMPLE * pace.period) * self._sample_time
            known = ahead * ~self._interpolated
            value += known * (rate + known / 2 * acceleration)
            value += self._gap * max(0.0, 1 - (pace.age + 1) / pace.period)
            rate += known * acceleration
        self._value = value
        return motion

    def _differentiate(self, seconds: float) -> None:
        """Take the newest message, which came ``seconds`` after the one before, or 0."""
        given, before = self.given, self._read
        self._read = given
        self._unread = 0
        if not seconds:
            self._differences = (np.zeros(len(given)), np.zeros(len(given)))
            return
        old_slope, old_curvature = self._differences
        slope = (given - before) / seconds
        curvature = (slope - old_slope) / seconds
        acceleration = minmod(curvature, old_curvature)
        rate = minmod(slope, old_slope + seconds * acceleration) + seconds / 2 * acceleration
        self._differences = (slope, curvature)
        value = given.copy()
        positions = self._positions
        velocities = self._velocities
        speeds = given[velocities]
        stated = bool(np.count_nonzero(speeds) or np.count_nonzero(before[velocities]))
        # The mean of two velocities is the slope between their positions. One that is off by more
        # than that slope and their own difference is in other units, or its sender hangs.
        change = speeds - before[velocities]
        missed = np.abs(speeds - change / 2 - slope[positions])
        trusted = stated & (missed <= np.abs(slope[positions]) + np.abs(change))
        rate[positions] = np.where(trusted, speeds, rate[positions])
        sure = minmod(slope, old_slope)[velocities]
        acceleration[positions] = np.where(trusted, sure, acceleration[positions])
        value[velocities] = rate[positions]
        rate[velocities] = acceleration[positions]
        acceleration[velocities] = 0.0
        self._motion = np.array([value, rate, acceleration])
        # A stated velocity says where the next message will be. Without one, the reference goes
        # only where it was told to, and so trails by a period.
        self._interpolated[positions] = self._interpolated[velocities] = ~trusted
        if self.pace.period > _EVERY_SAMPLE:
            self._gap = self._value + self._sample_time * rate * ~self._interpolated - value
        else:
            self._gap = np.zeros(len(given))
