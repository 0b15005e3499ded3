"""The cart-pole in Gazebo Harmonic, ros_gz_bridge and the three nodes, on simulation time.

ros2 launch ddcontrol_ros gazebo.launch.py gui:=false
"""

import shlex

from ament_index_python.packages import get_package_share_path
from launch import LaunchDescription
from launch.actions import (
    AppendEnvironmentVariable,
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from ddcontrol_ros.nodes.process.launching import common_arguments, start, switch
from ddcontrol_ros.nodes.process.processes import NODES

SHARE = get_package_share_path("ddcontrol_ros")


def start_simulation(context):
    given = context.launch_configurations
    gz_launch = get_package_share_path("ros_gz_sim") / "launch" / "gz_sim.launch.py"
    # -r runs at once, -s leaves out the window. ros_gz_sim hands these words to a shell.
    gz_args = ["-r", *([] if switch(context, "gui") else ["-s"]), given["world"]]
    return [
        *start(context, NODES, given["config"], {"use_sim_time": True}),
        AppendEnvironmentVariable("GZ_SIM_RESOURCE_PATH", str(SHARE / "gazebo" / "models")),
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(gz_launch)),
            launch_arguments={"gz_args": shlex.join(gz_args), "on_exit_shutdown": "true"}.items(),
        ),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": given["bridge"]}],
            output="screen",
        ),
    ]


def generate_launch_description():
    arguments = {
        "config": (SHARE / "config" / "gazebo_cartpole.yaml", "The parameter file."),
        "world": (SHARE / "gazebo" / "worlds" / "cartpole.sdf", "The world file."),
        "bridge": (SHARE / "gazebo" / "bridge.yaml", "The config file of ros_gz_bridge."),
        "gui": ("true", "false runs Gazebo's server alone."),
    }
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=str(default), description=text)
                for name, (default, text) in arguments.items()
            ),
            *common_arguments(),
            OpaqueFunction(function=start_simulation),
        ]
    )
