"""The demo's view of a simulator and the three nodes."""

import json
from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import Vector3
from std_msgs.msg import Float64MultiArray, String

from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.client import Client
from ddcontrol_ros.nodes.processes import NODES


class DemoClient(Client):
    """`robot` is the simulator's newest status, and `designs` each document by its version."""

    def __init__(self) -> None:
        super().__init__(name="demo")
        self.robot: dict[str, Any] = {}
        self.designs: dict[Any, str] = {}
        self.node.create_subscription(String, "simulator/status", self._on_robot, qos.LATCHED)
        self._push = self.node.create_publisher(Vector3, "simulator/push", qos.STREAM)
        self._setpoint = self.node.create_publisher(Float64MultiArray, "setpoint", qos.STREAM)

    def __enter__(self) -> "DemoClient":
        return self

    @property
    def advice(self) -> str:
        """What synthesis last reported."""
        report = self.diagnostics.get("synthesis")
        return report.message if report else ""

    def start(self, timeout: float) -> None:
        """Let a paused simulator go, once every node is up.

        Raises:
            TimeoutError: A step took more than ``timeout`` seconds.
        """
        self.until(lambda: self.diagnostics.keys() >= set(NODES), "the nodes to start", timeout)
        self.until(lambda: self.robot, "the simulator to start", timeout)
        self.switch("simulator/pause", False)

    def advance(self, timeout: float) -> None:
        """Wait for the simulator's next status, or raise TimeoutError after ``timeout`` seconds."""
        seen = self.robot
        self.until(lambda: self.robot != seen, "the simulator to move on", timeout)

    def push(self, impulse: float) -> None:
        """Push the robot along x, in N·s."""
        self._push.publish(Vector3(x=impulse))

    def move(self, setpoint: Sequence[float]) -> None:
        """Give the controller a new setpoint of n values."""
        self._setpoint.publish(Float64MultiArray(data=list(setpoint)))

    def _on_robot(self, message: String) -> None:
        self.robot = json.loads(message.data)

    def _on_design(self, message: String) -> None:
        super()._on_design(message)
        self.designs[self.design.get("version")] = message.data
