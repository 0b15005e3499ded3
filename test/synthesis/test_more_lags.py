"""A doubted gain's second chance, with twice the lags."""

import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.hidden import Trial
from ddcontrol_ros.synthesis.structure_search import StructureSearch


@pytest.mark.parametrize("lags", [16, 17, 32])
def test_a_refusal_stays_a_refusal_where_the_lags_cannot_be_doubled(lags):
    rng = np.random.default_rng(0)
    drift = rng.standard_normal((201, 1)).cumsum(axis=0)
    result = dd.design(dd.Data(drift, rng.standard_normal((200, 1))), lags=lags)
    assert (result.certified, result.lags) == (False, lags)


def test_a_gain_that_only_twice_the_lags_confirm_is_stable_on_the_true_plant(monkeypatch):
    trial = Trial.draw(910465)
    result = dd.design(trial.data, objective=trial.objective, lags=2)
    assert result.certified and result.lags == 2 and trial.radius(result) < 1
    monkeypatch.setattr(StructureSearch, "_with_more_lags", lambda self: None)
    assert not dd.design(trial.data, objective=trial.objective, lags=2).certified
