"""The kinds of refusal, and what a check has found."""

from __future__ import annotations

import enum
from dataclasses import dataclass


class Cause(enum.Enum):
    """Why a plant set gave no certificate."""

    TOO_WIDE = enum.auto()  # no gain stabilises the whole set
    UNSEEN = enum.auto()  # the data miss a direction altogether
    DEMAND = enum.auto()  # it can be stabilised, but not with that decay or pattern
    LEVEL = enum.auto()  # it can be stabilised, but not to that gamma
    MEMORY = enum.auto()  # the gain is unstable on a longer-memory fit
    NUMERICS = enum.auto()
    UNCONFIRMED = enum.auto()  # it is stable on that fit, but within the fit's own error
    ACTUATOR = enum.auto()  # it is unstable outside a dead band, or below a driver's limit
    REPLAY = enum.auto()  # it only continues a smooth input
    REPEATS = enum.auto()  # the readings repeat under new stamps
    LATE_INPUT = enum.auto()  # an input is logged a row late
    NO_EFFECT = enum.auto()  # the states do not answer an input
    POSE = enum.auto()  # the gain is unstable with the inertia of a pose that was visited
    SHORT_LOG = enum.auto()  # the log is too short to rule out a slow mode that feedback held
    DROWNED = enum.auto()  # a load outweighs the inputs everywhere, and may have caused them
    IDLE = enum.auto()  # the only gain that the data allow does next to nothing
    SPARE_DELAY = enum.auto()  # no gain was found that survives the further delay asked for
    AHEAD = enum.auto()  # the states move before an input does, which may have answered a load
    NO_PID = enum.auto()  # a gain on all of ξ could be certified, but no PID that was found


@dataclass(frozen=True)
class Finding:
    """What speaks against a gain, or holds it back.

    Attributes:
        cause: Its kind.
        angle: The frequency at which it shows, in radians a sample, if it has one.
        subject: The inputs or the pose that it concerns, as text.
    """

    cause: Cause
    angle: float | None = None
    subject: str = ""


#: The causes for which the data contradict the model, and are not merely too poor.
CONTRADICTIONS = (Cause.MEMORY, Cause.ACTUATOR, Cause.REPEATS, Cause.LATE_INPUT, Cause.POSE)
#: The causes that another gain for the same plants may avoid, the likeliest first.
CURABLE = (Cause.POSE, Cause.ACTUATOR, Cause.UNCONFIRMED, Cause.REPLAY, Cause.MEMORY)
#: The causes for which a gain had its proof, and failed validation.
OBJECTIONS = (
    *CURABLE,
    Cause.NO_EFFECT,
    Cause.SHORT_LOG,
    Cause.DROWNED,
    Cause.IDLE,
    Cause.SPARE_DELAY,
    Cause.AHEAD,
    Cause.NO_PID,
)
