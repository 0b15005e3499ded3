"""Made-up arms: a URDF of each, and a real one in MuJoCo that differs from its URDF.

The real arm's links are up to a quarter heavier or lighter. It has a tool, rotors, friction,
encoders, a motor lag and a late command, of which the URDF knows nothing.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import mujoco
import numpy as np
from scipy import linalg

from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.loop import Loop

SUBSTEPS = 5
LATE = 2  # substeps for which the motor still gets the command before
LAG = 0.003  # s, of the motor
COUNT = 2 * np.pi / 2**16  # rad or m
REACH = 1.0  # rad or, for a slide, fifths of a metre: how far the large moves go


@dataclass(frozen=True)
class Link:
    """A joint with the rod that it moves, which lies along z."""

    name: str
    axis: str
    length: float
    mass: float
    effort: float
    home: float = 0.0
    kind: str = "revolute"

    @property
    def unit(self) -> float:
        """What one radian of another joint is for this one."""
        return 0.2 if self.kind == "prismatic" else 1.0


@dataclass(frozen=True)
class Spec:
    links: tuple[Link, ...]
    sample_time: float
    tool: float  # kg

    def each(self, key: str) -> Any:
        return np.array([getattr(link, key) for link in self.links])

    @property
    def urdf(self) -> str:
        """With meshes that do not exist, and two fingers that nothing measures."""
        parts, parent, offset = ['<robot name="made_up"><link name="base"/>'], "base", 0.1
        for link in self.links:
            across, along = link.mass * (link.length**2 / 12 + 4e-4), link.mass * 8e-4
            parts.append(
                f'<link name="{link.name}_link"><visual><geometry><mesh filename='
                f'"package://none/{link.name}.stl"/></geometry></visual><inertial>'
                f'<origin xyz="0.01 0 {link.length / 2}"/><mass value="{link.mass}"/><inertia '
                f'ixx="{across}" iyy="{across}" izz="{along}" ixy="0" ixz="0" iyz="0"/>'
                f'</inertial></link><joint name="{link.name}" type="{link.kind}">'
                f'<parent link="{parent}"/><child link="{link.name}_link"/>'
                f'<origin xyz="0 0 {offset}"/><axis xyz="{link.axis}"/><limit effort='
                f'"{link.effort}" velocity="4" lower="{-3 * link.unit}" upper="{3 * link.unit}"/>'
                "</joint>"
            )
            parent, offset = f"{link.name}_link", link.length
        for side, more in (("left", ""), ("right", '<mimic joint="left" multiplier="-1"/>')):
            parts.append(
                f'<link name="{side}_finger"/><joint name="{side}" type="prismatic"><parent link='
                f'"{parent}"/><child link="{side}_finger"/><origin xyz="0 0 {offset}"/>'
                f'<limit effort="9" velocity="1" lower="-0.04" upper="0.04"/>{more}</joint>'
            )
        return "".join([*parts, "</robot>"])


Y, Z = "0 1 0", "0 0 1"
ARMS = {
    "two joints": Spec(
        (Link("shoulder", Y, 0.35, 2.0, 50, 0.6), Link("elbow", Y, 0.3, 1.0, 25, 1.0)), 0.01, 0.4
    ),
    "three joints": Spec(
        (
            Link("waist", Z, 0.1, 1.5, 30, kind="continuous"),
            Link("shoulder", Y, 0.4, 2.0, 60, 0.7),
            Link("elbow", Y, 0.35, 1.2, 30, 1.0),
        ),
        0.01,
        0.5,
    ),
    "a slide": Spec(
        (
            Link("turret", Z, 0.1, 2.0, 40, kind="continuous"),
            Link("tilt", Y, 0.45, 2.0, 70, 1.3),
            Link("boom", Z, 0.3, 1.5, 150, kind="prismatic"),
        ),
        0.01,
        0.5,
    ),
    "seven joints": Spec(
        (
            Link("a1", Z, 0.15, 3.5, 80),
            Link("a2", Y, 0.2, 3.5, 120, 0.4),
            Link("a3", Z, 0.2, 2.5, 60),
            Link("a4", Y, 0.2, 2.2, 60, 1.3),
            Link("a5", Z, 0.2, 1.5, 25),
            Link("a6", Y, 0.1, 1.2, 25, 0.6),
            Link("a7", Z, 0.08, 0.4, 15),
        ),
        0.005,
        0.8,
    ),
}


class RealArm:
    """A plant for `Loop`.

    Attributes:
        power: The factor on each motor's torque.
        outside: From the positions and velocities to the torques of a hand or an obstacle.
        driver: A model whose gravity the driver adds to each command, or None.
    """

    def __init__(self, spec: Spec, seed: int = 0, carried: bool = False) -> None:
        self.spec, self.random, self.time = spec, np.random.default_rng(seed), 0.0
        bare = spec.urdf.partition('<link name="left_finger"/>')[0] + "</robot>"
        self.model = model = mujoco.MjModel.from_xml_string(bare)
        model.opt.timestep = spec.sample_time / SUBSTEPS
        model.opt.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        model.jnt_limited[:] = False
        self.driver = copy.deepcopy(model) if carried else None
        errors = self.random.uniform(0.8, 1.25, model.nbody)
        model.body_mass[:] *= errors
        model.body_inertia[:] *= errors[:, None]
        self.home, self.efforts = spec.each("home"), spec.each("effort")
        model.dof_armature[:] = self.efforts / 600 / spec.each("unit") * self._about_one()
        model.dof_damping[:] = self.efforts / 80 / spec.each("unit") * self._about_one()
        model.dof_frictionloss[:] = self.efforts / 60 * self._about_one()
        model.dof_solimp[:, :2] = 0.999, 0.9999  # so that a joint at rest sticks
        model.dof_solref[:, 0] = 2 * model.opt.timestep
        self.data, self._spare = mujoco.MjData(model), mujoco.MjData(model)
        self.pick_up(spec.tool)
        self.power = np.ones(model.nv)
        self.outside: Callable[[Any, Any], Any] | None = None
        self.reset()

    def pick_up(self, mass: float) -> None:
        """Add a point mass at the tip, or take one away."""
        model = self.model
        old, centre = model.body_mass[-1], model.body_ipos[-1].copy()
        tip = np.array([centre[0], 0, self.spec.links[-1].length + 0.05])
        model.body_mass[-1] += mass
        model.body_ipos[-1] = (old * centre + mass * tip) / (old + mass)
        across = model.body_inertia[-1] > model.body_inertia[-1].min()
        model.body_inertia[-1, across] += old * mass / (old + mass) * (tip[2] - centre[2]) ** 2
        mujoco.mj_setConst(model, self._spare)

    def inertia(self, q: Any) -> Any:
        """Return the true mass matrix."""
        self._spare.qpos, self._spare.qvel = q, 0
        mujoco.mj_forward(self.model, self._spare)
        rows = np.zeros((len(q), len(q)))
        for row, unit in zip(rows, np.eye(len(q)), strict=True):
            mujoco.mj_mulM(self.model, self._spare, row, unit)
        return rows

    def holding(self, q: Any) -> Any:
        """Return the command that holds a pose."""
        return self._weight(self.model, q) - self._weight(self.driver, q)

    @property
    def q(self) -> Any:
        return self.data.qpos.copy()

    @property
    def fallen(self) -> bool:
        return bool((np.abs(self.q - self.home) > 1.4 * REACH * self.spec.each("unit")).any())

    def reset(self) -> None:
        self.data.qpos, self.data.qvel = self.home, 0
        self._motor = self._sent = self.holding(self.home)
        self._read = np.r_[np.round(self.home / COUNT) * COUNT, 0 * self.home]
        self.time += 10 * self.spec.sample_time

    def measure(self) -> Any:
        return self._read.copy()

    def step(self, u: Any) -> None:
        data, step = self.data, self.spec.sample_time
        sent = u + 0.002 * self.efforts * self.random.standard_normal(len(u))
        carried = self._weight(self.driver, data.qpos)
        for substep in range(SUBSTEPS):
            aim = self._sent if substep < LATE else sent
            self._motor = aim + (self._motor - aim) * np.exp(-step / SUBSTEPS / LAG)
            pushed = self.outside(data.qpos, data.qvel) if self.outside else 0.0
            data.qfrc_applied = self.power * (self._motor + carried) + pushed
            mujoco.mj_step(self.model, data)
        before, speed = np.split(self._read, 2)
        now = np.round(data.qpos / COUNT) * COUNT
        self._read = np.r_[now, 0.3 * speed + 0.7 * (now - before) / step]
        self._sent, self.time = sent, self.time + step

    def config(self, described: bool = True) -> dict[str, Any]:
        """Return what its owner would write: a soft PD law, and gravity guessed a fifth too low."""
        spec, units = self.spec, self.spec.each("unit")
        names, zeros = spec.each("name"), 0 * self.home
        inertia, room = self.inertia(self.home).diagonal(), 1.4 * REACH * units
        spring = self.efforts / units * 2.5
        values = {
            "setpoint": np.r_[self.home, zeros],
            "initial_gain": -np.hstack([np.diag(spring), np.diag(np.sqrt(spring * inertia))]),
            "initial_input": 0.8 * self.holding(self.home),
            "safe_input": 0.8 * self.holding(self.home),
            "input_min": -self.efforts,
            "input_max": self.efforts,
            "state_min": np.r_[self.home - room, zeros - np.inf],
            "state_max": np.r_[self.home + room, zeros + np.inf],
            "excitation.amplitude": 0.07 * self.efforts,
            "excitation.wander": np.r_[0.2 * units, zeros],
            "objective.q": np.r_[0.01 * units, 0.5 * units] ** -2.0,
            "objective.r": (0.1 * self.efforts) ** -2.0,
        }
        return {name: value.ravel().tolist() for name, value in values.items()} | {
            "sample_time": spec.sample_time,
            "states": [f"/joint_states:{k}[{n}]" for k in ("position", "velocity") for n in names],
            "inputs": [f"/commands:data[{j}]" for j in range(len(names))],
            "lags": "auto",
            "delay": "auto",
            "feedforward": "learned",
            "robot_description": spec.urdf if described else "",
        }

    def radius(self, design: Any, q: Any) -> float:
        """Return the spectral radius of the true loop under a design at a pose, while it slides."""
        count, memory, step = len(q), design.memory, self.spec.sample_time
        nudges = 1e-5 * np.eye(count)
        weight = np.array([self.holding(q + e) - self.holding(q - e) for e in nudges]).T / 2e-5
        rates = np.eye(4 * count, k=count)  # of [q, v, the motor's torque, its command]
        forces = np.hstack([-weight, -np.diag(self.model.dof_damping), np.diag(self.power)])
        rates[count : 2 * count, : 3 * count] = np.linalg.solve(self.inertia(q), forces)
        rates[2 * count : 3 * count, 2 * count :] = np.kron([-1, 1], np.eye(count)) / LAG
        size = 5 * count + memory.size - memory.n
        x, last, speed, past = np.split(np.eye(size), np.array([3, 4, 5]) * count)
        xi = np.vstack([x[:count], speed, past])
        w = u = design.K @ xi
        if there := design.mechanics and design.mechanics.linearisation(np.r_[q, 0 * q]):
            states = np.r_[q, 0 * q] + 1e-6 * np.eye(2 * count)
            moved = [design.mechanics.linearisation(each).offset - there.offset for each in states]
            u = there.scale @ w + np.transpose(moved) / 1e-6 @ xi[: 2 * count]
        after = x
        for command, share in ((last, LATE / SUBSTEPS), (u, 1 - LATE / SUBSTEPS)):
            after = linalg.expm(rates * share * step)[: 3 * count] @ np.vstack([after, command])
        speed = 0.3 * speed + 0.7 * (after[:count] - x[:count]) / step
        remembered = (memory.known_rows() @ np.vstack([xi, w]))[memory.n :]
        return float(np.abs(np.linalg.eigvals(np.vstack([after, u, speed, remembered]))).max())

    def _about_one(self) -> Any:
        return self.random.uniform(0.6, 1.6, self.model.nv)

    def _weight(self, model: Any, q: Any) -> Any:
        if model is None:
            return 0.0
        self._spare.qpos, self._spare.qvel = q, 0
        mujoco.mj_forward(model, self._spare)
        return self._spare.qfrc_bias.copy()


def arm_loop(name: str, seed: int = 0, carried: bool = False, **changes: Any) -> Loop:
    """Return the nodes around a real arm. ``changes`` are parameters."""
    arm = RealArm(ARMS[name], seed, carried)
    return Loop(Settings.from_dict(arm.config() | changes), arm, seed)


def move(loop: Loop, seed: int, sizes: Any, seconds: float = 1.6) -> Iterator[Any]:
    """Stream smooth moves to a random pose of each size in turn, and yield each sample's error."""
    arm, step, random = loop.plant, loop.settings.sample_time, np.random.default_rng(seed)
    start, units = (
        np.array(loop.controller.status()["setpoint"][: len(arm.home)]),
        arm.spec.each("unit"),
    )
    for size in sizes:
        goal = arm.home + size * REACH * units * random.uniform(-1, 1, len(start))
        for phase in np.minimum(np.arange(0, seconds + 0.4, step) / seconds, 1) * 2 * np.pi:
            position = start + (goal - start) * (phase - np.sin(phase)) / (2 * np.pi)
            loop.controller.set_setpoint(
                np.r_[position, (goal - start) * (1 - np.cos(phase)) / seconds]
            )
            yield (arm.q - position) / units
            loop.step()
        start = goal


def error_over(loop: Loop, seed: int, sizes: Any) -> float:
    """Return the RMS error of `move`, in radians."""
    return float(np.sqrt(np.mean(np.square(list(move(loop, seed, sizes))))))


def alarms(loop: Loop) -> int:
    names = "changes", "rollbacks", "no_response", "trips"
    return sum(loop.controller.counters[name] for name in names)
