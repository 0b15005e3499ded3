import json

import numpy as np
import pytest

from ddcontrol_ros import InputError
from ddcontrol_ros.runtime import Level

GAIN = {"initial_gain": [-2.0, -1.0]}
BOX = {"state_min": [-1, -np.inf], "state_max": [1, np.inf]}


def test_the_command_is_the_gain_times_the_distance_from_the_setpoint(kit):
    desk = kit.Desk({**GAIN, "setpoint": [1.0, 0.0], "initial_input": [5.0]})
    assert desk.feed([1.5, 2.0]) == [5.0 - 2 * 0.5 - 2.0]
    desk.controller.set_setpoint([0.0, 2.0])
    assert desk.feed([1.5, 2.0]) == [5.0 - 2 * 1.5]


@pytest.mark.parametrize("setpoint", [[1.0], [np.nan, 0], [1e300, 0], []])
def test_a_bad_setpoint_changes_nothing(kit, setpoint):
    desk = kit.Desk(GAIN)
    with pytest.raises(InputError, match="setpoint"):
        desk.controller.set_setpoint(setpoint)
    assert desk.feed([1, 0]) == [-2]


def test_safe_input_is_sent_when_states_stop(kit):
    desk = kit.Desk({**GAIN, "safe_input": [0.25]})
    controller = desk.controller
    assert controller.tick(50.0) is None, "a robot that was never heard is not commanded"
    desk.feed([1, 0])
    assert controller.tick(desk.now + 4 * kit.T) is None
    assert controller.sense("/s", None, None, desk.now + 5 * kit.T) is None
    assert controller.tick(desk.now + 5.1 * kit.T) == [0.25]
    assert (controller.mode, controller.health().level) == ("waiting", Level.WARN)
    assert desk.feed([1, 0], period=1.0) == [-2]
    assert controller.health().level == Level.OK


def test_a_disabled_controller_answers_with_safe_input(kit):
    desk = kit.Desk({**GAIN, "safe_input": [0.25], "enabled": False})
    assert desk.feed([1, 0]) == [0.25]
    desk.controller.enable(True)
    assert desk.feed([1, 0]) == [-2]
    desk.controller.enable(False)
    assert desk.controller.stop() == desk.feed([1, 0]) == [0.25]


def test_integrators_and_history_start_clean_after_switching_off(kit):
    desk = kit.Desk({"lags": 2, "integral": [0], "initial_gain": [-1, 0, -0.5, 0, 0.1, -0.01]})
    first = desk.feed([1, 0], 5)
    desk.feed([7, 3], 50)
    desk.controller.enable(False)
    desk.controller.enable(True)
    np.testing.assert_array_equal(desk.feed([1, 0], 5), first)
    assert first[:2] == pytest.approx([-1.5, -1.5 + 0.1 * -1.5 - 0.01])


def test_a_robot_stood_up_again_without_a_pause_starts_clean(kit):
    desk = kit.Desk({**BOX, "integral": [0], "initial_gain": [0, 0, -1]})
    desk.feed([0.5, 0], 10)
    desk.feed([1.01, 0])
    assert desk.feed([0.99, 0]) < -5, "grazing the edge keeps the integral"
    desk.feed([1.01, 0])
    assert desk.feed([0, 0]) == [0]


def test_a_lost_state_keeps_the_integral_and_is_bridged_in_the_history(kit):
    desk = kit.Desk({"lags": 2, "integral": [1], "initial_gain": [0, 0, 1, 0, 0, 100]})
    desk.feed([0, 1], 3)
    assert desk.feed([4, 1], period=2 * kit.T) == [2 + 300]


@pytest.mark.parametrize("jump", [-50.0, 1e9])
def test_output_goes_on_across_a_jump_of_the_clock(kit, jump):
    desk = kit.Desk(GAIN)
    desk.feed([1, 0], 30)
    desk.now += jump
    assert desk.feed([1, 0], 30).tolist() == [-2] * 30
    assert desk.controller.tick(desk.now) is None


def test_output_goes_on_while_the_clock_stands_still(kit):
    desk = kit.Desk(GAIN)
    desk.feed([1, 0], 30)
    assert desk.feed([1, 0], 30, period=0).tolist() == [-2] * 29


