import re
from pathlib import Path

import numpy as np
import pytest

from ddcontrol_ros.data import ArxStructure
from ddcontrol_ros.runtime.controller.feedback import Blend
from ddcontrol_ros.runtime.protocol.law import Gain
from ddcontrol_ros.runtime.supervisor.modes import TRANSITIONS


def test_a_switch_ramps_from_the_old_command_to_the_new(kit):
    desk, design = kit.Desk({"initial_gain": [-2, 0]}), kit.design()
    desk.feed([1, 0], 3)
    desk.controller.offer(design.to_json())
    np.testing.assert_allclose(desk.feed([1, 0], 11), np.linspace(-2, design.K[0, 0], 11))


@pytest.mark.parametrize("passed_on", [0.0, 0.8])
def test_a_gain_on_past_commands_does_not_amplify_the_ramp_of_the_steady_input(kit, passed_on):
    gain = Gain(np.array([[0.0, 0.0, passed_on]]), ArxStructure(2, 1, delay=1))
    blend = Blend(kit.settings({"supervisor.authority": 0.1, "input_min": -1, "input_max": 1}))
    blend.start(np.array([1 - passed_on]), np.ones(1), gain)
    commands = [1.0]
    while blend.active:
        commands.append(passed_on * commands[-1] + blend.value[0])
        blend.step()
    assert len(commands) > 100
    np.testing.assert_allclose(commands, np.linspace(1, 0, len(commands)), atol=0.03)


def test_a_new_gain_serves_its_probation(kit):
    run = kit.held()
    run.controller.offer(kit.design(2, r=0.1).to_json())
    run.run(1.9)
    assert run.controller.mode == "probation"
    run.run(0.2)
    assert (run.controller.mode, run.controller.version) == ("running", 2)


def test_unlike_gains_cannot_chatter_but_a_retuning_acts_at_once(kit):
    run, designs = kit.held(), [kit.design(r=1e-3), kit.design(r=1e3)]
    source = {key: run.controller.status()[key] for key in ("run", "epoch")}
    for version in range(2, 52):
        run.controller.offer(designs[version % 2].replace(version=version, notes=source).to_json())
        run.step()
    assert 2 < run.controller.counters["designs"] < 15
    assert run.run(10, until=lambda: run.controller.version == 51)
    for version in range(52, 56):
        notes = {**source, "requested": True}
        run.controller.offer(designs[version % 2].replace(version=version, notes=notes).to_json())
        assert run.controller.version == version


@pytest.mark.parametrize("options", [{"q": [100.0, 0.0]}, {"delay": 2}])
def test_dwell_time_ends_soon_where_the_cost_leaves_entries_unweighted(kit, options):
    run, designs = kit.held(), [kit.design(r=r, **options) for r in (1e-2, 1e2)]
    source = {key: run.controller.status()[key] for key in ("run", "epoch")}
    for version in range(2, 8):
        run.controller.offer(designs[version % 2].replace(version=version, notes=source).to_json())
        assert run.run(5, until=lambda version=version: run.controller.version == version)


def impostors(kit):
    """Designs whose certificates hold, but for other plants."""
    return [
        kit.design(9, B=-kit.B),
        kit.design(9, A=0.5 * np.eye(2)),
        kit.design(9, r=1e-4, B=0.02 * kit.B),
    ]


@pytest.mark.parametrize("kind", range(3))
@pytest.mark.parametrize("amplitude", [0.0, 0.5])
def test_a_gain_that_destabilises_is_rolled_back_and_never_taken_again(kit, kind, amplitude):
    run, bad = (
        kit.held({"excitation.amplitude": amplitude}, bound=[0.5, np.inf]),
        impostors(kit)[kind],
    )
    assert np.abs(np.linalg.eigvals(kit.A + kit.B @ bad.K)).max() > 1
    assert run.controller.offer(bad.to_json()) is None
    assert (run.controller.version, run.controller.status()["certified"]) == (9, False)
    run.run(6)
    assert (run.controller.version, run.falls) == (1, [])
    assert "failed" in run.controller.offer(bad.replace(version=10).to_json())
    assert run.controller.counters["changes"] == 0


@pytest.mark.parametrize("kind", range(3))
def test_a_first_design_that_fails_gives_way_to_the_initial_gain(kit, kind):
    run = kit.loop({"excitation.amplitude": 0.0, "input_min": -5, "input_max": 5}, bound=[0.5, 9])
    run.learner = None
    run.run(1)
    run.controller.offer(impostors(kit)[kind].to_json())
    run.run(8)
    assert (run.controller.version, run.controller.mode, run.falls) == (0, "exploring", [])


