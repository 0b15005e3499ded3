"""The faster ways to a factor must give what QR of the rows gives, or decline."""

import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.linear import Plant
from ddcontrol_ros.data import regressors
from ddcontrol_ros.data.lagged import LaggedData
from ddcontrol_ros.data.regressors import RegressorLayout, ages, factor_from_products
from ddcontrol_ros.data.triangles import triangle


def experiment(n, m, level=0.05, radius=0.9, samples=900):
    rng = np.random.default_rng(n)
    plant = Plant.random(rng, n, m, radius)
    w = level * rng.standard_normal((samples, n))
    x, u = plant.run(np.zeros(n), rng.standard_normal((samples, m)), w)
    return np.hstack([x[:-1], u])


def worst_error(factor, rows):
    """The largest relative error in any sum of squares."""
    ratios = np.linalg.svd(np.linalg.solve(triangle(rows).T, factor.T), compute_uv=False)
    return np.abs(ratios**2 - 1).max()


@pytest.mark.parametrize("sizes", [(4, 2, 6, 16), (3, 5, 0, 12), (6, 1, 8, 8), (20, 9, 0, 0)])
@pytest.mark.parametrize("starts", [[0], [0, 100, 103, 104, 125, 500, 890]])
def test_products_give_the_factor_of_the_rows(sizes, starts):
    layout = RegressorLayout(*sizes)
    samples = experiment(layout.n, layout.m)
    samples = (samples + 300) * np.geomspace(1e-6, 1e6, samples.shape[1])
    age = ages(np.isin(np.arange(len(samples)), starts))
    k = np.flatnonzero(age > layout.inputs) - 1
    factor = factor_from_products(layout, samples, k)
    assert not np.tril(factor, -1).any()
    assert worst_error(factor, layout.rows(samples, age, k)) < 1e-6


@pytest.mark.parametrize("fault", ["noiseless", "unstable", "constant", "huge", "tiny", "spike"])
def test_a_factor_is_accurate_where_products_are_not(fault):
    layout = RegressorLayout(4, 2, 6, 16)
    samples = experiment(4, 2, 1e-9 if fault == "noiseless" else 0.05, 0.9)
    if fault == "unstable":
        samples = experiment(4, 2, radius=1.03)
    samples *= {"huge": 1e200, "tiny": 1e-200}.get(fault, 1.0)
    if fault == "constant":
        samples[:, 1] = 2.0
    if fault == "spike":
        samples[-1, 0] = 1e9
    age = np.arange(len(samples))
    k = age[16:-1]
    assert factor_from_products(layout, samples, k) is None
    expected = triangle(layout.rows(samples, age, k))
    assert np.array_equal(layout.factor(samples, age, k, statistical=True), expected)


def test_a_stated_bound_never_rests_on_products(monkeypatch):
    samples = experiment(4, 2)
    data = dd.Data(samples[:, :4], samples[:, 4:])
    data.history(RegressorLayout(4, 2, 12, 16), clean=True)
    monkeypatch.setattr(regressors, "factor_from_products", None)
    assert dd.design(data, dd.EnergyBound(3.0), lags=9).plants is not None


def test_a_narrowed_history_is_the_history_of_that_reach():
    samples = experiment(3, 2, samples=200)
    age = ages(np.isin(np.arange(200), [0, 3, 8, 50, 57, 120]))
    reach = RegressorLayout(3, 2, 2, 4)
    narrowed = LaggedData.of(samples, age, RegressorLayout(3, 2, 5, 9)).narrowed(reach)
    direct = LaggedData.of(samples, age, reach)
    assert narrowed.counts == direct.counts
    for depth in range(5):
        ours = narrowed.factor(depth)
        theirs = direct.factor(depth)
        assert np.allclose(ours.T @ ours, theirs.T @ theirs)
