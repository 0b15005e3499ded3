"""Trajectories, `references` and a streamed setpoint, over real ROS."""

import math
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("trajectory_msgs")

from geometry_msgs.msg import Point
from rclpy.duration import Duration
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ddcontrol_ros.nodes import qos

pytestmark = pytest.mark.ros


def trajectory(name, *points):
    """Each point is a time in seconds and a position, at which the joint rests."""
    message = JointTrajectory(joint_names=[name])
    for seconds, position in points:
        time = Duration(seconds=seconds).to_msg()
        point = JointTrajectoryPoint(positions=[position], velocities=[0.0], time_from_start=time)
        message.points.append(point)
    return message


def test_a_joint_follows_a_trajectory_and_a_bad_one_is_refused(puppet, probe, processes):
    """The joint takes a velocity, and the gain brings it to its setpoint in one sample."""
    best_effort = probe.node.create_publisher(JointTrajectory, "trajectory", qos.SENSOR)
    puppet.start({"states": ["/joints:position[a]"], "initial_gain": [-50]})
    puppet.greet()
    topic = probe.publisher(JointTrajectory, "trajectory")

    def refuses(message, words):
        probe.until(lambda: best_effort.publish(message) or probe.spin(0.1) or warned(words), words)

    def warned(words):
        return words in " ".join(probe.status["warnings"])

    refuses(trajectory("elbow", (1, 0.5)), "unknown joints")
    ragged = trajectory("a", (1, 0.5))
    ragged.points[0].velocities = [0.0, 0.0]
    refuses(ragged, "point 0 has 2 velocities for 1 joint names")

    puppet.ask(0.0, 0, step=1.0)
    topic.publish(trajectory("a", (1, 0.5), (2, -0.2)))
    probe.until(lambda: not warned("trajectory"), "a good trajectory to end the warning")
    path = [0.0]
    for _ in range(120):
        path.append(path[-1] + 0.02 * puppet.ask(path[-1], 0))
    s = np.linspace(0, 1, 51)
    cubic = 3 * s**2 - 2 * s**3
    wanted = np.concatenate([0.5 * cubic, 0.5 - 0.7 * cubic[1:], np.full(20, -0.2)])
    assert np.abs(path - wanted).max() < 0.022  # its way in one sample, at the greatest speed
    assert path[-1] == pytest.approx(-0.2)
    assert processes.output("controller").count("unknown joints") == 1


@pytest.mark.slow
def test_references_move_their_own_states_and_a_bad_stream_is_logged_once(puppet, probe, processes):
    setpoint = probe.node.create_publisher(Float64MultiArray, "setpoint", qos.SENSOR)
    puppet.start({"references": ["/goal:y", ""], "setpoint": [0, 1]})
    puppet.greet()
    goal = probe.publisher(Point, "/goal", qos.SENSOR)

    def stream(publisher, message):
        publisher.publish(message)
        return puppet.ask(0, 1)

    probe.until(lambda: stream(goal, Point(x=9.0, y=0.5)) == pytest.approx(1.0), "the new setpoint")
    probe.until(lambda: probe.status["setpoint"] == pytest.approx([0.5, 1]), "the status")

    def warns(words):
        probe.spin(0.01)
        return words in " ".join(probe.status["warnings"])

    probe.until(lambda: [stream(goal, Point(y=math.nan))] and warns("/goal:y is nan"))
    probe.until(setpoint.get_subscription_count)
    for k in range(100):
        assert stream(setpoint, Float64MultiArray(data=[float(k)])) == pytest.approx(1.0)
    probe.until(lambda: "ignored a setpoint" in processes.output("controller"), "the log")
    assert processes.output("controller").count("ignored a setpoint") == 1


@pytest.mark.slow
def test_a_cart_pole_that_has_only_stood_still_follows_a_path(foreign, processes, probe, tmp_path):
    config = tmp_path / "robot.yaml"
    more = '    feedforward: learned\n    references: ["goal:data[0]", "", "goal:data[1]", ""]\n'
    config.write_text(foreign.CONFIG + more)
    truth = probe.listen(Float64MultiArray, "truth")
    processes.start("robot", foreign.command)
    processes.start("run", [sys.executable, "-m", "ddcontrol_ros", "run", str(config)])
    probe.until(lambda: probe.status.get("certified") and len(truth) > 100, "20 s of data", 200)
    assert probe.trigger("synthesize").success
    probe.until(lambda: foreign.cost_ratio(probe.status["K"]) < 1.1, "a good gain")
    go = probe.publisher(Float64MultiArray, "go")
    probe.until(lambda: go.publish(Float64MultiArray()) or probe.spin(0.05) or truth[-1].data[4])
    truth.clear()
    probe.until(lambda: len(truth) > 63, "two periods")
    rms = np.sqrt(np.mean([(each.data[2] - each.data[4]) ** 2 for each in truth]))
    print(f"RMS error: {rms:.4f} m")
    assert rms < 0.04
    assert truth[-1].data[1] == probe.status["counters"]["changes"] == 0
