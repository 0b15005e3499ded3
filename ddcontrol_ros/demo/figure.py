"""The figure that `demo --follow` draws: a path for the tip, and the joints' motion along it."""

from __future__ import annotations

from dataclasses import dataclass

import mujoco
import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..signals.joints import joint_name, named_joints
from ..sim.model import PAYLOAD
from ..sim.robot import Robot
from ..sim.trace import Trace

SECONDS = 5.0  # for one figure: about 0.25 m/s at the tip of the shipped arm
_POINTS = 101  # of the trajectory; cubics between them stay within a micrometre of the path
_HALF_WIDTH = 0.2  # of the tip's distance from the first joint: about the poses of the wander
_NEWTON_STEPS = 6  # from the previous point's pose, which is near
_REACHED = 1e-6  # m


@dataclass(frozen=True)
class Drawing:
    """One pass along the figure, for T samples.

    Attributes:
        time: Seconds since the pass began, (T,).
        tip: Where the tip truly was in the figure's plane, in m from its centre, (T, 2).
        tip_error: Its distance in space from where it should have been at that time, in m, (T,).
        joint_errors: The true positions less the trajectory's, in rad or m, (T, J).
    """

    time: Array
    tip: Array
    tip_error: Array
    joint_errors: Array

    @property
    def rms(self) -> float:
        """The root mean square of `tip_error`, in m."""
        return float(np.sqrt(np.mean(self.tip_error**2)))


def outline(time: Array) -> Array:
    """Return a figure of eight of half-width 1, (T, 2). It starts and ends at rest, at 0."""
    share = (time / SECONDS).clip(0, 1)
    angle = 2 * np.pi * share - np.sin(2 * np.pi * share)
    return np.column_stack([np.sin(angle), np.sin(2 * angle) / 2])


class Figure:
    """A figure of eight about the tip's place at the setpoint, upright and facing the base.

    The tip is the model's load point. Only the model's geometry is used, as a motion planner would.

    Attributes:
        names: The J joints, as a trajectory names them.
        times: Of the trajectory's points, in seconds.
        positions, velocities: Points × J.
        size: Half the figure's width, in m.

    Raises:
        InputError: The robot is no arm, or cannot reach the figure inside its state box.
    """

    def __init__(self, robot: Robot) -> None:
        settings = robot.settings
        model = robot.model
        self._model = model
        self._data = robot.at_start()
        places = [joint.position for joint in named_joints(settings.states)]
        self.names = [joint_name(settings.states[place]) or "" for place in places]
        if not (sorted(self.names) == sorted(robot.sensors.joints) and model.nv == settings.m):
            raise InputError(
                "--follow needs an arm: a fixed base, and a motor and a measured position for "
                "each joint. Try `ddcontrol demo arm --follow`"
            )
        self._joints = [model.joint(name).qposadr[0] for name in self.names]
        self._rest = settings.vector("setpoint")[places]
        self._centre = self._tip(self._rest)
        reach = self._centre - self._data.xanchor[0]
        heading = np.arctan2(reach[1], reach[0])
        self._plane = np.array([[-np.sin(heading), np.cos(heading), 0.0], [0.0, 0.0, 1.0]])
        self.size = _HALF_WIDTH * float(np.linalg.norm(reach))
        self.times = np.linspace(0, SECONDS, _POINTS)
        self.positions = self._poses(self.times)
        moment = 1e-4  # s, for a central difference
        later = self._poses(self.times + moment)
        self.velocities = (later - self._poses(self.times - moment)) / (2 * moment)
        low = settings.vector("state_min")[places]
        high = settings.vector("state_max")[places]
        outside = ((self.positions < low) | (self.positions > high)).any(axis=0)
        if outside.any():
            raise InputError(f"the figure takes {self.names[outside.argmax()]} out of the box")

    def drawn(self, trace: Trace, start: float) -> Drawing | None:
        """Return the pass that began at ``start`` s, or None if the run ended before it did."""
        time = trace.time - start
        if time[-1] < SECONDS:
            return None
        rows = np.flatnonzero((time > -1e-9) & (time <= SECONDS))
        poses = trace.pose[rows][:, self._joints]
        tips = np.array([self._tip(pose) for pose in poses])
        return Drawing(
            time[rows],
            (tips - self._centre) @ self._plane.T,
            np.linalg.norm(tips - self._path(time[rows]), axis=1),
            poses - self._poses(time[rows]),
        )

    def _path(self, times: Array) -> Array:
        return self._centre + self.size * outline(times) @ self._plane

    def _tip(self, pose: Array) -> Array:
        self._data.qpos[self._joints] = pose
        mujoco.mj_kinematics(self._model, self._data)
        return np.array(self._data.body(PAYLOAD).xpos)

    def _poses(self, times: Array) -> Array:
        """Solve for the joints along the path by Newton's method, starting from the setpoint."""
        body = self._model.body(PAYLOAD).id
        jacobian = np.zeros((3, self._model.nv))
        pose = self._rest
        poses = []
        for target in self._path(times):
            for _ in range(_NEWTON_STEPS):
                miss = target - self._tip(pose)
                mujoco.mj_comPos(self._model, self._data)
                mujoco.mj_jacBody(self._model, self._data, jacobian, None, body)
                pose = pose + np.linalg.lstsq(jacobian[:, self._joints], miss, rcond=1e-6)[0]
            if not np.linalg.norm(target - self._tip(pose)) < _REACHED:
                raise InputError(
                    "the tip cannot reach the figure: at the setpoint, it must be free to move "
                    "sideways, up and down"
                )
            poses.append(pose)
        return np.array(poses)
