"""Where the excitation is to go, and when more data would gain so little that it can fade."""

from __future__ import annotations

from ...arrays import Array
from ...settings import Settings
from ...synthesis.result import Result
from ...synthesis.settling import wants_data
from ..protocol.messages import Focus
from .focus import focus_for
from .motion import MotionLearner
from .publishing_policy import unhindered

_GROWTH = 1.5  # the factor on the samples from one look to the next; the error falls by a third
_LITTLE = 0.01  # of the cost; more data cannot gain more than was lost
_AMPLE_MARGIN = 4.0  # where there is no cost: the set could be twice as wide in every direction
_LEAST_SAMPLES = 250  # before the first look, and at least 30 for each coefficient of a row
_OVERFLOW = 1.25  # windows of samples, after which more only replace others
_COSTLY = 1.1  # times the centre's optimum: the set is so wide that it holds the gain back
_TRIES = 4  # windows of samples, each of which may then give a narrower set than the last
# The margin that an arm's data are to have, for the errors of poses that it has yet to visit.
# On five simulated arms, the whole workspace took up to four fifths of it.
_ROOM_FOR_POSES = 8.0
_WANDERED = 10.0  # s: the wander's onset and its longest period. Unseen friction gets twice that


class ExcitationSchedule:
    """Asks, each time the data have grown by half, what the gain of the last look costs now.

    That loss estimates the error that was left then. Each look that finds it under 1 % takes half
    of the level away, and each other look gives all of it back.

    Attributes:
        level: Of the excitation, from 1 to 0.
        focus: Where an automatic excitation is to put its power.
    """

    def __init__(self, size: int) -> None:
        self._least = max(_LEAST_SAMPLES, 30 * size)
        self.focus: Focus | None = None
        self.restart()

    def restart(self) -> None:
        self.level = 1.0
        self._earlier: Array | None = None
        self._next = float(self._least)

    def follow(self, result: Result, total: int, motion: MotionLearner, settings: Settings) -> None:
        """Take a `step`, allowing for what the mechanics still need, and choose the focus."""
        window, narrow = settings.synthesis_window, False
        if motion.follows_pose and self.level and total < window:
            narrow = result.certified and (result.margin or 0.0) < _ROOM_FOR_POSES
        unmeasured = motion.wants_motion and any(settings.excitation_wander)
        if settings.excitation_wander == "auto":  # as large as it may be, so it shows all at once
            unmeasured = total * settings.sample_time < _WANDERED * (1 + unmeasured)
        self.step(result, total, window, narrow or unmeasured)
        if settings.excitation_amplitude == "auto" and self.level:
            self.focus = focus_for(result, narrow or wants_data(result) or not unhindered(result))

    def step(self, result: Result, total: int, window: int, unfinished: bool = False) -> None:
        """Take the newest result, from a window into which ``total`` samples have gone.

        It is ``unfinished`` while something besides the gain needs more data.
        """
        if result.K is None or not result.certified:
            return
        costly = result.objective.centred and result.cost_ratio > _COSTLY
        costly |= wants_data(result) and total < window
        if (costly or unfinished) and total < _TRIES * window:
            return
        if total >= _OVERFLOW * window:
            self.level = 0.0
        elif total >= self._next:
            settled = None
            if pace := result.pace:  # Its weights change with the data, so no costs compare.
                ample = (result.margin or 0.0) >= _AMPLE_MARGIN and total >= _TRIES * self._least
                settled = ample or pace.limit in (None, "input")
            elif self._earlier is not None and self._earlier.shape == result.K.shape:
                if result.cost is None:
                    settled = (result.margin or 0.0) >= _AMPLE_MARGIN
                else:
                    settled = (result.cost_of(self._earlier) or 0.0) <= (1 + _LITTLE) * result.cost
            if settled is not None:
                self.level = max(0.0, self.level - 0.5) if settled else 1.0
            self._earlier = result.K
            self._next = _GROWTH * total if self.level else float("inf")
