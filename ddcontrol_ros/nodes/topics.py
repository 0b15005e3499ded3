"""The robot's own topics: listening to those of any type, and commanding."""

import importlib
import re
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from rclpy.duration import Duration
from rclpy.qos import QoSCompatibility, qos_check_compatible

from ddcontrol_ros.arrays import Array
from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.executor import FAST
from ddcontrol_ros.nodes.wire.encoder import Encoder
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.signals import Signal, by_topic
from ddcontrol_ros.signals.writer import Constant, at_rest

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks  # type: ignore[no-redef]

WATCHDOG_NAME = "watchdog"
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
    """Return a warning for each subscription whose QoS some publisher does not meet."""
    sentences = []
    for subscription in (each for each in node.subscriptions if each.topic in topics):
        name = subscription.topic_name
        wanted = subscription.qos_profile
        for publisher in node.get_publishers_info_by_topic(name):
            verdict, reason = qos_check_compatible(publisher.qos_profile, wanted)
            if verdict == QoSCompatibility.ERROR:
                reason = reason.replace("ERROR: ", "").strip("; ")
                sentences.append(f"cannot hear {publisher.node_name} on {name}: {reason}")
    return sentences


class ReliableTopic:
    """Hears reliable publishers reliably and the others best effort, each message once.

    A reliable subscription does not match a best-effort publisher, so a best-effort one joins it
    while the graph shows such a publisher. A reliable publisher then reaches both, and the time at
    which a message was sent tells its second copy.

    Args:
        node: That subscribes, with its executor as ``lean``.
        kind: The message's class.
        topic: Its name.
        take: Is called with each message.
        raw: Give ``take`` the message's bytes.
    """

    def __init__(
        self, node: Any, kind: Any, topic: str, take: Callable[[Any], None], raw: bool = False
    ) -> None:
        self._node = node
        self._take = take
        self._subscribe = partial(
            node.create_subscription, kind, topic, raw=raw, callback_group=FAST
        )
        # rclpy would warn that a best-effort publisher is not heard, though it is.
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        self._reliable = self._subscribe(self._on_reliable, qos.STREAM, event_callbacks=quiet)
        self._best_effort: Any = None
        self._taken: deque[int] = deque(maxlen=qos.STREAM.depth + qos.SENSOR.depth)
        self._overtaking = 0  # when the latest message was sent, if it came best effort

    def search(self) -> None:
        """Add or drop the best-effort subscription, as the graph asks."""
        publishers = self._node.get_publishers_info_by_topic(self._reliable.topic_name)
        if not any(each.qos_profile.reliability == qos.SENSOR.reliability for each in publishers):
            self._drop_best_effort()
        elif self._best_effort is None:
            self._best_effort = self._subscribe(self._on_best_effort, qos.SENSOR)

    def destroy(self) -> None:
        """Stop listening."""
        self._drop_best_effort()
        self._node.destroy_subscription(self._reliable)

    def _drop_best_effort(self) -> None:
        if self._best_effort is not None:
            self._node.destroy_subscription(self._best_effort)
        self._best_effort = None
        self._overtaking = 0

    def _on_reliable(self, message: Any) -> None:
        # One that was lost and sent again must not undo a later one that came best effort.
        if self._node.lean.sent >= self._overtaking:
            self._take_once(message, 0)

    def _on_best_effort(self, message: Any) -> None:
        self._take_once(message, self._node.lean.sent)

    def _take_once(self, message: Any, overtaking: int) -> None:
        sent = self._node.lean.sent
        if sent not in self._taken:
            if self._best_effort is not None:
                self._taken.append(sent)
            self._overtaking = overtaking
            self._take(message)


class Listeners:
    """Subscribes to topics with whatever type their publishers turn out to have.

    Args:
        node: That subscribes.
        topics: Their names.
        take: Is called with the topic and the message.
        raw: Give ``take`` each message's bytes, which are of the class in `kinds`.
        reliable: Make each a `ReliableTopic`. Otherwise all publishers are heard best effort.

    Attributes:
        kinds: The message class of each topic that has a subscription.
        errors, warnings: What the last `search` found amiss.
    """

    def __init__(
        self,
        node: Any,
        topics: Iterable[str],
        take: Callable[[str, Any], None],
        raw: bool = False,
        reliable: bool = False,
    ) -> None:
        self.kinds: dict[str, Any] = {}
        self._raw = raw
        self._reliable = reliable
        self._node = node
        self._take = take
        self._subscriptions: dict[str, Any] = dict.fromkeys(topics)
        self.errors: list[str] = []
        self.warnings: list[str] = []

    @property
    def complete(self) -> bool:
        """Whether every topic has its subscription."""
        return all(self._subscriptions.values())

    def keep(self, topics: Iterable[str]) -> None:
        """Listen best effort to just these topics. New ones wait for the next `search`."""
        kept = {topic: self._subscriptions.pop(topic, None) for topic in topics}
        for subscription in filter(None, self._subscriptions.values()):
            self._node.destroy_subscription(subscription)
        self._subscriptions = kept

    def search(self) -> None:
        """Subscribe where the graph shows a new type, and note what is amiss."""
        self.errors = []
        self.warnings = []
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
        if current is None or type_name(self.kinds[topic]) not in offered:
            self.kinds[topic] = kind = message_type(offered[0])
            take = partial(self._take, topic)
            if self._reliable:
                if current is not None:
                    current.destroy()
                current = ReliableTopic(self._node, kind, topic, take, self._raw)
            else:
                if current is not None:
                    self._node.destroy_subscription(current)
                current = self._node.create_subscription(
                    kind, topic, take, qos.SENSOR, raw=self._raw, callback_group=FAST
                )
            self._subscriptions[topic] = current
        if self._reliable:
            current.search()
        if len(offered) > 1:
            heard = type_name(self.kinds[topic])
            raise InputError(f"it is published as {' and '.join(offered)}; only {heard} is heard")


