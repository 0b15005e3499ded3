"""A real `ActionClient` and the simulated arm. `bash .ci/run action` builds the interfaces."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy")
pytest.importorskip("control_msgs")

from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance, JointTrajectoryControllerState
from rclpy.action import ActionClient
from rclpy.duration import Duration
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectoryPoint

from ddcontrol_ros.nodes.process.processes import node_command
from ddcontrol_ros.settings import read_parameters, write_parameters
from ddcontrol_ros.sim.catalog import config_path

pytestmark = pytest.mark.ros

JOINTS = ["waist", "shoulder", "elbow"]
HOME = np.array([0.0, 0.5, 1.2])
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
SUCCEEDED, ABORTED = GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_ABORTED
MOVEIT = Path(__file__).resolve().parents[2] / "config/moveit/moveit_controllers.yaml"


class Arm:
    """The controller alone on the arm, and a client at the name that the MoveIt config gives."""

    def __init__(self, processes, probe, config):
        self.processes, self.probe, self.config = processes, probe, config
        manager = yaml.safe_load(MOVEIT.read_text())["moveit_simple_controller_manager"]
        (name,) = manager["controller_names"]
        action = f"/{name}/{manager[name]['action_ns']}"
        self.client = ActionClient(probe.node, FollowJointTrajectory, action)
        self.joints = probe.listen(JointState, "/joint_states", NEWEST)
        self.feedback = []

    def start(self, changes):
        values = read_parameters(config_path("arm")) | {"simulator.robot": "arm"}
        values |= {"excitation.amplitude": 0.0, "simulator.paused": True}
        values |= {"state_timeout": 5, "watchdog_timeout": 60}  # for a busy machine
        self.config.write_text(write_parameters(values | changes))
        for node in ("simulator", "controller"):
            self.processes.start(node, node_command(node, self.config))
        self.probe.until(lambda: self.client.server_is_ready() and self.probe.status, "the server")
        assert self.probe.switch("simulator/pause", False).success
        self.probe.until(lambda: self.probe.status["counters"]["commands"] > 50, "commands")

    def send(self, request):
        """Return the goal's handle."""
        self.feedback = heard = []
        sent = self.client.send_goal_async(request, lambda each: heard.append(each.feedback))
        self.probe.until(sent.done, "an answer to the goal")
        return sent.result()

    def result(self, handle):
        """Return the goal's status and error code, and keep its text as `reason`."""
        assert handle.accepted
        future = handle.get_result_async()
        self.probe.until(future.done, "the result")
        self.reason = future.result().result.error_string
        return future.result().status, future.result().result.error_code

    def under_way(self, seconds=30):
        """Return the handle of a slow goal, once the waist has moved."""
        began = self.waist
        request = goal(0.5, seconds)
        request.trajectory.points[0].velocities = []  # so that its speed is constant
        handle = self.send(request)
        self.probe.until(lambda: abs(self.waist - began) > 0.01 and self.feedback, "the motion")
        return handle

    def server(self):
        pid = self.processes.pid("controller")
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        found = [c for c in children if "action.server" in Path(f"/proc/{c}/cmdline").read_text()]
        return int(found[0]) if found else None

    @property
    def waist(self):
        count = len(self.joints)
        latest = self.probe.until(lambda: self.joints[count + 1 :], "a new state")[-1]
        return latest.position[latest.name.index("waist")]


@pytest.fixture
def arm(processes, probe, tmp_path):
    pytest.importorskip("mujoco")
    return Arm(processes, probe, tmp_path / "arm.yaml")


IN_LOCKSTEP = {"use_sim_time": True, "simulator.clock": "lockstep", "simulator.speed": 3.0}


def goal(waist, seconds=1.0, names=JOINTS, **fields):
    request = FollowJointTrajectory.Goal(**fields)
    request.trajectory.joint_names = names
    request.trajectory.points = [point([waist, *HOME[1:]], seconds)]
    return request


def point(positions, seconds, speed=0.0):
    return JointTrajectoryPoint(
        positions=positions,
        velocities=[speed, 0.0, 0.0],
        accelerations=[0.0] * 3,
        time_from_start=Duration(seconds=seconds).to_msg(),
    )


