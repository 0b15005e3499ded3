import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.linear import Plant
from ddcontrol_ros.certificate.contraction import contraction

PLANT = Plant(np.array([[1.05, 0.1], [0.0, 0.9]]), np.array([[0.0], [0.5]]))


def data(seed, plant=PLANT):
    rng = np.random.default_rng(seed)
    u, w = rng.normal(size=(300, 1)), rng.normal(0, 0.01, (300, 2))
    return dd.Data(*plant.run(np.zeros(2), u, w, np.array([[-2.0, -1.0]])))


def document(*args, **options):
    result = dd.design(data(0), *args, **options)
    return json.loads(dd.Design.from_result(result, ["a", "b"], ["u"], 0.02).to_json())


def read(parts):
    return dd.Design.from_json(json.dumps(parts))


@pytest.mark.parametrize(
    "objective", [dd.Stabilize(0.97), dd.LQR(1, 1), dd.Hinf.from_weights([1, 1], [1])]
)
@pytest.mark.parametrize("options", [{}, {"delay": 2, "integral": [0]}])
def test_a_stored_design_reads_back_whole_and_verifies(objective, options):
    parts = document(objective=objective, **options)
    design = read(parts)
    verdict = design.verify()
    assert verdict.holds and json.loads(design.to_json()) == parts
    for A, B in design.plants.sample(np.random.default_rng(0), 50):
        loop = A + B @ design.K
        assert np.linalg.eigvalsh(verdict.decay**2 * design.P - loop.T @ design.P @ loop)[0] > 0


def test_a_design_with_memory_gets_a_lyapunov_function_that_falls_at_a_useful_rate():
    design = read(document(objective=dd.LQR([1, 0], 1), delay=2))
    P, decay = contraction(design, design.verify().decay)
    assert decay < 0.99 < design.verify().decay
    for A, B in design.plants.sample(np.random.default_rng(0), 50):
        loop = A + B @ design.K
        assert np.linalg.eigvalsh(decay**2 * P - loop.T @ P @ loop)[0] > 0


def test_a_design_of_format_1_still_opens():
    text = Path(__file__).with_name("design_format_1.json").read_text()
    design = dd.Design.from_json(text)
    assert design.verify().holds and PLANT.radius(design.K) < 1
    assert json.loads(design.to_json()) == json.loads(text)


@pytest.mark.parametrize(
    ("place", "factor"),
    [
        (["K"], -1), (["K"], 1.05), (["P"], -1), (["P"], 0.9), (["gamma"], 0.99),
        (["multiplier"], 1e3), (["plants", "spread"], 2), (["plants", "spread"], -1),
        (["plants", "shape"], 2), (["plants", "centre"], 1.02), (["goal", "decay"], 0.5),
        (["goal", "output"], 1.1), (["goal", "E"], 1.1),
    ],
)  # fmt: skip
@pytest.mark.parametrize("norm", [dd.H2, dd.Hinf])
def test_an_altered_design_fails_to_verify(norm, place, factor):
    parts = part = document(objective=norm.from_weights([1, 1], [1]))
    for key in place[:-1]:
        part = part[key]
    part[place[-1]] = (np.array(part[place[-1]]) * factor).tolist()
    assert not read(parts).verify().holds


def test_a_best_effort_cannot_be_relabelled():
    parts = document(dd.EnergyBound(50.0), best_effort=True)
    assert parts["status"] == "best_effort" and read(parts).verify().holds
    assert not read(parts | {"status": "certified"}).verify().holds


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2}, "format 2"),
        ({"K": [[1.0]]}, "K must have shape"),
        ({"K": [[float("nan"), 0]]}, "NaN"),
        ({"P": "text"}, "P must be real"),
        ({"states": "ab"}, "states must be a list"),
        ({"lags": 10**9}, "lags must be"),
        ({"version": -1}, "version must be"),
        ({"plants": {}}, "lacks the key"),
        ({"status": "fine"}, "status must be one of"),
        ({"reason": "x" * 33_000_000}, "the limit is"),
    ],
)
def test_a_malformed_document_is_named(change, words):
    with pytest.raises(dd.InputError, match=words):
        read(document() | change)


def test_new_data_agree_until_the_plant_changes():
    design = read(document(objective=dd.LQR(1, 1)))
    assert all(design.agrees_with(data(seed)).holds for seed in range(1, 6))
    verdict = design.agrees_with(data(1, Plant(PLANT.A, 0.9 * PLANT.B)))
    assert not verdict.holds and "contradict" in verdict.reason


def test_designing_and_verifying_load_neither_cvxpy_nor_matplotlib_nor_ros():
    program = (
        "import sys, ddcontrol_ros as dd;"
        "result = dd.design(dd.Data([0, 0, 1, 0], [-.5, .5, -1.5]), dd.EnergyBound(1));"
        "assert dd.Design.from_result(result, 'x', 'u', 1).verify().holds;"
        "assert not {'cvxpy', 'matplotlib', 'rclpy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(__file__).parents[2])
