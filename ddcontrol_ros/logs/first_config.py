"""Guess a robot's states and inputs from its topics, and write them as a commented config."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from .inventory import Topic

_COMMANDING = re.compile(r"cmd|command|effort|torque|thrust|force|input|actuat|pwm|/u$", re.I)
_COMMAND_TYPES = ("Twist", "TwistStamped", "Float64MultiArray", "Float64", "Float32", "Wrench")
# For each type of message, the paths that usually make a state, in order.
_USUAL = {
    "JointState": (r"position\[.*", r"velocity\[.*"),
    "Odometry": (r"twist\.twist\.linear\.[xy]", r"twist\.twist\.angular\.z"),
    "Imu": (r"orientation\.(roll|pitch)", r"angular_velocity\.[xy]"),
}
_MOST_LISTED = 40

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

    # While this is true no command is sent: drive the robot as you do now, and the nodes learn
    # and advise. Before you set it to false, fill in the limits and safe_input.
    passive: true

    # One number for each input.{seen}
    # input_min: {input_min}
    # input_max: {input_max}
    # safe_input: {safe}    # sent when states stop, and on shutdown

    # One number for each state. Leaving the box ends an episode.
    # setpoint: {n_zeros}
    # state_min: {lows}
    # state_max: {highs}

    # A gain that already holds the robot, for u = K(x - setpoint), row by row.
    # initial_gain: {gain}

    # The random signal that makes the data informative. It shakes the robot: start small.
    # excitation: {{amplitude: {m_zeros}, hold: 3}}

    # Weights default to 1/variance. A good choice is 1/(largest acceptable value)^2.
    # objective: {{type: lqr, q: {n_ones}, r: {m_ones}}}

    # For delay in the loop, and for states that are not measured.
    # delay: auto
    # lags: auto

# Every signal that was found, with the range seen:
{listing}
"""


def first_config(topics: Sequence[Topic]) -> str:
    """Return a parameter file that loads as it is, and that commands nothing."""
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
    inputs = [f"{command.name}:{path}" for path in paths] if command else []
    seen = [command.ranges[path] for path in paths] if command else []
    ranges = [extent for extent in seen if extent and extent[0] < extent[1]]
    known = bool(ranges) and len(ranges) == len(inputs)
    period = sources[0].period or 1.0
    stride = round(0.01 / period) if period < 0.005 else 1
    n, m = len(states), max(1, len(inputs))
    return _TEMPLATE.format(
        rate=f"{_comment(sources[0].name)} comes at {1 / period:.4g} Hz. Any whole multiple of "
        f"{period:g} s will do.",
        sample_time=np.format_float_positional(stride * period, 9, fractional=False, trim="0"),
        states=_items(states),
        inputs=_items(inputs or ["/commands:data[0]"]),
        doubt="" if inputs else " No command topic was found, so this one is made up: replace it.",
        input_type=json.dumps(command.type if command else "std_msgs/msg/Float64MultiArray"),
        seen=" These limits are the range that was seen." * known,
        input_min=_numbers([low for low, _ in ranges] if known else [-1.0] * m),
        input_max=_numbers([high for _, high in ranges] if known else [1.0] * m),
        safe=_numbers([min(max(0.0, low), high) for low, high in ranges] if known else [0.0] * m),
        m_zeros=[0.0] * m,
        n_zeros=[0.0] * n,
        m_ones=[1.0] * m,
        n_ones=[1.0] * n,
        gain=[0.0] * (m * n),
        lows=f"[{', '.join(['-.inf'] * n)}]",
        highs=f"[{', '.join(['.inf'] * n)}]",
        listing="\n".join(f"# {_comment(line)}" for topic in topics for line in _listing(topic)),
    )


def _kind(topic: Topic) -> str:
    return topic.type.rpartition("/")[2]


def _is_command(topic: Topic) -> bool:
    named = bool(_COMMANDING.search(topic.name)) and "state" not in topic.name.rpartition("/")[2]
    return bool(topic.ranges) and (named or (topic.awaited and topic.period is None))


def _promise(topic: Topic) -> tuple[bool, ...]:
    named = bool(_COMMANDING.search(topic.name))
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
    return f"[{', '.join(texts)}]"


def _comment(text: str) -> str:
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
