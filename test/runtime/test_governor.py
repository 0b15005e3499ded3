"""What becomes of each kind of request on its way to the law, and the clock that it goes by."""

import numpy as np
import pytest

from ddcontrol_ros import InputError
from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.signals.timing.clock import Clock

T = 0.02
JOINT = {
    "states": ["/s:position[a]", "/s:velocity[a]"],
    "state_min": [-1, -2],
    "state_max": [1, 2],
    "initial_gain": [-10, -1],
}


def references(desk, seconds, each=None, lost=lambda _: False):
    """Return the governed reference of each sample, for a robot that is always just on it."""
    rows, x = [], desk.controller.law.setpoint
    for k in range(round(seconds / T)):
        desk.now += T
        if each:
            each(k * T)
        if not lost(k):
            desk.controller.sense("/s", x, desk.now, desk.now)
            x = desk.controller.law.setpoint
            desk.controller.settle()
        rows.append(x)
    return np.array(rows).T


@pytest.fixture
def desk(kit):
    desk = kit.Desk(JOINT)
    references(desk, 0.1)
    return desk


def test_a_step_stays_a_step_where_the_limits_allow_it(kit):
    desk = kit.Desk({**JOINT, "input_min": -2, "input_max": 2})
    desk.feed([0, 0], 3)
    desk.controller.set_setpoint([0.15, 0])
    assert desk.feed([0, 0]) == pytest.approx([1.5])


def test_the_reference_leads_by_no_more_than_the_input_can_answer(kit):
    desk = kit.Desk({**JOINT, "input_min": -2, "input_max": 2})
    desk.feed([0, 0], 3)
    desk.controller.set_setpoint([0.9, 0])
    assert desk.feed([0, 0], 20)[-1] == 2
    assert 0.2 < desk.controller.law.setpoint[0] < 0.25
    assert desk.controller.status()["setpoint"] == [0.9, 0]


def test_a_long_step_and_a_quick_trajectory_keep_the_speed_limit(desk):
    desk.controller.set_setpoint([0.8, 0])
    position, _ = references(desk, 1.5)
    assert position[-1] == 0.8 and np.diff(position).max() < 2 * T
    desk.controller.follow(["a"], [0.1], [[-0.8]], [[0.0]])
    position, velocity = references(desk, 3)
    assert position[-1] == -0.8 and np.abs(velocity).max() < 2
    assert np.abs(position[10:] - position[:-10]).max() < 2 * 10 * T + 0.2  # and one small step


def test_velocities_in_the_wrong_unit_move_the_curve_little(desk):
    desk.controller.follow(["a"], [1, 2], [[0.1], [0.2]], [[np.degrees(0.1)], [0.0]])
    position, _ = references(desk, 2.2)
    assert np.diff(position).min() > -1e-9 and position[-1] == 0.2


@pytest.mark.parametrize(("first", "start"), [(30.0, 0.0), (0.0, 30.0)])
def test_a_trajectory_that_starts_later_waits(desk, first, start):
    desk.controller.follow(["a"], [first, first + 1], [[0.0], [0.1]], [[0.1], [0.0]], start=start)
    position, _ = references(desk, 31.2)
    assert np.abs(position[:1500]).max() < 0.002 and position[-1] == 0.1


def test_a_trajectory_that_began_in_the_past_is_joined_on_its_own_curve(desk):
    desk.controller.follow(["a"], [0, 1, 2], [[0.0], [0.1], [0.3]], start=-0.999)
    position, velocity = references(desk, 0.6)
    assert position[25] == pytest.approx(0.2, abs=1e-3) and velocity.max() < 0.21


@pytest.mark.parametrize("huge", ["times", "velocities"])
def test_an_absurd_number_is_refused(desk, huge):
    times, velocities = ([1e308], [[0.0]]) if huge == "times" else ([1.0], [[1e308]])
    with pytest.raises(InputError, match="beyond"):
        desk.controller.follow(["a"], times, [[0.1]], velocities)
    assert not references(desk, 0.2).any()


@pytest.mark.parametrize("repeated", [True, False])
def test_a_velocity_counts_only_as_far_as_the_positions_bear_it_out(desk, repeated):
    def send(time):
        if repeated or not time:
            desk.controller.set_setpoint([0.1, 1.5])

    assert references(desk, 1, send)[:, -1].tolist() == [0.1, 0.0]


@pytest.mark.parametrize(("period", "start"), [(2 * np.pi, 3.0), (4096, 4050.0)])
def test_a_trajectory_takes_angles_the_short_way(kit, period, start):
    desk = kit.Desk({"states": JOINT["states"], "wrap": [period, 0], "setpoint": [start, 0]})
    references(desk, 0.1)
    points = start + period * np.array([[0.02], [0.04]])
    desk.controller.follow(["a"], [0.5, 1.0], points - [[0], [period]])
    position, _ = references(desk, 1.1)
    assert np.diff(position).min() >= 0 and position[-1] == pytest.approx(points[-1, 0])


def test_a_trajectory_takes_its_time_however_many_states_are_lost(desk):
    random = np.random.default_rng(0)
    desk.controller.follow(["a"], [10.0], [[0.5]])
    position, _ = references(desk, 11, lost=lambda _: random.random() < 0.3)
    assert T * np.argmax(position == 0.5) == pytest.approx(10, abs=0.1)


def test_the_clock_follows_the_stamps_but_not_their_jitter_or_their_jumps():
    clock, random, times = Clock(T, 5 * T), np.random.default_rng(0), []
    for k in range(1000):
        heard = 1.05 * k * T
        clock.step(heard + random.uniform(-0.2, 0.2) * T - 500 * (k > 600), heard, k == 601)
        times.append(clock.now)
    assert times[-1] - times[0] == pytest.approx(1.05 * 999 * T, abs=T)
    assert np.abs(np.diff(times) / T - 1.05).max() < 0.1


@pytest.mark.parametrize("sag", [0.002, 0.08])
def test_a_disabled_servo_stays_where_a_hand_has_put_it_and_does_not_creep(kit, sag):
    held = {"safe_input": "hold", "input_min": -1.5, "input_max": 1.5, "initial_gain": []}
    desk = kit.Desk({**JOINT, **held, "setpoint": [0.2, 0]})
    angle = 0.2

    def powered(samples, droop):
        nonlocal angle
        for _ in range(samples):
            angle += 0.3 * (desk.feed([angle, 0])[0] - droop - angle)

    powered(50, sag)
    desk.controller.enable(False)
    powered(300, sag)
    assert angle == pytest.approx(0.2 - sag, abs=1e-3)
    for angle in [*np.linspace(0.2, -0.6, 60), *[-0.6] * 10]:
        desk.feed([angle, 0])
    powered(1000, 1.5 * sag)  # gravity pulls harder there
    assert angle == pytest.approx(-0.6, abs=1.1 * sag + 0.005)


def test_steps_that_come_before_the_first_state_are_no_stream():
    controller = Controller(Settings.from_dict(JOINT | {"sample_time": T, "inputs": ["/u:data"]}))
    for goal in (0.1, 0.1, -0.2, -0.2, 0.3, 0.3):
        controller.set_setpoint([goal, 0.0])
        assert controller.status()["setpoint"] == [goal, 0.0]
