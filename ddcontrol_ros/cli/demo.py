"""The `demo` command: a simulated robot learns its gain, over real ROS 2."""

import importlib.util
import sys
from pathlib import Path
from typing import Annotated, Optional

import typer

from ddcontrol_ros.cli.options import NO_CERTIFICATE
from ddcontrol_ros.cli.run import require_ros
from ddcontrol_ros.cli.tune import carry_out
from ddcontrol_ros.errors import InputError
from ddcontrol_ros.sim.catalog import ROBOTS

# Exit statuses
FAILED = 1
INTERRUPTED = 130

DURATION = 30.0  # s
FOLLOW_DURATION = 45.0  # s: the two figures leave 30 s for learning
HARDWARE_DURATION = 60.0  # s: on real joints, an unstable robot needs about half of that


def demo(
    plant: Annotated[
        str, typer.Argument(help=f"{', '.join(ROBOTS)}, or an MJCF or URDF file with --config.")
    ] = "cartpole",
    duration: Annotated[
        Optional[float],
        typer.Option(
            metavar="S",
            help="Simulated seconds. Default: 30; 45 with --follow, else 60 with --hardware.",
        ),
    ] = None,
    out: Annotated[
        Optional[Path],
        typer.Option(metavar="DIR", help="Folder for the results. Default: out/PLANT."),
    ] = None,
    view: Annotated[bool, typer.Option("--view", help="Show the robot in a window.")] = False,
    config: Annotated[
        Optional[Path],
        typer.Option(help="A parameter file in place of the robot's own."),
    ] = None,
    sensors: Annotated[
        str, typer.Option(help="perfect, good (the default) or cheap.", show_default=False)
    ] = "",
    speed: Annotated[float, typer.Option(help="At most this many times real time.")] = 1.0,
    seed: Annotated[
        Optional[int],
        typer.Option(help="Of the noise and the excitation. Default: 0."),
    ] = None,
    hardware: Annotated[
        bool,
        typer.Option(
            "--hardware",
            help="Add dry friction, encoder steps, motor lag and late commands, and learn with "
            "the settings that suit them.",
        ),
    ] = False,
    follow: Annotated[
        bool,
        typer.Option(
            "--follow",
            help="For an arm: draw a figure with its tip before and after learning, and print "
            "the tracking errors.",
        ),
    ] = False,
    tune: Annotated[
        bool,
        typer.Option(
            "--tune", help="Run `ddcontrol tune` on it, with only its signals, limits and box."
        ),
    ] = False,
    settling_time: Annotated[
        Optional[float], typer.Option(metavar="S", help="For --tune. Default: a brisk one.")
    ] = None,
) -> None:
    """Watch a simulated robot learn a certified gain, with no model.

    The simulator and the three nodes run on a ROS domain of their own, on loopback, so no real
    robot can hear them. Exit status: 0 certified, 3 not, 2 bad input, 1 a node failed.
    """
    require_ros()
    if importlib.util.find_spec("mujoco") is None:
        raise InputError("the demo needs MuJoCo: pip install mujoco")
    # First of all: importing the rclpy wheels may start the interpreter again.
    from ddcontrol_ros.demo.session import play

    # isort: split
    from ddcontrol_ros.demo.files import prepare, write_results
    from ddcontrol_ros.demo.plan import make_plan
    from ddcontrol_ros.demo.terminal import Narrator
    from ddcontrol_ros.demo.tuned import robot_to_tune

    if tune and follow:
        raise InputError("give --tune or --follow, not both")
    if settling_time is not None and not tune:
        raise InputError("--settling-time needs --tune")
    usual = FOLLOW_DURATION if follow else HARDWARE_DURATION if hardware else DURATION
    choices: dict[str, object] = {
        "duration": usual if duration is None else duration,
        "speed": speed,
        "seed": seed,
        "hardware": hardware or None,
    }
    choices |= {"sensors": sensors or None, "view": view or None}
    plan = make_plan(plant, config, out, choices, follow)
    if tune:
        changes = {} if settling_time is None else {"objective.settling_time": settling_time}
        with robot_to_tune(plan, config, changes, duration) as tuning:
            print("The robot is simulated, on a ROS domain of its own.")
            carry_out(tuning, ask=False, simulated=True)
        print("To tune a real robot in the same way, start with `ddcontrol init`.")
        return
    prepare(plan)
    with Narrator(plan) as narrator:
        outcome = play(plan, narrator.show)
        files = write_results(outcome)
    narrator.summarise(outcome, files)
    if outcome.failure:
        print(f"error: {outcome.failure} (see {plan.out / 'logs'})", file=sys.stderr)
        raise typer.Exit(FAILED)
    if outcome.interrupted:
        raise typer.Exit(INTERRUPTED)
    if not outcome.certified:
        raise typer.Exit(NO_CERTIFICATE)
