"""The figure of `demo --follow`, judged by the arm's geometry worked out by hand."""

import numpy as np
import pytest

pytest.importorskip("mujoco")

from ddcontrol_ros.demo.figure import SECONDS, Figure
from ddcontrol_ros.errors import InputError
from ddcontrol_ros.sim.robot import Robot
from ddcontrol_ros.sim.trace import Trace


def tips(poses):
    waist, shoulder, elbow = poses.T
    out = 0.4 * np.sin(shoulder) + 0.355 * np.sin(shoulder + elbow)
    up = 0.26 + 0.4 * np.cos(shoulder) + 0.355 * np.cos(shoulder + elbow)
    return np.column_stack([out * np.cos(waist), out * np.sin(waist), up])


def test_the_trajectory_is_an_upright_eight_from_rest_to_rest():
    figure = Figure(Robot("arm"))
    np.testing.assert_allclose(figure.positions[[0, -1]], [[0, 0.5, 1.2]] * 2, atol=1e-9)
    np.testing.assert_allclose(figure.velocities[[0, -1]], 0, atol=1e-6)
    slopes = np.gradient(figure.positions, figure.times, axis=0)
    np.testing.assert_allclose(figure.velocities, slopes, atol=0.03)
    forward, side, up = ((tips(figure.positions) - tips(figure.positions[:1])) / figure.size).T
    np.testing.assert_allclose(forward, 0, atol=1e-6)
    np.testing.assert_allclose(up**2, side**2 * (1 - side**2), atol=1e-6)
    assert np.ptp(side) == pytest.approx(2, abs=0.01)


def test_a_pass_is_judged_at_each_instant_and_only_when_whole():
    figure = Figure(Robot("arm"))
    poses = figure.positions + np.array([0.01, 0, 0])
    trace = Trace(2.0 + figure.times, None, None, None, poses, None, None)
    drawing = figure.drawn(trace, 2.0)
    expected = np.linalg.norm(tips(poses) - tips(figure.positions), axis=1)
    np.testing.assert_allclose(drawing.tip_error, expected, atol=1e-6)
    np.testing.assert_allclose(drawing.joint_errors.mean(axis=0), [0.01, 0, 0], atol=1e-6)
    assert figure.drawn(trace, 2.0 + SECONDS / 2) is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"state_max": [0.1, 1.1, 1.8, 9, 9, 9]}, "takes waist out of the box"),
        ({"setpoint": [0, 0.5, 0, 0, 0, 0], "state_min": -9}, "cannot reach"),
    ],
)
def test_a_figure_out_of_reach_is_refused(changes, message):
    settings = Robot("arm").settings.updated(changes)
    with pytest.raises(InputError, match=message):
        Figure(Robot("arm", settings=settings))
