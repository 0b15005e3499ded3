"""Margins are held against formulas, true plants, and plants on the boundary of the set."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.linear import Plant, spectral_radius
from benchmarks.margins import record, stable_at, survives_disk, trial, true_delay
from ddcontrol_ros.certificate.margins import delay, gain
from ddcontrol_ros.certificate.verify import Verdict


def scalar(a, k):
    plant = Plant(np.array([[a]]), np.array([[1.0]]))
    result = dd.certify(record(plant, np.random.default_rng(0), 400, 1e-6), [k])
    return plant, dd.Design.from_result(result, ["x"], ["u"], 0.02)


def test_a_first_order_loop_has_the_margins_of_the_textbook():
    plant, design = scalar(1.1, -0.3)
    low, high = design.margins.gain
    assert 0.1 / 0.3 < low < 1.03 * 0.1 / 0.3 and 0.97 * 2.1 / 0.3 < high < 2.1 / 0.3
    assert design.margins.delay == true_delay(plant, design.K, 20) == 4
    z = np.exp(1j * np.linspace(0, np.pi, 2000))
    disk = 1 / np.abs(1 / (1 + 0.3 / (z - 1.1)) - 0.5).max()
    assert 0.98 * disk < design.margins.disk < disk
    assert design.margins.phase == pytest.approx(np.degrees(2 * np.arctan(disk / 2)), rel=0.02)
    assert design.margins.describe(0.02)["delay"] == "4 samples (80 ms)"
    assert not design.margins.warnings


def test_a_gain_that_one_more_sample_of_delay_breaks_has_a_warning():
    assert "one more sample" in scalar(1.5, -1.4)[1].margins.warnings[0]


def test_long_delays():
    plant, design = scalar(1.0, -0.02)
    assert 0.6 * true_delay(plant, design.K, 100) < design.margins.delay <= 78
    assert scalar(0.5, -0.45)[1].margins.delay == 100  # the loop's gain is below 1 everywhere


def test_no_feedback_has_every_margin_and_strict_json():
    design = scalar(0.5, 0.0)[1]
    assert design.margins.gain == (0, math.inf)
    assert json.loads(design.to_json(margins=True))["margins"]["gain"] == [0, None]
    assert "margins" not in json.loads(design.to_json())


def test_only_a_certificate_that_holds_has_margins():
    design = scalar(1.1, -0.3)[1]
    assert design.replace(K=-design.K).margins is None
    assert design.replace(status="best_effort").margins is None


def test_nothing_counts_that_the_verifier_has_not_passed(monkeypatch):
    design = scalar(1.1, -0.3)[1]
    margins = design.margins
    monkeypatch.setattr(gain, "verify", lambda *_: Verdict(False, ""))
    monkeypatch.setattr("ddcontrol_ros.certificate.search.verify", lambda *_: Verdict(False, ""))
    assert (margins.gain, margins.delay, margins.disk) == ((1, 1), 0, 0)


@pytest.mark.parametrize("seeds", [range(10), pytest.param(range(10, 120), marks=pytest.mark.slow)])
def test_no_true_plant_breaks_a_margin_and_they_are_tight(seeds):
    trials = [trial(seed, 2000, 0.01) for seed in seeds]
    assert not any(each.broken for each in trials)
    assert np.nanmedian([each.upper for each in trials]) > 0.9
    assert np.nanmedian([each.l2 for each in trials]) < 1.05


@pytest.mark.parametrize("seed", range(3))
def test_the_margins_hold_on_the_boundary_of_a_wide_set(seed):
    rng = np.random.default_rng(seed)
    result = dd.design(record(Plant.random(rng, 2, 2, 1.0), rng, 100, 0.4), None, dd.LQR(1, 30))
    margins = dd.Margins(result.plants, result.K)
    assert margins.gain[0] < 0.95 and margins.gain[1] > 1.2 and margins.disk > 0.1
    for A, B in result.plants.sample(rng, 60):
        plant = Plant(A, B)
        assert stable_at(plant, result.K, np.linspace(*margins.gain, 30)[:, None]).all()
        assert survives_disk(plant, result.K, margins.disk, rng)
        assert true_delay(plant, result.K, margins.delay) == margins.delay


def test_with_past_inputs_the_margins_hold_at_the_actuator_and_right_after_the_gain():
    rng = np.random.default_rng(0)
    u = rng.standard_normal(1002)
    x = np.zeros(1001)
    for k in range(1000):
        x[k + 1] = 0.95 * x[k] + 0.2 * u[k] + 1e-4 * rng.standard_normal()
    result = dd.design(dd.Data(x, u[2:]), None, dd.LQR(1, 1), delay=2, integral=[0])
    margins = dd.Margins(result.plants, result.K)

    def stable(factor, late):
        """The state is [x, the sum, past commands]; the actuator takes a past command."""
        loop = np.eye(4 + late, k=-1)
        loop[:3] = 0.0
        loop[0, [0, -1]] = 0.95, 0.2 * factor
        loop[1, :2] = 1.0
        loop[2, [0, 2, 3, 1]] = result.K[0]
        return spectral_radius(loop) < 1

    factors = np.linspace(*margins.gain, 100)
    centre = Plant(result.plants.A, result.plants.B)
    assert (
        all(stable(g, 0) for g in factors) and stable_at(centre, result.K, factors[:, None]).all()
    )
    beyond = 1.05 * margins.gain[1]
    assert not stable(beyond, 0) or centre.radius(beyond * result.K) >= 1
    late = min(next(d for d in range(99) if not stable(1, d + 1)), true_delay(centre, result.K, 99))
    assert margins.delay == late > delay._ALWAYS_EXACT


def test_units_change_nothing():
    rng = np.random.default_rng(0)
    data = record(Plant.random(rng, 3, 2, 1.05), rng, 1000, 0.01)
    K = dd.design(data, None, dd.LQR(1, 20)).K
    states, inputs = np.array([1e-5, 1, 1e4]), np.array([1e3, 1e-4])
    scaled = dd.Data.from_episodes((x * states, u * inputs) for x, u in data.episodes)
    results = dd.certify(data, K), dd.certify(scaled, inputs[:, None] * K / states)
    first, second = (dd.Margins(result.plants, result.K) for result in results)
    assert [*first.gain, first.disk] == pytest.approx([*second.gain, second.disk], rel=0.02)
    assert first.delay == second.delay


def test_the_examples_in_the_docs_run():
    page = (Path(__file__).parents[2] / "docs/margins.md").read_text(encoding="utf-8")
    scope = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), scope)
    assert 1 < scope["found"].gain < 1.1 and 1 < scope["high"] < 1.9 / 0.1
