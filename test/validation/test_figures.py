"""A loop's figures against formulas, and against its poles."""

import math

import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.linear import Plant
from benchmarks.margins import record, true_delay, true_gain_limit


def exact(plant, K, sample_time=None):
    data = record(plant, np.random.default_rng(0), 400, 1e-7)
    return dd.certify(data, K, dd.EnergyBound(1e-10), sample_time=sample_time)


@pytest.mark.parametrize(("a", "k"), [(1.0, 0.2), (1.2, 0.5), (0.9, 1.4)])
def test_a_first_order_loop_has_the_figures_of_its_formulas(a, k):
    loop = exact(Plant(np.array([[a]]), np.array([[1.0]])), [[-k]], sample_time=0.1).loop
    crossover = math.acos((1 + a**2 - k**2) / (2 * a))
    phase = math.pi - math.atan2(math.sin(crossover), math.cos(crossover) - a)
    pole = a - k
    assert loop.peak == pytest.approx((1 + a) / (1 + pole), rel=1e-3)
    assert loop.gain_margin == pytest.approx((1 + a) / k, rel=0.01)
    assert loop.lower_gain_margin == pytest.approx(max(a - 1, 0) / k, abs=0.01)
    assert loop.phase_margin == pytest.approx(math.degrees(phase), rel=0.01)
    assert loop.delay_margin == pytest.approx(0.1 * phase / crossover, rel=0.02)
    assert loop.settling_time == pytest.approx(0.1 * math.ceil(math.log(0.05, abs(pole))))
    assert loop.overshoot == pytest.approx(max(-pole, 0), abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_with_several_inputs_the_margins_are_where_a_pole_leaves_the_circle(seed):
    plant = Plant.random(np.random.default_rng(seed), 4, 2, 1.05)
    K = plant.lqr(np.eye(4), 30 * np.eye(2))
    loop = exact(plant, K).loop
    assert loop.gain_margin == pytest.approx(true_gain_limit(plant, K, 1e3), rel=0.02)
    assert loop.lower_gain_margin == pytest.approx(true_gain_limit(plant, K, 1e-3), abs=0.02)
    assert true_delay(plant, K, 30) >= min(math.floor(loop.delay_margin), 30)


def test_the_position_is_stepped_whichever_state_it_is():
    plant = Plant(np.array([[0.9, 0.0], [0.1, 1.0]]), np.array([[0.1], [0.0]]))
    K = np.array([[-1.0, -3.0]])
    x = [np.array([0.0, 1.0])]
    for _ in range(300):
        x.append((plant.A + plant.B @ K) @ x[-1])
    position = np.array(x)[:, 1]
    loop = exact(plant, K).loop
    assert loop.overshoot == pytest.approx(-position.min(), rel=1e-3)
    assert loop.settling_time == np.flatnonzero(abs(position) > 0.05)[-1] + 1


def test_figures_and_limits_survive_the_document_and_a_stated_limit_only_lowers_a_margin():
    data = record(Plant(np.array([[0.9]]), np.array([[1.0]])), np.random.default_rng(0), 600, 0.01)
    result = dd.design(data, objective=dd.LQR(1, 10))
    design = dd.Design.from_json(dd.Design.from_result(result, "x", "u", 0.5).to_json())
    assert design.loop.settling_time == 0.5 * result.loop.settling_time
    assert design.margins.to_dict() == result.margins.to_dict()
    boasting = design.replace(confirmed=type(design.confirmed)(0.0, 1e9, 2.0, 1e9))
    assert boasting.margins.to_dict() == dd.Margins(result.plants, result.K).to_dict()
