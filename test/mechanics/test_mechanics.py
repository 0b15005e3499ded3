"""Friction and inverse dynamics, against a joint whose equation is known."""

import json

import numpy as np
import pytest
from scipy.linalg import expm

import ddcontrol_ros as dd
from ddcontrol_ros.mechanics import InverseDynamics, Mechanics
from ddcontrol_ros.mechanics.estimator import MechanicsEstimator
from ddcontrol_ros.mechanics.kinematics import find_joints
from ddcontrol_ros.mechanics.poses import unstable_pose
from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.runtime.controller.gain_log import frozen_settings
from ddcontrol_ros.runtime.learner.motion import MotionLearner
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.signals.joints import Joint
from ddcontrol_ros.sim.loop import Loop

T, INERTIA, DAMPING, WEIGHT, COUNT = 0.01, 0.2, 0.3, 4.0, 5e-5
STATES = ["/joints:position[a]", "/joints:velocity[a]"]
CONFIG = {
    "sample_time": T,
    "states": STATES,
    "inputs": ["/effort:data[0]"],
    "setpoint": [0.5, 0],
    "input_min": -12,
    "input_max": 12,
    "initial_gain": [-20, -2.5],
    "initial_input": 1.5,
    "excitation": {"amplitude": 1.0, "wander": [0.2, 0]},
    "objective": {"q": [1e4, 10], "r": 1},
    "feedforward": "learned",
    "delay": 1,
    "synthesis.period": 3,
}


class Link:
    """J q'' = u − b q' − W sin q − dry friction that sticks, on an encoder."""

    fallen = False

    def __init__(self, friction):
        self.friction, self.q, self.v, self.time = friction, 0.5, 0.0, 0.0
        self.random = np.random.default_rng(0)

    def measure(self):
        return np.array([round(self.q / COUNT) * COUNT, self.v + self.random.normal(0, 2e-3)])

    def step(self, u):
        torque = u[0] + self.random.normal(0, 0.02)
        for _ in range(5):
            free = self.v + T / 5 * (torque - DAMPING * self.v - WEIGHT * np.sin(self.q)) / INERTIA
            self.v = np.sign(free) * max(0.0, abs(free) - T / 5 * self.friction / INERTIA)
            self.q += T / 5 * self.v
        self.time += T

    def reset(self):
        pass


def live(friction, seconds, changes=None):
    run = Loop(Settings.from_dict({**CONFIG, **(changes or {})}), Link(friction))
    run.run(seconds)
    return run


def recorded(friction):
    run, rows = live(friction, 0), []
    run.learner = run.collector = None
    run.run(15, each=lambda: rows.append([*run.controller.status()["x"], *run.u]))
    return dd.Data(np.array(rows)[:, :2], np.array(rows)[:, 2])


def tracking_error(run, seconds=6):
    errors = []
    for k in range(round(seconds / T)):
        phase = 1.5 * k * T
        goal = 0.5 + 0.15 * (1 - np.cos(phase)), 0.225 * np.sin(phase)
        run.controller.set_setpoint(goal)
        errors.append(run.plant.q - goal[0])
        run.step()
    return np.sqrt(np.mean(np.square(errors[100:])))


@pytest.fixture(scope="module")
def learned():
    run = live(0.6, 13)
    run.controller.freeze(True)
    run.run(1.5)
    return run


@pytest.mark.parametrize("friction", [0.0, 0.3, 0.8])
def test_friction_gravity_and_inertia_are_found_and_none_is_invented(friction):
    estimator = MechanicsEstimator(STATES, T)
    estimator.add(recorded(friction))
    assert estimator.friction[0, 0] == pytest.approx(friction, rel=0.1)
    for q, v, a in [(0.4, 0, 0), (0.6, 0.3, 0), (0.5, 0, 2)]:
        needed = INERTIA * a + DAMPING * v + WEIGHT * np.sin(q)
        assert estimator.fit.model(np.array([q, v, a])) == pytest.approx(
            [needed], abs=0.02 + 0.15 * friction
        ), "a joint that often sticks leaves fewer rows"


def test_the_sliding_data_give_the_true_effect_of_the_input():
    data, estimator = recorded(0.8), MechanicsEstimator(STATES, T)
    estimator.add(data)
    plain, sliding = (dd.design(each).plants.B[1, 0] for each in (data, estimator.sliding(data)))
    assert sliding == pytest.approx(T / INERTIA, rel=0.08)
    assert plain < 0.85 * T / INERTIA


def test_a_velocity_is_found_without_its_name():
    x = recorded(0.0).episodes[0][0]
    x = np.column_stack([x[:, 1], np.degrees(x[:, 1]), x[:, 0]])
    assert find_joints(["/s:data[0]", "/s:data[1]", "/s:data[2]"], [x], T) == (Joint(2, 0),)


def test_a_joint_that_only_sticks_gets_no_design_and_the_remedy_is_named():
    run = live(3.0, 7, {"excitation.wander": []})
    assert not run.designs
    assert "excitation.wander" in run.learner.health().message


