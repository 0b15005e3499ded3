"""The model, the bridge's config and ours must name the same things."""

from pathlib import Path
from xml.etree import ElementTree

import yaml

from ddcontrol_ros.settings import Settings
from ddcontrol_ros.signals import Signal

ROOT = Path(__file__).resolve().parents[2]
MODEL = ElementTree.parse(ROOT / "gazebo/models/cartpole/model.sdf").find("model")
BRIDGE = {e["gz_topic_name"]: e for e in yaml.safe_load((ROOT / "gazebo/bridge.yaml").read_text())}
SETTINGS = Settings.from_file(ROOT / "config/gazebo_cartpole.yaml")


def plugin(name):
    return MODEL.find(f"plugin[@name='gz::sim::systems::{name}']")


def test_every_state_comes_from_a_joint_that_the_model_publishes():
    publisher = plugin("JointStatePublisher")
    entry = BRIDGE[publisher.findtext("topic")]
    published = {joint.text for joint in publisher.findall("joint_name")}
    signals = [Signal.parse(state) for state in SETTINGS.states]
    assert entry["direction"] == "GZ_TO_ROS"
    assert {signal.topic for signal in signals} == {entry["ros_topic_name"]}
    assert {signal.steps()[-1].name for signal in signals} == published
    assert published <= {joint.get("name") for joint in MODEL.findall("joint")}


def test_the_input_reaches_the_topic_on_which_gazebo_takes_the_force():
    joint = plugin("ApplyJointForce").findtext("joint_name")
    entry = BRIDGE[f"/model/{MODEL.get('name')}/joint/{joint}/cmd_force"]
    assert entry["direction"] == "ROS_TO_GZ"
    assert SETTINGS.input_topics() == {entry["ros_topic_name"]: entry["ros_type_name"]}


def test_the_sample_time_is_a_whole_number_of_physics_steps():
    world = ElementTree.parse(ROOT / "gazebo/worlds/cartpole.sdf")
    steps = SETTINGS.sample_time / float(world.findtext("world/physics/max_step_size"))
    assert abs(steps - round(steps)) < 1e-9
