"""The times that the nodes share, and periodic work on a clock that may jump either way."""

from __future__ import annotations

import math

BATCH_PERIOD = 0.1  # s between batches: short beside a solve period, long beside a sample
#: Blocks, a second at the usual rates. A push is over by then, a joint has braked from full speed,
#: and a servo has answered its command. So what lasts this long is no transient.
PATIENCE = 5
#: Seconds after which a running process has been found. Fast DDS announces one every 3 s, and two
#: announcements may go unheard.
DISCOVERY_PATIENCE = 10.0
PARTING = 2.0  # s for which a controller that ends waits for a child process to do so
_LONGEST_INTERVAL = 0.5  # s between windows, so that a solve never works on old data


def window_interval(period: float) -> float:
    """Return how often the window is sent: a whole fraction of the period, so it is never old."""
    return period / math.ceil(period / _LONGEST_INTERVAL)


class Timer:
    """Comes due ``period`` seconds after it last did, the first time after it is first asked.

    One that is asked only when a message comes should allow for its jitter: up to ``slack``
    seconds early will do, without a change in the average rate.
    """

    def __init__(self, period: float, slack: float = 1e-9) -> None:
        self.period, self._slack = period, slack
        self._last: float | None = None

    def due(self, now: float) -> bool:
        if self._last is None or now < self._last - self._slack:
            self._last = now
        late = now - self._last - self.period
        if late < -self._slack:
            return False
        self._last = now - late if late < self.period / 4 else now
        return True
