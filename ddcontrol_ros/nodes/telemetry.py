"""The `telemetry` topic: one message for each command, while anyone listens."""

from typing import Any

from sensor_msgs.msg import JointState

from ddcontrol_ros.arrays import Array
from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.wire.encoder import Encoder
from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.signals import Signal
from ddcontrol_ros.signals.writer import Constant

_TOPIC = "telemetry"


class TelemetryTopic:
    """Publishes `Controller.telemetry` as the positions of a `JointState`.

    Args:
        node: That publishes.
        controller: Whose commands are shown.
    """

    def __init__(self, node: Any, controller: Controller) -> None:
        names = controller.telemetry_names
        places = [Signal(_TOPIC, f"position[{i}]") for i in range(len(names))]
        labels = [Constant(Signal(_TOPIC, f"name[{i}]"), name) for i, name in enumerate(names)]
        self._encoder = Encoder(JointState, places, labels)
        self._publisher = node.create_publisher(JointState, _TOPIC, qos.STREAM)
        self._clock = node.get_clock()
        self._controller = controller

    def show(self, u: Array | None) -> None:
        """Take the command that has just been sent, if any."""
        if u is not None and self._publisher.get_subscription_count():
            values = self._controller.telemetry(u).tolist()
            self._publisher.publish(self._encoder.encode(values, self._clock.now().nanoseconds))
