import json

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import ddcontrol_ros as dd
from ddcontrol_ros.runtime import Level
from ddcontrol_ros.runtime.protocol.law import Gain, Law
from ddcontrol_ros.sim.loop import LinearPlant, Loop


def optimum(A, B, r=1.0):
    P = solve_discrete_are(A, B, np.diag([100.0, 1.0]), [[r]])
    return -np.linalg.solve(r + B.T @ P @ B, B.T @ P @ A)


def assert_optimal(run, A, B, r=1.0):
    assert run.controller.status()["certified"]
    np.testing.assert_allclose(run.controller.law.gain.K, optimum(A, B, r), rtol=0.08)


def test_it_learns_the_optimal_gain_and_then_leaves_it_and_the_robot_alone(kit):
    run = kit.loop({"synthesis.window": 1000, "excitation.floor": 0.0})
    run.run(25)
    assert_optimal(run, kit.A, kit.B)
    assert run.controller.status()["excitation"] == 0
    run.retune({"synthesis.period": 10})
    run.run(100)
    assert_optimal(run, kit.A, kit.B)
    assert run.learner.result.certified, "standing still has not pushed the good samples out"
    assert len(run.designs) < 10


def test_new_weights_act_at_once_from_the_data_at_hand(kit):
    run = kit.loop()
    run.run(3.3)
    for r in (0.01, 30.0, 0.1):
        run.retune({"objective.r": [r]})
        assert_optimal(run, kit.A, kit.B, r)
    assert json.loads(run.designs[-1][1])["notes"]["cause"] == "objective.r set"


@pytest.mark.parametrize(
    "changes",
    [
        {"objective.type": "hinf"},
        {"objective.type": "stabilize", "objective.decay": 0.95},
        {"noise.type": "energy", "noise.phi": 1e-5},
        {"noise.type": "covariance", "noise.phi": 1e-7},
        {"noise.type": "relative", "noise.gamma": 1e-4},
        {"noise.type": "sensor", "noise.eps_x": 1e-7},
        {"noise.type": "sample", "noise.eps": 3e-7},
        {"noise.type": "quadratic", "noise.phi": 2e-5, "noise.phi22": -2},
        {"synthesis.solver": "lmi"},
    ],
    ids=lambda changes: str(next(iter(changes.values()))),
)
def test_objective_noise_model_and_solver_change_while_it_runs(kit, changes):
    run = kit.loop({"synthesis.period": 3})
    run.run(3.5)
    version = run.controller.version
    run.retune(changes)
    assert run.controller.version == version + 1, run.learner.health().message
    radius = np.abs(np.linalg.eigvals(kit.A + kit.B @ run.controller.law.gain.K)).max()
    assert radius < changes.get("objective.decay", 1)


def test_a_solve_without_a_certificate_changes_nothing_and_says_why(kit):
    run = kit.loop()
    run.run(3)
    version = run.controller.version
    run.retune({"noise.type": "energy", "noise.phi": 100.0})
    run.run(1.5)
    assert run.controller.version == version
    assert run.learner.health().level == Level.WARN
    assert run.learner.synthesize() == (False, run.learner.result.reason)
    run.retune({"synthesis.accept": "best_effort"})
    assert run.controller.law.gain.design.status == "best_effort"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"noise.type": "energy", "noise.phi": 4e-4, "initial_gain": [-8, -2]}, "would cost"),
        ({"objective.r": 1e-4, "input_min": -1, "input_max": 1}, "beyond its limits"),
    ],
)
def test_a_first_design_that_is_too_strong_waits_while_the_robot_is_held(kit, changes, words):
    run = kit.loop({"synthesis.period": 0.5, **changes})
    assert run.run(10, until=lambda: run.learner.result and run.learner.result.certified)
    assert not run.designs
    assert words in run.learner.health().message
    assert run.run(25, until=lambda: run.controller.version)


