"""`dd.dissipativity` against python-control on the true plant."""

import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.linear import Plant

RNG = np.random.default_rng(5)
PLANT = Plant.random(RNG, 3, 2, 0.8)
C, D = RNG.standard_normal((2, 3)), RNG.standard_normal((2, 2))
U = RNG.standard_normal((600, 2))
W = 1e-3 * RNG.uniform(-1, 1, (600, 3))
X = PLANT.run(np.zeros(3), U, W)[0]
DATA = dd.Data(X, U)
ENERGY = 1.05 * np.linalg.norm(W, 2) ** 2
Z = np.exp(1j * np.linspace(0, np.pi, 1500))[:, None, None]
RESPONSE = C @ np.linalg.solve(Z * np.eye(3) - PLANT.A, PLANT.B[None]) + D


@pytest.fixture(scope="module")
def true_gain():
    control = pytest.importorskip("control")
    system = control.ss(PLANT.A, PLANT.B, C, D, True)
    response = system(Z.ravel()).transpose(2, 0, 1)
    return np.linalg.norm(response, 2, axis=(1, 2)).max()


@pytest.mark.parametrize(
    "noise",
    [
        dd.Estimated(),
        dd.EnergyBound(ENERGY),
        dd.SampleBound(3e-6),
        dd.CovarianceBound(ENERGY / 590),
        dd.RelativeBound(1e-6),
        dd.QuadraticBound(ENERGY * np.eye(3), np.zeros((3, 600)), -np.eye(600)),
        dd.SensorBound(1e-5),
    ],
    ids=lambda noise: noise.name,
)
def test_every_noise_model_bounds_the_gain_closely(noise, true_gain):
    assert true_gain < dd.dissipativity(DATA, C, D, noise).gain < 1.1 * true_gain


@pytest.mark.parametrize("feedthrough", [0, 30])
def test_the_passivity_index_is_just_below_the_true_one(feedthrough):
    G = RESPONSE + feedthrough * np.eye(2)
    true = np.linalg.eigvalsh(G + G.conj().transpose(0, 2, 1)).min() / 2
    found = dd.dissipativity(DATA, C, D + feedthrough * np.eye(2))
    assert true - 0.01 * found.gain < found.passivity < true
    assert (found.passivity > 0) == (feedthrough > 0)
    assert dd.dissipativity(DATA, C[:1]).passivity is None


@pytest.mark.parametrize("Q", [-np.eye(2), np.diag([-1.0, 0.5])], ids=["negative", "indefinite"])
def test_a_supply_is_proved_just_where_the_true_plant_has_it(Q):
    S = np.array([[0.3, -1.0], [0.2, 0.0]])
    adjoint = RESPONSE.conj().transpose(0, 2, 1)
    least = -np.linalg.eigvalsh(adjoint @ Q @ RESPONSE + adjoint @ S + S.T @ RESPONSE).min()
    assert dd.dissipativity(DATA, C, D, supply=(Q, S, 1.05 * least)).holds
    refused = dd.dissipativity(DATA, C, D, supply=(Q, S, 0.999 * least))
    assert not refused and "not proved" in refused.reason


def test_a_positive_weight_on_the_output_is_made_use_of():
    # z = (x, x), so the two weights cancel. Without the positive one, R would have to be large.
    twice = np.vstack([C[0], C[0]])
    assert dd.dissipativity(DATA, twice, supply=([-1.0, 0.999], 0, 0.5))
    assert not dd.dissipativity(DATA, twice, supply=([-1.0, 0.0], 0, 0.5))
    mixed = np.vstack([C[0], C[0] + 0.05 * C[1]])
    assert dd.dissipativity(DATA, mixed, supply=([-1.0, 1.0], 0, 8))


def test_a_hidden_state_and_a_delay_are_not_missed():
    plant = Plant(np.array([[0.5, 0.5], [0.0, 0.9]]), np.array([[0.3], [0.2]]))
    rng = np.random.default_rng(0)
    u = rng.standard_normal((3002, 1))
    x = plant.run(np.zeros(2), u[:-2], 1e-3 * rng.standard_normal((3000, 2)))[0]
    found = dd.dissipativity(dd.Data(x[:, 0], u[2:]), [1])
    assert 2.6 < found.gain < 2.9  # the static gain is 2.6
    short = dd.dissipativity(dd.Data(x[:, 0], u[2:]), [1], lags=1, delay=2)
    assert short.doubtful and "more lags" in short.reason


def test_data_that_prove_nothing_say_why():
    unstable = Plant(1.3 * PLANT.A, PLANT.B).run(np.zeros(3), U[:60], W[:60])
    lazy = PLANT.run(np.zeros(3), U * [1, 0], W)
    for data, words in (
        (dd.Data(*unstable), "not stable"),
        (dd.Data(*lazy), "excite every input"),
        (dd.Data(X[:4], U[:3]), "record more"),
    ):
        found = dd.dissipativity(data, C)
        assert (found.gain, found.passivity, found.holds) == (None, None, False)
        assert words in found.reason


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"C": np.eye(2)}, "C must have 3 columns"),
        ({"supply": (1, 2)}, "three matrices"),
        ({"supply": (-1, np.ones((3, 2)), 1)}, "S must have shape"),
        ({"supply": ([[0, 1], [0, 0]], 0, 1)}, "Q must be symmetric"),
        ({"noise": 0.1}, "noise must be"),
    ],
)
def test_malformed_requests_are_named(options, words):
    with pytest.raises(dd.InputError, match=words):
        dd.dissipativity(DATA, **{"C": C, **options})
