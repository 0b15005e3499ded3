"""A doubted gain's second chance, with twice the lags."""

import numpy as np
import pytest

import ddcontrol_ros as dd


@pytest.mark.parametrize("lags", [16, 17, 32])
def test_a_refusal_stays_a_refusal_where_the_lags_cannot_be_doubled(lags):
    rng = np.random.default_rng(0)
    drift = rng.standard_normal((201, 1)).cumsum(axis=0)
    result = dd.design(dd.Data(drift, rng.standard_normal((200, 1))), lags=lags)
    assert (result.certified, result.lags) == (False, lags)
