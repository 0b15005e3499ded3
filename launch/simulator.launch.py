"""A MuJoCo robot and the three nodes.

ros2 launch ddcontrol_ros simulator.launch.py robot:=cartpole view:=true
"""

import yaml
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from ddcontrol_ros.nodes import NAMESPACE
from ddcontrol_ros.nodes.process.launching import common_arguments, namespace_in, start
from ddcontrol_ros.nodes.process.processes import NODES
from ddcontrol_ros.settings import read_parameters
from ddcontrol_ros.sim.catalog import ROBOTS, config_path
from ddcontrol_ros.sim.options import read_options

# Each sets the parameter simulator.NAME. Empty leaves it to the config.
OPTIONS = {
    "robot": f"One of {', '.join(ROBOTS)}, or an MJCF or URDF file. Default cartpole.",
    "view": "true opens the MuJoCo viewer.",
    "sensors": "good (the default), cheap or perfect.",
    "hardware": "true adds the robot's friction, encoder steps, motor lag and late commands.",
    "seed": "Seed of the robot's noise.",
    "clock": "wall (the default); or simulated or lockstep, which publish /clock.",
    "speed": "Simulated seconds per second, on a clock other than wall.",
}


def start_simulation(context):
    given = context.launch_configurations
    namespace = namespace_in(context)
    config = given["config"] or config_path(given["robot"] or "cartpole")
    overrides = {
        f"simulator.{name}": given[name] if name == "robot" else yaml.safe_load(given[name])
        for name in OPTIONS
        if given[name]
    }
    options, _ = read_options({**read_parameters(config, "simulator", namespace), **overrides})
    overrides["use_sim_time"] = options.clock != "wall"
    # In a namespace of its own, a second robot needs topics of its own too.
    return start(context, ["simulator", *NODES], config, overrides, isolated=namespace != NAMESPACE)


def generate_launch_description():
    arguments = {**OPTIONS, "config": "The parameter file. Default: the one of the robot."}
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value="", description=text)
                for name, text in arguments.items()
            ),
            *common_arguments(),
            OpaqueFunction(function=start_simulation),
        ]
    )
