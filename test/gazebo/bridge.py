"""Puts a physics engine behind the ROS topics of gazebo/bridge.yaml, as ros_gz_bridge would.

Usage: bridge.py dart|classic|harmonic. For tests, it also takes /gazebo/pause and /gazebo/speed.
"""

import signal
import sys
from contextlib import closing
from importlib import import_module
from pathlib import Path

import rclpy
import yaml
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64
from std_srvs.srv import SetBool

GAZEBO = Path(__file__).resolve().parents[2] / "gazebo"
QUEUE = 10  # ros_gz_bridge's default, on reliable topics


def serve(engine):
    entries = yaml.safe_load((GAZEBO / "bridge.yaml").read_text())
    topics = {(e["ros_type_name"], e["direction"]): e["ros_topic_name"] for e in entries}
    node = rclpy.create_node("bridge")
    executor = SingleThreadedExecutor()
    executor.add_node(node)

    def pause(request, response):
        engine.pause(request.data)
        response.success = True
        return response

    clock = node.create_publisher(Clock, topics["rosgraph_msgs/msg/Clock", "GZ_TO_ROS"], QUEUE)
    joints = node.create_publisher(
        JointState, topics["sensor_msgs/msg/JointState", "GZ_TO_ROS"], QUEUE
    )
    force = topics["std_msgs/msg/Float64", "ROS_TO_GZ"]
    node.create_subscription(Float64, force, lambda message: engine.push(message.data), QUEUE)
    node.create_subscription(Float64, "/gazebo/speed", lambda m: engine.pace(m.data), QUEUE)
    node.create_service(SetBool, "/gazebo/pause", pause)

    def tick(nanoseconds):
        clock.publish(Clock(clock=Time(nanoseconds=nanoseconds).to_msg()))

    def publish(nanoseconds, names, positions, velocities):
        state = JointState(name=names, position=positions, velocity=velocities)
        state.header.stamp = Time(nanoseconds=nanoseconds).to_msg()
        joints.publish(state)

    engine.run(tick, publish, lambda seconds: executor.spin_once(timeout_sec=seconds))


def main():
    engine_class = getattr(import_module(sys.argv[1]), sys.argv[1].title())
    # rclpy's own handlers would end the context while the engine still publishes.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with closing(engine_class(GAZEBO)) as engine:
        serve(engine)


if __name__ == "__main__":
    main()
