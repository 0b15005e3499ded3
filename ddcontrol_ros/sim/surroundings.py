"""What acts on a simulated robot from outside: random forces, pushes, a payload and resets."""

from __future__ import annotations

import mujoco
import numpy as np

from ..arrays import Array
from ..errors import InputError
from .model import PAYLOAD, WEIGHTLESS, custom_numeric


class Surroundings:
    """Draws and applies the outside forces of each sample.

    Args:
        model: From `load_model`. Its payload is changed in place.
        random: The robot's source of randomness.

    Raises:
        InputError: The model's "disturbance" or "scatter" has the wrong length.
    """

    def __init__(self, model: mujoco.MjModel, random: np.random.Generator) -> None:
        self._model = model
        self._random = random
        self._forces = _per_freedom(model, "disturbance")
        self._scatter = _per_freedom(model, "scatter")
        self._payload = model.body(PAYLOAD).id
        self._push = np.zeros(3)
        self._push_samples = 0

    def carry(self, payload: float) -> None:
        """Set the mass at the load point, in kg."""
        model = self._model
        mass = max(payload, WEIGHTLESS)
        if mass != model.body_mass[self._payload]:
            model.body_inertia[self._payload] *= mass / model.body_mass[self._payload]
            model.body_mass[self._payload] = mass
            model.geom(PAYLOAD).rgba[3] = payload > 0
            mujoco.mj_setConst(model, mujoco.MjData(model))

    def push(self, force: Array, samples: int) -> None:
        """Apply ``force`` (3,), in N, at the load point for the next ``samples``."""
        self._push = force
        self._push_samples = samples

    def scattered(self, factor: float) -> Array:
        """Draw how far a reset puts each degree of freedom from the start, in m or rad."""
        return factor * self._scatter * self._random.uniform(-1, 1, self._model.nv)

    def before_sample(self, data: mujoco.MjData, disturbance: float) -> None:
        """Apply the push, and new random forces of ``disturbance`` times the model's size."""
        forces = disturbance * self._forces
        data.qfrc_applied[:] = forces * self._random.standard_normal(len(forces))
        if self._push_samples:
            data.xfrc_applied[self._payload, :3] = self._push

    def after_sample(self, data: mujoco.MjData) -> None:
        """Take the push off again."""
        if self._push_samples:
            self._push_samples -= 1
            data.xfrc_applied[self._payload] = 0


def _per_freedom(model: mujoco.MjModel, name: str) -> Array:
    given = custom_numeric(model, name)
    if given is None:
        return np.zeros(model.nv)
    if len(given) not in (1, model.nv):
        raise InputError(f"the model's {name} needs 1 or {model.nv} numbers, not {len(given)}")
    return np.ones(model.nv) * given
