"""For each guard of the verifier, a false claim that passes once that guard alone is gone."""

from dataclasses import replace
from fractions import Fraction
from importlib import import_module

import numpy as np
import pytest

from ddcontrol_ros.data import ArxStructure
from ddcontrol_ros.plants import PlantSet
from ddcontrol_ros.solvers import Candidate, Goal

verifier = import_module("ddcontrol_ros.certificate.verify")


def plant_set(centre, spread, shape, unseen=None):
    centre = np.array(centre, dtype=float)
    n, p = centre.shape
    return PlantSet(
        memory=ArxStructure(n, p - n),
        centre=centre,
        spread=np.array(spread, dtype=float),
        shape=np.array(shape, dtype=float),
        unseen=np.empty((0, p)) if unseen is None else np.array(unseen, dtype=float),
        scale=np.ones(p),
        constant=np.zeros(n),
        average=np.zeros(p),
        residual=np.zeros((n, n)),
        samples=100,
    )


def holds(plants, K, P=None, **goal):
    size = plants.memory.size
    claim = Candidate(np.array(K, dtype=float), np.eye(size) if P is None else P, 1.0, None)
    return verifier.verify(plants, Goal.stability(plants.memory, **goal), claim).holds


def test_a_loop_that_is_stable_only_after_rounding_is_refused(monkeypatch):
    A, B = 2.0**60, 3.0
    K = -A / B
    assert A + B * K == 0 and abs(Fraction(A) + Fraction(B) * Fraction(K)) > 1
    plants = plant_set([[A, B]], [[1e-6]], 1e-30 * np.eye(2))
    assert not holds(plants, [[K]])
    monkeypatch.setattr(verifier, "ROUNDING", 0.0)
    assert holds(plants, [[K]])


def test_a_gain_that_leaves_the_directions_of_the_data_is_refused(monkeypatch):
    plants = plant_set([[0.5, 0.0]], [[1e-4]], [[0.1, 0.0]], unseen=[[0.0, 1.0]])
    K, B = -0.1, 100.0
    assert plants.contains([[0.5]], [[B]]) and abs(0.5 + B * K) > 1
    assert holds(plants, [[0.0]]) and not holds(plants, [[K]])
    monkeypatch.setattr(verifier, "_UNSEEN_LIMIT", 0.0)
    assert holds(plants, [[K]])


def test_a_matrix_whose_upper_half_hides_a_negative_energy_is_no_lyapunov_function():
    plants = plant_set([[0.5, 0, 0], [0, 0.5, 1]], 1e-4 * np.eye(2), 0.1 * np.eye(3))
    P = np.array([[1.0, 10.0], [0.0, 1.0]])
    assert np.array([1, -1]) @ P @ np.array([1, -1]) < 0
    assert holds(plants, [[0, 0]], np.tril(P)) and not holds(plants, [[0, 0]], P)


def test_a_set_whose_upper_half_hides_its_size_is_refused():
    small = plant_set([[0.5, 0, 0], [0, 0.5, 1]], 1e-4 * np.eye(2), 0.1 * np.eye(3))
    hidden = replace(small, spread=small.spread + 1e3 * np.eye(2, k=1))
    assert holds(small, [[0, 0]]) and not holds(hidden, [[0, 0]])


@pytest.mark.parametrize(("pattern", "passes"), [([[True, True]], True), ([[True, False]], False)])
def test_a_gain_outside_its_pattern_is_refused(pattern, passes):
    plants = plant_set([[0.5, 0, 0], [0, 1.1, 1]], 1e-4 * np.eye(2), 0.1 * np.eye(3))
    assert holds(plants, [[0, -0.9]], pattern=np.array(pattern)) == passes
