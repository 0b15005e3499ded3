"""The envelope and the ladder, on joints, wheels and heaters."""

import json
from collections import deque
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import mishaps
from ddcontrol_ros.runtime.controller.gain_log import frozen_settings
from ddcontrol_ros.runtime.protocol.health import Level
from ddcontrol_ros.runtime.protocol.stiffness import Stiffness
from ddcontrol_ros.runtime.supervisor.monitors.envelope import LimitWatch
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.signals.joints import named_joints
from ddcontrol_ros.sim.loop import LinearPlant, Loop

slow = pytest.mark.slow
T = mishaps.T
QUICK = {"synthesis.period": 6.0, "lags": 1, "delay": 0}


@pytest.fixture(scope="module")
def exported():
    """The settings that run a learned joint's design, and that joint."""
    loop = mishaps.learned(0, 25, QUICK)
    assert loop.controller.certified
    text = loop.controller.law.gain.text
    return loop.settings, text, loop.plant.conditions


@pytest.fixture
def joint(exported):
    """Gives the controller alone on that joint, with a design that has proved itself."""
    settings, text, conditions = exported

    def start(changes=None, frozen=False):
        chosen = frozen_settings(settings, text) if frozen else settings
        plant = mishaps.Joint(conditions, np.random.default_rng(1))
        loop = Loop(chosen.updated(changes or {}), plant)
        loop.collector = loop.learner = None
        assert frozen or loop.controller.offer(text) is None
        loop.run(3)
        assert loop.controller.certified
        return loop

    return start


def trace(loop, seconds, *watched):
    rows = []
    loop.run(seconds, each=lambda: rows.append([each(loop) for each in watched]))
    return np.array(rows, float).T


def command(loop):
    return loop.u[0]


def speed(loop):
    return loop.plant.speed


def change(loop, **conditions):
    usual = loop.plant.conditions
    loop.plant.conditions = replace(usual, **conditions)
    return usual


# Each mishap and each request once. `make test-slow` has more pairs, and with the learner.
@pytest.mark.parametrize("turn", range(len(mishaps.MISHAPS)))
def test_no_mishap_breaks_a_rule(joint, turn):
    asked = mishaps.REQUESTS[turn % len(mishaps.REQUESTS)]
    assert mishaps.broken_rules(joint(), mishaps.MISHAPS[turn], asked, turn, seconds=7) == []


@slow
@pytest.mark.parametrize("what", ["late commands", "brake", "power cut", "foam"])
@pytest.mark.parametrize("asked", mishaps.REQUESTS)
def test_no_request_during_a_mishap_breaks_a_rule(joint, what, asked):
    assert mishaps.broken_rules(joint(), what, asked, 100) == []


@slow
def test_a_joint_is_back_at_work_after_each_of_four_mishaps():
    assert [episode[1:] for episode in mishaps.episodes(0)] == [([], True)] * 4


@pytest.mark.parametrize(
    ("what", "switch", "rule"),
    [("late commands", "detect_chatter", "full torque"), ("brake", "detect_no_response", "full")],
)
def test_the_rules_do_break_without_the_envelope(joint, what, switch, rule):
    loop = joint({"supervisor.detect_no_response": False, f"supervisor.{switch}": False})
    assert any(rule in broken for broken in mishaps.broken_rules(loop, what, "far step", 0, 7))


def test_an_unproven_design_is_dropped_when_the_robot_turns_out_not_to_answer():
    loop = mishaps.learned(0, 10, {"lags": 1, "delay": 0})
    controller = loop.controller
    usual = change(loop, late=3)
    assert loop.run(5, until=lambda: controller.version == 0)
    loop.plant.conditions = usual
    assert loop.run(15, until=lambda: controller.mode == "probation")
    unproven = controller.version
    change(loop, strength=0.0)
    assert loop.run(3, until=lambda: controller.mode == "holding")
    assert controller.version == 0
    loop.plant.conditions = usual
    assert loop.run(20, until=lambda: controller.version)
    assert controller.version > unproven and controller.certified


def test_swings_under_late_commands_end_on_the_first_law(joint):
    loop = joint()
    change(loop, late=3)
    loop.controller.set_setpoint([0.1, 0.0])
    assert loop.run(2.5, until=lambda: loop.controller.version == 0)
    assert not loop.controller.certified
    assert np.abs(trace(loop, 6, command)[0, -100:]).max() < 1


