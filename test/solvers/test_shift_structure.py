"""The shortcuts for plants with memory must give what the dense computation gives."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import ddcontrol_ros as dd
from benchmarks.linear import Plant
from ddcontrol_ros.certificate import search
from ddcontrol_ros.certificate.verify import verify
from ddcontrol_ros.data import ArxStructure
from ddcontrol_ros.solvers import Problem, recursion
from ddcontrol_ros.synthesis.structure_choice import Structure


def experiment(n, m, samples, level, seed=0, radius=0.8):
    rng = np.random.default_rng(seed)
    w = level * rng.standard_normal((samples, n))
    plant = Plant.random(rng, n, m, radius)
    return dd.Data(*plant.run(np.zeros(n), rng.standard_normal((samples, m)), w))


def with_memory():
    rng = np.random.default_rng(0)
    memory = ArxStructure(6, 3, lags=11, delay=1)
    theta = memory.known_rows()
    theta[:6] = rng.standard_normal((6, theta.shape[1])) * 1e-3
    theta[:6, :6] += 0.5 * np.eye(6)
    units = rng.uniform(0.5, 2, memory.size)
    A = theta[:, :-3] * units / units[:, None]
    return A, theta[:, -3:] / units[:, None], np.diag(units**2)


def test_the_recursion_agrees_with_scipy():
    A, B, Q = with_memory()
    steps = recursion.ShiftRecursion.of(A, B @ B.T, Q)
    assert not steps.diverges_early() and steps.converge(1e-12)
    np.testing.assert_allclose(steps.P, solve_discrete_are(A, B, Q, np.eye(3)), atol=1e-9)


@pytest.mark.parametrize("strength", [0.005, 0.012, 0.03, 0.2])
def test_the_recursion_and_the_doubling_agree_on_who_wins_the_game(strength):
    A, B, Q = with_memory()
    N = np.diag(np.arange(len(A)) < 6) * strength / Q.diagonal()
    answers = [recursion.solve_riccati(A, B @ B.T - N, Q, 1e-12)]
    answers.append(recursion.doubling(A, B @ B.T - N, Q))
    valid = [
        P is not None and np.linalg.eigvalsh([P, np.linalg.inv(P) - N]).min() > 0 for P in answers
    ]
    assert valid == [strength < 0.02] * 2
    if valid[0]:
        np.testing.assert_allclose(*answers, atol=1e-7)


@pytest.mark.parametrize("objective", [dd.Stabilize(), dd.LQR(1, 1), dd.Hinf(np.eye(2), 0)])
def test_the_verifier_draws_the_line_where_the_full_matrix_does(objective):
    result = dd.design(experiment(2, 1, 2000, 0.1), dd.Estimated(), objective, lags=3, delay=1)
    plants = result.plants
    goal = result.search.goal
    rng = np.random.default_rng(0)
    verdicts = []
    for size in np.geomspace(1e-12, 1, 60):
        claim = replace(result.claim, K=result.K + size * rng.standard_normal(result.K.shape))
        L = np.linalg.cholesky(claim.P)
        J = np.vstack([np.eye(len(L)), claim.K]) @ np.linalg.inv(L.T)
        N = claim.alpha * plants.S
        if goal.kind == "hinf":
            N = N + goal.E @ goal.E.T / claim.gamma**2
        cost = np.vstack([plants.H / np.sqrt(claim.alpha), goal.output]) @ J
        loop = L.T @ plants.theta @ J
        whole = np.eye(2 * len(L)) + np.block([[-L.T @ N @ L, loop], [loop.T, -cost.T @ cost]])
        lowest = np.linalg.eigvalsh(whole)[0]
        verdicts.append(verify(plants, goal, claim).holds)
        assert verdicts[-1] == (lowest > 0) or (not verdicts[-1] and lowest < 1e-10)
    assert set(verdicts) == {True, False}


def test_a_warm_start_resumes_the_descent_and_ends_no_worse(monkeypatch):
    data = experiment(3, 2, 30, 0.05, radius=1.15)
    objective = dd.LQR([1, 4, 0.5], [30, 200])
    rich = dd.design(data, dd.EnergyBound(0.2), objective)
    noise = dd.EnergyBound(rich.plants.S * rich.margin / 1.5 + rich.plants.residual * 25)
    calls = []
    descend = search.descend

    def counted(problem, K, warm=False, **options):
        calls.append(warm)
        return descend(problem, K, warm, **options)

    monkeypatch.setattr(search, "descend", counted)
    cold = dd.design(data, noise, objective)
    warm = dd.design(data, noise, objective, start=cold)
    assert calls == [False, True]
    assert warm.certified and warm.cost <= 1.002 * cold.cost


@pytest.mark.parametrize("integral", [(), (0,)])
@pytest.mark.parametrize(
    "objective", [dd.Stabilize(), dd.LQR(1, 1), dd.Hinf.from_weights(np.ones(3), np.ones(2))]
)
def test_dropping_unread_entries_changes_no_answer(monkeypatch, objective, integral):
    memory = ArxStructure(3, 2, lags=4, integral=integral)
    unread = Structure(memory, left_out=(2,), present_only=(1,)).unread
    plants = dd.Estimated().plants(experiment(3, 2, 1500, 1.0), memory, unread)
    goal = search.with_integrator_weights(plants, objective.goal(memory))
    assert Problem.of(plants, goal).reduced(unread).size == memory.size - 6
    reduced = search.Search(plants, goal).best()
    monkeypatch.setattr(Problem, "reduced", lambda problem, unread: problem)
    whole = search.Search(plants, goal).best()
    assert verify(plants, goal, reduced).holds
    assert (reduced.gamma or 0) == pytest.approx(whole.gamma or 0, rel=1e-6)
    assert np.allclose(reduced.K, whole.K, atol=1e-4)


def test_entries_that_a_given_gain_reads_are_not_dropped():
    memory = ArxStructure(3, 2, lags=4)
    unread = Structure(memory, present_only=(1,)).unread
    plants = dd.Estimated().plants(experiment(3, 2, 1500, 1.0), memory, unread)
    problem = Problem.of(plants, dd.LQR(1, 1).goal(memory), np.full((2, memory.size), 0.01))
    assert problem.reduced(unread) is problem
