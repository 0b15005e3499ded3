"""What happens to a robot in a lab: power cuts, hands, dead sensors and wrong signs."""

import copy
import json

import numpy as np
import pytest

from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.loop import Loop

T = 0.02
CONFIG = {
    "sample_time": T,
    "states": ["/joint_states:position[elbow]", "/joint_states:velocity[elbow]"],
    "inputs": ["/effort:data[0]"],
    "input_min": -3.0,
    "input_max": 3.0,
    "safe_input": 0.0,
    "state_min": [-0.6, -4.0],
    "state_max": [0.6, 4.0],
    "initial_gain": [-2.5, -0.25],
    "excitation.amplitude": 0.15,
    "objective": {"q": [400.0, 1.0], "r": 0.5},
    "synthesis.period": 2.0,
}
NO_BOX = {"state_min": [], "state_max": []}


class Elbow:
    """One joint with a spring and a load, between end stops, and all that can be done to it."""

    fallen = False

    def __init__(self, inertia=0.06, spring=0.0, load=0.0, period=T, stop=1.2):
        self.inertia, self.spring, self.load = inertia, spring, load
        self.period, self.stop = period, stop
        self.power, self.grip, self.sensor = 1.0, 0.0, None
        self.angle = self.speed = self.time = 0.0
        self.hits = 0
        self.random = np.random.default_rng(3)

    def measure(self):
        reading = self.random.normal([self.angle, self.speed], [2e-4, 3e-3])
        return self.sensor(reading) if self.sensor else reading

    def step(self, u):
        torque = self.power * u[0] - self.load + self.random.normal(0, 0.005)
        for _ in range(10):
            hand = self.grip * (self.angle - 0.04 + 0.02 * self.speed)
            against = 0.1 * self.speed + self.spring * self.angle + hand
            self.speed += self.period / 10 * (torque - against) / self.inertia
            self.angle += self.period / 10 * self.speed
            if abs(self.angle) > self.stop:
                self.hits += abs(self.speed) > 0.2
                self.angle, self.speed = np.copysign(self.stop, self.angle), 0.0
        self.time += self.period

    def reset(self):
        pass


def learned(changes=None, seconds=10, directory=None, **elbow):
    run = Loop(Settings.from_dict({**CONFIG, **(changes or {})}), Elbow(**elbow), 0, directory)
    run.run(seconds)
    return run


def trace(run, seconds):
    """Return the angle, the command, and whether the gain was called certified."""
    rows = []
    run.run(seconds, each=lambda: rows.append([run.plant.angle, *run.u, run.controller.certified]))
    return np.array(rows).T


def roughly(run, seconds, late, lost, seed=0):
    """Run with these shares of stalls and of lost states. Return whether each was certified."""
    random, certified = np.random.default_rng(seed), []
    measure = run.plant.measure
    run.plant.measure = lambda: [measure(), None][int(random.random() < lost)]

    def each():
        certified.append(run.controller.certified)
        if random.random() < late:
            run.stall(2 * run.plant.period)

    run.run(seconds, each=each)
    del run.plant.measure
    return np.array(certified)


ROUGH = [(T, 0.1, 0.0), (T, 0.0, 0.15), (0.002, 0.01, 0.01)]


def said(run, words):
    return any(words in text for _, text in run.events)


@pytest.mark.parametrize("load", [0.0, 0.4])
def test_a_power_cut_teaches_nothing_and_the_proven_design_goes_on_afterwards(load):
    run = learned({"initial_input": load}, spring=2.0, load=load)
    K = run.controller.law.gain.K
    run.plant.power = 0.0
    assert not trace(run, 6)[2][100:].any()
    assert run.controller.mode == "holding"
    assert "hardly answers /effort:data[0]" in run.controller.health().message
    assert run.collector.samples > 400, "the data of the free robot are kept"
    run.plant.power = 1.0
    angle, _, certified = trace(run, 6)
    assert certified[-100:].all() and abs(angle[-1]) < 0.03 and not run.plant.hits
    np.testing.assert_allclose(run.controller.law.gain.K, K, rtol=0.1)
    assert run.controller.counters["changes"] == 0


