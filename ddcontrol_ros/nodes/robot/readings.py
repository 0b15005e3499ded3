"""A simulated robot's sensors as the messages that a real one would publish."""

from collections.abc import Callable
from typing import Any

from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, JointState

from ddcontrol_ros.arrays import Array
from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes import qos
from ddcontrol_ros.signals import Signal
from ddcontrol_ros.sim.robot import Robot
from ddcontrol_ros.sim.sensors import quaternion


class Readings:
    """Publishes each sensor that `states` draws on, on the topic named there.

    Args:
        node: The rclpy node that publishes.
        robot: Gives the states and the sensors.

    Raises:
        InputError: One topic would have to carry two types of message.
    """

    def __init__(self, node: Any, robot: Robot) -> None:
        parts = robot.sensors.parts
        kinds: dict[str, str] = {}
        for text, channel in zip(robot.settings.states, robot.channels, strict=True):
            kind = next(name for name, part in parts.items() if part.start <= channel < part.stop)
            topic = Signal.parse(text).topic
            if kinds.setdefault(topic, kind) != kind:
                raise InputError(f"{topic} cannot carry both {kinds[topic]} and {kind}")
        self._ports = []
        # The first topic clocks the controller, so it goes last, when its partners are there.
        for topic, kind in reversed(kinds.items()):
            message, fill = _blank(kind, robot.sensors.joints)
            publisher = node.create_publisher(type(message), topic, qos.STREAM)
            self._ports.append((publisher, message, fill, parts[kind]))

    def send(self, reading: Array, stamp: float) -> None:
        """Publish a reading of every channel, stamped with ``stamp`` seconds."""
        for publisher, message, fill, part in self._ports:
            set_time(message.header.stamp, stamp)
            fill(message, reading[part].tolist())
            publisher.publish(message)


def set_time(time: Any, seconds: float) -> None:
    """Fill a builtin_interfaces/Time."""
    time.sec, time.nanosec = divmod(round(seconds * 1e9), 10**9)


def _blank(kind: str, joints: list[str]) -> tuple[Any, Callable[[Any, list[float]], None]]:
    if kind == "joints":
        return JointState(name=joints), _joints
    message = Imu() if kind == "imu" else Odometry(child_frame_id="base_link")
    message.header.frame_id = kind
    return message, _imu if kind == "imu" else _odometry


def _joints(message: Any, values: list[float]) -> None:
    message.position = values[: len(values) // 2]
    message.velocity = values[len(values) // 2 :]


def _imu(message: Any, values: list[float]) -> None:
    _orient(message.orientation, values[0:3])
    _point(message.angular_velocity, values[3:6])
    _point(message.linear_acceleration, values[6:9])


def _odometry(message: Any, values: list[float]) -> None:
    _point(message.pose.pose.position, values[0:3])
    _orient(message.pose.pose.orientation, values[3:6])
    _point(message.twist.twist.linear, values[6:9])
    _point(message.twist.twist.angular, values[9:12])


def _point(vector: Any, values: list[float]) -> None:
    vector.x, vector.y, vector.z = values


def _orient(turn: Any, angles: list[float]) -> None:
    turn.w, turn.x, turn.y, turn.z = quaternion(*angles)
