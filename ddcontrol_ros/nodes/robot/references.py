"""The topics that say where the robot should be: `setpoint`, `trajectory` and `references`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from std_msgs.msg import Float64MultiArray

from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes.robot.topics import Listeners, ReliableTopic, message_type
from ddcontrol_ros.nodes.wire.decoder import Decoder, deserialised
from ddcontrol_ros.nodes.wire.layout import Unsupported
from ddcontrol_ros.nodes.wire.trajectory import read_trajectory
from ddcontrol_ros.signals import Signal


class ReferenceTopics:
    """Hands each message to the controller, and makes a warning of what it refuses.

    A warning stands until the topic's latest message is taken and a second has passed without a
    refusal, so a stream of bad ones is logged once.

    Args:
        node: The controller's, with its `settings`.
        controller: The `Controller`.

    Attributes:
        listeners: Of the topics of `references`.
    """

    def __init__(self, node: Any, controller: Any) -> None:
        self._node = node
        self._controller = controller
        self._places: dict[str, list[int]] = {}
        signals: dict[str, list[Signal]] = {}
        for place, text in enumerate(node.settings.references):
            if text:
                signal = Signal.parse(text)
                self._places.setdefault(signal.topic, []).append(place)
                signals.setdefault(signal.topic, []).append(signal)
        self._decoders = {topic: Decoder(own) for topic, own in signals.items()}
        self._taken: set[str] = set()  # the topics of which a message was taken, since `review`
        self._refused: set[str] = set()
        self._lacking: set[str] = set()
        self._mended: set[str] = set()  # those whose latest message was taken, however long ago
        self.listeners = Listeners(node, signals, self._on_reference, raw=True, reliable=True)
        self._own = [ReliableTopic(node, Float64MultiArray, "setpoint", self._on_setpoint)]
        try:
            self._kind = message_type("trajectory_msgs/msg/JointTrajectory")
        except InputError as error:
            controller.journal.say(f"The topic `trajectory` is not served: {error}.")
        else:
            self._own.append(
                ReliableTopic(node, self._kind, "trajectory", self._on_trajectory, raw=True)
            )

    def search(self) -> None:
        """Subscribe as the publishers in the graph need."""
        self.listeners.search()
        for topic in self._own:
            topic.search()

    def review(self) -> None:
        """Bring the warnings up to date. Call this once a second."""
        for topic in self._mended - self._refused:
            self._controller.journal.complain(f"{topic} topic", None)
        # Skipping some messages is normal on a topic that several publishers share.
        for topic in self._lacking - self._taken:
            self._mended.discard(topic)
            problem = self._decoders[topic].reader.problem
            self._controller.journal.complain(f"{topic} topic", f"ignored a reference: {problem}")
        self._taken.clear()
        self._refused.clear()
        self._lacking.clear()

    def _on_setpoint(self, message: Float64MultiArray) -> None:
        self._offer("setpoint", "setpoint", self._controller.set_setpoint, np.array(message.data))

    def _on_reference(self, topic: str, data: bytes) -> None:
        values, _ = self._decoders[topic].read(self.listeners.kinds[topic], data)
        if values is None:
            self._lacking.add(topic)
        else:
            take = self._controller.set_reference
            self._offer(topic, "reference", take, self._places[topic], values)

    def _on_trajectory(self, data: bytes) -> None:
        if "trajectory" not in self._refused:  # each is a request of its own, and gets its answer
            self._controller.journal.complain("trajectory topic", None)
        self._offer("trajectory", "trajectory", self._follow, data)

    def _follow(self, data: bytes) -> None:
        try:
            stamp, (*fields, effort) = read_trajectory(data)
        except Unsupported:
            message = deserialised(self._kind, data)
            stamp = seconds(message.header.stamp)
            *fields, effort = points_of(message)
        self._controller.follow(*fields, start_of(stamp, self._node), effort)

    def _offer(self, topic: str, what: str, take: Callable[..., None], *arguments: Any) -> None:
        try:
            take(*arguments)
        except InputError as error:
            self._refused.add(topic)
            self._mended.discard(topic)
            self._controller.journal.complain(f"{topic} topic", f"ignored a {what}: {error}")
        else:
            self._taken.add(topic)
            self._mended.add(topic)


def points_of(message: Any) -> tuple[Any, ...]:
    """Return a `JointTrajectory` as the arguments of `Trajectory`."""
    points = message.points
    fields = ("positions", "velocities", "accelerations", "effort")
    times = [seconds(point.time_from_start) for point in points]
    rows = [[getattr(point, field) for point in points] for field in fields]
    return list(message.joint_names), times, *rows


def start_of(stamp: float, node: Any) -> float:
    """Return the seconds from now to a stamp on the node's clock. One of zero means now."""
    return stamp - node.get_clock().now().nanoseconds * 1e-9 if stamp else 0.0


def seconds(time: Any) -> float:
    """Return a `Time` or a `Duration` as a number."""
    return float(time.sec + time.nanosec * 1e-9)
