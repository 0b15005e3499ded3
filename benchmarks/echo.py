"""A bare rclpy node that answers each state with zeros: `python -m benchmarks.echo KIND M`.

KIND is an executor of rclpy, `LeanExecutor`, or `bytes`: the lean executor with no decoding and no
encoding, which is the least that any Python node can take.
"""

import contextlib
import importlib
import sys

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.executor import FAST
from ddcontrol_ros.nodes.process.lifetime import run_node


def build() -> Node:
    node = Node("echo")
    node.runs_fast = True
    zeros = [0.0] * int(sys.argv[2])
    raw = sys.argv[1] == "bytes"
    ready = serialize_message(Float64MultiArray(data=zeros))
    commands = node.create_publisher(Float64MultiArray, "commands", qos.COMMAND)

    def answer(_: object) -> None:
        commands.publish(ready if raw else Float64MultiArray(data=zeros))

    node.create_subscription(JointState, "states", answer, qos.SENSOR, raw=raw, callback_group=FAST)
    return node


def main() -> None:
    kind = sys.argv[1]
    if kind in ("LeanExecutor", "bytes"):
        run_node(build)
        return
    rclpy.init()
    module = "rclpy.experimental" if kind == "EventsExecutor" else "rclpy.executors"
    executor = getattr(importlib.import_module(module), kind)()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(build(), executor)


if __name__ == "__main__":
    main()
