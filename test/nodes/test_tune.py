"""`ddcontrol tune` as a real process, against a driver that shares no code with the simulator."""

import os
import pty
import re
import runpy
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy")
from std_msgs.msg import Float64MultiArray

from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.process.processes import child_environment

pytestmark = pytest.mark.ros

DRIVER = str(Path(__file__).with_name("foreign_joint.py"))
JOINT = SimpleNamespace(**runpy.run_path(DRIVER))
DDCONTROL = [sys.executable, "-m", "ddcontrol_ros"]
EARLIER = "# an earlier result\n"
TIME, ANGLE, HEARD, COMMAND = range(4)


class Bench:
    """The joint, and `tune` on a terminal."""

    def __init__(self, processes, probe, folder, stack):
        self.processes, self.probe, self.stack = processes, probe, stack
        self.config, self.out = folder / "joint.yaml", folder / "tuned.yaml"
        self.config.write_text(JOINT.CONFIG + "    safe_input: [0.25]\n")
        self.out.write_text(EARLIER)
        self.messages = probe.listen(Float64MultiArray, "/truth", qos.STREAM)
        self.text = ""

    def start(self, *options, joint=()):
        self.processes.start("joint", [sys.executable, DRIVER, *joint])
        self.terminal, theirs = pty.openpty()
        os.set_blocking(self.terminal, False)
        command = [*DDCONTROL, "tune", self.config, "--out", self.out, *options]
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
        self.tune = self.stack.enter_context(
            subprocess.Popen(command, env=child_environment(), **streams)
        )
        os.close(theirs)
        self.stack.callback(os.close, self.terminal)
        self.stack.callback(self.tune.terminate)

    def read(self):
        with suppress(OSError):
            while more := os.read(self.terminal, 65536):
                self.text += more.decode(errors="replace")
        return self.text

    def until(self, condition, timeout=60.0):
        self.probe.until(lambda: self.read() and condition(), "tune", timeout)

    def status(self, timeout=60.0):
        """Wait for the end, and for the joint to tell what it was sent last."""
        self.until(lambda: self.tune.poll() is not None, timeout)
        self.read()
        self.wait(0.3)
        return self.tune.returncode

    def wait(self, seconds):
        self.probe.until(lambda: self.messages, "the joint")
        end = self.now[TIME] + seconds
        self.probe.until(lambda: self.now[TIME] >= end, "the joint to go on")

    @property
    def now(self):
        return self.messages[-1].data

    @property
    def truth(self):
        return np.array([message.data for message in self.messages])


@pytest.fixture
def bench(processes, probe, tmp_path):
    with ExitStack() as stack:
        bench = Bench(processes, probe, tmp_path, stack)
        yield bench
    print(bench.text[-4000:])


def test_nothing_is_sent_to_the_robot_of_a_user_who_declines(bench):
    bench.start()
    bench.until(lambda: "[y/N]" in bench.text)
    assert "position[elbow]" in bench.text
    assert "[0.25]" in bench.text
    os.write(bench.terminal, b"n\n")
    assert bench.status() == 3
    assert bench.now[HEARD] == 0
    assert bench.out.read_text() == EARLIER


@pytest.mark.slow
@pytest.mark.parametrize("how", ["space", "ctrl-c"])
def test_a_stop_leaves_the_safe_input_and_the_earlier_file(bench, how):
    bench.start()
    bench.until(lambda: "[y/N]" in bench.text)
    os.write(bench.terminal, b"y\n")
    bench.until(lambda: bench.messages and bench.now[HEARD] > 50)
    if how == "space":
        os.write(bench.terminal, b" ")
    else:
        bench.tune.send_signal(signal.SIGINT)
    assert bench.status() == 3
    assert bench.now[COMMAND] == 0.25
    heard = bench.now[HEARD]
    bench.wait(0.2)
    assert bench.now[HEARD] == heard
    assert bench.out.read_text() == EARLIER


@pytest.mark.slow
def test_a_joint_that_does_not_answer_is_named(bench):
    bench.start("--yes", joint=["--unpowered", "--speed", "3"])
    assert bench.status() == 3
    reason = bench.text.partition("NOT TUNED")[2]
    assert "position[elbow]" in reason
    assert "powered" in reason
    assert bench.now[COMMAND] == 0.25
    assert bench.out.read_text() == EARLIER


@pytest.mark.slow
def test_a_foreign_joint_is_tuned_and_the_file_then_holds_it(bench, processes, probe):
    began = time.monotonic()
    bench.start("--yes", "--settling-time", "0.5")
    assert bench.status(timeout=240.0) == 0
    print(f"tune took {time.monotonic() - began:.0f} s")
    driven = bench.truth[np.flatnonzero(np.diff(bench.truth[:, HEARD]))]
    assert np.ptp(driven[:, TIME]) < 50  # on the joint's clock, which a busy machine cannot stretch
    assert np.abs(driven[:-30, ANGLE] - JOINT.POSE).max() < 0.35
    assert bench.now[COMMAND] == 0.25
    stated = float(re.search(r"([\d.]+) s measured", bench.text)[1])
    assert "measured" in bench.out.with_suffix(".html").read_text()

    processes.start("run", [*DDCONTROL, "run", str(bench.out)])
    probe.status = {}
    probe.until(lambda: probe.status.get("mode") == "frozen", "the tuned file to run")
    bench.wait(2.0)
    assert bench.now[ANGLE] == pytest.approx(JOINT.POSE, abs=0.005)
    setpoint = probe.publisher(Float64MultiArray, "setpoint")
    bench.messages.clear()
    setpoint.publish(Float64MultiArray(data=[0.8, 0.0]))
    bench.wait(2.0)
    times, angles = bench.truth[:, TIME], bench.truth[:, ANGLE]
    # From the first motion, since the setpoint may be long on its way. That is up to 0.1 s late.
    moving = times[np.abs(angles - angles[0]) > 0.001][0]
    settling = times[np.abs(angles - 0.8) > 0.005 + JOINT.COUNT][-1] - moving
    assert settling <= 0.5
    assert stated == pytest.approx(settling + 0.05, abs=0.12)
    assert probe.status["certified"]
