"""The robot's own topics: listening to those of any type, and commanding."""

import importlib
import re
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rclpy.duration import Duration
from rclpy.qos import QoSCompatibility, qos_check_compatible

from ddcontrol_ros.arrays import Array
from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes import qos
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.signals import MessageWriter, Signal, by_topic

_LINGER = 0.1  # seconds for subscribers to take a last command before its publisher disappears


def message_type(name: str) -> Any:
    """The class of `package/msg/Type` or `package/Type`."""
    match = re.fullmatch(r"([a-z]\w*)/(?:msg/)?([A-Z]\w*)", name.strip(), re.ASCII)
    if match is None:
        raise InputError(f"{name!r} is not a message type, such as geometry_msgs/msg/Twist")
    try:
        return getattr(importlib.import_module(f"{match[1]}.msg"), match[2])
    except (ImportError, AttributeError):
        raise InputError(f"the message type {name} is not installed, or not sourced") from None


def type_name(kind: Any) -> str:
    """The name by which the graph knows a message class."""
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def unheard(node: Any, *topics: str) -> list[str]:
    """A sentence for each of the node's subscriptions that some publisher offers too little."""
    sentences = []
    for subscription in (each for each in node.subscriptions if each.topic in topics):
        name, wanted = subscription.topic_name, subscription.qos_profile
        for publisher in node.get_publishers_info_by_topic(name):
            verdict, reason = qos_check_compatible(publisher.qos_profile, wanted)
            if verdict == QoSCompatibility.ERROR:
                reason = reason.replace("ERROR: ", "").strip("; ")
                sentences.append(f"cannot hear {publisher.node_name} on {name}: {reason}")
    return sentences


class Listeners:
    """Subscribes to topics with whatever type their publishers turn out to have."""

    def __init__(self, node: Any, topics: Iterable[str], take: Callable[[str, Any], None]) -> None:
        self._node = node
        self._take = take
        self._subscriptions: dict[str, Any] = dict.fromkeys(topics)
        self.errors: list[str] = []
        self.warnings: list[str] = []

    @property
    def complete(self) -> bool:
        """Whether every topic has its subscription."""
        return all(self._subscriptions.values())

    def search(self) -> None:
        """Subscribe where the graph shows a new type, and note what is amiss."""
        self.errors, self.warnings = [], []
        for topic in self._subscriptions:
            name = self._node.resolve_topic_name(topic)
            offered = {each.topic_type for each in self._node.get_publishers_info_by_topic(name)}
            if not offered:
                self.warnings.append(f"nobody publishes {name}")
                continue
            try:
                self._follow(topic, sorted(offered))
            except InputError as error:
                self.errors.append(f"{name}: {error}")

    def _follow(self, topic: str, offered: list[str]) -> None:
        current = self._subscriptions[topic]
        if current is None or type_name(current.msg_type) not in offered:
            kind = message_type(offered[0])
            if current is not None:
                self._node.destroy_subscription(current)
            self._subscriptions[topic] = current = self._node.create_subscription(
                kind, topic, partial(self._take, topic), qos.SENSOR
            )
        if len(offered) > 1:
            heard = type_name(current.msg_type)
            raise InputError(f"it is published as {' and '.join(offered)}; only {heard} is heard")


class Commands:
    """Publishes an input vector on the topics that `inputs` names."""

    def __init__(self, node: Any, settings: Settings) -> None:
        self._node = node
        self._ports = []
        signals = [Signal.parse(text) for text in settings.inputs]
        for topic, name in settings.input_topics().items():
            own = by_topic(signals)[topic]
            places = [signals.index(signal) for signal in own]
            message, writer = message_type(name)(), MessageWriter(own)
            writer.write(message, [0.0] * len(own))  # a wrong path fails now, not at a first state
            publisher = node.create_publisher(type(message), topic, qos.COMMAND)
            stamp = getattr(getattr(message, "header", None), "stamp", None)
            self._ports.append((publisher, writer, message, places, stamp))

    def send(self, u: Array) -> None:
        """Publish `u`; a message with a header carries the ROS time."""
        values = u.tolist()
        for publisher, writer, message, places, stamp in self._ports:
            writer.write(message, [values[place] for place in places])
            if stamp is not None:
                stamp.sec, stamp.nanosec = self._node.get_clock().now().seconds_nanoseconds()
            publisher.publish(message)

    def flush(self) -> None:
        """Wait, briefly, until the last command has reached its subscribers."""
        for publisher, *_ in self._ports:
            publisher.wait_for_all_acked(Duration(seconds=1))
        time.sleep(_LINGER)

    def problems(self) -> tuple[list[str], list[str]]:
        """The errors and the warnings that the graph shows."""
        errors, warnings = [], []
        for publisher, _, message, *_ in self._ports:
            topic, ours = publisher.topic_name, type_name(type(message))
            readers = self._node.get_subscriptions_info_by_topic(topic)
            for theirs in sorted({reader.topic_type for reader in readers} - {ours}):
                errors.append(f"{topic} is read as {theirs}, but input_type is {ours}")
            if not readers:
                warnings.append(f"nobody listens to {topic}")
            elif all(r.qos_profile.durability == qos.LATCHED.durability for r in readers):
                warnings.append(f"the subscribers of {topic} only take latched messages")
            if self._node.count_publishers(topic) > 1:
                warnings.append(
                    f"another node publishes on {topic} too; the data hold only our commands"
                )
        return errors, warnings
