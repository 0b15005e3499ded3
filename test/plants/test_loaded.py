"""The plant set under loads that are not white, held against the true plant."""

import numpy as np
import pytest
from scipy import signal

import ddcontrol_ros as dd
from benchmarks.linear import Plant, held
from benchmarks.loads import LOADS, Trial, load_of, outcome
from ddcontrol_ros.data import ArxStructure, Window
from ddcontrol_ros.validation.causes import Cause
from ddcontrol_ros.validation.validator import Validator

MEMORY = ArxStructure(2, 1)


def loaded_set(data):
    return Validator.of(data, MEMORY).under_load(MEMORY, np.zeros(2, dtype=bool), 0.99)


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("kind", LOADS)
def test_a_load_is_no_reason_to_refuse(kind, closed):
    certified, holds_the_plant, unstable = np.sum([outcome(kind, closed, s) for s in range(4)], 0)
    assert min(certified, holds_the_plant) >= 3 and not unstable


def test_the_ordinary_set_is_wrong_where_this_one_is_right():
    ordinary = right = 0
    for seed in range(10):
        trial = Trial.draw("coloured", closed=True, seed=seed)
        A, B, loaded = trial.plant.A, trial.plant.B, loaded_set(trial.data)
        ordinary += dd.Estimated().plants(trial.data, MEMORY).contains(A, B)
        right += loaded is not None and loaded.contains(A, B)
    assert ordinary <= 2 and right >= 8


def test_hidden_states_are_not_taken_for_a_load():
    rng = np.random.default_rng(0)
    A = np.array([[0.9, 0.1, 0], [0, 0.9, 0.1], [0, 0, 0.97]])
    plant = Plant(A, np.array([[0], [0.02], [0.1]]))
    x, u = plant.run(np.zeros(3), held(rng, 2000, 1, 3), 1e-3 * rng.standard_normal((2000, 3)))
    assert loaded_set(dd.Data(x[:, :2], u)) is None


def late_joint_with_friction(seed, gain):
    """Its commands act three samples late, with an effect of 0.5 on its speed."""
    rng = np.random.default_rng(seed)
    added = 0.12 * (-1.0) ** np.cumsum(rng.random(701) < 0.07)
    x, u = np.zeros((701, 2)), np.zeros(700)
    for k in range(700):
        q, v = x[k]
        u[k] = added[k] - np.dot(gain, [q - 0.15 * np.sin(k / 50), v, u[k - np.arange(1, 4)].sum()])
        v += 0.5 * (u[k - 3] - 0.12 * v - 0.4 * q)
        v -= np.clip(v, -0.03, 0.03)
        x[k + 1] = q + 0.02 * v, v
    data = dd.Data(x + [1e-4, 2e-3] * rng.standard_normal(x.shape), u)
    data.excitation = added[:, None]
    return data


@pytest.mark.parametrize("gain", [[13, 1, 0.5], [1, 0.1, 0]])
def test_a_delay_is_not_taken_for_a_load(gain):
    found = np.zeros(4, int)
    for seed in range(21):
        data = late_joint_with_friction(seed, gain)
        for delay in range(4):
            memory = ArxStructure(2, 1, 1, delay)
            unread = np.zeros(memory.size, dtype=bool)
            found[delay] += bool(Validator.of(data, memory).under_load(memory, unread, 0.99))
    assert not found[:3].any() and found[3] >= 18


@pytest.mark.parametrize("seed", range(6))
def test_faint_excitation_under_a_strong_load_gives_no_gain(seed):
    rng = np.random.default_rng(seed)
    plant = Trial.draw("coloured", closed=True, seed=seed).plant
    pushes = load_of("coloured", rng, 1500) @ plant.B.T
    K, noise = plant.lqr(np.eye(2), np.eye(1)), 2e-3 * rng.standard_normal((1501, 2))
    x, u = plant.run(np.zeros(2), 0.01 * held(rng, 1500, 1, 3), pushes, K, noise)
    assert Trial(plant, dd.Data(x, u)).design().cause in (Cause.TOO_WIDE, Cause.NO_EFFECT)


def test_a_recorded_excitation_serves_where_the_input_answers_the_load():
    rng = np.random.default_rng(0)
    plant = Trial.draw("coloured", closed=False, seed=0).plant
    load, dither = load_of("coloured", rng, 3000), 0.3 * held(rng, 3000, 1, 3)
    noise = 1e-3 * rng.standard_normal((3001, 2))
    x, u = plant.run(np.zeros(2), dither - 0.8 * load, load @ plant.B.T, None, noise)
    guessed = loaded_set(dd.Data(x, u))
    assert guessed is None or not guessed.contains(plant.A, plant.B)
    window = Window(2, 1, 4000)
    for part in np.split(np.arange(3000), 30):
        window.add(x[part], u[part], excitation=dither[part])
    sent = dd.Data.from_bytes(window.data().to_bytes())
    np.testing.assert_array_equal(sent.excerpt().excitation, dither)
    assert loaded_set(sent).contains(plant.A, plant.B)


@pytest.mark.parametrize("seed", range(3))
def test_an_input_that_mostly_cancels_a_load_is_not_taken_at_its_word(seed):
    rng = np.random.default_rng(seed)
    plant = Trial.draw("coloured", closed=False, seed=seed).plant
    load = signal.lfilter([0.3], [1, -0.8], rng.standard_normal((3000, 1)), axis=0)
    noise = 1e-3 * rng.standard_normal((3001, 2))
    x, u = plant.run(
        np.zeros(2), 0.15 * held(rng, 3000, 1, 3) - load, load @ plant.B.T, None, noise
    )
    result = dd.certify(dd.Data(x, u), [[-0.1, -0.1]], lags=2)
    assert np.linalg.norm(result.plants.B[:2]) < 0.5 * np.linalg.norm(plant.B)
    assert result.cause is Cause.DROWNED


def test_one_signal_under_feedback_and_a_periodic_load_gets_its_plant():
    rng, plant = np.random.default_rng(0), Plant(np.array([[0.95]]), np.array([[0.1]]))
    load = np.sin(0.3 * np.arange(2000))[:, None] + 0.1 * rng.standard_normal((2000, 1))
    x, u = plant.run(np.zeros(1), held(rng, 2000, 1, 3), 0.1 * load, np.array([[-1.0]]))
    result = dd.design(dd.Data(x, u), objective=dd.LQR(10, 1))
    assert result.certified and result.plants.contains(plant.A, plant.B)
