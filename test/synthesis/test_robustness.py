"""A peak, a spare delay and a gentler gain, each judged on the true plant."""

from dataclasses import replace

import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks import robustness
from benchmarks.linear import Plant, held
from benchmarks.robustness import Machine
from ddcontrol_ros.certificate.search import Search
from ddcontrol_ros.mechanics.poses import Pose
from ddcontrol_ros.synthesis import attempt
from ddcontrol_ros.synthesis.retuning import gentler
from ddcontrol_ros.validation.causes import Cause
from ddcontrol_ros.validation.validator import Background

AUTO = {"lags": "auto", "delay": "auto"}
MASS = Machine(Plant(np.array([[1, 0.05], [0, 0.97]]), np.array([[0.001], [0.05]])), 2)
STIFF = dd.LQR([1e4, 1e2], 0.01)


def late_lag(pole, late):
    theta = np.eye(1 + late, 2 + late, 1)
    theta[0, :2] = pole, 0.05
    return Machine(Plant(theta[:, :-1], theta[:, -1:]), 1)


def log_of(machine, samples=1500, noise=1e-3, feedback=0.0, hold=3, seed=0):
    rng, size = np.random.default_rng(seed), len(machine.plant.A)
    pushes = noise * rng.standard_normal((samples, 1)) * np.eye(1, size, machine.n - 1)
    K = feedback * np.eye(1, size)
    x, u = machine.plant.run(np.zeros(size), held(rng, samples, 1, hold), pushes, K)
    return dd.Data(x[:, : machine.n], u)


@pytest.fixture(scope="module")
def mass():
    return log_of(MASS, feedback=-0.5)


def test_without_a_requirement_a_fragile_gain_is_the_lqr_gain_and_gets_a_warning():
    machine = late_lag(0.98, 4)
    result = dd.design(log_of(machine, noise=1e-5), objective=dd.LQR(1e3, 1), delay=4)
    assert result.cost == pytest.approx(result.least_cost, rel=1e-6)
    assert result.loop.peak == pytest.approx(machine.peak(result), rel=0.02)
    machine = late_lag(1.2, 4)
    data = log_of(machine, noise=1e-4, feedback=-4.2, samples=600)
    result = dd.design(data, objective=dd.LQR(1, 1), delay=4)
    assert machine.peak(result) > 3 and result.loop.warning in result.reason


@pytest.mark.parametrize("peak", [1.2, 1.6])
def test_a_peak_is_met_at_no_more_cost_than_by_raising_the_weights(mass, peak):
    plain = dd.design(mass, objective=STIFF)
    result = dd.design(mass, objective=replace(STIFF, peak=peak))
    assert MASS.peak(plain) > peak and 0.95 * peak < MASS.peak(result) < 1.01 * peak
    raised = (dd.design(mass, objective=replace(STIFF, R=r)) for r in np.geomspace(0.02, 1e3, 25))
    meeting = next(each for each in raised if MASS.peak(each) <= peak)
    assert result.cost < 1.01 * result.cost_of(meeting.K)
    assert result.cost_ratio == 1, "more data would not lower that cost"


def test_a_gain_that_meets_the_peak_already_is_left_alone(mass):
    soft = dd.LQR(1, 1)
    asked = dd.design(mass, objective=replace(soft, peak=2))
    np.testing.assert_array_equal(asked.K, dd.design(mass, objective=soft).K)


@pytest.mark.parametrize(
    "options",
    [
        {"objective": dd.H2.from_weights([1e4, 1e2], [0.01], peak=1.4)},
        {"objective": dd.Hinf.from_weights([1e4, 1e2], [0.01], peak=1.4)},
        {"objective": dd.Stabilize(peak=1.4)},
        {"objective": replace(STIFF, peak=1.4), "integral": [0]},
        {"objective": replace(STIFF, peak=1.4), "noise": dd.EnergyBound(1.7e-3)},
    ],
)
def test_every_objective_and_noise_model_takes_a_peak(mass, options):
    result = dd.design(mass, **options)
    z = np.exp(1j * np.geomspace(1e-3, np.pi, 500))[:, None, None]
    law = result.K[:, :2] + result.K[:, 2:].sum() * np.eye(1, 2) / (z - 1)
    L = law @ np.linalg.solve(z * np.eye(2) - MASS.plant.A, MASS.plant.B[None].repeat(500, 0))
    assert dd.Design.from_result(result, "pv", "u", 1.0).verify().holds
    assert np.abs(1 / (1 - L)).max() < 1.42


def test_a_peak_that_the_plant_does_not_allow_gives_the_least_and_says_so():
    machine = late_lag(1.1, 4)
    data = log_of(machine, noise=1e-4, feedback=-2.7, samples=600)
    result = dd.design(data, objective=dd.LQR(1e3, 1, peak=1.3), delay=4)
    least = 1.1**5  # an unstable pole to the power of the samples before an input shows
    assert least < machine.peak(result) < 1.15 * least
    assert f"{result.loop.peak:.3g}" in result.reason and "above 1.3" in result.reason