@pytest.mark.parametrize(
    "force",
    [[1.0], [0.1] * 25, 0.2 * np.sin(np.linspace(0, np.pi, 20)), [0.2] * 5 + [0] * 20 + [-0.3] * 5],
    ids=["blow", "shove", "nudge", "twice"],
)
@pytest.mark.parametrize("first", [True, False])
def test_a_push_is_no_failure_and_no_change(kit, force, first):
    run = kit.held({"excitation.amplitude": 0.1})
    if first:
        run.restart("controller")
    run.controller.offer(kit.design(2, r=0.3).to_json())
    run.run(0.4)
    for value in [*force, 0.0]:
        run.plant.offset = np.array([0, value])
        run.step()
    run.run(5)
    assert (run.controller.version, run.controller.mode) == (2, "running")


def test_one_push_that_topples_the_robot_is_forgiven_but_falling_again_and_again_is_not(kit):
    box = {"state_min": [-0.05, -np.inf], "state_max": [0.05, np.inf], "supervisor.horizon": 0}
    run = kit.loop({**box, "excitation.amplitude": 0.0}, bound=[0.05, np.inf])
    run.learner = None
    run.controller.offer(kit.design().to_json())
    for version in (1, 1, 0):
        run.run(0.6)
        run.plant.offset, falls = np.array([0, 0.4]), len(run.falls)
        assert run.run(1, until=lambda falls=falls: len(run.falls) > falls)
        run.plant.offset = 0.0
        run.run(0.1)
        assert run.controller.version == version


def test_a_moving_setpoint_does_not_hide_a_failing_gain(kit):
    run = kit.held(bound=[0.5, np.inf])
    run.controller.offer(impostors(kit)[1].to_json())
    run.run(6, each=lambda: run.controller.set_setpoint([0.01 * np.sin(run.plant.time), 0]))
    assert (run.controller.version, run.falls) == (1, [])


def test_rollback_on_request_walks_back_through_the_gains(kit):
    controller = kit.Desk().controller
    assert not controller.rollback()[0]
    for version, r in enumerate([1, 2, 3], 1):
        controller.offer(kit.design(version, r).to_json())
    assert [(controller.rollback()[0], controller.version) for _ in range(3)] == [
        (True, 2),
        (True, 1),
        (False, 1),  # a gain of zero would drop the robot
    ]
    assert controller.offer(kit.design(4, 3).to_json()) is None


def test_a_frozen_controller_keeps_the_newest_design_for_later(kit):
    controller = kit.held().controller
    controller.freeze(True)
    controller.offer(kit.design(2, r=2).to_json())
    assert (controller.version, controller.mode) == (1, "frozen")
    controller.freeze(False)
    assert controller.version == 2


def test_the_manual_draws_every_mode_and_event():
    page = (Path(__file__).parents[2] / "docs" / "supervisor.md").read_text(encoding="utf-8")
    arrows = re.findall(r"(\w+) --> (\w+): (.*)", page)
    for (_, event), target in TRANSITIONS.items():
        assert any(to == target.value and event.value in label for _, to, label in arrows), event


def test_a_design_that_waits_shares_the_ban_of_its_twin(kit):
    run, bad = kit.held(bound=[0.5, np.inf]), impostors(kit)[1]
    run.controller.offer(bad.to_json())
    run.controller.freeze(True)
    run.controller.offer(bad.replace(version=10).to_json())
    run.run(6)
    run.controller.freeze(False)
    assert (run.controller.version, run.controller.status()["failed"]) == (1, [9, 10])


def test_a_gain_that_never_proved_itself_goes_back_on_probation(kit):
    run = kit.loop({"excitation.amplitude": 0.0})
    run.learner = None
    run.controller.offer(kit.design().to_json())
    run.run(0.5)
    run.controller.offer(impostors(kit)[0].to_json())
    assert run.run(4, until=lambda: run.controller.version == 1)
    assert run.controller.mode == "probation"


def test_a_frozen_controller_gets_its_own_gain_back_after_a_wrong_rate(kit):
    desk = kit.Desk({"supervisor.detect_change": False})
    desk.controller.offer(kit.design().to_json())
    desk.controller.freeze(True)
    desk.controller.offer(kit.design(2, r=2).to_json())
    desk.feed([0, 0], 400)
    desk.feed([0, 0], 400, period=1.45 * kit.T)
    assert desk.controller.version == 0
    desk.feed([0, 0], 400)
    assert (desk.controller.version, desk.controller.status()["pending"]) == (1, 2)


@pytest.mark.parametrize("first", [6.0, 359.0])
def test_a_length_about_one_turn_from_the_setpoint_is_no_angle(kit, first):
    assert kit.Desk({"initial_gain": [-1, 0]}).feed([first, 0]) == [-first]
