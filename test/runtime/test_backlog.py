import numpy as np

from ddcontrol_ros.runtime.controller.backlog import Backlog
from ddcontrol_ros.signals import Partial

T = 0.01
UNUSABLE = (None, None)


def state(k):
    return np.array([float(k)]), k * T


def test_only_the_newest_states_of_a_queue_are_answered():
    backlog = Backlog(T)
    answered = [k for k in range(20) if backlog.admit("/s", state(k), (19 - k) * 1.01 * T)]
    assert answered == [15, 16, 17, 18, 19]
    assert backlog.overtaken == 15


def test_a_state_is_not_lost_to_another_drivers_newer_message():
    backlog = Backlog(T)
    old = state(0)
    assert backlog.admit("/s", old, 1.0) is None
    assert backlog.admit("/s", UNUSABLE, 0.5) is UNUSABLE
    assert backlog.admit("/other", UNUSABLE, 0.0) is UNUSABLE
    assert backlog.admit("/s", UNUSABLE, 0.0) is old
    assert backlog.admit("/s", UNUSABLE, 0.0) is UNUSABLE


def test_an_old_part_of_a_state_is_dropped():
    backlog = Backlog(T)
    assert backlog.admit("/s", (np.array([1.0, np.nan]).view(Partial), 0.0), 1.0) is None
    assert backlog.admit("/s", UNUSABLE, 0.0) is UNUSABLE


def test_a_command_is_late_after_a_sample_time_or_if_its_state_had_to_queue():
    backlog = Backlog(T)
    assert not backlog.answered(arrived=0.0, sent=0.002)
    assert backlog.answered(arrived=0.010, sent=0.021)
    assert backlog.answered(arrived=0.020, sent=0.022)
    assert not backlog.answered(arrived=0.030, sent=0.5, real_time=False)


def test_chores_wait_while_a_state_is_due_but_not_for_ever():
    backlog = Backlog(0.1)
    assert backlog.has_slack(0.0)
    backlog.answered(arrived=1.0, sent=1.001)
    times = (1.002, 1.09, 1.097, 1.105, 1.2)
    assert [backlog.has_slack(now) for now in times] == [True, True, False, False, True]
    assert sum(backlog.has_slack(1.097) for _ in range(100)) == 4


def test_book_keeping_that_lasts_a_whole_sample_has_overrun():
    backlog = Backlog(0.1)
    backlog.answered(arrived=1.0, sent=1.01)
    assert [backlog.overran(now) for now in (1.02, 1.1, 1.12, 1.5)] == [False, False, True, True]


def test_a_short_stall_is_worked_off_and_its_commands_count_as_late(kit):
    run = kit.held()
    before = run.controller.counters
    run.stall(3 * kit.T)
    run.run(10 * kit.T)
    after = run.controller.counters
    assert after["commands"] - before["commands"] == 10
    assert after["late"] - before["late"] == 3
    assert run.overtaken == 0


def test_after_a_long_stall_the_robot_gets_the_answer_to_its_newest_state(kit):
    run = kit.held()
    held = run.u
    commands = run.controller.counters["commands"]
    run.plant.state[0] = 0.01
    run.stall(20 * kit.T)
    run.run(20 * kit.T)
    assert run.u is held
    newest = run.plant.state.copy()
    run.step()
    np.testing.assert_allclose(run.u, run.controller.law.command(newest))
    assert run.overtaken in (15, 16)  # the state that is five samples old is on the edge
    assert run.controller.counters["commands"] - commands == 21 - run.overtaken
    run.run(3.0)
    assert run.controller.certified
    assert abs(run.plant.state[0]) < 0.005