@pytest.mark.parametrize(("period", "late", "lost"), ROUGH)
@pytest.mark.parametrize("mishap", [{"power": 0.0}, {"grip": 150.0}])
@pytest.mark.slow
def test_late_commands_and_lost_states_hide_neither_a_mishap_nor_its_end(
    period, late, lost, mishap
):
    run = learned({"sample_time": period, "initial_input": 0.4}, spring=2, load=0.4, period=period)
    vars(run.plant).update(mishap)
    # A hand may pass for a load, until a design from new data shows it.
    assert not roughly(run, 10, late, lost)[round(3 / period) :].any()
    assert run.controller.mode == "holding"
    vars(run.plant).update(power=1.0, grip=0.0)
    assert roughly(run, 6, late, lost, seed=1)[-1]
    assert abs(run.plant.angle) < 0.03 and not run.plant.hits


@pytest.mark.parametrize(("period", "late", "lost"), ROUGH)
@pytest.mark.slow
def test_late_commands_and_lost_states_alone_raise_no_alarm(period, late, lost):
    run = learned({"sample_time": period}, period=period)
    before = run.controller.counters
    assert roughly(run, 4000 * period, late, lost).all()
    after = run.controller.counters
    assert (after["late"] > before["late"]) == (late > 0)
    assert after["no_response"] == after["changes"] == after["rollbacks"] == 0


def test_with_stop_a_robot_that_does_not_answer_gets_safe_input_until_enable():
    run = learned({"supervisor.on_no_response": "stop"})
    run.plant.power = 0.0
    run.run(2.5)
    run.plant.power = 1.0
    assert not trace(run, 2)[1].any()
    assert run.controller.mode == "disabled"
    run.controller.enable(True)
    assert trace(run, 3)[2][-1]


def test_a_robot_that_starts_without_power_gets_no_certificate():
    run = learned(seconds=0, spring=2.0)
    run.plant.power = 0.0
    run.run(9)
    assert not run.designs


@pytest.mark.parametrize(("grip", "integral"), [(50.0, []), (250.0, []), (250.0, [0])])
def test_it_does_not_fight_a_hand(grip, integral):
    run = learned({"integral": integral})
    plain = 0.04 * abs(run.controller.law.gain.K[0, 0])
    run.plant.grip = grip
    _, u, certified = trace(run, 8)
    assert abs(u[-50:].mean()) < plain + 0.3 and not certified[100:].any()
    run.plant.grip = 0.0
    angle, _, certified = trace(run, 8)
    assert np.abs(angle).max() < 0.08 and certified[-1]


@pytest.mark.parametrize("change", [{"power": 0.35}, {"inertia": 0.2}, {"load": 0.8}])
def test_a_true_change_is_relearned_and_not_taken_for_no_answer(change):
    run = learned()
    vars(run.plant).update(change)
    assert run.run(2, until=lambda: run.controller.mode == "relearning")
    angle, _, certified = trace(run, 6)
    assert certified[-1] and abs(angle[-100:].mean()) < 0.01
    assert run.controller.counters["no_response"] == 0


def test_an_integrator_still_carries_a_load_beyond_its_authority():
    run = learned({"integral": [0]})
    run.controller.freeze(True)
    run.plant.load = 1.5
    assert abs(trace(run, 8)[0][-50:].mean()) < 2e-3


def test_a_gain_that_chatters_is_left_at_once_and_another_is_learned():
    run = learned()
    run.plant.inertia /= 10
    _, u, certified = trace(run, 14)
    assert T * np.sum(np.abs(u) >= 3) < 1
    assert not certified[50:75].any() and certified[-1]
    assert said(run, "it chatters")


