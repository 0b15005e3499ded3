"""Nodes that die, and robots that break the assumptions, each once through real processes."""

import json
import math
import os
import signal
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("mujoco")

from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger

import ddcontrol_ros as dd
from ddcontrol_ros.nodes import qos
from ddcontrol_ros.sim.robot import Robot

pytestmark = [pytest.mark.ros, pytest.mark.slow]

SOFT_START = {"initial_gain": [2.0, 40.0, 4.0, 8.0]}


def test_each_node_can_be_killed_and_rejoins(experiment, processes, probe):
    experiment.start(SOFT_START | {"storage.period": 1.0})
    experiment.learn()
    experiment.run(8)
    folder = Path(probe.values("controller")["directory"])

    def logged(node, text):
        probe.until(lambda: text in processes.output(node), f"{node} to log {text!r}")

    def solves():
        # Until the new node is discovered, a call goes to the dead one and is never answered.
        with suppress(TimeoutError):
            return probe.call(Trigger, "synthesize", timeout=3).success
        return False

    def is_served():
        newest = probe.status["newest"]
        probe.until(solves, "a design from the window")
        probe.until(lambda: probe.status["newest"] > newest, "a newer version")

    def kill(node):
        os.kill(processes.pid(node), signal.SIGKILL)
        experiment.run(1)  # which the robot only does with a command for each state

    kill("synthesis")
    logged("synthesis", "Restored version")
    is_served()
    kill("collector")
    logged("collector", "samples from the checkpoint")
    is_served()

    processes.stop("collector", signal.SIGKILL)
    damaged = (folder / "window.checkpoint").read_bytes()[:-100]
    (folder / "window.checkpoint").write_bytes(damaged)
    processes.start_nodes(experiment.config, ["collector"])
    probe.until(lambda: "damaged" in probe.diagnostics["collector"].message, "the report")
    assert [kept.read_bytes() for kept in folder.glob("window.damaged*")] == [damaged]
    is_served()

    experiment.pause(True)
    run = probe.status["run"]
    processes.stop("controller", signal.SIGKILL)
    processes.start_nodes(experiment.config, ["controller"])
    probe.until(lambda: probe.status["run"] != run and probe.status["certified"], "the design")
    probe.until(lambda: probe.status["K"] == probe.design["K"], "the newest gain")
    experiment.pause(False)
    experiment.run(3)
    is_served()
    assert experiment.falls == 0


def test_with_cheap_sensors_the_true_plant_is_in_the_set(experiment, probe):
    experiment.start(SOFT_START | {"synthesis.period": 2.0}, sensors="cheap")
    experiment.run(60)
    assert probe.trigger("synthesize").success
    experiment.run(3)
    truth = Robot("cartpole").linearise()
    assert dd.Design.from_json(experiment.designs[-1].data).plants.contains(truth.A, truth.B)
    assert probe.status["certified"]
    assert experiment.cost_ratio(truth) < 1.5  # the target of 1.2 is for the median of many runs


def test_a_delay_is_found_and_no_certified_gain_is_unstable(experiment, probe):
    experiment.start({"delay": "auto", "initial_gain": [1.0, 25.0, 2.0, 5.0]}, delay=2)
    experiment.learn(60)
    experiment.run(5)
    truth = Robot("cartpole", delay=2).linearise()
    for design in (dd.Design.from_json(message.data) for message in experiment.designs):
        assert truth.radius(design.K, design.memory) < 1
    assert probe.status["delay"] >= 2


def test_a_weakened_motor_is_noticed_and_learned_without_a_fall(experiment, probe):
    statuses = probe.listen(String, "status", qos.LATCHED_STREAM)
    experiment.start(SOFT_START)
    experiment.learn()
    experiment.run(15)
    experiment.pause(True)
    experiment.change(strength=0.4)
    heard = len(statuses)
    probe.until(lambda: len(statuses) > heard + 1, "a status of the paused robot")
    assert experiment.counters["changes"] == 0
    changed = experiment.counters["commands"]
    experiment.pause(False)
    experiment.run(27)
    counters = (json.loads(status.data)["counters"] for status in statuses)
    noticed = next(each["commands"] for each in counters if each["changes"])
    assert (noticed - changed) * 0.02 <= 2
    assert experiment.falls == 0
    assert experiment.cost_ratio(Robot("cartpole", strength=0.4).linearise()) < 1.1


def test_it_learns_from_spoilt_states_and_keeps_every_command_in_its_limits(experiment, probe):
    commands = probe.listen(Float64MultiArray, "/effort/commands", qos.STREAM)
    experiment.start(SOFT_START, lost=0.05, spoilt=0.07, glitches=0.03)
    experiment.learn(60)
    experiment.run(5)
    assert math.isfinite(experiment.cost_ratio(Robot("cartpole").linearise()))
    assert experiment.counters["invalid"] > 0
    assert np.abs([command.data[0] for command in commands]).max() <= 20


def test_a_destabilising_design_with_a_sound_certificate_is_rolled_back(experiment, probe):
    experiment.start(SOFT_START)
    experiment.learn()
    experiment.run(8)
    truth, settings = Robot("cartpole").linearise(), experiment.settings
    random = np.random.default_rng(0)
    episodes = []
    for _ in range(40):  # of a cart-pole whose motor is wired the other way round
        x, u = 0.1 * random.standard_normal((11, 4)), random.standard_normal((10, 1))
        for k in range(10):
            x[k + 1] = truth.A @ x[k] - truth.B @ u[k] + 1e-4 * random.standard_normal(4)
        episodes.append((x, u))
    result = dd.design(dd.Data.from_episodes(episodes), objective=settings.objective())
    wrong = dd.Design.from_result(result, settings.states, settings.inputs, 0.02, version=1000)
    assert wrong.verify().holds
    assert truth.radius(wrong.K) > 1

    probe.publisher(String, "design", qos.LATCHED).publish(String(data=wrong.to_json()))
    probe.until(lambda: 1000 in probe.status["failed"], "the rollback")
    experiment.run(5)
    assert experiment.counters["rollbacks"] == 1
    assert experiment.falls == 0
    assert truth.radius(probe.status["K"]) < 1