def test_an_exported_design_is_weakened_before_the_robot_goes_limp(joint):
    loop = joint(frozen=True)
    K = loop.controller.law.gain.K
    change(loop, late=2, inertia=0.05)
    loop.controller.set_setpoint([0.3, 0.0])
    loop.run(8)
    assert loop.controller.driving and not loop.controller.certified
    np.testing.assert_allclose(loop.controller.status()["K"], K / 3)
    assert (loop.plant.angle, loop.plant.speed) == pytest.approx((0.3, 0.0), abs=0.03)


def test_the_unexcited_data_of_a_frozen_robot_raise_no_warning(exported):
    settings, text, conditions = exported
    plant = mishaps.Joint(conditions, np.random.default_rng(1))
    loop = Loop(frozen_settings(settings, text), plant)
    loop.run(5)
    assert loop.controller.certified and not loop.learner.result.certified
    assert loop.learner.health().level == Level.OK


def test_the_last_rung_is_safe_input_until_enable(joint):
    loop = joint()
    change(loop, late=5, inertia=0.006, damping=0.02)
    assert loop.run(15, until=lambda: loop.controller.mode == "disabled")
    assert loop.controller.version == 0
    assert not trace(loop, 2, command)[0, 1:].any()


@pytest.mark.parametrize("rate", [2.5, 3.5, 4.5])
def test_short_presses_add_up_though_the_joint_moves_freely_between_them(joint, rate):
    loop = joint()
    change(loop, outside=lambda _, angle, speed: -(40 * (angle - 0.1) + speed) * (angle < 0.1))
    start, at_limit = loop.plant.time, []
    for _ in range(round(10 / T)):
        phase = rate * (loop.plant.time - start)
        loop.controller.set_setpoint([0.35 * np.sin(phase), 0.35 * rate * np.cos(phase)])
        loop.step()
        at_limit.append(abs(command(loop)) >= mishaps.TORQUE)
    assert 0 < np.mean(at_limit) < 0.3


def test_steps_back_and_forth_are_no_swings(joint):
    loop = joint()
    for turn in range(12):
        loop.controller.set_setpoint([0.3 * (-1) ** turn, 0.0])
        assert trace(loop, 0.7, lambda loop: loop.controller.certified).all()


@pytest.mark.parametrize("frozen", [False, True])
def test_a_braked_joint_is_pulled_gently_and_sets_off_gently(joint, frozen):
    loop = joint(frozen=frozen)
    usual = change(loop, friction=np.inf)
    loop.controller.set_setpoint([0.4, 0.0])
    assert np.abs(trace(loop, 6, command)[0, 100:]).max() < 0.5 * mishaps.TORQUE
    assert not loop.controller.certified
    loop.plant.conditions = usual
    assert np.abs(trace(loop, 1, speed)).max() < 0.7
    loop.run(5)
    assert loop.controller.certified and loop.plant.angle == pytest.approx(0.4, abs=0.12)


def test_a_trajectory_ends_where_the_robot_stopped_following(joint):
    loop = joint(frozen=True)
    loop.controller.follow(["elbow"], [4.0], [[0.45]])
    loop.run(1)
    usual, stopped = change(loop, friction=np.inf, strength=0.0), loop.plant.angle
    loop.run(5)
    loop.plant.conditions = usual
    loop.run(4)
    assert loop.plant.angle == pytest.approx(stopped, abs=0.06)
    assert loop.controller.certified


def test_a_trajectory_for_a_robot_that_is_braked_already_ends_too(joint):
    loop = joint()
    usual = change(loop, friction=np.inf)
    assert loop.run(4, until=lambda: loop.controller.mode == "holding")
    loop.controller.follow(["elbow"], [4.0], [[0.45]])
    loop.run(5)
    loop.plant.conditions = usual
    assert abs(loop.controller.status()["setpoint"][0] - loop.plant.angle) < 0.05


def test_nothing_is_learned_from_a_joint_that_presses_on_an_obstacle():
    loop = mishaps.learned(0, 27, QUICK)
    loop.learner = None
    change(loop, outside=lambda _, angle, speed: -(40 * angle + speed) * (angle > 0))
    loop.controller.set_setpoint([0.4, 0.0])
    loop.run(0.6)
    samples = loop.collector.samples
    assert samples > 1000
    loop.run(5)
    assert loop.collector.samples == samples


def test_a_blocked_arm_still_holds_its_weight():
    robot = pytest.importorskip("ddcontrol_ros.sim.robot").Robot("arm")
    loop = Loop(robot.settings.updated({"synthesis.period": 4.0}), robot)
    loop.run(11)
    pose = robot.state[:3]
    robot.brake()
    loop.controller.set_setpoint([0.5, 0.0, 0.7, 0, 0, 0])
    loop.run(5)
    assert loop.controller.mode == "holding" and (np.abs(loop.u) < [10, 20, 10]).all()
    loop.controller.set_setpoint([*pose, 0, 0, 0])
    robot.release_brakes()
    assert np.abs(trace(loop, 2, lambda _: robot.state[:3] - pose)).max() < 0.05


