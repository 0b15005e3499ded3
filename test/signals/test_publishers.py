"""Live streams with shared topics, unsound stamps and PX4's conventions."""

from types import SimpleNamespace as Fields

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from ddcontrol_ros.signals import MessageReader, Pairer, StatePairer, stamp_of
from ddcontrol_ros.signals.fields import paths_in

JOINTS = ["/j:position[a]", "/j:position[b]"]
T = 0.005


def motion(count, seed=0):
    return 3 + lfilter([0.1], [1, -0.95], np.random.default_rng(seed).normal(size=count))


def states_of(messages, pairer=None):
    """Push messages (stamp, names, positions) through a reader that merges."""
    reader = MessageReader(JOINTS, merge=True)
    pairer = pairer or StatePairer(["/j", "/j"], T)
    read = ((reader.read(Fields(name=names, position=p)), t) for t, names, p in messages)
    return [state for values, t in read if (state := pairer.push("/j", values, t))]


def test_two_drivers_are_merged_whichever_comes_first():
    random = np.random.default_rng(0)
    messages = []
    for k in range(1, 400):
        pair = [(k * T, ["a"], [k]), (k * T + 1e-4, ["c", "b"], [0, -k])]
        messages += pair[:: random.choice([1, -1])]
    states = states_of(messages)
    assert [state.x.tolist() for state in states] == [[k, -k] for k in range(1, 400)]
    assert sum(state.fresh for state in states) == 1


