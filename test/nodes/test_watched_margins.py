"""The live view shows the margins of the gain in force, and of no other."""

import io
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from rich.console import Console
from scipy.signal import lfilter

import ddcontrol_ros as dd
from ddcontrol_ros.nodes.watch.scene import Scene
from ddcontrol_ros.nodes.watch.view import draw
from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.runtime.controller.gain_log import frozen_settings
from ddcontrol_ros.settings import Settings

ROBOT = {"sample_time": 0.02, "states": ["/s:data[0]"], "inputs": ["/u:data[0]"]}


def test_margins_and_their_warning_are_drawn_for_the_gain_in_force():
    rng = np.random.default_rng(0)
    starts, u = rng.standard_normal((2, 50))
    episodes = [([x, 1.5 * x + v], [v]) for x, v in zip(starts, u, strict=True)]
    result = dd.certify(dd.Data.from_episodes(episodes), [-1.4], dd.EnergyBound(1e-6))
    design = dd.Design.from_result(result, ["x"], ["u"], 0.02, version=3)
    status = {"mode": "running", "version": 3, "K": [[-1.4]], "u": [0], "setpoint": [0]}
    status |= {"counters": {}, "certified": True}

    def screen(**changes):
        scene = Scene("/arm")
        scene.take_design(json.loads(design.to_json()))
        scene.take_status(status | changes)
        scene.margins.read(scene.status, patience=60)
        console = Console(file=io.StringIO(), width=160, height=40)
        console.print(draw(scene, console))
        return console.file.getvalue()

    assert design.margins.describe()["gain"] in screen()
    assert "one more sample of delay" in screen()
    for changes in ({"certified": False}, {"version": 2}, {"K": [[-1.0]]}, {"K": [["?"]]}):
        assert "margins" not in screen(**changes)


def paced():
    rng = np.random.default_rng(0)
    u = rng.normal(size=400)
    x = lfilter([0, 0.2], [1, -0.9], u) + lfilter([1], [1, -0.9], rng.normal(0, 0.003, 400))
    result = dd.design(dd.Data(x, u), objective=dd.Settling(0.5), sample_time=0.02)
    return dd.Design.from_result(result, ROBOT["states"], ROBOT["inputs"], 0.02)


def assert_shown(design, screen):
    lines = screen.splitlines()
    assert max(map(len, lines)) == 80
    proved = design.margins.describe(design.sample_time)
    assert any(all(proved[key] in line for key in ("gain", "phase", "delay")) for line in lines)
    likely = f"{design.loop.peak:.3g}", f"{design.loop.settling_time:.3g} s"
    assert any(all(figure in line for figure in likely) for line in lines)
    assert "RMS error" in screen


def test_an_initial_design_in_a_file_has_its_margins_on_a_small_screen(tmp_path):
    design, scene = paced(), Scene("/arm")
    (tmp_path / "design.json").write_text(design.to_json())
    for text in (str(tmp_path / "design.json"), "", "{", "gone.json", str(tmp_path), "a\0"):
        scene.margins.take_initial(text)
    controller = Controller(Settings.from_dict(ROBOT | {"initial_design": design.to_json()}))
    controller.sense("/s", np.zeros(1), 0.0, 0.0)
    scene.take_status(json.loads(json.dumps(controller.status())))
    scene.margins.read(scene.status, patience=60)
    console = Console(file=io.StringIO(), width=80, height=24)
    console.print(draw(scene, console))
    assert_shown(design, console.file.getvalue())
    assert len(console.file.getvalue().splitlines()) <= 24


@pytest.mark.slow
def test_watch_shows_the_margins_of_a_frozen_config(processes, probe, tmp_path):
    from std_msgs.msg import Float64MultiArray

    design, config = paced(), tmp_path / "frozen.yaml"
    config.write_text(frozen_settings(Settings.from_dict(ROBOT), design.to_json()).to_yaml())
    processes.start_nodes(config, ["controller"])
    states, rng = probe.node.create_publisher(Float64MultiArray, "/s", 1), np.random.default_rng(0)
    commands, state = probe.listen(Float64MultiArray, "/u"), Float64MultiArray(data=[0.0])

    def step():  # the plant of `paced`: states that ignored the commands would contradict it
        u = commands[-1].data[0] if commands else 0.0
        state.data[0] = 0.9 * state.data[0] + 0.2 * u + rng.normal(0, 0.003)
        states.publish(state)

    probe.node.create_timer(0.02, step)
    probe.until(lambda: probe.status.get("certified"), "the gain")
    command, shown = [sys.executable, "-m", "ddcontrol_ros", "watch", "--once"], tmp_path / "screen"
    with (
        shown.open("w") as out,
        subprocess.Popen(command, stdout=out, env=os.environ | {"COLUMNS": "80"}) as watch,
    ):
        try:
            probe.until(lambda: watch.poll() is not None, "the view")
        finally:
            watch.kill()
    assert_shown(design, shown.read_text(encoding="utf-8"))