def test_a_law_that_holds_the_robot_outside_its_box_latches_until_enable():
    run = learned({"initial_gain": [2.5, 0.25], "frozen": True}, seconds=40, spring=1.0)
    assert (run.controller.mode, run.plant.hits) == ("disabled", 1)
    assert "gain's sign" in run.controller.health().message
    run.controller.enable(True)
    assert trace(run, 0.2)[1].any()


def test_falls_before_the_learner_has_started_do_not_latch_but_those_without_one_do():
    run = learned({"initial_gain": [2.5, 0.25]}, seconds=0, spring=1.0)
    run.learner = None

    def stand_up():
        if abs(run.plant.angle) > 1:
            run.plant.angle = run.plant.speed = 0.0

    run.controller.await_learner(True)
    run.run(6, each=stand_up)
    assert run.controller.mode != "disabled"
    assert run.controller.status()["counters"]["falls"] > 3
    run.controller.await_learner(False)
    run.run(3, each=stand_up)
    assert run.controller.mode == "disabled"
    assert "no synthesis node is heard" in run.controller.health().message


def test_a_fallen_robot_is_not_certified():
    run = learned({"supervisor.detect_change": False, "supervisor.detect_no_response": False})
    run.plant.load = 5.0
    assert run.run(4, until=lambda: run.controller.mode == "fallen")
    assert not run.controller.status()["certified"]


@pytest.mark.parametrize("live", [[False, False], [False, True]])
def test_a_frozen_reading_gets_safe_input_until_it_moves(live):
    run = learned({"safe_input": 0.01})
    last = run.plant.measure()
    run.plant.sensor = lambda reading: np.where(live, reading, last)
    _, u, certified = trace(run, 3)
    assert (u[60:] == 0.01).all() and not certified[60:].any()
    run.plant.sensor = None
    assert trace(run, 4)[2][-1]


@pytest.mark.parametrize(
    ("paused", "step", "frozen"), [(True, 0, False), (False, 0, True), (True, T, True)]
)
def test_a_repeated_state_is_frozen_unless_its_stamp_and_the_simulation_stand(paused, step, frozen):
    run = learned({"safe_input": 0.01})
    controller, x, now = run.controller, run.plant.measure(), run.plant.time
    for k in range(200):
        u = controller.sense("/joint_states", x, now + k * step, now + k * T, paused)
    assert (u[0] == 0.01) == frozen
    assert controller.certified != frozen and not controller.counters["no_response"]


def test_the_states_of_a_paused_simulation_push_nothing_out_of_the_window():
    run = learned()
    controller, x, now = run.controller, run.plant.measure(), run.plant.time
    before = controller.status()["counters"]
    for k in range(200):
        controller.sense("/joint_states", x, now, now + k * T, True)
    after = controller.status()["counters"]
    assert after["commands"] > before["commands"] + 150
    assert after["samples"] <= before["samples"] + 1


def test_a_braked_joint_on_an_encoder_is_not_a_frozen_sensor():
    run = learned(seconds=0)
    run.plant.sensor = lambda _: np.round([run.plant.angle, run.plant.speed], 4)
    run.run(10)
    run.plant.inertia, run.plant.speed = np.inf, 0.0
    run.run(4)
    assert run.controller.mode == "holding"


@pytest.mark.parametrize("lost", [0.0, 0.1])
def test_values_that_repeat_under_new_stamps_name_the_true_rate(lost):
    run, readings = learned(NO_BOX, seconds=0, inertia=0.12), []

    def slow(reading):
        readings.append(readings[-1] if len(readings) % 4 else reading)
        return readings[-1]

    run.plant.sensor = slow
    roughly(run, 8, 0.0, lost)
    assert said(run, "only at 12.5 Hz") and run.controller.version == 0


