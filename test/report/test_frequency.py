"""The frequency view against the loop's transfer function, written out by hand."""

import re

import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.linear import Plant
from ddcontrol_ros.report.spectra import measured_loop_gain, sensitivity

ANGLES = np.geomspace(0.01, np.pi, 40)


def loop_gain(plant, K, angles, integral=0.0):
    """Each input's L with the others closed, for u = Kx plus ``integral`` on the sum of x[0]."""
    z = np.exp(1j * angles)[:, None, None]
    n, m = plant.B.shape
    law = K + integral * np.eye(1, n) / (z - 1)
    L = -law @ np.linalg.solve(z * np.eye(n) - plant.A, plant.B[None])
    return 1 / np.linalg.inv(np.eye(m) + L).diagonal(axis1=1, axis2=2) - 1


def run(samples, level):
    rng = np.random.default_rng(2)
    plant = Plant.random(rng, 2, 2, 0.9)
    noise = level * rng.standard_normal((samples, 2))
    return plant, *plant.run(np.ones(2), rng.standard_normal((samples, 2)), noise)


def test_the_band_holds_every_plant_of_the_set_and_is_nearly_filled():
    _, x, u = run(300, 0.2)
    result = dd.design(dd.Data(x, u), None, dd.LQR(1, 3))
    nominal, discs = sensitivity(result.plants, result.K, ANGLES)
    centre = Plant(result.plants.A, result.plants.B)
    np.testing.assert_allclose(1 / nominal - 1, loop_gain(centre, result.K, ANGLES))
    loops = discs.loop_gain()
    members = result.plants.sample(np.random.default_rng(0), 400)
    gains = np.array([loop_gain(Plant(A, B), result.K, ANGLES) for A, B in members])
    reach = (np.abs(gains - loops.centre) / loops.radius).max(axis=0)
    assert reach.max() <= 1 + 1e-9 and np.median(reach) > 0.75


def test_the_datas_own_response_is_the_true_loop():
    plant, x, u = run(4000, 0.01)
    result = dd.design(dd.Data(x, u), None, dd.LQR(1, 3), integral=[0])
    angles, found = measured_loop_gain(x[:-1], u, result.K, result.memory)
    true = loop_gain(plant, result.K[:, :2], angles, result.K[:, 2:])
    assert len(angles) > 15
    np.testing.assert_allclose(found, true, rtol=0.05)
    noise = np.random.default_rng(0).standard_normal(u.shape)
    assert np.isnan(measured_loop_gain(x[:-1], noise, result.K, result.memory)[1]).mean() > 0.9


def test_the_page_shows_the_margins_and_the_peak(experiment, report):
    result = dd.design(
        dd.Data(*experiment(A=((0.5, 0.2), (0, -1.0)), samples=1000)), None, dd.LQR(1, 0.1)
    )
    page = report(result)
    margins = result.margins
    assert all(text in page.says("frequency") for text in margins.describe().values())
    assert margins.delay == 0 and "one more sample of delay" in page.says("verdict")
    assert "the data alone" in page.says("frequency")
    L = loop_gain(Plant(result.plants.A, result.plants.B), result.K, np.linspace(0.01, np.pi, 999))
    cells = re.findall(r'<td class="number">([^<]*)', page.source.split("Worst in the band")[1])
    peak, worst = map(float, cells[1:3])
    assert peak == pytest.approx(np.abs(1 / (1 + L)).max(), rel=0.01) and worst > peak
