"""The command line beside running processes: `init` on the live graph, `design` on its bag."""

import json
import sys

import numpy as np
import pytest

from ddcontrol_ros.settings import Settings

pytestmark = pytest.mark.ros


def test_init_finds_a_live_robots_signals(foreign, processes, ddcontrol, tmp_path):
    processes.start("robot", [*foreign.command, "--namespace", "/rig"])
    assert ddcontrol("init", "--duration", 2, "--out", tmp_path / "robot.yaml").status == 0
    settings = Settings.from_file(tmp_path / "robot.yaml")
    assert settings.inputs == ("/rig/effort/commands:data[0]",)
    assert set(settings.states) == {
        f"/rig/joint_states:{field}[{joint}]"
        for field in ("position", "velocity")
        for joint in ("cart", "pole")
    }
    assert settings.passive


@pytest.mark.slow
def test_a_bag_of_a_live_run_gives_that_runs_design(foreign, processes, probe, ddcontrol, tmp_path):
    from rosbags.rosbag2 import Writer
    from rosbags.typesys import Stores, get_typestore
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray

    from ddcontrol_ros.nodes import qos
    from ddcontrol_ros.nodes.robot.topics import type_name

    heard = {"joint_states": [], "effort/commands": []}
    kinds = {"joint_states": JointState, "effort/commands": Float64MultiArray}

    def recorder(topic):
        return lambda raw, info: heard[topic].append((info["source_timestamp"], raw))

    for topic, kind in kinds.items():
        probe.node.create_subscription(kind, topic, recorder(topic), qos.SENSOR, raw=True)
    config = tmp_path / "robot.yaml"
    config.write_text(foreign.CONFIG)
    processes.start("run", [sys.executable, "-m", "ddcontrol_ros", "run", str(config)])
    probe.until(lambda: len(probe.diagnostics) == 3, "the three nodes")
    processes.start("robot", foreign.command)
    probe.until(lambda: len(heard["joint_states"]) > 1000, "20 s of data", 200)
    probe.until(lambda: probe.trigger("synthesize").success, "a design on request")
    probe.until(lambda: probe.design.get("samples", 0) > 800, "that design")

    with Writer(tmp_path / "run", version=8) as bag:
        for topic, kind in kinds.items():
            store = get_typestore(Stores.LATEST)
            connection = bag.add_connection(f"/ddcontrol/{topic}", type_name(kind), typestore=store)
            for time, raw in heard[topic]:
                bag.write(connection, time, raw)
    offline = json.loads(ddcontrol("design", tmp_path / "run", "--config", config, "--json").out)
    assert offline["status"] == probe.design["status"] == "certified"
    # The robot runs on while the design is made, so the bag holds a few samples more.
    np.testing.assert_allclose(offline["K"], probe.design["K"], rtol=0.05)