@pytest.mark.parametrize("excited", [0.0, 0.1])
def test_swapped_cables_latch_at_the_first_fall(excited):
    A = np.kron([[1, T], [-20 * T, 1 - 3 * T]], np.eye(2))
    plant = LinearPlant(A, np.kron([[0], [20 * T]], [[0, 1], [1, 0]]), T, noise=1e-4)
    config = {
        "states": [f"/j:{kind}[{name}]" for kind in ("position", "velocity") for name in "ab"],
        "inputs": ["/u:data[0]", "/u:data[1]"],
        "initial_gain": np.kron([-3, -0.2], np.eye(2)),
        "state_min": [-0.5, -0.5, -9, -9],
        "state_max": [0.5, 0.5, 9, 9],
        "excitation.amplitude": excited,
    }
    limits = {"sample_time": T, "input_min": -1, "input_max": 1, "safe_input": 0}
    loop = Loop(Settings.from_dict(config | limits), plant)
    loop.collector = None
    loop.run(12)
    assert (loop.controller.mode, loop.controller.counters["falls"]) == ("disabled", 1)


@pytest.mark.parametrize("frozen", [False, True])
def test_a_design_that_held_the_robot_outside_does_not_start_again_as_certified(joint, frozen):
    unwatched = {"supervisor.detect_change": False, "supervisor.detect_no_response": False}
    loop = joint(unwatched, frozen)
    usual = loop.plant.conditions
    change(loop, strength=-1.0, gravity=3.0)
    assert loop.run(10, until=lambda: loop.controller.mode == "disabled")
    loop.plant.conditions, loop.plant.angle, loop.plant.speed = usual, 0.0, 0.0
    loop.run(2)
    loop.controller.enable(True)
    loop.run(1)
    assert loop.controller.driving and not loop.controller.certified
    assert (loop.controller.law.gain.design is None) != frozen


class Oven:
    """20 J/K, losing 0.12 W/K to a room at 20 °C, with a sensor that lags by 4 s."""

    fallen = False

    def __init__(self, watts, celsius, period):
        self.watts, self.period, self.inside = watts, period, True
        self.block = self.sensor = celsius
        self.time, self.sent, self.random = 0.0, deque([0.0]), np.random.default_rng(0)

    def measure(self):
        return self.random.normal([self.sensor], 0.04)

    def step(self, u):
        self.sent.append(u[0])
        around = (self.block - self.sensor) / 4 if self.inside else (20 - self.sensor) / 15
        self.sensor += self.period * around
        loss = 0.12 * (self.block - 20)
        self.block += self.period * (self.watts * self.sent.popleft() - loss) / 20
        self.time += self.period


def oven(watts=50.0, celsius=20.0, period=0.25, **changes):
    config = {
        "sample_time": period,
        "states": ["/temperature:data"],
        "inputs": ["/duty:data[0]"],
        "input_min": 0,
        "input_max": 1,
        "safe_input": 0,
        "state_min": 0,
        "state_max": 250,
        "setpoint": 180,
        "integral": [0],
        "initial_gain": [-0.06, -0.001 * period],
    }
    loop = Loop(Settings.from_dict(config | changes), Oven(watts, celsius, period))
    loop.collector = loop.learner = None
    return loop


def block(loop):
    return loop.plant.block


def test_a_cold_oven_gets_full_power_for_as_long_as_it_makes_progress():
    loop = oven()
    duty, celsius = trace(loop, 400, command, block)
    assert (duty[:200] == 1).all() and celsius[-1] == pytest.approx(180, abs=1)
    assert loop.controller.counters["trips"] == 0


@pytest.mark.parametrize("watts", [40.0, 70.0])
def test_an_oven_whose_sensor_falls_out_is_switched_off(watts):
    loop = oven(watts, 180.0, initial_input=0.12 * 160 / watts)
    loop.run(30)
    loop.plant.inside = False
    assert trace(loop, 200, block).max() < 230
    assert loop.controller.mode == "disabled"


def oven_whose_reading_has_dropped():
    loop = oven(70.0, 180.0, initial_input=0.2)
    loop.run(300)
    loop.plant.inside, loop.plant.sensor = False, 120.0
    loop.run(1)
    loop.plant.sensor = 20.0
    return loop


def test_an_oven_whose_reading_drops_at_once_gets_no_more_than_it_had():
    loop = oven_whose_reading_has_dropped()
    celsius = trace(loop, 900, block)[0]
    assert celsius.max() < 230 and celsius[-1] < 190


