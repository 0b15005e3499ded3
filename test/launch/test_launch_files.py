"""The launch files, judged by topics: a launch can end with status 0 though every node died."""

import json
import os
import re
import signal
from pathlib import Path

import numpy as np
import pytest

from ddcontrol_ros.nodes.process.processes import node_command
from ddcontrol_ros.settings import read_parameters, write_parameters

pytestmark = pytest.mark.ros

CARTPOLE = Path(__file__).resolve().parents[2] / "config" / "cartpole.yaml"
LOCKSTEP = {"clock": "lockstep", "speed": 4}


def near_optimal(status):
    from ddcontrol_ros.sim.robot import Robot

    if not status.get("version"):
        return False
    Q, R = np.diag([25.0, 100.0, 1.0, 1.0]), np.array([[0.04]])
    return Robot("cartpole").linearise().cost_ratio(np.reshape(status["K"], (1, 4)), Q, R) < 1.1


def assert_balances(probe, namespace="/ddcontrol", joint_states="/joint_states"):
    """The controller gets a good gain, and the pole then stays up for five simulated seconds."""
    from sensor_msgs.msg import JointState
    from std_msgs.msg import String

    from ddcontrol_ros.nodes import qos

    heard = probe.listen(String, f"{namespace}/status", qos.LATCHED)

    def learned():
        return heard and near_optimal(json.loads(heard.pop().data))

    probe.until(learned, f"a good gain in {namespace}", timeout=240)
    states = probe.listen(JointState, joint_states)
    probe.until(lambda: len(states) >= 350, "states", timeout=120)
    assert max(abs(state.position[state.name.index("pole")]) for state in states[100:]) < 0.15


def started(processes, name, node):
    """The ids of the processes that a launch has started for a node."""
    return re.findall(
        rf"\[{node}-\d+\]: process started with pid \[(\d+)\]", processes.output(name)
    )


def start_robot(processes):
    parameters = {f"simulator.{name}": value for name, value in LOCKSTEP.items()}
    processes.start("simulator", node_command("simulator", CARTPOLE, parameters=parameters))


def test_the_launch_files_have_the_names_that_users_type():
    names = {path.name for path in (CARTPOLE.parents[1] / "launch").glob("*.py")}
    released = ("gazebo", "onboard", "robot", "simulator", "workstation")
    assert names >= {f"{name}.launch.py" for name in released}


def test_the_simulated_cart_pole_is_balanced_and_ctrl_c_leaves_nothing(launch, processes, probe):
    launch("all", "simulator", **LOCKSTEP)
    assert_balances(probe)
    pids = started(processes, "all", r"\w+")
    assert processes.stop("all", signal.SIGINT) == 0
    assert len(pids) == 4
    assert not [pid for pid in pids if Path("/proc", pid).exists()]


@pytest.mark.slow
def test_two_robots_in_two_namespaces_both_balance(launch, probe):
    for seed, name in enumerate(["left", "right"]):
        launch(name, "simulator", namespace=name, seed=seed, **LOCKSTEP)
    for name in ("left", "right"):
        assert_balances(probe, f"/{name}", f"/{name}/joint_states")
        assert probe.node.count_publishers(f"/{name}/effort/commands") == 2  # with its watchdog
    for topic in ("/joint_states", "/effort/commands", "/clock"):
        assert probe.node.count_publishers(topic) == 0


@pytest.mark.slow
def test_the_two_halves_make_one_system(launch, processes, probe):
    start_robot(processes)
    launch("onboard", "onboard", config=CARTPOLE, use_sim_time="true")
    probe.until(lambda: probe.status, "the controller")
    assert not started(processes, "onboard", "synthesis")
    launch("workstation", "workstation", config=CARTPOLE, use_sim_time="true")
    assert_balances(probe)
    assert not started(processes, "workstation", "(?:controller|collector)")


@pytest.mark.slow
def test_learning_nodes_that_are_killed_come_back(launch, processes, probe):
    launch("robot", "robot", config=CARTPOLE, use_sim_time="true")
    probe.until(lambda: len(probe.diagnostics) == 3, "all three nodes")
    for node in ("collector", "synthesis"):
        os.kill(int(started(processes, "robot", node)[0]), signal.SIGKILL)
    start_robot(processes)
    assert_balances(probe)
    assert len(started(processes, "robot", "controller")) == 1


def test_a_controller_that_dies_ends_the_launch_and_the_robot_gets_safe_input(
    launch, processes, probe, tmp_path
):
    from std_msgs.msg import Float64MultiArray

    config = tmp_path / "config.yaml"
    config.write_text(write_parameters(read_parameters(CARTPOLE) | {"safe_input": [0.25]}))
    commands = probe.listen(Float64MultiArray, "/effort/commands")
    launch("robot", "robot", config=config, learn="false", namespace="/ddcontrol/")
    probe.until(lambda: probe.status, "the controller")
    commands.clear()
    (pid,) = started(processes, "robot", r"\w+")
    probe.check = lambda: None
    os.kill(int(pid), signal.SIGKILL)
    assert probe.until(processes.ended, "the launch to end") == {"robot": 1}
    assert list(probe.until(lambda: commands, "the watchdog")[-1].data) == [0.25]


PARENT = """
from ament_index_python.packages import get_package_share_path
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace, SetParameter, SetParametersFromFile

def generate_launch_description():
    ours = get_package_share_path("ddcontrol_ros") / "launch" / "robot.launch.py"
    arguments = {{"config": "{config}", "learn": "false"}}
    return LaunchDescription([
        SetParameter("robot_description", "an arm"),
        SetParameter("use_sim_time", True),
        SetParametersFromFile("{others}"),
        GroupAction([
            PushRosNamespace("cell"),
            IncludeLaunchDescription(str(ours), launch_arguments=arguments.items()),
        ]),
    ])
"""


def test_a_parent_gives_its_namespace_and_clock_and_no_other_parameter(
    launch, processes, probe, tmp_path
):
    others = tmp_path / "others.yaml"
    others.write_text("/**: {ros__parameters: {wheel_radius: 0.1, passive: true}}")
    parent = tmp_path / "parent.launch.py"
    parent.write_text(PARENT.format(config=CARTPOLE, others=others))
    launch("parent", parent)
    assert probe.parameter("/cell/ddcontrol/controller", "use_sim_time") is True
    assert probe.parameter("/cell/ddcontrol/controller", "passive") is False
    assert "ignoring the global parameters passive" in processes.output("parent")


def test_a_config_is_read_as_ddcontrol_run_reads_it(launch, probe, tmp_path):
    config = tmp_path / "my robot.yaml"
    config.write_text(CARTPOLE.read_text() + "    setpoint: [0.5, 0, 0, 0]\n    integral: []\n")
    launch("robot", "robot", config=config, learn="false", use_sim_time="True")
    assert probe.parameter("controller", "setpoint") == [0.5, 0, 0, 0]
    assert probe.parameter("controller", "use_sim_time") is True


def test_a_misspelt_key_is_named_and_nothing_starts(launch, processes, probe, tmp_path):
    config = tmp_path / "config.yaml"
    config.write_text(CARTPOLE.read_text().replace("input_max", "input_mx"))
    probe.check = lambda: None
    launch("robot", "robot", config=config)
    assert probe.until(processes.ended, "the launch to end") == {"robot": 1}
    assert "input_mx" in processes.output("robot")
    assert not started(processes, "robot", r"\w+")
