"""Each set is held against its noise model's definition, evaluated on the raw samples."""

import re

import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.linear import Plant

T, RNG = 25, np.random.default_rng(1)
PLANT = Plant.random(RNG, 3, 2, 1.05)
E = np.array([[1.0, 0.0], [0.5, 1.0], [0.0, 0.0]])
W = RNG.uniform(-0.1, 0.1, (T, 2)) @ E.T
X, U = PLANT.run(np.ones(3), RNG.normal(size=(T, 2)), W)
DATA, I3 = dd.Data(X, U), np.eye(3)
PHI12, PHI22 = RNG.normal(0, 0.02, (3, T)), -np.diag(RNG.uniform(0.5, 2, T)) - 0.1
CENTRING = np.eye(T) - 1 / T


def lowest(M):
    return np.linalg.eigvalsh(M)[0]


#: Each model, with what its definition says is not negative, for W with one column per sample.
DEFINITIONS = [
    (dd.EnergyBound(0.4), lambda W, _: lowest(0.4 * I3 - W @ W.T)),
    (dd.EnergyBound([0.4, 0.5, 0.1]), lambda W, _: lowest(np.diag([0.4, 0.5, 0.1]) - W @ W.T)),
    (dd.CovarianceBound(0.02), lambda W, _: lowest(0.02 * I3 - np.cov(W))),
    (dd.RelativeBound(0.01), lambda W, _: lowest(0.01 * X[1:].T @ X[1:] - W @ W.T)),
    (dd.SampleBound(0.06), lambda W, _: 0.06 - (W**2).sum(axis=0).max()),
    (
        dd.QuadraticBound(0.6, PHI12, PHI22),
        lambda W, _: lowest(0.6 * I3 + PHI12 @ W.T + W @ PHI12.T + W @ PHI22 @ W.T),
    ),
    (dd.QuadraticBound(0.4, 0, -CENTRING), lambda W, _: lowest(0.4 * I3 - W @ CENTRING @ W.T)),
    (dd.QuadraticBound(0.8, 0, -2), lambda W, _: lowest(0.4 * I3 - W @ W.T)),
    (
        dd.QuadraticBound.transposed(-2 * I3, PHI12, -PHI22),
        lambda W, _: lowest(-2 * W.T @ W + W.T @ PHI12 + PHI12.T @ W - PHI22),
    ),
    (
        dd.SensorBound(0.002, 0.001),
        lambda W, theta: lowest(T * 0.005 * (I3 + theta @ theta.T) - W @ W.T),
    ),
]


@pytest.mark.parametrize(("noise", "slack"), DEFINITIONS)
def test_the_set_holds_just_the_plants_that_meet_the_definition(noise, slack):
    plants, rng, verdicts = (
        dd.design(DATA, noise, solver="riccati").plants,
        np.random.default_rng(0),
        [],
    )
    for A, B in plants.sample(rng, 60):
        theta = plants.theta + rng.uniform(0.05, 1.5) * (np.hstack([A, B]) - plants.theta)
        noise_needed = X[1:].T - theta @ np.hstack([X[:-1], U]).T
        verdicts.append(plants.contains(theta[:, :3], theta[:, 3:]))
        assert verdicts[-1] == (slack(noise_needed, theta) >= 0)
    assert any(verdicts) and not all(verdicts)


def test_a_subspace_fixes_the_rows_that_it_leaves_out_and_widens_the_margin():
    free, confined = (dd.design(DATA, dd.EnergyBound(*args)) for args in ((0.2 * 1.7,), (0.2, E)))
    assert confined.margin > free.margin
    assert confined.plants.contains(PLANT.A, PLANT.B)
    moved = PLANT.A + 1e-4 * np.outer([0, 0, 1], [1, 0, 0])
    assert free.plants.contains(moved, PLANT.B) and not confined.plants.contains(moved, PLANT.B)
    assert free.slater and not confined.slater


@pytest.mark.parametrize(
    "model", [dd.EnergyBound, dd.SampleBound, dd.CovarianceBound, dd.RelativeBound, dd.SensorBound]
)
@pytest.mark.parametrize("small", [1e-9, 1e-6])
def test_too_small_a_bound_is_inconsistent_and_the_smallest_is_told(model, small):
    rng = np.random.default_rng(5)
    data = dd.Data(*PLANT.run(np.ones(3), rng.normal(size=(40, 2)), rng.normal(0, 0.05, (40, 3))))
    result = dd.design(data, model(small), best_effort=True)
    assert (result.status, result.K, result.plants) == ("inconsistent", None, None)
    least = float(re.search(r"= ([\d.e+-]*\d)", result.reason)[1])
    assert dd.design(data, model(least)).status != "inconsistent"
    assert dd.design(data, model(0.995 * least)).status == "inconsistent"


