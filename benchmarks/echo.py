"""A bare rclpy node that answers each state with zeros: `python -m benchmarks.echo EXECUTOR M`."""

import contextlib
import importlib
import sys

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.lifetime import run_node


def build() -> Node:
    node, zeros = Node("echo"), [0.0] * int(sys.argv[2])
    commands = node.create_publisher(Float64MultiArray, "commands", qos.COMMAND)
    node.create_subscription(
        JointState, "states", lambda _: commands.publish(Float64MultiArray(data=zeros)), qos.SENSOR
    )
    return node


def main() -> None:
    kind = sys.argv[1]
    if kind == "LeanExecutor":
        run_node(build)
        return
    rclpy.init()
    module = "rclpy.experimental" if kind == "EventsExecutor" else "rclpy.executors"
    executor = getattr(importlib.import_module(module), kind)()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(build(), executor)


if __name__ == "__main__":
    main()
