import array
import math
from pathlib import Path

import numpy as np
import pytest

import ddcontrol_ros as dd
from ddcontrol_ros.settings import PARAMETERS, Settings
from ddcontrol_ros.settings.reference import reference

BASE = {"sample_time": 0.02, "states": ["/s:data[0]", "/s:data[1]"], "inputs": ["/u:data[0]"]}


def settings(changes):
    return Settings.from_dict({**BASE, **changes})


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("sample_time", 5, 5.0),
        ("sample_time", "2e-5", 2e-5),
        ("setpoint", [0, "1e-3"], (0.0, 0.001)),
        ("setpoint", array.array("d", [1, 2]), (1.0, 2.0)),
        ("setpoint", [], ()),
        ("setpoint", None, ()),
        ("state_max", 3, (3.0, 3.0)),
        ("state_min", ["-.inf", -1], (-math.inf, -1.0)),
        ("initial_gain", [[1, 2]], (1.0, 2.0)),
        ("synthesis.window", 2e3, 2000),
        ("lags", "Auto", "auto"),
        ("delay", "3", 3),
        ("objective.type", "HINF", "hinf"),
    ],
)
def test_values_are_taken_as_people_write_them(name, given, meant):
    value = settings({name: given})[name]
    assert value == meant
    assert type(value) is type(meant)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sample_tme": 1}, "`sample_tme`.*`sample_time`"),
        ({"excitation": {"amplitud": [1]}}, "`excitation.amplitude`"),
        ({"format": 2, "novelty": 1}, "format 2.*upgrade"),
        ({"window": 100}, "`synthesis.window`"),
        ({"objective": "lqr"}, "group.*objective.type"),
        ({"states": []}, "states must be given"),
        ({"states": ["pole"]}, "states: .*pole"),
        ({"states": ["/s:data[0]"] * 2}, "twice"),
        ({"states": [f"/s:data[{i}]" for i in range(501)]}, "1 to 500"),
        ({"sample_time": 0}, "sample_time must be at least"),
        ({"sample_time": True}, "must be a number"),
        ({"setpoint": [0, math.nan]}, "NaN"),
        ({"setpoint": [0, math.inf]}, "finite"),
        ({"setpoint": [0]}, "2 entries.*got 1"),
        ({"initial_gain": [1, 2, 3]}, "2 entries"),
        ({"input_min": [1], "input_max": [-1]}, "input_min must be below"),
        ({"input_max": [1], "safe_input": [2]}, "safe_input must lie within"),
        ({"input_rate": [0]}, "input_rate"),
        ({"state_timeout": 0.01}, "above sample_time"),
        ({"excitation.amplitude": [-1]}, "at least 0"),
        ({"lags": 0}, "lags"),
        ({"lags": 1.5}, "whole number"),
        ({"integral": [2]}, "integral"),
        ({"synthesis.window": 10**9}, "at most"),
        ({"objective.type": "pid"}, "one of lqr"),
        ({"objective.q": [1, -1]}, "semidefinite"),
        ({"objective.q": [1, 2, 2, 1]}, "semidefinite"),
        ({"objective.q": [1, 1, 1]}, "2 entries"),
        ({"objective.r": [0]}, "positive definite"),
        ({"objective.c": [1, 0], "objective.d": [1, 1]}, "objective.d"),
        ({"objective.e": [0, 0]}, "objective.e"),
        ({"objective.pattern": [1, 0], "synthesis.solver": "riccati"}, "pattern"),
        ({"noise.type": "energy"}, "needs noise.phi"),
        ({"noise.confidence": 1}, "noise.confidence"),
    ],
)
def test_a_bad_value_is_refused_with_its_cause(changes, words):
    with pytest.raises(dd.InputError, match=words):
        settings(changes)


def test_other_programs_parameters_are_left_alone():
    assert settings({"simulator.robot": "arm", "qos_overrides./clock.depth": 1}) == settings({})