def test_noise_outside_the_subspace_is_inconsistent_at_any_size():
    result = dd.design(DATA, dd.EnergyBound(1e3, subspace=[1, 0, 0]))
    assert result.status == "inconsistent" and "subspace" in result.reason


@pytest.mark.parametrize(
    "noise", [dd.EnergyBound(0), dd.SampleBound(0), dd.SensorBound(0), dd.Estimated()]
)
def test_data_without_noise_are_certified(noise):
    result = dd.design(dd.Data(*PLANT.run(np.ones(3), U, 0 * W)), noise, dd.LQR(1, 1))
    assert result.certified and result.plants.contains(PLANT.A, PLANT.B)
    np.testing.assert_allclose(result.K, PLANT.lqr(I3, np.eye(2)), atol=1e-6)


def test_a_run_that_grows_a_billionfold_keeps_its_residual():
    rng, plant = np.random.default_rng(0), Plant(np.array([[1.3, 1], [0.1, 0.4]]), np.eye(2))
    w = rng.uniform(-0.01, 0.01, (66, 2))
    x, u = plant.run(np.ones(2), rng.normal(size=(66, 2)), w)
    energy = np.linalg.norm(w, 2) ** 2
    assert np.abs(x).max() > 1e9
    result = dd.design(dd.Data(x, u), dd.EnergyBound(energy))
    assert result.certified and result.plants.contains(plant.A, plant.B)
    assert dd.design(dd.Data(x, u), dd.EnergyBound(energy / 2)).status == "inconsistent"


def test_per_sample_multipliers_beat_the_energy_bound_on_long_data():
    rng, plant = np.random.default_rng(0), Plant.random(np.random.default_rng(2), 2, 1, 0.95)
    w = rng.uniform(-0.2, 0.2, (3000, 2))
    data = dd.Data(*plant.run(np.zeros(2), rng.normal(size=(3000, 1)), w))
    goal = dd.H2.from_weights([1, 1], [1])
    each, energy = (dd.design(data, n, goal) for n in (dd.SampleBound(0.08), dd.EnergyBound(240)))
    assert plant.h2(each.K, goal.C, goal.D, np.eye(2)) < each.gamma < energy.gamma
    assert each.margin > energy.margin and each.plants.contains(plant.A, plant.B)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: dd.EnergyBound(-1), "phi must be positive semidefinite"),
        (lambda: dd.EnergyBound([[1, 2], [2, 1]]), "eigenvalue -1"),
        (lambda: dd.SampleBound(np.nan), "eps is NaN"),
        (lambda: dd.Estimated(1.0), "confidence"),
        (lambda: dd.QuadraticBound(1, 0, 1), "phi22"),
        (lambda: dd.QuadraticBound.transposed(1), "Q must be positive definite"),
        (lambda: dd.design(DATA, dd.EnergyBound(np.eye(2))), "phi must have size 3"),
        (lambda: dd.design(DATA, dd.EnergyBound(1, subspace=[1, 0])), "subspace must have 3 rows"),
        (lambda: dd.design(DATA, dd.QuadraticBound(1, 0, -np.eye(4))), "phi22 must have size 25"),
        (lambda: dd.design(DATA, dd.QuadraticBound(1, PHI12, -CENTRING)), "phi12 must vanish"),
        (lambda: dd.noise_from_text("energi=1"), "the models are"),
        (lambda: dd.noise_from_text("sample"), "sample=EPS"),
    ],
)
def test_malformed_models_are_named(make, words):
    with pytest.raises(dd.InputError, match=words):
        make()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("energy=2,0;0,3", {"type": "energy", "phi": [[2, 0], [0, 3]]}),
        ("quadratic=2:0:-4", {"type": "quadratic", "phi11": 2, "phi12": 0, "phi22": -4}),
        ("transposed=-2:0:4", {"type": "quadratic", "phi11": 0.5, "phi12": 0, "phi22": -0.25}),
    ],
)
def test_text_gives_the_models_that_take_matrices(text, expected):
    assert dd.noise_from_text(text).describe() == expected
