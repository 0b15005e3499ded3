"""The controller alone in its process, with the test sending each state by hand."""

import fcntl
import json
import math
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import TwistStamped
from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

import ddcontrol_ros as dd
from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.process.processes import node_command

pytestmark = pytest.mark.ros

SAFE = 0.25  # the puppet's safe_input
STATES = ["/joints:position[a]", "/joints:velocity[b]"]
INPUTS = ["/drive:data[0]"]


def first(command):
    return command.data[0] if hasattr(command, "data") else command.twist.linear.x


def design(version, r=1):
    random = np.random.default_rng(0)
    x, u = np.zeros((201, 2)), random.standard_normal((200, 1))
    for k in range(200):
        x[k + 1] = [[0.9, 0.1], [0, 0.8]] @ x[k] + [0, u[k, 0]] + 0.01 * random.standard_normal(2)
    result = dd.design(dd.Data(x, u), objective=dd.LQR([1, 1], [r]))
    return dd.Design.from_result(result, STATES, INPUTS, 0.02, version)


def test_states_are_read_by_name_on_any_clock_and_at_any_multiple_of_the_rate(puppet, probe):
    puppet.start()
    puppet.greet()
    assert puppet.ask(1, 2) == -8
    assert puppet.ask(1, 3, swap=True) == -11

    puppet.states.publish(JointState(name=["gripper"], position=[9.0], velocity=[9.0]))
    puppet.states.publish(JointState(name=["a", "b"]))
    puppet.send(math.nan, 1, step=0)
    assert puppet.counted(invalid=3)["invalid"] == 3
    assert puppet.ask(2, 0) == -4

    assert puppet.ask(3, 0, step=100 - puppet.time) == -6  # from wall time to simulation time
    assert puppet.ask(4, 0, step=-50) == -8
    puppet.send(5, 0, step=0)  # a pause, of which the first message passes for a duplicate
    assert puppet.ask(5, 0, step=0) == -10
    assert puppet.counted(clock_jumps=3)["clock_jumps"] == 3

    for k in range(600):
        puppet.send(k, 0, step=0.001)
        if k % 50 == 49:  # so that no queue builds up
            probe.until(lambda k=k: first(puppet.commands[-1]) <= -2 * (k - 25))
    used = [-first(command) / 2 for command in puppet.commands[-20:]]
    assert np.diff(used).tolist() == [20] * 19
    puppet.settle()
    puppet.ends_safely_on(signal.SIGINT)


@pytest.mark.parametrize("executor", ["lean", pytest.param("stock", marks=pytest.mark.slow)])
def test_after_a_stall_old_states_are_not_answered(puppet, probe, processes, monkeypatch, executor):
    monkeypatch.setenv("DDCONTROL_EXECUTOR", executor)
    puppet.write_config({"watchdog_timeout": 0})
    command = node_command("controller", puppet.config)
    command[1:3] = [str(Path(__file__).with_name("stalling_controller.py"))]
    puppet.start(command=command)
    puppet.greet()
    with puppet.config.open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        probe.publisher(String, "stall").publish(String(data=file.name))
        probe.until(lambda: "the loop stalls" in processes.output("controller"), "the stall")
        for k in range(1, 61):
            puppet.send(k, 0)
            probe.spin(0.2 if k >= 59 else 0)
    probe.until(lambda: puppet.commands and first(puppet.commands[-1]) == -120, "the newest")
    probe.until(lambda: int(probe.values("controller").get("overtaken", 0)) > 0, "the count", 20)
    assert len(puppet.commands) + int(probe.values("controller")["overtaken"]) == 60
    assert ("rclpy's own executor" in processes.output("controller")) == (executor == "stock")
    puppet.ends_safely_on(signal.SIGINT)


@pytest.mark.slow
def test_a_wrong_rate_is_reported_with_both_rates(puppet):
    puppet.start({"sample_time": 0.01})
    puppet.greet()
    for _ in range(100):
        puppet.ask(0, 0, step=1 / 60)
    report = puppet.complaint("100 Hz")
    assert report.level == DiagnosticStatus.ERROR
    assert "at 60 Hz" in report.message


@pytest.mark.slow
def test_a_wrong_command_type_is_an_error_naming_both(puppet, probe, processes):
    twist = {"inputs": ["/drive:linear.x"], "input_type": "geometry_msgs/msg/Twist"}
    puppet.start(twist, kind=TwistStamped)
    report = puppet.complaint("geometry_msgs/msg/TwistStamped")
    assert report.level == DiagnosticStatus.ERROR
    assert "input_type is geometry_msgs/msg/Twist;" in report.message + ";"
    probe.until(lambda: "TwistStamped" in processes.output("controller"), "the log")