def test_an_update_keeps_the_rest_and_the_original():
    first = settings({"objective.q": [1, 2]})
    second = first.updated({"objective.r": [3]})
    assert (first.objective_r, second.objective_q, second.objective_r) == ((), (1, 2), (3,))


def test_the_default_safe_input_is_the_nearest_to_zero_that_is_allowed():
    assert settings({"input_min": [2], "input_max": [5]}).vector("safe_input") == [2]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, u = np.zeros((61, 2)), rng.standard_normal((60, 1))
    for k in range(60):
        x[k + 1] = [[0.9, 0.3], [0, 0.8]] @ x[k] + [0, u[k, 0] + rng.uniform(-1e-3, 1e-3)]
    return dd.Data(x, u)


@pytest.mark.parametrize(
    ("noise", "model"),
    [
        ({"confidence": 0.9}, dd.Estimated(0.9)),
        ({"type": "energy", "phi": 0.01}, dd.EnergyBound(0.01)),
        ({"type": "energy", "phi": 1, "subspace": [0, 1]}, dd.EnergyBound(1, [[0], [1]])),
        ({"type": "covariance", "phi": [1e-4, 1e-3]}, dd.CovarianceBound([1e-4, 1e-3])),
        ({"type": "sample", "eps": 1e-4}, dd.SampleBound(1e-4)),
        ({"type": "relative", "gamma": 1e-4}, dd.RelativeBound(1e-4)),
        ({"type": "sensor", "eps_x": 1e-5, "eps_u": 1e-4}, dd.SensorBound(1e-5, 1e-4)),
        ({"type": "quadratic", "phi": 0.04, "phi22": -4}, dd.EnergyBound(0.01)),
        (
            {"type": "quadratic", "phi": 0.04, "phi12": [1e-3] * 120, "phi22": -4},
            dd.QuadraticBound(0.04, np.full((2, 60), 1e-3), -4 * np.eye(60)),
        ),
    ],
)
def test_each_noise_model_can_be_set(data, noise, model):
    ours, theirs = (
        each.plants(data, settings({}).memory())
        for each in (settings({"noise": noise}).noise(), model)
    )
    np.testing.assert_allclose(ours.spread, theirs.spread, atol=1e-14)


C, D = [[2, 0], [0, 1], [0, 0]], [[0], [0], [3]]


@pytest.mark.parametrize(
    ("objective", "meant"),
    [
        ({}, dd.LQR([4, 1], [9])),
        ({"worst_case": True}, dd.H2(C, D)),
        ({"type": "h2", "e": [0, 1]}, dd.H2(C, D, [[0], [1]])),
        ({"type": "hinf", "gamma": 50}, dd.Hinf(C, D, gamma=50)),
        ({"type": "hinf", "c": [1, 0, 0, 0], "d": [0, 1]}, dd.Hinf([[1, 0], [0, 0]], [[0], [1]])),
        ({"type": "stabilize", "decay": 0.5}, dd.Stabilize(0.5)),
    ],
)
def test_each_objective_can_be_set(data, objective, meant):
    ours = settings({"objective": {"q": [4, 1], "r": 9, **objective}}).objective()
    gains = [dd.design(data, dd.EnergyBound(0.01), each).K for each in (ours, meant)]
    np.testing.assert_allclose(*gains, rtol=1e-4)


def test_a_pattern_reaches_the_objective():
    assert settings({"objective.pattern": [0, 1]}).objective().pattern.tolist() == [[False, True]]


def test_only_what_can_change_is_live():
    live = {name.partition(".")[0]: p.live_on for name, p in PARAMETERS.items() if p.live_on}
    assert live == {
        **dict.fromkeys(("excitation", "passive"), "controller"),
        **dict.fromkeys(("objective", "noise", "synthesis"), "synthesis"),
    }


def test_the_reference_page_is_current():
    page = Path(__file__).parents[2] / "docs" / "parameters.md"
    assert page.read_text(encoding="utf-8") == reference()
