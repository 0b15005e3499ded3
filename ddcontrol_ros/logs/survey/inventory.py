"""What a robot's topics hold, as seen in some of their messages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...signals import MessageReader, Signal, stamp_of
from ...signals.fields import paths_in
from ...signals.timing.retiming import Message
from ..table.clock import MOST_MESSAGES, measured_period, period_of_messages

_BULKY = ("Image", "PointCloud", "LaserScan", "OccupancyGrid", "Marker", "CameraInfo", "Path")
_PLUMBING = ("rcl_interfaces", "rosgraph_msgs", "diagnostic_msgs", "tf2_msgs", "rosbag2_interfaces")
_MOST_SIGNALS = 400  # signals listed for one topic
_FIRST = 12  # messages that are always looked at
_SAMPLED = 200  # further ones, for the ranges


@dataclass(frozen=True)
class Topic:
    """One topic, with the numbers in it."""

    name: str
    type: str
    period: float | None = None
    ranges: dict[str, tuple[float, float] | None] = field(default_factory=dict)
    """The lowest and highest value seen at each path; None where no message was heard."""
    awaited: bool = False
    """Whether a node subscribes to it, which only the live graph tells."""
    problem: str = ""
    first: dict[str, float] = field(default_factory=dict)
    """The first value seen at each path."""

    def moves(self, path: str) -> bool:
        """Tell whether the value at ``path`` was seen to change."""
        extent = self.ranges[path]
        return extent is not None and extent[0] < extent[1]


def is_of_interest(kind: str) -> bool:
    """Tell whether messages of this type may hold states or commands."""
    package, _, name = kind.partition("/")
    return package not in _PLUMBING and not any(word in name for word in _BULKY)


def described(name: str, kind: str, messages: Sequence[tuple[Any, float]]) -> Topic:
    """Describe a topic from some of its messages.

    Args:
        name: The topic.
        kind: Its type, as in ``sensor_msgs/msg/JointState``.
        messages: Each message with its time of arrival in seconds, in order.
    """
    # A stride could keep in step with one of several publishers, so the choice is scattered.
    scattered = np.sort(np.random.default_rng(0).permutation(len(messages))[:_SAMPLED])
    spread = [*messages[:_FIRST], *(messages[i] for i in scattered)]
    paths = dict.fromkeys(path for message, _ in spread[: 2 * _FIRST] for path in paths_in(message))
    ranges: dict[str, tuple[float, float] | None] = {}
    first = {}
    for path in list(paths)[:_MOST_SIGNALS]:
        try:
            reader = MessageReader([Signal.parse(f"{name}:{path}")])
        except InputError:  # a joint's name may hold what the syntax cannot
            continue
        values = [value[0] for message, _ in spread if (value := reader.read(message)) is not None]
        if values:
            ranges[path] = float(min(values)), float(max(values))
            first[path] = float(values[0])
    period = None
    if ranges:
        # A second publisher's messages would distort the rate, so only one signal's are counted.
        moving = [path for path, extent in ranges.items() if extent and extent[0] < extent[1]]
        reader = MessageReader([Signal(name, (moving or list(ranges))[0])])
        read = (Message(name, reader.read(each), stamp_of(each), now) for each, now in messages)
        usable = [message for message in read if message.values is not None]
        period = period_of_messages(usable)
        # The stamps of a paused simulator stand still.
        period = period or measured_period(np.array([message.now for message in usable]))
    return Topic(name, kind, period, ranges, first=first)


def inventory_of(path: Path) -> list[Topic]:
    """Describe the topics of a bag."""
    from ..rosbag.bag import Bag
    from ..runs import is_bag, named

    topics = []
    with named(path):
        if not path.exists():
            raise InputError("no such file")
        if not is_bag(path):
            raise InputError("this is no bag: give a rosbag2 folder, or a .db3, .mcap or .bag file")
        bag = Bag(path)
        for name, kind in sorted(bag.types.items()):
            if is_of_interest(kind):
                try:
                    topics.append(described(name, kind, bag.head(name, MOST_MESSAGES)))
                except InputError as error:
                    topics.append(Topic(name, kind, problem=str(error)))
    return topics
