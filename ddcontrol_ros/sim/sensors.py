"""What a model's sensors read: encoders on its joints, an IMU and odometry."""

from __future__ import annotations

import math
from collections.abc import Sequence

import mujoco
import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..signals import Signal
from .model import FREE, HINGE, SLIDE

# Standard deviations of the "good" sensors, and each grade's factor on them.
NOISE = {"m": 1e-4, "rad": 2e-4, "m/s": 2e-3, "rad/s": 4e-3, "m/s²": 2e-2}
GRADES = {"perfect": 0.0, "good": 1.0, "cheap": 10.0}

_AXES = ("x", "y", "z")
_ANGLES = ("roll", "pitch", "yaw")
_FRAME_CHANNELS = {
    "imu": [
        ("orientation", _ANGLES, "rad"),
        ("angular_velocity", _AXES, "rad/s"),
        ("linear_acceleration", _AXES, "m/s²"),
    ],
    "odom": [
        ("pose.pose.position", _AXES, "m"),
        ("pose.pose.orientation", _ANGLES, "rad"),
        ("twist.twist.linear", _AXES, "m/s"),
        ("twist.twist.angular", _AXES, "rad/s"),
    ],
}


class Sensors:
    """All channels of a model, as one vector, each named by its path in a ROS message.

    Every named hinge or slide joint has an encoder (JointState). A site named "imu" is an IMU
    (Imu), and one named "odom" gives odometry (Odometry); a floating base stands in for either.

    Attributes:
        joints: The joints' names. The vector starts with their positions, then their velocities.
        paths: Each channel's path in its message.
        units: Each channel's unit, a key of `NOISE`.
        noise: Each channel's standard deviation with good sensors.
        parts: The slice of the vector that each of "joints", "imu" and "odom" fills.

    Raises:
        InputError: A joint's name has brackets, which a signal cannot spell.
    """

    def __init__(self, model: mujoco.MjModel) -> None:
        self._model = model
        joints = [
            j
            for j in range(model.njnt)
            if model.jnt_type[j] in (HINGE, SLIDE) and model.joint(j).name
        ]
        self.joints = [model.joint(j).name for j in joints]
        self._qpos = model.jnt_qposadr[joints]
        self._qvel = model.jnt_dofadr[joints]
        hinge = model.jnt_type[joints] == HINGE
        self.paths = [
            f"{kind}[{_key(j)}]" for kind in ("position", "velocity") for j in self.joints
        ]
        self.units = [("rad" if turns else "m") + rate for rate in ("", "/s") for turns in hinge]
        self.parts = {"joints": slice(0, len(self.paths))}
        self._frames = {kind: frame for kind in _FRAME_CHANNELS if (frame := _frame(model, kind))}
        for kind in self._frames:
            start = len(self.paths)
            for path, leaves, unit in _FRAME_CHANNELS[kind]:
                self.paths += [f"{path}.{leaf}" for leaf in leaves]
                self.units += [unit] * 3
            self.parts[kind] = slice(start, len(self.paths))
        self.noise = np.array([NOISE[unit] for unit in self.units])
        self._twist = np.zeros(6)
        self._last_velocity = np.zeros(3)
        self._last_time = math.inf

    def channels(self, signals: Sequence[str]) -> Array:
        """Return the place of each ``TOPIC:PATH`` in the vector.

        Raises:
            InputError: The model does not measure one of them.
        """
        paths = [Signal.parse(signal).steps() for signal in signals]
        known = {Signal("", path).steps(): place for place, path in enumerate(self.paths)}
        for signal, path in zip(signals, paths, strict=True):
            if path not in known:
                raise InputError(
                    f"the simulated robot does not measure {signal}; "
                    f"it measures {', '.join(self.paths)}"
                )
        return np.array([known[path] for path in paths])

    def read(self, data: mujoco.MjData) -> Array:
        """Return the true value of every channel."""
        values = [data.qpos[self._qpos], data.qvel[self._qvel]]
        if self._frames:
            mujoco.mj_kinematics(self._model, data)
            mujoco.mj_comPos(self._model, data)
            mujoco.mj_comVel(self._model, data)
        for kind, (element, index) in self._frames.items():
            site = element == int(mujoco.mjtObj.mjOBJ_SITE)
            place = (data.site_xpos if site else data.xpos)[index]
            turn = (data.site_xmat if site else data.xmat)[index].reshape(3, 3)
            mujoco.mj_objectVelocity(self._model, data, element, index, self._twist, 1)
            angular = self._twist[:3].copy()
            linear = self._twist[3:].copy()
            if kind == "imu":
                felt = self._acceleration(turn @ linear, data.time) - self._model.opt.gravity
                values += [_angles(turn), angular, felt @ turn]
            else:
                values += [place, _angles(turn), linear, angular]
        return np.concatenate(values)

    def _acceleration(self, velocity: Array, time: float) -> Array:
        """The mean since the last reading, as an IMU that is read at this rate reports it."""
        elapsed = time - self._last_time
        change = velocity - self._last_velocity
        self._last_velocity = velocity
        self._last_time = time
        return change / elapsed if elapsed > 0 else np.zeros(3)


def quaternion(roll: float, pitch: float, yaw: float) -> tuple[float, float, float, float]:
    """Return w, x, y, z for angles in rad about the fixed axes x, y, z, in that order."""
    result = np.zeros(4)
    mujoco.mju_euler2Quat(result, np.array([roll, pitch, yaw]), "XYZ")
    w, x, y, z = result.tolist()
    return w, x, y, z


def _key(joint: str) -> str:
    """A name in a signal's brackets, where a bare number would be an index."""
    if "[" in joint or "]" in joint:
        raise InputError(f"the joint {joint!r} cannot be named in a signal: remove its brackets")
    return f"'{joint}'" if joint.lstrip("-").isdigit() else joint


def _angles(turn: Array) -> Array:
    (xx, _, _), (yx, _, _), (zx, zy, zz) = turn.tolist()
    return np.array([math.atan2(zy, zz), math.atan2(-zx, math.hypot(zy, zz)), math.atan2(yx, xx)])


def _frame(model: mujoco.MjModel, name: str) -> tuple[int, int] | None:
    site = mujoco.mj_name2id(model, mujoco.mjtObj.mjOBJ_SITE, name)
    if site >= 0:
        return int(mujoco.mjtObj.mjOBJ_SITE), site
    floating = model.jnt_bodyid[model.jnt_type == FREE]
    return (int(mujoco.mjtObj.mjOBJ_XBODY), int(floating[0])) if len(floating) else None
