"""The three parts around an arm, and what they keep of its model."""

import json
import pickle

import numpy as np
import pytest

import ddcontrol_ros as dd
from ddcontrol_ros.export import c_header
from ddcontrol_ros.mechanics.findings import Findings
from ddcontrol_ros.runtime import Controller, Learner
from ddcontrol_ros.runtime.controller.gain_log import frozen_settings, read_history
from ddcontrol_ros.runtime.protocol.designs import read_design
from ddcontrol_ros.runtime.protocol.law import Gain
from ddcontrol_ros.runtime.protocol.verdicts import Verdicts
from ddcontrol_ros.runtime.supervisor.ledger import Ledger
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.loop import Loop


@pytest.fixture(scope="module")
def learned(arms, tmp_path_factory):
    """A loop that has learned two joints in place, and its folder."""
    real, folder = arms.RealArm(arms.ARMS["two joints"]), tmp_path_factory.mktemp("arm")
    changes = {"lags": 1, "delay": 3, "synthesis.period": 3.0, "feedforward": "steady"}
    loop = Loop(Settings.from_dict(real.config() | changes), real, directory=folder)
    assert loop.run(20, until=lambda: loop.controller.mode == "running")
    return loop, folder


def alone(arms, learned, **changes):
    """Return a loop of the controller alone, from the exported config, with no URDF."""
    loop = learned[0]
    settings = frozen_settings(loop.settings, loop.controller.law.gain.text)
    settings = settings.updated({"robot_description": "", **changes})
    frozen = Loop(settings, arms.RealArm(loop.plant.spec))
    frozen.learner = frozen.collector = None
    return frozen


def test_the_design_holds_on_the_true_arm_where_a_constant_gain_would_differ(learned):
    real, design = learned[0].plant, learned[0].controller.law.gain.design
    radii = [real.radius(design, np.add(real.home, [0, bend])) for bend in (-1, 0, 1.3)]
    assert max(radii) < 1 and np.ptp(radii) < 0.05
    scale = design.mechanics.linearisation(np.r_[np.add(real.home, [0, 1.3]), 0, 0]).scale
    assert abs(np.linalg.eigvals(scale) - 1).max() > 0.3


def test_an_exported_config_keeps_the_model_and_warns_beyond_its_poses(arms, learned):
    frozen = alone(arms, learned)
    frozen.run(0.5)
    assert frozen.controller.certified and not frozen.controller.health().level
    warnings = set()
    errors = []
    for error in arms.move(frozen, 3, [1, 1]):
        errors.append(error)
        warnings.update(frozen.controller.journal.complaints)
    assert any("has left the poses" in warning for warning in warnings)
    assert np.sqrt(np.mean(np.square(errors))) < 0.004
    assert not (frozen.falls or arms.alarms(frozen))


def test_a_step_keeps_the_limits_and_the_box(arms, learned):
    home, efforts = learned[0].plant.home, learned[0].plant.efforts
    frozen = alone(arms, learned, input_min=-0.6 * efforts, input_max=0.6 * efforts)
    frozen.controller.set_setpoint([*np.add(home, [-5, 5]), 0, 0])
    commands = []
    frozen.run(3, each=lambda: commands.append(frozen.u))
    assert 0.59 < (np.abs(commands) / efforts).max() <= 0.6 + 1e-12
    assert not frozen.falls
    assert frozen.plant.q - home == pytest.approx([-1.26, 1.26], abs=0.02)


def test_the_history_and_the_checkpoint_keep_the_model(learned):
    loop, folder = learned
    *_, last = read_history(folder)
    assert last.design["format"] == 3 and "mechanics" not in last.design["notes"]
    stored = dd.Design.from_json(json.dumps(last.design))
    assert stored.follows_pose and json.loads(stored.to_json()) == last.design
    resumed = Learner(
        loop.settings.updated({"storage.resume": True, "robot_description": ""}), folder
    )
    assert dd.Design.from_json(resumed.step(0.0)).follows_pose


def test_a_gain_gives_the_same_law_after_a_pickle(learned):
    gain = read_design(learned[0].controller.law.gain.text, learned[0].settings)
    x, u = np.array([0.1, 2.0, -1.0, 0.5]), np.array([3.0, -2.0])
    gain.precompute()
    expected = gain.linearised(x, u)
    assert pickle.loads(pickle.dumps(gain)).linearised(x, u) == pytest.approx(expected)


def test_a_c_header_is_refused(arms, learned):
    with pytest.raises(dd.InputError, match="another law"):
        c_header(alone(arms, learned).settings)


