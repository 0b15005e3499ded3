"""A real controller process that changes hands with another publisher, and its `auto` values."""

import runpy
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

from std_msgs.msg import Float64MultiArray, String

from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.process.locks import require_free
from ddcontrol_ros.nodes.process.processes import node_command
from ddcontrol_ros.settings import PARAMETERS

pytestmark = pytest.mark.ros

SAFE, THEIRS = 0.25, 1.75
LIMITS = {"input_min": [-5], "input_max": [5]}


@pytest.mark.slow
def test_a_running_controller_takes_over_and_hands_back(puppet, probe):
    other = probe.node.create_publisher(Float64MultiArray, "/drive", qos.COMMAND)
    puppet.start(LIMITS | {"passive": True})

    def sample(theirs=True):
        puppet.send(0.1, 0.0)
        probe.spin(0.005)
        if theirs:
            other.publish(Float64MultiArray(data=[THEIRS]))
        probe.spin(0.015)

    def heard():
        return [each.data[0] for each in puppet.commands]

    def publishers():
        return probe.node.count_publishers("/drive")

    def take_over():
        samples = probe.status["counters"]["samples"]
        probe.until(lambda: sample() or probe.status["counters"]["samples"] > samples + 20)
        assert set(heard()) == {THEIRS} and publishers() == 1
        assert probe.set_parameters("controller", {"passive": False}).successful
        probe.until(lambda: sample() or probe.status["mode"] == "exploring", "the takeover")
        ours = [value for value in heard() if value != THEIRS]
        assert all(value == pytest.approx(THEIRS, abs=0.21) for value in ours)
        # The load stays, and the setpoint's pull of 2 × 0.1 comes on top.
        probe.until(lambda: sample(False) or puppet.last == pytest.approx(THEIRS - 0.2))

    take_over()
    puppet.complaint("another node publishes")
    sample()
    assert probe.set_parameters("controller", {"passive": True}).successful
    probe.until(lambda: sample() or publishers() == 1, "the topic to be left")
    assert SAFE not in heard() and puppet.last == THEIRS
    require_free(["/drive"], "/")

    del puppet.commands[:]
    take_over()
    assert probe.set_parameters("controller", {"passive": True}).successful
    probe.until(lambda: sample(False) or publishers() == 1, "the topic to be left")
    assert heard().count(SAFE) == 1 and puppet.last == SAFE
    assert "[ERROR]" not in puppet.processes.output("controller")


def test_a_takeover_that_cannot_be_is_refused(puppet, probe):
    puppet.start({"passive": True, "inputs": ["/drive:effort[a]"]})
    result = probe.set_parameters("controller", {"passive": False})
    assert not result.successful and "effort" in result.reason
    assert probe.parameter("controller", "passive") is True
    require_free(["/drive"], "/")


@pytest.mark.slow
def test_parameters_go_from_numbers_to_auto_and_back(puppet, probe, processes):
    puppet.start(LIMITS | {"lags": "auto", "excitation.amplitude": [0.5]})
    processes.start("synthesis", node_command("synthesis", puppet.config))
    probe.until(lambda: "synthesis" in probe.diagnostics, "the synthesis node")
    numbers = {
        "excitation.amplitude": [0.25],
        "excitation.wander": [0.1, 0.0],
        "objective.settling_time": 0.5,
    }
    rows = [row for row in PARAMETERS.values() if row.kind.endswith(" or auto")]
    assert {row.name for row in rows if row.live_on} == set(numbers)
    for row in rows:
        node = row.live_on or "controller"
        assert probe.parameter(node, row.name) is not None
        if not row.live_on:
            assert not probe.set_parameters(node, {row.name: "auto"}).successful
            continue
        for value in ("auto", numbers[row.name], "auto", numbers[row.name]):
            assert probe.set_parameters(node, {row.name: value}).successful
            assert probe.parameter(node, row.name) == value
        assert not probe.set_parameters(node, {row.name: "automatic"}).successful
    assert probe.parameter("controller", "lags") == "auto"


@pytest.mark.slow
def test_a_cold_start_takes_its_urdf_from_a_topic(experiment, probe):
    pytest.importorskip("pinocchio")
    urdf = runpy.run_path(str(Path(__file__).with_name("test_description.py")))["URDF"]
    latched = probe.node.create_publisher(String, "/robot_description", qos.LATCHED)
    latched.publish(String(data=urdf))
    experiment.start({"robot_description": "/robot_description", "initial_gain": "auto"}, "arm")
    experiment.run(3)
    assert np.any(probe.status["K"]) and probe.status["mode"] != "disabled" and not experiment.falls