def test_a_slower_driver_is_held_and_a_dead_one_stops_the_states():
    messages = [(k * T, ["a"], [k]) for k in range(1, 400)]
    messages += [(k * T - 1e-4, ["b"], [-k]) for k in range(4, 200, 4)]
    states = states_of(sorted(messages))
    assert all(b == -(a // 4 * 4) for a, b in (state.x for state in states[20:180]))
    assert 196 <= states[-1].x[0] < 215


def test_a_publisher_of_one_joint_does_not_override_the_driver_of_all():
    messages = []
    for k in range(1, 100):
        messages += [(k * T, ["a", "b"], [k, -k]), (k * T + 1e-3, ["b"], [99])]
    assert [s.x.tolist() for s in states_of(messages)] == [[k, -k] for k in range(1, 100)]


def test_commands_of_two_publishers_are_merged_too():
    pairer = Pairer(["/x"], ["/j", "/j"], T)
    reader = MessageReader(JOINTS, merge=True)
    samples = []
    for k in range(1, 50):
        samples.append(pairer.push("/x", np.array([k]), None, k * T))
        for name, value in (("b", -k), ("a", k)):
            pairer.push(
                "/j", reader.read(Fields(name=[name], position=[value])), None, k * T + 1e-4
            )
    assert [sample.u.tolist() for sample in samples[1:]] == [[k, -k] for k in range(1, 49)]


@pytest.mark.parametrize("order", [[1], [-1], [1, -1]])
def test_zeros_under_the_same_stamp_never_displace_the_real_state(order):
    random = np.random.default_rng(0)
    pairer = StatePairer(["/j", "/j"], T)
    messages = []
    for k in range(1, 400):
        pair = [(k * T, ["a", "b"], [k, 1]), (k * T, ["a", "b"], [0, 0])]
        messages += pair[:: random.choice(order)]
    # The driver dies, and the other publisher goes on.
    messages += [(k * T, ["a", "b"], [0, 0]) for k in range(400, 900)]
    seen = [state.x[0] for state in states_of(messages, pairer)]
    assert seen[-399:] == list(range(1, 400))
    assert len(seen) <= 400  # only the first zeros can get through, before there is a pair
    assert "second publisher" in pairer.notes[0]


@pytest.mark.parametrize("copies", [1, 2])
def test_a_robot_that_really_is_at_zero_is_heard(copies):
    values = np.random.default_rng(0).choice([0, 0, 1], 400)
    pairer = StatePairer(["/j", "/j"], T)
    messages = [(k * T, ["a", "b"], [v, 0]) for k, v in enumerate(values) for _ in range(copies)]
    assert [state.x[0] for state in states_of(messages, pairer)] == values.tolist()
    assert not pairer.notes


def arrivals_in_bursts(times, every):
    arrivals = np.ceil(times / every + 1e-9) * every
    for k in range(1, len(times)):
        arrivals[k] = max(arrivals[k], arrivals[k - 1] + 5e-5)
    return arrivals


CLOCKS = {
    "whole seconds": lambda t: (np.floor(t), t),
    "ticks of 10 ms": lambda t: (np.floor(t * 100 + 1e-6) / 100, t),
    "set once": lambda t: (np.full(len(t), 7.0), t),
    "bunched": lambda t: (arrivals_in_bursts(t, 0.016),) * 2,
    "set once and bunched": lambda t: (np.full(len(t), 7.0), arrivals_in_bursts(t, 0.016)),
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("stride", [1, 4])
def test_unsound_stamps_give_way_live(clock, stride):
    stamps, arrivals = CLOCKS[clock](50.3 + T * np.arange(2000))
    pairer = StatePairer(["/j"], stride * T)
    rows = zip(motion(2000), stamps.tolist(), arrivals.tolist(), strict=True)
    states = [pairer.push("/j", np.array([x]), stamp, now) for x, stamp, now in rows]
    late = [state for state in states[200:] if state]
    assert len(late) == 1800 // stride
    assert not any(state.fresh for state in late)
    assert pairer.pacer.rate == pytest.approx(200, rel=0.01)
    assert pairer.pacer.mismatch is None
    assert pairer.notes


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_passive_pairer_keeps_commands_in_step_with_such_states(clock):
    times = 50.3 + T * np.arange(1000)
    stamps, arrivals = CLOCKS[clock](times)
    x = motion(1000)
    events = [(arrivals[k], "/j", np.array([x[k], k]), stamps[k]) for k in range(1000)]
    events += [(times[k] + 2e-4, "/u", np.array([k]), None) for k in range(1000)]
    pairer = Pairer(["/j", "/j"], ["/u"], T)
    events.sort(key=lambda event: event[0])
    samples = [s for now, *message in events if (s := pairer.push(*message, now))][-700:]
    assert not any(sample.fresh for sample in samples)
    [delay] = {sample.u[0] - sample.x[1] for sample in samples}
    assert delay == (2 if "bunched" in clock else 0)  # the mean latency is 1.7 samples


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("lost", [0.0, 0.1, 0.3])
def test_sound_stamps_are_kept_despite_loss_a_pause_and_bunched_arrival(seed, lost):
    kept = np.flatnonzero(np.random.default_rng(seed).random(600) >= lost)
    stamps = 1 + T * np.minimum(kept, 400)  # then the simulator is paused, and its noise goes on
    pairer = StatePairer(["/j"], T)
    rows = zip(motion(600, seed)[kept], stamps, arrivals_in_bursts(T * kept, 0.016), strict=True)
    for x, stamp, now in rows:
        state = pairer.push("/j", np.array([x]), stamp, now)
        assert state is None or state.time == stamp
    assert not pairer.notes


def test_px4_messages_give_their_time_and_angles():
    x, y, z, w = Rotation.from_euler("xyz", [0.1, -0.2, 0.3]).as_quat()
    message = Fields(timestamp=83_512_004, q=np.array([w, x, y, z], dtype=np.float32))
    reader = MessageReader([f"/attitude:q.{angle}" for angle in ("roll", "pitch", "yaw")])
    assert reader.read(message) == pytest.approx([0.1, -0.2, 0.3], abs=1e-6)
    assert stamp_of(message) == pytest.approx(83.512004)
    assert list(paths_in(message))[:4] == ["q.roll", "q.pitch", "q.yaw", "q[0]"]


def test_other_packages_timestamps_and_arrays_are_not_taken_for_px4s():
    message = type("State", (), {"__msgtype__": "acme/msg/State", "timestamp": 5})()
    assert stamp_of(message) is None
    assert MessageReader(["/s:position.roll"]).read(Fields(position=[1, 0, 0, 0])) is None
