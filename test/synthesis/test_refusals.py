import re

import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.linear import Plant, held
from ddcontrol_ros.validation.causes import Cause

TURN = 1.02 * np.array([[np.cos(0.8), -np.sin(0.8)], [np.sin(0.8), np.cos(0.8)]])
NAMES = (["height", "speed"], ["fan", "valve"])


def run(plant, samples, level, seed=0, excited=1.0):
    rng, (n, m) = np.random.default_rng(seed), plant.B.shape
    w = level * rng.uniform(-1, 1, (samples, n))
    return plant.run(np.ones(n), excited * rng.normal(size=(samples, m)), w)


@pytest.mark.parametrize(("A", "is_complex"), [(np.diag([1.05, 0.3]), False), (TURN, True)])
def test_a_witness_explains_the_data_and_cannot_be_stabilised(A, is_complex):
    x, u = run(Plant(A, np.array([[0.05], [0.05]])), 30, 0.1)
    result = dd.design(dd.Data(x, u), dd.EnergyBound(0.6))
    assert result.status == "not_informative" and result.margin < 1 and result.final
    A, B = result.witness
    assert np.linalg.norm(x[1:] - x[:-1] @ A.T - u @ B.T, 2) ** 2 <= 0.6
    reach = {
        pole: np.linalg.svd(np.hstack([A - pole * np.eye(2), B]), compute_uv=False)[-1]
        for pole in np.linalg.eigvals(A)
        if abs(pole) >= 1
    }
    pole = min(reach, key=reach.get)
    assert reach[pole] < 1e-9 and bool(pole.imag) == is_complex


def test_the_advice_names_the_weak_input_and_a_bound_that_does_suffice():
    plant = Plant(np.diag([0.5, 1.1]), np.eye(2))
    data = dd.Data(*run(plant, 30, 0.01, excited=np.array([1, 0.05])))
    result = dd.design(data, dd.EnergyBound(1.0), names=NAMES)
    assert "excite valve" in result.reason and "poorest" in result.advice[0]
    enough = float(re.search(r"phi = (\S+) would do", result.reason)[1])
    assert dd.design(data, dd.EnergyBound(enough)).certified
    assert not dd.design(data, dd.EnergyBound(1.01 * enough)).certified


def test_about_as_many_more_samples_as_advised_do_suffice():
    plant = Plant(np.array([[1.02]]), np.array([[0.005]]))
    runs = [run(plant, 40, 0.1, seed) for seed in range(200)]
    result = dd.design(dd.Data.from_episodes(runs[:10]))
    more = int(re.search(r"about ([\d,]+) more samples", result.reason)[1].replace(",", ""))
    assert dd.design(dd.Data.from_episodes(runs[: 10 + 3 * more // 40])).certified


def test_best_effort_gives_a_gain_and_never_calls_it_certified():
    plant = Plant(TURN, np.array([[0.3], [0.1]]))
    data, noise = dd.Data(*run(plant, 30, 0.1)), dd.EnergyBound(5.0)
    for objective in (dd.Stabilize(), dd.LQR(1, 1), dd.Hinf.from_weights([1, 1], [1])):
        assert dd.design(data, noise, objective).K is None
        result = dd.design(data, noise, objective, best_effort=True)
        assert (result.status, result.certified, result.gamma) == ("best_effort", False, None)
        assert plant.radius(result.K) < 1 and "not certified" in result.reason


@pytest.mark.parametrize("noise", [dd.Estimated(), dd.CovarianceBound(1e-3)])
def test_a_constant_state_is_named(noise):
    x, u = run(Plant(np.diag([0.5, 0.5]), np.eye(2)), 200, 0.01)
    x[:, 1] = 3.7
    result = dd.design(dd.Data(x, u), noise, names=NAMES)
    assert result.cause is Cause.UNSEEN and "speed never moved" in result.reason


def test_a_state_that_drifts_out_of_reach_is_named():
    data = dd.Data(*run(Plant(np.diag([0.5, 1.0]), np.diag([1.0, 0.0])), 500, 0.01))
    result = dd.design(data, names=NAMES)
    assert result.cause is Cause.TOO_WIDE and "mostly in speed" in result.reason


@pytest.mark.parametrize(
    "noise", [dd.Estimated(), dd.EnergyBound(1), dd.SampleBound(1), dd.SensorBound(1)]
)
@pytest.mark.parametrize("value", [0.0, 1.0, 1e-200, 1e200])
def test_degenerate_data_are_a_result(noise, value):
    for samples in (1, 60):
        data = dd.Data(np.full((samples + 1, 2), value), np.full((samples, 1), value))
        result = dd.design(data, noise, dd.LQR(1, 1), best_effort=True, lags="auto")
        assert result.status == "not_informative" and result.K is None
        assert dd.Design.from_result(result, "ab", "u", 1.0).to_json() and result.advice is not None


def test_a_gain_of_ones_own_is_certified_with_its_norm_or_refused():
    plant = Plant(np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]]))
    data, goal = dd.Data(*run(plant, 100, 1e-4)), dd.H2.from_weights([1, 1], [1])
    result = dd.certify(data, [-2, -3], objective=goal)
    true = plant.h2(np.array([[-2, -3]]), goal.C, goal.D, np.eye(2))
    assert result.K.tolist() == [[-2, -3]] and true < result.gamma < 1.02 * true
    assert "check its sign" in dd.certify(data, [2, 3]).reason
    with pytest.raises(dd.InputError, match="K must have shape"):
        dd.certify(data, [1, 2, 3])


