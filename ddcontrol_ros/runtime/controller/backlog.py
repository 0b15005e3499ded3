"""Keeping up with the states: those that queued, commands that left late, and time for chores."""

from __future__ import annotations

from ...arrays import Array
from ...signals import Partial

# Sample times by which a state may be older than the newest and still be answered. A short hiccup
# is worked off, as the default `state_timeout` is five sample times too.
_STALE = 5
_LONGEST_CHORE = 0.005  # s; twice the longest slice of checking a design for 14 states
_MOST_DEFERRALS = 20  # in a row, so that a loop that never has slack still takes designs

Reading = tuple[Array | None, float | None]
"""The values of a message, or None if it lacked one, and its stamp in seconds, if it has one."""


class Backlog:
    """Keeps old states from being answered, which would feed the robot old commands.

    Args:
        sample_time: Seconds from one command to the next.

    Attributes:
        overtaken: How many states got no command because much newer ones were waiting.
    """

    def __init__(self, sample_time: float) -> None:
        self.overtaken = 0
        self._sample_time = sample_time
        self._passed_over: dict[str, Reading] = {}
        self._last_sent = float("-inf")
        self._last_arrived = float("-inf")
        self._deferrals = 0

    def admit(self, topic: str, reading: Reading, behind: float) -> Reading | None:
        """Return what to give `Controller.sense` for one message, or None to pass it over.

        If the newest message of a queue is unusable, as another driver's on a shared topic is,
        the last state that was passed over takes its place.

        Args:
            topic: Where the message came from.
            reading: What it holds.
            behind: Seconds by which it is older than the newest waiting message of its topic.
        """
        if reading[0] is None:
            return reading if behind else self._passed_over.pop(topic, reading)
        if behind > _STALE * self._sample_time:
            self.overtaken += 1
            if not isinstance(reading[0], Partial):  # a part is no use without its fellows
                self._passed_over[topic] = reading
            return None
        self._passed_over.pop(topic, None)
        return reading

    def answered(self, arrived: float, sent: float, real_time: bool = True) -> bool:
        """Note a command, and return whether it was too late to act on the next state.

        Args:
            arrived: When its state came, in seconds.
            sent: When it left, on the same clock.
            real_time: Whether the robot runs on that clock. A simulation may wait for us, and then
                only a state that came before the previous command left shows lateness.
        """
        queued = arrived < self._last_sent
        self._last_sent = sent
        self._last_arrived = arrived
        return queued or (real_time and sent - arrived > self._sample_time)

    def overran(self, now: float) -> bool:
        """Return whether the last command's book-keeping has kept the next state waiting.

        Args:
            now: Seconds, on the clock of `answered`.
        """
        return now - self._last_sent > self._sample_time

    def has_slack(self, now: float) -> bool:
        """Return whether a chore may begin, which it may not just as the next state is due.

        Args:
            now: Seconds, on the clock of `answered`.
        """
        T = self._sample_time
        margin = min(T / 2, _LONGEST_CHORE)
        due = T - margin < now - self._last_arrived < T + 2 * margin
        self._deferrals = self._deferrals + 1 if due else 0
        if self._deferrals > _MOST_DEFERRALS:
            self._deferrals = 0
        return not self._deferrals