@pytest.mark.slow
def test_the_state_that_a_paused_simulation_repeats_is_not_frozen(puppet, probe):
    stamped = {"inputs": ["/drive:twist.linear.x"], "input_type": "geometry_msgs/msg/TwistStamped"}
    puppet.start(stamped | {"use_sim_time": True, "state_timeout": 1e6}, kind=TwistStamped)
    clock = probe.publisher(Clock, "/clock")
    puppet.greet()
    random = np.random.default_rng(0)
    message = Clock()
    message.clock.sec = 5

    def on_the_clock():
        clock.publish(message)
        puppet.ask(*random.normal(size=2).tolist())
        return puppet.commands[-1].header.stamp.sec == 5

    probe.until(on_the_clock, "a command stamped with simulated time")
    for state in random.normal(size=(300, 2)).tolist():
        puppet.ask(*state)
    puppet.send(*state, step=0)  # the first repeat passes for a duplicate
    answers = {puppet.ask(*state, step=0) for _ in range(60)}
    assert list(answers) == pytest.approx([-2 * state[0] - 3 * state[1]])


@pytest.mark.slow
def test_the_timeout_follows_simulated_time_and_commands_carry_it(puppet, probe):
    stamped = {"inputs": ["/drive:twist.linear.x"], "input_type": "geometry_msgs/msg/TwistStamped"}
    puppet.start(stamped | {"use_sim_time": True, "state_timeout": 0.1}, kind=TwistStamped)
    clock = probe.publisher(Clock, "/clock")

    def set_clock(milliseconds):
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(milliseconds * 10**6, 10**9)
        clock.publish(message)
        return message.clock

    def in_step():
        set_clock(next(ticks))
        puppet.send(1, 0)
        probe.spin(0.02)
        return puppet.commands and puppet.commands[-1].header.stamp.sec == 5

    ticks = iter(range(5000, 6000))
    probe.until(in_step, "a command stamped with simulated time")
    now = next(ticks)
    set_clock(now + 20)
    puppet.settle()
    probe.spin(0.5)  # five timeouts of wall time, in a paused simulation
    assert not puppet.commands
    set_clock(now + 200)
    probe.until(lambda: puppet.commands and probe.status["mode"] == "waiting", "safe_input")
    assert first(puppet.commands[0]) == SAFE


@pytest.mark.parametrize("sim_time", [False, pytest.param(True, id="and /clock is missing")])
def test_safe_input_comes_when_states_stop(puppet, probe, sim_time):
    puppet.start({"state_timeout": 0.1, "use_sim_time": sim_time})
    probe.until(lambda: puppet.send(1, 0) or probe.spin(0.02) or puppet.commands)
    assert first(puppet.commands[0]) == -2
    probe.until(lambda: first(puppet.commands[-1]) == SAFE, "safe_input after the timeout")
    probe.until(lambda: probe.status["mode"] == "waiting")


def test_switching_off_and_on_starts_integrators_clean_and_setpoints_move(puppet, probe):
    puppet.start({"integral": [0], "initial_gain": [-2, -3, -1]})
    puppet.greet()

    def switch_off_and_on():
        assert probe.switch("enable", False).success
        probe.until(lambda: puppet.commands and first(puppet.commands[-1]) == SAFE)
        assert puppet.ask(1, 0) == SAFE
        assert probe.switch("enable", True).success

    for _ in range(2):
        switch_off_and_on()
        assert [puppet.ask(1, 0) for _ in range(3)] == [-2, -3, -4]

    setpoint = probe.publisher(Float64MultiArray, "setpoint")
    setpoint.publish(Float64MultiArray(data=[1.0]))
    puppet.complaint("must be 2 numbers")
    setpoint.publish(Float64MultiArray(data=[1.5, 0.0]))
    probe.until(lambda: probe.status["setpoint"] == [1.5, 0.0])
    switch_off_and_on()
    assert puppet.ask(1, 0) == 1
    puppet.ends_safely_on(signal.SIGTERM)


