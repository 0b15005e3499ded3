"""The `run` command: the nodes of one config, each in a process of its own."""

import importlib.util
import os
import re
import sys
import tempfile
import time
from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from ddcontrol_ros.errors import InputError


class Role(str, Enum):
    """The nodes, in the order in which they start."""

    collector = "collector"
    synthesis = "synthesis"
    controller = "controller"


def run(
    config: Annotated[Path, typer.Argument(help="A ROS 2 parameter file.", metavar="CONFIG")],
    namespace: Annotated[
        str, typer.Option(help="Of the nodes. Default: the one that CONFIG names, or /ddcontrol.")
    ] = "",
    only: Annotated[
        list[Role], typer.Option(help="Run just this node; may be repeated. Default: all three.")
    ] = [],  # noqa: B006 (typer makes a new list)
    use_sim_time: Annotated[bool, typer.Option("--use-sim-time", help="Follow /clock.")] = False,
) -> None:
    """Run the collector, synthesis and the controller on a robot, until Ctrl-C.

    The two learning nodes are started again if they die. If the controller dies, a watchdog sends
    safe_input and all ends, with status 1. Ctrl-Z disables the controller.
    """
    from ddcontrol_ros.nodes.process.locks import require_free
    from ddcontrol_ros.nodes.process.processes import BAD_INPUT, Processes, stop_requests
    from ddcontrol_ros.settings import Settings, namespace_of

    namespace = checked_namespace(namespace or namespace_of(config))
    nodes = [role.value for role in Role if role in only or not only]
    settings = {node: Settings.from_file(config, node, namespace) for node in nodes}
    require_ros()
    if "synthesis" in settings and settings["synthesis"].robot_description:
        from ddcontrol_ros.runtime.learner.description import Description

        Description(settings["synthesis"])  # A wrong one is refused before anything moves.
    if "controller" in settings and not settings["controller"].passive:
        require_free(settings["controller"].input_topics(), namespace)
    with (
        stop_requests() as stop,
        tempfile.TemporaryDirectory(prefix="ddcontrol-") as folder,
        Processes() as processes,
        processes.suspended_with_us(),
    ):
        for node, own in settings.items():
            # Written anew, since ROS's own reader refuses [0, 0.5] and [].
            file = Path(folder, f"{node}.yaml")
            own = own.updated({"use_sim_time": True}) if use_sim_time else own
            file.write_text(own.to_yaml(), encoding="utf-8")
            processes.start_nodes(file, [node], namespace)
        print(f"Running {', '.join(nodes)} in {namespace}. Ctrl-C stops.", flush=True)
        while not stop and not processes.ended():
            time.sleep(0.1)
        failed = {node: status for node, status in processes.ended().items() if status}
    for node, status in failed.items():
        print(f"error: {node} ended with status {status}", file=sys.stderr)
    if failed:
        raise typer.Exit(BAD_INPUT if BAD_INPUT in failed.values() else 1)


def checked_namespace(text: str) -> str:
    """The namespace with one leading slash, or `InputError`."""
    namespace = "/" + text.strip("/")
    if not re.fullmatch(r"/|(/[A-Za-z_]\w*)+", namespace, re.ASCII):
        raise InputError(
            f"{text!r} is not a ROS namespace: use letters, digits and _, as in /left_arm"
        )
    return namespace


def require_ros() -> None:
    """Say how to get rclpy, if it is missing; start again, if its libraries are out of reach."""
    from ddcontrol_ros.nodes.process.processes import child_environment, has_foreign_libraries

    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            "this command needs ROS 2: source your install, or pip install 'ddcontrol_ros[demo]'"
        )
    if has_foreign_libraries():
        os.execve(sys.executable, sys.orig_argv, child_environment())
