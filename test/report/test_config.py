"""The config lines load, and run the design that the page shows."""

import re

import numpy as np
import pytest

import ddcontrol_ros as dd
from ddcontrol_ros.report.config import config
from ddcontrol_ros.report.context import ReportContext
from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.settings import Settings


@pytest.fixture
def pasted(tmp_path, document):
    """Return a function that gives the settings read from a result's config lines."""

    def load(result, states=None, settings=None, uncomment=False):
        text = config(ReportContext(result, document(result, states), result.data, None), settings)
        if uncomment:
            text = re.sub(r"(?m)^    # (?![A-Z])", "    ", text)
        (tmp_path / "config.yaml").write_text(text, encoding="utf-8")
        return Settings.from_file(tmp_path / "config.yaml")

    return load


def test_the_controller_commands_the_pages_gain(experiment, pasted):
    result = dd.design(dd.Data(*experiment()), objective=dd.LQR(1, 1))
    x = np.array([0.3, -0.2])
    command = Controller(pasted(result)).sense("/plant", x, 1.0, 1.0)
    assert command == pytest.approx(result.K @ x, rel=1e-12)


@pytest.mark.parametrize(
    "request_",
    [
        {"objective": dd.LQR([[2, 1], [1, 3]], 0.5, worst_case=True), "noise": dd.Estimated(0.9)},
        {"objective": dd.LQR(1, 1), "lags": 2, "delay": 1, "integral": [0]},
        {"objective": dd.Stabilize(0.9), "noise": dd.EnergyBound([1.0, 2.0])},
        {"objective": dd.H2([[1, 0], [0, 0]], [0, 1], [1, 2]), "noise": dd.CovarianceBound(0.01)},
        {"objective": dd.Hinf.from_weights([1, 1], [1], gamma=50), "noise": dd.SensorBound(0.003)},
        {"objective": dd.LQR(1, 1, pattern=[[0, 1]]), "noise": dd.RelativeBound(0.01)},
    ],
)
def test_the_nodes_would_design_the_same_gain_from_the_same_data(experiment, pasted, request_):
    data = dd.Data(*experiment())
    result = dd.design(data, **request_)
    s = pasted(result)
    again = dd.design(
        data, s.noise(), s.objective(), lags=s.lags, delay=s.delay, integral=s.integral
    )
    assert list(s.initial_gain) == result.K.ravel().tolist()
    assert np.allclose(again.K, result.K, rtol=1e-6, atol=1e-9)


def test_an_energy_bound_keeps_the_window_to_the_samples_that_it_was_stated_for(experiment, pasted):
    assert pasted(dd.design(dd.Data(*experiment()), dd.EnergyBound(1.0))).synthesis_window == 200


def test_column_names_get_placeholders_and_cannot_add_parameters(experiment, pasted):
    names = ["angle (°)", "x\n/controller: {ros__parameters: {passive: true}}"]
    settings = pasted(dd.design(dd.Data(*experiment())), names)
    assert settings.states == ("/your/state:data[0]", "/your/state:data[1]")
    assert not settings.passive


def test_a_best_effort_and_excitation_act_only_once_uncommented(experiment, pasted):
    data = dd.Data(*experiment([[1.2, 0.3], [0.0, 0.7]], samples=12, noise=0.3))
    result = dd.design(data, dd.EnergyBound(20.0), best_effort=True)
    plain, chosen = pasted(result), pasted(result, uncomment=True)
    assert (plain.initial_gain, plain.excitation_amplitude) == ((), ())
    assert list(chosen.initial_gain) == result.K.ravel().tolist()
    assert chosen.excitation_amplitude[0] > 0


def test_the_setpoint_offered_is_the_mean_without_outliers(experiment, pasted):
    x, u = experiment()
    spiked = x + 40
    spiked[90, 0] = 1e5
    settings = pasted(dd.design(dd.Data(spiked, u)), uncomment=True)
    assert settings.setpoint == pytest.approx(40 + x.mean(axis=0), abs=0.1)


def test_a_robots_own_settings_are_kept_and_must_be_for_the_same_signals(experiment, pasted):
    result = dd.design(dd.Data(*experiment()))
    own = pasted(result).updated({"input_max": [4.0], "initial_gain": [0, 0], "lags": "auto"})
    settings = pasted(result, settings=own)
    assert (settings.input_max, settings.lags) == ((4.0,), 1)
    assert list(settings.initial_gain) == result.K.ravel().tolist()
    with pytest.raises(dd.InputError, match="states and inputs"):
        pasted(result, settings=own.updated({"states": own.states[::-1]}))
