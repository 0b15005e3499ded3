"""What `init` recommends for a robot that it does not know."""

import re
from dataclasses import replace

import numpy as np
import pytest

from ddcontrol_ros import InputError
from ddcontrol_ros.logs.first_config import first_config
from ddcontrol_ros.logs.inventory import Topic
from ddcontrol_ros.settings import Settings, read_parameters
from ddcontrol_ros.tuning.plan import Plan

ARRAY = "std_msgs/msg/Float64MultiArray"


def joints(**sweeps):
    ranges = {
        f"{field}[{name}]": (0.0, sweep)
        for field in ("position", "velocity")
        for name, sweep in sweeps.items()
    }
    return Topic("/joint_states", "sensor_msgs/msg/JointState", 0.01, ranges)


def commands(name, count, low=-1.0, high=1.0, first=0.5):
    paths = [f"data[{i}]" for i in range(count)]
    ranges = dict.fromkeys(paths, (low, high))
    return Topic(name, ARRAY, 0.01, ranges, first=dict.fromkeys(paths, first))


@pytest.fixture
def settings(tmp_path):
    def settings(*topics):
        (tmp_path / "robot.yaml").write_text(first_config(topics), encoding="utf-8")
        return Settings.from_file(tmp_path / "robot.yaml")

    return settings


def test_an_arm_starts_off_with_what_suits_real_joints(settings):
    arm = settings(joints(shoulder=2.0, elbow=0.01, finger=0.04), commands("/effort/commands", 3))
    assert (arm.enabled, arm.passive, arm.safe_input) == (False, True, (0.0, 0.0, 0.0))
    assert (arm.lags, arm.delay, arm.feedforward) == ("auto", "auto", "learned")


def test_tune_takes_the_config_once_its_limits_are_filled_in(tmp_path):
    seen = replace(joints(a=1.0), first={"position[a]": 0.7, "velocity[a]": 0.1})
    text = first_config([seen, commands("/effort/commands", 1)])
    config = tmp_path / "robot.yaml"
    config.write_text(text)
    with pytest.raises(InputError, match="input_min"):
        Plan.of(read_parameters(config), "/ddcontrol", tmp_path / "tuned.yaml")
    text = re.sub(r"# (input|state)_m", r"\1_m", text)
    config.write_text(text.replace("[-.inf,", "[0.2,").replace("[.inf,", "[1.5,"))
    tuned = Plan.of(read_parameters(config), "/ddcontrol", tmp_path / "tuned.yaml").settings
    assert tuned.setpoint == (0.7, 0.0)
    assert tuned.starts_cold and tuned.settles and not tuned.passive
    assert tuned.excitation_amplitude == tuned.excitation_wander == "auto"


def test_position_commands_are_held(settings):
    assert (
        settings(joints(a=1.0), commands("/position_controller/commands", 1)).safe_input == "hold"
    )


def test_a_pwm_range_is_not_sent_to_its_edge(settings):
    assert settings(joints(a=1.0), commands("/pwm", 1, 1100, 1900, 1500)).safe_input == (1500.0,)


def test_a_bag_of_trajectories_gives_positions_with_their_time(recorder, ddcontrol, tmp_path):
    bag = recorder()
    types = bag.store.types
    for k in range(100):
        bag.joints(1 + 0.02 * k, 1 + 0.02 * k, ["a"], [np.sin(k)])
        bag.joints(1.001 + 0.02 * k, 1.001 + 0.02 * k, ["b"], [np.cos(k)])
        arrays = [np.array([np.sin(k), 1.0]), *[np.array([])] * 3]
        time = types["builtin_interfaces/msg/Duration"](0, k)
        point = types["trajectory_msgs/msg/JointTrajectoryPoint"](*arrays, time)
        fields = (bag.messages[-1][2].header, ["a", "b"], [point])
        bag.add(
            1.002 + 0.02 * k,
            "/arm/joint_trajectory",
            "trajectory_msgs/msg/JointTrajectory",
            *fields,
        )
    assert ddcontrol("init", bag.save(), "--out", tmp_path / "robot.yaml").status == 0
    arm = Settings.from_file(tmp_path / "robot.yaml")
    assert arm.states == ("/joint_states:position[a]", "/joint_states:position[b]")
    assert arm.inputs == tuple(f"/arm/joint_trajectory:points[0].positions[{j}]" for j in "ab")
    assert arm.constants == ("/arm/joint_trajectory:points[0].time_from_start.nanosec=20000000",)
    assert (arm.sample_time, arm.safe_input) == (0.02, "hold")


URDF = """<robot name="r">
<joint name="a" type="revolute"><limit effort="40" velocity="2" lower="0.5" upper="2.5"/></joint>
<joint name="b" type="continuous"><limit effort="0" velocity="3"/></joint>
<joint name="c" type="revolute"><mimic joint="b"/></joint></robot>"""


@pytest.mark.parametrize("latched", [False, True])
def test_a_urdf_gives_the_limits_and_the_box(recorder, ddcontrol, tmp_path, latched):
    bag, path = recorder(), tmp_path / 'my "arm": #1.urdf'
    for k in range(50):
        values = 1 + np.sin(k + np.arange(3)) / 10
        bag.joints(1 + 0.02 * k, 1 + 0.02 * k, ["a", "b", "c"], values, values)
        bag.command(1.001 + 0.02 * k, values[:2] - 1)
    path.write_text(URDF)
    if latched:
        bag.add(0.5, "/robot_description", "std_msgs/msg/String", URDF)
    given = [] if latched else ["--robot-description", path]
    assert ddcontrol("init", bag.save(), "--out", tmp_path / "robot.yaml", *given).status == 0
    arm = Settings.from_file(tmp_path / "robot.yaml")
    assert arm.robot_description == ("/robot_description" if latched else str(path))
    assert (arm.input_min, arm.input_max) == ((-40, -np.inf), (40, np.inf))
    assert (arm.state_min, arm.state_max) == ((0.5, -np.inf, -2, -3), (2.5, np.inf, 2, 3))
    assert arm.setpoint == pytest.approx([1, 1.084, 0, 0])
