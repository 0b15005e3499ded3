"""The controller's modes, as one state machine.

`DRIVING` stands for four inner modes that tell how the gain stands. That is remembered while
the controller does not drive, so it resumes where it left off.
"""

from __future__ import annotations

import enum


class Mode(enum.Enum):
    WAITING = "waiting"
    DISABLED = "disabled"
    FALLEN = "fallen"
    PASSIVE = "passive"
    DRIVING = "driving"

    EXPLORING = "exploring"
    PROBATION = "probation"
    RUNNING = "running"
    RELEARNING = "relearning"
    HOLDING = "holding"


class Event(enum.Enum):
    STATE = "a state in the box"
    STRAY = "a state outside it"
    TIMEOUT = "states stop"
    FALL = "too long outside"
    DISABLE = "disable"
    ENABLE = "enable"

    TAKE = "a design is taken"
    PROVE = "it proves itself"
    RETURN = "back to an earlier design"
    DISCARD = "back to the initial gain"
    CONTRADICT = "the plant has changed"
    HOLD = "the robot does not answer"
    RESUME = "it answers again"


_STANDINGS = (Mode.EXPLORING, Mode.PROBATION, Mode.RUNNING, Mode.RELEARNING)

TRANSITIONS = {
    (Mode.WAITING, Event.STATE): Mode.DRIVING,
    (Mode.WAITING, Event.STRAY): Mode.DRIVING,
    (Mode.WAITING, Event.DISABLE): Mode.DISABLED,
    (Mode.DRIVING, Event.TIMEOUT): Mode.WAITING,
    (Mode.DRIVING, Event.FALL): Mode.FALLEN,
    (Mode.DRIVING, Event.DISABLE): Mode.DISABLED,
    (Mode.FALLEN, Event.STATE): Mode.DRIVING,
    (Mode.FALLEN, Event.DISABLE): Mode.DISABLED,
    (Mode.DISABLED, Event.ENABLE): Mode.WAITING,
    (Mode.PROBATION, Event.PROVE): Mode.RUNNING,
    **{(mode, Event.TAKE): Mode.PROBATION for mode in _STANDINGS},
    **{(mode, Event.RETURN): Mode.RUNNING for mode in _STANDINGS},
    **{(mode, Event.DISCARD): Mode.EXPLORING for mode in _STANDINGS},
    **{(mode, Event.CONTRADICT): Mode.RELEARNING for mode in _STANDINGS},
}


class ModeMachine:
    """Follows `TRANSITIONS`. An event that is not listed for the present mode changes nothing."""

    def __init__(self, start: Mode) -> None:
        self.outer = start
        self.inner = Mode.EXPLORING
        self.holding = False
        """The robot does not answer. The inner mode goes on when it does."""
        self.frozen = False
        """No design is taken and nothing is excited; every other rule holds."""

    def on(self, event: Event) -> bool:
        """Return whether the event changed the mode."""
        before = self.outer, self.inner
        if event in (Event.HOLD, Event.RESUME):
            self.holding = event is Event.HOLD
        self.outer = TRANSITIONS.get((self.outer, event), self.outer)
        self.inner = TRANSITIONS.get((self.inner, event), self.inner)
        return (self.outer, self.inner) != before

    @property
    def name(self) -> str:
        """The mode as the status topic gives it."""
        if self.outer is not Mode.DRIVING:
            return self.outer.value
        if self.holding:
            return Mode.HOLDING.value
        return "frozen" if self.frozen else self.inner.value
