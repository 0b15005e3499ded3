"""What the three nodes share: a folder, a clock, and a voice in the log and on /diagnostics."""

import array
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from std_msgs.msg import UInt8MultiArray

from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.parameters import ConfiguredNode
from ddcontrol_ros.nodes.timing import LoopClock
from ddcontrol_ros.runtime import Health, Level, storage_directory
from ddcontrol_ros.runtime.health import Journal


class PartNode(ConfiguredNode):
    """The shell of one part of the runtime."""

    def __init__(self, role: str) -> None:
        super().__init__(role)
        self.directory = storage_directory(self.settings, self.get_namespace())
        self.time = LoopClock(self)
        self._full_name = f"{self.get_namespace().rstrip('/')}/{self.get_name()}"
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", qos.STREAM)

    def follow_clock(self) -> None:
        self.time = LoopClock(self)

    def report(self, health: Health, **more: object) -> None:
        """Publish on /diagnostics, under the node's full name."""
        values = {**health.values, **more}
        status = DiagnosticStatus(
            level=bytes([health.level]),
            name=self._full_name,
            message=health.message,
            hardware_id=self.get_namespace(),
            values=[KeyValue(key=key, value=_text(value)) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)

    def log(self, journal: Journal) -> None:
        """Write what is new in a journal to the ROS log."""
        for level, text in journal.drain():
            # rclpy ties a severity to each line of source that logs.
            if level == Level.ERROR:
                self.get_logger().error(text)
            elif level == Level.WARN:
                self.get_logger().warning(text)
            else:
                self.get_logger().info(text)


def parcel(data: bytes) -> UInt8MultiArray:
    """Bytes as a standard message."""
    return UInt8MultiArray(data=array.array("B", data))


def answer(response: Any, outcome: tuple[bool, str]) -> Any:
    """Fill in the response of a `Trigger` or `SetBool` service."""
    response.success, response.message = outcome
    return response


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else str(value)
