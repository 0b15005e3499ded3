"""The workstation's half of a split system. Give it the robot's config and namespace.

ros2 launch ddcontrol_ros workstation.launch.py config:=my_robot.yaml
"""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from ddcontrol_ros.nodes.process.launching import robot_arguments, start_on_robot


def generate_launch_description():
    start = OpaqueFunction(function=start_on_robot, args=[["synthesis"]])
    return LaunchDescription([*robot_arguments(), start])
