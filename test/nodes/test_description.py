"""The latched URDF, and an arm's design on its way through real processes."""

import sys

import pytest

pytest.importorskip("rclpy")
pytest.importorskip("pinocchio")

from std_msgs.msg import String

from ddcontrol_ros.nodes import qos
from ddcontrol_ros.settings import Settings

pytestmark = pytest.mark.ros


def link(name, mass, height):
    inertia = '<inertia ixx=".02" iyy=".02" izz=".004" ixy="0" ixz="0" iyz="0"/>'
    inertial = f'<origin xyz="0 0 {height}"/><mass value="{mass}"/>{inertia}'
    return f'<link name="{name}_link"><inertial>{inertial}</inertial></link>'


def joint(name, parent, height, axis):
    return (
        f'<joint name="{name}" type="revolute"><parent link="{parent}_link"/>'
        f'<child link="{name}_link"/><origin xyz="0 0 {height}"/><axis xyz="{axis}"/>'
        '<limit effort="20" velocity="3" lower="-2.5" upper="2.5"/></joint>'
    )


# The geometry of the shipped arm, with guessed masses.
URDF = "".join(
    [
        '<robot name="arm"><link name="base_link"/>',
        link("waist", 2, 0.05) + joint("waist", "base", 0.12, "0 0 1"),
        link("shoulder", 2, 0.15) + joint("shoulder", "waist", 0.14, "0 1 0"),
        link("elbow", 1, 0.15) + joint("elbow", "shoulder", 0.4, "0 1 0"),
        "</robot>",
    ]
)


def test_a_urdfs_text_reaches_a_node_unchanged(domain, tmp_path):
    import rclpy

    text = '<?xml version="1.0"?>\n<!-- it\'s 5 µm: #1 \\ -->\n' + URDF.replace("><", ">\n\t<")
    signals = {"sample_time": 0.01, "states": ["/x:data[0]"], "inputs": ["/u:data[0]"]}
    config = tmp_path / "robot.yaml"
    config.write_text(Settings.from_dict(signals | {"robot_description": text}).to_yaml(), "utf-8")
    context = rclpy.Context()
    context.init(args=["--ros-args", "--params-file", str(config)], initialize_logging=False)
    node = rclpy.create_node(
        "synthesis", context=context, automatically_declare_parameters_from_overrides=True
    )
    try:
        assert node.get_parameter("robot_description").value == text
    finally:
        node.destroy_node()
        context.shutdown()


@pytest.mark.slow
def test_an_arm_is_learned_from_a_urdf_that_was_latched_before(
    experiment, probe, processes, tmp_path
):
    probe.node.create_publisher(String, "/robot_description", qos.LATCHED).publish(
        String(data=URDF)
    )
    wander = [0.2] * 3 + [0.0] * 3
    experiment.start(
        {"robot_description": "/robot_description", "excitation.wander": wander}, "arm"
    )

    def follows_pose():
        design, status = probe.design, probe.status
        return design and design["format"] == 3 and status["version"] == design["version"]

    assert experiment.run(60, until=follows_pose)
    assert probe.switch("freeze", True).success
    experiment.run(4)
    assert probe.status["certified"] and not experiment.falls
    assert probe.status["x"][:3] == pytest.approx([0, 0.5, 1.2], abs=0.02)

    config = tmp_path / "first.yaml"
    processes.start("init", [sys.executable, "-m", "ddcontrol_ros", "init", "--out", config])
    probe.check = lambda: None
    probe.until(lambda: "init" in processes.ended(), "init", 60)
    first = Settings.from_file(config)
    assert (first.robot_description, first.input_max) == ("/robot_description", (20, 20, 20))