def test_every_twentieth_of_a_fast_source_is_answered(kit):
    desk = kit.Desk(GAIN)
    desk.feed([1, 0], 200, period=0.001)
    assert len(desk.feed([1, 0], 2000, period=0.001)) == 100


@pytest.mark.parametrize("rate", [30.0, 42.0])
def test_at_another_rate_nothing_is_learned_and_no_design_runs(kit, rate):
    desk = kit.Desk(GAIN)
    controller = desk.controller
    controller.offer(kit.design().to_json())
    batches = []
    for _ in range(100):
        u = desk.feed([0.01, 0], period=1 / rate)
        batches.append(controller.batch(desk.now))
    health = controller.health()
    assert (controller.version, u, health.level) == (0, [-0.02], Level.ERROR)
    assert f"{rate:g} Hz" in health.message and "50 Hz" in health.message
    assert all(batch.endswith(b"}\n") for batch in batches if batch), "no batch holds a sample"
    desk.feed([0.01, 0], 400)
    assert controller.version == 1


def test_a_balancing_gain_outlives_a_slight_change_of_rate_but_its_certificate_does_not(kit):
    desk = kit.Desk({"supervisor.detect_change": False})
    desk.controller.offer(kit.design().to_json())
    desk.feed([0, 0], 400)
    desk.feed([0, 0], 400, period=1.06 * kit.T)
    assert (desk.controller.version, desk.controller.status()["certified"]) == (1, False)
    desk.feed([0, 0], 400, period=1.45 * kit.T)
    assert desk.controller.version == 0


def test_outside_the_box_feedback_gets_a_second_and_then_stops(kit):
    desk = kit.Desk({**GAIN, **BOX, "excitation.amplitude": 1.0})
    desk.feed([0, 0], 5)
    commands = desk.feed([2, 0], 60)
    assert commands[:49].tolist() == [-4] * 49
    assert commands[51:].tolist() == [0] * 9
    assert (desk.controller.mode, desk.controller.counters["samples"]) == ("fallen", 5)
    assert desk.feed([0.5, 0]) == [-1]


@pytest.mark.parametrize("size", [1e6, 1e29, 1e200, 1.7e308])
@pytest.mark.parametrize("limits", [{}, {"input_min": -3, "input_max": 3}])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_absurd_state_gives_a_finite_command_and_leaves_no_trace(kit, size, limits):
    desk = kit.Desk({**limits, "supervisor.blend": 0})
    design = kit.design()
    desk.controller.offer(design.to_json())
    desk.feed([0.01, 0], 30)
    u = np.concatenate([desk.feed([size, size]), desk.feed([size, -size])])
    json.dumps(desk.controller.status(), allow_nan=False)
    assert np.abs(u).max() <= limits.get("input_max", 1e30)
    assert desk.feed([0.01, 0], 30)[-1] == pytest.approx(design.K[0, 0] * 0.01)


def test_excitation_fills_its_amplitude_with_mixed_holds(kit):
    u = kit.Desk({"excitation": {"amplitude": 2, "hold": 4, "seed": 1}}).feed([0, 0], 3000)
    assert 1.9 < np.abs(u).max() <= 2
    assert set(np.diff(np.flatnonzero(np.diff(u)))) >= {4, 12, 40}


def test_excitation_shrinks_near_a_limit_and_stops_when_frozen(kit):
    desk = kit.Desk({**BOX, "excitation": {"amplitude": 2, "seed": 1}})
    assert np.abs(desk.feed([0.5, 0], 100)).max() > 1.5
    assert np.abs(desk.feed([0.95, 0], 100)[1:]).max() <= 0.25 + 1e-9
    desk.controller.freeze(True)
    assert not desk.feed([0, 0], 20).any()
    desk.controller.freeze(False)
    desk.controller.update(desk.controller.settings.updated({"excitation.amplitude": [0.1]}))
    assert 0.07 < np.abs(desk.feed([0, 0], 100)).max() <= 0.1


def test_a_managed_controller_holds_no_position_before_it_is_activated(kit):
    signals = {"states": ["/s:position[a]", "/s:velocity[a]"], "inputs": ["/u:position[a]"]}
    desk = kit.Desk(signals | {"managed": True, "safe_input": "hold"})
    assert not len(desk.feed([0.3, 0], 5)) and desk.controller.stop() is None
    desk.controller.set_active(True)
    desk.controller.set_active(False)
    assert desk.feed([0.3, 0]) == [0.3]
