"""A softer gain is validated before it is proved, and needs both to be certified."""

import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.linear import Plant
from ddcontrol_ros.certificate.search import Search
from ddcontrol_ros.certificate.verify import verify
from ddcontrol_ros.synthesis.attempt import softened
from ddcontrol_ros.validation.causes import Cause
from ddcontrol_ros.validation.checks import Validator


@pytest.fixture
def refusal(monkeypatch):
    """The refusal of a validator that passes only softened gains."""

    def objection(self, plants, K, proven=True, doubted=False):
        return None if doubted else Cause.UNCONFIRMED

    monkeypatch.setattr(Validator, "objection", objection)
    rng = np.random.default_rng(0)
    plant = Plant.random(rng, 3, 1, 0.98)
    x, u = plant.run(np.zeros(3), rng.normal(size=(400, 1)), 0.05 * rng.normal(size=(400, 3)))
    result = dd.design(dd.Data(x, u), dd.Estimated(), dd.LQR(1, 1))
    assert result.cause is Cause.UNCONFIRMED
    return result


def test_a_softened_gain_is_proved_for_the_weights_asked_for(refusal):
    result = softened(refusal)
    assert result.certified
    assert result.input_price > 1
    assert verify(result.plants, refusal.search.goal, result.claim).holds


def test_a_softened_gain_without_a_proof_is_refused(refusal, monkeypatch):
    monkeypatch.setattr(Search, "best", lambda self, start=None: None)
    assert softened(refusal) is refusal