def delayed(delay, seed, samples=800):
    """Return data of a slow plant with late inputs, and its closed-loop radius for any result."""
    rng, plant = np.random.default_rng(seed), Plant(np.array([[0.98]]), np.array([[0.05]]))
    u = held(rng, samples + delay, 1, 15)
    w, v = rng.normal(0, 1e-3, (samples, 1)), rng.normal(0, 1e-3, (samples + 1, 1))
    x, _ = plant.run(np.zeros(1), u[:samples], w, v=v)

    def radius(result):
        own, past = np.split(result.K[0], [result.lags])
        loop = np.polynomial.Polynomial([1, -0.98]) * np.polynomial.Polynomial(np.r_[1, -past])
        loop -= np.polynomial.Polynomial(np.r_[np.zeros(delay + 1), 0.05 * own])
        return (1 / np.abs(loop.roots())).max()

    return dd.Data(x, u[delay:]), radius


@pytest.mark.parametrize("delay", range(1, 11))
def test_a_delay_never_gets_a_false_certificate_and_auto_finds_it(delay):
    data, radius = delayed(delay, seed=delay)
    for weight, longest_delay in ((1, 10), (30, 6), (1000, 1)):
        result = dd.design(data, objective=dd.LQR(weight, 1), best_effort=True)
        if delay <= longest_delay:
            assert result.certified and radius(result) < 1
        else:
            assert result.cause is Cause.MEMORY and result.K is None
            assert f"delay to {delay}" in result.reason
    found = dd.design(data, objective=dd.LQR(1000, 1), lags="auto", delay="auto")
    assert found.certified and (found.lags, found.delay) == (1, delay) and radius(found) < 1
    assert found.plants.contains([[0.98]], [[0.05]])


@pytest.mark.parametrize("samples", [40, 60])
@pytest.mark.slow
def test_a_short_log_does_not_hide_a_delay(samples):
    prompt = 0
    for seed in range(60):
        data, radius = delayed(1 + seed % 10, seed, samples)
        result = dd.design(data, objective=dd.LQR(1000, 1))
        assert not result.certified or radius(result) < 1, seed
        prompt += dd.design(delayed(0, seed, samples)[0], objective=dd.LQR(1000, 1)).certified
    assert prompt >= 54, "a plant without delay is still served"


def test_a_hidden_state_is_refused_by_name_and_served_by_lags_with_integral_action():
    plant = Plant(np.array([[0.99, 0.1], [-0.1, 0.97]]), np.array([[0.005], [0.1]]))
    rng = np.random.default_rng(0)
    x, u = plant.run(np.zeros(2), held(rng, 1500, 1, 6), rng.normal(0, 1e-4, (1500, 2)))
    data, goal = dd.Data(x[:, 0], u), dd.LQR(1e3, 1)
    advised = int(re.search(r"set lags to (\d+)", dd.design(data, objective=goal).reason)[1])
    found = dd.design(data, objective=goal, lags="auto")
    assert found.certified and found.lags == advised > 1
    result = dd.design(data, objective=goal, lags=2, integral=[0])
    state, xi = np.zeros(2), np.zeros(4)
    for _ in range(400):
        command = result.K @ xi
        state = plant.A @ state + plant.B @ (command + 1.0)
        xi = np.r_[state[0], xi[0], command, xi[3] + xi[0]]
    assert abs(state[0]) < 1e-4
