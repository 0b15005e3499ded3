"""The `collector` node: batches of samples in, the compressed window out."""

from typing import Any

from std_msgs.msg import String, UInt8MultiArray
from std_srvs.srv import Trigger

from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.base.runtime_node import RuntimeNode, answer, parcel
from ddcontrol_ros.nodes.base.timing import every
from ddcontrol_ros.nodes.process.lifetime import run_node
from ddcontrol_ros.runtime import Collector

# Seconds between looks for a window to send, in case no batch comes to prompt one.
_SEND_PERIOD = 0.25
_AFTER_BACKLOG = 0.001  # s after a batch: long enough for the next one of a queue to be taken


class CollectorNode(RuntimeNode):
    """Runs a `Collector`."""

    def __init__(self) -> None:
        super().__init__("collector")
        self.give_way()
        self._collector = Collector(self.settings, self.directory)
        self._window = self.create_publisher(UInt8MultiArray, "window", qos.LATCHED)
        self._window_bytes = 0
        self.create_subscription(UInt8MultiArray, "samples", self._on_samples, qos.STREAM)
        self.create_subscription(String, "advice", self._on_advice, qos.LATCHED)
        self.create_service(Trigger, "reset_data", self._on_reset)
        every(self, _SEND_PERIOD, self._send)
        every(self, 1.0, self._report)

    def close(self) -> None:
        self._collector.save()

    def _on_samples(self, message: UInt8MultiArray) -> None:
        self.time.beat()
        self._collector.take(bytes(message.data))
        # Put off by each further batch, so that a backlog makes one window and not many.
        self.alarm(_AFTER_BACKLOG, self._send)

    def _on_advice(self, message: String) -> None:
        self._collector.advise(message.data)
        self._send()

    def _on_reset(self, _: Any, response: Any) -> Any:
        outcome = self._collector.reset()
        self._send()
        return answer(response, outcome)

    def _send(self) -> None:
        if window := self._collector.window(self.time.now()):
            self._window.publish(parcel(window))
            self._window_bytes = len(window)
        self.log(self._collector.journal)

    def _report(self) -> None:
        self.report(self._collector.health(), window_bytes=self._window_bytes)


def main() -> None:
    """Run the node, with ordinary ROS arguments."""
    run_node(CollectorNode)


if __name__ == "__main__":
    main()
