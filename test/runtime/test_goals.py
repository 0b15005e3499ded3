"""Goals in simulated time, and the trajectories that joint_trajectory_controller reads."""

import numpy as np
import pytest
from scipy.interpolate import BPoly

from ddcontrol_ros import InputError
from ddcontrol_ros.runtime import Ending, Tolerances, Trajectory, TrajectoryGoal

JOINT = {
    "states": ["/s:position[a]", "/s:velocity[a]"],
    "inputs": ["/u:effort[a]"],
    "state_min": [-2, -3],
    "state_max": [2, 3],
    "input_min": -20,
    "input_max": 20,
}


@pytest.fixture
def joint(kit):
    """Gives the controller alone on a mass of 0.2, under a PD law with a time constant of 0.1 s."""

    def start(changes=None, **plant):
        values = {**JOINT, "initial_gain": [-20, -4], "excitation.amplitude": 0, **(changes or {})}
        loop = kit.loop(values, **{"A": [[1, kit.T], [0, 1]], "noise": 1e-5, **plant})
        loop.collector = loop.learner = None
        loop.run(0.2)
        return loop

    return start


def move(loop, to=0.5, seconds=1.0, start=0.0, **tolerances):
    goal = TrajectoryGoal(Trajectory(["a"], [seconds], [[to]], [[0.0]]), Tolerances(**tolerances))
    loop.controller.pursue(goal, start)
    return goal


def finish(loop, goal, seconds=10):
    """Return the seconds until the goal is over."""
    began = loop.plant.time
    assert loop.run(seconds, until=lambda: goal.ending)
    return loop.plant.time - began


def references(loop, seconds):
    """Return the law's reference at each sample: positions, velocities and accelerations."""
    rows = []
    loop.run(seconds, each=lambda: rows.append(loop.controller.joints().desired))
    return np.array(rows)[:, :, 0].T


def rests_near(loop, position, within):
    loop.run(2)
    return np.abs(loop.plant.state - [position, 0]).max() < within


def test_a_goal_without_tolerances_succeeds_once_the_joint_is_at_rest(joint):
    loop = joint()
    goal = move(loop)
    assert 1 < finish(loop, goal) < 1.6  # which is when MoveIt would cancel it
    assert goal.ending is Ending.SUCCEEDED
    assert loop.plant.state == pytest.approx([0.5, 0], abs=0.011)


@pytest.mark.parametrize("seconds", [0.0, 0.1])
def test_a_goal_that_is_too_quick_succeeds_only_on_arrival(joint, seconds):
    loop = joint(delay=1)
    goal = move(loop, 1.5, seconds)
    finish(loop, goal)
    assert goal.ending is Ending.SUCCEEDED
    assert loop.plant.state[0] == pytest.approx(1.5, abs=0.01)


@pytest.mark.parametrize(
    ("tolerances", "changes", "ending"),
    [
        ({"path": {"a": (0.05, 0)}}, {}, Ending.OFF_PATH),
        ({"path": {"a": (0, 0.1)}}, {}, Ending.OFF_PATH),
        ({"path": {"a": (0.3, 1)}}, {}, Ending.SUCCEEDED),
        ({}, {"constraints.trajectory": 0.05}, Ending.OFF_PATH),
        ({"path": {"a": (-1, 0)}}, {"constraints.trajectory": 0.05}, Ending.SUCCEEDED),
        ({"goal": {"a": (0.05, 0)}, "time": 1}, {}, Ending.OFF_GOAL),
        ({"goal": {"a": (0.15, 0)}, "time": 1}, {}, Ending.SUCCEEDED),
        ({"goal": {"a": (0, 1e-9)}, "time": 1}, {}, Ending.OFF_GOAL),
        ({}, {"constraints.goal": 0.05, "constraints.goal_time": 1}, Ending.OFF_GOAL),
        ({"time": -1}, {"constraints.goal": 0.05, "constraints.goal_time": 1}, None),
    ],
)
def test_each_tolerance_decides_for_a_joint_that_a_load_pulls_off(
    joint, tolerances, changes, ending
):
    """The load of 2 is 0.1 for the spring of 20."""
    loop = joint(changes)
    goal = move(loop, **tolerances)
    loop.plant.offset = -2 * loop.plant.B[:, 0]
    loop.run(4, until=lambda: goal.ending)
    assert goal.ending is ending
    if ending is Ending.OFF_GOAL:
        assert goal.elapsed == pytest.approx(2, abs=0.03)
    if ending in (Ending.OFF_PATH, Ending.OFF_GOAL):
        here = loop.controller.joints().actual[0][0]
        assert loop.controller.status()["setpoint"] == [here, 0]


