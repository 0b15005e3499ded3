"""Moving references, on a desk: what the controller makes of streams and trajectories."""

import numpy as np
import pytest
from scipy.interpolate import BPoly

import ddcontrol_ros as dd
from ddcontrol_ros import InputError

JOINT = {
    "states": ["/s:position[a]", "/s:velocity[a]"],
    "state_min": [-2, -np.inf],
    "state_max": [2, np.inf],
}


def setpoints(desk, count, each=None):
    rows = []
    for k in range(count):
        if each:
            each(k)
        desk.now += 0.02
        desk.controller.sense("/s", np.zeros(2), desk.now, desk.now)
        rows.append(desk.controller.law.setpoint)
        desk.controller.settle()
    return np.array(rows)


@pytest.mark.parametrize("every", [1, 5, 10])
def test_a_stream_of_position_and_velocity_is_followed_at_any_rate(kit, every):
    desk, t = kit.Desk(JOINT), kit.T * np.arange(200)
    path = np.column_stack([np.sin(t), np.cos(t)])
    got = setpoints(desk, 200, lambda k: k % every or desk.controller.set_setpoint(path[k]))
    # Between messages, the acceleration is up to two periods old, and the jerk is up to 1.
    period = kit.T * every * (every > 1)
    np.testing.assert_allclose(got[50:, 0], path[50:, 0], atol=period**3 + 1e-12)
    np.testing.assert_allclose(got[50:, 1], path[50:, 1], atol=2 * period**2 + 1e-12)


def test_slow_positions_alone_are_joined_by_lines_and_give_the_velocity(kit):
    desk = kit.Desk({**JOINT, "references": ["/goal:data", ""]})
    got = setpoints(desk, 100, lambda k: k % 5 or desk.controller.set_reference([0], [0.01 * k]))
    np.testing.assert_allclose(np.diff(got[30:, 0]), 0.01)
    np.testing.assert_allclose(got[30:, 1], 0.5)


def test_a_stream_that_stops_comes_to_rest_at_its_last_position(kit):
    desk = kit.Desk(JOINT)
    setpoints(desk, 21, lambda k: desk.controller.set_setpoint([0.01 * k, 0.5]))
    assert setpoints(desk, 10)[-1].tolist() == [0.2, 0.0]


def test_a_stream_that_leaves_the_box_stands_inside_it(kit):
    desk = kit.Desk(JOINT)
    got = setpoints(desk, 100, lambda k: desk.controller.set_setpoint([0.04 * k, 2.0]))
    assert got[:, 0].max() < 2 and got[-1, 1] == 0
    assert "outside the box" in desk.controller.health().message


@pytest.mark.parametrize("every", [1, 4])
def test_a_jump_in_a_stream_is_no_spike_of_feedforward(kit, every):
    run = kit.held({"feedforward": "learned", "supervisor.detect_change": False})
    holding = []
    for k in range(60):
        if k % every == 0:
            run.controller.set_setpoint([0.3 * (k > 30), 0])
        run.step()
        holding.append(run.controller.law.holding[0])
    assert np.abs(holding).max() == pytest.approx(0.3, rel=0.02)  # what holds 0.3 on that plant


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_trajectory_is_joined_by_lines_cubics_or_quintics(kit, order):
    desk = kit.Desk(JOINT)
    setpoints(desk, 2)
    points = np.array([[0, 0, 0], [0.5, 0.3, -1.0], [-0.2, 0, 0]])[:, :order]
    desk.controller.follow(["a"], [0.51, 1.51], *points[1:].T[:, :, None])
    got = setpoints(desk, 90)
    spline, t = BPoly.from_derivatives([0, 0.51, 1.51], points), kit.T * np.arange(75)
    np.testing.assert_allclose(got[:75], np.column_stack([spline(t), spline(t, 1)]), atol=1e-9)
    assert got[-1].tolist() == [-0.2, 0]


