"""What the three nodes share: a folder, a clock, the log and /diagnostics."""

import array
from collections.abc import Callable
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.logging import LoggingSeverity
from std_msgs.msg import UInt8MultiArray

from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.base.executor import NodeExecutor
from ddcontrol_ros.nodes.base.parameters import ConfiguredNode
from ddcontrol_ros.nodes.base.repeats import RepeatFilter
from ddcontrol_ros.nodes.base.timing import LoopClock
from ddcontrol_ros.nodes.process import priority
from ddcontrol_ros.runtime import Health, Level, storage_directory
from ddcontrol_ros.runtime.protocol.health import Journal

_SEVERITIES = {
    Level.OK: LoggingSeverity.INFO,
    Level.WARN: LoggingSeverity.WARN,
    Level.ERROR: LoggingSeverity.ERROR,
}


class RuntimeNode(ConfiguredNode):
    """The ROS side of the controller, the collector or the learner.

    Attributes:
        directory: Where checkpoints and the history go, if anywhere.
        time: The clock by which it works.
        lean: Its executor, once it has one.
    """

    lean: NodeExecutor

    def __init__(self, role: str) -> None:
        super().__init__(role)
        self.directory = storage_directory(self.settings, self.get_namespace())
        self.time = LoopClock(self)
        self._full_name = f"{self.get_namespace().rstrip('/')}/{self.get_name()}"
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", qos.STREAM)
        self._repeats = RepeatFilter()
        self._standing: dict[str, set[str]] = {}

    def follow_clock(self) -> None:
        self.time = LoopClock(self)

    def alarm(self, seconds: float, callback: Callable[[], None]) -> None:
        """Call back once after the given seconds, in place of any earlier alarm."""
        self.lean.alarm(monotonic() + seconds, callback)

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

    def set_warnings(self, journal: Journal, group: str, texts: list[str], level: Level) -> None:
        """Make ``texts`` the standing warnings of a group, so that each new one is logged."""
        for text in self._standing.get(group, set()) - set(texts):
            journal.complain(text, None)
        for text in texts:
            journal.complain(text, text, level)
        self._standing[group] = set(texts)

    def log(self, journal: Journal) -> None:
        """Write what is new in a journal to the ROS log. A repeated warning is logged once."""
        for level, text in journal.drain():
            if level is Level.OK or self._repeats.is_new(text, monotonic()):
                self._write(_SEVERITIES[level], text)

    def _write(self, severity: LoggingSeverity, text: str) -> None:
        """Log through rclpy's private module: its logger spends 1 ms on finding its caller."""
        logger: Any = self.get_logger()
        try:
            from rclpy.impl.implementation_singleton import rclpy_implementation

            write: Any = rclpy_implementation.rclpy_logging_rcutils_log
            write(severity, logger.name, text, "log", __file__, 0)
        except (ImportError, AttributeError, TypeError):
            # The logger wants each severity to come from a line of its own.
            if severity == LoggingSeverity.INFO:
                logger.info(text)
            elif severity == LoggingSeverity.WARN:
                logger.warning(text)
            else:
                logger.error(text)

    def give_way(self) -> None:
        """Let a fast controller have the processor first."""
        if self.settings.sample_time <= priority.FAST_LOOP and not self.time.simulated:
            priority.give_way(spare_a_core=not self.settings.realtime_priority)


def parcel(data: bytes) -> UInt8MultiArray:
    """Wrap bytes in a UInt8MultiArray."""
    return UInt8MultiArray(data=array.array("B", data))


def answer(response: Any, outcome: tuple[bool, str]) -> Any:
    """Fill in the response of a `Trigger` or `SetBool` service."""
    response.success, response.message = outcome
    return response


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else str(value)