@pytest.mark.parametrize(
    "damage",
    [
        lambda document, body: document.update(format=2),
        lambda document, body: document.update(format=1),
        lambda document, body: document.pop("mechanics"),
        lambda document, body: body.update(parents=[-1, 5]),
        lambda document, body: body.update(rotors=[0.1, -0.1]),
        lambda document, body: body.update(links=[[1.0] + [9.0] * 9] * 2),
        lambda document, body: body.update(axes=[[0, 0, 0]] * 2),
        lambda document, body: body.update(type="elastic"),
        lambda document, body: body.pop("home"),
    ],
)
def test_a_damaged_model_is_refused(learned, damage):
    document = json.loads(learned[0].controller.law.gain.text)
    assert Controller(learned[0].settings).offer(json.dumps(document)) is None
    damage(document, document["mechanics"]["dynamics"])
    assert Controller(learned[0].settings).offer(json.dumps(document))


@pytest.mark.parametrize("exported", [False, True])
def test_stepping_down_never_runs_its_gain_without_its_model(arms, learned, exported):
    gain = learned[0].controller.law.gain
    settings = alone(arms, learned).settings if exported else learned[0].settings
    ledger = Ledger(Gain.initial(settings), Verdicts(None), gain if exported else None)
    ledger.enter(gain)
    weaker = ledger.softer()
    assert weaker.weakened and weaker.follows_pose
    ledger.enter(weaker)
    assert ledger.softer() is (None if exported else ledger.plain)


def worked(arms, name, seed, **how):
    loop = arms.arm_loop(name, seed, **how)
    loop.run(10)
    arms.error_over(loop, seed, np.linspace(0.3, 1, 6))
    return loop


@pytest.mark.slow
def test_a_payload_is_learned_within_ten_seconds_under_a_driver_that_carries_the_arm(arms):
    loop = worked(arms, "three joints", 11, carried=True)
    real = loop.plant
    assert loop.controller.certified and not arms.alarms(loop)
    assert all(real.radius(dd.Design.from_json(text), real.home) < 1 for _, text in loop.designs)
    real.pick_up(0.5)
    arms.error_over(loop, 1, [1] * 5)
    loop.controller.freeze(True)
    loop.learner = None
    design = loop.controller.law.gain.design
    found = design.mechanics.dynamics(np.r_[real.home, np.zeros(6)])
    assert found == pytest.approx(real.holding(real.home), abs=0.3)
    assert abs(real.holding(real.home)).max() > 4
    assert arms.error_over(loop, 2, [1] * 3) < 0.004
    assert loop.controller.certified and not loop.falls
    assert real.radius(design, real.q) < 1


@pytest.mark.slow
def test_an_arm_that_is_held_gives_way_and_goes_on_afterwards(arms, learned):
    frozen = alone(arms, learned)
    real = frozen.plant
    frozen.run(2)
    real.outside = lambda q, v: -real.efforts * (20 * (q - real.home) + 0.2 * v)
    flat_out = [(abs(frozen.u) >= real.efforts).any() for _ in arms.move(frozen, 3, [1] * 3)]
    assert not frozen.controller.certified and sum(flat_out) * real.spec.sample_time < 2
    real.outside = None
    arms.error_over(frozen, 4, [1] * 4)
    assert arms.error_over(frozen, 5, [1] * 2) < 0.004
    assert frozen.controller.certified and not frozen.falls


@pytest.mark.slow
@pytest.mark.parametrize("flipped", [False, True])
def test_without_a_true_urdf_the_arm_stays_up_and_the_warning_names_it(arms, flipped):
    urdf = arms.ARMS["two joints"].urdf.replace('<axis xyz="0 1 0"/>', '<axis xyz="0 -1 0"/>', 1)
    loop = worked(arms, "two joints", 12, robot_description=urdf if flipped else "")
    cause = "do not explain" if flipped else "has left the poses"
    assert any("robot_description" in text and cause in text for _, text in loop.events)
    assert not (loop.falls or loop.controller.law.gain.follows_pose)


def test_a_first_law_that_swings_in_one_joint_is_cut_there_before_the_arm_is_dropped(learned):
    settings, gain = learned[0].settings, learned[0].controller.law.gain
    ledger = Ledger(Gain.initial(settings), Verdicts(None))
    assert ledger.softer(1) is None, "no design has shown that this law holds the robot"
    ledger.enter(gain, proven=True)
    ledger.enter(ledger.plain)
    for share in (1 / 3, 1 / 9):
        ledger.enter(ledger.softer(1), proven=True)
        assert pytest.approx(ledger.plain.K * [[1], [share]]) == ledger.latest.K
    assert ledger.softer(1) is None and ledger.softer(0) is not None


@pytest.mark.slow
def test_the_runs_report_shows_the_rigid_body_without_its_urdf(learned, ddcontrol, tmp_path):
    loop, folder = learned
    loop.collector.save()
    changes = {"storage.directory": str(folder), "robot_description": "gone.urdf"}
    config, out = tmp_path / "arm.yaml", tmp_path / "report.html"
    config.write_text(loop.settings.updated(changes).to_yaml())
    assert ddcontrol("report", config, "--out", out).status == 0
    section = out.read_text(encoding="utf-8").split('id="arm"')[1].split("</section>")[0]
    rows = Findings(**loop.controller.law.gain.design.notes["arm"]).table()
    assert len(rows) == 3 and all(cell in section for row in rows[1:] for cell in row[1:])
