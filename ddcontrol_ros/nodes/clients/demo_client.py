"""The demo's view of a simulator and the three nodes."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from geometry_msgs.msg import Vector3
from rclpy.duration import Duration
from std_msgs.msg import Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ddcontrol_ros.arrays import Array
from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.clients.client import PATIENCE, Client
from ddcontrol_ros.nodes.process.processes import NODES


class DemoClient(Client):
    """`robot` is the simulator's newest status."""

    def __init__(self) -> None:
        super().__init__(name="demo")
        self.robot: dict[str, Any] = {}
        self.keep_designs()
        self.node.create_subscription(String, "simulator/status", self._on_robot, qos.LATCHED)
        self._push = self.node.create_publisher(Vector3, "simulator/push", qos.STREAM)
        self._setpoint = self.node.create_publisher(Float64MultiArray, "setpoint", qos.STREAM)
        self._trajectory = self.node.create_publisher(JointTrajectory, "trajectory", qos.STREAM)

    def __enter__(self) -> "DemoClient":
        return self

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

    @contextmanager
    def paused(self) -> Iterator[float]:
        """Hold the simulator still for a `with` block, which gets the time of its next sample."""
        self.switch("simulator/pause", True)
        self.until(lambda: self.robot["paused"] or self.robot["finished"], "the simulator to pause")
        yield self.robot["time"]
        self.switch("simulator/pause", False)
        self.until(lambda: not self.robot["paused"] or self.robot["finished"], "it to go on")

    def follow(
        self, names: Sequence[str], times: Array, positions: Array, velocities: Array
    ) -> None:
        """Send a trajectory that starts at the next sample, and wait until the controller has it.

        Args:
            names: The J joints.
            times: Seconds from the start, for each point.
            positions: Points × J, as are ``velocities``.
        """
        points = [
            JointTrajectoryPoint(
                positions=position.tolist(),
                velocities=velocity.tolist(),
                time_from_start=Duration(nanoseconds=round(1e9 * time)).to_msg(),
            )
            for time, position, velocity in zip(times, positions, velocities, strict=True)
        ]
        self.until(self._trajectory.get_subscription_count, "the controller to hear `trajectory`")
        self._trajectory.publish(JointTrajectory(joint_names=list(names), points=points))
        self._trajectory.wait_for_all_acked(Duration(seconds=int(PATIENCE)))
        self.parameter("controller", "sample_time")  # answered after what it has received

    def _on_robot(self, message: String) -> None:
        self.robot = json.loads(message.data)
