"""Friction, encoders, lag, lateness and lab mishaps, each against physics worked out on paper."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg

pytest.importorskip("mujoco")

from ddcontrol_ros.data.structure import ArxStructure
from ddcontrol_ros.demo.plan import make_plan
from ddcontrol_ros.errors import InputError
from ddcontrol_ros.settings import Settings, read_parameters
from ddcontrol_ros.sim.catalog import ROBOTS, config_path
from ddcontrol_ros.sim.hardware import Hardware
from ddcontrol_ros.sim.options import read_options
from ddcontrol_ros.sim.robot import Robot

MASS = 2.0
T = 0.02
SLED = f"""<mujoco><option timestep="0.0005"/><worldbody><body>
  <joint name="rail" type="slide" axis="1 0 0"/><geom size="0.1" mass="{MASS}"/>
</body></worldbody><actuator><motor joint="rail" ctrlrange="-10 10"/></actuator></mujoco>"""
SLED_SETTINGS = {
    "sample_time": T,
    "states": ["/j:position[rail]", "/j:velocity[rail]"],
    "inputs": ["/u:data[0]"],
}


@pytest.fixture
def sled(tmp_path):
    """Makes a mass on a level rail, pushed by a force."""
    path = tmp_path / "sled.xml"
    path.write_text(SLED)

    def make(sensors="perfect", delay=0, **effects):
        settings = Settings.from_dict(SLED_SETTINGS)
        return Robot(path, 0, sensors, settings, hardware=Hardware(**effects), delay=delay)

    return make


def quiet(name, hardware=False, **faults):
    return Robot(name, sensors="perfect", hardware=hardware, disturbance=0, scatter=0, **faults)


def drive(robot, u, seconds):
    for _ in range(round(seconds / robot.sample_time)):
        robot.step(u)
    return robot.state


@pytest.mark.parametrize("force", [2.9, -2.9])
def test_friction_sticks_below_its_level(sled, force):
    assert abs(drive(sled(friction=3), [force], 5)[0]) < 1e-6


@pytest.mark.parametrize("sign", [1, -1])
def test_friction_takes_its_level_off_a_larger_force_and_then_stops_the_mass(sled, sign):
    robot = sled(friction=3)
    position, speed = drive(robot, [sign * 5], 1)
    assert speed == pytest.approx(sign * (5 - 3) / MASS)
    end = drive(robot, [0], 2)
    assert end[0] - position == pytest.approx(sign * MASS * speed**2 / (2 * 3), rel=2e-3)
    assert abs(end[1]) < 1e-9


def test_each_joint_of_the_arm_sticks_up_to_its_own_friction():
    gravity = quiet("arm").linearise().input
    friction = np.array([0.5, 0.8, 0.4])
    for joint, share in np.ndindex(3, 2):
        robot = quiet("arm", Hardware(friction=friction))
        start = robot.state
        extra = (0.9, 1.1)[share] * friction * np.eye(3)[joint]
        moved = np.abs(drive(robot, gravity + extra, 0.5) - start)[:3] > 1e-4
        assert moved.tolist() == [share == 1 and i == joint for i in range(3)]


@pytest.mark.parametrize(
    ("lag", "lateness", "delay"), [(0.03, 0, 0), (0, 0.37, 0), (0, 1, 0), (0.007, 0.61, 2)]
)
def test_a_step_acts_late_and_rises_with_the_lag(sled, lag, lateness, delay):
    robot = sled(motor_lag=lag, lateness=lateness, delay=delay)
    speeds = [drive(robot, [4], T)[1] for _ in range(8)]
    acted = (T * (np.arange(1, 9) - lateness - delay)).clip(min=0)
    missing = lag * (1 - np.exp(-acted / lag)) if lag else 0
    np.testing.assert_allclose(speeds, 4 / MASS * (acted - missing), atol=1e-9)


def test_a_motor_lags_behind_the_clipped_command(sled):
    beyond = drive(sled(motor_lag=0.05), [1000], 0.1)
    np.testing.assert_array_equal(beyond, drive(sled(motor_lag=0.05), [10], 0.1))


def test_an_encoder_reads_the_nearest_count_and_differences_it(sled):
    robot = sled("cheap", encoder_step=0.001)
    before = 0.0
    for k in range(40):
        robot.step([np.cos(k / 5)])
        position, velocity = robot.measure()
        assert position == pytest.approx(round(robot.state[0], 3))
        assert velocity == pytest.approx((position - before) / T)
        before = position
    assert before > 0.005


def test_the_velocity_filter_has_its_time_constant_and_restarts_at_a_reset(sled):
    robot = sled(encoder_step=1e-9, velocity_filter=0.05)
    robot.data.qvel[0] = 0.3
    for k in range(1, 10):
        robot.step([0])
        assert robot.measure()[1] == pytest.approx(0.3 * (1 - np.exp(-k * T / 0.05)), abs=1e-6)
    robot.reset()
    robot.step([0])
    assert not robot.measure().any()


def test_the_truth_has_the_poles_of_a_mass_behind_a_lag_and_a_filter(sled):
    lag, late, smooth, kp, kd = 0.015, 0.4, 0.03, 60.0, 12.0
    rates = np.array([[0, 1, 0, 0], [0, 0, 1 / MASS, 0], [0, 0, -1 / lag, 1 / lag], [0, 0, 0, 0]])
    first = scipy.linalg.expm(rates * late * T)[:3]
    second = scipy.linalg.expm(rates * (1 - late) * T)[:3]
    # The state is position, velocity, force, the previous command and the filtered velocity.
    u = np.array([-kp, 0, 0, 0, -kd])
    body = second @ np.vstack([np.pad(first, ((0, 0), (0, 1))), u])
    keep = np.exp(-T / smooth)
    filtered = keep * np.eye(5)[4] + (1 - keep) * (body[0] - np.eye(5)[0]) / T
    expected = np.poly(np.vstack([body, u, filtered]))
    robot = sled(
        friction=1, encoder_step=1e-3, velocity_filter=smooth, motor_lag=lag, lateness=late
    )
    np.testing.assert_allclose(
        np.poly(robot.linearise().closed_loop([[-kp, -kd]])), expected, atol=1e-3
    )


def test_the_truth_rejects_a_gain_that_only_the_ideal_robot_bears(sled):
    K = np.array([[-600.0, -60.0]])
    effects = {"encoder_step": 1e-12, "velocity_filter": 0.03, "motor_lag": 0.02, "lateness": 0.5}
    assert sled().linearise().radius(K) < 1
    robot = sled(**effects)
    robot.data.qvel[0] = 1e-8
    sizes = []
    for _ in range(120):
        robot.step(K @ robot.measure())
        sizes.append(abs(robot.state[0]))
    growth = (max(sizes[100:]) / max(sizes[20:40])) ** (1 / 80)
    assert growth > 1.02
    assert robot.linearise().radius(K) == pytest.approx(growth, abs=0.01)


@pytest.mark.parametrize("name", ROBOTS)
def test_the_truth_predicts_the_readings_of_each_preset_while_it_slides(name):
    robot = quiet(name, Hardware(preset=True, friction=0, encoder_step=1e-13), delay=0)
    truth = quiet(name, True).linearise()
    random = np.random.default_rng(0)
    robot.data.ctrl[:] = truth.input
    robot.drive.restart(robot.data)
    z = np.zeros(len(truth.A))
    size = 0.01 * robot.settings.vector("excitation.amplitude")
    for _ in range(8):
        u = size * random.standard_normal(len(size))
        robot.step(truth.input + u)
        z = truth.A @ z + truth.B @ u
    for C, x in ((truth.C, robot.measure()), (truth.C_true, robot.state)):
        assert np.linalg.norm(x - truth.state - C @ z) < 0.02 * np.linalg.norm(x - truth.state)


def test_the_cost_of_a_gain_with_lags_and_delay_is_what_the_hardware_pays():
    Q, R, kick = np.array([25, 100, 1, 1]), 0.04, 1e-3
    memory = ArxStructure(4, 1, lags=2, delay=1)
    plain = quiet("cartpole").linearise().optimal_gain(Q, 1.0)[0]
    K = np.concatenate([1.3 * plain, -0.3 * plain, [-0.1, -0.05]])[None]
    robot = quiet("cartpole", Hardware(preset=True, friction=0, encoder_step=1e-13), delay=1)
    paid = 0.0
    for start in kick * np.eye(4)[2:]:  # no force makes a position jump
        robot.reset()
        robot.data.qpos = start[:2]
        robot.data.qvel = start[2:]
        robot.encoders.restart(start)
        true = start
        xi = np.concatenate([start[:2], np.zeros(8)])
        for _ in range(600):
            u = K @ xi
            paid += Q @ true**2 + R * u @ u
            robot.step(u)
            true = robot.state
            xi = np.concatenate([robot.measure(), xi[:4], u, xi[8:9]])
    truth = quiet("cartpole", True, delay=1).linearise()
    assert truth.cost(K, Q, R, memory) == pytest.approx(paid / kick**2, rel=1e-3)
    ideal = replace(quiet("cartpole", delay=1).linearise(), kicked=truth.kicked)
    assert ideal.optimal_cost(Q, R) < truth.optimal_cost(Q, R)
    assert truth.cost_ratio(K, Q, R, memory) > 1


def test_a_whole_sample_of_lateness_has_the_optimum_of_a_delay_of_one():
    late = quiet("cartpole", Hardware(lateness=1)).linearise()
    delayed = quiet("cartpole", delay=1).linearise()
    assert late.optimal_cost(1, 1) == pytest.approx(delayed.optimal_cost(1, 1))


@pytest.mark.parametrize("name", ["arm", "quadrotor"])
def test_a_starting_gain_holds_its_robot_with_the_preset(name):
    robot = quiet(name, True)
    K = np.reshape(robot.settings.initial_gain, (robot.settings.m, -1))
    assert robot.linearise().radius(K) < 1


def test_effects_of_size_zero_change_no_bit():
    def run(hardware):
        robot = Robot("furuta", 1, hardware=hardware)
        return [(robot.step([0.01]), robot.measure().tolist()) for _ in range(20)]

    assert run(False) == run(Hardware(0, 0, 0, 0, 0, preset=True)) != run(True)


def test_the_rotary_pendulum_has_the_textbook_linearisation():
    rod, length, reach = 0.1, 0.32, 0.2
    arm = 0.002 + 0.2 * ((0.2**2 + 0.032**2) / 12 + 0.06**2) + 0.05 * 0.1575**2
    coupling = rod * reach * length / 2
    mass = [[arm + rod * reach**2, coupling], [coupling, rod * length**2 / 3]]
    forces = [[0, 0, -0.003, 0, 1], [0, rod * 9.81 * length / 2, 0, -0.0001, 0]]
    rates = np.vstack([np.eye(2, 5, 2), np.linalg.solve(mass, forces), np.zeros(5)])
    truth = quiet("furuta").linearise()
    expected = scipy.linalg.expm(0.01 * rates)
    np.testing.assert_allclose(np.hstack([truth.A, truth.B])[2:], expected[2:4], 0.01, 1e-3)


def test_without_power_a_quadrotor_falls_freely_and_with_it_stops_gaining_speed():
    robot = quiet("quadrotor", strength=0.5)
    hover = [2 * 1.2 * 9.81 / 4] * 4
    robot.cut_power()
    robot.change(disturbance=0)
    assert drive(robot, hover, 0.2)[8] == pytest.approx(-9.81 * 0.2, rel=1e-3)
    robot.restore_power()
    assert drive(robot, hover, 0.1)[8] == pytest.approx(-9.81 * 0.2, rel=1e-3)


def test_brakes_lock_a_moving_arm_against_full_torque_until_released():
    robot = quiet("arm", True)
    locked = drive(robot, [5, 0, 0], 0.1)[:3]
    robot.brake()
    assert drive(robot, [20, 40, -20], 1).tolist() == [*locked, 0, 0, 0]
    robot.release_brakes("elbow")
    assert (drive(robot, [20, 40, -20], 0.1)[:3] != locked).tolist() == [False, False, True]


def test_on_a_braked_cart_the_pole_falls_as_on_a_fixed_pivot():
    robot = quiet("cartpole")
    robot.brake("cart")
    robot.reset()
    robot.data.qpos[1] = 1e-3
    rate = np.sqrt((0.2 * 0.4 + 0.05 * 0.8) * 9.81 / (0.2 * 0.8**2 / 3 + 0.05 * 0.8**2))
    assert drive(robot, [20], 0.5)[1] == pytest.approx(1e-3 * np.cosh(0.5 * rate), rel=0.03)


def test_a_hand_is_a_spring_and_a_damper(sled):
    robot = sled()
    robot.hold("rail", place=0.1, stiffness=50, damping=4)
    rest = 0.1 + 3 / 50
    rates = np.array([[0, 1], [-50 / MASS, -4 / MASS]])
    expected = [rest, 0] + scipy.linalg.expm(0.8 * rates) @ [-rest, 0]
    np.testing.assert_allclose(drive(robot, [3], 0.8), expected, atol=2e-3)
    robot.let_go()
    speed = robot.state[1]
    assert drive(robot, [0], 0.5)[1] == pytest.approx(speed)


def test_the_default_hand_holds_a_joint_where_it_is(sled):
    robot = sled()
    place = drive(robot, [5], 0.2)[0]
    robot.hold("rail")
    assert drive(robot, [9], 1)[0] == pytest.approx(place + 9 / (MASS * 30**2))


def test_mishaps_leave_the_truth_alone_and_no_trace_once_released():
    robot, twin = Robot("arm", hardware=True), Robot("arm", hardware=True)
    robot.cut_power()
    robot.brake("waist")
    robot.hold("elbow", 0.3)
    np.testing.assert_array_equal(robot.linearise().A, twin.linearise().A)
    robot.restore_power()
    robot.release_brakes()
    robot.let_go("elbow")
    np.testing.assert_array_equal(drive(robot, [1, 2, 3], 0.2), drive(twin, [1, 2, 3], 0.2))


def test_a_parameter_wins_over_the_preset():
    given = {"robot": "arm", "hardware": True, "friction": [1, 2, 3], "motor_lag": 0}
    options, faults = read_options({f"simulator.{name}": value for name, value in given.items()})
    hardware = options.build(None, faults).hardware
    assert (hardware.friction, hardware.motor_lag, hardware.lateness) == ((1, 2, 3), 0, 0.5)


@pytest.mark.parametrize(
    ("name", "wander"),
    [("arm", (0.2, 0.2, 0.2, 0, 0, 0)), ("cartpole", (0.1, 0, 0, 0)), ("flexible_joint", ())],
)
def test_the_hardware_demo_gets_the_settings_for_real_joints(name, wander, tmp_path):
    plan = make_plan(name, None, tmp_path, {"duration": 1.0, "hardware": True})
    sent = Settings.from_dict(plan.parameters)
    assert (sent.lags, sent.delay, sent.feedforward) == ("auto", "auto", "learned")
    assert sent.excitation_wander == wander
    assert plan.parameters["simulator.hardware"]


def test_the_hardware_demo_keeps_what_a_users_config_sets(tmp_path):
    config = tmp_path / "mine.yaml"
    mine = Settings.from_file(config_path("cartpole")).updated(
        {"lags": 3, "state_max": [0.15, 0.3, 9, 9]}
    )
    config.write_text(mine.to_yaml())
    settings = make_plan("cartpole", config, tmp_path, {"duration": 1.0, "hardware": True}).settings
    assert (settings.lags, settings.delay) == (3, "auto")
    assert settings.excitation_wander == (0.05, 0, 0, 0)


@pytest.mark.parametrize("name", ROBOTS)
def test_each_shipped_config_states_its_safe_input(name):
    assert "safe_input" in read_parameters(config_path(name))


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda sled: sled(preset=True), "no hardware preset"),
        (lambda sled: sled(friction=[1, 2]), r"one for each joint \(rail\), got 2"),
        (lambda sled: sled(encoder_step=-1), "encoder_step must be at least 0"),
        (lambda sled: sled(lateness=1.5), "`delay` adds whole samples"),
        (lambda sled: sled().brake("leg"), "no joint 'leg'; the joints are rail"),
        (lambda sled: sled().hold("rail", stiffness=1e9), "stiffness of at most 8e"),
        (lambda _: Robot("quadrotor").brake(), "no hinge or slide joint"),
        (lambda _: Robot(hardware="yes"), "True, False or a Hardware"),
        (lambda _: read_options({"simulator.motor_lag": "slow"}), "simulator.motor_lag must be"),
    ],
)
def test_bad_input_is_refused_with_its_cause(sled, act, message):
    with pytest.raises(InputError, match=message):
        act(sled)


def test_the_cost_is_the_same_whether_a_gain_reads_speeds_or_differences_of_counts():
    robot = Robot("cartpole", hardware=Hardware(encoder_step=1e-4))
    truth = robot.linearise()
    weights = robot.settings.objective_q, robot.settings.objective_r
    K = Robot("cartpole").linearise().optimal_gain(*weights)
    on_speeds = K[:, 2:] / robot.sample_time
    on_counts = np.hstack([K[:, :2] + on_speeds, [[0, 0]], -on_speeds, [[0, 0, 0]]])
    cost = truth.cost(on_counts, *weights, ArxStructure(4, 1, lags=2))
    assert cost == pytest.approx(truth.cost(K, *weights), rel=1e-6)
