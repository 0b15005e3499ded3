"""What programs and files of earlier releases rely on.

Release 4859e14 wrote `format_1/`, and release 53dc660 `format_2/`. The first release with PID and
settling times wrote `format_3/`.
"""

import importlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.settling import MACHINES
from ddcontrol_ros.renamed import RENAMED, resolve
from ddcontrol_ros.runtime import Collector, Controller, Learner
from ddcontrol_ros.runtime.controller.gain_log import read_history
from ddcontrol_ros.runtime.protocol.verdicts import Verdicts
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.loop import Loop

HERE = Path(__file__).parent
NAMES = {
    f"{path.parent.name}-{line.split()[0]}": line.split()
    for path in sorted(HERE.glob("*/names.txt"))
    for line in path.read_text().splitlines()
}
STORED_GAIN = [[-15.294351006816594, -2.56352542618777, 0.0003195540804088389, -0.4777435710260443]]


def skip_without_ros(module):
    if "nodes" in module or module.endswith(("demo.session", "demo.follow")):
        pytest.importorskip("rclpy")
    if module.endswith(".launching"):
        pytest.importorskip("launch_ros")


@pytest.mark.parametrize("line", NAMES.values(), ids=NAMES)
def test_every_released_name_can_be_imported(line):
    skip_without_ros(line[0])
    module = importlib.import_module(line[0])
    assert [name for name in line[1:] if not hasattr(module, name)] == []


@pytest.mark.parametrize(("old", "new"), RENAMED.items())
def test_an_old_name_is_the_new_thing(old, new):
    skip_without_ros(old)
    if ":" not in old:
        names = [name for name in vars(resolve(new)) if not name.startswith("_")]
        assert all(getattr(resolve(old), name) is getattr(resolve(new), name) for name in names)
    elif "." in old.partition(":")[2]:
        holder = type("Holder", (), {new.rpartition(".")[2]: "value"})()
        assert resolve(old).fget(holder) == "value"
    else:
        assert resolve(old) is resolve(new)


def test_old_modules_work_in_every_form_of_import():
    scope = {}
    exec("from ddcontrol_ros.runtime.driver import *", scope)
    exec("from ddcontrol_ros.runtime import recall", scope)
    exec("import ddcontrol_ros.data.memory as memory", scope)
    exec("from ddcontrol_ros.certificate import *", scope)
    assert scope["design"] is dd.design
    assert dd.plants.long_fit.__all__
    assert scope["Driver"] is scope["FeedbackLaw"]
    assert scope["recall"].Recall.__name__ == "AugmentedState"
    assert scope["memory"].Memory(2, 1, lags=2).size == 5
    with pytest.raises(ImportError):
        exec("from ddcontrol_ros.runtime.driver import Missing", scope)


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(HERE / "format_1", tmp_path / "stored")


def test_a_stored_design_opens_whole_and_verifies(stored):
    text = (stored / "design.json").read_text()
    design = dd.Design.from_json(text)
    assert design.verify().holds
    assert design.K.tolist() == STORED_GAIN
    assert json.loads(text).items() <= json.loads(design.to_json()).items()


def test_stored_checkpoints_resume(stored):
    settings = Settings.from_file(stored / "config.yaml").updated({"storage.resume": True})
    assert Collector(settings, stored).samples == 196
    assert json.loads(Learner(settings, stored).step(0.0))["K"] == STORED_GAIN


def test_a_stored_history_opens(stored):
    entries = list(read_history(stored))
    assert [entry.version for entry in entries] == [1, 2]
    assert entries[1].design["K"] == STORED_GAIN


def test_an_exported_config_runs_its_gain(stored):
    controller = Controller(Settings.from_file(stored / "frozen.yaml"))
    u = controller.sense("/s", np.array([0.01, 0.0]), 1.0, 1.0)
    assert controller.status()["certified"]
    assert u == pytest.approx([0.01 * STORED_GAIN[0][0]], abs=0.01)


LEARNED_GAIN = [[-13.988796802661223, -1.2935037220519112]]
LEARNED_FRICTION = [0.0508589640649017]


@pytest.fixture
def learned(tmp_path):
    """A joint with friction that learned its feedforward, and then again under a load."""
    return shutil.copytree(HERE / "format_2", tmp_path / "learned")


