"""What `tune` makes of a config, and of a step, without ROS."""

from pathlib import Path

import numpy as np
import pytest

from ddcontrol_ros import InputError
from ddcontrol_ros.settings import write_parameters
from ddcontrol_ros.tuning.plan import Plan
from ddcontrol_ros.tuning.step import Step, noise_of

JOINT = {
    "sample_time": 0.01,
    "states": ["/j:position[a]", "/j:velocity[a]"],
    "inputs": ["/effort:data[0]"],
    "input_min": [-2.0],
    "input_max": [2.0],
    "state_min": [0.5, -np.inf],
    "state_max": [1.5, np.inf],
}


def plan(**changes):
    return Plan.of(JOINT | changes, "/ddcontrol", Path("tuned.yaml"))


def test_only_the_guesses_that_are_missing_become_auto():
    s = plan(lags=2, excitation={"amplitude": [0.1]}, passive=True, enabled=False).settings
    assert (s.lags, s.excitation_amplitude) == (2, (0.1,))
    assert s.initial_gain == s.delay == s.excitation_wander == "auto"
    assert s.settles and s.enabled and not s.passive
    assert s.setpoint == (1.0, 0.0)


@pytest.mark.parametrize(
    ("topic", "holds"), [("/position_controller/commands", True), ("/effort/commands", False)]
)
def test_only_position_commands_are_held_on_exit(topic, holds):
    assert plan(inputs=[f"{topic}:data[0]"]).settings.holds_position == holds


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"input_max": []}, "input_max"),
        ({"state_min": [], "state_max": []}, "state_min"),
        ({"setpoint": [2.0, 0.0]}, "setpoint"),
        ({"input_min": [1100.0], "input_max": [1900.0]}, "safe_input"),
        ({"inputs": ["/pos_effort/commands:data[0]"]}, "safe_input"),
    ],
)
def test_a_config_that_allows_no_safe_start_is_refused(changes, named):
    with pytest.raises(InputError, match=named):
        plan(**changes)


def test_the_step_leads_away_from_the_nearer_edge():
    assert plan(setpoint=[1.3, 0.0]).step == pytest.approx([-0.04, 0.0])


def test_a_slow_plant_is_given_its_time():
    assert plan(sample_time=2.0, objective={"settling_time": 300.0}).enough >= 10 * 300


def test_a_robot_outside_its_box_is_not_started():
    assert plan().objection(np.array([1.0, 0.0])) is None
    assert "position[a]" in plan().objection(np.array([0.4, 0.0]))


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ([], "--yes"),
        (["--yes", "--out", "robot.yaml"], "overwritten"),
        (["--yes", "--out", "nowhere/tuned.yaml"], "nowhere"),
        (["--yes", "--settling-time", "-1"], "--settling-time"),
        (["--yes", "--law", "lqr"], "law"),
    ],
)
def test_bad_requests_end_before_ros_starts(ddcontrol, tmp_path, monkeypatch, options, named):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.stdin.isatty", lambda: False)
    Path("robot.yaml").write_text(write_parameters(JOINT))
    result = ddcontrol("tune", "robot.yaml", *options)
    assert result.status == 2
    assert named in result.err
    assert [path.name for path in tmp_path.iterdir()] == ["robot.yaml"]


def step_of(errors, noise=0.0):
    return Step(("a",), np.array([-2.0]), -2 * errors[:, None], np.array([noise]), 0.01)


def test_a_first_order_lag_settles_in_three_time_constants():
    step = step_of(-np.exp(-0.01 * np.arange(300) / 0.2))
    assert step.settling_time == pytest.approx(0.2 * np.log(20), abs=0.01)
    assert step.overshoot == 0


def test_a_lasting_swing_is_neither_noise_nor_settled():
    swing = 0.08 * np.sin(0.1 * np.arange(300))
    step = step_of(swing, noise_of(2 * swing[:, None])[0])
    assert step.settling_time is None
    assert step.overshoot == pytest.approx(0.08, abs=0.002)