def test_a_spare_delay_is_survived_or_refused(mass):
    assert MASS.radius(dd.design(mass, objective=STIFF), late=3) > 1
    result = dd.design(mass, objective=replace(STIFF, spare_delay=0.03), sample_time=0.01)
    assert (
        max(MASS.radius(result, late=late) for late in range(4)) < 1 < MASS.radius(result, late=6)
    )
    falling = log_of(late_lag(1.2, 1), feedback=-8, samples=600)
    hopeless = dd.design(falling, None, dd.LQR(1, 1, spare_delay=9), delay=1, sample_time=1)
    assert hopeless.cause is Cause.SPARE_DELAY and hopeless.K is None
    given = dd.certify(mass, [-300, -20], objective=dd.Stabilize(spare_delay=3), sample_time=1)
    assert given.cause is Cause.SPARE_DELAY


@pytest.mark.parametrize(
    ("options", "words"), [({"peak": 1}, "above 1"), ({"spare_delay": 0.1}, "sample_time")]
)
def test_a_requirement_that_means_nothing_is_named(mass, options, words):
    with pytest.raises(dd.InputError, match=words):
        dd.design(mass, objective=dd.LQR(1, 1, **options))


def test_poor_data_give_a_gentler_gain_and_name_the_experiment():
    machine = late_lag(0.98, 6)
    data = log_of(machine, samples=600, noise=0.02, hold=60)
    result = dd.design(data, objective=dd.LQR(1e4, 1, peak=2), sample_time=0.1)
    assert result.certified and result.doubted and result.input_price > 1
    assert machine.peak(result) < 2.2 and result.loop.settling_time < 0.5 * 0.1 * 3 / 0.02
    assert "The data allow" in result.reason
    assert machine.radius(replace(result, claim=replace(result.claim, K=result.asked))) > 1


def test_a_gentler_gain_needs_its_proof(monkeypatch):
    data = log_of(late_lag(0.98, 6), samples=600, noise=0.02, hold=60)
    refusal = dd.design(data, objective=dd.LQR(1e4, 1))
    assert refusal.cause is Cause.MEMORY and gentler(refusal).certified
    monkeypatch.setattr(Search, "best", lambda self, start=None: None)
    assert gentler(refusal) is refusal


def test_a_pose_at_which_the_gain_is_unstable_gets_a_refusal_or_a_gentler_gain(mass):
    light = Background([Pose(np.array([0.7]), np.array([[4.0]]))])
    refusal = dd.design(mass, objective=STIFF, background=light)
    assert refusal.cause is Cause.POSE and "[0.7]" in refusal.reason
    result = dd.design(mass, objective=STIFF, background=light, **AUTO)
    assert MASS.radius(result) < 1 and MASS.radius(result, factor=4) < 1


@pytest.mark.parametrize("feedback", [0.0, -3.0])
@pytest.mark.parametrize("options", [{}, AUTO])
def test_a_motor_that_is_off_is_refused_as_such(feedback, options):
    off = Machine(Plant(np.array([[0.7]]), np.array([[0.0]])), 1)
    result = dd.design(log_of(off, noise=0.3, feedback=feedback), objective=dd.LQR(1, 1), **options)
    assert result.cause is Cause.NO_EFFECT and "u[0] has no effect" in result.reason


def test_a_gain_that_does_next_to_nothing_is_refused_unless_it_is_asked_for():
    result = dd.design(log_of(late_lag(0.9, 0)), objective=dd.LQR(1, 1e4))
    assert result.certified and result.cost > 0.99 * result.cost_of([[0]])
    assert attempt.validated(replace(result, doubted=True)).cause is Cause.IDLE


def test_a_margin_stops_where_an_undeclared_delay_makes_the_loop_unstable():
    machine = late_lag(0.95, 2)
    result = dd.certify(log_of(machine, 4000, noise=2e-3, hold=20), [[-2]])
    true = machine.gain_margin(result)
    assert dd.Margins(result.plants, result.K).gain[1] > 2 * true
    assert 0.8 * true < result.margins.gain[1] < true
    assert result.loop.gain_margin == pytest.approx(true, rel=0.05)
    chosen = dd.certify(result.data, [[-2]], **AUTO)
    assert chosen.delay == 2 and chosen.K.tolist() == [[-2, 0, 0]]


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 25), marks=pytest.mark.slow)])
def test_margins_and_peaks_are_true_under_undeclared_delay_and_lag(seeds):
    trials = [robustness.trial(seed) for seed in seeds]
    assert not any(each.broken for each in trials)
    assert np.median([each.gain for each in trials]) > 0.6
    assert max(each.peak for each in trials) <= robustness.ALLOWED