def test_a_cancel_holds_the_joint_and_a_late_one_does_nothing(joint):
    loop = joint()
    goal = move(loop, 1.0, 2.0)
    loop.run(1)
    loop.controller.cancel(goal)
    assert goal.ending is Ending.CANCELED and rests_near(loop, loop.plant.state[0], 0.02)
    second = move(loop, -0.2)
    loop.controller.cancel(goal)
    finish(loop, second)
    assert second.ending is Ending.SUCCEEDED


@pytest.mark.parametrize("by", ["goal", "trajectory", "setpoint", "stop"])
def test_whatever_comes_next_replaces_a_goal(joint, by):
    loop = joint()
    goal = move(loop, 1.0, 2.0)
    loop.run(1)
    {
        "goal": lambda: move(loop, -0.2),
        "trajectory": lambda: loop.controller.follow(["a"], [1], [[-0.2]]),
        "setpoint": lambda: loop.controller.set_setpoint([-0.2, 0]),
        "stop": lambda: loop.controller.follow([], [], []),
    }[by]()
    assert goal.ending is Ending.REPLACED
    assert rests_near(loop, 0.5 if by == "stop" else -0.2, 0.02)


@pytest.mark.parametrize(
    "wrong",
    [
        {"to": 2.5},
        {"start": -1.5},
        {"path": {"b": (0.1, 0)}},
        {"goal": {"a": (-0.5, 0)}},
        {"goal": {"a": (np.nan, 0)}},
        {"time": -2},
    ],
)
def test_a_goal_that_is_rejected_leaves_the_last_one_alone(joint, wrong):
    loop = joint()
    goal = move(loop)
    with pytest.raises(InputError):
        move(loop, **wrong)
    finish(loop, goal)
    assert goal.ending is Ending.SUCCEEDED


@pytest.mark.parametrize("start", [0.0, 5.0])
@pytest.mark.parametrize("mode", ["disabled", "fallen", "waiting"])
def test_a_controller_that_stops_driving_aborts_the_goal_and_takes_no_other(joint, mode, start):
    loop = joint({"supervisor.recovery": 0, "supervisor.reject_spikes": False})
    goal = move(loop, start=start)
    loop.run(0.5)
    if mode == "disabled":
        loop.controller.enable(False)
    elif mode == "fallen":
        loop.plant.state[0] = 2.5
    else:
        loop.plant.measure = lambda: None
    assert finish(loop, goal) < 0.2
    assert goal.ending is Ending.STOPPED and mode in goal.reason
    with pytest.raises(InputError, match=mode):
        move(loop)


def test_a_robot_that_does_not_answer_aborts_the_goal(joint):
    loop = joint({"input_min": -5, "input_max": 5})
    loop.plant.B = 0 * loop.plant.B
    goal = move(loop, 1.0)
    finish(loop, goal)
    assert goal.ending is Ending.BLOCKED
    again = move(loop, 1.0, 0.1)
    finish(loop, again)
    assert again.ending is Ending.BLOCKED


@pytest.mark.parametrize("braked_after", [0.0, 0.5])
def test_a_braked_joint_is_at_rest_but_has_not_arrived(joint, braked_after):
    """Its command stays within the limits, and there is no design, so no monitor notices."""
    loop = joint()
    goal = move(loop)
    loop.run(braked_after)
    loop.plant.B = 0 * loop.plant.B
    loop.plant.state[1] = 0.0
    finish(loop, goal)
    assert goal.ending is Ending.BLOCKED and rests_near(loop, loop.plant.state[0], 0.01)
    assert abs(loop.u[0]) < 0.5


def test_a_short_move_succeeds_for_a_joint_that_sags_by_more(joint):
    loop = joint()
    loop.plant.offset = -2 * loop.plant.B[:, 0]
    loop.run(3)
    goal = move(loop, -0.05)
    finish(loop, goal)
    assert goal.ending is Ending.SUCCEEDED


def test_a_robot_that_is_learning_keeps_to_the_goals_path_and_comes_to_rest(joint):
    loop = joint({"excitation.amplitude": 0.5, "excitation.wander": [0.5, 0]})
    assert loop.run(20, until=lambda: abs(loop.plant.state[0]) > 0.15)
    points = [[loop.plant.state[0]], [0.5]]
    tolerances = Tolerances({"a": (0.04, 0)}, {"a": (0.002, 0)}, 1.0)
    goal = TrajectoryGoal(Trajectory(["a"], [0, 2], points, np.zeros((2, 1))), tolerances)
    loop.controller.pursue(goal)
    finish(loop, goal)
    assert goal.ending is Ending.SUCCEEDED


