"""The simulator node seen from outside, with the probe as its controller."""

import json

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("mujoco")

from geometry_msgs.msg import Vector3
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64MultiArray, String

from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.process.processes import node_command
from ddcontrol_ros.signals import MessageReader, stamp_of
from ddcontrol_ros.sim.hardware import Hardware
from ddcontrol_ros.sim.robot import Robot
from ddcontrol_ros.sim.trace import Trace

pytestmark = pytest.mark.ros


def start(processes, **options):
    parameters = {f"simulator.{name}": value for name, value in options.items()}
    processes.start("simulator", node_command("simulator", parameters=parameters))


def status_of(probe):
    heard = probe.listen(String, "simulator/status", qos.LATCHED)
    return lambda: json.loads(heard[-1].data) if heard else {}


def answer(probe, kind, topic, command_topic, law):
    """Answer each new state with law(message), and return the list of those states."""
    publisher, seen = probe.publisher(Float64MultiArray, command_topic), []

    def on_state(message):
        if not seen or stamp_of(message) > stamp_of(seen[-1]):
            seen.append(message)
        publisher.publish(Float64MultiArray(data=law(message)))

    probe.node.create_subscription(kind, topic, on_state, qos.STREAM)
    return seen


@pytest.mark.parametrize(
    ("options", "hardware"),
    [({}, False), ({"hardware": True, "friction": [0.3, 0.0]}, Hardware([0.3, 0], preset=True))],
    ids=["ideal", "hardware"],
)
@pytest.mark.slow
def test_in_lockstep_the_run_is_that_of_the_robot_without_ros(
    processes, probe, tmp_path, options, hardware
):
    record = tmp_path / "run.npz"
    start(processes, clock="lockstep", speed=100, duration=2, seed=7, record=str(record), **options)
    twin = Robot("cartpole", seed=7, hardware=hardware)
    K = np.array([[2.0, 40.0, 4.0, 8.0]])
    reader, status = MessageReader(twin.settings.states), status_of(probe)
    clock = probe.listen(Clock, "/clock")
    seen = answer(
        probe, JointState, "/joint_states", "/effort/commands", lambda m: K @ reader.read(m)
    )
    probe.until(lambda: status().get("finished"), "the end of the run")
    expected = []
    for _ in range(100):
        expected.append(twin.measure())
        twin.step(K @ expected[-1])
    np.testing.assert_allclose([reader.read(message) for message in seen], expected, atol=1e-12)
    np.testing.assert_allclose(np.diff([stamp_of(message) for message in seen]), 0.02, atol=1e-8)
    np.testing.assert_allclose(Trace.load(record).command, np.array(expected) @ K.T, atol=1e-12)
    probe.until(lambda: clock and clock[-1].clock == seen[-1].header.stamp, "the clock")


@pytest.mark.slow
def test_a_fallen_robot_is_put_back_after_a_gap(processes, probe):
    start(processes, robot="balancer", clock="lockstep", speed=100, scatter=0)
    status, pitch = status_of(probe), MessageReader(["/imu:orientation.pitch"]).read
    wheels = probe.listen(JointState, "/joint_states")
    seen = answer(probe, Imu, "/imu", "/effort/commands", lambda _: [0.05, 0.05])
    probe.until(lambda: status().get("falls", 0) >= 2 and wheels, "two falls")
    gap = np.flatnonzero(np.diff([stamp_of(message) for message in seen]) > 0.1)[0]
    assert pitch(seen[gap])[0] < -0.25  # wheels that drive forwards tip it backwards
    assert abs(pitch(seen[gap + 1])[0]) < 0.002
    assert seen[gap + 1].linear_acceleration.z == pytest.approx(9.81, abs=0.2)
    assert wheels[-1].name == ["left_wheel", "right_wheel"]


@pytest.mark.slow
def test_faults_pushes_and_resets_act_while_it_runs(processes, probe):
    start(
        processes,
        robot="quadrotor",
        clock="lockstep",
        speed=5,
        disturbance=0,
        scatter=0,
        reset_after=0,
    )
    seen = answer(probe, Odometry, "/odom", "/thrust/commands", lambda _: [1.2 * 9.81 / 4] * 4)
    probe.until(lambda: len(seen) > 5, "odometry")
    assert seen[-1].pose.pose.position.z == pytest.approx(1.0, abs=1e-3)

    refused = probe.set_parameters("simulator", {"simulator.strength": -1})
    assert not refused.successful
    assert "simulator.strength must be at least 0" in refused.reason
    assert not probe.set_parameters("simulator", {"simulator.seed": 1}).successful

    probe.publisher(Vector3, "simulator/push").publish(Vector3(z=1.2))
    probe.until(lambda: seen[-1].twist.twist.linear.z > 0.95, "the push")
    assert probe.set_parameters("simulator", {"simulator.strength": 0}).successful
    probe.until(lambda: seen[-1].pose.pose.position.z < 0.2, "the drop")
    before = len(seen)
    assert probe.trigger("simulator/reset").success
    probe.until(lambda: any(m.pose.pose.position.z > 0.99 for m in seen[before:]), "the reset")


@pytest.mark.slow
def test_on_the_wall_clock_it_runs_unasked_and_stamps_wall_time(processes, probe):
    before = probe.node.get_clock().now().nanoseconds * 1e-9
    start(processes, robot="arm")
    seen = probe.listen(JointState, "/joint_states")
    probe.until(lambda: any(message.position[1] > 0.8 for message in seen), "the arm to sag")
    assert before < stamp_of(seen[-1]) < probe.node.get_clock().now().nanoseconds * 1e-9 + 0.02
    assert not probe.node.count_publishers("/clock")
    assert processes.stop("simulator") == 0


def test_a_misspelt_option_ends_it_with_the_nearest_name(processes):
    from ddcontrol_ros.nodes.clients.client import Client

    start(processes, strenght=0.4)
    with Client() as client:
        assert client.until(processes.ended, "the node to end") == {"simulator": 2}
    assert "the nearest is simulator.strength" in processes.output("simulator")
