"""What the messages that carry `safe_input` hold besides it."""

import pytest

pytest.importorskip("rclpy")
pytest.importorskip("trajectory_msgs")

from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes.robot.topics import Commands
from ddcontrol_ros.settings import Settings

pytestmark = pytest.mark.ros


def safe_constants(probe, kind, path, constants, stated=()):
    values = {"sample_time": 0.1, "states": ["/s:data"], "inputs": [f"/t:{path}"]}
    values |= {"input_type": kind, "constants": constants, "safe_constants": stated}
    commands = Commands(probe.node, Settings.from_dict(values))
    probe.node.destroy_publisher(list(probe.node.publishers)[-1])
    return [each.text for each in commands.safe_constants]


def test_speeds_are_zero_unless_stated_and_other_constants_stay(probe):
    twist = ["/t:linear.x=0.3", "/t:angular.x=2"]
    assert safe_constants(probe, "geometry_msgs/Twist", "angular.z", twist) == ["0", "0"]
    stated = ["/t:angular.x=0.1"]
    assert safe_constants(probe, "geometry_msgs/Twist", "angular.z", twist, stated) == ["0", "0.1"]
    assert safe_constants(probe, "geometry_msgs/Accel", "angular.z", twist) == ["0.3", "2"]
    nested = ["/t:points[1].velocities[base].linear.y=1", "/t:points[1].time_from_start.sec=4"]
    kind = "trajectory_msgs/MultiDOFJointTrajectory"
    path = "points[0].transforms[base].translation.x"
    assert safe_constants(probe, kind, path, nested) == ["0", "4"]


def test_a_safe_constant_that_does_not_fit_is_refused_by_name(probe):
    for stated, words in [
        (["/t:linear.x"], "TOPIC:PATH=VALUE"),
        (["/other:linear.x=0"], "not on a topic of inputs"),
        (["/t:speed=0"], "no field 'speed'"),
        (["/t:linear.x=slow"], "takes a number"),
        (["/t:angular.z=0"], "one field"),
        (["/t:linear.x=0", "/t:linear.x=1"], "one field"),
    ]:
        with pytest.raises(InputError, match=f"^safe_constants: .*{words}"):
            safe_constants(probe, "geometry_msgs/Twist", "angular.z", [], stated)
