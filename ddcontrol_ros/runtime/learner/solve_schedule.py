"""When to solve: on the beat of the period, and only if the answer may be a new one."""

from __future__ import annotations

from ...settings import Settings
from ...synthesis.result import Result
from ..protocol.law import Gain
from ..protocol.timing import window_interval
from .inbox import WindowMessage
from .motion import MotionLearner

_EARLY = 2.0  # s by which a window that ends with a fall may bring a solve forward
# Of the last solve's samples: the new ones that are worth another. They move its estimate by about
# half a standard error, and by a sixth.
_NEWS = 0.25
_NEWS_WITHOUT_A_GAIN = 0.03


class SolveClock:
    """When the next solve is due."""

    def __init__(self) -> None:
        self._solved_at: float | None = None
        self._unsolved = False
        self._just_taken = False

    def window_came(self) -> None:
        self._unsolved = self._just_taken = True

    def due(self, now: float, period: float, urgent: bool) -> bool:
        if self._solved_at is None or now < self._solved_at:
            self._solved_at = now
        # A window that has just come is worth being a little early for, and waiting a little for.
        slack = window_interval(period) / 2
        early = _EARLY if urgent else slack if self._just_taken else -slack
        self._just_taken = False
        return self._unsolved and now - self._solved_at >= period - early

    def solved(self, now: float | None) -> None:
        """Note a solve; one on request, at no known time, leaves the beat as it is."""
        self._unsolved = False
        self._solved_at = self._solved_at if now is None else now


class NewSamples:
    """Counts the samples since the last solve, and tells whether they are worth another."""

    def __init__(self) -> None:
        self._total = 0  # of the window, at that solve

    def worth_solving(
        self,
        last: Result | None,
        window: WindowMessage,
        gain: Gain | None,
        motion: MotionLearner,
        settings: Settings,
    ) -> bool:
        """Tell whether the answer may differ from the ``last``. ``gain`` still serves, if any."""
        fresh = window.total - self._total
        if not (last and settings.synthesis_improvement) or fresh < 0 or window.urgent:
            return True
        if gain and motion.outdates(gain):
            return True
        samples = min(last.samples, window.total - motion.first)
        # The bandwidth for a settling time follows the data, so there half the news is enough.
        news = _NEWS / (1 + settings.settles) if gain else _NEWS_WITHOUT_A_GAIN
        return fresh >= news * samples

    def growing(self, samples: int, window: WindowMessage, settings: Settings) -> bool:
        """Tell whether data of so many samples grow quickly enough for the next solve to be due."""
        return (
            _NEWS * samples < window.total - self._total
            and window.total < settings.synthesis_window
        )

    def solved(self, window: WindowMessage) -> None:
        self._total = window.total
