"""Whether a result is published now. `publishing_policy.py` compares it with the last design."""

from __future__ import annotations

from typing import NamedTuple

from ...settings import Settings
from ...synthesis.result import Result
from ..protocol.law import Gain
from .inbox import Inbox
from .motion import MotionLearner
from .publisher import CHANGED, RELOADED, Publisher
from .publishing_policy import as_good, reason_to_replace, reason_to_wait, unanswered_input


class Decision(NamedTuple):
    """The cause for which a result is published, or else what the user should know against it."""

    cause: str | None = None
    objection: str | None = None


def decide(
    result: Result,
    requested: str | None,
    settings: Settings,
    inbox: Inbox,
    motion: MotionLearner,
    publisher: Publisher,
) -> Decision:
    """Decide on a result. One that a person has ``requested`` need not be better than the last."""
    if result.K is None:
        return Decision(objection=motion.sticking() if inbox.robot.excited else None)
    if publisher.has_failed(result.K):
        return Decision(objection="the data still give the gain that failed on the robot")
    if objection := unanswered_input(result, settings) or motion.objection():
        return Decision(objection=objection)
    if requested:
        return Decision(requested)
    last = publisher.gain
    if last and not publisher.void:
        return Decision(_cause_to_replace(last, result, settings, inbox, motion))
    if last and publisher.void == RELOADED and not as_good(last, result):
        return Decision(objection=f"{RELOADED}, and the data since give only a poor gain so far")

    total = inbox.window.total - motion.first
    present = None if inbox.falling else publisher.sound_gain or Gain.initial(settings)
    if present and motion.young and total < settings.synthesis_window:
        return Decision(objection="a gain is found, but waits for more of the joints' motion")
    changed = publisher.void in (CHANGED, RELOADED)
    if wait := reason_to_wait(present, result, settings, total, changed):
        return Decision(objection=f"a gain is found, but waits for more data: {wait}")
    return Decision(publisher.void or "the first design")


def _cause_to_replace(
    last: Gain, result: Result, settings: Settings, inbox: Inbox, motion: MotionLearner
) -> str | None:
    news = motion.outdates(last)
    if news and as_good(last, result):
        return news
    if news and motion.body_news(last.mechanics):
        return None
    return reason_to_replace(last, result, settings, inbox.robot.setpoint)
