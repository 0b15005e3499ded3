"""Readings that wrap, as the controller meets them. The gain is −1, so u = setpoint − x."""

import numpy as np
import pytest

from ddcontrol_ros import InputError
from ddcontrol_ros.runtime import Collector, Controller
from ddcontrol_ros.runtime.controller.sensing import Sensing
from ddcontrol_ros.runtime.controller.state_box import Box
from ddcontrol_ros.runtime.protocol.health import Journal
from ddcontrol_ros.settings import Settings

T = 0.02
CONFIG = {"sample_time": T, "states": ["/s:data"], "inputs": ["/u:data"], "initial_gain": [-1.0]}


def run(readings, **changes):
    """Return the states that the commands were computed from, and the log."""
    settings = Settings.from_dict(CONFIG | {"supervisor.horizon": 0} | changes)
    controller = Controller(settings)
    commands = []
    for k, reading in enumerate(readings):
        commands.append(controller.sense("/s", np.array([reading], float), k * T, k * T)[0])
        controller.settle()
    log = " ".join(text for _, text in controller.journal.drain())
    return settings.vector("setpoint") - commands, log


def sensing(**changes):
    settings = Settings.from_dict(CONFIG | changes)
    return Sensing(settings, Box(settings), Journal())


@pytest.mark.parametrize("bits", [8, 12, 16, 32])
@pytest.mark.parametrize("signed", [False, True])
def test_a_power_of_two_is_found_at_its_first_jump(bits, signed):
    period = 2**bits
    low = -period // 2 * signed
    true = low + np.round(5 + 12 * np.sin(np.arange(60) / 6))
    x, log = run((true - low) % period + low, setpoint=low + 5)
    np.testing.assert_allclose(x, true, rtol=0, atol=1e-5)
    assert f"wraps after {period}." in log


def test_a_wrap_is_found_while_the_reading_before_it_is_held_back():
    x, _ = run(np.array([150, 151] * 40 + [100, -50, -300]) % 65536)
    assert x[-4:].tolist() == [151, 151, 151, -300]


def test_a_wrap_in_a_sudden_motion_waits_for_one_reading():
    x, _ = run(np.array([3] * 20 + [-20, -90, -200]) % 4096)
    assert x[-4:].tolist() == [3, 3, -90, -200]
    assert run(np.array([50, -150, -350]) % 4096)[0].tolist() == [50, 50, -350]


@pytest.mark.parametrize(
    "readings",
    [
        [300] * 20 + [65535, 300, 300],
        [2] * 20 + [4096 + 2, 2, 2],
        [0, 1] * 10 + [1000] * 3,
        [0, -1, *range(0, 255, 5), 1, 1, 1],
        [0.1] * 20 + [254.5] * 3,
    ],
    ids=["all ones", "flipped bit", "true step", "stood up", "not in counts"],
)
def test_other_jumps_are_no_wraps(readings):
    x, log = run(readings)
    assert x[-1] == pytest.approx(readings[-1]) and "wraps" not in log


@pytest.mark.parametrize("changes", [{"wrap": 0}, {"supervisor.wrap_angles": False}])
def test_finding_can_be_switched_off(changes):
    assert run([4, 2, 0, 4094], **changes)[0][-1] == 4094


@pytest.mark.parametrize("period", [4000, 1.0])
def test_a_declared_period_holds_from_the_first_reading(period):
    true = period * np.array([-0.3, -0.1, 0.1, 0.2, -0.01])
    box = {"state_min": -0.4 * period, "state_max": 0.4 * period}
    for more in ({"supervisor.wrap_angles": False}, box):
        np.testing.assert_allclose(run(true % period, wrap=period, **more)[0], true)


def test_the_short_way_never_leads_through_what_the_limits_bar():
    changes = {"wrap": 4096, "setpoint": 200, "state_min": 100, "state_max": 3900}
    assert run([3000, 3001], **changes)[0].tolist() == [3000, 3001]
    for limits, turns in ((changes, 0), ({"wrap": 4096}, -4096)):
        angles = sensing(**limits).angles
        assert angles.whole_turns(np.array([3000.0]), np.array([200.0])) == turns


def test_a_reading_outside_a_declared_range_is_a_spike():
    assert run([5, 6] * 15 + [1e9] * 3, wrap=4096)[0][-1] == 6


@pytest.mark.parametrize("way_up", [[4090], range(2100, 4091, 10)], ids=["reset", "by hand"])
def test_a_fallen_robot_can_be_stood_up_the_other_way_round(way_up):
    readings = [*range(0, 2041, 10), *way_up, 4090]
    x, _ = run(readings, wrap=4096, state_min=-300, state_max=300)
    assert x[-1] == -6


@pytest.mark.parametrize("period", [-1, np.inf, np.nan])
def test_a_period_without_meaning_is_refused(period):
    with pytest.raises(InputError, match="wrap"):
        Settings.from_dict(CONFIG | {"wrap": period})


@pytest.mark.parametrize("changes", [{}, {"wrap": 4096}])
def test_a_passive_controller_passes_on_no_jump(changes):
    settings = Settings.from_dict(CONFIG | {"passive": True} | changes)
    controller = Controller(settings)
    collector = Collector(settings)
    for k in range(200):
        controller.sense("/s", np.array([(500.0 - 50 * k) % 4096]), k * T, k * T)
        controller.sense("/u", np.zeros(1), None, k * T + 1e-3)
        controller.settle()
        if batch := controller.batch(k * T):
            collector.take(batch)
    steps = np.concatenate(
        [np.diff(x[:, 0]) for x, _ in collector._window.data().excerpt().episodes]
    )
    assert set(steps) == {-50} and len(steps) > 170