def test_a_solver_that_raises_stops_nothing(kit, monkeypatch):
    run = kit.loop()
    with monkeypatch.context() as patch:
        patch.setattr(dd, "design", lambda *_, **__: 1 / 0)
        run.run(2)
        assert run.learner.health().level == Level.ERROR
    run.run(2)
    assert_optimal(run, kit.A, kit.B)


def test_a_long_period_waits_for_synthesize(kit):
    run = kit.loop({"synthesis.period": 1000})
    assert run.learner.synthesize() == (False, "there are no data yet")
    run.run(4)
    assert not run.designs
    assert run.learner.synthesize()[0]
    run.run(0.2)
    assert_optimal(run, kit.A, kit.B)


def test_a_rollback_on_request_is_not_undone_by_the_same_data(kit):
    run = kit.loop()
    run.run(20)
    before = run.controller.version
    run.retune({"objective.r": [0.1]})
    run.controller.rollback()
    run.run(3)
    assert run.controller.version == before


def test_default_weights_give_the_same_gain_in_any_units(kit):
    gains = []
    for units in (np.ones(2), np.array([1e6, 1e-3])):
        changes = {"objective.q": [], "objective.r": [], "initial_gain": [-3, -1] / units}
        run = kit.loop(changes, C=np.diag(units))
        run.run(4)
        assert run.controller.status()["certified"]
        gains.append(run.controller.law.gain.K * units)
    np.testing.assert_allclose(*gains, rtol=1e-3)


def test_a_constant_state_is_named(kit):
    run = kit.loop({"initial_gain": []}, A=0.9 * np.eye(2), C=np.diag([0.0, 1.0]))
    run.run(3)
    assert not run.designs
    assert "/s:data[0]" in run.learner.health().message


def motor(kit, changes, **plant):
    signals = {"states": ["/y:data"], "objective.q": 1, "excitation.amplitude": 0.5}
    settings = kit.settings({**signals, **changes})
    return Loop(settings, LinearPlant(0.9, 0.2, kit.T, noise=1e-3, **plant))


def test_the_input_that_holds_a_setpoint_comes_from_the_data(kit):
    run = motor(kit, {}, offset=-0.3)
    run.run(6)
    run.controller.freeze(True)
    for setpoint in (0.0, 4.0):
        run.controller.set_setpoint([setpoint])
        run.run(1)
        assert run.plant.state[0] == pytest.approx(setpoint, abs=0.02)
        assert run.u[0] == pytest.approx((0.1 * setpoint + 0.3) / 0.2, abs=0.02)


def test_a_plant_without_offset_gets_the_plain_law(kit):
    run = kit.loop(A=np.array([[1, 0.02], [0, 1]]))
    run.run(5)
    run.controller.set_setpoint([0.7, 0.0])
    law = run.controller.law
    assert law.gain.design
    np.testing.assert_array_equal(law.bias, -law.gain.K @ [0.7, 0.0])


def test_integral_action_removes_the_error_of_a_load_that_came_later(kit):
    errors = []
    for integral in ([], [0]):
        run = motor(kit, {"integral": integral, "setpoint": [1.0]})
        run.run(5)
        run.controller.freeze(True)
        run.plant.offset = 0.1
        run.run(5)
        errors.append(abs(run.plant.state[0] - 1))
    assert errors[0] > 0.2
    assert errors[1] < 0.01


@pytest.mark.parametrize("change", ["weak", "load", "unexcited"])
def test_a_changed_plant_is_noticed_and_learned_again(kit, change):
    run = kit.loop()
    run.run(20)
    controller, old = run.controller, run.designs[-1][1]
    if change == "unexcited":
        run.retune({"excitation.amplitude": 0.0})
    if change == "weak":
        run.plant.B = 0.4 * kit.B
    else:
        run.plant.offset = np.array([0, 0.02])
    assert run.run(2, until=lambda: controller.mode == "relearning")
    assert "contradict" in controller.health().message
    assert not controller.status()["certified"]
    assert "before the plant changed" in controller.offer(
        json.dumps({**json.loads(old), "version": 99})
    )
    run.run(0.2)
    assert run.collector.samples <= 10
    run.retune({"excitation.amplitude": 0.5})
    run.run(6)
    assert_optimal(run, kit.A, run.plant.B)
    assert controller.counters["changes"] == 1


