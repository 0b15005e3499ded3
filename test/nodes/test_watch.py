"""The live view: what it draws, and what its keys do to a real system."""

import io
import os
import pty
import select
import subprocess
import sys
import time
from fnmatch import fnmatch
from pathlib import Path
from xml.etree import ElementTree

import pytest
from rich.console import Console

from ddcontrol_ros.nodes import NAMESPACE
from ddcontrol_ros.nodes.process.processes import NODES
from ddcontrol_ros.nodes.watch.scene import NodeHealth, Scene
from ddcontrol_ros.nodes.watch.view import draw

ROOT = Path(__file__).parents[2]


def scene_of(n, m, **changes):
    scene = Scene("/arm")
    status = {"mode": "running", "K": [[1.25] * n] * m, "setpoint": [0] * n, "certified": True}
    for version in range(30):
        scene.take_design({"version": version, "gamma": 80.5, "notes": {"cause": "it is better"}})
        moving = {"x": [version] * n, "u": [-version] * m, "counters": {"commands": version}}
        scene.take_status(status | moving | {"version": version} | changes)
    for node in ("controller", "collector", "synthesis"):
        scene.take_report(node, NodeHealth(0, "", {"margin": "43.2"}, time.monotonic() + 1000))
    return scene


def screen(scene, width=100, height=40):
    console = Console(file=io.StringIO(), width=width, height=height, color_system=None)
    console.print(draw(scene, console))
    return console.file.getvalue()


@pytest.mark.parametrize(("n", "m"), [(1, 1), (4, 1), (14, 7), (60, 30)])
@pytest.mark.parametrize(("width", "height"), [(60, 20), (80, 24), (200, 60)])
def test_any_robot_fits_any_screen_with_its_verdict_and_keys(n, m, width, height):
    text = screen(scene_of(n, m), width, height)
    assert len(text.splitlines()) <= height
    for wanted in ("RUNNING", "gain 29", "✔ certified", "43.2", "-29", "stop", "quit"):
        assert wanted in text


def test_the_tracking_error_stands_beside_each_state():
    text = screen(scene_of(2, 1, tracking_error=[0.0123, 4.56]), 80, 24)
    assert all(part in text for part in ("RMS error", "0.0123", "4.56", "K[0]"))


def test_text_from_topics_stays_text_and_nonsense_is_survived():
    scene = scene_of(2, 1, x=["a", None], K=[7], rate={}, certified="yes")
    scene.parameters = {"states": ["/j:position[red]", "[/bold]"]}
    scene.take_status({"mode": 5})
    scene.take_design({"version": 29, "notes": [], "gamma": "much"})
    scene.take_report("collector", NodeHealth(1, "[blink]\x1b[2J", {}, time.monotonic() + 1000))
    text = screen(scene)
    assert all(part in text for part in ("/j:position[red]", "[/bold]", "[blink]", "not certified"))
    assert "\x1b" not in text


def test_a_controller_that_fell_silent_is_not_shown_as_running():
    scene = scene_of(2, 1)
    scene.take_report("controller", NodeHealth(0, "", {}, time.monotonic() - 10))
    text = screen(scene)
    assert "NO CONTROLLER" in text
    assert "RUNNING" not in text


@pytest.mark.ros
@pytest.mark.slow
def test_keys_reach_the_nodes_and_the_security_policy_allows_all_that_they_do(processes, probe):
    processes.start_nodes(ROOT / "config/cartpole.yaml", parameters={"use_sim_time": True})
    ours, theirs = pty.openpty()
    shown = bytearray()

    def shows(text):
        while select.select([ours], [], [], 0)[0]:
            shown.extend(os.read(ours, 65536))
        return text.encode() in shown

    command = [sys.executable, "-m", "ddcontrol_ros", "watch"]
    terminal = os.environ | {"TERM": "xterm", "COLUMNS": "140", "LINES": "40"}
    if "ros_wheels_bootstrapper" in sys.modules:  # as if started from another virtual environment
        terminal["LD_LIBRARY_PATH"] = ""
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, env=terminal) as watch:
        try:
            probe.until(lambda: shows("position[pole]") and shows("solves") and shows("samples"))
            os.write(ours, b"f")
            probe.until(lambda: shows("unfreeze") and probe.status.get("frozen"), "the freeze")
            os.write(ours, b"r")
            probe.until(lambda: shows("no earlier gain"), "the answer to a rollback")
            os.write(ours, b" ")
            probe.until(
                lambda: shows("DISABLED") and probe.status["mode"] == "disabled", "the stop"
            )
            os.write(ours, b"e")
            probe.until(lambda: shows("press e again"), "the question")
            assert probe.status["mode"] == "disabled"
            os.write(ours, b"e")
            probe.until(lambda: shows("") and probe.status["mode"] == "waiting", "the start")
            graph, name = probe.node, f"watch_{watch.pid}"
            probe.until(
                lambda: {name, "watchdog", *NODES} <= set(graph.get_node_names()), "the graph"
            )
            probe.until(lambda: len(graph.get_client_names_and_types_by_node(name, NAMESPACE)) > 3)
            assert uses_outside_the_policy(graph, name) == []
            os.write(ours, b"q")
            probe.until(lambda: shows("") and watch.poll() is not None, "the end")
        finally:
            watch.kill()
            os.close(ours)
            os.close(theirs)
    assert watch.returncode == 0


def uses_outside_the_policy(graph, watch_name):
    queries = {
        "publish": graph.get_publisher_names_and_types_by_node,
        "subscribe": graph.get_subscriber_names_and_types_by_node,
        "reply": graph.get_service_names_and_types_by_node,
        "request": graph.get_client_names_and_types_by_node,
    }
    uses = []
    for profile in ElementTree.parse(ROOT / "config/sros2_policy.xml").iter("profile"):
        node = watch_name if profile.get("node") == "watch" else profile.get("node")
        if node == "trajectory_server" and node not in graph.get_node_names():
            continue  # it runs only where control_msgs is installed
        for verb, query in queries.items():
            names = [name.text for name in profile.findall(f"*[@{verb}='ALLOW']/*")]
            names += [f"{n.text}/_action/*" for n in profile.findall("actions/action")]
            allowed = [str(Path(NAMESPACE, name.replace("~", node))) for name in names]
            for name, _ in query(node, NAMESPACE):
                if not any(fnmatch(name, pattern) for pattern in allowed):
                    uses.append((node, verb, name))
    return uses