@pytest.mark.parametrize(("setpoint", "low", "start"), [(3.14, -np.pi, 0), (0.0, 0, -0.02)])
def test_an_angle_that_wraps_is_taken_the_short_way_round(setpoint, low, start):
    run = learned({**NO_BOX, "setpoint": [setpoint, 0]}, seconds=0, stop=np.inf)
    run.plant.angle = start
    run.plant.sensor = lambda y: np.array([(y[0] + setpoint - low) % (2 * np.pi) + low, y[1]])
    angle, _, certified = trace(run, 6)
    assert np.abs(angle).max() < 0.3 and certified[-1]
    run.controller.set_setpoint([setpoint + 0.2 - 2 * np.pi, 0])
    assert trace(run, 2)[0][-1] == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("glitches", [[[1e6, 0]], [[0, -1e9]] * 3, [[0.5, 0]]])
def test_a_spike_is_not_acted_on(glitches):
    run, glitches = learned(), copy.copy(glitches)
    run.plant.sensor = lambda reading: reading + (glitches.pop() if glitches else 0)
    _, u, certified = trace(run, 3)
    assert np.abs(u).max() < 0.6 and certified.all()


def test_a_reading_that_stays_impossible_gets_safe_input():
    run = learned()
    run.plant.sensor = lambda reading: reading + 1e6
    assert not trace(run, 1)[1][10:].any()
    assert "position[elbow] has jumped" in run.controller.health().message


@pytest.mark.parametrize("slowness", [1.03, 1.06, 0.95])
def test_a_steady_rate_that_is_a_little_off_is_learned_at_and_recorded(slowness):
    run = learned(seconds=5, period=slowness * T)
    assert trace(run, 8)[2].all()
    assert json.loads(run.designs[-1][1])["sample_time"] == pytest.approx(slowness * T, rel=0.011)


@pytest.mark.parametrize(
    ("switch", "mishap", "sign"),
    [
        ("detect_no_response", {"power": 0.0}, "hardly answers"),
        ("detect_chatter", {"inertia": 0.006}, "chatters"),
        ("detect_frozen", {"sensor": lambda _: np.array([0.001, 0.2])}, "is frozen"),
        ("reject_spikes", {"sensor": lambda reading: reading + 1e6}, "has jumped"),
    ],
)
def test_each_reaction_has_a_switch(switch, mishap, sign):
    for on in (True, False):
        run = learned({f"supervisor.{switch}": on}, seconds=7)
        vars(run.plant).update(mishap)
        run.run(3)
        assert said(run, sign) == on


@pytest.mark.parametrize("on_disk", [True, False])
def test_a_contradicted_gain_is_not_certified_after_a_restart(on_disk, tmp_path):
    run = learned(directory=tmp_path if on_disk else None)
    document = run.designs[-1][1]
    run.plant.load = 0.8
    assert run.run(2, until=lambda: run.controller.mode == "relearning")
    if on_disk:
        run.learner = None
    run.restart("controller")
    run.controller.offer(document)
    assert run.controller.version and not run.controller.status()["certified"]


def power_cut(run):
    run.plant.power = 0.0
    assert run.run(4, until=lambda: run.controller.mode == "holding")
    run.plant.power = 1.0
    assert run.run(4, until=lambda: run.controller.mode != "holding")


def test_a_power_cut_does_not_undo_a_rollback():
    run = learned(spring=2.0)
    run.retune({"objective.r": [0.3]})
    run.run(3)
    run.learner = None
    run.controller.rollback()
    version = run.controller.version
    power_cut(run)
    assert run.controller.version == version


def test_a_power_cut_does_not_lift_the_verdict_of_an_earlier_run(tmp_path):
    run = learned(directory=tmp_path, spring=2.0)
    text = run.controller.law.gain.text
    run.plant.load = 0.8
    assert run.run(2, until=lambda: run.controller.mode == "relearning")
    run = learned({"initial_design": text, "initial_gain": []}, 0, tmp_path, spring=2.0)
    run.learner = None
    run.run(2)
    power_cut(run)
    assert not run.controller.certified
