"""`Design.to_control`, and what `Design.from_result` refuses."""

import sys

import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.linear import Plant

RNG = np.random.default_rng(0)
PLANT = Plant.random(RNG, 2, 1, 0.9)
DATA = dd.Data(*PLANT.run(np.zeros(2), RNG.normal(size=(2000, 1)), RNG.normal(0, 0.01, (2000, 2))))
STATES = ["/odom:twist.linear.x", "/odom:twist_linear_x"]


@pytest.mark.parametrize("options", [{}, {"lags": 2, "delay": 1, "integral": [1]}])
def test_the_systems_connect_by_name_to_the_designs_loop(options):
    control = pytest.importorskip("control")
    result = dd.design(DATA, None, dd.LQR(1, 1), **options)
    plant, law = dd.Design.from_result(result, STATES, ["/u:data[0]"], 0.05).to_control()
    assert plant.dt == law.dt == 0.05
    assert plant.input_labels == law.output_labels == ["/u:data[0]"]
    assert len(set(plant.output_labels)) == 2 and plant.output_labels == law.input_labels
    np.testing.assert_allclose(plant.dcgain(), np.linalg.solve(np.eye(2) - PLANT.A, PLANT.B), 0.1)
    expected = np.poly(result.plants.A + result.plants.B @ result.K)
    by_name = control.interconnect([plant, law], inplist=[(0, 0)], outlist=[(0, 0)])
    for loop in (control.feedback(plant, law, sign=1), by_name):
        found = np.poly(loop.A)  # The memory is held twice, which adds poles at zero.
        np.testing.assert_allclose(
            found, np.pad(expected, (0, len(found) - len(expected))), 0, 1e-9
        )


def test_without_python_control_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(dd.Error, match="pip install control"):
        dd.Design.from_result(dd.design(DATA), STATES, ["u"], None).to_control()


@pytest.mark.parametrize("sample_time", [0, -0.02, np.nan, np.inf, "fast"])
def test_a_sample_time_must_be_positive(sample_time):
    with pytest.raises(dd.InputError, match="sample_time"):
        dd.Design.from_result(dd.design(DATA), STATES, ["u"], sample_time)