def test_a_stored_design_with_a_feedforward_opens_whole_and_verifies(learned):
    text = (learned / "design.json").read_text()
    design = dd.Design.from_json(text)
    assert design.verify().holds
    assert design.K.tolist() == LEARNED_GAIN
    assert json.loads(text).items() <= json.loads(design.to_json()).items()


def test_stored_checkpoints_with_a_feedforward_resume(learned):
    settings = Settings.from_file(learned / "config.yaml").updated({"storage.resume": True})
    assert Collector(settings, learned).samples == 596
    controller = Controller(settings, learned)
    assert controller.offer(Learner(settings, learned).step(0.0)) is None
    assert controller.status()["K"] == LEARNED_GAIN
    assert controller.status()["friction"] == LEARNED_FRICTION


def test_a_stored_history_keeps_its_verdicts(learned):
    entries = list(read_history(learned))
    assert [entry.version for entry in entries] == [1, 2, 4, 5]
    verdicts = Verdicts(learned)
    assert [verdicts.of(entry.K) for entry in entries] == ["contradicted"] * 2 + [None] * 2


def test_an_exported_config_keeps_its_feedforward(learned):
    controller = Controller(Settings.from_file(learned / "frozen.yaml"))
    u = controller.sense("/joint_states", np.zeros(2), 1.0, 1.0)
    assert controller.status()["certified"]
    assert controller.status()["friction"] == LEARNED_FRICTION
    assert u == pytest.approx([-0.6], abs=0.03)  # the load that it was learned under


@pytest.fixture
def tuned(tmp_path):
    """A wheel with a dead band and an arm, each tuned from nothing to a settling time."""
    return shutil.copytree(HERE / "format_3", tmp_path / "tuned")


def test_a_stored_design_with_a_pace_and_a_dead_band_opens_whole_and_verifies(tuned):
    text = (tuned / "design.json").read_text()
    design = dd.Design.from_json(text)
    assert design.verify().holds
    assert design.pace.asked == 0.4 and design.dead_band == pytest.approx([0.12], abs=0.001)
    assert json.loads(text).items() <= json.loads(design.to_json()).items()


def test_the_checkpoints_and_the_history_of_a_tuning_open(tuned):
    settings = Settings.from_file(tuned / "config.yaml").updated({"storage.resume": True})
    gain = json.loads((tuned / "design.json").read_text())["K"]
    assert Collector(settings, tuned).samples == 550
    assert json.loads(Learner(settings, tuned).step(0.0))["K"] == gain
    entries = list(read_history(tuned))
    assert [entry.version for entry in entries] == [0, 1, 2] and entries[2].design["K"] == gain


def test_a_tuned_config_still_settles_its_wheel(tuned):
    machine = MACHINES["wheel with a dead band"]
    plant, controller = machine.plant(0), Controller(Settings.from_file(tuned / "frozen.yaml"))
    controller.set_setpoint([5.0])
    for now in machine.step * np.arange(30):
        plant.step(machine.effect(controller.sense("/s", plant.measure(), now, now)))
        controller.settle()
    assert controller.certified
    assert plant.C @ plant.state == pytest.approx([5.0], rel=0.05)


def test_a_tuned_config_still_moves_its_arm(tuned):
    pytest.importorskip("pinocchio")
    pytest.importorskip("mujoco")
    from benchmarks.urdf_arms import ARMS, RealArm

    arm, goal = RealArm(ARMS["three joints"], 0), [0.1, 0.8, 0.9]
    loop = Loop(Settings.from_file(tuned / "arm.yaml"), arm)
    loop.run(1.0)
    loop.controller.set_setpoint([*goal, 0.0, 0.0, 0.0])
    loop.run(0.6)
    assert loop.controller.certified
    assert arm.q == pytest.approx(goal, abs=0.005)


def test_advice_takes_its_released_arguments_in_their_order():
    messages = importlib.import_module("ddcontrol_ros.runtime.messages")
    advice = messages.Advice("signals", messages.Source(), 1.0, 100, 1.0, False, "certified")
    read = messages.Advice.from_json(advice.to_json(), "signals")
    assert (read.keep_richest, read.accept) == (False, "certified")
