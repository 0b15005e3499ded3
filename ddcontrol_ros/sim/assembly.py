"""What a simulated robot is made of: its model, sensors, drive and joints."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from pathlib import Path

import mujoco

from ..arrays import Array
from ..errors import InputError
from ..settings import Settings
from .catalog import config_path, model_path
from .drive import Drive
from .encoders import Encoders
from .faults import Faults
from .hardware import Hardware
from .joints import Joints
from .model import load_model
from .readout import Readout
from .sensors import Sensors


class Assembly:
    """A `Robot` without time or chance, as `linearise` needs it. The arguments are the same."""

    def __init__(
        self,
        robot: str | Path,
        sensors: str,
        settings: Settings | None,
        motors: Sequence[str],
        hardware: bool | Hardware,
    ) -> None:
        path = model_path(robot)
        self.settings = settings or Settings.from_file(config_path(robot))
        self.model = load_model(path, self.sample_time, motors)
        self.data = mujoco.MjData(self.model)
        if isinstance(hardware, bool):
            hardware = Hardware(preset=hardware)
        if not isinstance(hardware, Hardware):
            raise InputError(f"hardware must be True, False or a Hardware, got {hardware!r}")
        all_sensors = Sensors(self.model)
        self.hardware = hardware.filled_in(self.model, all_sensors.joints)
        encoders = Encoders(self.hardware, self.sample_time)
        self._readout = Readout(all_sensors, self.settings.states, sensors, encoders)
        if self.settings.m != self.model.nu:
            names = ", ".join(self.model.actuator(i).name for i in range(self.model.nu))
            raise InputError(
                f"the config has {self.settings.m} inputs, but {path.name} has "
                f"{self.model.nu} actuators ({names}); `motors` chooses the driven joints of a URDF"
            )
        self.drive = Drive(self.model, self.substeps, self.hardware)
        self._joints = Joints(self.model, self.sensors.joints, self.hardware.friction)
        self.faults = Faults()

    @property
    def sensors(self) -> Sensors:
        """All the channels that the model measures."""
        return self._readout.sensors

    @property
    def channels(self) -> Array:
        """The places of the n states in a reading of `sensors`."""
        return self._readout.channels

    @property
    def encoders(self) -> Encoders:
        """The encoders of the joints that have a step."""
        return self._readout.encoders

    @property
    def sample_time(self) -> float:
        """Seconds in one `step`."""
        return self.settings.sample_time

    @property
    def substeps(self) -> int:
        """Physics steps in one `step`."""
        return round(self.sample_time / self.model.opt.timestep)

    def sliding_model(self) -> mujoco.MjModel:
        """Return a copy of the model with its faults, powered, and with every joint sliding.

        It has no dry friction, brake or hand.
        """
        model = copy.copy(self.model)
        self._joints.free(model)
        self.drive.scale(model, self.faults.strength)
        return model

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