def swung(count=COUNT, noise=0.0, power=1.0):
    """Return what the learner says of a `Link` without friction, under a weak and slow sine."""
    link = Link(0.0)
    rows = []
    for k in range(1500):
        u = WEIGHT * np.sin(0.5) + 0.1 * np.sin(2 * k * T)
        q = link.q + link.random.normal(0, noise)
        rows.append([round(q / count) * count, link.measure()[1], u])
        link.step([WEIGHT * np.sin(0.5) * (1 - power) + power * u])
    learner = MotionLearner(Settings.from_dict(CONFIG))
    learner.data(dd.Data(np.array(rows)[:, :2], np.array(rows)[:, 2]), len(rows), False, True)
    return learner.sticking()


@pytest.mark.parametrize("flaw", [{"count": 0.02}, {"noise": 0.03}, {"count": 2e-3, "power": 0.0}])
def test_a_joint_without_friction_is_not_said_to_stick(flaw):
    warning = swung(**flaw)
    assert "excitation.wander" in warning
    assert "stick" not in warning and "friction" not in warning


def test_a_joint_that_slips_now_and_then_is_said_to_stick():
    run = live(2.5, 10)
    assert not run.designs
    assert "mostly sticks" in run.learner.health().message


@pytest.mark.parametrize(("inertia", "slope"), [(1e-4, 0.0), (0.2, 0.0), (0.2, 0.1)])
def test_inertia_varies_only_where_the_data_show_it(learned, inertia, slope):
    gain = learned.controller.law.gain
    time = np.arange(1500) * T
    rates = np.array([0.7, 3.1, 8.3])
    phases = np.outer(time, rates)
    sizes = np.array([0.5, 0.1, 0.03])
    q, a = np.sin(phases) @ sizes, -np.sin(phases) @ (sizes * rates**2)
    v = np.cos(phases) @ (sizes * rates)
    needed = (inertia + slope * q) * a + slope / 2 * v**2 + 2 * v + q
    for seed in range(10):
        u = needed + np.random.default_rng(seed).normal(0, 0.1, len(q))
        estimator = MechanicsEstimator(STATES, T)
        estimator.add(dd.Data(np.column_stack([q, v])[:-1], (u[1:] + u[:-1]) / 2))
        fit = estimator.fit
        assert fit.inertia_varies == [slope > 0]
        assert not unstable_pose(gain.plants, gain.K, fit.model, q[:, None], fit.inertia_varies)


def test_a_joint_with_friction_is_certified_for_the_sliding_plant_without_an_alarm(learned):
    status = learned.controller.status()
    assert status["certified"] and status["friction"] == pytest.approx([0.6], rel=0.1)
    assert not any(status["counters"][name] for name in ("changes", "rollbacks", "no_response"))
    stiffness = WEIGHT * np.cos(0.5)
    step = expm(T * np.array([[0, INERTIA, 0], [-stiffness, -DAMPING, 1], [0, 0, 0]]) / INERTIA)
    (K,) = np.array(status["K"])
    loop = np.vstack([np.pad(step[:2, :2], [(0, 0), (0, 1)]) + np.outer(step[:2, 2], K), K])
    assert np.abs(np.linalg.eigvals(loop)).max() < 1


def test_the_feedforward_travels_with_the_design_and_tracks_far_better(learned):
    text, errors = learned.controller.law.gain.text, {}
    assert json.loads(text)["format"] == 2
    for feedforward in ("steady", "learned"):
        settings = learned.settings.updated({"feedforward": feedforward})
        run = Loop(frozen_settings(settings, text), Link(0.6))
        run.learner = run.collector = None
        errors[feedforward] = tracking_error(run)
        assert run.controller.counters["changes"] == 0
    assert errors["learned"] < min(1.5e-3, errors["steady"] / 4)


def test_a_frozen_config_keeps_the_safe_constants(learned):
    settings = learned.settings.updated({"safe_constants": ["/effort:data[1]=1"]})
    frozen = frozen_settings(settings, learned.controller.law.gain.text)
    assert frozen.safe_constants == ("/effort:data[1]=1",)


def test_it_says_when_the_setpoint_leaves_the_poses_of_the_data(learned):
    run = Loop(frozen_settings(learned.settings, learned.controller.law.gain.text), Link(0.6))
    run.controller.set_setpoint([1.2, 0])
    run.run(0.5)
    assert "has left the poses" in run.controller.health().message


@pytest.mark.parametrize("damage", [{"friction": [[1, 2]]}, {"joints": [[7, 1]]}, {"dynamics": 3}])
def test_malformed_mechanics_are_refused(learned, damage):
    document = json.loads(learned.controller.law.gain.text)
    Mechanics.from_dict(document["notes"]["mechanics"], 2, 1)
    document["notes"]["mechanics"] |= damage
    assert Controller(learned.settings).offer(json.dumps(document))


@pytest.mark.parametrize(("slope", "serves"), [(0.1, True), (0.99, False)])
def test_a_pose_whose_inertia_the_gain_cannot_serve_is_found(learned, slope, serves):
    gain, wide = learned.controller.law.gain, np.full(3, 9.0)
    model = InverseDynamics(
        np.zeros(3), -wide, wide, np.zeros(1), np.array([[0, 0, 1.0]]), np.array([[0, slope, 0]])
    )
    pose = unstable_pose(gain.plants, gain.K, model, np.linspace(-1, 1, 9)[:, None])
    assert pose is None if serves else pose == [-1]
