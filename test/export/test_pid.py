"""A PID exported to other libraries: its numbers, the law that they run, and what is refused."""

import json
import re
import shutil
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from scipy.linalg import expm

import ddcontrol_ros as dd
from ddcontrol_ros.certificate.search import Search
from ddcontrol_ros.data import ArxStructure
from ddcontrol_ros.export import laws
from ddcontrol_ros.export.pid import TARGETS
from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.solvers import Goal
from ddcontrol_ros.solvers.pid import PidGains, gain_of, memory_for

# Continuous plants [A B], with their signals.
HEATER = ((-1 / 60, 1 / 60),), ("Temp (°C)",), ("u",)
MOTOR = ((-5.0, 10.0),), ("speed",), ("u",)
COOLER = ((-5.0, -10.0),), ("y",), ("u",)
MASS = ((0.0, 1.0, 0.0), (0.0, -1.0, 1.0)), ("pos", "vel"), ("u",)
TWO = ((-5.0, 0.0, 10.0, 1.0), (0.0, -3.0, -1.0, 8.0)), ("level", "speed"), ("a", "b")
JOINT = {
    "sample_time": 0.02,
    "states": ["/joint_states:position[elbow]", "/joint_states:velocity[elbow]"],
    "inputs": ["/effort/commands:data[0]"],
    "input_min": [-2.0],
    "input_max": [7.0],
}
SERVO = PidGains(30.0, 40.0, 9.0, velocity=1)


def sampled(plant, step):
    rows = np.array(plant[0])
    return expm(step * np.pad(rows, ((0, len(plant[2])), (0, 0))))[: len(rows)]


@cache
def certified(plant, step, *loops, delay=0):
    theta, rng = sampled(plant, step), np.random.default_rng(0)
    n, m = len(plant[1]), len(plant[2])
    u = rng.standard_normal((400, m))
    x = [np.zeros(n)]
    for acting in np.vstack([np.zeros((delay, m)), u])[:400]:
        x.append(theta @ np.r_[x[-1], acting] + 1e-6 * rng.standard_normal(n))
    least = ArxStructure(n, m, 1, delay)
    found = dd.certify(
        dd.Data(np.array(x), u), np.zeros((m, least.size)), delay=delay, sample_time=step
    )
    memory = memory_for(loops, least)
    plants, K = found.plants.padded(memory), gain_of(loops, memory, step)
    goal = Goal.stability(memory)
    proof = Search(plants, goal, gain=K).best()
    design = dd.Design.from_result(found, *plant[1:], step).replace(
        status="certified", K=K, P=proof.P, multiplier=proof.alpha, gamma=None, pid=loops
    )
    design = design.replace(memory=memory, plants=plants, goal=goal)
    assert design.verify()
    return design


@pytest.fixture
def export(ddcontrol, tmp_path):
    """Runs the command on a design, with these parameters as its config or with none."""

    def run(design, to, config=None):
        (tmp_path / "design.json").write_text(design.to_json())
        if config is None:
            return ddcontrol("export", tmp_path / "design.json", "--to", to)
        (tmp_path / "robot.yaml").write_text(Settings.from_dict(config).to_yaml())
        files = tmp_path / "robot.yaml", "--design", tmp_path / "design.json"
        return ddcontrol("export", *files, "--to", to)

    return run


def controllers(done):
    assert done.status == 0, done.err
    return {name: node["ros__parameters"] for name, node in yaml.safe_load(done.out).items()}


def elements(done):
    assert done.status == 0, done.err
    return {node.tag: node.text for node in ElementTree.fromstring(done.out).iter()}


def python(done):
    pytest.importorskip("simple_pid")
    assert done.status == 0, done.err
    names = {}
    exec(done.out, names)
    return names


