"""Joining topics into states, and states with inputs."""

import numpy as np
import pytest

from ddcontrol_ros.signals import Pairer, Sample, StatePairer

T = 0.02


def states(events):
    """Push (arrival, topic, stamp, value) in order of arrival; return the states that came out."""
    pairer = StatePairer(["imu", "wheels"], T)
    pushed = (pairer.push(topic, np.array([v]), stamp) for _, topic, stamp, v in sorted(events))
    return pairer, [state for state in pushed if state]


def samples(events, sample_time=T):
    """Push (arrival, topic, value), without stamps; return the samples that came out."""
    pairer = Pairer(["x"], ["u"], sample_time)
    pushed = [
        pairer.push(topic, None if value is None else np.array([value]), None, now)
        for now, topic, value in sorted(events, key=lambda event: event[0])
    ]
    return [sample for sample in [*pushed, pairer.flush()] if sample]


def ticks(topic, count, period=T, offset=0.0):
    return [(k * period + offset, topic, float(k)) for k in range(count)]


def stamped(topic, count, period=T, latency=0.0, clock=0.0):
    return [(time + latency, topic, time + clock, k) for time, _, k in ticks(topic, count, period)]


def test_topics_of_one_instant_pair_whichever_arrives_first():
    random = np.random.default_rng(0)
    events = stamped("imu", 100) + stamped("wheels", 100)
    _, out = states([(time + random.uniform(0, 0.005), *rest) for time, *rest in events])
    assert [state.x.tolist() for state in out] == [[k, k] for k in range(100)]
    assert sum(state.fresh for state in out) == 1


def test_a_slower_topic_is_held_and_a_later_value_is_never_used():
    _, out = states(stamped("imu", 100, latency=0.015) + stamped("wheels", 40, period=0.05))
    assert [state.x[1] for state in out[10:]] == [k * 2 // 5 for k in range(10, 100)]
    assert not any(state.fresh for state in out[10:])


@pytest.mark.parametrize(("latency", "clock"), [(0.03, 0.0), (0.001, 500.0), (0.001, -500.0)])
def test_a_topic_that_is_always_late_or_on_another_clock_does_not_stop_the_loop(latency, clock):
    _, out = states(stamped("imu", 100) + stamped("wheels", 100, latency=latency, clock=clock))
    assert [state.x[0] for state in out[-90:]] == list(range(10, 100))
    assert {state.x[0] - state.x[1] for state in out[-90:]} == {2 if clock == 0 else 1}


def test_a_lost_message_is_not_replaced_by_an_old_one_and_a_dead_topic_ends_the_states():
    wheels = [event for event in stamped("wheels", 50, latency=0.001) if event[3] != 20]
    pairer, out = states(stamped("imu", 100) + wheels)
    assert [state.x.tolist() for state in out] == [[k, k] for k in range(50) if k != 20]
    assert [state.x[0] for state in out if state.fresh] == [0, 21]
    assert pairer.counters.unpaired == 51


@pytest.mark.parametrize("offset", [0.0, 0.0008, 0.015, -0.0005])
def test_a_command_belongs_to_the_state_that_it_answers(offset):
    out = samples(ticks("x", 50) + ticks("u", 50, offset=offset))
    assert [(sample.x[0], sample.u[0]) for sample in out] == [(k, k) for k in range(50)]


def test_a_simulator_that_waits_for_each_command_pairs_by_order():
    pairer, inputs = Pairer(["x"], ["u"], T), []
    for k in range(20):
        inputs.append(pairer.push("x", np.array([k]), k * T, k * 0.002))
        pairer.push("u", np.array([k]), None, k * 0.002 + 0.0019)
    assert [sample.u[0] for sample in inputs[1:]] == list(range(19))


def test_no_command_explains_a_state_that_came_before_it():
    random = np.random.default_rng(1)
    commands = [(time, "u", time) for time in random.uniform(0, 4, 300)]
    out = samples(ticks("x", 200) + commands)
    assert len(out) > 190
    assert all(sample.u[0] <= sample.time + T for sample in out[:-1])


def test_commands_count_for_as_long_as_they_were_in_force():
    commands = [(-1.0, "u", 1.0), (0.025, "u", 3.0), (0.035, "u", 7.0)]
    inputs = [sample.u[0] for sample in samples(ticks("x", 4) + commands)]
    assert inputs == pytest.approx([1.0, 0.25 * 1 + 0.5 * 3 + 0.25 * 7, 7.0, 7.0])


def test_commands_at_another_rate_give_the_mean_input_of_each_interval():
    out = samples(ticks("x", 200) + ticks("u", 140, period=0.03, offset=0.008))[20:-1]
    fine = [np.floor((s.time + np.arange(0.5, 200) * T / 200 - 0.008) / 0.03).mean() for s in out]
    # A command in the last tenth of an interval counts from the next.
    assert [sample.u[0] for sample in out] == pytest.approx(fine, abs=0.101)


def test_samples_with_an_unknown_input_are_left_out():
    commands = [(0.041, "u", 1.0), (0.081, "u", None), (0.121, "u", 2.0)]
    out = samples(ticks("x", 8) + commands)
    assert [(s.x[0], s.u[0], s.fresh) for s in out] == [
        (2, 1, True),
        (3, 1, False),
        (6, 2, True),
        (7, 2, False),
    ]


def test_a_fast_source_is_sampled_where_its_controller_sampled_it():
    out = samples(ticks("x", 1000, period=0.001) + ticks("u", 49, offset=0.0073))
    assert [(s.x[0], s.u[0]) for s in out[:49]] == [(7 + 20 * k, k) for k in range(49)]


def test_inputs_of_several_topics_come_in_the_order_given():
    pairer = Pairer(["x"], ["a", "x", "a"], T)
    pairer.push("x", np.array([9.0, 2.0]), None, 0.0)
    pairer.push("a", np.array([1.0, 3.0]), None, 0.001)
    sample = pairer.push("x", np.array([8.0, 0.0]), None, T)
    assert (sample.x.tolist(), sample.u.tolist()) == ([9.0], [1.0, 2.0, 3.0])


@pytest.mark.parametrize("seed", range(6))
def test_rows_in_bulk_give_what_they_give_one_by_one(seed):
    random = np.random.default_rng(seed)
    steps = random.choice([1, 0, 2, -30, 0.4], 3000, p=[0.97, 0.01, 0.01, 0.005, 0.005])
    times = np.cumsum(steps * random.uniform(0.9, 1.1, 3000) ** (seed % 2)) * T / (1 + seed // 4)
    rows = random.normal(size=(3000, 3))
    rows[random.random(3000) < 0.01, 2] = np.nan
    single, bulk = (Pairer(["t", "t"], ["t"], T) for _ in range(2))
    expected = [
        single.push("t", row if np.isfinite(row).all() else None, None, time)
        for time, row in zip(times.tolist(), rows, strict=True)
    ]
    found = []
    for part in np.array_split(np.arange(3000), 7):
        for item in bulk.push_rows(times[part], rows[part]):
            many = [item] if isinstance(item, Sample) else zip(*item, strict=True)
            found += [np.hstack([*sample, False][:4]) for sample in many]
    np.testing.assert_array_equal(found, [np.hstack(sample) for sample in expected if sample])
    assert bulk.counters == single.counters
