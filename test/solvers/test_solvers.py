import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.agreement import compare
from benchmarks.linear import Plant
from ddcontrol_ros.validation.causes import Cause

SOLVERS = ["riccati", "lmi"]
PLANT = Plant.random(np.random.default_rng(3), 3, 2, 1.15)
Q, R = np.diag([1.0, 4.0, 0.5]), np.diag([0.3, 2.0])


def experiment(level, plant=PLANT, samples=30, K=None, excited=(1, 1)):
    rng, (n, m) = np.random.default_rng(0), plant.B.shape
    w = level * rng.uniform(-1, 1, (samples, n))
    x, u = plant.run(np.ones(n), rng.normal(size=(samples, m)) * excited[:m], w, K)
    return dd.Data(x, u), dd.EnergyBound(1.2 * np.linalg.norm(w, 2) ** 2)


@pytest.mark.parametrize(
    "seeds", [[*range(8), 44, 269, 346], pytest.param(range(8, 140), marks=pytest.mark.slow)]
)
def test_the_solvers_agree_on_verdict_margin_and_norms(seeds):
    gaps = [compare(seed) for seed in seeds]
    assert {gap.certified for gap in gaps} == {True, False}
    assert all(gap.same_verdict for gap in gaps)
    assert max(gap.margin for gap in gaps) < 1e-3
    assert max(gap.h2 for gap in gaps) < 1e-3
    assert max(gap.hinf for gap in gaps) < 0.01


