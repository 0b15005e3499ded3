"""`passive` switched while a loaded joint is held: by a PID of another's, and then by us."""

import numpy as np
import pytest

import ddcontrol_ros as dd
from ddcontrol_ros.runtime.experiments.sizing import SMALL
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.loop import LinearPlant, Loop

T = 0.01
INERTIA, DAMPING, LOAD = 0.1, 0.2, 2.2  # under the plain gain alone, the joint sags by 0.11 rad
A = np.array([[1, T], [0, 1 - T * DAMPING / INERTIA]])
B = np.array([[T**2 / 2], [T]]) / INERTIA
SAFE = 0.5
CONFIG = {
    "sample_time": T,
    "states": ["/joints:position[j]", "/joints:velocity[j]"],
    "inputs": ["/u:data[0]"],
    "input_min": [-8],
    "input_max": [8],
    "state_min": [-1, -8],
    "state_max": [1, 8],
    "safe_input": [SAFE],
    "passive": True,
}
PLAIN = {"initial_gain": [-20, -2]}
WEIGHTS = {"objective.q": [400, 1], "objective.r": [1], "synthesis.period": 1}
LAWS = {
    "plain": PLAIN,
    "wrong guess": PLAIN | {"initial_input": [1.0], "input_rate": [100]},
    "design": WEIGHTS,
    "integrators": WEIGHTS | {"integral": [0], "lags": 2},
    "auto": {"initial_gain": "auto"},
}


class Other:
    """Holds the joint at `goal`, shakes it by `shake`, and is silent while it is not `on`."""

    def __init__(self, shake):
        self.on, self.goal, self.shake = True, 0.0, shake
        self._random = np.random.default_rng(1)

    def __call__(self, x):
        shake = self.shake * self._random.choice([-1, 1])
        return [LOAD + 30 * (self.goal - x[0]) - 3 * x[1] + shake] if self.on else None


def listening(changes, learn=False):
    """Return a loop that has listened for a while, and the other controller."""
    other = Other(shake=1.0 * learn)
    plant = LinearPlant(A, B, T, noise=[1e-6, 1e-3], offset=-LOAD * B[:, 0])
    loop = Loop(Settings.from_dict(CONFIG | changes), plant, driver=other)
    if learn:
        assert loop.run(20, until=lambda: loop.controller.certified)
    loop.learner = loop.collector = None
    loop.run(1.5)
    return loop, other


def trace(loop, seconds):
    """Return the commands and the positions of the next seconds."""
    rows = []
    loop.run(seconds, each=lambda: rows.append([loop.u[0], loop.plant.state[0]]))
    return np.array(rows).T


@pytest.mark.parametrize("setpoint", [0.0, 0.4, -0.4])
@pytest.mark.parametrize("law", LAWS)
def test_the_first_command_continues_the_last_and_the_joint_does_not_drop(law, setpoint):
    learn = "objective.q" in LAWS[law]
    loop, _ = listening(LAWS[law] | {"setpoint": [setpoint, 0]}, learn)
    last = loop.u[0]
    loop.retune({"passive": False})
    u, position = trace(loop, 4)
    assert u[0] == pytest.approx(last)
    if law == "auto":  # its pulses lie around the load, and swing a free joint both ways
        assert (u[:20].min() + u[:20].max()) / 2 == pytest.approx(LOAD, abs=0.01)
        swing = 2 * SMALL
    else:
        assert np.abs(np.diff(u)).max() < 0.5
        swing = 0.0
    sag = 0.06 if law == "wrong guess" and setpoint else 0.0  # that of an ordinary start
    assert position.min() > min(setpoint - sag, 0) - swing - 0.02
    assert position[-1] == pytest.approx(setpoint - sag, abs=0.01)
    assert loop.controller.driving and loop.controller.certified == learn
    assert not loop.controller.counters["rollbacks"]


def test_a_design_takes_a_load_that_its_data_lacked():
    rng = np.random.default_rng(0)
    x, u = rng.standard_normal((30, 2)), rng.standard_normal((30, 1))
    episodes = zip(np.stack([x, x @ A.T + u @ B.T], axis=1), u[:, None], strict=True)
    result = dd.design(dd.Data.from_episodes(episodes), dd.EnergyBound(1e-8), dd.LQR([400, 1], [1]))
    design = dd.Design.from_result(result, CONFIG["states"], CONFIG["inputs"], T, 1)
    loop, _ = listening({"initial_design": design.to_json()})
    loop.retune({"passive": False})
    assert np.abs(trace(loop, 3)[1]).max() < 0.01


def test_a_joint_is_taken_over_while_it_is_shaken():
    loop, other = listening(PLAIN)
    other.shake = 1.0
    loop.run(2)
    loop.retune({"passive": False})
    assert np.abs(trace(loop, 3)[1]).max() < 1.0 / 20  # the last shake, under the plain gain


def test_a_wheel_that_is_taken_over_comes_to_its_setpoint_of_zero():
    wheel = {"sample_time": T, "states": ["/odom:twist.twist.linear.x"], "inputs": ["/u:data[0]"]}
    settings = Settings.from_dict(wheel | {"passive": True, "initial_gain": [-0.2]})
    loop = Loop(settings, LinearPlant([[0.9]], [[0.1]], T, noise=1e-4), driver=lambda x: [1.0])
    loop.run(1)
    loop.retune({"passive": False})
    u, speed = trace(loop, 1)
    assert u[0] == pytest.approx(1) and abs(speed[-1]) < 0.01


