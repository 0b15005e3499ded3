"""Which plants a gain is held against."""

import numpy as np
import pytest
from scipy.signal import lfilter

import ddcontrol_ros as dd
from ddcontrol_ros.mechanics.poses import Pose
from ddcontrol_ros.validation.causes import Cause
from ddcontrol_ros.validation.validator import Background


@pytest.mark.parametrize("dead_band", [0.0, 0.6])
def test_a_gain_is_held_against_each_pose_with_or_without_a_dead_band(dead_band):
    rng = np.random.default_rng(0)
    u = rng.standard_normal((2000, 1))
    acting = np.sign(u) * (np.abs(u) - dead_band).clip(min=0)
    x = lfilter([0, 0.1], [1, -0.9], acting + 0.05 * rng.standard_normal(u.shape), axis=0)

    def objection(factor):
        known = Background([Pose(np.zeros(1), np.array([[factor]]))])
        result = dd.design(dd.Data(x, u), background=known)
        assert bool(result.validator.knees(result.memory)) == bool(dead_band)
        return result.validator.objection(result.plants, np.array([[-3.0]]))

    assert objection(1.5) is None
    assert objection(30.0) is Cause.POSE