@pytest.mark.parametrize("solver", SOLVERS)
def test_h2_tends_to_the_ordinary_lqr_as_the_noise_vanishes(solver):
    K, P, _ = pytest.importorskip("control").dlqr(PLANT.A, PLANT.B, Q, R)
    results = [
        dd.design(*experiment(level), dd.LQR(Q, R, worst_case=True), solver)
        for level in (1e-1, 1e-3, 1e-7)
    ]
    excess = [result.gamma / np.sqrt(np.trace(P)) - 1 for result in results]
    assert excess[0] > 30 * excess[1] > 0 and 0 < excess[2] < 1e-4
    np.testing.assert_allclose(results[2].K, -K, atol=1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_hinf_tends_to_the_model_based_optimum(solver):
    import cvxpy as cp

    goal = dd.Hinf.from_weights(Q, R)
    Y, L, level, O = (
        cp.Variable((3, 3), symmetric=True),
        cp.Variable((2, 3)),
        cp.Variable(),
        np.zeros,
    )
    AY, CY = PLANT.A @ Y + PLANT.B @ L, goal.C @ Y + goal.D @ L
    bounded_real = cp.bmat([
        [Y, AY, np.eye(3), O((3, 5))],
        [AY.T, Y, O((3, 3)), CY.T],
        [np.eye(3), O((3, 3)), level * np.eye(3), O((3, 5))],
        [O((5, 3)), CY, O((5, 3)), level * np.eye(5)],
    ])  # fmt: skip
    optimum = cp.Problem(cp.Minimize(level), [bounded_real >> 0]).solve(solver=cp.CLARABEL)
    assert optimum < dd.design(*experiment(1e-6), goal, solver).gamma < 1.003 * optimum


@pytest.mark.parametrize("solver", SOLVERS)
def test_hinf_is_exact_where_the_printed_inequality_is_not(solver):
    plant = Plant(np.array([[0.0, 1.0], [0.0, 0.0]]), np.array([[0.0], [1.0]]))
    data, noise = experiment(1e-7, plant)
    result = dd.certify(data, [0, 0], noise, dd.Hinf([1, 0], 0), solver)
    assert result.gamma == pytest.approx(np.sqrt(2), rel=3e-3)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("norm", [dd.H2, dd.Hinf])
def test_a_given_gamma_is_met_or_refused_with_the_smallest(solver, norm):
    data, noise = experiment(0.05)
    least = dd.design(data, noise, norm.from_weights(Q, R), solver).gamma
    met, refused, effort = (
        dd.design(data, noise, norm.from_weights(Q, R, gamma=share * least), solver, best_effort)
        for share, best_effort in ((1.02, False), (0.98, False), (0.98, True))
    )
    assert met.certified and met.gamma <= 1.02 * least
    assert refused.cause is Cause.LEVEL and f"smallest is {least:.5g}" in refused.reason
    assert effort.status == "best_effort" and effort.gamma is None


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_decay_holds_on_the_boundary_of_the_set(solver):
    result = dd.design(*experiment(0.05), dd.Stabilize(0.5), solver)
    plants = result.plants.sample(np.random.default_rng(0), 100)
    assert max(Plant(A, B).radius(result.K) for A, B in plants) < 0.5
    refused = dd.design(*experiment(0.05), dd.Stabilize(0.02), solver)
    assert refused.cause is Cause.DEMAND and refused.margin > 1


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_papers_third_example(solver):
    data = dd.Data([0, 0, 1, 0], [-0.5, 0.5, -1.5])
    result = dd.design(data, dd.EnergyBound(1), solver=solver)
    assert result.certified and result.K.item() == pytest.approx(-1.5, abs=1e-3)
    assert result.margin == pytest.approx(2.0, rel=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("objective", [dd.Stabilize(), dd.LQR(Q, R), dd.Hinf.from_weights(Q, R)])
def test_data_that_are_not_rich_allow_the_gains_that_stay_within_them(solver, objective):
    K = PLANT.lqr(np.eye(3), np.eye(2))
    rng = np.random.default_rng(0)
    runs = [
        PLANT.run(5 * rng.normal(size=3), np.zeros((3, 2)), rng.uniform(-0.01, 0.01, (3, 3)), K)
        for _ in range(6)
    ]
    closed = dd.design(dd.Data.from_episodes(runs), dd.EnergyBound(2e-3), objective, solver)
    np.testing.assert_allclose(closed.K, K, atol=1e-9)
    one_input = dd.design(*experiment(1e-3, excited=(1, 0)), objective, solver)
    assert (
        one_input.certified
        and np.abs(one_input.K[1]).max() < 1e-12
        and PLANT.radius(one_input.K) < 1
    )
    assert one_input.plants.contains(PLANT.A, PLANT.B + np.array([0, 100]))


@pytest.mark.parametrize("objective", [dd.Stabilize, dd.LQR, dd.Hinf])
def test_a_pattern_keeps_its_zeros(objective):
    plant = Plant(
        np.array([[1.1, 0.2, 0], [0, 0.5, 0.2], [0.1, 0, 1.2]]),
        np.array([[1, 0], [0, 0], [0, 1.0]]),
    )
    pattern, weights = np.array([[1, 1, 0], [0, 0, 1]]), (Q, R) * (objective is not dd.Stabilize)
    goal = getattr(objective, "from_weights", objective)(*weights, pattern=pattern)
    result = dd.design(*experiment(0.01, plant), goal)
    assert result.certified and not result.K[pattern == 0].any() and plant.radius(result.K) < 1
    refused = dd.design(*experiment(0.01, plant), dd.Stabilize(pattern=[[1, 1, 0], [0, 0, 0]]))
    assert refused.cause is Cause.DEMAND and not refused.final


def test_lqr_is_the_centres_own_gain_on_rich_data_and_cheaper_than_h2_on_poor():
    rich = dd.design(*experiment(0.05), dd.LQR(Q, R))
    np.testing.assert_allclose(rich.K, Plant(rich.plants.A, rich.plants.B).lqr(Q, R), atol=1e-6)
    data, noise = experiment(0.05)
    phi = dd.design(data, noise).plants.S * rich.margin / 1.3 + rich.plants.residual * 25
    tuned, robust = (
        dd.design(data, dd.EnergyBound(phi), dd.LQR(Q, R, worst)) for worst in (False, True)
    )
    assert tuned.least_cost < tuned.cost < robust.cost and robust.gamma <= tuned.gamma


def test_a_warm_start_changes_only_the_time():
    for goal in (dd.H2.from_weights(Q, R), dd.Hinf.from_weights(Q, R), dd.LQR(Q, R)):
        cold = dd.design(*experiment(0.05), goal)
        for level in (1e-6, 0.04, 0.3):
            warm = dd.design(*experiment(0.05), goal, start=dd.design(*experiment(level), goal))
            assert warm.gamma == pytest.approx(cold.gamma, rel=3e-3)


def test_an_output_that_the_input_cancels_or_that_is_zero_is_still_certified():
    for goal in (dd.H2([1, 0, 0], [1, 1]), dd.Hinf([1, 0, 0], [1, 1]), dd.LQR(0, 0)):
        result = dd.design(*experiment(0.01), goal)
        assert result.certified and result.gamma < 1e-3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (lambda: {"objective": dd.LQR([1, -1, 1], 1)}, "Q must be positive semidefinite"),
        (lambda: {"objective": dd.LQR([1, 1], 1)}, "Q must have size 3"),
        (lambda: {"objective": dd.LQR(1, [[1, 1], [0, 1]])}, "R must be symmetric"),
        (lambda: {"objective": dd.H2(np.eye(2), 0)}, "C must have 3 columns"),
        (lambda: {"objective": dd.Hinf(np.eye(3), np.eye(2))}, "D must have shape"),
        (lambda: {"objective": dd.Stabilize(1.5)}, "decay must be at most 1"),
        (
            lambda: {"objective": dd.Stabilize(pattern=np.ones((2, 3))), "solver": "riccati"},
            "pattern",
        ),
        (lambda: {"objective": "lqr"}, "objective must be"),
        (lambda: {"solver": "mosek"}, "solver must be one of"),
        (lambda: {"lags": 0}, "lags must be a whole number"),
        (lambda: {"delay": "later"}, "delay must be a whole number"),
        (lambda: {"integral": [3]}, "integral must be"),
    ],
)
def test_malformed_requests_are_named(options, words):
    with pytest.raises(dd.InputError, match=words):
        dd.design(*experiment(0.01), **options())
