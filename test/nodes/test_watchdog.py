"""A controller that hangs, dies, is suspended, cannot print or has a rival, with real processes."""

import itertools
import json
import os
import pty
import signal
import subprocess
import sys
import termios
import time
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import TwistStamped
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray, String

from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.process.ownership import Ownership
from ddcontrol_ros.nodes.process.processes import child_environment, node_command

pytestmark = [pytest.mark.ros, pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")]

SAFE = 0.25  # the puppet's safe_input
DDCONTROL = [sys.executable, "-m", "ddcontrol_ros"]


SLOW_IMPORT = """
import time
from ddcontrol_ros.nodes import controller
from ddcontrol_ros.nodes.robot import topics

load = topics.message_type
topics.message_type = lambda name: time.sleep(1.5 * ("JointState" in name)) or load(name)
if __name__ == "__main__":
    controller.main()
"""


@pytest.fixture
def puppet(puppet):
    """With the watchdog's default timeout."""
    del puppet.values["watchdog_timeout"]
    return puppet


def children(pid):
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        if (fields := stat(folder.name)) and fields[1] == str(pid) and fields[0] != "Z":
            found.append(int(folder.name))
    return found


def watchdogs(controller):
    return [pid for pid in children(controller) if b"watchdog/process.py" in about(pid, "cmdline")]


def about(pid, name):
    """One of a process's files in /proc; nothing if it is gone."""
    try:
        return Path(f"/proc/{pid}/{name}").read_bytes()
    except (FileNotFoundError, ProcessLookupError):
        return b""


def stat(pid):
    """A process's state, its parent and so on; nothing if it is gone."""
    return about(pid, "stat").rpartition(b")")[2].decode().split()


def gone(pid):
    return stat(pid)[:1] in ([], ["Z"])


def start_with_run(puppet, changes=()):
    """Returns the process ids of `ddcontrol run` and of its controller."""
    puppet.write_config(changes)
    puppet.start(command=[*DDCONTROL, "run", str(puppet.config), "--only", "controller"])
    puppet.greet()
    parent = puppet.processes.pid("controller")
    return parent, children(parent)[0]


def stays_off_until_enabled(puppet, probe, words):
    probe.until(lambda: probe.status["mode"] == "disabled", "the latch")
    assert words in " ".join(probe.status["warnings"])
    # Fast DDS may have replaced the stopped process's port, and loses states until that is done.
    probe.until(lambda: puppet.send(1, 0) or probe.spin(0.05) or probe.status["x"] == [1, 0])
    assert puppet.ask(1, 0) == SAFE
    assert {command.data[0] for command in puppet.commands} == {SAFE}
    assert probe.switch("enable", True).success
    probe.until(lambda: puppet.ask(1, 0) == -2, "feedback")
    probe.until(lambda: words not in " ".join(probe.status["warnings"]), "the warning to go")


def test_a_hung_controller_stays_off_and_a_killed_one_leaves_safe_input(puppet, probe, processes):
    _, controller = start_with_run(puppet)
    assert "Limits in force" in processes.output("controller")
    os.kill(controller, signal.SIGSTOP)
    probe.until(lambda: stat(controller)[0] == "T")
    puppet.send(5, 0)  # which is out of date when the controller wakes
    probe.until(lambda: len(puppet.commands) > 12, "the watchdog, for over a second")
    os.kill(controller, signal.SIGCONT)
    stays_off_until_enabled(puppet, probe, "stood still")

    (first,) = watchdogs(controller)
    os.kill(first, signal.SIGKILL)
    (second,) = probe.until(lambda: set(watchdogs(controller)) - {first}, "another watchdog")
    (worker,) = set(children(controller)) - {second}
    probe.until(lambda: probe.node.count_publishers("/drive") == 3, "its publisher")
    assert puppet.ask(2, 0) == -4
    probe.check = lambda: None
    os.kill(controller, signal.SIGKILL)
    probe.until(lambda: puppet.last == SAFE, "safe_input")
    assert probe.until(processes.ended) == {"controller": 1}
    probe.until(lambda: gone(second), "the watchdog's end")
    probe.until(lambda: gone(worker), "the design worker's end")


@pytest.mark.slow
def test_a_message_type_that_is_slow_to_load_is_no_outage(puppet, probe, tmp_path):
    puppet.write_config({"watchdog_timeout": 0.8})
    (tmp_path / "slow.py").write_text(SLOW_IMPORT)
    command = node_command("controller", puppet.config)
    command[1:3] = [str(tmp_path / "slow.py")]
    puppet.start(command=command)
    probe.until(lambda: puppet.send(1, 0) or probe.spin(0.05) or puppet.commands)
    assert {command.data[0] for command in puppet.commands} == {-2}


@pytest.mark.slow
def test_ctrl_z_disables_the_controller_even_without_a_watchdog(puppet, probe):
    parent, controller = start_with_run(puppet, {"watchdog_timeout": 0})
    assert not watchdogs(controller)
    os.kill(parent, signal.SIGTSTP)
    probe.until(lambda: stat(parent)[0] == stat(controller)[0] == "T", "the job to stop")
    probe.until(lambda: puppet.last == SAFE, "safe_input")
    os.kill(parent, signal.SIGCONT)
    stays_off_until_enabled(puppet, probe, "Ctrl-Z")


@pytest.mark.slow
def test_under_hold_the_watchdog_repeats_the_last_command(puppet, probe, processes):
    puppet.start({"safe_input": "hold"})
    puppet.greet()
    assert [puppet.ask(1, 0), puppet.ask(1.5, 0)] == [-2, -3]
    probe.until(lambda: probe.status["u"] == [-3], "the book-keeping")
    puppet.commands.clear()
    assert processes.stop("controller", signal.SIGKILL) == -signal.SIGKILL
    assert probe.until(lambda: puppet.commands, "the watchdog")[0].data[0] == -3


@pytest.mark.slow
def test_no_guess_is_sent_before_the_first_enable_even_by_the_watchdog(puppet, probe, processes):
    puppet.start({"safe_input": None, "enabled": False, "input_min": 1100, "input_max": 1900})
    probe.until(lambda: puppet.send(0, 0) or probe.status["x"], "a state to arrive")
    assert "DANGER: safe_input is not set" in processes.output("controller")
    (watchdog,) = watchdogs(processes.pid("controller"))
    processes.stop("controller", signal.SIGKILL)
    probe.until(lambda: gone(watchdog), "the watchdog's end")
    probe.spin(0.1)
    assert not puppet.commands


@pytest.mark.slow
def test_after_a_short_outage_a_new_episode_begins(puppet, probe, processes):
    puppet.start({"integral": [0], "initial_gain": [-2, -3, -1]})
    puppet.greet()
    os.kill(processes.pid("controller"), signal.SIGSTOP)
    began = time.monotonic()
    probe.until(lambda: puppet.last == SAFE, "the watchdog")
    os.kill(processes.pid("controller"), signal.SIGCONT)
    if time.monotonic() - began > 0.8:
        pytest.skip("this machine is too busy to make a short outage")
    probe.until(lambda: "watchdog sent" in processes.output("controller"), "the warning")
    speeds = itertools.count(1.0)  # which add nothing to the integrator

    def answered():
        puppet.send(0, speed := next(speeds))
        probe.spin(0.1)
        return puppet.last == -3 * speed

    probe.until(answered, "states to get through again")
    assert [puppet.ask(1, 0) for _ in range(3)] == [-2, -3, -4]


@pytest.mark.slow
def test_the_watchdogs_command_carries_simulated_time_and_constants(puppet, probe, processes):
    changes = {"inputs": ["/drive:twist.linear.x"], "input_type": "geometry_msgs/msg/TwistStamped"}
    changes |= {"use_sim_time": True, "constants": ["/drive:header.frame_id=base"]}
    puppet.start(changes, kind=TwistStamped)
    puppet.greet()
    clock = probe.publisher(Clock, "/clock")
    now = Clock()
    now.clock.sec = 77
    os.kill(processes.pid("controller"), signal.SIGSTOP)

    def stamped():
        clock.publish(now)
        return puppet.commands and puppet.commands[-1].header.stamp.sec == 77

    probe.until(stamped, "a command at simulated time")
    assert (puppet.last, puppet.commands[-1].header.frame_id) == (SAFE, "base")


@pytest.mark.slow
def test_commands_go_on_while_the_terminal_is_stopped(puppet, probe):
    puppet.write_config()
    puppet.listen()
    ours, theirs = pty.openpty()
    termios.tcflow(theirs, termios.TCOOFF)  # as Ctrl-S does
    command = node_command("controller", puppet.config)
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=child_environment()) as child:
        try:
            puppet.wait()
            puppet.greet()
            designs = probe.publisher(String, "design", qos.LATCHED_STREAM)
            for k in range(1, 4):  # each refusal is logged
                designs.publish(String(data="{" * k))
                puppet.counted(refused=k)
                assert puppet.ask(k, 0) == -2 * k
            child.terminate()
            probe.until(lambda: puppet.last == SAFE and child.poll() == 0, "a clean end")
        finally:
            child.kill()
            os.close(ours)
            os.close(theirs)


