"""Leaving a spell of bad data behind: a vibration, late commands, a robot that was held."""

from __future__ import annotations

from itertools import cycle

from ...data import Data
from ...mechanics.estimator import newest_part
from .inbox import WindowMessage

_SHARES = (0.5, 0.0, 0.25, 0.0)  # of the window, solve by solve; 0 leaves a solve to all of it
_FEWEST = 500  # samples; validation has let unstable gains through on fewer than 400


class Recency:
    """While a window gives no gain, every other solve tries only its newest half or quarter.

    Attributes:
        spoilt: For `LearnerRequest`, once such a part has given a certificate.
    """

    def __init__(self) -> None:
        self._shares = cycle(_SHARES)
        self.spoilt: tuple[str, int] | None = None

    def part(self, data: Data, window: int) -> Data | None:
        """Return the newest part of ``data`` if it is its turn. ``window`` is the most samples."""
        share, fewest = next(self._shares), min(_FEWEST, window // 2)
        raw = data.excerpt()
        # A full window holds a block less than its length, so it must not take twice the fewest.
        if not share or raw.samples < min(2 * _FEWEST, 0.9 * window):
            return None
        return newest_part(raw, max(fewest, round(share * raw.samples)))

    def keep(self, window: WindowMessage, part: Data) -> None:
        """Ask for all of ``window`` that is older than ``part`` to be dropped."""
        rows = sum(len(x) for x, _ in part.episodes or ())
        self.spoilt = window.cleared or "", max(0, window.total - rows)
