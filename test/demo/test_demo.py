"""`ddcontrol demo` as a user runs it: real processes, judged on the true robot."""

import json
import re
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("mujoco")

from ddcontrol_ros import Design
from ddcontrol_ros.nodes.process.processes import child_environment
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.catalog import config_path
from ddcontrol_ros.sim.loop import Loop
from ddcontrol_ros.sim.robot import Robot
from ddcontrol_ros.sim.trace import Trace

pytestmark = pytest.mark.ros

ROOT = Path(__file__).resolve().parents[2]
PENDULUM = """<robot name="pendulum">
  <link name="world"/>
  <link name="rod"><inertial><origin xyz="0 0 -0.3"/><mass value="1"/>
    <inertia ixx="0.03" iyy="0.03" izz="0.001" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <joint name="$hinge$" type="continuous">
    <parent link="world"/><child link="rod"/><axis xyz="0 1 0"/><dynamics damping="0.05"/></joint>
</robot>"""


@contextmanager
def started(out, *arguments):
    environment = child_environment() | {"ROS_HOME": str(out.parent / "ros")}
    command = [sys.executable, "-m", "ddcontrol_ros", "demo", *map(str, arguments), "--out", out]
    with subprocess.Popen(
        command, cwd=ROOT, env=environment, text=True, stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:  # fmt: skip
        try:
            yield process
        finally:
            process.kill()


def demo(out, *arguments):
    with started(out, *arguments) as process:
        text = process.communicate(timeout=600)[0]
    print(text)
    assert not nodes_of(out)
    return process.returncode, text


def nodes_of(out):
    """The processes that were given a parameter file in this folder."""
    found = []
    for entry in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            if str(out / "logs").encode() in entry.read_bytes():
                found.append(int(entry.parent.name))
    return found


def cost_ratio(name, out):
    robot, design = Robot(name), Design.from_json((out / "design.json").read_text())
    assert design.certified
    assert design.verify().holds
    weights = robot.settings.objective_q, robot.settings.objective_r
    return robot.linearise().cost_ratio(design.K, *weights, design.memory)


def test_the_cart_pole_falls_then_balances_and_leaves_its_results(tmp_path):
    out = tmp_path / "out"
    status, text = demo(out, "--duration", 25, "--speed", 4)
    assert status == 0
    assert text.index("fell") < text.index("certified") < text.index("Certified after")
    assert cost_ratio("cartpole", out) < 1.05
    trace = Trace.load(out / "run.npz")
    assert trace.falls[-1] >= 1
    assert not trace.outside[trace.time > 20].any()
    assert (out / "run.png").read_bytes().startswith(b"\x89PNG")
    assert "Demo: cartpole" in (out / "report.html").read_text()


@pytest.mark.slow
def test_ctrl_c_ends_it_with_a_summary_and_no_process(tmp_path):
    out = tmp_path / "out"
    with started(out, "--duration", 3600) as process:
        next(line for line in process.stdout if "fell" in line)
        assert len(nodes_of(out)) == 4
        process.send_signal(signal.SIGINT)
        text = process.stdout.read()
        assert process.wait(60) == 130
    assert not nodes_of(out)
    assert "Traceback" not in text
    assert "run.png" in text


@pytest.mark.slow
def test_without_a_certificate_it_fails_and_keeps_no_earlier_design(tmp_path):
    out, config = tmp_path / "out", tmp_path / "still.yaml"
    still = Settings.from_file(config_path("cartpole")).updated({"excitation.amplitude": 0})
    config.write_text(still.to_yaml())
    (out / "logs").mkdir(parents=True)
    for earlier in ("logs/demo.yaml", "design.json"):
        (out / earlier).write_text("{}")
    status, text = demo(out, "--config", config, "--duration", 5, "--speed", 4)
    assert status == 3
    assert "No gain was certified" in text
    assert not (out / "design.json").exists()
    assert "/effort/commands:data[0]" in (out / "report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "duration"), [("balancer", 36), ("quadrotor", 32), ("arm", 16)])
def test_each_robot_ends_near_its_optimal_cost(tmp_path, name, duration):
    status, _ = demo(tmp_path / "out", name, "--duration", duration, "--speed", 4)
    assert status == 0
    assert cost_ratio(name, tmp_path / "out") < 1.1


@pytest.mark.slow
def test_with_hardware_the_nodes_get_whole_counts_and_the_settings_for_them(tmp_path):
    out = tmp_path / "out"
    status, text = demo(out, "furuta", "--hardware", "--duration", 2, "--speed", 4)
    assert status in (0, 3)
    assert "dry friction, encoder steps" in text
    assert Settings.from_file(out / "logs" / "demo.yaml").feedforward == "learned"
    counts = Trace.load(out / "run.npz").measured[:, :2] / (2 * np.pi / 4096)
    assert np.ptp(counts) > 50
    np.testing.assert_allclose(counts, counts.round(), atol=0.05)


@pytest.mark.slow
def test_the_arm_draws_its_figure_far_better_after_learning(tmp_path):
    out = tmp_path / "out"
    status, text = demo(out, "arm", "--follow", "--duration", 30, "--speed", 2)
    assert status == 0
    before, after = map(float, re.findall(r"learning +tip error ([\d.]+) mm RMS", text))
    # A trajectory that began one sample late would alone give 4 mm.
    assert after < 2 < 10 < before
    assert (out / "figure.png").read_bytes().startswith(b"\x89PNG")
    assert "What the tip drew" in (out / "report.html").read_text()


@pytest.mark.slow
def test_the_flexible_joint_follows_a_step(tmp_path):
    # It learns in simulated time: over ROS, how soon this robot has a gain depends on the machine.
    robot = Robot("flexible_joint")
    loop = Loop(robot.settings, robot)
    loop.run(60)
    out, config, design = tmp_path / "out", tmp_path / "learned.yaml", tmp_path / "design.json"
    design.write_text(loop.designs[-1][1])
    learned = robot.settings.updated({"initial_design": str(design), "frozen": True})
    config.write_text(learned.to_yaml())
    status, text = demo(out, "flexible_joint", "--config", config, "--duration", 80, "--speed", 10)
    assert status == 0
    assert "certified  gain 0" in text
    trace = Trace.load(out / "run.npz")
    assert trace.state[trace.time > 70].mean() == pytest.approx(1.0, abs=0.03)


@pytest.mark.slow
def test_a_users_urdf_is_learned(tmp_path):
    model, config, out = tmp_path / "my pendulum.urdf", tmp_path / "my.yaml", tmp_path / "out"
    model.write_text(PENDULUM)
    parameters = {
        "sample_time": 0.02,
        "states": ["/rod:position[$hinge$]", "/rod:velocity[$hinge$]"],
        "inputs": ["/torque:data"],
        "input_type": "std_msgs/msg/Float64",
        "excitation.amplitude": 0.2,
    }
    config.write_text(Settings.from_dict(parameters).to_yaml())
    status, text = demo(out, model, "--config", config, "--duration", 12, "--speed", 4)
    assert status == 0
    assert "stable, spectral radius" in text
    assert np.array(json.loads((out / "design.json").read_text())["K"])[0, 1] < 0  # it damps


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["segway"], "nor one of cartpole, balancer"),
        (["--duration", "0"], "at least two samples"),
        (["--sensors", "best"], "perfect, good, cheap"),
        (["cartpole", "--follow"], "needs an arm"),
        (["quadrotor", "--follow"], "needs an arm"),
        (["arm", "--follow", "--duration", "10"], "at least 19.5 s"),
        (["--view"], "needs a screen"),
        (["arm", "--config", config_path("cartpole")], "does not measure"),
    ],
)
def test_bad_input_starts_nothing(ddcontrol, monkeypatch, tmp_path, arguments, message):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    ended = ddcontrol("demo", *arguments, "--out", tmp_path / "out")
    assert ended.status == 2
    assert message in ended.err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_an_arm_is_caught_with_no_guess_and_a_tuning_that_is_cut_short_writes_nothing(tmp_path):
    pytest.importorskip("pinocchio")
    out = tmp_path / "out"
    status, text = demo(out, "arm", "--tune", "--hardware", "--duration", 1.5)
    assert status == 3
    assert "no gain was certified" in text
    assert not (out / "tuned.yaml").exists()
    assert Settings.from_file(out / "logs" / "demo.yaml").starts_cold
    trace = Trace.load(out / "run.npz")
    assert not trace.outside[trace.time < 1.5].any()
