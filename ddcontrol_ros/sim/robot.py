"""A simulated robot, sample by sample: measure, step, fall, be put back, be pushed, change."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from ..arrays import Array, finite
from ..errors import InputError
from ..settings import Settings
from .assembly import Assembly
from .hardware import Hardware
from .surroundings import Surroundings
from .truth import Linearisation, linearise

PUSH_TIME = 0.1  # s over which a push is spread: a tap with the hand
PAUSE_TIME = 0.2  # s of silence at a reset
PAUSE_SAMPLES = 8  # the least silence at a reset: beyond the default state timeout of 5 samples
GLITCH_SIZE = 1000.0  # in standard deviations of a good sensor


class Robot(Assembly):
    """A MuJoCo plant with noisy sensors and random forces, the same for the same seed.

    The model starts in its first keyframe. docs/simulator.md lists what else a model may declare.

    Args:
        robot: A shipped robot's name, or an MJCF or URDF file.
        seed: Of the noise and the random forces.
        sensors: "perfect", "good" or "cheap".
        settings: Give the sample time, the n states and their box. Input i drives actuator i.
            By default the shipped config.
        motors: Joints that get a motor; all, if the model has no actuator.
        hardware: True for the model's preset of friction, encoders, lag and lateness, or a
            `Hardware` that chooses among them.
        **faults: Fields of `Faults`.

    Attributes:
        hardware: The effects in force, filled in.
        falls: How many falls have ended in a reset.

    Raises:
        InputError: The model cannot be loaded or does not fit the settings, or a value is wrong.
    """

    def __init__(
        self,
        robot: str | Path = "cartpole",
        seed: int = 0,
        sensors: str = "good",
        settings: Settings | None = None,
        motors: Sequence[str] = (),
        hardware: bool | Hardware = False,
        **faults: Any,
    ) -> None:
        super().__init__(robot, sensors, settings, motors, hardware)
        self._random = np.random.default_rng(seed)
        self._surroundings = Surroundings(self.model, self._random)
        self._box = (self.settings.vector("state_min"), self.settings.vector("state_max"))
        self._steps = 0
        self.falls = 0
        self.change(**faults)
        self._place(np.zeros(self.model.nv))

    @property
    def time(self) -> float:
        """Seconds since the start, the pauses of `reset` included."""
        return self._steps * self.sample_time

    @property
    def state(self) -> Array:
        """The true values of the config's states, (n,)."""
        return self._readout.true[self.channels]

    @property
    def fallen(self) -> bool:
        """Whether the robot is outside the config's state box."""
        low, high = self._box
        state = self.state
        return not ((low <= state) & (state <= high)).all()

    @property
    def pause(self) -> int:
        """How many samples `reset` skips: enough for any listener to see a gap."""
        return max(PAUSE_SAMPLES, round(PAUSE_TIME / self.sample_time))

    def read(self) -> Array | None:
        """Return a noisy reading of every channel of `sensors`, or None if it is lost."""
        reading = self._readout.reading(self._random)
        faults = self.faults
        chance = self._random.random()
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
        """Return a noisy reading of the config's states, (n,), or None if it is lost."""
        reading = self.read()
        return None if reading is None else reading[self.channels]

    def step(self, u: Any) -> None:
        """Hold a command for one sample time.

        Args:
            u: (m,), in the actuators' units.

        Raises:
            InputError: ``u`` is not m finite numbers.
        """
        command = np.array(u, dtype=float).reshape(-1)
        if len(command) != self.model.nu or not np.isfinite(command).all():
            raise InputError(f"the command must be {self.model.nu} finite numbers, got {command}")
        self._surroundings.before_sample(self.data, self.faults.disturbance)
        self.drive.run(self.data, command + self.faults.offset, self.faults.delay)
        self._surroundings.after_sample(self.data)
        self._joints.remove_creep(self.data)
        self._steps += 1
        self._readout.step(self.data)

    def reset(self) -> None:
        """Put the robot back near its start. That takes `pause` samples, and counts a fall.

        Faults, a power cut, brakes and hands stay as they are.
        """
        self.falls += self.fallen
        self._steps += self.pause
        self._place(self._surroundings.scattered(self.faults.scatter))

    def push(self, impulse: Any) -> None:
        """Push at the load point for a tenth of a second.

        Args:
            impulse: In N·s: one number along x, or three along x, y and z.

        Raises:
            InputError: It is not one or three finite numbers.
        """
        given = finite(impulse, "push").reshape(-1)
        if len(given) not in (1, 3):
            raise InputError(f"push must be one number or three, got {len(given)}")
        samples = max(1, round(PUSH_TIME / self.sample_time))
        force = np.pad(given, (0, 3 - len(given))) / (samples * self.sample_time)
        self._surroundings.push(force, samples)

    def change(self, **faults: Any) -> None:
        """Change the robot, from now on.

        Args:
            **faults: Any of the live parameters in docs/simulator.md, such as ``strength=0.4``.

        Raises:
            InputError: A value is wrong.
        """
        self.faults = replace(self.faults, **faults)
        self.drive.scale(self.model, self.faults.strength if self.drive.powered else 0.0)
        self._surroundings.carry(self.faults.payload)

    def cut_power(self) -> None:
        """Take all force from the motors, until `restore_power`. The sensors go on."""
        self.drive.powered = False
        self.change()

    def restore_power(self) -> None:
        """Let the motors follow their commands again."""
        self.drive.powered = True
        self.change()

    def brake(self, joints: str | Sequence[str] | None = None) -> None:
        """Lock joints where they are, until `release_brakes`.

        Args:
            joints: A name or several. By default every hinge and slide joint, driven or not.

        Raises:
            InputError: There is no such joint.
        """
        self._joints.brake(self.data, joints)

    def release_brakes(self, joints: str | Sequence[str] | None = None) -> None:
        """Undo `brake` for these joints, or for all.

        Args:
            joints: A name or several. By default all.

        Raises:
            InputError: There is no such joint.
        """
        self._joints.release_brakes(joints)

    def hold(
        self,
        joint: str,
        place: float | None = None,
        stiffness: float | None = None,
        damping: float | None = None,
    ) -> None:
        """Hold a joint as a hand would, with a spring and a damper, until `let_go`.

        A second call for the same joint moves the hand.

        Args:
            joint: Its name.
            place: Where the spring pulls it, in m or rad. By default where it is.
            stiffness: In N/m or N·m/rad. By default the joint would swing at 30 rad/s.
            damping: In N·s/m or N·m·s/rad. By default critical.

        Raises:
            InputError: There is no such joint, a value is wrong, or the spring is too stiff for
                the physics step.
        """
        self._joints.hold(self.data, joint, place, stiffness, damping)

    def let_go(self, joints: str | Sequence[str] | None = None) -> None:
        """Undo `hold` for these joints, or for all.

        Args:
            joints: A name or several. By default all.

        Raises:
            InputError: There is no such joint.
        """
        self._joints.let_go(joints)

    def linearise(self, setpoint: Any = None) -> Linearisation:
        """Return the true dynamics of `sliding_model`, with the lag, lateness, delay and filter.

        Args:
            setpoint: (n,), the states at the rest to linearise about. By default the start.

        Raises:
            InputError: No command holds the robot at rest there.
        """
        return linearise(self, setpoint)

    def _place(self, offset: Array) -> None:
        self._start(self.data)
        mujoco.mj_integratePos(self.model, self.data.qpos, offset, 1.0)
        self.drive.restart(self.data)
        self._joints.restart(self.data)
        self._surroundings.push(np.zeros(3), 0)
        self._readout.restart(self.data)
