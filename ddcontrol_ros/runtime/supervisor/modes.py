"""What can happen to the controller, and whether it drives afterwards."""

from __future__ import annotations

import enum
from typing import NamedTuple


class Mode(enum.Enum):
    """While it is `DRIVING`, the status gives the gain's `Standing` in its place."""

    WAITING = "waiting"
    DISABLED = "disabled"
    FALLEN = "fallen"
    DRIVING = "driving"


class Event(enum.Enum):
    """`TRANSITIONS` and `POLICY` say what follows from each."""

    STATE = "a state in the box"
    STRAY = "a state outside it"
    TIMEOUT = "states stop"
    DISABLE = "disable"
    ENABLE = "enable"
    LISTEN = "something else is to drive"
    TAKE_OVER = "it no longer does"
    # From the envelope monitor.
    FALL = "too long outside"
    FALLS = "it falls again and again"
    THROWN_OUT = "the law held it outside its box"
    STALL = "an input stays at its limit without progress"
    RUNAWAY = "the robot has lost ground against it, and goes on losing more"
    FREE = "it follows again"
    SWINGS = "swings do not die away"
    WILD_SWINGS = "they reach a limit or leave the box"
    # From the cold start.
    UNCAUGHT = "no first law holds the robot"
    # From the monitors that use a design's model.
    PASSED = "the gain has served its probation"
    GROWTH = "the state grows under it"
    CHANGE = "the plant has changed"
    NO_RESPONSE = "the robot does not answer"
    AS_DESIGNED = "it answers as the proven design says again"
    DIFFERENT = "it answers again, as another plant"


class Report(NamedTuple):
    """An event, with a clause for the user, and the place of the input that swings."""

    event: Event
    reason: str = ""
    input: int | None = None


TRANSITIONS = {
    (Mode.WAITING, Event.STATE): Mode.DRIVING,
    (Mode.WAITING, Event.STRAY): Mode.DRIVING,
    (Mode.WAITING, Event.DISABLE): Mode.DISABLED,
    (Mode.DRIVING, Event.TIMEOUT): Mode.WAITING,
    (Mode.DRIVING, Event.FALL): Mode.FALLEN,
    (Mode.DRIVING, Event.DISABLE): Mode.DISABLED,
    (Mode.DRIVING, Event.LISTEN): Mode.WAITING,
    (Mode.FALLEN, Event.LISTEN): Mode.WAITING,
    (Mode.FALLEN, Event.STATE): Mode.DRIVING,
    (Mode.FALLEN, Event.DISABLE): Mode.DISABLED,
    (Mode.DISABLED, Event.ENABLE): Mode.WAITING,
}
"""An event that is not listed for the present mode leaves it as it is."""
