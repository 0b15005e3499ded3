"""The numbers behind the plots, against closed forms."""

import numpy as np
import pytest

import ddcontrol_ros as dd
from ddcontrol_ros.report.context import ReportContext
from ddcontrol_ros.report.drawing import figure_text, radius_text
from ddcontrol_ros.report.ensemble import ensemble
from ddcontrol_ros.report.excitation import excitation
from ddcontrol_ros.report.growth import margins_of_prefixes
from ddcontrol_ros.report.residuals import correlations, prediction_errors
from ddcontrol_ros.report.response import simulate


@pytest.fixture
def about(document):
    return lambda result: ReportContext(result, document(result), result.data, None)


def test_prediction_errors_are_those_of_least_squares_and_cross_no_episode(experiment, about):
    x, u = experiment()
    data = dd.Data.from_episodes([(x[:81], u[:80]), (x[120:], u[120:])])
    subject = about(dd.design(data, dd.EnergyBound(5.0), lags=2))
    errors = prediction_errors(subject.raw, subject.plants)
    k = np.r_[1:80, 121:200]
    V = np.hstack([x[k], x[k - 1], u[k - 1], u[k]])
    expected = x[k + 1] - V @ np.linalg.lstsq(V, x[k + 1], rcond=None)[0]
    assert errors[~np.isnan(errors[:, 0])] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("compressed", [False, True])
def test_the_correlation_with_the_input_peaks_at_the_delay(experiment, about, compressed):
    data = dd.Data(*experiment([[0.5]], [[1.0]], 600, delay=7))
    data = dd.Data.from_bytes(data.to_bytes()) if compressed else data
    subject = about(dd.design(data, dd.EnergyBound(1e4)))
    errors = None if compressed else prediction_errors(subject.raw, subject.plants)
    strength = correlations(subject, subject.plants, errors).inputs[:, 0, 0]
    assert strength.argmax() + 1 == 7
    assert strength.max() > 0.95


def test_a_signals_own_share_is_what_regression_on_the_others_leaves(experiment, about):
    x, u = experiment()
    u = x[:-1, :1] + 0.01 * u
    others = np.c_[np.ones(200), x[:-1]]
    left = u - others @ np.linalg.lstsq(others, u, rcond=None)[0]
    found = excitation(about(dd.design(dd.Data(x * [1e-6, 1e3], u), dd.CovarianceBound(1e9))))
    assert dict(found.signals)["/drive:data[0]"] == pytest.approx(left.std() / u.std())
    assert "/drive:data[0]" in found.directions[0][0]
    assert "/plant:data[1]" not in found.directions[0][0]


def test_the_plants_drawn_explain_the_data_and_reach_the_worst_pole(experiment):
    rng = np.random.default_rng(2)
    A = np.diag([0.9, 0.3, 0.2, 0.1, -0.2, -0.3])
    x, u = experiment(A, rng.standard_normal((6, 4)), 300)
    result = dd.design(dd.Data(x, u), dd.EnergyBound(2.0))
    plants, K = result.plants, np.zeros((4, 6))
    members = ensemble(plants, K) / plants.units * plants.units[:6, None]
    noise = x[1:].T - members @ np.c_[x[:-1], u].T
    assert np.linalg.norm(noise, 2, axis=(1, 2)).max() ** 2 <= 2.0 * (1 + 1e-6)
    worst = np.abs(np.linalg.eigvals(members[:, :, :6])).max()
    # The S-lemma is exact for the smallest disc that holds every pole.
    for factor, holds in ((1.002, True), (0.998, False)):
        goal = dd.Stabilize(worst * factor)
        assert dd.certify(result.data, K, result.noise, goal).certified == holds


def test_the_certified_circle_is_tight_also_with_memory(experiment, about):
    result = dd.design(dd.Data(*experiment([[0.9]], [[1.0]], delay=1)), None, dd.LQR(1, 1), delay=1)
    drawn = result.plants.sample(np.random.default_rng(0), 2000)
    worst = max(np.abs(np.linalg.eigvals(A + B @ result.K)).max() for A, B in drawn)
    assert worst <= about(result).radius < worst + 0.02


@pytest.mark.parametrize("horizon", [20, 5000])
def test_the_response_is_the_closed_form_of_a_first_order_loop(horizon):
    members, K = np.array([[[1.0, 0.5]]]), np.array([[-0.002]])
    steps, paths = simulate(members, K, np.array([3.0]), np.array([0.01]), horizon)
    x = 5 - 2 * 0.999**steps
    assert steps[-1] > 0.99 * horizon
    assert paths[:, 0] == pytest.approx(np.c_[x, 0.01 - 0.002 * x])


def test_the_margin_curve_is_that_of_designs_on_the_first_samples(experiment, about):
    x, u = experiment()
    counts, margins = margins_of_prefixes(about(dd.design(dd.Data(x, u), dd.EnergyBound(1.0))))
    assert counts[-1] == 200
    for count, margin in zip(counts[::4], margins[::4], strict=True):
        first = dd.Data(x[: count + 1], u[:count])
        assert margin == pytest.approx(dd.design(first, dd.EnergyBound(1.0)).margin, rel=1e-3)


def test_numbers_are_written_for_people():
    values = (-0.0, -1234.5, 2.5e-7, 3e9, np.inf)
    assert [figure_text(value) for value in values] == ["0", "−1,230", "2.5e−7", "3e9", "∞"]
    assert radius_text(0.995021, is_bound=True) == "0.99503"
    assert [radius_text(value) for value in (0.99996, 1.00002)] == ["0.99996", "1.00002"]
