"""A design as python-control systems."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import Error
from ..plants import PlantSet


class Systems(NamedTuple):
    """Two `control.StateSpace` systems, on deviations from the operating point.

    Attributes:
        plant: The set's centre, from the inputs to the states.
        law: The controller with its memory and integrators, from the states to the inputs. The
            feedback is positive: close it with ``control.feedback(plant, law, sign=1)``.
    """

    plant: Any
    law: Any


def to_systems(
    plants: PlantSet,
    K: Array,
    states: Sequence[str],
    inputs: Sequence[str],
    sample_time: float | None,
) -> Systems:
    """Build the systems for `Design.to_control`, whose arguments these are.

    Raises:
        Error: python-control is not installed.
    """
    try:
        import control
    except ImportError:
        raise Error("to_control needs python-control: pip install control") from None
    memory = plants.memory
    n = memory.n
    names = _signal_names([*inputs, *memory.names(states, inputs)])
    input_names = names[: memory.m]
    xi = names[memory.m :]
    step = sample_time or True
    kept = memory.measured
    plant = control.ss(
        plants.A[:kept, :kept], plants.B[:kept], np.eye(n, kept), np.zeros((n, memory.m)), step,
        inputs=input_names, outputs=xi[:n], states=xi[:kept], name="plant",
    )  # fmt: skip
    past = (plants.A + plants.B @ K)[n:]
    law = control.ss(
        past[:, n:], past[:, :n], K[:, n:], K[:, :n], step,
        inputs=xi[:n], outputs=input_names, states=xi[n:], name="law",
    )  # fmt: skip
    return Systems(plant, law)


def _signal_names(names: Sequence[str]) -> list[str]:
    """Replace dots, which python-control reserves, and number the names that then repeat."""
    found: list[str] = []
    for name in names:
        plain = name.replace(".", "_")
        while plain in found:
            plain += f"_{len(found)}"
        found.append(plain)
    return found
