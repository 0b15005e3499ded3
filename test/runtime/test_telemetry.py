"""The parts of each command, against the command itself and against what each should be."""

from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.loop import LinearPlant, Loop

CONFIGS = Path(__file__).parents[2] / "config"


def record(loop, seconds):
    """Return samples × signals for each kind, having checked the sums where no limit acted."""
    controller, rows, sent, limited = loop.controller, [], [], []

    def each():
        rows.append(controller.telemetry(loop.u))
        sent.append(loop.u)
        limited.append(controller.counters["limited"])

    limited.append(controller.counters["limited"])
    loop.run(seconds, each=each)
    kinds = np.array([name.partition("/")[0] for name in controller.telemetry_names])
    seen = SimpleNamespace(**{kind: np.array(rows)[:, kinds == kind] for kind in kinds.tolist()})
    seen.sum = seen.feedback + seen.feedforward + seen.excitation
    free = np.diff(limited) == 0
    assert free.any() and np.array_equal(seen.command, sent)
    assert seen.sum[free] == pytest.approx(seen.command[free])
    assert seen.error == pytest.approx(seen.reference - seen.state)
    return seen


def test_a_plain_gain(kit):
    loop = kit.loop({"initial_input": [0.2], "setpoint": [0.1, 0]})
    loop.learner = None
    seen = record(loop, 2)
    assert seen.feedback[:, 0] == pytest.approx(seen.error @ [3, 1])
    assert seen.feedforward == pytest.approx(0.2)
    assert 0.35 <= np.abs(seen.excitation).max() <= 0.5


def test_the_sum_is_beyond_a_limit_where_the_command_is_at_it(kit):
    loop = kit.loop({"input_min": [-2], "input_max": [2], "excitation.amplitude": 0})
    loop.run(0.1)
    loop.plant.state[1] = 1.0
    loop.plant.state[0] = 0.5
    seen = record(loop, 2)
    assert seen.sum.min() < -2.2 and seen.command.min() == -2


def test_what_integrators_supply_is_feedback(kit):
    loop = kit.loop({"integral": [0]})
    assert loop.run(20, until=lambda: loop.controller.certified)
    loop.controller.freeze(True)
    before = record(loop, 8)
    loop.plant.offset = -0.05 * kit.B[:, 0]
    after = record(loop, 8)
    assert after.feedforward[-1] == pytest.approx(before.feedforward[-1])
    supplied = after.feedback[-100:].mean() - before.feedback[-100:].mean()
    assert supplied == pytest.approx(0.05, abs=0.005)


def test_safe_input_is_feedforward(kit):
    loop = kit.loop({"safe_input": [0.3]})
    loop.run(0.2)
    loop.controller.enable(False)
    seen = record(loop, 0.2)
    assert set(seen.feedforward.flat) == {0.3} and not (
        seen.feedback.any() or seen.excitation.any()
    )


def test_a_cold_starts_pulses_are_excitation(kit):
    changes = {"initial_gain": "auto", "initial_input": [0.1], "input_min": -5, "input_max": 5}
    loop = kit.loop(changes)
    seen = record(loop, 0.1)
    assert loop.controller.status()["starting"] and not seen.feedback.any()
    assert seen.feedforward == pytest.approx(0.1) and seen.excitation.all()


def test_a_dead_bands_compensation_goes_with_the_feedforward():
    class Wheel(LinearPlant):
        def step(self, u):
            super().step(u - np.clip(u, -0.15, 0.15))

    config = {"sample_time": 0.02, "states": ["/speed:data"], "inputs": ["/duty:data[0]"]}
    config |= {"input_min": -1, "input_max": 1, "state_min": -15, "state_max": 15}
    config |= dict.fromkeys(("initial_gain", "excitation.amplitude", "excitation.wander"), "auto")
    loop = Loop(Settings.from_dict(config), Wheel(0.9, 2.0, 0.02, noise=0.01))
    controller = loop.controller
    assert loop.run(60, until=lambda: controller.law.gain.dead_band is not None)
    controller.freeze(True)
    controller.set_setpoint([3.0])
    assert record(loop, 4).feedforward[-1] == pytest.approx(0.15 + 3 / 20, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("rigid_body", [False, True])
def test_an_arms_learned_dynamics_and_friction_are_feedforward(rigid_body):
    pytest.importorskip("mujoco")
    pytest.importorskip("pinocchio")
    from benchmarks.urdf_arms import ARMS, RealArm

    arm = RealArm(ARMS["two joints"])
    changes = {"lags": 1, "delay": 3, "synthesis.period": 3.0, "feedforward": "learned"}
    changes |= {} if rigid_body else {"robot_description": ""}
    loop = Loop(Settings.from_dict(arm.config() | changes), arm)
    controller = loop.controller
    assert loop.run(40, until=lambda: np.any(controller.status()["friction"] or 0))
    assert controller.law.gain.follows_pose == rigid_body
    controller.freeze(True)
    loop.run(3)
    names = [name.partition("[")[2][:-1] for name in loop.settings.states[:2]]
    controller.follow(names, [2.0], [np.add(arm.home, 0.15)], [[0, 0]])
    seen = record(loop, 2)
    friction = np.array(controller.status()["friction"])
    assert (np.abs(seen.feedback[len(seen.feedback) // 2]) < friction / 2).all()


def test_the_layout_plots_every_name_and_the_shipped_one_is_current(ddcontrol, tmp_path):
    shipped = ddcontrol("export", CONFIGS / "cartpole.yaml", "--to", "plotjuggler").out
    assert shipped == (CONFIGS / "plotjuggler.xml").read_text(encoding="utf-8")
    states = [f"/j:position[<é&{i}]" for i in range(5)]
    settings = Settings.from_dict({"sample_time": 0.1, "states": states, "inputs": ["u:data"]})
    config = tmp_path / "robot.yaml"
    config.write_text(settings.to_yaml(), encoding="utf-8")
    done = ddcontrol("export", config, "--to", "plotjuggler", "--namespace", "left")
    root = ElementTree.fromstring(done.out.encode())
    series = {f"/left/telemetry/{name}/position" for name in Controller(settings).telemetry_names}
    assert {curve.get("name") for curve in root.iter("curve")} == series
    for splitter in root.iter("DockSplitter"):
        assert len(splitter) == int(splitter.get("count")) == len(splitter.get("sizes").split(";"))
    assert ddcontrol("export", "--to", "plotjuggler").status == 2
