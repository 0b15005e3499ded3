"""What `tune` sees of the robot before it starts, and of the three nodes while they run."""

import json
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from std_msgs.msg import Float64MultiArray, String, UInt8MultiArray

from ddcontrol_ros.arrays import Array
from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.clients.client import Client
from ddcontrol_ros.nodes.robot.topics import Listeners
from ddcontrol_ros.runtime.protocol.messages import Envelope, fingerprint
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.signals import MessageReader, Signal, by_topic

_FIRST_STATE = 15.0  # s for a first state, beyond three sample times
_KEPT = 100_000  # samples: more than the longest step that is watched


def first_state(settings: Settings, namespace: str, check: Callable[[], None]) -> Array:
    """Return the robot's n states, by listening alone. ``check`` raises to end the wait.

    Raises:
        TimeoutError: Some state does not come. The message says why.
        InputError: A controller already runs in the namespace.
    """
    signals = [Signal.parse(text) for text in settings.states]
    topics = by_topic(signals)
    readers = {topic: MessageReader(own, merge=True) for topic, own in topics.items()}
    x = np.full(settings.n, np.nan)

    def take(topic: str, message: Any) -> None:
        values = readers[topic].read(message)
        if values is not None:
            places = [signals.index(signal) for signal in topics[topic]]
            x[places] = np.where(np.isfinite(values), values, x[places])

    def complete() -> bool:
        listeners.search()
        return bool(np.isfinite(x).all())

    with Client(namespace, "tune") as client:
        client.check = check
        listeners = Listeners(client.node, topics, take)
        try:
            client.until(complete, timeout=_FIRST_STATE + 3 * settings.sample_time)
        except TimeoutError:
            problems = [reader.missing or reader.problem for reader in readers.values()]
            reasons = filter(None, [*listeners.errors, *listeners.warnings, *problems])
            absent = settings.states[int(np.isnan(x).argmax())]
            why = "; ".join(reasons) or "its topic is silent"
            raise TimeoutError(f"{absent} does not come: {why}") from None
        if client.node.count_publishers(client.node.resolve_topic_name("design")):
            raise InputError(f"nodes already run in {namespace}: stop them, or use --namespace")
    return x


class TuneClient(Client):
    """A `Client` that also keeps the controller's samples, by their numbers.

    Attributes:
        received: The number of the next sample to come.
    """

    def __init__(self, settings: Settings, namespace: str) -> None:
        super().__init__(namespace, "tune")
        self._settings = settings
        self._states: deque[tuple[int, Array]] = deque(maxlen=_KEPT)
        self._setpoint = self.node.create_publisher(Float64MultiArray, "setpoint", qos.STREAM)
        self._moved: tuple[Any, int] = (None, 0)  # the setpoint, and the sample at which it came
        self.received = 0
        self.node.create_subscription(UInt8MultiArray, "samples", self._on_samples, qos.STREAM)
        self.node.create_subscription(String, "status", self._on_each_status, qos.STREAM)
        self.keep_designs()

    @property
    def seconds(self) -> float:
        """The robot's time since its first command."""
        return float(self.status["counters"]["commands"] * self._settings.sample_time)

    @property
    def samples(self) -> int:
        """The number of the controller's next sample."""
        return int(self.status["counters"]["samples"])

    @property
    def document(self) -> str | None:
        """The design in force, if it has been heard."""
        return self.designs.get(self.status["version"])

    def move(self, setpoint: Array) -> int:
        """Give the controller a setpoint, and return the number of the first sample under it."""
        before = self._moved[0]
        self.until(self._setpoint.get_subscription_count, "the controller to hear `setpoint`")
        self._setpoint.publish(Float64MultiArray(data=setpoint.tolist()))
        self.until(lambda: self._moved[0] != before, "the controller to take the setpoint")
        return self._moved[1]

    def states(self, first: int, count: int) -> Array:
        """Return ``count`` × n states from the sample ``first`` on. Lost ones are interpolated."""
        numbers, states = zip(*self._states, strict=True)
        wanted = first + np.arange(count)
        return np.array([np.interp(wanted, numbers, each) for each in np.transpose(states)]).T

    def _on_samples(self, message: UInt8MultiArray) -> None:
        settings = self._settings
        batch = Envelope.from_bytes(bytes(message.data), "batch", fingerprint(settings))
        rows = batch.rows(1 + settings.n + settings.m)
        self._states.extend(enumerate(rows[:, 1 : 1 + settings.n], batch.notes["first"]))
        self.received = batch.notes["first"] + len(rows)

    def _on_each_status(self, message: String) -> None:
        status = json.loads(message.data)
        if status["setpoint"] != self._moved[0]:
            self._moved = status["setpoint"], status["counters"]["samples"]
