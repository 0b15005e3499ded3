"""`ddcontrol enable` and its kin, against real nodes."""

import subprocess
import sys

import pytest

from ddcontrol_ros.nodes.process.processes import node_command


@pytest.mark.ros
@pytest.mark.slow
def test_each_command_reaches_its_node(puppet, probe, processes, ddcontrol, monkeypatch):
    puppet.start({"enabled": False, "state_min": -20_000, "state_max": 20_000})
    processes.start("synthesis", node_command("synthesis", puppet.config))

    def status_after(*words, **wanted):
        assert ddcontrol(*words).status == 0
        probe.until(lambda: wanted.items() <= probe.status.items(), str(wanted))

    status_after("enable", mode="waiting")
    status_after("freeze", frozen=True)
    status_after("unfreeze", frozen=False)
    status_after("setpoint", "-0.5,0", setpoint=[-0.5, 0])
    status_after("setpoint", "1", "-2e-1", "--namespace", "ddcontrol", setpoint=[1, -0.2])
    assert "outside the box" in ddcontrol("setpoint", "1e6,0").err
    assert "no earlier gain" in ddcontrol("rollback").out

    for name, text, node, value in [
        ("objective.q", "400,0.5", "synthesis", [400, 0.5]),
        ("objective.q", "3", "synthesis", [3, 3]),
        ("objective.type", "h2", "synthesis", "h2"),
        ("excitation.hold", "7", "controller", 7),
    ]:
        probe.parameter(node, name)  # which waits until the node is up
        assert ddcontrol("set", name, text).status == 0
        assert probe.parameter(node, name) == value
    for words, reason in [
        (("set", "objective.q", "1,2,3"), "objective.q must have 2 entries"),
        (("set", "excitation.amplitude", "-1"), "at least 0"),
        (("setpoint", "1,2,3"), "must be 2 numbers"),
    ]:
        refused = ddcontrol(*words)
        assert (refused.status, reason in refused.err) == (2, True)

    monkeypatch.setattr("ddcontrol_ros.nodes.clients.remote.DISCOVERY_PATIENCE", 0.2)
    missed = ddcontrol("disable", "--namespace", "arm")
    assert (missed.status, "no controller was found in /arm" in missed.err) == (2, True)


@pytest.mark.ros
@pytest.mark.slow
def test_disable_stops_the_robot_from_another_process(puppet, probe):
    puppet.start()
    puppet.greet()
    assert subprocess.run([sys.executable, "-m", "ddcontrol_ros", "disable"]).returncode == 0
    probe.until(lambda: puppet.last == 0.25 and probe.status["mode"] == "disabled", "safe_input")


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (("set", "q", "1"), "`objective.q`"),
        (("set", "input_max", "1"), "read-only"),
        (("set", "enabled", "false"), "ddcontrol disable"),
        (("set", "excitation.hold", "1.5"), "whole number"),
        (("setpoint", "0,nan"), "NaN"),
        (("setpoint", "0,0", "--namspace", "arm"), "no option --namspace"),
    ],
)
def test_a_slip_is_refused_before_any_node_is_asked(ddcontrol, words, reason):
    refused = ddcontrol(*words)
    assert refused.status == 2
    assert reason in refused.err
