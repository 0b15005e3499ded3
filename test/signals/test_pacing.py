"""Which messages become samples."""

import numpy as np
import pytest

from ddcontrol_ros.signals import Beat, Pacer

SKIP, NEXT, FRESH = Beat.SKIP, Beat.NEXT, Beat.FRESH


def paced(times, sample_time=0.02):
    pacer = Pacer(sample_time)
    return pacer, [pacer.step(float(time)) for time in times]


@pytest.mark.parametrize("start", [0.0, 1.7e9])
@pytest.mark.parametrize("stride", [1, 2, 3, 20])
def test_a_faster_source_is_thinned_to_every_nth_message(start, stride):
    pacer, beats = paced(start + np.arange(200 * stride) * 0.02 / stride)
    assert np.flatnonzero(beats).tolist() == list(range(0, 200 * stride, stride))
    assert beats.count(FRESH) == 1
    assert pacer.mismatch is None


def test_a_jittery_kilohertz_source_keeps_the_declared_rate():
    times = np.arange(20_000) / 940 + np.random.default_rng(0).uniform(0, 8e-4, 20_000)
    pacer, beats = paced(times)
    assert np.diff(times[np.flatnonzero(beats)]).mean() == pytest.approx(0.02, rel=1e-3)
    assert beats.count(FRESH) == 1
    assert pacer.mismatch is None


@pytest.mark.parametrize("jitter", [0.2, 0.9])
def test_jitter_costs_no_command_and_raises_no_alarm(jitter):
    pacer, random = Pacer(0.02), np.random.default_rng(1)
    beats = []
    for k in range(3000):
        beats.append(pacer.step(0.02 * (k + random.uniform(0, jitter))))
        assert k % 25 or pacer.mismatch is None
    assert SKIP not in beats[50:]
    assert (beats.count(FRESH) > 1) == (jitter > 0.5), "half a period off is a gap"


def test_no_transition_crosses_a_lost_message_and_the_rate_still_reads_true():
    kept = np.flatnonzero(np.random.default_rng(2).random(2000) > 0.15)
    pacer, beats = paced(0.02 * kept)
    assert beats[1:] == [NEXT if step == 1 else FRESH for step in np.diff(kept)]
    assert pacer.rate == pytest.approx(50)
    assert pacer.mismatch is None


@pytest.mark.parametrize("jump", [-1.7e9, -0.05, 3.0])
def test_a_clock_jump_starts_an_episode_and_output_goes_on(jump):
    times = 1.7e9 + 0.02 * np.arange(40)
    times[20:] += jump
    assert paced(times)[1] == 2 * ([FRESH] + [NEXT] * 19)


def test_a_duplicate_is_skipped_but_a_paused_clock_is_answered():
    pacer, beats = paced([1.0, 1.02, 1.02, 1.04, 1.04, 1.04, 1.04, 1.06, 1.08])
    assert beats == [FRESH, NEXT, SKIP, NEXT, SKIP, FRESH, FRESH, FRESH, NEXT]
    assert (pacer.counters.repeated, pacer.counters.clock_jumps) == (4, 1)


@pytest.mark.parametrize("rate", [50, 60, 94, 106, 150, 250])
def test_a_wrong_rate_is_named_with_both_rates(rate):
    noise = np.random.default_rng(3).uniform(0, 0.1, 300)
    pacer, beats = paced((np.arange(300) + noise) / rate, sample_time=0.01)
    assert f"{rate} Hz" in pacer.mismatch
    assert "100 Hz" in pacer.mismatch
    assert (SKIP in beats) == (rate >= 150)


def test_the_pace_follows_a_source_that_changes_its_rate():
    slow, fast = 0.02 * np.arange(500), 0.001 * np.arange(2000)
    _, beats = paced([*slow, *(10 + fast), *(12 + slow)])
    assert sum(map(bool, beats[1500:2500])) == 50
    assert beats[-400:] == [NEXT] * 400
