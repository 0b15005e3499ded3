"""Whole systems that learn, through real processes."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.clients.client import Client
from ddcontrol_ros.runtime.controller.gain_log import read_history

pytestmark = pytest.mark.ros

RUN = [sys.executable, "-m", "ddcontrol_ros", "run"]


@pytest.mark.slow
def test_the_cart_pole_learns_from_nothing_and_is_then_retuned(experiment, probe):
    from ddcontrol_ros.sim.robot import Robot

    truth = Robot("cartpole").linearise()
    gains = probe.listen(Float64MultiArray, "gain", qos.LATCHED)
    experiment.start()
    experiment.learn()
    falls = experiment.falls
    assert 1 <= falls <= 10
    experiment.run(1)  # in which a fall that had already begun may end
    falls, settled = experiment.falls, experiment.falls - falls
    experiment.run(40, until=lambda: experiment.counters["samples"] >= 1500)
    assert settled <= 1
    assert experiment.falls == falls
    assert experiment.cost_ratio(truth) < 1.05

    for bad in ({"objective.q": [1.0, 1.0]}, {"objective.r": [-1.0]}, {"noise.type": "energy"}):
        result = probe.set_parameters("synthesis", bad)
        assert not result.successful
        assert next(iter(bad)).partition(".")[0] in result.reason
    assert probe.parameter("synthesis", "objective.r") == [0.04]

    # No time passes and no data come, so only the change itself can bring a design about.
    experiment.pause(True)
    assert probe.set_parameters("synthesis", {"objective.r": [1]}).successful
    probe.until(lambda: "objective.r" in probe.design["notes"]["cause"], "the retuned design")
    retuned = probe.design
    assert truth.cost_ratio(retuned["K"], experiment.settings.objective_q, [1.0]) < 1.05
    probe.until(lambda: gains[-1].data.tolist() == retuned["K"][0], "the gain topic")
    assert [dimension.size for dimension in gains[-1].layout.dim] == [1, 4]
    probe.until(lambda: probe.status["newest"] == retuned["version"])
    experiment.pause(False)
    assert experiment.run(0.5, until=lambda: probe.status["version"] >= retuned["version"])

    assert probe.switch("freeze", True).success
    probe.until(lambda: probe.status["mode"] == "frozen")
    held = probe.status["version"]
    assert probe.trigger("synthesize").success
    probe.until(lambda: probe.status["pending"])
    experiment.run(2)
    assert (probe.status["version"], probe.status["excitation"]) == (held, 0)
    assert probe.trigger("rollback").success
    probe.until(lambda: probe.status["version"] < held)

    experiment.pause(True)
    assert probe.trigger("reset_data").success
    probe.until(lambda: int(probe.values("collector")["samples"]) < 20)
    history = list(read_history(Path(probe.values("controller")["directory"])))
    assert probe.status["K"] == history[-1].K
    assert "rollback" in history[-1].cause
    assert any("objective.r" in entry.cause for entry in history)
    assert experiment.falls == falls


def test_run_teaches_a_robot_that_is_not_ours_and_leaves_nothing(
    foreign, processes, probe, tmp_path
):
    config = tmp_path / "robot.yaml"
    config.write_text(foreign.CONFIG)
    truth = probe.listen(Float64MultiArray, "truth")
    processes.start("robot", foreign.command)
    processes.start("run", [*RUN, str(config)])
    probe.until(lambda: probe.status.get("certified") and len(truth) > 150, "30 s of data", 200)
    assert probe.trigger("synthesize").success
    probe.until(lambda: foreign.cost_ratio(probe.status["K"]) < 1.05, "a near-optimal gain", 10)
    assert foreign.cost_ratio([[0.5, 25, 2, 5]]) > 1.5
    assert truth[-1].data[1] == 0

    tasks = Path(f"/proc/{processes.pid('run')}/task").glob("*/children")
    children = [pid for task in tasks for pid in task.read_text().split()]
    assert len(children) == 3
    assert processes.stop("run", signal.SIGINT) == 0
    assert not any(Path("/proc", pid).exists() for pid in children)
    assert "Traceback" not in processes.output("run")


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [("initial_gain", "intial_gain", "`initial_gain`"), ("data[0]", "dat[0]", "'dat'")],
)
def test_run_ends_with_the_cause_if_the_config_is_wrong(foreign, domain, tmp_path, old, new, named):
    config = tmp_path / "robot.yaml"
    config.write_text(foreign.CONFIG.replace(old, new))
    command = [*RUN, str(config), "--only", "controller"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert ended.returncode == 2
    assert named in ended.stderr
    assert "Traceback" not in ended.stderr


@pytest.mark.slow
def test_two_robots_in_two_namespaces_do_not_disturb_each_other(foreign, processes, tmp_path):
    config = tmp_path / "robot.yaml"
    config.write_text(foreign.CONFIG)
    for side in ("left", "right"):
        processes.start(f"{side} robot", [*foreign.command, "--namespace", side, "--speed", "4"])
        processes.start(side, [*RUN, str(config), "--namespace", side])
    with Client("left") as left, Client("right") as right:
        for side in (left, right):
            side.until(lambda side=side: side.status.get("certified"), "a certificate", 200)
        assert left.set_parameters("synthesis", {"objective.r": [4.0]}).successful
        left.until(lambda: abs(left.status["K"][0][0]) < 5, "the soft gain")
        assert left.switch("enable", False).success
        later = right.status["counters"]["commands"] + 1000
        right.until(lambda: right.status["counters"]["commands"] > later, "20 s", 200)
        assert right.parameter("synthesis", "objective.r") == [0.04]
        assert foreign.cost_ratio(right.status["K"]) < 1.1
        assert right.status["counters"]["refused"] == 0
        assert right.status["mode"] != "disabled"


@pytest.mark.slow
def test_a_slow_solve_holds_up_neither_parameter_calls_nor_the_robot(experiment, probe):
    commands = probe.listen(Float64MultiArray, "/effort/commands", qos.STREAM)
    experiment.start({"initial_gain": [2.0, 40.0, 4.0, 8.0]}, speed=4)
    experiment.learn()
    probe.trigger("synthesize")  # so that the service is discovered
    # The first use of the LMI solver has to import cvxpy, which takes many times any call.
    assert probe.set_parameters("synthesis", {"synthesis.solver": "lmi"}).successful
    solved = probe.service(Trigger, "synthesize").call_async(Trigger.Request())
    before = len(commands)
    assert probe.set_parameters("synthesis", {"synthesis.period": 2.0}).successful
    probe.until(lambda: len(commands) > before + 3)
    assert not solved.done()
    probe.until(solved.done, "the slow solve", 200)
    assert solved.result().success


@pytest.mark.slow
def test_a_passive_system_learns_from_another_controller_and_sends_nothing(
    foreign, processes, probe, tmp_path
):
    config = tmp_path / "robot.yaml"
    config.write_text(foreign.CONFIG)
    driver = foreign.CONFIG.replace('"joint', '"/ddcontrol/joint').replace(
        '"eff', '"/ddcontrol/eff'
    )
    (tmp_path / "driver.yaml").write_text(driver)
    processes.start("robot", [*foreign.command, "--speed", "1"])
    processes.start("driver", [*RUN, str(tmp_path / "driver.yaml"), "--only", "controller",
                               "--namespace", "driver"])  # fmt: skip
    config.write_text(foreign.CONFIG + "    passive: true\n")
    processes.start("run", [*RUN, str(config)])
    probe.until(lambda: probe.design.get("status") == "certified", "a certified design", 200)
    assert np.isfinite(foreign.cost_ratio(probe.design["K"]))
    assert probe.status["mode"] == "passive"

    def namespaces():
        writers = probe.node.get_publishers_info_by_topic("/ddcontrol/effort/commands")
        found = [writer.node_namespace for writer in writers]
        return found if "_NODE_NAMESPACE_UNKNOWN_" not in found else None

    assert probe.until(namespaces, "the writers' names") == ["/driver"] * 2  # and its watchdog
