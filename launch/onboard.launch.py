"""The robot's half of a split system. It goes on controlling when the link is lost.

ros2 launch ddcontrol_ros onboard.launch.py config:=my_robot.yaml
"""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from ddcontrol_ros.nodes.process.launching import robot_arguments, start_on_robot


def generate_launch_description():
    start = OpaqueFunction(function=start_on_robot, args=[["collector", "controller"]])
    return LaunchDescription([*robot_arguments(), start])