@pytest.mark.parametrize(
    ("plant", "step", "loop"),
    [
        (HEATER, 3.9, PidGains(4.0, 0.1)),
        (MOTOR, 0.02, PidGains(1.0, 8.0, 0.005)),
        (COOLER, 0.01, PidGains(-1.0, -8.0, -0.005)),
        (MASS, 0.02, PidGains(30.0, 0.0, 9.0)),
    ],
    ids=["pi", "pid", "reverse", "pd"],
)
def test_the_real_simple_pid_gives_the_commands_of_our_own_law(export, plant, step, loop):
    design = certified(plant, step, loop)
    command = python(export(design, "simple-pid"))["command"]
    memory, rng = design.memory, np.random.default_rng(1)
    xi = memory.at_rest(np.eye(memory.n)[0], np.zeros(1))
    for _ in range(100):
        u = design.K @ xi
        assert command(xi[0]) == pytest.approx(u[0], rel=1e-9, abs=1e-12)
        x = sampled(plant, step) @ np.r_[xi[: memory.n], u] + 0.01 * rng.standard_normal(memory.n)
        xi = np.r_[x, (memory.known_rows() @ np.r_[xi, u])[memory.n :]]


def test_every_target_gets_the_gains_the_period_and_the_limits_of_the_config(export):
    design = certified(MASS, 0.02, SERVO)
    done = export(design, "ros2_control", JOINT)
    assert "'vel' as /joint_states:velocity[elbow]" in done.err
    ros = controllers(done)
    shared = {"p": 30.0, "i": 40.0, "d": 9.0, "i_clamp_max": 7.0, "i_clamp_min": -2.0}
    shared |= {"u_clamp_max": 7.0, "u_clamp_min": -2.0}
    assert ros["joint_trajectory_controller"]["gains"] == {"elbow": shared | {"i_clamp": 7.0}}
    assert ros["pid_controller"]["gains"]["elbow"].items() >= shared.items()
    assert ros["pid_controller"]["reference_and_state_interfaces"] == ["position", "velocity"]
    assert [node["update_rate"] for node in ros.values()] == [50, 50, 50]

    config = JOINT | {"initial_input": [1.0]}
    gazebo = elements(export(design, "gazebo", config))
    wanted = {"p_gain": 30, "i_gain": 40, "d_gain": 9, "i_max": 6, "i_min": -6, "cmd_max": 7}
    wanted |= {"cmd_min": -2, "cmd_offset": 1, "max_step_size": 0.001}
    assert {tag: float(gazebo[tag]) for tag in wanted} == wanted
    arduino = export(design, "arduino", config).out
    for part in ("Kd = 9.0;", "DIRECT)", "SetSampleTime(20)", "SetOutputLimits(-2.0, 7.0)"):
        assert part in arduino
    java = export(design, "wpilib", config).out
    assert "PIDController(30.0, 40.0, 9.0, 0.02)" in java and "Range(-3.0, 6.0)" in java
    pid = python(export(design, "simple-pid", config))["pid"]
    assert (pid.output_limits, pid.sample_time, pid(0.0)) == ((-2.0, 7.0), 0.02, 1.0)


def test_with_no_config_the_clamps_are_wide_and_small_numbers_stay_numbers(export):
    design = certified(HEATER, 3.9, PidGains(4.0, 1e-05))
    done = export(design, "ros2_control")
    ros = controllers(done)
    gains = ros["joint_trajectory_controller"]["gains"]["Temp_C"]
    assert (gains["i"], gains["i_clamp"], gains["i_clamp_min"]) == (1e-05, 1e30, -1e30)
    assert ros["pid_controller"]["update_rate"] == 1
    assert "Put the actuator's limits there" in done.out and "approximation" in done.out
    assert "approximation" not in export(design, "arduino").out


def test_negative_gains_are_reversed_where_a_library_refuses_them(export):
    design = certified(COOLER, 0.01, PidGains(-1.0, -8.0, -0.005))
    config = {"sample_time": 0.01, "states": ["/y:data"], "inputs": ["/u:data"]}
    config |= {"input_min": [0.0], "input_max": [5.0]}
    arduino, java = (export(design, to, config).out for to in ("arduino", "wpilib"))
    assert re.findall(r"K[pid] = (.*);", arduino) == ["1.0", "8.0", "0.005"]
    assert "REVERSE)" in arduino
    assert "(1.0, 8.0, 0.005, 0.01)" in java and "0.0 - pid.calculate" in java
    assert "Range(-5.0, 0.0)" in java
    mixed = certified(MOTOR, 0.02, PidGains(-0.1, 1.0))
    for to in ("arduino", "wpilib"):
        assert "different signs" in export(mixed, to).err