@pytest.mark.slow
def test_a_second_controller_sends_nothing_and_says_why(puppet, probe, processes):
    puppet.start()
    puppet.greet()
    probe.check = lambda: None
    puppet.write_config({"safe_input": [9], "enabled": False})
    processes.start("twin", [*DDCONTROL, "run", str(puppet.config)])
    processes.start("stranger", node_command("controller", puppet.config, "/elsewhere"))
    probe.until(lambda: puppet.ask(1, 0) and len(processes.ended()) == 2, "both to end")
    assert processes.ended() == {"twin": 2, "stranger": 2}
    for name in ("twin", "stranger"):
        assert "another controller already commands /drive" in processes.output(name)
    assert 9 not in {command.data[0] for command in puppet.commands}
    assert not [each for each in probe.status["warnings"] if "publishes" in each]

    probe.node.create_publisher(Float64MultiArray, "/drive", qos.COMMAND)
    puppet.complaint(f"another node publishes on /drive too (/ddcontrol/{probe.node.get_name()})")


@pytest.mark.slow
def test_a_controller_on_another_machine_silences_ours_and_its_watchdog(puppet, probe, processes):
    """The other machine's controller is known only by its claim, and its clock is far ahead."""
    claim = json.dumps({"standing": 2, "since": 2**62, "name": "/ddcontrol/controller on cart"})
    claims = probe.node.create_publisher(String, "/drive/_controller", qos.COMMAND)
    puppet.start()
    puppet.greet()
    (watchdog,) = watchdogs(processes.pid("controller"))
    probe.check = lambda: None
    probe.until(lambda: claims.publish(String(data=claim)) or probe.spin(0.05) or processes.ended())
    assert processes.ended() == {"controller": 2}
    assert "controller on cart" in processes.output("controller")
    assert gone(watchdog)
    probe.spin(0.1)
    assert not puppet.commands