@pytest.mark.parametrize(
    ("names", "times", "positions", "words"),
    [
        (["b"], [1], [[0.1]], "unknown joints"),
        (["a"], [1], [[np.nan]], "finite"),
        (["a"], [1], [[3.0]], "out of the box"),
        (["a"], [1, 1], [[0.1], [0.2]], "must rise"),
        (["a"], [1], [[0.1, 0.2]], "2 positions for 1 joint"),
        (["a"], [-1], [[0.1]], "ended"),
    ],
)
def test_a_bad_trajectory_is_refused_and_the_last_goes_on(kit, names, times, positions, words):
    desk = kit.Desk(JOINT)
    setpoints(desk, 2)
    desk.controller.follow(["a"], [0.2], [[1.0]])
    with pytest.raises(InputError, match=words):
        desk.controller.follow(names, times, positions)
    assert setpoints(desk, 15)[-1].tolist() == [1.0, 0]


def test_a_trajectory_does_not_go_on_after_the_controller_was_off(kit):
    desk = kit.Desk(JOINT)
    setpoints(desk, 2)
    desk.controller.follow(["a"], [1.0], [[1.0]])
    setpoints(desk, 10)
    desk.controller.enable(False)
    with pytest.raises(InputError, match="disabled"):
        desk.controller.follow(["a"], [1.0], [[1.0]])
    desk.controller.enable(True)
    assert setpoints(desk, 60)[-1] == pytest.approx([0.2, 0], abs=0.021)


def test_the_wander_is_smooth_stays_inside_the_box_and_ends_on_freeze(kit):
    desk = kit.Desk({**JOINT, "setpoint": [1.6, 0], "excitation": {"wander": [1, 0], "seed": 1}})
    position, velocity = setpoints(desk, 1000).T
    assert 0.1 < np.abs(position - 1.6).max() <= 0.2
    np.testing.assert_allclose(np.gradient(position, kit.T)[1:-1], velocity[1:-1], atol=2e-3)
    desk.controller.freeze(True)
    assert setpoints(desk, 60)[-1].tolist() == desk.controller.status()["setpoint"] == [1.6, 0]


@pytest.mark.parametrize("shift", [0.0, 300.0])
def test_the_margin_of_a_limit_on_one_side_does_not_depend_on_where_zero_is(kit, shift):
    desk = kit.Desk({"state_max": [shift + 10, np.inf]})
    desk.controller.set_setpoint([shift + 12, 0])
    assert desk.controller.status()["setpoint"][0] - shift == pytest.approx(9.8)


def test_a_guessed_safe_input_is_not_sent_before_the_first_enable(kit):
    desk = kit.Desk({"input_min": 1100, "input_max": 1900, "enabled": False})
    assert desk.feed([0, 0], 3).size == 0
    assert desk.controller.tick(desk.now + 1) is None and desk.controller.safe_input is None
    desk.controller.enable(True)
    desk.controller.enable(False)
    assert desk.feed([0, 0]) == [1100]


def test_hold_sends_the_measured_position_and_later_the_last_command(kit):
    changes = {"safe_input": "hold", "setpoint": [0.5, 0], "initial_gain": [-1, 0]}
    desk = kit.Desk({**JOINT, **changes, "enabled": False})
    assert desk.controller.safe_input is None
    assert [*desk.feed([0.7, 0]), *desk.feed([0.69, 0])] == [0.7, 0.7]
    desk.controller.enable(True)
    assert desk.feed([0.6, 0]) == pytest.approx([0.4])
    assert desk.controller.tick(desk.now + 1) == pytest.approx([0.4])


def test_a_document_cannot_waive_the_need_for_a_certificate(kit):
    design = kit.design(noise=dd.EnergyBound(10.0), best_effort=True).replace(
        notes={"accept": "best_effort"}
    )
    assert design.status == "best_effort"
    assert "best effort" in kit.Desk().controller.offer(design.to_json())
