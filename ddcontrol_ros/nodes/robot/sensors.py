"""The topics that the controller measures: those of `states`, and of `inputs` while it listens."""

from collections.abc import Callable
from typing import Any

from ddcontrol_ros.nodes.robot.topics import Listeners
from ddcontrol_ros.nodes.wire.decoder import Decoder
from ddcontrol_ros.runtime.controller.backlog import Reading
from ddcontrol_ros.runtime.protocol.health import Journal
from ddcontrol_ros.signals import by_topic


class SensorTopics:
    """Turns each message into its values and its stamp.

    Args:
        node: The controller's, with its `settings`.
        take: Is called with the topic and what its message holds.

    Attributes:
        listeners: Whose `search` makes the subscriptions.
    """

    def __init__(self, node: Any, take: Callable[[str, Reading], None]) -> None:
        self._settings = node.settings
        self._take = take
        self._signals: dict[str, Any] = {}
        self._decoders: dict[str, Decoder] = {}
        self.listeners = Listeners(node, (), self._on_message, raw=True)
        self.hear(inputs=node.settings.passive)

    def hear(self, inputs: bool) -> None:
        """Listen to the states, with or without the ``inputs``."""
        signals = by_topic(self._settings.states + (self._settings.inputs if inputs else ()))
        for topic, own in signals.items():
            if own != self._signals.get(topic):
                self._decoders[topic] = Decoder(own, merge=True)
        self._signals = signals
        self._usable = set(signals)  # the topics that gave values since the last review
        self.listeners.keep(signals)

    def reset(self) -> None:
        """Forget the turns that angles have made."""
        for decoder in self._decoders.values():
            decoder.reader.reset()

    def review(self, journal: Journal) -> None:
        """Warn of each topic whose messages all lacked a signal. Call this once a second."""
        for topic, decoder in self._decoders.items():
            reader = decoder.reader
            if topic in self._usable:
                reader.problem = ""  # skipping some messages is normal on a shared topic
            problem = topic in self._signals and (reader.missing or reader.problem)
            journal.complain(
                f"reading {topic}", f"no usable message: {problem}" if problem else None
            )
        self._usable.clear()

    def _on_message(self, topic: str, data: bytes) -> None:
        reading = self._decoders[topic].read(self.listeners.kinds[topic], data)
        if reading[0] is not None:
            self._usable.add(topic)
        self._take(topic, reading)