def test_rivals_are_listened_for_unless_ros_is_confined_to_this_machine(probe, monkeypatch):
    ownership = Ownership(probe.node, ["/drive"])
    os.close(*ownership.locks)
    assert ownership.unopposed
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")  # too late to affect the node
    monkeypatch.delenv("ROS_LOCALHOST_ONLY", raising=False)
    monkeypatch.setattr("ddcontrol_ros.nodes.process.ownership._LISTENING", 3600)
    assert not ownership.unopposed


@pytest.mark.slow
def test_a_controller_whose_design_worker_dies_says_so_and_goes_on(puppet):
    _, controller = start_with_run(puppet)
    (worker,) = set(children(controller)) - set(watchdogs(controller))
    os.kill(worker, signal.SIGKILL)
    puppet.complaint("the design worker has died")
    assert puppet.ask(1, 0) == -2


def steered_base(puppet, probe, changes):
    """Start a base with a constant speed. Return what waits for a message's (speed, frame)."""
    changes |= {
        "inputs": ["/drive:twist.angular.z"],
        "input_type": "geometry_msgs/msg/TwistStamped",
        "constants": ["/drive:twist.linear.x=0.3", "/drive:header.frame_id=base"],
        "safe_input": [0],
    }
    puppet.start(changes, kind=TwistStamped)

    def gets(speed, frame="base", state=None):
        def arrived():
            if state is not None:
                puppet.send(state, 0)
            probe.spin(0.02)
            return (speed, frame) in [
                (m.twist.linear.x, m.header.frame_id) for m in puppet.commands
            ]

        puppet.commands.clear()
        probe.until(arrived, f"a speed of {speed}", 20)

    return gets


@pytest.mark.slow
def test_a_constant_speed_ends_with_the_law_even_after_a_kill(puppet, probe, processes):
    changes = {"safe_constants": ["/drive:header.frame_id=parked_base"], "watchdog_timeout": 60}
    gets = steered_base(puppet, probe, changes)
    gets(0.3, state=0)
    assert puppet.commands[-1].twist.angular.z == 0, "the law's command equals safe_input"
    assert "linear.x  constant 0.3, 0 with safe_input" in processes.output("controller")
    assert probe.switch("enable", False).success
    probe.until(lambda: puppet.last == 0, "the stop")
    assert puppet.ask(1, 0) == 0
    assert probe.switch("enable", True).success
    gets(0.3, state=0)
    probe.check = lambda: None
    os.kill(processes.pid("controller"), signal.SIGKILL)
    gets(0, "parked_base")


@pytest.mark.slow
def test_a_constant_speed_ends_on_every_other_stop(puppet, probe, processes):
    changes = {"state_timeout": 0.5, "state_max": [2, 2], "supervisor.recovery": 0.1}
    gets = steered_base(puppet, probe, changes)
    controller = processes.pid("controller")
    gets(0.3, state=0)
    gets(0)
    probe.until(lambda: probe.status["mode"] == "waiting", "the timeout")
    gets(0.3, state=0)
    probe.until(lambda: puppet.ask(3, 0) == 0 and probe.status["mode"] == "fallen", "the fall")
    for number in (signal.SIGSTOP, signal.SIGTSTP, signal.SIGINT):
        assert probe.switch("enable", True).success
        gets(0.3, state=0)
        probe.check = lambda: None
        os.kill(controller, number)
        gets(0)
        if number != signal.SIGINT:
            probe.until(lambda: stat(controller)[0] == "T" and len(puppet.commands) > 12)
            assert {command.twist.linear.x for command in puppet.commands[-10:]} == {0}
            os.kill(controller, signal.SIGCONT)
            probe.until(lambda: probe.status["mode"] == "disabled", "the latch")
