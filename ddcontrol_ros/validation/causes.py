"""The kinds of refusal."""

from __future__ import annotations

import enum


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


#: The causes for which the data contradict the model, and are not merely too poor.
CONTRADICTIONS = (Cause.MEMORY, Cause.ACTUATOR, Cause.REPEATS, Cause.LATE_INPUT)
#: The causes for which a gain had its proof, and failed validation.
OBJECTIONS = (Cause.MEMORY, Cause.UNCONFIRMED, Cause.ACTUATOR, Cause.REPLAY)
