"""Bags of every format, `init` on them, and that a bag of a run gives that run's design."""

import json

import numpy as np
import pytest
from rosbags.typesys import get_types_from_msg

from ddcontrol_ros import InputError
from ddcontrol_ros.logs import Request, read_log
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.loop import LinearPlant, Loop

SIGNALS = Request(["/joint_states:position[wheel]"], ["/effort/commands:data[0]"])
WHEEL = "float64 speed\nstd_msgs/Header header\n"


def record(bag, motor):
    """Record the motor as a busy robot shows it: shuffled joints, a second publisher, latency."""
    random = np.random.default_rng(0)
    for t, u, y in zip(motor.t + 100, motor.u, motor.y, strict=True):
        arrival, order = 1.7e9 + t + random.uniform(0, 0.003), random.choice([1, -1])
        bag.joints(arrival, t, ["wheel", "lid"][::order], [y, 0.0][::order])
        bag.joints(arrival + 0.007, t + 0.007, ["gripper"], [np.nan])
        bag.command(arrival + 0.001, [u])
    return bag


def assert_is(log, motor):
    [(x, u)] = log.data.episodes
    np.testing.assert_array_equal(x[:, 0], motor.y)
    np.testing.assert_array_equal(u[:, 0], motor.u[:-1])
    assert log.sample_time == 0.02


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1", "humble"])
def test_each_format_gives_the_samples_that_were_recorded(recorder, motor, storage):
    log = read_log([record(recorder(storage), motor).save()], SIGNALS)
    assert_is(log, motor)
    assert "Skipped 300 messages of /joint_states" in log.notes[0]


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        ("y", "not a signal.*/joint_states"),
        ("/joint_state:position[wheel]", "did you mean '/joint_states'"),
        ("/joint_states:position[whel]", r"'whel'.*'/joint_states:position\[wheel\]'"),
    ],
)
def test_a_wrong_name_is_answered_with_the_right_ones(recorder, motor, state, cause):
    with pytest.raises(InputError, match=cause):
        read_log([record(recorder(), motor).save()], Request([state], SIGNALS.inputs))


@pytest.mark.parametrize("storage", ["mcap", "humble"])
def test_a_custom_type_comes_from_the_bag_or_the_workspace(recorder, motor, storage, monkeypatch):
    bag = record(recorder(storage), motor)
    bag.store.register(get_types_from_msg(WHEEL, "acme/msg/Wheel"))
    for time, _, message in list(bag.messages)[::3]:
        speed = message.position[message.name.index("wheel")]
        bag.add(time * 1e-9, "/wheel", "acme/msg/Wheel", speed, message.header)
    path, custom = bag.save(), Request(["/wheel:speed"], SIGNALS.inputs)
    assert_is(read_log([path], SIGNALS), motor)
    if storage == "humble":
        with pytest.raises(InputError, match="acme/msg/Wheel"):
            read_log([path], custom)
        (path.parent / "share/acme/msg").mkdir(parents=True)
        (path.parent / "share/acme/msg/Wheel.msg").write_text(WHEEL)
        monkeypatch.setenv("AMENT_PREFIX_PATH", str(path.parent))
    assert_is(read_log([path], custom), motor)


def test_init_writes_a_config_that_loads_and_designs(recorder, motor, ddcontrol, tmp_path):
    path, config = record(recorder(), motor).save(), tmp_path / "robot.yaml"
    assert ddcontrol("init", path, "--out", config).status == 0
    settings = Settings.from_file(config)
    assert (list(settings.states), list(settings.inputs)) == (SIGNALS.states, SIGNALS.inputs)
    assert (settings.sample_time, settings.passive) == (0.02, True)
    assert ddcontrol("design", path, "--config", config).status == 0
    written = config.read_text()
    assert ddcontrol("init", path).out == written
    assert ddcontrol("init", path, "--out", config).status == 2

    lines = (
        line.replace("# ", "", 1) if is_setting(line) else line for line in written.split("\n")
    )
    config.write_text("\n".join(lines))
    assert Settings.from_file(config).input_max == (2.5,)

    page = tmp_path / "report.html"
    ddcontrol("design", path, "--config", config, "--r", "0.125", "--report", page)
    lines = [line.strip() for line in page.read_text(encoding="utf-8").splitlines()]
    assert "input_max: [2.5]" in lines and "r: [0.125]" in lines


def is_setting(line):
    words = line.split()
    return line.startswith("    # ") and words[1].islower() and words[1].endswith(":")


def test_init_keeps_a_strange_joint_name_as_text(recorder, ddcontrol, tmp_path):
    bag, name = recorder(), 'a"b: #é\n    passive: false'
    for k in range(30):
        bag.joints(1 + 0.1 * k, 0, [name], [k])
    (tmp_path / "robot.yaml").write_text(ddcontrol("init", bag.save()).out, encoding="utf-8")
    settings = Settings.from_file(tmp_path / "robot.yaml")
    assert (settings.states, settings.passive) == ((f"/joint_states:position[{name}]",), True)


def test_a_bag_of_a_run_gives_that_runs_design(recorder, ddcontrol, tmp_path):
    settings = Settings.from_dict(
        {
            "sample_time": 0.02,
            "states": ["/joint_states:position[pole]", "/joint_states:velocity[pole]"],
            "inputs": ["/effort/commands:data[0]"],
            "initial_gain": [-15.0, -3.0],
            "excitation": {"amplitude": [1.0], "floor": 1.0},
            "objective": {"q": [100.0, 1.0], "r": [0.1]},
        }
    )
    bag, random = recorder(), np.random.default_rng(0)

    class Recorded(LinearPlant):
        def measure(self):
            x = super().measure() if random.random() > 0.03 else None
            if x is not None:
                bag.joints(50 + self.time, 1 + self.time, ["pole"], x[:1], x[1:])
            self.answered = x is not None
            return x

        def step(self, u):
            if self.answered:
                bag.command(50 + self.time + random.uniform(0.0002, 0.004), u)
            super().step(u)

    loop = Loop(settings, Recorded([[1, 0.02], [0.2, 1]], [0, 0.04], 0.02, noise=[1e-4, 2e-3]))
    loop.run(12)
    assert loop.designs
    loop.learner.synthesize()
    live = json.loads(loop.learner.step(loop.plant.time))
    (tmp_path / "robot.yaml").write_text(settings.to_yaml())
    done = ddcontrol("design", bag.save(), "--config", tmp_path / "robot.yaml", "--json")
    offline = json.loads(done.out)
    assert offline["status"] == live["status"] == "certified"
    # The last batch is still on its way to the learner, and the supervisor holds back up to two
    # blocks until it knows that the robot was free.
    assert 0 <= offline["samples"] - live["samples"] < 30 + 2 * settings.block
    np.testing.assert_allclose(offline["K"], live["K"], rtol=0.005)
