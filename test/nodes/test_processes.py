"""Child processes come back when they should, and never outlive their parent."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from ddcontrol_ros.nodes.process.domain import private_domain
from ddcontrol_ros.nodes.process.processes import Processes, child_environment

SLEEP = [sys.executable, "-S", "-c", "import time; time.sleep(300)"]
PARENT = f"""
import time
from ddcontrol_ros.nodes.process.processes import Processes, stop_requests
with stop_requests() as stop, Processes() as group:
    group.start("child", {SLEEP!r}, respawn=True)
    print(group.pid("child"), flush=True)
    while not stop:
        time.sleep(0.01)
"""


def eventually(condition):
    end = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.01)


def running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_child_outlives_its_parent(how):
    with subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE) as parent:
        child = int(parent.stdout.readline())
        assert running(child)
        parent.send_signal(how)
    eventually(lambda: not running(child))


def test_a_killed_child_returns_unless_its_input_was_bad():
    with Processes() as group:
        group.start("learner", SLEEP, respawn=True)
        group.start("misconfigured", [sys.executable, "-S", "-c", "raise SystemExit(2)"], True)
        first = group.pid("learner")
        os.kill(first, signal.SIGKILL)
        eventually(lambda: group.pid("learner") != first and group.ended())
        assert group.ended() == {"misconfigured": 2}


def test_children_do_not_inherit_the_ros_libraries_of_another_environment(monkeypatch):
    monkeypatch.setenv("_ROS_WHEELS_BOOTSTRAP_COMPLETE", "1")
    monkeypatch.setenv("LD_LIBRARY_PATH", "/other/site-packages/ros_rcl.libs:/opt/mine")
    environment = child_environment()
    assert "_ROS_WHEELS_BOOTSTRAP_COMPLETE" not in environment
    assert environment["LD_LIBRARY_PATH"] == "/opt/mine"


def test_a_private_domain_is_on_loopback_and_leaves_the_environment_as_it_was(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "220")
    monkeypatch.setenv("ROS_STATIC_PEERS", "127.0.0.2")
    before = dict(os.environ)
    with private_domain() as number:
        assert os.environ["ROS_DOMAIN_ID"] == str(number) != "220"
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        assert "ROS_STATIC_PEERS" not in os.environ
    assert dict(os.environ) == before


def test_a_domain_that_is_claimed_or_has_a_participant_is_never_given_out():
    with socket.socket(type=socket.SOCK_DGRAM) as participant, private_domain() as claimed:
        with private_domain() as used:
            participant.bind(("127.0.0.1", 7410 + 250 * used))
        with private_domain():  # so that neither is merely the environment's
            for _ in range(100):
                with private_domain() as number:
                    assert number not in (claimed, used)
