"""Where the shipped robots' models and configs are, however the package was installed."""

from __future__ import annotations

from pathlib import Path

from ..errors import InputError

ROBOTS = ("cartpole", "balancer", "quadrotor", "arm", "flexible_joint", "furuta")

_PACKAGE = Path(__file__).absolute().parents[1]


def model_path(robot: str | Path) -> Path:
    """Return the model file of a shipped robot, or ``robot`` itself if it is a file.

    Raises:
        InputError: It is neither.
    """
    if robot in ROBOTS:
        return _PACKAGE / "sim" / "models" / f"{robot}.xml"
    path = Path(robot).expanduser()
    if not path.is_file():
        raise InputError(
            f"the robot {str(robot)!r} is neither an MJCF or URDF file nor one of "
            f"{', '.join(ROBOTS)}"
        )
    return path.absolute()


def config_path(robot: str | Path) -> Path:
    """Return the parameter file of a shipped robot.

    Raises:
        InputError: ``robot`` is not one of `ROBOTS`, or its file was not installed.
    """
    if robot not in ROBOTS:
        raise InputError(
            f"{str(robot)!r} needs a config of its own that names its states and inputs; "
            f"only {', '.join(ROBOTS)} come with one"
        )
    # A checkout has config/ beside the package; pip and colcon put it under the prefix's share/.
    folders = [_PACKAGE.resolve().parent / "config"]
    folders += [parent / "share" / "ddcontrol_ros" / "config" for parent in _PACKAGE.parents]
    for folder in folders:
        if (folder / f"{robot}.yaml").is_file():
            return folder / f"{robot}.yaml"
    raise InputError(f"config/{robot}.yaml was not installed with the package at {_PACKAGE}")