@pytest.mark.parametrize("excited", [True, False])
def test_a_spell_of_bad_data_does_not_block_learning_for_good(kit, excited):
    run = kit.loop({"synthesis.window": 500, "noise.type": "energy", "noise.phi": 2e-5})
    run.plant.noise = 0.1  # far beyond the bound, and the largest motion that there will ever be
    run.run(1)
    run.plant.noise = 1e-4
    run.run(8)
    assert run.learner.result.status == "inconsistent"
    run.controller.freeze(not excited)
    run.run(12)
    if excited:
        assert_optimal(run, kit.A, kit.B)
        run.controller.freeze(True)
        run.run(25)
        assert run.learner.result.certified, "the richest samples are kept again"
    else:
        assert run.learner.result.status == "inconsistent", "a robot at rest proves nothing"


@pytest.mark.slow
def test_coloured_disturbance_is_no_change(kit):
    run, rng = kit.loop({"synthesis.period": 5}, offset=np.zeros(2)), np.random.default_rng(1)

    def gust():
        run.plant.offset = 0.8 * run.plant.offset + [0, 2e-3 * rng.standard_normal()]

    run.retune({"synthesis.accept": "best_effort"})
    run.run(90, each=gust)
    assert run.controller.version
    assert run.controller.counters["changes"] == 0


def test_reset_data_keeps_the_gain_and_learns_afresh(kit):
    run = kit.loop()
    run.run(20)
    version = run.controller.version
    assert run.collector.reset()[0]
    run.run(0.2)
    assert (run.controller.version, run.controller.status()["excitation"]) == (version, 1)
    run.run(2)
    assert run.controller.law.gain.design.samples < 110


def test_a_passive_controller_learns_from_anothers_commands_and_sends_none(kit):
    rng = np.random.default_rng(0)
    run = kit.loop({"passive": True}, driver=lambda x: [[-3, -1] @ x + rng.uniform(-1, 1)])
    run.run(5)
    assert_optimal(run, kit.A, kit.B)
    controller, later = run.controller, run.plant.time + 9
    assert controller.mode == "passive"
    assert controller.sense("/s", np.ones(2), later, later) is None
    assert controller.tick(later + 9) is None and controller.stop() is None


def test_states_from_two_topics_are_learned_as_one(kit):
    run = kit.loop({"states": ["/imu:data", "/wheel:data"]})
    run.run(4)
    assert_optimal(run, kit.A, kit.B)


def test_with_an_integrator_a_step_never_starts_the_wrong_way(kit):
    """A servo whose design feeds its own position back positively, since the input is dear."""
    run = motor(kit, {"integral": [0], "excitation.amplitude": 0.05})
    run.run(4)
    design = run.controller.law.gain.design
    gain = Gain(np.array([[0.2, -0.02]]), design.memory, design)
    biases = [Law.aim(gain, np.array([far]), np.zeros(1)).bias[0] for far in (0, 0.05, 1, 30)]
    assert np.diff(biases).min() > -1e-9 and biases[1] > biases[0]


def test_a_gain_on_past_commands_does_not_pile_up_the_excitation(kit):
    law = {"delay": 1, "initial_gain": [0, 0, 0.95], "excitation.amplitude": 0.1}
    assert 0.09 < np.abs(kit.Desk(law).feed([0, 0], 500)).max() <= 0.1 + 1e-9


def test_no_design_comes_from_the_first_moments_after_a_change(kit):
    run = kit.loop({"synthesis.period": 0.3})
    run.run(6)
    run.plant.offset = np.array([0, 0.02])
    assert run.run(3, until=lambda: run.controller.mode == "relearning")
    assert run.run(6, until=lambda: run.controller.certified)
    assert run.controller.law.gain.design.samples > 95
