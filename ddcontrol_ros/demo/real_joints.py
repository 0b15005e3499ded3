"""The settings that suit a robot with friction, encoders and late commands."""

from __future__ import annotations

from typing import Any

import mujoco
import numpy as np

from ..arrays import Array
from ..sim.robot import Robot

# Far enough that a joint slides for many samples on end, near enough that it stays linear.
WANDER = {"rad": 0.2, "m": 0.1}
MAX_FALLS = 10  # from no gain, a balancing robot with real joints falls up to 30 times
BOX_SHARE = 1 / 3  # of the room between setpoint and box: the rest is for the loop's own errors


def real_joint_parameters(robot: Robot) -> dict[str, Any]:
    """Return the parameters of `demo --hardware` for this robot, by dotted name."""
    return {"lags": "auto", "delay": "auto", **motion_parameters(robot)}


def motion_parameters(robot: Robot) -> dict[str, Any]:
    """Return those of them that make it learn its feedforward."""
    parameters: dict[str, Any] = {"feedforward": "learned"}
    parameters["supervisor.max_falls"] = MAX_FALLS
    wander = _wander(robot)
    if wander.any():
        parameters["excitation.wander"] = wander.tolist()
    return parameters


def _wander(robot: Robot) -> Array:
    """A size for each state that is the position of a joint with a motor on it, and else zero."""
    model = robot.model
    settings = robot.settings
    on_joint = model.actuator_trntype == int(mujoco.mjtTrn.mjTRN_JOINT)
    driven = {model.joint(joint).name for joint in model.actuator_trnid[on_joint, 0]}
    positions = [place for place, name in enumerate(robot.sensors.joints) if name in driven]
    sizes = [WANDER[robot.sensors.units[i]] if i in positions else 0.0 for i in robot.channels]
    setpoint = settings.vector("setpoint")
    above = settings.vector("state_max") - setpoint
    below = setpoint - settings.vector("state_min")
    room = np.minimum(above, below).clip(min=0)
    return np.minimum(sizes, BOX_SHARE * room).round(6)
