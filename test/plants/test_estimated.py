import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.coverage import KINDS, tally
from benchmarks.linear import Plant, held, least_squares
from ddcontrol_ros.validation.causes import Cause

PLANT = Plant(np.array([[1.0, 0.05], [0.1, 1.0]]), np.array([[0.0], [0.1]]))
GAIN = np.array([[-4.0, -4.0]])


def closed_loop(samples, sensor, excitation=1.0):
    rng = np.random.default_rng(0)
    w = rng.normal(0, 0.002, (samples, 2)) + np.array([0.001, 0.03])
    v = rng.normal(0, sensor, (samples + 1, 2))
    return PLANT.run(np.zeros(2), excitation * held(rng, samples, 1, 5), w, GAIN, v)


@pytest.mark.parametrize("kind", KINDS)
def test_the_set_holds_the_true_plant_and_is_of_use(kind):
    counts = tally(kind, range(2000, 2060))
    assert counts["held"] >= counts["sets"] - 1 and counts["unstable"] == 0
    assert counts["certified"] > 30


def test_sensor_noise_under_feedback_fools_least_squares_but_not_the_set():
    x, u = closed_loop(8000, sensor=0.02)
    result = dd.design(dd.Data(x, u))
    biased = least_squares([(x - x.mean(axis=0), u - u.mean(axis=0))])
    assert result.certified and result.plants.contains(PLANT.A, PLANT.B)
    assert not result.plants.contains(biased.A, biased.B)
    np.testing.assert_allclose(result.plants.offset, [0.001, 0.03], atol=2e-3)


def test_the_set_shrinks_with_data_and_grows_with_confidence():
    short, long = (dd.Data(*closed_loop(samples, 0.002)) for samples in (400, 4000))
    assert dd.design(long).margin > 6 * dd.design(short).margin
    assert dd.design(long, dd.Estimated(0.9)).margin > dd.design(long, dd.Estimated(0.9999)).margin


def test_an_operating_point_far_from_zero_changes_nothing():
    x, u = closed_loop(500, 0.002)
    near, far = (
        dd.design(d, objective=dd.LQR(1, 1)) for d in (dd.Data(x, u), dd.Data(x + 1e4, u - 300))
    )
    np.testing.assert_allclose(far.K, near.K, rtol=1e-5)
    assert far.margin == pytest.approx(near.margin, rel=1e-3)


def test_single_transitions_serve_when_they_stand_well_above_the_noise():
    rng = np.random.default_rng(0)
    pairs = [
        PLANT.run(rng.normal(size=2), rng.normal(size=(1, 1)), rng.normal(0, 1e-3, (1, 2)))
        for _ in range(40)
    ]
    result = dd.design(dd.Data.from_episodes(pairs))
    assert result.certified and result.plants.contains(PLANT.A, PLANT.B)


def test_feedback_without_excitation_gives_no_gain_and_says_why():
    result = dd.design(dd.Data(*closed_loop(500, 0.002, excitation=0)), best_effort=True)
    assert result.K is None and result.cause is Cause.UNSEEN


def test_too_few_samples_are_a_result():
    result = dd.design(dd.Data(*closed_loop(4, 0.002)), lags="auto", delay="auto")
    assert result.status == "not_informative" and "record more" in result.reason
