"""The robots of the loop's benchmarks, and their parameters. Imports no ROS."""

from dataclasses import replace
from typing import Any

import mujoco
import numpy as np
from scipy.linalg import expm

from .urdf_arms import ARMS, RealArm

_RIPPLE = 0.002  # of each motor's greatest torque


class SpringArm:
    """Linear joints with random couplings, exactly discretised, and shaken by noise."""

    def __init__(self, m: int, rate: float) -> None:
        self.random = np.random.default_rng(m)
        self.joints = [f"joint{i}" for i in range(m)]
        self.m = m
        self.rate = rate
        self.ticks = 0
        self.home = np.zeros(m)
        turn = np.linalg.qr(self.random.standard_normal((m, m)))[0]
        mobility = turn @ np.diag(np.linspace(5, 15, m)) @ turn.T  # the inverse of the inertia
        flow = np.zeros((3 * m, 3 * m))
        flow[:m, m : 2 * m] = np.eye(m)
        flow[m : 2 * m] = np.hstack([-8 * mobility, -1.5 * mobility, mobility])
        self.transition = expm(flow / rate)[: 2 * m]
        self.noise = np.repeat([1e-3, 0.1], m) / rate
        self._x = np.zeros(2 * m)

    def step(self, u: np.ndarray) -> np.ndarray:
        noise = self.noise * self.random.standard_normal(len(self._x))
        self._x = self.transition @ np.concatenate([self._x, u]) + noise
        self.ticks += 1
        return self._x

    def parameters(self, period: float) -> dict[str, Any]:
        """A config under which synthesis publishes a design every `period` seconds."""
        joints = self.joints
        return {
            "sample_time": 1 / self.rate,
            "states": [f"states:{part}[{j}]" for part in ("position", "velocity") for j in joints],
            "inputs": [f"commands:data[{i}]" for i in range(self.m)],
            "input_min": -20.0,
            "input_max": 20.0,
            "state_timeout": 1000.0,  # plants take turns, and every command must be an answer
            "excitation.amplitude": 1.0,
            "safe_input": 0.0,
            "objective.q": [400.0] * self.m + [1.0] * self.m,
            "objective.r": 1.0,
            "synthesis.period": period,
            "synthesis.improvement": 0.0,
        }


class UrdfArm(SpringArm):
    """The seven joints of `urdf_arms` in MuJoCo, with a state box and a `robot_description`.

    It has that arm's friction and wrong masses, but exact sensors and prompt motors.
    """

    def __init__(self, rate: float) -> None:
        super().__init__(7, rate)
        self._real = RealArm(replace(ARMS["seven joints"], sample_time=1 / rate))
        self._real.model.opt.timestep = 1 / rate
        self._real.model.dof_solref[:, 0] = 2 / rate
        self.joints = self._real.spec.each("name").tolist()
        self.home = self._real.home

    def step(self, u: np.ndarray) -> np.ndarray:
        real = self._real
        if u.any():  # its brakes hold it until the first command
            real.data.qfrc_applied = u + _RIPPLE * real.efforts * self.random.standard_normal(
                self.m
            )
            mujoco.mj_step(real.model, real.data)
        self.ticks += 1
        return np.r_[real.data.qpos, real.data.qvel]

    def parameters(self, period: float) -> dict[str, Any]:
        ours = super().parameters(period)
        return ours | self._real.config() | {name: ours[name] for name in ("states", "inputs")}
