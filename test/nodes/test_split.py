"""The robot's half and the workstation's half in two network namespaces, with one link between."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

import ddcontrol_ros as dd
from ddcontrol_ros.runtime.controller.gain_log import read_history

pytestmark = [pytest.mark.ros, pytest.mark.root]

# Prints the status and the robot's truth as seen on its own machine, where no cut can hide them.
WITNESS = """
import json
from std_msgs.msg import Float64MultiArray
from ddcontrol_ros.nodes.clients.client import Client
with Client() as client:
    truth = client.listen(Float64MultiArray, "truth")
    while True:
        client.spin(0.2)
        if truth and client.status and client.values("collector"):
            time, falls, *_ = truth[-1].data
            seen = {"time": time, "falls": falls, "status": client.status}
            print(json.dumps(seen | {"collector": client.values("collector")}))
"""


class Machine:
    """A network namespace. DDS is kept from shared memory, which would go around the link."""

    def __init__(self, name):
        self.name = f"ddcontrol-{os.getpid()}-{name}"

    def command(self, *command):
        # These namespaces have no route but to each other, so discovery may use the whole subnet.
        settings = ["ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET", "FASTDDS_BUILTIN_TRANSPORTS=UDPv4"]
        return ["ip", "netns", "exec", self.name, "env", *settings, *command]

    def run(self, *command, given=None):
        done = subprocess.run(self.command(*command), input=given, text=True, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def lose(self, percent):
        """Drop this share of the packets that arrive over the link."""
        chance = f"numgen random mod 100 < {percent}" if percent < 100 else ""
        rule = f'iifname "link0" {chance} drop;' if percent else ""
        chain = f"chain input {{ type filter hook input priority 0; {rule} }}"
        self.run("nft", "-f", "-", given=f"flush ruleset\ntable inet faults {{\n{chain}\n}}\n")


@pytest.fixture
def machines():
    if os.geteuid() != 0 or not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("needs root, iproute2 and nftables")
    robot, desk = Machine("robot"), Machine("desk")
    try:
        for machine in (robot, desk):
            subprocess.run(["ip", "netns", "add", machine.name], check=True)
        robot.run("ip", "link", "add", "link0", "type", "veth", "peer", "link0", "netns", desk.name)
        for host, machine in enumerate((robot, desk), 1):
            machine.run("ip", "address", "add", f"192.0.2.{host}/24", "dev", "link0")
            for device in ("lo", "link0"):
                machine.run("ip", "link", "set", device, "up")
        yield robot, desk
    finally:
        for machine in (robot, desk):
            subprocess.run(["ip", "netns", "delete", machine.name], check=False)


def test_the_robot_balances_through_a_cut_and_learning_resumes(
    machines, foreign, processes, probe, tmp_path
):
    robot, desk = machines
    config = tmp_path / "robot.yaml"
    eager = foreign.CONFIG.replace("period: 0.2", "period: 1, improvement: 0, window: 100000")
    config.write_text(f"{eager}    storage.directory: {tmp_path}\n")
    run = [sys.executable, "-m", "ddcontrol_ros", "run", str(config)]
    processes.start("robot", robot.command(*foreign.command, "--speed", "4"))
    processes.start("witness", robot.command(sys.executable, "-c", WITNESS))
    processes.start("desk", desk.command(*run, "--only", "synthesis"))
    processes.start("onboard", robot.command(*run, "--only", "controller", "--only", "collector"))

    def seen():
        lines = [line for line in processes.output("witness").split("\n")[:-1] if line[:1] == "{"]
        return json.loads(lines[-1]) if lines else {"time": 0, "status": {"newest": 0}}

    def run_for(seconds):
        end = seen()["time"] + seconds
        probe.until(lambda: seen()["time"] >= end, f"t = {end} s", 300)

    def gets_designs(count):
        wanted = seen()["status"]["newest"] + count
        probe.until(lambda: seen()["status"]["newest"] >= wanted, f"version {wanted}", 300)

    gets_designs(2)
    run_for(20)
    early = seen()["collector"]

    second = desk.command(*run, "--only", "controller")
    rival = subprocess.run(second, capture_output=True, text=True, timeout=120)
    assert rival.returncode == 2
    assert "already commands /ddcontrol/effort/commands: '/ddcontrol/controller" in rival.stderr

    for machine in machines:
        machine.lose(100)
    run_for(10)  # for what was under way
    cut = seen()["status"]
    run_for(90)  # which outlasts the 20 s of wall time after which DDS gives a peer up
    assert seen()["status"]["newest"] == cut["newest"]
    assert seen()["status"]["certified"]

    for machine in machines:
        machine.lose(5)
    gets_designs(2)
    for machine in machines:
        machine.lose(0)
    gets_designs(2)

    end = seen()
    assert end["falls"] == 0
    assert foreign.cost_ratio(end["status"]["K"]) < 1.05
    last = [entry for entry in read_history(tmp_path) if entry.design][-1]
    assert last.design["samples"] > 4 * int(early["samples"])
    assert int(end["collector"]["window_bytes"]) <= largest_window()


def largest_window():
    """The bytes of the worst case: many episodes, an outlier, a full excerpt and the header."""
    random = np.random.default_rng(0)
    episodes = [(random.normal(size=(201, 4)), random.normal(size=(200, 1))) for _ in range(110)]
    episodes[0][0][10] = 100
    return len(dd.Data.from_episodes(episodes).to_bytes()) + 1000