def test_an_oven_that_is_bounded_can_still_be_switched_off_by_its_law():
    loop = oven_whose_reading_has_dropped()
    assert 0.1 < trace(loop, 60, command)[0, -1] < 0.4
    loop.plant.inside, loop.plant.block = True, 245.0
    assert not trace(loop, 15, command)[0, -15:].any()


WHEEL_LAWS = {
    "an integrator": {"integral": [0], "initial_gain": [-0.1, -0.01]},
    "its own past command": {"lags": 2, "initial_gain": [-0.1, 0.09, 1.0]},
    "more than that": {"lags": 2, "initial_gain": [-0.1, 0.08, 1.005]},
}


@pytest.mark.parametrize("spinning", [0.0, 8.0])
@pytest.mark.parametrize("adds_up", WHEEL_LAWS)
def test_a_blocked_wheel_is_not_driven_flat_out_and_goes_on_when_freed(adds_up, spinning):
    signals = {"sample_time": T, "states": ["/speed:data"], "inputs": ["/duty:data[0]"]}
    law = WHEEL_LAWS[adds_up] | {"setpoint": spinning}
    plant = LinearPlant(0.9, 2.0, T, sensor_noise=0.04)
    loop = Loop(Settings.from_dict(signals | law | {"input_min": -1, "input_max": 1}), plant)
    loop.collector = loop.learner = None
    loop.run(15)
    free = plant.A, plant.B
    plant.A, plant.B = 0 * plant.A, 0 * plant.B
    loop.controller.set_setpoint([8.0])
    assert trace(loop, 8, command)[0, 100:].max() < 0.8
    plant.A, plant.B = free
    (turning,) = trace(loop, 6, lambda _: plant.state[0])
    assert turning.max() < 12 and turning[-1] == pytest.approx(8, abs=0.2)


@pytest.mark.parametrize(("watts", "setpoint", "ends"), [(12.0, 180, 100), (50.0, 5, 20)])
def test_a_setpoint_beyond_what_the_limit_can_reach_is_a_warning(watts, setpoint, ends):
    loop = oven(watts, 110.0, 1.0, setpoint=setpoint)
    loop.run(1200)
    assert loop.controller.driving and loop.plant.block == pytest.approx(ends, abs=10)
    assert any("limit" in text for text in loop.controller.status()["warnings"])


def test_a_feedforward_from_inside_a_dead_band_is_not_trusted_far_outside_it():
    class Wheel(LinearPlant):
        def step(self, u):
            super().step(u - np.clip(u, -0.15, 0.15))

    signals = {"sample_time": T, "states": ["/speed:data"], "inputs": ["/duty:data[0]"]}
    config = {"input_min": -1, "input_max": 1, "integral": [0], "excitation.amplitude": 0.19}
    config |= {"objective.q": 1, "objective.r": 100, "synthesis.period": 5}
    plant = Wheel(0.9, 2.0, T, noise=0.02, sensor_noise=0.04)
    loop = Loop(Settings.from_dict(signals | config), plant)
    loop.run(21)
    assert json.loads(loop.designs[-1][1])["plants"]["centre"][0][1] < 0.5, "a fourth of the truth"
    loop.controller.set_setpoint([3.0])
    (turning,) = trace(loop, 20, lambda _: plant.state[0])
    assert turning.max() < 7 and turning[-100:].mean() == pytest.approx(3, abs=0.3)


def test_a_feedforward_that_was_learned_against_an_obstacle_does_not_lift_the_bound(joint):
    loop = joint()
    settings, law = loop.settings, loop.controller.law
    limit = settings.vector("input_max")
    pressing = replace(law, bias=law.bias + limit - law.holding)
    stiffness = Stiffness.of(law.gain, settings, named_joints(settings.states))
    watch, x = LimitWatch(settings), law.setpoint - [0.01, 0.0]
    for _ in range(round(3 / T)):
        watch.step(x, 1.1 * limit, pressing, law.setpoint, stiffness)
    assert watch.bounds.values[1] < 0.5 * limit


@pytest.mark.slow
def test_a_balancer_that_sways_on_a_weak_motor_keeps_the_gain_that_holds_it_up(monkeypatch):
    pytest.importorskip("mujoco")
    from benchmarks import closed_loop

    monkeypatch.setattr(closed_loop, "hardware", True)
    loop, robot = closed_loop.settled("cartpole", 7, 60)
    falls = len(loop.falls)
    robot.change(strength=0.4)
    loop.run(25)
    assert len(loop.falls) == falls and not loop.controller.law.gain.weakened
