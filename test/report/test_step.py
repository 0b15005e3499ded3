"""The page's step is the one that the controller takes, and its config lines run that law."""

import numpy as np
import pytest

import ddcontrol_ros as dd
from ddcontrol_ros.report.config import config
from ddcontrol_ros.report.context import ReportContext
from ddcontrol_ros.report.step import PacedStep
from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.settings import Settings

A, B, T = np.array([[0.9, 0.2], [-0.1, 0.8]]), np.array([0.0, 1.0]), 0.02


def paced(experiment, seconds):
    data = dd.Data(*experiment(samples=600, noise=0.002))
    return dd.design(data, objective=dd.Settling(seconds, step=[2.0, np.inf]), sample_time=T)


def test_the_drawn_step_is_that_of_the_offered_config_on_the_true_plant(
    experiment, document, tmp_path
):
    result = paced(experiment, 0.6)
    context = ReportContext(result, document(result, ["height", "rate"]), result.data, None)
    text = config(context, None).replace("/your/state", "/mine")
    (tmp_path / "config.yaml").write_text(text, encoding="utf-8")
    controller, x, run = Controller(Settings.from_file(tmp_path / "config.yaml")), np.zeros(2), []
    step = PacedStep.of(context)
    controller.set_setpoint([2.0, 0.0])
    for now in step.time:
        u = controller.sense("/mine", x, now, now)
        run.append([x[0], u[0]])
        x = A @ x + B * u
    assert np.array(run) == pytest.approx(step.paths[0, :, :, 0], abs=0.01)
    assert abs(run[-1][0] - 2) < 0.1 and len(step.paths) > 10


def test_a_step_of_many_samples_takes_the_time_that_is_stated(experiment, document):
    result = paced(experiment, 1000.0)
    step = PacedStep.of(ReportContext(result, document(result), result.data, None))
    settles = step.time[np.abs(step.paths[0, :, 0, 0] / 2 - 1) > 0.05][-1]
    # A move of least jerk comes within 5 % after 81 % of its time.
    assert [settles, result.loop.settling_time] == pytest.approx(
        [0.81 * result.pace.seconds] * 2, rel=0.02
    )
    assert 600 < settles < 1000
