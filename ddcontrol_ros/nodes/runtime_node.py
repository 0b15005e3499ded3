"""What the three nodes share: a folder, a clock, and a voice in the log and on /diagnostics."""

import array
from collections.abc import Callable
from time import monotonic
from typing import Any, cast

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.logging import LoggingSeverity
from std_msgs.msg import UInt8MultiArray

from ddcontrol_ros.nodes import priority, qos
from ddcontrol_ros.nodes.executor import LeanExecutor
from ddcontrol_ros.nodes.parameters import ConfiguredNode
from ddcontrol_ros.nodes.timing import LoopClock
from ddcontrol_ros.runtime import Health, Level, storage_directory
from ddcontrol_ros.runtime.protocol.health import Journal

_SEVERITIES = {
    Level.OK: LoggingSeverity.INFO,
    Level.WARN: LoggingSeverity.WARN,
    Level.ERROR: LoggingSeverity.ERROR,
}


class RuntimeNode(ConfiguredNode):
    """The shell of one part of the runtime."""

    def __init__(self, role: str) -> None:
        super().__init__(role)
        self.directory = storage_directory(self.settings, self.get_namespace())
        self.time = LoopClock(self)
        self._full_name = f"{self.get_namespace().rstrip('/')}/{self.get_name()}"
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", qos.STREAM)

    def follow_clock(self) -> None:
        self.time = LoopClock(self)

    def alarm(self, seconds: float, callback: Callable[[], None]) -> None:
        """Call once after so long, in place of any earlier alarm."""
        self.lean.alarm(monotonic() + seconds, callback)

    @property
    def lean(self) -> LeanExecutor:
        return cast(LeanExecutor, self.executor)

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
            # rclpy's logger would spend a millisecond on finding its caller's line.
            write: Any = rclpy_implementation.rclpy_logging_rcutils_log
            write(_SEVERITIES[level], self.get_logger().name, text, "log", __file__, 0)

    def give_way(self) -> None:
        """Let a fast controller have the processor first."""
        if self.settings.sample_time <= 0.01 and not self.time.simulated:
            priority.give_way(spare_a_core=not self.settings.realtime_priority)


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
