"""What the launch files share: their common arguments, and the actions that start the nodes."""

import os
import re
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    UnsetLaunchConfiguration,
)
from launch.event_handlers import OnShutdown
from launch.logging import get_logger
from launch_ros.actions import Node

from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes import NAMESPACE
from ddcontrol_ros.nodes.process.locks import full_name, require_free
from ddcontrol_ros.nodes.process.processes import BAD_INPUT, ONE_THREAD, RESPAWNED
from ddcontrol_ros.settings import PARAMETERS, Settings, read_parameters, write_parameters
from ddcontrol_ros.settings.sections import sections_in
from ddcontrol_ros.settings.yaml_reader import load
from ddcontrol_ros.signals import by_topic

_RECORDED = ("design", "gain", "status", "setpoint", "trajectory")


def common_arguments() -> list[Any]:
    """The arguments of every launch file."""
    return [
        DeclareLaunchArgument(
            "namespace",
            default_value=NAMESPACE.strip("/"),
            description="Namespace of the nodes. Without a leading slash it follows a pushed one.",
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


def namespace_in(context: Any) -> str:
    """The nodes' full namespace: the argument, below any that a parent launch file has pushed."""
    given = context.launch_configurations
    pushed = "" if given["namespace"].startswith("/") else given.get("ros_namespace") or ""
    return "/" + "/".join(part for part in f"{pushed}/{given['namespace']}".split("/") if part)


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

    Args:
        context: Of the launch, with the `common_arguments`.
        nodes: Their names.
        config: The parameter file.
        overrides: Parameters that replace the file's.
        isolated: Move the robot's topics and /clock under the namespace.
    """
    namespace = namespace_in(context)
    config = Path(config).expanduser()
    inherited = _inherited_clock(context, namespace)

    def parameters(node: str | None) -> dict[str, Any]:
        return {**inherited, **read_parameters(config, node, namespace), **overrides}

    Settings.from_file(config, namespace=namespace)  # raises with the file's name
    settings = Settings.from_dict(parameters(None))
    topics = [*by_topic([*settings.states, *settings.inputs]), "/clock"]
    moved = {t: namespace.rstrip("/") + t for t in topics if isolated and t.startswith("/")}
    if "controller" in nodes and not settings.passive:
        remapped = {**moved, **dict(context.launch_configurations.get("ros_remaps") or ())}
        require_free([remapped.get(t, t) for t in settings.input_topics()], namespace)
    recorder = _recorder(context, namespace, [moved.get(t, t) for t in topics], settings)

    # Each node gets a copy in the form that ROS can parse (it refuses [0, 0.5] and []), and one
    # that respawns is not surprised by edits made since.
    folder = tempfile.TemporaryDirectory(prefix="ddcontrol-")
    cleanup = OpaqueFunction(function=lambda _: folder.cleanup())
    started = []
    for node in nodes:
        copy = Path(folder.name, f"{node}.yaml")
        copy.write_text(write_parameters(parameters(node)), encoding="utf-8")
        started.append(_node(node, namespace, copy, moved))
    # The nodes refuse a name that they do not know, so a parent's global parameters are kept out.
    alone = GroupAction([UnsetLaunchConfiguration("global_params"), *started])
    return [RegisterEventHandler(OnShutdown(on_shutdown=[cleanup])), *recorder, alone]


def _inherited_clock(context: Any, namespace: str) -> dict[str, Any]:
    """Take `use_sim_time` from a parent's `SetParameter` and `SetParametersFromFile`.

    All others are meant for other nodes, even where a name such as `enabled` is also ours.
    """
    inherited: dict[str, Any] = {}
    for entry in context.launch_configurations.get("global_params") or ():
        if isinstance(entry, tuple):
            inherited[entry[0]] = entry[1]
            continue
        with suppress(InputError):  # the nodes that the file is meant for report its faults
            for section in sections_in(load(Path(entry))):
                if section.serves(namespace):
                    inherited.update(section.values)
    clock = inherited.pop("use_sim_time", None)
    if ignored := [name for name in inherited if name in PARAMETERS]:
        get_logger("ddcontrol").warning(
            f"ignoring the global parameters {', '.join(ignored)}: only the config sets those"
        )
    return {} if clock is None else {"use_sim_time": clock}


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
    references = by_topic(filter(None, settings.references))
    names = [full_name(t, namespace) for t in (*topics, *references, *_RECORDED, "/diagnostics")]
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