def test_loops_on_different_kinds_of_signal_each_get_their_controller(export):
    design = certified(TWO, 0.02, PidGains(1.0, 5.0), PidGains(2.0, 6.0, state=1))
    ros = controllers(export(design, "ros2_control"))
    assert list(ros) == ["controller_manager", "pid_controller", "pid_controller2"]
    assert ros["pid_controller2"]["reference_and_state_interfaces"] == ["velocity"]
    plugins = ElementTree.fromstring(export(design, "gazebo").out).iter("plugin")
    kinds = [(each.get("name").split("::")[-1], each.findtext("p_gain")) for each in plugins]
    assert kinds == [("JointPositionController", "1.0"), ("JointController", "2.0")]
    assert python(export(design, "simple-pid"))["pid2"].tunings == (2.0, 6.0, 0.0)


def test_a_differenced_derivative_keeps_its_period_or_is_refused(export):
    design = certified(COOLER, 0.03, PidGains(-1.0, -8.0, -0.005))
    assert elements(export(design, "gazebo"))["max_step_size"] == "0.03"
    done = export(design, "ros2_control")
    assert controllers(done)["pid_controller"]["update_rate"] == 33
    assert "joint_trajectory_controller is left out: its derivative" in done.out
    slow = certified(HEATER, 3.9, PidGains(4.0, 0.1, 2.0))
    assert "cannot run every 3.9 s" in export(slow, "ros2_control").err
    fast = certified(MOTOR, 0.0005, PidGains(1.0, 8.0))
    assert "cannot run every 0.0005 s" in export(fast, "arduino").err


@pytest.mark.parametrize(
    ("step", "hertz", "milliseconds"),
    [(0.0125, 80, 12), (1 / 60, 60, 17), (0.4, 3, 400), (0.7, 2, 700), (60.0, 1, 32767)],
)
def test_a_period_is_rounded_and_never_much_longer(step, hertz, milliseconds):
    assert laws.WAYS["pid_controller"][0][0].period(step) == 1 / hertz
    assert laws.WAYS["arduino"][0][0].period(step) == milliseconds / 1000


def test_a_late_integral_that_would_ring_is_kept_from_the_releases_that_have_it(export):
    design = certified(MOTOR, 0.2, PidGains(0.1, 1.5), delay=1)
    (a, b), p, i = sampled(MOTOR, 0.2)[0], 0.1, 1.5 * 0.2
    z = np.exp(1j * np.linspace(0.01, np.pi, 999))
    now, late = (abs(1 / (1 + b / z / (z - a) * (p + i * f / (z - 1)))).max() for f in (z, 1))
    assert late > laws.WORSE_PEAK * now
    assert laws.prove(design, "pid_controller").peak == pytest.approx(now, rel=0.01)
    done = export(design, "ros2_control")
    assert controllers(done)["pid_controller"]["gains"]["speed"]["antiwindup_strategy"] == "legacy"
    assert float(re.search(r"set p to (\S+),", done.out)[1]) == pytest.approx(p + i)


@pytest.mark.parametrize(("velocity", "faster"), [(1, 20), (None, 1.25)])
def test_the_law_at_a_shorter_period_has_the_poles_of_the_true_faster_loop(velocity, faster):
    loop = PidGains(100.0, 200.0, 15.0, velocity=velocity)

    def poles(step, lead=0.0):
        theta = np.insert(sampled(MASS, step), [2] * 3 * (velocity is None), 0.0, axis=1)
        plants = replace(certified(MASS, 0.02, loop).plants, centre=theta)
        K = laws.gain_for([loop], plants, step, lead)
        values = np.linalg.eigvals(plants.A + plants.B @ K)
        return np.sort_complex(np.log(values[np.argsort(-abs(values))[:3]]) / step)

    true = poles(0.005 / faster)
    error = abs(poles(0.005, (1 - 1 / faster) / 2) - true).max()
    assert error < 0.2 * abs(poles(0.005) - true).max()


def test_a_velocity_is_replaced_by_a_difference_only_where_that_law_is_as_good(export):
    design = certified(MASS, 0.02, PidGains(600.0, 0.0, 45.0, velocity=1))
    for to in ("arduino", "wpilib", "simple-pid"):
        done = export(design, to)
        assert done.status == 2 and "velocity left out of --states" in done.err and not done.out
    assert "joint_trajectory_controller" in controllers(export(design, "ros2_control"))
    assert float(elements(export(design, "gazebo"))["max_step_size"]) <= 0.002


