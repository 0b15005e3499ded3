"""A design with friction and feedforward, learned live on real joints and then exported."""

from functools import cache

import numpy as np
import pytest

pytest.importorskip("mujoco")

from ddcontrol_ros.demo.real_joints import real_joint_parameters
from ddcontrol_ros.export import c_header
from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.runtime.controller.gain_log import frozen_settings
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.loop import Loop
from ddcontrol_ros.sim.robot import Robot

ROBOTS = ["arm", pytest.param("cartpole", marks=pytest.mark.slow)]
MEMORY = {"arm": {"lags": 2, "delay": 1}, "cartpole": {"lags": 4, "delay": 1}}
T = 0.02
SAMPLES = 250
SIZES = {"arm": [0.15, -0.1, 0.12], "cartpole": [0.1, 0.0]}  # how far each position moves


@cache
def live(name, settling_time=0.0):
    robot = Robot(name, hardware=True)
    timed = {"objective.settling_time": settling_time}
    loop = Loop(robot.settings.updated(real_joint_parameters(robot) | MEMORY[name] | timed), robot)

    def learned():
        mechanics = loop.controller.law.gain.mechanics
        if not (loop.controller.certified and mechanics and mechanics.friction.any(axis=1).all()):
            return False
        return name == "cartpole" or mechanics.dynamics

    assert loop.run(90, until=learned)
    loop.controller.freeze(True)
    return loop


def frozen(name, **changes):
    loop = live(name)
    settings = loop.settings.updated({"supervisor.horizon": 0, **changes})
    return frozen_settings(settings, loop.controller.law.gain.text)


def offset(name, path, k):
    """The setpoint of sample k, less the config's."""
    size = np.array(SIZES[name])
    phase = 1.5 * k * T
    position, velocity = {
        "rest": (0, 0),
        "steps": ({0: 0, 1: 0.3, 2: 0.3, 3: -0.1}[4 * k // SAMPLES], 0),
        "smooth": (1 - np.cos(phase), 1.5 * np.sin(phase)),
        "to the limits": (2.1 * (1 - np.cos(phase)), 3.15 * np.sin(phase)),
        "positions alone": (1 - np.cos(phase), 0),
        "under way": (np.sin(phase), 1.5 * np.cos(phase)),
        "with a jump": (np.sin(phase) + 0.2 * (k > 100), 0),
    }[path]
    return np.concatenate([size * position, size * velocity])


def compare(settings, step, name, path, always):
    """Run the controller on the robot, check the header beside it, and return the commands."""
    robot = Robot(name, seed=5, hardware=True)
    controller = Controller(settings)
    told = origin = settings.vector("setpoint")
    commands = []
    for k in range(SAMPLES):
        setpoint = origin + offset(name, path, k)
        if always or (setpoint != told).any():
            controller.set_setpoint(told := setpoint)
        x = robot.measure()
        commands.append(controller.sense(settings.states[0].split(":")[0], x, k * T, k * T))
        controller.settle()
        u = step(x, setpoint)[0]
        np.testing.assert_allclose(u, commands[-1], rtol=0, atol=1e-9, err_msg=f"{path}, {k}")
        robot.step(u)
    assert controller.law.gain.design
    return np.array(commands)


@pytest.mark.parametrize("name", ROBOTS)
@pytest.mark.parametrize(
    ("path", "always"),
    [
        ("rest", False),
        ("steps", False),
        ("steps", True),
        ("smooth", True),
        ("positions alone", True),
        ("under way", True),
        ("with a jump", True),
    ],
)
def test_the_header_gives_the_controllers_commands(name, path, always, compiled):
    settings = frozen(name)
    compare(settings, compiled(c_header(settings)), name, path, always)


@pytest.mark.slow
@pytest.mark.parametrize("name", SIZES)
@pytest.mark.parametrize(
    "changes", [{"feedforward": "steady"}, {"friction_compensation": 0.0}, {"input_rate": 150.0}]
)
def test_the_header_obeys_the_config(name, changes, compiled):
    settings = frozen(name, **changes)
    usual = frozen(name)
    commands = [
        compare(each, compiled(c_header(each)), name, "with a jump", True)
        for each in (settings, usual)
    ]
    assert np.abs(commands[0] - commands[1]).max() > 0.05


@pytest.mark.slow
def test_a_pace_beside_learned_dynamics_and_friction_is_in_the_header(compiled):
    loop = live("arm", settling_time=0.8)
    gain = loop.controller.law.gain
    assert gain.design.pace and gain.mechanics.dynamics
    settings = frozen_settings(loop.settings.updated({"supervisor.horizon": 0}), gain.text)
    compare(settings, compiled(c_header(settings)), "arm", "steps", False)


def test_the_header_stops_a_path_at_the_state_limits(compiled):
    settings = frozen("arm")
    compare(settings, compiled(c_header(settings)), "arm", "to the limits", True)


def test_joints_that_only_the_data_showed_are_in_the_header(compiled):
    loop = live("arm")
    states = tuple(f"/s:data[{i}]" for i in range(6))
    design = loop.controller.law.gain.design.replace(states=states)
    nameless = loop.settings.updated({"states": states, "supervisor.horizon": 0})
    settings = frozen_settings(nameless, design.to_json())
    compare(settings, compiled(c_header(settings)), "arm", "positions alone", True)


def test_the_frozen_config_follows_as_well_as_the_live_run(ddcontrol, tmp_path):
    def error(loop):
        loop.run(3.0)
        origin = loop.settings.vector("setpoint")
        errors = []
        for k in range(SAMPLES):
            setpoint = origin + offset("arm", "smooth", k) / 2
            loop.controller.set_setpoint(setpoint)
            errors.append((loop.plant.state - setpoint)[:3])
            loop.step()
        return np.sqrt(np.mean(np.square(errors)))

    def alone(settings):
        loop = Loop(settings, Robot("arm", seed=5, hardware=True))
        loop.collector = loop.learner = None
        return loop

    loop = live("arm")
    config, document, out = (tmp_path / name for name in ("arm.yaml", "design.json", "out.yaml"))
    config.write_text(loop.settings.to_yaml())
    document.write_text(loop.controller.law.gain.text)
    assert ddcontrol("export", config, "--design", document, "--out", out).status == 0
    exported = Settings.from_file(out)
    errors = error(loop), error(alone(exported))
    without = error(alone(exported.updated({"feedforward": "steady"})))
    assert errors[1] < 1.25 * errors[0]
    assert errors[1] < without / 2
