"""What a demo is to do, checked before any process starts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..settings import Settings, read_parameters
from ..sim.catalog import ROBOTS, config_path, model_path
from ..sim.options import PREFIX, Options, read_options
from ..sim.robot import Robot
from ..sim.viewer import require_screen
from .figure import SECONDS, Figure
from .real_joints import motion_parameters, real_joint_parameters

# Late in the run, a certified gain is put to a trial: a push in N·s, or a new setpoint.
TRIAL_AT = 0.75
TRIAL_AFTER = 2.0  # s since the first certificate, in which that gain catches the robot
PUSHES = {"cartpole": 0.06, "balancer": 0.15, "quadrotor": 0.25, "arm": 1.5, "furuta": 0.01}
SETPOINTS = {"flexible_joint": [1.0]}
SETTLING = 1.5  # s of rest before each figure and at the end; the wander takes 1 s to die out
LEAST_LEARNING = 5.0  # s between the figures: a first certificate takes 3 on real joints


@dataclass(frozen=True)
class DemoPlan:
    """Everything that a demo needs in order to start.

    Attributes:
        name: The model file's name, without its extension.
        settings: The config, with what `--hardware` adds.
        options: The simulator's own parameters.
        robot: A twin of the simulator's, used only to judge the gains and to draw.
        out: The folder for the results.
        figure: What `--follow` draws.
    """

    name: str
    settings: Settings
    options: Options
    robot: Robot
    parameters: dict[str, Any]
    """The parameter file of all four nodes."""
    out: Path
    figure: Figure | None = None

    @property
    def config(self) -> Path:
        """Where `parameters` are written for the nodes."""
        return self.out / "logs" / "demo.yaml"

    @property
    def record(self) -> Path:
        """Where the simulator writes its trace."""
        return Path(self.options.record)


def make_plan(
    plant: str,
    config: Path | None,
    out: Path | None,
    choices: Mapping[str, Any],
    follow: bool = False,
) -> DemoPlan:
    """Join a config with the options of the command line.

    Args:
        plant: A shipped robot, or an MJCF or URDF file.
        config: A parameter file, or None for the shipped robot's.
        out: The folder for the results, or None for out/PLANT.
        choices: Simulator parameters, without their prefix. They win over the config's unless
            they are None. "hardware" also brings the settings that suit real joints, but for
            those that ``config`` sets.
        follow: Draw a figure before and after learning. That brings learned feedforward and a
            wander in the same way.

    Raises:
        InputError: The model, the config or an option is wrong, or they do not fit together.
    """
    model = model_path(plant)
    users_own = read_parameters(config) if config else {}
    config = config or config_path(plant)
    out = (out or Path("out", model.stem)).absolute()
    own = read_parameters(config, "simulator")
    fixed = {
        "robot": plant if plant in ROBOTS else str(model),
        "clock": "lockstep",
        "paused": True,
        "record": str(out / "run.npz"),
    }
    simulator = {name: value for name, value in own.items() if name.startswith(PREFIX)}
    simulator |= {PREFIX + k: v for k, v in {**choices, **fixed}.items() if v is not None}
    options, faults = read_options(simulator)
    if options.view:
        require_screen()
    settings = Settings.from_file(config)
    if settings.passive:
        raise InputError(f"{config} is passive, so nothing would drive the simulated robot")
    robot = options.build(settings, faults)
    if choices.get("hardware") or follow:
        suited = (real_joint_parameters if choices.get("hardware") else motion_parameters)(robot)
        settings = settings.updated({k: v for k, v in suited.items() if k not in users_own})
    running = settings.updated(
        {
            "frozen": settings.frozen or follow,
            "use_sim_time": True,
            "storage.directory": "none",
            "excitation.seed": settings.excitation_seed or 1 + options.seed % (2**31 - 1),
        }
    )
    if options.duration < 2 * settings.sample_time:
        raise InputError(
            f"the duration must be at least two samples ({2 * settings.sample_time:g} s), "
            f"got {options.duration:g}"
        )
    figure = Figure(robot) if follow else None
    shortest = 2 * SECONDS + 3 * SETTLING + LEAST_LEARNING
    if follow and options.duration < shortest:
        raise InputError(
            f"--follow needs a duration of at least {shortest:g} s, got {options.duration:g}"
        )
    return DemoPlan(
        model.stem, settings, options, robot, running.to_dict() | simulator, out, figure
    )