def test_a_filter_is_dropped_only_if_the_law_without_it_is_certified(export):
    mild = certified(MOTOR, 0.02, PidGains(1.0, 8.0, 0.005, filter=0.02))
    assert python(export(mild, "simple-pid"))["pid"].Kd == 0.005
    needed = certified(MOTOR, 0.02, PidGains(1.0, 8.0, 0.15, filter=0.1))
    for to in TARGETS:
        assert "no filter on its derivative, its law cannot be certified" in export(needed, to).err


def test_a_law_that_suits_the_centre_is_refused_without_a_proof_for_the_set(export, monkeypatch):
    design = certified(MASS, 0.02, SERVO)
    monkeypatch.setattr("ddcontrol_ros.certificate.search.verify", lambda *_: dd.Verdict(False, ""))
    assert "cannot be certified" in export(design, "simple-pid").err


def test_what_is_no_certified_pid_for_this_robot_is_refused(export):
    design = certified(MASS, 0.02, SERVO)
    swapped = JOINT | {"states": JOINT["states"][::-1]}
    for refused, to, config, words in [
        (design.replace(pid=None), "arduino", None, "--law"),
        (design.replace(status="best_effort"), "arduino", None, "only a certified"),
        (design.replace(pid=(PidGains(300.0, 40.0, 9.0),)), "arduino", None, "only a certified"),
        (design.replace(sample_time=None), "c", None, "no sample time"),
        (design, "yaml", None, "--to c"),
        (design, "yaml", JOINT, "rename the log's columns"),
        (design, "c", swapped, "do not line up"),
        (design, "arduino", JOINT | {"sample_time": 0.01}, "its sample time is 0.02"),
        (design, "gazebo", JOINT | {"inputs": ["/cmd_vel:data"]}, "commands a force"),
        (design, "ros2_control", JOINT | {"safe_input": "hold"}, "position near 0"),
    ]:
        done = export(refused, to, config)
        assert (done.status, done.out) == (2, "") and words in done.err, words


def test_a_signals_name_stays_text(export):
    plain = certified(MOTOR, 0.02, PidGains(1.0, 8.0))
    name = 'speed\nEVIL = 1\r*/ --> <a> & """ \\u000a {{ 7 * 7 }} \u2028 ??/\\'
    design = plain.replace(states=(name,), inputs=(name + "\\",))
    assert "EVIL" not in python(export(design, "simple-pid"))
    assert "a" not in elements(export(design, "gazebo"))
    assert len(controllers(export(design, "ros2_control"))["pid_controller"]["gains"]) == 1
    for to in ("arduino", "wpilib"):
        lines = export(design, to).out.splitlines()
        (line,) = set(lines) - set(export(plain, to).out.splitlines())
        assert line.startswith("//") and line.endswith('"') and line.isascii()
        assert not re.search(r"(?<!\\)\\u000a", line)  # Java reads that as the line's end.


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_design_from_a_table_exports_to_c_with_no_config(ddcontrol, tmp_path, compiled):
    design = certified(HEATER, 3.9, PidGains(4.0, 0.1))
    path = tmp_path / "design.txt"
    path.write_text(design.to_json(indent=2))
    header = ddcontrol("export", path, "--to", "c").out
    assert header == ddcontrol("export", "--design", path, "--to", "c").out
    assert json.dumps("Temp (°C)") in header and "There are no limits" in header
    step = compiled(header)
    steady, *commands = [step([y], [0.0])[0][0] for y in (0.0, 1.0, 0.5)]
    assert np.subtract(commands, steady) == pytest.approx([-4.0 - 0.39, -2.0 - 0.39 * 1.5])


def test_a_pid_in_the_history_exports(ddcontrol, tmp_path):
    design = certified(MASS, 0.02, SERVO).replace(states=JOINT["states"], inputs=JOINT["inputs"])
    settings = Settings.from_dict(JOINT | {"storage.directory": str(tmp_path)})
    (tmp_path / "robot.yaml").write_text(settings.to_yaml())
    controller = Controller(settings, tmp_path)
    controller.offer(design.replace(version=1).to_json())
    for k in range(5):
        controller.sense("/joint_states", np.zeros(2), k * 0.02, k * 0.02)
        controller.settle()
    done = ddcontrol("export", tmp_path / "robot.yaml", "--to", "simple-pid")
    assert python(done)["pid"].tunings == (30.0, 40.0, 9.0)
