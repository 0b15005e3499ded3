"""From signals, limits and a box to a settling time, judged on the true machine."""

from dataclasses import replace

import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks import cold_start, mishaps, settling
from benchmarks.cold_start import MACHINES
from ddcontrol_ros.runtime.controller.readings import FreezeDetector
from ddcontrol_ros.settings import Settings

EVERYDAY = ("joint, motor reversed", "wheel with a dead band")


def latched(loop):
    return loop.controller.mode == "disabled"


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[] if n in EVERYDAY else pytest.mark.slow) for n in MACHINES]
)
def test_a_machine_is_tuned_to_its_settling_time(name):
    if name.startswith("arm"):
        pytest.importorskip("pinocchio")
    trial = MACHINES[name](1)
    assert trial.learn() and trial.strayed < 1
    seconds, overshoot, noise = trial.step()
    assert 0.4 < seconds / trial.loop.settings.settling_time < 1.25
    assert overshoot < 0.1 and noise < 0.05


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("strength", [1.0, -1.0, 1.6])
@pytest.mark.parametrize("gravity", [1.0, -1.0])
def test_the_first_law_holds_a_loaded_joint(gravity, strength, seed):
    trial = cold_start.joint(seed, gravity=gravity, strength=strength, inertia=0.1)
    loop, angles = trial.loop, []
    loop.learner = None
    loop.controller.freeze(True)
    loop.run(5, each=lambda: angles.append(abs(loop.plant.angle)))
    assert max(angles) < 0.5 and angles[-1] < 0.05
    assert not (loop.controller.certified or loop.controller.status()["starting"])


def test_a_balancer_is_stopped_at_once_and_a_gain_is_asked_for():
    machine = settling.MACHINES["cart-pole"]
    loop = cold_start.linear(machine, 0).loop
    loop.plant.state[1] = 0.02
    assert loop.run(2, until=lambda: latched(loop))
    loop.step()
    assert abs(loop.plant.state[1]) < 0.5 and not loop.u.any()
    assert "initial_gain" in str(loop.controller.status())


def test_a_motor_without_power_is_given_up_on():
    loop = cold_start.joint(0, strength=0.0, outside=None).loop
    commands = []
    assert loop.run(10, until=lambda: latched(loop), each=lambda: commands.append(loop.u[0]))
    assert 0 < np.abs(commands).max() < mishaps.TORQUE and not loop.u.any()


def test_a_dead_band_is_measured_and_a_load_leaves_no_error():
    machine = replace(settling.MACHINES["wheel with a dead band"], band=0.2)
    trial = cold_start.linear(machine, 2)
    assert trial.learn()
    loop, speeds = trial.loop, []
    assert loop.controller.law.gain.dead_band == pytest.approx([0.2], abs=0.02)
    loop.controller.freeze(True)
    loop.controller.set_setpoint([5.0])
    loop.plant.offset = np.array([-0.1, 0.0])
    loop.run(8, each=lambda: speeds.append(loop.plant.state[0]))
    assert np.mean(speeds[-100:]) == pytest.approx(5.0, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_no_gain_is_certified_that_lets_a_slow_process_run_away(seed):
    """A process model is stable by its form, and this reactor is not."""
    reactor = replace(settling.MACHINES["heater with dead time"], delay=1, seconds=200)
    reactor = replace(reactor, A=[[-1 / 10, 1 / 10], [0, 1 / 200]])
    trial = cold_start.linear(reactor, seed)
    assert trial.learn() and trial.strayed < 1
    for _, text in trial.loop.designs:
        design, plant = dd.Design.from_json(text), reactor.plant(0)
        memory, (n, m) = design.memory, plant.B.shape
        state = np.eye(n + memory.size + m)
        x, xi, sent = np.split(state, [n, n + memory.size])
        u = design.K @ xi
        after = plant.A @ x + plant.B @ sent
        shifted = (memory.known_rows() @ np.vstack([xi, u]))[memory.n :]
        closed = np.vstack([after, plant.C @ after, shifted, u])
        assert np.abs(np.linalg.eigvals(closed)).max() < 1


@pytest.mark.slow
@pytest.mark.parametrize("what", ["brake", "late commands", "foam", "payload"])
def test_a_mishap_during_the_pulses_breaks_no_rule(what):
    loop = cold_start.joint(3, outside=None).loop
    loop.run(0.1)
    assert loop.controller.status()["starting"]
    assert not mishaps.broken_rules(loop, what, "step", 3, seconds=8)
    assert mishaps.back_at_work(loop, 0.2)


def test_auto_needs_input_limits():
    signals = {key: mishaps.CONFIG[key] for key in ("sample_time", "states", "inputs")}
    with pytest.raises(dd.InputError, match="input_min"):
        Settings.from_dict(signals | {"initial_gain": "auto"})


def test_a_filtered_speed_that_dies_away_is_not_frozen():
    detector = FreezeDetector(Settings.from_dict(mishaps.CONFIG))
    readings = np.random.default_rng(0).standard_normal((2000, 2))
    for k in range(300, 2000):  # rounding leaves the filter just above zero
        readings[k, 1] = 0.6 * readings[k - 1, 1]
    assert readings[-1].all()
    steps = np.abs(np.diff(readings, axis=0, prepend=readings[:1]))
    blocks = zip(np.split(readings, 200), np.split(steps, 200), strict=True)
    assert all(detector.step(rows, sizes, ()) is None for rows, sizes in blocks)


def test_a_design_from_the_first_few_samples_of_a_late_heater_is_not_run():
    """Its dead time of five samples lets 25 of them certify a gain of the wrong sign."""
    trial = MACHINES["heater with dead time"](202)
    temperatures = []
    trial.loop.run(420, each=lambda: temperatures.append(trial.truth()[0]))
    assert np.abs(temperatures).max() < 8 and not trial.loop.designs
