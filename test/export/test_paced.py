"""A law with a pace or a dead band: the compiled header beside the real `Controller`."""

from functools import cache

import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.settling import MACHINES
from ddcontrol_ros.export import c_header
from ddcontrol_ros.export.pid import pid_text
from ddcontrol_ros.mechanics.dead_band import beyond_band
from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.runtime.controller.gain_log import frozen_settings

WHEEL, JOINT, COUPLED = "wheel with a dead band", "joint", "two coupled inputs"
SAMPLES = 500
# The header has no supervisor, and no safety filter.
ALONE = {"horizon": 0, "reject_spikes": False, "detect_change": False, "detect_no_response": False}
# Steps in shares of the box: small, large, two that overlap, beyond the box, and back from there.
STEPS = {0: 0.1, 70: -0.7, 170: 0.5, 182: 0.3, 270: 2.0, 400: 0.0}
OBJECTIVES = {"lqr": dd.LQR(1, 30), "pi": dd.PID("pi")}


@cache
def designed(name, objective=None):
    machine = MACHINES[name]
    settings, rows = machine.settings(), machine.rows(0)[:, 1:]
    data = dd.Data(rows[:, : settings.n], rows[:, settings.n :])
    band = np.full(settings.m, machine.band) if machine.band else None
    names = settings.states, settings.inputs
    result = dd.design(
        data if band is None else beyond_band(data, band),
        objective=OBJECTIVES.get(objective) or dd.Settling(machine.seconds),
        lags=1 if name == JOINT else 2,
        delay=3 if name == JOINT else 2,
        names=names,
        sample_time=machine.step,
    )
    assert result.certified, result.reason
    return dd.Design.from_result(result, *names, machine.step).replace(dead_band=band)


def frozen(name, objective=None, **changes):
    settings = MACHINES[name].settings().updated({"supervisor": ALONE, **changes})
    return frozen_settings(settings, designed(name, objective).to_json())


def stepping(k):
    return STEPS[max(start for start in STEPS if start <= k)], k in STEPS


def moving(k):
    """A step, a path from where that ends, a rest, and a step. A path's end is told three times."""
    path = 0.2 - 0.5 * np.sin(0.02 * np.clip(k - 99, 0, 151))
    return (path if k < 350 else 0.4), k in (0, 350) or 100 <= k <= 253


def compare(name, settings, step, course):
    """Run the controller on the machine, check the header beside it, and return the references."""
    machine, controller, twin = MACHINES[name], Controller(settings), Controller(settings)
    plant, references, rounding = machine.plant(3), [], 0.0
    plant.state += 0.05
    edges = np.array(
        [edge * ("velocity" not in key) for key, (*_, edge) in machine.sensors.items()]
    )
    for k in range(SAMPLES):
        share, told = course(k)
        if told:
            controller.set_setpoint(share * edges)
            twin.set_setpoint(share * edges)
        x, now = plant.measure(), k * machine.step
        x[0] = x[0] % settings.wrap[0] if settings.wrap else x[0]
        expected = controller.sense("/s", x, now, now)
        references.append(controller.law.setpoint[0] / edges[0])
        controller.settle()
        u = step(x, share * edges)[0]
        # A move that is held back magnifies rounding. A twin with other last digits shows how much.
        nudged = twin.sense("/s", x * (1 + 1e-14 * np.cos(k)), now, now)
        twin.settle()
        rounding = max(rounding, np.abs(nudged - expected).max())
        np.testing.assert_allclose(
            u, expected, rtol=0, atol=1e-9 + 10 * rounding, err_msg=f"sample {k}"
        )
        plant.step(machine.effect(expected))
    assert rounding < 1e-4
    return np.array(references)


@pytest.mark.parametrize("course", [stepping, moving])
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        (WHEEL, {"safe_input": 0.2}),
        (WHEEL, {"input_min": -0.5, "input_max": 0.7, "input_rate": 8.0}),
        (JOINT, {}),
        (JOINT, {"wrap": [4.0, 0.0], "state_min": [-1.5, -2.5], "state_max": [1.5, 2.5]}),
        (COUPLED, {"input_min": -0.5, "input_max": 0.5}),
    ],
    ids=["dead band", "limits", "joint", "speed limit and wrap", "two inputs"],
)
def test_the_header_takes_each_step_at_the_controllers_pace(name, changes, course, compiled):
    settings = frozen(name, **changes)
    references = compare(name, settings, compiled(c_header(settings)), course)
    assert np.ptp(references) > 0.5 and np.abs(np.diff(references)).max() < 0.15


def test_more_steps_than_there_is_room_for_still_end_at_the_last(compiled):
    settings, machine = frozen(COUPLED), MACHINES[COUPLED]
    step, plant = compiled(c_header(settings)), machine.plant(3)
    for k in range(200):
        plant.step(step(plant.measure(), [0.02 * min(k // 2, 30), 0.1])[0])
        assert plant.state[0] < 0.63
    assert plant.state[:2] == pytest.approx([0.6, 0.1], abs=0.01)


def test_a_bad_value_ends_the_moves_that_are_under_way(compiled):
    step = compiled(c_header(frozen(WHEEL)))
    first = [step([1.0], [9.0])[0] for _ in range(8)]
    for bad in ([np.nan], [9.0]), ([1.0], [np.inf]), ([1.0], [np.nan]):
        u, bits = step(*bad)
        assert bits == 4 and not u.any()
        assert np.array_equal([step([1.0], [9.0])[0] for _ in range(8)], first)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_dead_band_without_a_pace_is_in_the_header(objective, compiled):
    settings = frozen(WHEEL, objective, input_max=0.6)
    compare(WHEEL, settings, compiled(c_header(settings)), stepping)


def test_an_exported_pid_crosses_the_dead_band_or_is_refused():
    pytest.importorskip("simple_pid")
    design, machine = designed(WHEEL, "pi"), MACHINES[WHEEL]
    settings, plant, names = frozen(WHEEL, "pi"), machine.plant(3), {}
    exec(pid_text(design, "simple-pid", settings), names)
    plant.state += 1.5
    past, sums, commands = design.memory.at_rest(plant.state[:1], np.zeros(1)), 0.0, []
    for _ in range(100):
        past[0], past[-1] = plant.measure()[0], sums
        effect, sums = (design.K @ past)[0], sums + past[0]
        commands.append(names["command"](past[0]))
        assert commands[-1] == pytest.approx(
            effect + np.clip(4 * effect, -machine.band, machine.band)
        )
        plant.step(machine.effect(np.array(commands[-1:])))
    assert np.abs(commands).max() > machine.band > np.abs(commands).min()
    for target in ("arduino", "wpilib"):
        assert f"band = {machine.band};" in pid_text(design, target, settings)
    for target in ("ros2_control", "gazebo"):
        with pytest.raises(dd.InputError, match="dead band"):
            pid_text(design, target, settings)