class Commands:
    """Publishes an input vector on the topics that `inputs` names.

    Attributes:
        safe_constants: All the constants of the messages that carry `safe_input`.

    Raises:
        InputError: An input or a constant does not fit its message.
    """

    def __init__(self, node: Any, settings: Settings) -> None:
        self._node = node
        self._clock = node.get_clock()
        # For each topic: its publisher, the law's encoder, that of `safe_input`, and its inputs.
        self._ports: list[tuple[Any, Encoder, Encoder, list[int]]] = []
        self.safe_constants: list[Constant] = []
        signals = [Signal.parse(text) for text in settings.inputs]
        constants = _constants(settings, "constants")
        stated = _constants(settings, "safe_constants")
        for topic, name in settings.input_topics().items():
            own = by_topic(signals)[topic]
            kind = message_type(name)
            law = Encoder(kind, own, constants[topic])
            replaced = {each.signal for each in stated[topic]}
            kept = [each for each in constants[topic] if each.signal not in replaced]
            resting = at_rest(kind(), kept) + stated[topic]
            try:
                safe = Encoder(kind, own, resting)
            except InputError as error:
                raise InputError(f"safe_constants: {error}") from None
            self.safe_constants += resting
            publisher = node.create_publisher(kind, topic, qos.COMMAND)
            self._ports.append((publisher, law, safe, [signals.index(signal) for signal in own]))

    def send(self, u: Array, safe: bool = False) -> None:
        """Publish the m commands, with `safe_constants` if they are the ``safe`` ones.

        A message with a header carries the ROS time.
        """
        values = u.tolist()
        for publisher, driving, resting, places in self._ports:
            encoder = resting if safe else driving
            own = values if len(places) == len(values) else [values[place] for place in places]
            publisher.publish(encoder.encode(own, self._now() if encoder.stamp else 0))

    def serialise(self, values: Sequence[float]) -> bytes:
        """Return the safe messages of m commands, one after another and with stamps of zero."""
        return b"".join(
            encoder.encode([values[place] for place in places], 0)
            for _, _, encoder, places in self._ports
        )

    def describe(self) -> list[dict[str, Any]]:
        """For each message of `serialise`: its topic, type, length and field for the time."""
        return [
            {
                "topic": publisher.topic_name,
                "type": type_name(publisher.msg_type),
                "bytes": len(encoder.encode([0.0] * len(places), 0)),
                "stamp": encoder.stamp,
            }
            for publisher, _, encoder, places in self._ports
        ]

    @property
    def subscribers(self) -> int:
        """How many subscriptions the command topics have together."""
        return sum(publisher.get_subscription_count() for publisher, *_ in self._ports)

    def destroy(self) -> None:
        """Leave the topics."""
        for publisher, *_ in self._ports:
            self._node.destroy_publisher(publisher)
        self._ports = []

    def flush(self) -> None:
        """Wait, briefly, until the last command has reached its subscribers."""
        for publisher, *_ in self._ports:
            publisher.wait_for_all_acked(Duration(seconds=1))
        time.sleep(_LINGER)

    def problems(self) -> tuple[list[str], list[str]]:
        """The errors and the warnings that the graph shows."""
        errors: list[str] = []
        warnings: list[str] = []
        for publisher, *_ in self._ports:
            topic = publisher.topic_name
            ours = type_name(publisher.msg_type)
            readers = self._node.get_subscriptions_info_by_topic(topic)
            for theirs in sorted({reader.topic_type for reader in readers} - {ours}):
                errors.append(f"{topic} is read as {theirs}, but input_type is {ours}")
            if not readers:
                warnings.append(f"nobody listens to {topic}")
            elif all(r.qos_profile.durability == qos.LATCHED.durability for r in readers):
                warnings.append(f"the subscribers of {topic} only take latched messages")
            if others := self._other_publishers(topic):
                warnings.append(
                    f"another node publishes on {topic} too ({', '.join(others)}); the robot gets "
                    "both, and the data hold only our commands"
                )
        return errors, warnings

    def _other_publishers(self, topic: str) -> list[str]:
        """All but this node and its watchdog, of which a dead one stays in the graph for 20 s."""
        namespace = self._node.get_namespace()
        ours = {(namespace, self._node.get_name()), (namespace, WATCHDOG_NAME)}
        found = self._node.get_publishers_info_by_topic(topic)
        names = {(each.node_namespace, each.node_name) for each in found} - ours
        return sorted(f"{space.rstrip('/')}/{name}" for space, name in names)

    def _now(self) -> int:
        """The ROS time in ns, without rclpy's slower call where it is the system's."""
        if self._clock.ros_time_is_active:
            return int(self._clock.now().nanoseconds)
        return time.time_ns()


def _constants(settings: Settings, name: str) -> dict[str, list[Constant]]:
    """Return those of the parameter ``name``, for each topic of the inputs."""
    found: dict[str, list[Constant]] = {topic: [] for topic in settings.input_topics()}
    try:
        for constant in map(Constant.parse, settings[name]):
            signal = constant.signal
            if signal.topic not in found:
                raise InputError(f"{signal} is not on a topic of inputs: {', '.join(found)}")
            found[signal.topic].append(constant)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return found
