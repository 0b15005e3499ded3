"""The three nodes as real processes, on a simulated robot or on one that is not ours."""

import json
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from ddcontrol_ros.data import ArxStructure
from ddcontrol_ros.nodes.process.processes import node_command
from ddcontrol_ros.settings import Settings, read_parameters, write_parameters
from ddcontrol_ros.sim.catalog import config_path


class Experiment:
    """The three nodes on a simulated robot that waits for each command, so load only slows it."""

    def __init__(self, processes, probe, config):
        from std_msgs.msg import String

        from ddcontrol_ros.nodes import qos

        self.processes, self.probe, self.config = processes, probe, config
        self.designs = probe.listen(String, "design", qos.LATCHED_STREAM)
        self._robot = probe.listen(String, "simulator/status", qos.LATCHED)

    def start(self, changes=(), robot="cartpole", **simulator):
        """Start everything with these changes to the robot's config, and let the robot go."""
        options = {"robot": robot, "clock": "lockstep", "speed": 8.0, "paused": True} | simulator
        values = read_parameters(config_path(robot)) | {"use_sim_time": True, "excitation.seed": 1}
        values |= dict(changes) | {f"simulator.{name}": value for name, value in options.items()}
        self.config.write_text(write_parameters(values))
        self.settings = Settings.from_dict(values)
        self.processes.start("simulator", node_command("simulator", self.config))
        self.processes.start_nodes(self.config)
        self.probe.until(lambda: len(self.probe.diagnostics) == 3 and self._robot, "all four nodes")
        self.pause(False)

    def pause(self, on):
        assert self.probe.switch("simulator/pause", on).success

    def change(self, **faults):
        values = {f"simulator.{name}": value for name, value in faults.items()}
        assert self.probe.set_parameters("simulator", values).successful

    def run(self, seconds, until=lambda: False):
        """Let simulated seconds pass, or fewer if `until` comes true; returns whether it did."""
        end = self.time + seconds
        self.probe.until(lambda: until() or self.time >= end, f"t = {end:g} s", 60 + 5 * seconds)
        return bool(until())

    def learn(self, seconds=30):
        assert self.run(seconds, until=lambda: self.probe.status["certified"]), "no certificate"

    def cost_ratio(self, truth):
        """The cost of the gain in force on a true linearisation, over the least possible."""
        status, settings = self.probe.status, self.settings
        memory = ArxStructure(
            settings.n, settings.m, status["lags"], status["delay"], settings.integral
        )
        return truth.cost_ratio(status["K"], settings.objective_q, settings.objective_r, memory)

    @property
    def time(self):
        return json.loads(self._robot[-1].data)["time"]

    @property
    def falls(self):
        return json.loads(self._robot[-1].data)["falls"]

    @property
    def counters(self):
        return self.probe.status["counters"]


@pytest.fixture
def experiment(processes, probe, tmp_path):
    """An `Experiment`, not yet started."""
    pytest.importorskip("mujoco")
    return Experiment(processes, probe, tmp_path / "robot.yaml")


@pytest.fixture(scope="session")
def foreign():
    """The names of foreign_robot.py, and the `command` that runs it."""
    path = Path(__file__).with_name("foreign_robot.py")
    return SimpleNamespace(**runpy.run_path(str(path)), command=[sys.executable, str(path)])


@pytest.fixture
def puppet(processes, probe, tmp_path):
    """The `Puppet` of puppet.py, with its controller not yet started."""
    kind = runpy.run_path(str(Path(__file__).with_name("puppet.py")))["Puppet"]
    return kind(processes, probe, tmp_path / "robot.yaml")
