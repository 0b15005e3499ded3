"""A seeded slice of benchmarks/closed_loop.py, on the MuJoCo robots."""

import pytest

pytest.importorskip("mujoco")

from benchmarks import closed_loop

slow = pytest.mark.slow


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=slow), pytest.param(2, marks=slow)])
def test_the_cart_pole_learns_to_balance_from_nothing(seed):
    before, after, cost = closed_loop.learning(seed).values()
    assert before <= 10
    assert after == 0
    assert cost < 1.05


@slow
def test_cheap_sensors_still_give_an_honest_set_and_a_good_gain():
    contained, certified, cost = closed_loop.cheap_sensors(0).values()
    assert contained and certified
    assert cost < 1.2


@slow
@pytest.mark.parametrize("seed", [0, 4, 9])
def test_no_design_is_unstable_under_delay_and_auto_finds_one(seed):
    assert list(closed_loop.delays(seed).values()) == [0, 0, True]


@slow
@pytest.mark.parametrize("scenario", [closed_loop.weak_motor, closed_loop.payload])
def test_a_change_is_noticed_in_two_seconds_and_learned_without_a_fall(scenario):
    figures = scenario(0)
    assert figures["alarms before"] == figures["falls"] == 0
    assert figures["seconds to notice"] <= 2
    assert figures["cost / new optimum"] < 1.1


@slow
def test_it_learns_through_lost_and_spoilt_states():
    certified, cost, bad_commands = closed_loop.lossy(0).values()
    assert certified and cost < 1.1
    assert bad_commands == 0


@slow
@pytest.mark.parametrize("kind", range(3))
def test_a_design_for_another_plant_is_rolled_back_before_the_pole_falls(kind):
    figures = closed_loop.bad_design(kind)
    assert figures["taken"] and figures["rolled back"]
    assert figures["falls"] == 0


@slow
def test_pushes_cause_no_rollback():
    assert list(closed_loop.pushes(0).values()) == [0, 0, 0]


@slow
def test_a_long_quiet_run_raises_no_alarm_and_does_not_grow():
    alarms, rollbacks, falls, cost, growth = closed_loop.quiet_hour(0, seconds=400).values()
    assert (alarms, rollbacks, falls) == (0, 0, 0)
    assert cost < 1.05
    assert growth < 0.5
