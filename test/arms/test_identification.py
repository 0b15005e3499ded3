"""What is found of an arm whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

import ddcontrol_ros as dd
from ddcontrol_ros.mechanics.arm import Arm
from ddcontrol_ros.mechanics.consistency import consistent
from ddcontrol_ros.mechanics.estimator import MechanicsEstimator
from ddcontrol_ros.mechanics.findings import ArmFindings, misfit
from ddcontrol_ros.mechanics.poses import spread_over
from ddcontrol_ros.mechanics.urdf import Urdf
from ddcontrol_ros.plants.input_errors import InputErrors


def fitted(loop, data, urdf=None):
    settings = loop.settings
    signals = settings.states, settings.inputs, settings.vector("setpoint")
    arm = Arm.of(Urdf.read(urdf or loop.plant.spec.urdf), *signals)
    estimator = MechanicsEstimator(settings.states, settings.sample_time, arm)
    estimator.add(data)
    return estimator


def weight_error(estimator, real):
    """Return the largest error of the holding torque at any pose, as a share of the limit."""
    poses = real.home + real.spec.each("unit") * np.random.default_rng(1).uniform(-1, 1, (9, 1))
    found = estimator.fit.model.along(np.pad(poses, [(0, 0), (0, 2 * len(real.home))]))
    return (np.abs(found - [real.holding(q) for q in poses]) / real.efforts).max()


@pytest.fixture(scope="module")
def three(record):
    return record("three joints")


@pytest.mark.parametrize(("name", "carried"), [("a slide", False), ("three joints", True)])
def test_links_rotors_friction_and_the_drivers_gravity_are_found(record, name, carried):
    loop, data = record(name, carried=carried)
    real, estimator = loop.plant, fitted(loop, data)
    findings = ArmFindings.of(estimator)
    assert findings.carried == carried
    assert findings.friction == pytest.approx(real.model.dof_frictionloss, rel=0.25)
    assert findings.viscous == pytest.approx(real.model.dof_damping, rel=0.4)
    assert weight_error(estimator, real) < 0.01
    ratios = np.linalg.solve(real.inertia(real.home), estimator.fit.model.inertia(real.home))
    assert np.linalg.eigvals(ratios).real == pytest.approx(1, abs=0.15)
    assert np.all(np.array(findings.errors) < np.array(findings.urdf_errors) / 3)


def test_the_bound_on_the_inertias_error_holds_at_poses_never_visited(three):
    real, estimator = three[0].plant, fitted(*three)
    mechanics, errors = estimator.mechanics(three[1], True), estimator.input_errors(three[1])
    body = mechanics.rigid_body
    own = three[1].episodes[0][0][::50, :3]
    effects = [
        np.linalg.solve(real.inertia(q), body.inertia(q)) for q in [*own, *spread_over(mechanics)]
    ]
    changes = effects[len(own) :] - np.mean(effects[: len(own)], axis=0)
    assert errors.size / 10 < np.abs(np.linalg.eigvals(changes)).max() < errors.size


def test_a_urdf_without_inertials_still_gives_a_real_body(three):
    urdf = three[0].plant.spec.urdf.replace("inertial>", "ignored>")
    estimator = fitted(*three, urdf)
    assert consistent(estimator.rigid.model.links)
    assert weight_error(estimator, three[0].plant) < 0.02


def test_inputs_of_the_wrong_sign_leave_the_mass_matrix_positive_and_are_named(three):
    ((x, u),) = three[1].episodes
    estimator = fitted(three[0], dd.Data(x, u * [1, 1, -1]))
    body = estimator.identifier.fit.model
    assert consistent(body.links) and np.linalg.eigvalsh(body.inertia(body.home)).min() > 0
    assert estimator.rigid is None and "elbow" in misfit(estimator, ["waist", "shoulder", "elbow"])


@pytest.mark.parametrize("mass", [0.8, -0.3])
def test_only_the_newest_payload_counts(record, mass):
    loop, data = record("two joints", lambda real: real.pick_up(mass))
    estimator = fitted(loop, data)
    assert 300 < estimator.reloaded <= 400
    assert weight_error(estimator, loop.plant) < 0.01


def test_a_push_is_no_payload_and_does_not_bend_the_fit(record):
    def push(real):
        start = real.time + 1
        real.outside = lambda q, v: 0.1 * real.efforts * (start < real.time < start + 0.5)

    loop, data = record("two joints", push)
    estimator = fitted(loop, data)
    assert estimator.reloaded is None
    assert weight_error(estimator, loop.plant) < 0.01


@pytest.mark.parametrize(("lags", "delay", "integral"), [(1, 0, ()), (2, 1, (0,))])
def test_a_widened_set_holds_every_plant_under_every_error(lags, delay, integral):
    random = np.random.default_rng(0)
    u, x = random.standard_normal((400, 2)), np.zeros((401, 2))
    for k in range(400):
        x[k + 1] = 0.8 * x[k] + [[1, 0.3], [0, 2]] @ u[k] + 0.05 * random.standard_normal(2)
    result = dd.design(dd.Data(x, u), None, dd.LQR(1, 1), lags=lags, delay=delay, integral=integral)
    errors = 0.05 * random.standard_normal((20, 2, 2))
    wider = InputErrors.enclosing(errors, np.array([1.0, 30.0])).widened(result.plants, result.K)
    memory, outside = result.memory, 0
    for (A, B), error in zip(result.plants.sample(random, 20), errors, strict=True):
        rows = np.hstack([A[:2, : memory.measured], B[:2]])
        change = np.kron(np.eye(memory.depth + 1), error)
        rows[:, 2 * lags :] += result.plants.centre[:, 2 * lags :] @ change
        assert wider.distance(rows) <= 1
        outside += result.plants.distance(rows) > 1
    assert outside > 15
    assert replace(wider, spread=wider.spread / 1e3).distance(rows) > 1