def test_a_goal_with_a_later_start_lets_the_present_motion_go_on_and_is_judged_from_then(joint):
    loop = joint()
    move(loop, 1.0, 2.0)
    loop.run(0.5)
    goal = move(loop, 0.0, 2.0, start=3, path={"a": (0.05, 0)})
    assert references(loop, 2.9)[0, -1] == 1
    assert 2.1 < finish(loop, goal) < 2.7 and goal.ending is Ending.SUCCEEDED


def test_a_long_goal_is_vetted_in_slices_and_starts_after_the_last(joint):
    loop = joint()
    times = np.linspace(0, 1, 10_000)
    goal = TrajectoryGoal(Trajectory(["a"], times, 0.2 * times[:, None]))
    assert len([loop.step() for _ in loop.controller.pursuing(goal)]) >= 10
    np.testing.assert_allclose(references(loop, 0.5)[0], 0.004 * np.arange(25), atol=1e-9)


def test_each_segment_has_the_order_that_both_its_points_allow(joint):
    loop = joint()
    velocities, accelerations = [[0.2], [0.1], [], [0.1], [0]], [[0.3], [], [0.5], [0.2], [0]]
    positions = [[0.2], [0.3], [0.4], [0.5], [0.6]]
    loop.controller.follow(["a"], [1, 2, 3, 4, 5], positions, velocities, accelerations)
    ends = [
        ([0, 0, 0], [0.2, 0.2, 0.3]),
        ([0.2, 0.2], [0.3, 0.1]),
        ([0.3], [0.4]),
        ([0.4], [0.5]),
        ([0.5, 0.1, 0.2], [0.6, 0, 0]),
    ]
    wanted = [BPoly.from_derivatives([0, 1], each)(np.arange(50) / 50) for each in ends]
    np.testing.assert_allclose(references(loop, 5)[0], np.concatenate(wanted), atol=1e-9)


def test_a_first_point_that_is_nearly_due_asks_for_no_great_acceleration(joint):
    """From the start to that point, the cubic needs 6 × 0.01."""
    loop = joint()
    loop.controller.follow(["a"], [1, 2], [[0.01], [0.02]], [[0.0], [0.0]], start=-0.99)
    assert np.abs(references(loop, 1.2)[2]).max() < 4 * 0.06 + 1e-9


def test_a_last_point_that_still_moves_is_reached_at_rest_and_not_passed(joint):
    loop = joint()
    loop.controller.follow(["a"], [1], [[0.5]], [[1.0]])
    position, velocity, _ = references(loop, 1.5)
    np.testing.assert_allclose(position[:45], (np.arange(45) / 50) ** 2 / 2, atol=1e-9)
    assert position.max() == position[-1] == 0.5
    assert np.abs(np.diff(velocity)).max() < 0.11  # where a dead stop would be 1
    np.testing.assert_allclose(np.gradient(position, 0.02), velocity, atol=0.03)


@pytest.mark.parametrize(
    ("signal", "effort", "command"),
    [
        ("/u:effort[a]", 3.0, 3.0),
        ("/effort_controller/commands:data[0]", 3.0, 3.0),
        ("/u:effort[a]", 1000.0, 1.0),
        ("/u:effort[a]", 0.0, 1.0),
        ("/u:data[0]", 3.0, 1.0),
    ],
)
def test_effort_replaces_the_feedforward_of_an_input_that_is_one(kit, signal, effort, command):
    desk = kit.Desk({**JOINT, "inputs": [signal], "initial_input": [1.0]})
    desk.feed([0, 0], 2)
    desk.controller.follow(["a"], [0.1, 0.2], [[0], [0]], effort=[[effort], [effort]])
    commands = desk.feed([0, 0], 15)
    assert commands[[0, 7, -1]] == pytest.approx([1, command, 1])
    warned = any("effort is ignored" in text for _, text in desk.controller.journal.drain())
    assert warned == (effort != 0 and command != effort)


def test_efforts_go_to_their_own_joints(kit):
    states = ["/s:position[a]", "/s:position[b]"]
    inputs = ["/u:effort[b]", "/u:effort[a]"]
    desk = kit.Desk({"states": states, "inputs": inputs, "objective.r": [1, 1]})
    desk.feed([0, 0], 2)
    desk.controller.follow(["a"], [0, 1], [[0], [0]], effort=[[2], [2]])
    assert not desk.feed([0, 0], 3).any()
    assert desk.controller.joints().effort == [2, 0]