@pytest.mark.slow
def test_parameters_are_forgiving_typed_described_and_guarded(puppet, probe):
    puppet.config.write_text(
        """
/**:
  ros__parameters:
    sample_time: 2e-2
    states: ["/joints:position[a]", "/joints:velocity[b]"]
    inputs: ["/drive:data[0]"]
    initial_gain: [-2, 1.0]
    setpoint: [0, 0]
    state_timeout: 1000
    integral: []
"""
    )
    run = [sys.executable, "-m", "ddcontrol_ros", "run", str(puppet.config), "--only", "controller"]
    puppet.start(command=run)
    puppet.greet()
    assert puppet.ask(1, 1) == -1

    names = probe.call(ListParameters, "controller/list_parameters").result.names
    values = probe.call(GetParameters, "controller/get_parameters", names=names).values
    rows = probe.call(DescribeParameters, "controller/describe_parameters", names=names).descriptors
    assert [value.type for value in values] == [row.type for row in rows]
    ours = {row.name: row for row in rows if row.description}
    assert set(names) - set(ours) <= {"use_sim_time", "start_type_description_service"}
    live = {"excitation", "passive"}
    assert {name.partition(".")[0] for name in ours if not ours[name].read_only} == live
    assert ours["state_min"].type == ParameterType.PARAMETER_DOUBLE_ARRAY
    assert ours["excitation.floor"].floating_point_range[0].to_value == 1

    for change, reason in [
        ({"excitation.amplitude": [1.0, 2.0]}, "excitation.amplitude"),
        ({"excitation.amplitude": [1.0], "excitation.hold": 0}, "excitation.hold"),
        ({"excitation.amplitdue": [1.0]}, "`excitation.amplitude`"),
        ({"sample_time": 0.1}, "read-only"),
        ({"objective.r": [1.0]}, "synthesis"),
    ]:
        result = probe.set_parameters("controller", change)
        assert not result.successful
        assert reason in result.reason
    assert {puppet.ask(0, 0) for _ in range(20)} == {0}
    # `ros2 param set` sends a list that mixes whole numbers and floats as its text.
    assert probe.set_parameters("controller", {"excitation.wander": "[0, 0.0]"}).successful
    assert probe.parameter("controller", "excitation.wander") == [0.0, 0.0]
    assert probe.set_parameters("controller", {"excitation.amplitude": [2]}).successful
    assert probe.parameter("controller", "excitation.amplitude") == [2.0]
    assert 0 < max(abs(puppet.ask(0, 0)) for _ in range(20)) <= 2


def test_bad_designs_are_refused_and_counted_and_a_good_one_is_taken(puppet, probe, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    good = design(version=5)
    puppet.start({"supervisor.blend": 0})
    designs = probe.publisher(String, "design", qos.LATCHED_STREAM)
    designs.publish(serialize_message(String(data="abc")).replace(b"abc", b"\xff\xfe\xfd"))
    for text in [
        "{",
        json.dumps(json.loads(good.to_json()) | {"K": [[math.nan, 0]]}),
        " " * 2**20,
        good.replace(states=good.states[::-1]).to_json(),
        good.replace(sample_time=0.01).to_json(),
        good.replace(K=-3 * good.K).to_json(),
        good.to_json(),
        good.replace(version=4).to_json(),
    ]:
        designs.publish(String(data=text))
    counters = puppet.counted(refused_stale=1)
    kinds = ("malformed", "oversized", "foreign", "uncertified", "stale")
    assert [counters[f"refused_{kind}"] for kind in kinds] == [3, 1, 2, 1, 1]
    assert (probe.status["version"], probe.status["K"]) == (5, good.K.tolist())
    puppet.greet()
    assert puppet.ask(1, 2) - puppet.ask(0, 0) == pytest.approx(good.K[0] @ [1, 2])

    imported = set(re.findall(r"\| +(\w+)", puppet.processes.output("controller")))
    assert imported & {"rclpy", "cvxpy", "matplotlib"} == {"rclpy"}


@pytest.mark.slow
def test_a_stuck_disk_holds_up_no_command_and_an_entry_can_be_restored(puppet, probe, tmp_path):
    puppet.start({"supervisor.blend": 0, "storage.directory": str(tmp_path)})
    designs = probe.publisher(String, "design", qos.LATCHED_STREAM)
    designs.publish(String(data=design(1).to_json()))
    (path,) = probe.until(lambda: [p for p in tmp_path.glob("history/*") if p.stat().st_size])
    path.rename(path.with_name("0.jsonl"))
    os.mkfifo(path)  # which cannot be opened for writing until somebody reads it
    designs.publish(String(data=design(2, r=0.1).to_json()))
    probe.until(lambda: probe.status["version"] == 2, "the second design")
    puppet.greet()
    assert puppet.ask(1, 2) - puppet.ask(0, 0) == pytest.approx(design(2, r=0.1).K[0] @ [1, 2])
    assert json.loads(path.read_text())["version"] == 2
    path.unlink()

    restore = [sys.executable, "-m", "ddcontrol_ros", "history", puppet.config, "--restore", "1"]
    assert "version 3" in subprocess.run(restore, capture_output=True, text=True).stdout
    probe.until(lambda: probe.status["version"] == 3, "the restored design")
    assert probe.status["K"] == design(1).K.tolist()


@pytest.mark.slow
def test_real_time_priority_is_taken_by_every_thread_or_its_refusal_is_told(puppet, processes):
    attempt = "import os; os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(7))"
    allowed = subprocess.run([sys.executable, "-c", attempt], capture_output=True).returncode == 0
    puppet.start({"realtime_priority": 7})
    puppet.greet()
    threads = Path(f"/proc/{processes.pid('controller')}/task").iterdir()
    assert {os.sched_getparam(int(each.name)).sched_priority for each in threads} == {7 * allowed}
    if not allowed:
        puppet.complaint("ulimit -r")
