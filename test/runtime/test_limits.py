import numpy as np
import pytest

from ddcontrol_ros.runtime.controller import safety_filter

QUIET = {"supervisor.detect_change": False}


def trace(run, seconds):
    rows = []
    run.run(seconds, each=lambda: rows.append([*run.plant.state, *run.u]))
    return np.array(rows).T


def test_nothing_is_solved_while_no_limit_is_near(kit):
    run = kit.held({"input_min": -9, "input_max": 9, "state_min": -1, "state_max": 1})
    assert run.controller.counters["limited"] == run.controller.counters["filtered"] == 0


def test_input_and_rate_limits_hold_through_a_large_step(kit):
    run = kit.held({**QUIET, "input_min": -1.5, "input_max": 1.5, "input_rate": 8.0})
    run.controller.set_setpoint([1.0, 0.0])
    x, _, u = trace(run, 6)
    assert np.abs(u).max() == 1.5
    assert np.abs(np.diff(u)).max() <= 8.0 * kit.T + 1e-12
    assert x[-1] == pytest.approx(1.0, abs=0.01)


def test_the_filter_keeps_a_speed_limit_that_the_plain_law_breaks(kit):
    limits, peaks = {"state_min": [-np.inf, -0.5], "state_max": [np.inf, 0.5]}, []
    for changes in ({}, limits):
        run = kit.held({**QUIET, **changes})
        run.controller.set_setpoint([1.0, 0.0])
        x, speed, _ = trace(run, 5)
        peaks.append(speed.max())
        assert x[-1] == pytest.approx(1.0, abs=0.01)
    assert peaks[0] > 1.5
    assert 0.4 < peaks[1] <= 0.5
    assert run.controller.counters["filter_failed"] == 0


def test_the_filter_brakes_in_time_for_a_wall(kit):
    peaks = []
    for changes in ({}, {"state_min": [-0.3, -np.inf], "state_max": [0.3, np.inf]}):
        run = kit.held({**QUIET, "input_min": -10, "input_max": 10, **changes}, kit.design(r=30))
        run.plant.state = np.array([0.0, 3.5])
        peaks.append(trace(run, 3)[0].max())
    assert peaks[0] > 0.4
    assert peaks[1] <= 0.3


def test_a_setpoint_beyond_a_limit_is_held_inside(kit):
    run = kit.held({**QUIET, "state_min": [-0.5, -np.inf], "state_max": [0.5, np.inf]})
    run.controller.set_setpoint([2.0, 0.0])
    x = trace(run, 4)[0]
    assert 0.4 < x[-1] <= x.max() <= 0.5
    assert "setpoint is outside" in run.controller.health().message


def test_a_filter_that_does_not_finish_leaves_the_clipped_law(kit, monkeypatch):
    monkeypatch.setattr(safety_filter, "_ITERATIONS", 1)
    run = kit.held({**QUIET, "input_min": -2, "input_max": 2})
    run.controller.set_setpoint([1.0, 0.0])
    x, _, u = trace(run, 4)
    assert run.controller.counters["filter_failed"] > 0
    assert u[0] == np.abs(u).max() == 2
    assert x[-1] == pytest.approx(1.0, abs=0.01)


def test_the_integrator_does_not_wind_up_at_a_limit(kit):
    law = {"integral": [0], "initial_gain": [-1, 0, -0.1], "input_min": -2, "input_max": 2}
    desk = kit.Desk({**law, "supervisor.detect_no_response": False})
    assert desk.feed([1, 0], 1000)[-1] == -2
    assert desk.feed([-1, 0])[0] == pytest.approx(0, abs=0.11)
