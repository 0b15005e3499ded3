"""A simulated robot, sample by sample: measure, step, fall, be put back, be pushed, change."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mujoco
import numpy as np

from ..arrays import Array, finite
from ..errors import InputError
from ..settings import Settings
from .catalog import config_path, model_path
from .faults import Faults
from .model import PAYLOAD, load_model
from .sensors import GRADES, Sensors

if TYPE_CHECKING:
    from .truth import Linearisation

PUSH_TIME = 0.1
PAUSE_TIME = 0.2
PAUSE_SAMPLES = 8
GLITCH_SIZE = 1000.0  # in standard deviations of a good sensor


class Robot:
    """A MuJoCo plant with noisy sensors and random forces, the same for the same seed.

    ``robot`` is a shipped robot's name or a model file. ``settings`` (by default the shipped
    config) give the sample time, the states and their box; input i drives actuator i. ``sensors``
    is "perfect", "good" or "cheap". ``faults`` are the fields of `Faults`. The model starts in its
    first keyframe, and has two optional custom numerics with an entry for each degree of freedom:
    "disturbance", the standard deviation of the random force, and "scatter", how far from the start
    a reset may put it.
    """

    def __init__(
        self,
        robot: str | Path = "cartpole",
        seed: int = 0,
        sensors: str = "good",
        settings: Settings | None = None,
        motors: Sequence[str] = (),
        **faults: Any,
    ) -> None:
        path = model_path(robot)
        self.settings = settings or Settings.from_file(config_path(robot))
        self.sample_time = self.settings.sample_time
        self.model = load_model(path, self.sample_time, motors)
        self.data = mujoco.MjData(self.model)
        self.sensors = Sensors(self.model)
        self.channels = self.sensors.channels(self.settings.states)
        self.substeps = round(self.sample_time / self.model.opt.timestep)
        if self.settings.m != self.model.nu:
            names = ", ".join(self.model.actuator(i).name for i in range(self.model.nu))
            raise InputError(
                f"the config has {self.settings.m} inputs, but {path.name} has "
                f"{self.model.nu} actuators ({names}); `motors` chooses the driven joints of a URDF"
            )
        if sensors not in GRADES:
            raise InputError(f"sensors must be one of {', '.join(GRADES)}, got {sensors!r}")
        self._noise = GRADES[sensors] * self.sensors.noise
        self._random = np.random.default_rng(seed)
        self._forces = _per_freedom(self.model, "disturbance")
        self._scatter = _per_freedom(self.model, "scatter")
        self._gain, self._bias = (
            self.model.actuator_gainprm.copy(),
            self.model.actuator_biasprm.copy(),
        )
        self._payload = self.model.body(PAYLOAD).id
        self._low, self._high = map(self.settings.vector, ("state_min", "state_max"))
        self._steps = 0
        self.falls = 0
        self.faults = Faults()
        self.change(**faults)
        self._place(np.zeros(self.model.nv))

    @property
    def time(self) -> float:
        """Seconds since the start, the pauses of `reset` included."""
        return self._steps * self.sample_time

    @property
    def state(self) -> Array:
        """The true values of the config's states."""
        return self._true[self.channels]

    @property
    def fallen(self) -> bool:
        """Whether the robot is outside the config's state box."""
        state = self.state
        return not ((self._low <= state) & (state <= self._high)).all()

    @property
    def pause(self) -> int:
        """How many samples `reset` skips: enough for any listener to see a gap."""
        return max(PAUSE_SAMPLES, round(PAUSE_TIME / self.sample_time))

    def read(self) -> Array | None:
        """Return a noisy reading of every channel of `sensors`, or None if it is lost."""
        reading = self._true + self._noise * self._random.standard_normal(len(self._true))
        faults, chance = self.faults, self._random.random()
        if chance < faults.lost:
            return None
        if chance < faults.lost + faults.spoilt:
            reading[self._random.choice(self.channels)] = self._random.choice([np.nan, np.inf])
        elif chance < faults.lost + faults.spoilt + faults.glitches:
            channel = self._random.choice(self.channels)
            size = GLITCH_SIZE * self.sensors.noise[channel]
            reading[channel] += self._random.choice([-size, size])
        return reading

    def measure(self) -> Array | None:
        """Return a noisy reading of the config's states, or None if it is lost."""
        reading = self.read()
        return None if reading is None else reading[self.channels]

    def step(self, u: Any) -> None:
        """Hold the command ``u`` for one sample time."""
        data, commands = self.data, self._commands
        command = np.array(u, dtype=float).reshape(-1)
        if len(command) != self.model.nu or not np.isfinite(command).all():
            raise InputError(f"the command must be {self.model.nu} finite numbers, got {command}")
        while len(commands) < self.faults.delay:
            commands.appendleft(data.ctrl.copy())
        commands.append(command + self.faults.offset)
        while len(commands) > self.faults.delay:
            data.ctrl[:] = commands.popleft()
        forces = self.faults.disturbance * self._forces
        data.qfrc_applied[:] = forces * self._random.standard_normal(len(forces))
        if self._pushed_steps:
            data.xfrc_applied[self._payload, :3] = self._push
        mujoco.mj_step(self.model, data, self.substeps)
        if self._pushed_steps:
            self._pushed_steps -= 1
            data.xfrc_applied[self._payload] = 0
        self._steps += 1
        self._true = self.sensors.read(data)

    def reset(self) -> None:
        """Put the robot back near its start. That takes `pause` samples, and counts a fall."""
        self.falls += self.fallen
        self._steps += self.pause
        self._place(
            self.faults.scatter * self._scatter * self._random.uniform(-1, 1, self.model.nv)
        )

    def push(self, impulse: Any) -> None:
        """Push at the load point for a tenth of a second: N·s along x, or along x, y and z."""
        given = finite(impulse, "push").reshape(-1)
        if len(given) not in (1, 3):
            raise InputError(f"push must be one number or three, got {len(given)}")
        self._pushed_steps = max(1, round(PUSH_TIME / self.sample_time))
        self._push = np.pad(given, (0, 3 - len(given))) / (self._pushed_steps * self.sample_time)

    def change(self, **faults: Any) -> None:
        """Set some fields of `faults`, from now on."""
        self.faults = replace(self.faults, **faults)
        model, mass = self.model, max(self.faults.payload, 1e-9)
        model.actuator_gainprm[:] = self.faults.strength * self._gain
        model.actuator_biasprm[:] = self.faults.strength * self._bias
        if mass != model.body_mass[self._payload]:
            model.body_inertia[self._payload] *= mass / model.body_mass[self._payload]
            model.body_mass[self._payload] = mass
            model.geom(PAYLOAD).rgba[3] = self.faults.payload > 0
            mujoco.mj_setConst(model, mujoco.MjData(model))

    def linearise(self, setpoint: Any = None) -> Linearisation:
        """Return the true dynamics, faults included, about rest at the start or ``setpoint``."""
        from .truth import linearise

        return linearise(self, setpoint)

    def at_start(self) -> mujoco.MjData:
        """Return a new simulation state in the starting pose."""
        data = mujoco.MjData(self.model)
        self._start(data)
        return data

    def _start(self, data: mujoco.MjData) -> None:
        if self.model.nkey:
            mujoco.mj_resetDataKeyframe(self.model, data, 0)
        else:
            mujoco.mj_resetData(self.model, data)

    def _place(self, offset: Array) -> None:
        self._start(self.data)
        mujoco.mj_integratePos(self.model, self.data.qpos, offset, 1.0)
        self._commands: deque[Array] = deque()
        self._push, self._pushed_steps = np.zeros(3), 0
        self._true = self.sensors.read(self.data)


def _per_freedom(model: mujoco.MjModel, name: str) -> Array:
    if mujoco.mj_name2id(model, mujoco.mjtObj.mjOBJ_NUMERIC, name) < 0:
        return np.zeros(model.nv)
    given = model.numeric(name).data
    if len(given) not in (1, model.nv):
        raise InputError(f"the model's {name} needs 1 or {model.nv} numbers, not {len(given)}")
    return np.ones(model.nv) * given