@pytest.mark.parametrize(
    ("silence", "moved", "continued"), [(2, 0.2, True), (12, 0.0, True), (12, 0.2, False)]
)
def test_an_old_command_is_continued_only_if_the_robot_has_stayed_put(silence, moved, continued):
    loop, other = listening(PLAIN | {"supervisor.reject_spikes": False})
    other.on, last = False, loop.u[0]
    loop.run(silence, each=lambda: setattr(loop.plant, "state", np.array([moved, 0.0])))
    loop.retune({"passive": False})
    assert trace(loop, T)[0] == pytest.approx(last if continued else -20 * moved)


def test_with_no_command_heard_it_starts_as_usual():
    loop = Loop(Settings.from_dict(CONFIG | PLAIN), LinearPlant(A, B, T, offset=-SAFE * B[:, 0]))
    loop.run(0.5)
    loop.retune({"passive": False})
    assert trace(loop, T)[0] == pytest.approx(0) and loop.controller.driving


def test_a_command_beyond_our_limits_is_continued_at_the_limit():
    loop, _ = listening(PLAIN | {"input_max": [2], "input_rate": [10]})
    loop.retune({"passive": False})
    u, _ = trace(loop, 0.2)
    assert u[0] == pytest.approx(2) and u.max() <= 2


def test_a_disabled_controller_leaves_the_robot_alone_until_it_is_enabled():
    loop, _ = listening(PLAIN | {"enabled": False})
    loop.retune({"passive": False})
    assert trace(loop, 1)[0].min() > 2 and loop.controller.mode == "disabled"
    assert loop.controller.stop() is None and loop.controller.safe_input is None
    assert loop.controller.enable(True)[0]
    assert np.abs(trace(loop, 2)[1]).max() < 0.01 and loop.controller.driving


def test_a_robot_outside_the_box_is_left_to_the_other_until_it_is_back():
    loop, other = listening(PLAIN)
    other.goal = 1.2
    loop.run(2)
    loop.retune({"passive": False})
    assert trace(loop, 2)[1].min() > 1.1 and loop.controller.mode == "passive"
    assert loop.controller.status()["warnings"]
    other.goal = 0.5
    assert loop.run(1, until=lambda: loop.controller.driving)


def driving():
    loop, other = listening(PLAIN)
    loop.retune({"passive": False})
    loop.run(1)
    return loop, other


def test_a_successor_is_not_fought_and_the_robot_can_be_taken_back():
    loop, _ = driving()
    loop.retune({"passive": True})
    assert trace(loop, 1)[0].min() > 2
    assert loop.controller.mode == "passive" and loop.controller.safe_input is None
    assert loop.controller.tick(loop.plant.time + 10) is None
    loop.retune({"passive": False})
    assert np.abs(trace(loop, 2)[1]).max() < 0.01 and loop.controller.driving


@pytest.mark.parametrize("states_stop", [False, True])
def test_without_a_successor_the_robot_gets_safe_input_once(states_stop):
    loop, other = driving()
    other.on = False
    if states_stop:
        loop.plant.measure = lambda: None
    loop.retune({"passive": True})
    assert loop.controller.safe_input == [SAFE]  # for the watchdog
    u, _ = trace(loop, 0.3)
    assert u[20] == u[0] != SAFE == u[-1]
    loop.u = np.array([7.0])
    assert set(trace(loop, 1)[0]) == {7.0}


def test_a_change_of_mind_continues_our_own_command():
    loop, other = driving()
    other.on, last = False, loop.u[0]
    loop.retune({"passive": True})
    loop.run(0.1)
    loop.retune({"passive": False})
    u, position = trace(loop, 2)
    assert u[0] == pytest.approx(last) and np.abs(position).max() < 0.01


@pytest.mark.parametrize("mode", ["disabled", "fallen"])
def test_a_controller_that_has_stopped_goes_passive_without_a_command(mode):
    loop, _ = driving()
    if mode == "disabled":
        loop.controller.enable(False)
    else:
        loop.plant.offset = -9 * B[:, 0]
    assert loop.run(3, until=lambda: loop.controller.mode == mode and loop.u[0] == SAFE)
    loop.plant.offset = -LOAD * B[:, 0]
    loop.retune({"passive": True})
    assert loop.controller.safe_input is None
    assert SAFE not in trace(loop, 4)[0]
    loop.retune({"passive": False})
    assert np.abs(trace(loop, 2)[1]).max() < 0.01
    assert loop.controller.mode == ("disabled" if mode == "disabled" else "exploring")


def test_a_managed_controller_takes_over_only_while_it_is_active():
    loop, _ = listening(PLAIN | {"managed": True})
    loop.retune({"passive": False})
    assert SAFE not in trace(loop, 0.5)[0] and not loop.controller.driving
    loop.controller.set_active(True)
    assert np.abs(trace(loop, 1)[1]).max() < 0.01 and loop.controller.driving
