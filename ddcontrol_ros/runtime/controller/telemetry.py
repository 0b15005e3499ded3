"""The numbers behind one command, for plotting. Nothing is worked out until they are asked for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ..protocol.law import Law

OF_STATES = ("state", "reference", "error")
OF_INPUTS = ("feedback", "feedforward", "excitation", "command")


class Terms(NamedTuple):
    """What went into a command.

    Attributes:
        command: After the limits.
        unlimited: Before them.
        excitation: The part of that which is dither or a pulse.
        law: What gave the rest, or None if it is all feedforward.
        friction: The compensation for the reference's own motion, if any.
    """

    command: Array
    unlimited: Array
    excitation: Array
    law: Law | None = None
    friction: Array | None = None


def names(settings: Settings) -> list[str]:
    """Return ``KIND/SIGNAL`` for each entry of `values`."""
    sides = (OF_STATES, settings.states), (OF_INPUTS, settings.inputs)
    return [f"{kind}/{name}" for kinds, signals in sides for kind in kinds for name in signals]


def values(x: Array | None, setpoint: Array, terms: Terms) -> Array:
    """Return the numbers. ``setpoint`` is the reference where there is no law."""
    law = terms.law
    feedforward = rest = terms.unlimited - terms.excitation
    if law:
        setpoint = law.setpoint
        on_the_reference = law.equilibrium.copy()
        on_the_reference[law.gain.memory.measured :] = 0.0  # what integrators supply is feedback
        feedforward = law.command(on_the_reference)
    if terms.friction is not None:
        feedforward = feedforward + terms.friction
    if x is None:
        x = np.full(len(setpoint), np.nan)
    of_inputs = rest - feedforward, feedforward, terms.excitation, terms.command
    return np.concatenate((x, setpoint, setpoint - x, *of_inputs))
