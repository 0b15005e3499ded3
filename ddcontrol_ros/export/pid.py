"""A certified PID in another library's names and units. The text is in the templates."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from .. import __version__
from ..certificate.document import Design
from ..errors import InputError
from ..mechanics.dead_band import SETS_IN, effective
from ..runtime.protocol.messages import HUGE
from ..settings import Settings
from ..signals.joints import is_speed, joint_name
from .laws import Proof, prove
from .robot import is_ros_signal
from .text import template

#: Each target's template.
TARGETS = {
    "ros2_control": "ros2_control.yaml",
    "gazebo": "gazebo.sdf",
    "arduino": "arduino.h",
    "wpilib": "wpilib.java",
    "simple-pid": "simple_pid.txt",
}
_ROS_CONTROLLERS = ("pid_controller", "joint_trajectory_controller")


def pid_text(design: Design, target: str, settings: Settings) -> str:
    """Return a design's PID for another library, once the law that this runs is certified too.

    Args:
        design: One with a sample time.
        target: A key of `TARGETS`.
        settings: The robot's, with its signals in the design's order. They give the limits.

    Raises:
        InputError: The design is no certified PID, or the target cannot run it safely.
    """
    if not (design.certified and design.verify()):
        raise InputError(
            "only a certified PID is exported, and this design's certificate does not hold for "
            "all of its plants. Follow the advice of `ddcontrol design`, and design again"
        )
    if not design.pid:
        raise InputError(
            f"--to {target} takes a PID, and this design is a state feedback. "
            "Design with --law pi, pd or pid, or export this one --to c"
        )
    axes = _axes(design, settings)
    proofs: dict[str, Proof] = {}
    refused: dict[str, str] = {}
    for controller in _ROS_CONTROLLERS if target == "ros2_control" else (target,):
        try:
            _require_fit(controller, axes)
            proofs[controller] = prove(design, controller)
        except InputError as error:
            refused[controller] = str(error)
    if not proofs:
        raise InputError(". ".join(f"{name} is refused: {why}" for name, why in refused.items()))
    return template(TARGETS[target]).render(
        version=__version__,
        design=design,
        axes=axes,
        proofs=proofs,
        refused=refused,
        huge=HUGE,
        sets_in=SETS_IN,
    )


def _axes(design: Design, settings: Settings) -> list[dict[str, Any]]:
    """Return what the templates need of each input."""
    assert design.pid
    states = [settings.states[loop.state] for loop in design.pid]
    names = [joint_name(state) if is_ros_signal(state) else state for state in states]
    joints = [re.sub(r"[^A-Za-z0-9_/.-]+", "_", name or "").strip("_") for name in names]
    if "" in joints or len(set(joints)) < len(joints):
        joints = [f"joint{j + 1}" for j in range(len(joints))]
    band = np.zeros(len(joints)) if design.dead_band is None else design.dead_band
    least, most = (settings.vector(name).clip(-HUGE, HUGE) for name in ("input_min", "input_max"))
    low, high, start = effective(np.array([least, most, settings.vector("initial_input")]), band)
    return [
        {
            **vars(loop),
            "sign": -1 if min(loop.p, loop.i, loop.d) < 0 else 1,
            "suffix": j + 1 if j else "",
            "joint": joints[j],
            "state": states[j],
            "input": settings.inputs[j],
            "reads": "velocity"
            if is_speed(states[j]) or is_speed(design.states[loop.state])
            else "position",
            "command": "position" if settings.holds_position else _command(settings.inputs[j]),
            "low": low[j],
            "high": high[j],
            "start": start[j],
            "band": band[j],
            "least": least[j],
            "most": most[j],
            "setpoint": settings.vector("setpoint")[loop.state],
            "wrap": settings.vector("wrap")[loop.state],
        }
        for j, loop in enumerate(design.pid)
    ]


def _command(signal: str) -> str:
    """Return what an input commands. It is an effort unless its ROS name says otherwise."""
    name = signal.partition("[")[0] if is_ros_signal(signal) else ""
    if re.search("effort|torque|force", name):
        return "effort"
    if is_speed(name.replace(":", "/")):  # The topic counts too.
        return "velocity"
    return "position" if "position" in name else "effort"


def _require_fit(controller: str, axes: list[dict[str, Any]]) -> None:
    """Refuse gains and signals that a controller has no place for."""
    commands = {axis["command"] for axis in axes}
    mixed = any(axis["sign"] * axis[term] < 0 for axis in axes for term in "pid")
    if controller in ("arduino", "wpilib") and mixed:
        raise InputError("it takes no p, i and d of different signs. Export --to c")
    if controller in ("gazebo", *_ROS_CONTROLLERS) and any(axis["band"] for axis in axes):
        raise InputError("it cannot add the design's dead band to its command. Export --to c")
    if controller == "gazebo" and commands != {"effort"}:
        raise InputError("its PID commands a force, and this design does not. Export --to c")
    if controller in _ROS_CONTROLLERS and "position" in commands:
        raise InputError("its first command would be a position near 0. Export --to c")
    reads = {axis["reads"] for axis in axes}
    if controller == "joint_trajectory_controller" and (reads != {"position"} or len(commands) > 1):
        raise InputError("it controls only positions, and with one kind of command")
