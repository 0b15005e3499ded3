"""The simulated robots against closed forms, and their faults against what they promise."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

pytest.importorskip("mujoco")

from ddcontrol_ros.data.structure import ArxStructure
from ddcontrol_ros.errors import InputError
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.catalog import ROBOTS
from ddcontrol_ros.sim.faults import Faults
from ddcontrol_ros.sim.hardware import Hardware
from ddcontrol_ros.sim.options import Options, parameter_rows, read_options
from ddcontrol_ros.sim.robot import Robot

PENDULUM = """<robot name="pendulum">
  <link name="world"/>
  <link name="rod"><inertial><origin xyz="0 0 -0.5"/><mass value="2"/>
    <inertia ixx="0.1" iyy="0.1" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <link name="wheel"><inertial><mass value="1e-6"/>
    <inertia ixx="1e-7" iyy="1e-7" izz="1e-7" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <joint name="hinge" type="continuous">
    <parent link="world"/><child link="rod"/><axis xyz="0 1 0"/></joint>
  <joint name="7" type="continuous">
    <parent link="rod"/><child link="wheel"/><axis xyz="0 0 1"/></joint>
</robot>"""


def quiet(name="cartpole", **faults):
    return Robot(name, sensors="perfect", disturbance=0, scatter=0, **faults)


def readings(robot, count):
    return [robot.measure() for _ in range(count)]


def settings_of(*paths, inputs=1):
    return Settings.from_dict(
        {
            "sample_time": 0.01,
            "states": [f"/joint_states:{path}" for path in paths],
            "inputs": [f"/u:data[{i}]" for i in range(inputs)],
        }
    )


def test_the_cart_pole_has_the_textbook_linearisation():
    moment, inertia = 0.2 * 0.4 + 0.05 * 0.8, 0.2 * 0.8**2 / 3 + 0.05 * 0.8**2
    mass = np.array([[1.25, moment], [moment, inertia]])
    forces = [[0, 0, -0.3, 0, 1], [0, moment * 9.81, 0, -0.001, 0]]
    rates = np.vstack([np.eye(2, 5, 2), np.linalg.solve(mass, forces), np.zeros(5)])
    truth = quiet().linearise()
    expected = scipy.linalg.expm(0.02 * rates)[:4]
    np.testing.assert_allclose(np.hstack([truth.A, truth.B]), expected, rtol=0.02, atol=4e-4)


@pytest.mark.parametrize("name", ROBOTS)
def test_the_linearisation_predicts_small_motions(name):
    robot, random = quiet(name), np.random.default_rng(0)
    truth = robot.linearise()
    z, size = np.zeros(len(truth.A)), 0.02 * robot.settings.vector("excitation.amplitude")
    for _ in range(8):
        u = size * random.standard_normal(len(size))
        robot.step(truth.input + u)
        z = truth.A @ z + truth.B @ u
    moved = robot.state - truth.state
    assert np.linalg.norm(moved - truth.C @ z) < 0.02 * np.linalg.norm(moved)


def test_a_quadrotor_hovers_on_its_weight_and_payload():
    np.testing.assert_allclose(quiet("quadrotor", payload=0.4).linearise().input, 1.6 * 9.81 / 4)


def test_a_payload_adds_its_moment_to_the_torques_that_hold_the_arm():
    forearm, upper_arm = 0.355 * np.sin(1.7), 0.4 * np.sin(0.5)
    extra = quiet("arm", payload=0.5).linearise().input - quiet("arm").linearise().input
    np.testing.assert_allclose(
        extra, -0.5 * 9.81 * np.array([0, upper_arm + forearm, forearm]), atol=1e-5
    )


def test_a_weak_motor_scales_the_input_matrix():
    weak, sound = quiet(strength=0.4).linearise(), quiet().linearise()
    np.testing.assert_allclose(weak.B, 0.4 * sound.B, rtol=1e-6)


def test_an_offset_adds_to_the_command():
    biased, sound = quiet(offset=-0.5), quiet()
    biased.step([2.0])
    sound.step([1.5])
    np.testing.assert_array_equal(biased.state, sound.state)
    assert biased.linearise().input == pytest.approx(0.5)


def test_resets_land_all_over_the_scatter():
    robot, starts = Robot(), []
    for _ in range(300):
        robot.reset()
        starts.append(robot.state)
    np.testing.assert_allclose(np.abs(starts).max(axis=0), [0.3, 0.02, 0, 0], rtol=0.03)


def test_a_push_gives_its_momentum_and_then_ends():
    robot = quiet("quadrotor")
    robot.push([0, 0, 0.6])
    for _ in range(10):
        robot.step([1.2 * 9.81 / 4] * 4)
    assert robot.state[8] == pytest.approx(0.5, rel=1e-3)


def test_a_delayed_command_acts_that_many_samples_late():
    late, prompt = quiet(delay=3), quiet()
    for _ in range(3):
        late.step([1.0])
    assert not late.state.any()
    late.step([0.0])
    prompt.step([1.0])
    np.testing.assert_array_equal(late.state, prompt.state)


@pytest.mark.parametrize(("grade", "factor"), [("good", 1), ("cheap", 10)])
def test_sensor_noise_has_its_stated_size(grade, factor):
    spread = np.std(readings(Robot(sensors=grade), 4000), axis=0)
    np.testing.assert_allclose(spread, factor * np.array([1e-4, 2e-4, 2e-3, 4e-3]), rtol=0.06)


def test_readings_are_lost_spoilt_and_wild_in_their_shares():
    got = readings(Robot(lost=0.1, spoilt=0.2, glitches=0.3), 4000)
    arrived = np.array([x for x in got if x is not None])
    whole = arrived[np.isfinite(arrived).all(axis=1)]
    wild = (np.abs(whole).max(axis=1) > 0.05).sum()
    counts = [len(got) - len(arrived), len(arrived) - len(whole), wild]
    np.testing.assert_allclose(np.array(counts) / 4000, [0.1, 0.2, 0.3], atol=0.03)


def test_a_seed_fixes_the_run():
    def run(seed):
        robot = Robot(seed=seed)
        for _ in range(20):
            robot.step(-robot.measure()[:1])
        return robot.state.tolist()

    assert run(1) == run(1) != run(2)


def test_a_reset_counts_only_falls_and_leaves_a_gap():
    robot = quiet()
    robot.reset()
    assert (robot.falls, robot.time) == (0, pytest.approx(0.2))
    while not robot.fallen:
        robot.step([3.0])
    assert robot.state[1] < -0.3
    robot.reset()
    assert robot.falls == 1
    assert not robot.state.any()


def test_the_cost_of_a_gain_with_memory_is_what_the_robot_pays():
    robot, memory, Q, R = quiet(delay=2), ArxStructure(4, 1, delay=2), [25, 100, 1, 1], 0.04
    truth = robot.linearise()
    K, paid, kick = 0.9 * truth.optimal_gain(Q, R), 0.0, 1e-3
    for start in kick * np.eye(4):
        robot.reset()
        robot.data.qpos, robot.data.qvel = start[:2], start[2:]
        xi = np.concatenate([start, [0, 0]])
        for _ in range(600):
            u = K @ xi
            paid += Q @ xi[:4] ** 2 + R * u @ u
            robot.step(u)
            xi = np.concatenate([robot.state, u, xi[4:5]])
    assert truth.cost(K, Q, R, memory) == pytest.approx(paid / kick**2, rel=1e-3)
    assert truth.cost_ratio(K / 0.9, Q, R, memory) == pytest.approx(1)
    assert 1 < truth.cost_ratio(K, Q, R, memory) < 1.2
    assert truth.cost_ratio(np.zeros((1, 4)), Q, R) == np.inf


def test_a_urdf_gets_motors_on_the_chosen_joints(tmp_path):
    path = tmp_path / "pendulum.urdf"
    path.write_text(PENDULUM)
    settings = settings_of("position[hinge]", "velocity[hinge]")
    truth = Robot(path, settings=settings, motors=["hinge"]).linearise([0.5, 0])
    assert truth.input[0] == pytest.approx(2 * 9.81 * 0.5 * np.sin(0.5), rel=1e-4)
    assert Robot(path, settings=settings_of("position['7']", inputs=2)).model.nu == 2
    with pytest.raises(InputError, match=r"1 inputs, but pendulum\.urdf has 2 actuators"):
        Robot(path, settings=settings)
    with pytest.raises(InputError, match="'knee', but the joints are hinge, 7"):
        Robot(path, settings=settings, motors=["knee"])
    with pytest.raises(InputError, match="needs a config of its own"):
        Robot(path)


def test_a_broken_model_is_named(tmp_path):
    path = tmp_path / "broken.xml"
    path.write_text("<mujoco><worldbody><nonsense/></worldbody></mujoco>")
    with pytest.raises(InputError, match=r"cannot load .*broken\.xml"):
        Robot(path, settings=settings_of("position[a]"))


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: Robot("cartpol"), "nor one of cartpole, balancer"),
        (lambda: Robot(sensors="best"), "perfect, good, cheap"),
        (lambda: Robot(lost=0.7, spoilt=0.7), "at most 1"),
        (lambda: Robot(settings=settings_of("position[leg]")), r"it measures position\[cart\]"),
        (lambda: Robot().step([np.nan]), "1 finite numbers"),
        (lambda: Robot().push([1, 2]), "one number or three"),
        (lambda: read_options({"simulator.speed": 2}), "simulator.speed needs the clock"),
        (lambda: read_options({"simulator.view": "yes"}), "simulator.view must be like False"),
    ],
)
def test_bad_input_is_refused_with_its_cause(act, message):
    with pytest.raises(InputError, match=message):
        act()


@pytest.mark.parametrize(
    "row",
    [row for kind in (Options, Hardware, Faults) for row in parameter_rows(kind)],
    ids=lambda row: row.name,
)
def test_the_manual_lists_each_parameter_as_it_is_declared(row):
    page = (Path(__file__).parents[2] / "docs" / "simulator.md").read_text(encoding="utf-8")
    assert f"| `{row.name}` | `{json.dumps(row.default)}` | {row.metadata['doc']} |" in page
