"""The three nodes for your own robot, on one machine.

ros2 launch ddcontrol_ros robot.launch.py config:=my_robot.yaml
"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from ddcontrol_ros.nodes.process.launching import robot_arguments, start_on_robot, switch
from ddcontrol_ros.nodes.process.processes import NODES


def start(context):
    return start_on_robot(context, NODES if switch(context, "learn") else ["controller"])


def generate_launch_description():
    learn = DeclareLaunchArgument(
        "learn",
        default_value="true",
        description="false starts the controller alone, to run an exported gain.",
    )
    return LaunchDescription([*robot_arguments(), learn, OpaqueFunction(function=start)])
