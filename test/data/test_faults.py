import numpy as np
import pytest

import ddcontrol_ros as dd
from ddcontrol_ros.data.repeats import repeat_period
from ddcontrol_ros.data.transforms import wrapped_states

TIME = np.arange(2000)
WALK = np.random.default_rng(0).normal(size=(2000, 2)).cumsum(axis=0)


@pytest.mark.parametrize("period", [1, 1.25, 2, 10 / 3, 5, 20])
def test_the_period_of_repeats_is_found(period):
    assert repeat_period(WALK[(TIME / period).astype(int)]) == pytest.approx(period, rel=0.01)


@pytest.mark.parametrize(
    "x",
    [
        np.zeros((2000, 1)),
        np.round(WALK / 8),
        np.round(WALK[:, :1]),
        np.floor(TIME / 4)[:, None],
        np.round(30 * np.sin(TIME / 100))[:, None],
        np.where(TIME[:, None] % 400 < 300, 0.0, WALK),
    ],
    ids=["resting", "coarse", "less coarse", "creeping", "swinging", "sticking"],
)
def test_rest_and_coarse_encoders_have_no_period(x):
    assert repeat_period(x) == 1


def test_only_angles_are_taken_to_wrap():
    turning = 0.05 * TIME
    noise = np.random.default_rng(0).uniform(-np.pi, np.pi, 2000)
    switch = 5.0 * (TIME // 50 % 2)
    states = np.c_[turning % (2 * np.pi), np.degrees(turning) % 360 - 180, turning, noise, switch]
    assert wrapped_states(dd.Data(states, TIME)) == {0: 2 * np.pi, 1: 360}
