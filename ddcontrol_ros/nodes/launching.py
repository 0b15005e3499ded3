"""What the launch files share: their common arguments, and the actions that start the nodes."""

import os
import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node

from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes import NAMESPACE
from ddcontrol_ros.nodes.processes import BAD_INPUT, ONE_THREAD, RESPAWNED
from ddcontrol_ros.settings import Settings, read_parameters, write_parameters
from ddcontrol_ros.signals import by_topic

_RECORDED = ("design", "gain", "status", "setpoint")


def common_arguments() -> list[Any]:
    """The arguments of every launch file."""
    return [
        DeclareLaunchArgument(
            "namespace", default_value=NAMESPACE, description="Namespace of the nodes."
        ),
        DeclareLaunchArgument(
            "record",
            default_value="false",
            description="Record a bag: false, true, or the name of a new folder for it.",
        ),
    ]


def robot_arguments() -> list[Any]:
    """The arguments of the launch files for a user's own robot."""
    return [
        DeclareLaunchArgument("config", description="The parameter file."),
        DeclareLaunchArgument(
            "use_sim_time",
            default_value="",
            description="true to follow /clock, or false. Empty leaves it to the config.",
        ),
        *common_arguments(),
    ]


def switch(context: Any, name: str) -> bool:
    """The value of an argument that is true or false."""
    text = context.launch_configurations[name]
    if text.lower() not in ("true", "false", "1", "0"):
        raise InputError(f"{name} must be true or false, got {text!r}")
    return text.lower() in ("true", "1")


def start_on_robot(context: Any, nodes: Sequence[str]) -> list[Any]:
    """The actions that start `nodes` as `robot_arguments` say."""
    given = context.launch_configurations
    clock = {"use_sim_time": switch(context, "use_sim_time")} if given["use_sim_time"] else {}
    return start(context, nodes, given["config"], clock)


def start(
    context: Any,
    nodes: Sequence[str],
    config: str | Path,
    overrides: Mapping[str, Any],
    isolated: bool = False,
) -> list[Any]:
    """The actions that start `nodes`, and a recorder if asked. A bad config starts nothing.

    `isolated` moves the robot's topics and /clock under the namespace.
    """
    namespace = "/" + context.launch_configurations["namespace"].strip("/")
    config = Path(config).expanduser()
    settings = Settings.from_file(config, namespace=namespace).updated(overrides)
    topics = [*by_topic([*settings.states, *settings.inputs]), "/clock"]
    moved = {t: namespace.rstrip("/") + t for t in topics if isolated and t.startswith("/")}
    recorder = _recorder(context, namespace, [moved.get(t, t) for t in topics], settings)

    # Each node gets a copy in the form that ROS can parse (it refuses [0, 0.5] and []), and one
    # that respawns is not surprised by edits made since.
    folder = tempfile.TemporaryDirectory(prefix="ddcontrol-")
    cleanup = OpaqueFunction(function=lambda _: folder.cleanup())
    actions = [RegisterEventHandler(OnShutdown(on_shutdown=[cleanup])), *recorder]
    for node in nodes:
        copy = Path(folder.name, f"{node}.yaml")
        values = {**read_parameters(config, node, namespace), **overrides}
        copy.write_text(write_parameters(values), encoding="utf-8")
        actions.append(_node(node, namespace, copy, moved))
    return actions


def _node(name: str, namespace: str, parameters: Path, remappings: Mapping[str, str]) -> Any:
    def on_exit(event: Any, context: Any) -> Any:
        if context.is_shutdown or (name in RESPAWNED and event.returncode != BAD_INPUT):
            return None
        if event.returncode:
            # Only an exception gives `ros2 launch` an exit status other than 0.
            raise RuntimeError(f"{name} in {namespace} ended with status {event.returncode}")
        return Shutdown(reason=f"{name} in {namespace} ended")

    return Node(
        package="ddcontrol_ros",
        executable=name,
        name=name,
        namespace=namespace,
        parameters=[parameters],
        remappings=list(remappings.items()),
        additional_env={**ONE_THREAD, "PYTHONUNBUFFERED": "1"},
        output="screen",
        respawn=name in RESPAWNED,
        respawn_delay=1.0,
        on_exit=on_exit,
    )


def _recorder(context: Any, namespace: str, topics: Sequence[str], settings: Settings) -> list[Any]:
    record = context.launch_configurations["record"]
    if record.lower() in ("", "false", "0"):
        return []
    prefix = namespace.rstrip("/")
    names = [
        topic if topic.startswith("/") else f"{prefix}/{topic.replace('~', 'controller')}"
        for topic in (*topics, *_RECORDED, "/diagnostics")
    ]
    # Every distribution takes --regex; the way to list topics changed after Humble.
    command = ["ros2", "bag", "record", "--regex", f"^({'|'.join(map(re.escape, names))})$"]
    if settings.use_sim_time:
        command.append("--use-sim-time")
    if record.lower() not in ("true", "1"):
        folder = Path(record).expanduser().absolute()
        if os.path.lexists(folder):
            raise InputError(f"record: {folder} exists, and a bag needs a new folder")
        command += ["--output", str(folder)]
    return [ExecuteProcess(cmd=command, name="recorder", output="screen")]
