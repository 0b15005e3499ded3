"""The live view shows the margins of the gain in force, and of no other."""

import io
import json

import numpy as np
from rich.console import Console

import ddcontrol_ros as dd
from ddcontrol_ros.nodes.watch.scene import Scene
from ddcontrol_ros.nodes.watch.view import draw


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
