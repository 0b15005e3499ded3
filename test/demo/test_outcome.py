"""The demo's account of a gain that the true robot does not bear."""

import numpy as np
import pytest

pytest.importorskip("mujoco")

import ddcontrol_ros as dd
from ddcontrol_ros.demo.outcome import Outcome
from ddcontrol_ros.demo.plan import make_plan
from ddcontrol_ros.demo.terminal import summary


def design_for(A, B, settings):
    random = np.random.default_rng(0)
    episodes = []
    for _ in range(20):
        u = random.standard_normal((15, 1))
        x = np.zeros((15, 4))
        for k in range(14):
            x[k + 1] = A @ x[k] + B @ u[k] + 1e-5 * random.standard_normal(4)
        episodes.append((x, u))
    result = dd.design(dd.Data.from_episodes(episodes), objective=settings.objective())
    return dd.Design.from_result(result, settings.states, settings.inputs, settings.sample_time)


@pytest.mark.parametrize(("sign", "unstable"), [(1, False), (-1, True)])
def test_the_summary_says_when_a_gain_is_unstable_on_the_true_robot(tmp_path, sign, unstable):
    plan = make_plan("cartpole", None, tmp_path, {"duration": 1.0})
    truth = plan.robot.linearise()
    outcome = Outcome(plan)
    outcome.add(design_for(truth.A, sign * truth.B, plan.settings))
    rows = dict(summary(outcome))
    assert ("UNSTABLE on the true robot" in rows["Last"]) == unstable
    assert rows.get("Unstable") == ("1 of 1 gain seen" if unstable else None)
