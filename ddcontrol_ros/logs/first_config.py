"""Guess a robot's states and inputs from its topics, and write them as a commented config."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..mechanics.urdf import Urdf
from ..signals.joints import is_speed
from .description import input_limits, state_limits, without_mimics
from .inventory import Topic

COMMANDING = re.compile(
    r"cmd|command|effort|torque|thrust|force|input|actuat|pwm|joint_trajectory$|/u$", re.I
)
"""Matches the names that commands usually have."""

_COMMAND_TYPES = ("Twist", "TwistStamped", "Float64MultiArray", "Float64", "Float32", "Wrench")
# For each type of message, the paths that usually make a state, in order.
_USUAL = {
    "JointState": (r"position\[.*", r"velocity\[.*"),
    "Odometry": (r"twist\.twist\.linear\.[xy]", r"twist\.twist\.angular\.z"),
    "Imu": (r"orientation\.(roll|pitch)", r"angular_velocity\.[xy]"),
    "VehicleAttitude": (r"q\.(roll|pitch)",),
}
_MOST_LISTED = 40  # signals listed for a topic in the config's comments

_TEMPLATE = """\
# A first config for ddcontrol_ros. The signals are guesses: check them against the list below.
/**:
  ros__parameters:
    # {rate}
    sample_time: {sample_time}

    # What is measured. The first signal's topic clocks the loop. Leave out what no input moves.
    states:
{states}

    # What is commanded.{doubt}
    inputs:
{inputs}
    input_type: {input_type}

    # FILL IN the limits: one number for each input.{seen}
    {no_limits}input_min: {input_min}
    {no_limits}input_max: {input_max}

    # FILL IN the box, in which the robot is free to move: one number for each state. `tune` uses
    # about half of it. A joint's velocity may stay open.{why_box}
    {no_box}state_min: {lows}
    {no_box}state_max: {highs}

    # Where the robot is tuned and held. This is where it was seen, at rest.
    setpoint: {setpoint}

    # Sent when states stop, after a fall, on disabling and on shutdown.
    # {why_safe}
    safe_input: {safe}
{constants}
    # `ddcontrol tune` sets these two aside, once you agree. Under `ddcontrol run`, a passive
    # controller sends no command: drive the robot as you do now, and the nodes learn and advise.
    passive: true
    # With passive false, the controller still waits for `ddcontrol enable`.
    enabled: false

    # Real joints have late commands, encoders and friction. These find them in the data.
    delay: auto
    lags: auto
    feedforward: learned{description}
    # With this sensitivity peak, the loop survives twice its gain and 29 degrees of phase.
    objective: {{peak: 2.0}}

# Every signal that was found, with the range seen:
{listing}
"""
_SHORTEST_PERIOD = 0.005  # s; a faster topic is thinned, since a loop in Python is often late there
_THINNED_PERIOD = 0.01  # s between the samples that are then proposed


def first_config(topics: Sequence[Topic], description: tuple[Urdf, str] | None = None) -> str:
    """Return a parameter file that loads as it is, and that commands nothing.

    Args:
        topics: What was seen in a bag or on the live graph.
        description: The robot's URDF, and the path or the topic that it came from.

    Raises:
        InputError: If no topic could be a state, or the URDF is of other joints.
    """
    command = max(filter(_is_command, topics), key=_promise, default=None)
    measured = [t for t in topics if t.period and t.ranges and not _is_command(t)]
    if command is not None:
        # One JointState may report on the robot while its name suggests otherwise.
        measured = measured or [t for t in topics if t.period and t.ranges and t is not command]
    if not measured:
        found = ", ".join(f"{topic.name} ({topic.problem or topic.type})" for topic in topics)
        raise InputError(
            "no topic carries a stream of numbers that could be a state; "
            + (f"found {found}" if found else "is the robot running, on this ROS_DOMAIN_ID?")
        )
    sources = _state_topics(measured, command)
    states = [f"{topic.name}:{path}" for topic in sources for path in _state_paths(topic)]
    paths = _moving(command, list(command.ranges)) if command else []
    if command and "Twist" in command.type and not any(map(command.moves, paths)):
        paths = [path for path in paths if path.endswith(("linear.x", "angular.z"))]
    if command and _kind(command) == "JointTrajectory":
        paths = [path for path in command.ranges if path.startswith("points[0].positions[")]
    if description:
        states = without_mimics(description[0], states)
        if command and paths == ["data[0]"] and command.ranges["data[0]"] is None:
            paths = [f"data[{i}]" for i in range(len(description[0].measured(states)))]
            command = replace(command, ranges=dict.fromkeys(paths))
    inputs = [f"{command.name}:{path}" for path in paths] if command else []
    seen = [command.ranges[path] for path in paths] if command else []
    ranges = [extent for extent in seen if extent and extent[0] < extent[1]]
    known = bool(ranges) and len(ranges) == len(inputs)
    period = sources[0].period or 1.0
    stride = round(_THINNED_PERIOD / period) if period < _SHORTEST_PERIOD else 1
    n = len(states)
    m = max(1, len(inputs))
    safe, why_safe = _safe_input(command, paths)
    first = {f"{t.name}:{path}": value for t in sources for path, value in t.first.items()}
    pose = [0.0 if is_speed(state) else first.get(state, 0.0) for state in states]
    parts = dict(  # noqa: C408  (names read better than quoted keys)
        rate=f"{as_comment(sources[0].name)} comes at {1 / period:.4g} Hz. Any whole multiple of "
        f"{period:g} s will do.",
        sample_time=np.format_float_positional(stride * period, 9, fractional=False, trim="0"),
        states=_items(states),
        inputs=_items(inputs or ["/commands:data[0]"]),
        doubt="" if inputs else " No command topic was found, so this one is made up: replace it.",
        input_type=json.dumps(command.type if command else "std_msgs/msg/Float64MultiArray"),
        seen=" These limits are the range that was seen." * known,
        input_min=_numbers([low for low, _ in ranges] if known else [-1.0] * m),
        input_max=_numbers([high for _, high in ranges] if known else [1.0] * m),
        safe=safe,
        why_safe=why_safe,
        constants=_constants(command, stride * period) if inputs else "",
        setpoint=_numbers(np.nan_to_num(pose).tolist()),
        no_limits="# ",
        no_box="# ",
        why_box="",
        description="",
        lows=f"[{', '.join(['-.inf'] * n)}]",
        highs=f"[{', '.join(['.inf'] * n)}]",
        listing="\n".join(f"# {as_comment(line)}" for topic in topics for line in _listing(topic)),
    )
    if description:
        kind = "position" if safe == "hold" else "effort"
        kind = "velocity" if command and re.search("vel|speed", " ".join(inputs), re.I) else kind
        parts |= _described(*description, states, inputs, kind, pose)
    return _TEMPLATE.format(**parts)


def _described(
    urdf: Urdf, source: str, states: list[str], inputs: list[str], kind: str, pose: list[float]
) -> dict[str, str]:
    """Return the parts of the template that a URDF fills in. ``pose`` is the setpoint as seen."""
    box = state_limits(urdf, states)
    parts = {
        "no_box": "",
        "why_box": "\n    # This is the URDF's whole range, which knows of no obstacle: narrow it.",
        "setpoint": _numbers(np.nan_to_num(pose).clip(*box).tolist()),
        "lows": _numbers(box[0].tolist()),
        "highs": _numbers(box[1].tolist()),
    }
    limits = input_limits(urdf, states, inputs, kind)
    if limits is not None:
        parts |= {
            "no_limits": "",
            "seen": f" These are the URDF's {kind} limits, if input j drives joint j.",
            "input_min": _numbers(limits[0].tolist()),
            "input_max": _numbers(limits[1].tolist()),
        }
    if limits is not None and kind == "effort":
        parts["description"] = (
            "\n    # The arm's dynamics are learned from this, and the feedback follows the pose."
            f"\n    robot_description: {json.dumps(source, ensure_ascii=not source.isprintable())}"
        )
    return parts


def _safe_input(command: Topic | None, paths: list[str]) -> tuple[str, str]:
    """Return the value of `safe_input`, and a sentence on why."""
    if command is None or not paths:
        return "[0.0]", "Zero is a guess. If the commands are positions, write hold."
    named = "position" in command.name.lower() and not re.search("effort|velocity", command.name)
    if named or all("position" in path for path in paths):
        return (
            "hold",
            "The commands seem to be positions, so it keeps the last. If not, give numbers.",
        )
    extents = [command.ranges[path] or (0.0, 0.0) for path in paths]
    values = [
        0.0 if low <= 0 <= high else command.first.get(path, low)
        for path, (low, high) in zip(paths, extents, strict=True)
    ]
    if any(values):
        why = "Zero lay outside the range seen, so this is the first command seen: check it."
    else:
        why = "Zero is a guess: zero effort lets an arm drop. For positions, write hold."
    return _numbers(values), why


def _constants(command: Topic | None, sample_time: float) -> str:
    """Return the lines that give a trajectory's one point its time, without which it is dropped."""
    if command is None or _kind(command) != "JointTrajectory":
        return ""
    parts = zip(("sec", "nanosec"), divmod(round(sample_time * 1e9), 10**9), strict=True)
    fields = [f"{command.name}:points[0].time_from_start.{name}={n}" for name, n in parts if n]
    comment = "# Each command is to be reached in one sample time."
    return f"\n    {comment}\n    constants:\n{_items(fields)}\n"


def _kind(topic: Topic) -> str:
    return topic.type.rpartition("/")[2]


def _is_command(topic: Topic) -> bool:
    named = bool(COMMANDING.search(topic.name)) and "state" not in topic.name.rpartition("/")[2]
    return bool(topic.ranges) and (named or (topic.awaited and topic.period is None))


def _promise(topic: Topic) -> tuple[bool, ...]:
    named = bool(COMMANDING.search(topic.name))
    return named, topic.awaited, any(map(topic.moves, topic.ranges)), _kind(topic) in _COMMAND_TYPES


def _state_topics(topics: list[Topic], command: Topic | None) -> list[Topic]:
    """Prefer odometry for a base that takes velocities, and otherwise joints with an IMU."""
    kinds = {_kind(topic): topic for topic in reversed(topics)}
    if command and "Twist" in command.type and "Odometry" in kinds:
        return [kinds["Odometry"]]
    usual = [kinds[kind] for kind in ("JointState", "Imu") if kind in kinds]
    liveliest = max(topics, key=lambda topic: sum(map(topic.moves, topic.ranges)))
    return usual or [kinds.get("Odometry", liveliest)]


def _state_paths(topic: Topic) -> list[str]:
    patterns = _USUAL.get(_kind(topic), ())
    usual = [path for pattern in patterns for path in topic.ranges if re.fullmatch(pattern, path)]
    return _moving(topic, usual or list(topic.ranges))


def _moving(topic: Topic, paths: list[str]) -> list[str]:
    """Keep the signals that changed; all of them if the robot stood still."""
    return [path for path in paths if topic.moves(path)] or paths


def _items(signals: list[str]) -> str:
    return "\n".join(
        f"      - {json.dumps(signal, ensure_ascii=not signal.isprintable())}" for signal in signals
    )


def _numbers(values: list[float]) -> str:
    texts = (np.format_float_positional(v, 4, fractional=False, trim="0") for v in values)
    return f"[{', '.join(texts)}]".replace("inf", ".inf")


def as_comment(text: str) -> str:
    """Escape what would end a comment or drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _listing(topic: Topic) -> list[str]:
    rate = f", {1 / topic.period:.4g} Hz" if topic.period else ""
    lines = [f"{topic.name} ({topic.type}{rate})" + f": {topic.problem}" * bool(topic.problem)]
    for path, extent in list(topic.ranges.items())[:_MOST_LISTED]:
        seen = f"{extent[0]:.4g} to {extent[1]:.4g}" if extent else "not heard"
        seen = f"always {extent[0]:.4g}" if extent and not topic.moves(path) else seen
        lines.append(f"  {topic.name}:{path}    {seen}")
    more = len(topic.ranges) - _MOST_LISTED
    return lines + [f"  and {more} more"] * (more > 0)