def test_a_client_gets_every_kind_of_result(arm, probe, processes):
    arm.start(IN_LOCKSTEP)
    states = probe.listen(JointTrajectoryControllerState, "controller_state", NEWEST)

    assert arm.result(arm.send(goal(0.3, seconds=2))) == (SUCCEEDED, 0)
    assert arm.waist == pytest.approx(0.3, abs=0.01)
    assert len(arm.feedback) > 2 and arm.feedback[0].joint_names == JOINTS
    for each in arm.feedback:
        s = min(1, Duration.from_msg(each.desired.time_from_start).nanoseconds / 2e9)
        quintic = 10 * s**3 - 15 * s**4 + 6 * s**5
        assert each.desired.positions[0] == pytest.approx(0.3 * quintic, abs=1e-6)
        error = np.subtract(each.desired.positions, each.actual.positions)
        assert list(each.error.positions) == error.tolist()

    states.clear()
    state = probe.until(lambda: states[2:], "controller_state without a goal")[-1]
    assert state.joint_names == JOINTS and list(state.reference.positions) == [0.3, *HOME[1:]]
    assert state.feedback.positions[0] == pytest.approx(arm.waist, abs=0.01)
    assert state.output.effort[1] < -3  # which holds the shoulder against gravity

    tight = [JointTolerance(name="waist", position=1e-3)]
    assert arm.result(arm.send(goal(-0.3, path_tolerance=tight))) == (ABORTED, -4)
    assert "waist" in arm.reason and arm.waist > 0.25

    # The soft gain lets the shoulder sag.
    tight = [JointTolerance(name="shoulder", position=1e-4)]
    soon = Duration(seconds=0.5).to_msg()
    request = goal(0.0, goal_tolerance=tight, goal_time_tolerance=soon)
    assert arm.result(arm.send(request)) == (ABORTED, -5) and "shoulder" in arm.reason

    handle = arm.under_way()
    handle.cancel_goal_async()
    assert arm.result(handle) == (GoalStatus.STATUS_CANCELED, 0)
    stopped, count = arm.waist, len(arm.joints)
    probe.until(lambda: len(arm.joints) > count + 100, "two seconds")
    assert arm.waist == pytest.approx(stopped, abs=0.01)

    first = arm.under_way()
    second = arm.send(goal(-0.2))
    assert arm.result(first) == (ABORTED, -1)
    assert arm.result(second) == (SUCCEEDED, 0) and arm.waist == pytest.approx(-0.2, abs=0.01)

    handle = arm.under_way(seconds=200)
    old, ragged = goal(0.0), goal(0.0)
    old.trajectory.header.stamp.sec = 1
    ragged.trajectory.points[0].velocities = [0.0]
    wrong = [goal(5.0), goal(0.0, names=["a", "b", "c"]), old, ragged, FollowJointTrajectory.Goal()]
    assert not any(arm.send(request).accepted for request in wrong)
    probe.until(lambda: "0 points" in " ".join(probe.status["warnings"]), "the last reason")

    assert probe.switch("enable", False).success
    assert arm.result(handle) == (ABORTED, -1) and "disabled" in arm.reason
    assert not arm.send(goal(0.0)).accepted
    assert "Traceback" not in processes.output("controller")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_goal_is_aborted_however_the_controller_ends(arm, probe, processes, how):
    arm.start(IN_LOCKSTEP)
    server = arm.server()
    future = arm.under_way().get_result_async()
    probe.check = lambda: None
    os.kill(processes.pid("controller"), how)
    probe.until(future.done, "the result")
    assert future.result().status == ABORTED
    command = Path(f"/proc/{server}/exe")
    probe.until(lambda: not command.exists(), "the server's end")


def test_the_arm_stops_when_the_server_dies_and_another_takes_its_place(arm, probe):
    arm.start(IN_LOCKSTEP)
    arm.under_way()
    first = arm.server()
    os.kill(first, signal.SIGKILL)
    states = probe.listen(JointTrajectoryControllerState, "controller_state")
    probe.until(lambda: arm.server() not in (first, None), "another server")
    states.clear()
    probe.until(lambda: states, "its state")
    assert not any(states[-1].reference.velocities) and states[-1].reference.positions[0] < 0.4


def test_a_goal_of_ten_thousand_points_makes_no_command_late(arm, probe):
    """rclpy takes many sample times to read it. A busy computer may spoil an attempt by itself."""
    arm.start({})
    request = goal(0.0)
    phases = np.linspace(0, 2 * np.pi, 10_000).tolist()
    request.trajectory.points = [
        point([0.05 * (1 - np.cos(s)), *HOME[1:]], s / np.pi, 0.05 * np.pi * np.sin(s))
        for s in phases
    ]

    def counted():
        commands = probe.status["counters"]["commands"]
        probe.until(lambda: probe.status["counters"]["commands"] > commands + 25, "a new status")
        return probe.status["counters"]["late"]

    def made_late():
        before = counted()
        assert arm.result(arm.send(request)) == (SUCCEEDED, 0)
        assert max(each.actual.positions[0] for each in arm.feedback) > 0.09
        return counted() > before

    assert not all(made_late() for _ in range(4))
