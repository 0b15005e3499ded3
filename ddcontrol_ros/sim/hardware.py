"""What real joints and drives add to an ideal robot: friction, encoders, lag and lateness."""

# ruff: noqa: RUF009  (`_effect` only makes a dataclass field)
from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import mujoco
import numpy as np

from ..arrays import finite, number
from ..errors import InputError
from .model import custom_numeric

PER_JOINT = ("friction", "encoder_step")


def _effect(doc: str) -> Any:
    return field(default=None, metadata={"doc": doc})


@dataclass(frozen=True)
class Hardware:
    """The effects of real hardware, fixed for a run. Each is also a parameter of the node.

    An effect that is None is off, or with ``preset`` has the value of the model's custom numeric
    of the same name. Zero always switches it off. ``friction`` and ``encoder_step`` take one
    number, or one for each named hinge or slide joint, in the model's order.

    Args:
        friction: Dry friction, in N or N·m.
        encoder_step: One count of the encoder, in m or rad.
        velocity_filter: Time constant of the filter on an encoder's differences, in s.
        motor_lag: Time constant with which each motor follows its command, in s.
        lateness: Share of a sample by which each command acts late, from 0 to 1.
        preset: Take the effects that are None from the model.

    Raises:
        InputError: A value is negative or not finite, or ``lateness`` is above 1.
    """

    friction: Any = _effect("Dry friction of each joint, in N or N·m")
    encoder_step: Any = _effect("One count of each joint's encoder, in m or rad")
    velocity_filter: Any = _effect("Time constant of the filter on an encoder's differences, in s")
    motor_lag: Any = _effect("Time constant with which each motor follows its command, in s")
    lateness: Any = _effect("Share of a sample by which each command acts late, from 0 to 1")
    preset: bool = False

    def __post_init__(self) -> None:
        for name in EFFECTS:
            value = getattr(self, name)
            if value is None:
                continue
            if name in PER_JOINT:
                value = tuple(number(each, name) for each in finite(value, name).reshape(-1))
            else:
                value = number(value, name)
            object.__setattr__(self, name, value)
        if (self.lateness or 0) > 1:
            raise InputError(
                f"lateness must be at most 1 sample, got {self.lateness:g}; "
                "`delay` adds whole samples"
            )

    def filled_in(self, model: mujoco.MjModel, joints: Sequence[str]) -> Hardware:
        """Return these effects with no None left, and with an entry for each joint.

        Args:
            model: Holds the preset.
            joints: The names of its hinge and slide joints.

        Raises:
            InputError: A list has the wrong length, or the preset is wanted and there is none.
        """
        values = {name: getattr(self, name) for name in EFFECTS}
        if self.preset:
            for name in EFFECTS:
                if values[name] is None:
                    values[name] = custom_numeric(model, name)
            if all(value is None for value in values.values()):
                raise InputError(
                    f"the model has no hardware preset: give some of {', '.join(EFFECTS)} as "
                    "simulator parameters, or as custom numerics in the model"
                )
        values = {name: 0.0 if value is None else value for name, value in values.items()}
        for name in PER_JOINT:
            count = np.size(values[name])
            if count not in (1, len(joints)):
                raise InputError(
                    f"{name} needs one number, or one for each joint "
                    f"({', '.join(joints) or 'the model has none'}), got {count}"
                )
            values[name] = np.ones(len(joints)) * values[name]
        return Hardware(**values)


EFFECTS = tuple(row.name for row in fields(Hardware) if "doc" in row.metadata)
