"""What the names of signals tell about joints: which velocity belongs to which position."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array

# The word that makes a signal a position or a velocity. What is left of its name is the joint's.
_POSITION = re.compile(r"(?<![a-z])(positions?|pos|angle|q)(?![a-z])", re.IGNORECASE)
_VELOCITY = re.compile(r"(?<![a-z])(velocity|velocities|vel|speed|dq|qd)(?![a-z])", re.IGNORECASE)
_SPEED = re.compile(rf"{_VELOCITY.pattern}|twist|linear\.|angular\.", re.IGNORECASE)
_EFFORT = re.compile(r"(?<![a-z])(effort|torque|force)s?(?![a-z])", re.IGNORECASE)
_NAME_IN_BRACKETS = re.compile(r"\[\s*['\"]?([^\]'\"]*[^\]'\"\d\s][^\]'\"]*?)['\"]?\s*\]")


@dataclass(frozen=True)
class Joint:
    """Places in the state vector. ``velocity`` is None if only the position is measured."""

    position: int
    velocity: int | None = None


def named_joints(states: Sequence[str]) -> tuple[Joint, ...]:
    """Return the joints that the states' names show, such as position[a] with velocity[a].

    >>> named_joints(["/j:position[a]", "/j:velocity[a]", "/j:position[b]"])
    (Joint(position=0, velocity=1), Joint(position=2, velocity=None))
    """
    velocities = {_without(_VELOCITY, name): place for place, name in enumerate(states)}
    return tuple(
        Joint(place, velocities.get(key))
        for place, name in enumerate(states)
        if (key := _without(_POSITION, name)) is not None
    )


def paired(joints: Sequence[Joint]) -> tuple[Array, Array]:
    """Return the places of the positions that have a velocity, and those of their velocities."""
    pairs = [(joint.position, joint.velocity) for joint in joints if joint.velocity is not None]
    positions, velocities = np.array(pairs, int).reshape(-1, 2).T.copy()
    return positions, velocities


def joint_name(signal: str) -> str | None:
    """Return the name in a signal's brackets, as ``elbow`` in /joint_states:position[elbow]."""
    found = _NAME_IN_BRACKETS.search(signal)
    return found[1].strip() if found else None


def is_speed(signal: str) -> bool:
    """Tell whether a signal's name says that it is a velocity."""
    return bool(_SPEED.search(_field(signal)))


def is_position(signal: str) -> bool:
    """Tell whether a signal's name says that it is a position."""
    return bool(_POSITION.search(_field(signal)))


def is_effort(signal: str) -> bool:
    """Tell whether a signal's topic or field says that it is a torque or a force."""
    return bool(_EFFORT.search(signal.partition("[")[0]))


def names_a_speed(text: str) -> bool:
    """Tell whether any part of a text, brackets included, is a word for a velocity."""
    return bool(_VELOCITY.search(text.rpartition(":")[2]))


def commanded_positions(states: Sequence[str], inputs: Sequence[str]) -> list[int] | None:
    """Return, for inputs that command positions, the state that measures each; None if unclear.

    They are matched by joint name, or else in order if there are as many positions as inputs.
    """
    positions = [joint.position for joint in named_joints(states)]
    by_name = {joint_name(states[place]): place for place in positions}
    names = [joint_name(signal) for signal in inputs]
    if all(name is not None and name in by_name for name in names):
        return [by_name[name] for name in names]
    positions = positions or [place for place, name in enumerate(states) if not is_speed(name)]
    return positions if len(positions) == len(inputs) else None


def _field(signal: str) -> str:
    """Return a signal's path up to its brackets, where no user's name can mislead."""
    return signal.rpartition(":")[2].partition("[")[0]


def _without(word: re.Pattern[str], signal: str) -> str | None:
    field, found = word.subn("*", _field(signal), count=1)
    return f"{signal.rpartition(':')[0]}:{field}[{signal.partition('[')[2]}" if found else None
