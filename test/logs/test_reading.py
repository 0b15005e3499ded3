"""Sample times, several files, and long logs."""

import tracemalloc

import numpy as np
import pytest
from scipy.signal import lfilter

import ddcontrol_ros as dd
from ddcontrol_ros.logs import Request, gathering, read_log
from ddcontrol_ros.logs.formats import text


def saved(path, t, u, y):
    np.savetxt(path, np.column_stack([t, u, y]), "%.6f", ",", header="t,u,y", comments="")
    return path


def lag(count, period, hold=1, seed=0):
    """Samples of dy/dt = −5y + 5u, exactly, plus a little noise."""
    random, a = np.random.default_rng(seed), np.exp(-5 * period)
    u = np.repeat(random.normal(size=count // hold), hold)
    w = 1e-3 * random.normal(size=count)
    return period * np.arange(count), u, lfilter([0, 1], [1, -a], (1 - a) * u + w)


def pole_and_gain(log):
    plants = dd.design(log.data).plants
    return plants.A[0, 0], plants.B[0, 0]


@pytest.mark.parametrize("sample_time", [0.01, 0.02, 0.025, 0.033, 0.1])
def test_resampling_gives_the_plant_at_that_sample_time(tmp_path, sample_time):
    path = saved(tmp_path / "a.csv", *lag(6000, 0.01, hold=10))
    log = read_log([path], Request(["y"], ["u"], sample_time))
    a = np.exp(-5 * sample_time)
    assert pole_and_gain(log) == pytest.approx((a, 1 - a), rel=0.02)
    assert log.data.samples == pytest.approx(60 / sample_time, abs=2)


@pytest.mark.parametrize("lost", [1, 2, 3, 50])
@pytest.mark.parametrize("start", [100, 101, 102])
def test_nothing_is_interpolated_across_a_gap(tmp_path, start, lost):
    t = 0.01 * np.delete(np.arange(300), range(start, start + lost))
    path = saved(tmp_path / "a.csv", t, np.sin(50 * t), t > 0.01 * start)
    log = read_log([path], Request(["y"], ["u"], 0.025))
    assert [set(x.ravel()) for x, _ in log.data.episodes] == [{0.0}, {1.0}]


def test_a_log_that_is_too_slow_is_refused_with_both_rates(tmp_path):
    with pytest.raises(dd.InputError, match=r"94 Hz.*100 Hz"):
        read_log([saved(tmp_path / "a.csv", *lag(300, 1 / 94))], Request(["y"], ["u"], 0.01))


def test_a_stretch_at_another_rate_is_left_out(tmp_path):
    t, u, y = lag(6000, 0.01)
    t[4000:] = t[4000] + 0.012 * np.arange(2000)
    log = read_log([saved(tmp_path / "a.csv", t, u, y)], Request(["y"], ["u"]))
    assert log.sample_time == 0.01
    assert log.data.samples == pytest.approx(4000, abs=64)
    assert "rate is not 100 Hz" in log.notes[-1]


@pytest.mark.parametrize(("jitter", "lost"), [(0.45, 0.0), (0.02, 0.55)])
def test_the_sample_time_is_found_despite_heavy_jitter_or_loss(tmp_path, jitter, lost):
    (t, u, y), random = lag(2000, 0.02), np.random.default_rng(0)
    t, kept = t + 0.02 * random.uniform(-jitter, jitter, 2000), random.random(2000) >= lost
    log = read_log([saved(tmp_path / "a.csv", t[kept], u[kept], y[kept])], Request(["y"], ["u"]))
    assert log.sample_time == 0.02
    assert pole_and_gain(log)[0] == pytest.approx(np.exp(-0.1), rel=0.005)


@pytest.mark.parametrize(("rate", "tick"), [(80, 0.01), (200, 0.016), (125, 0.016), (50, 1.0)])
def test_rounded_or_bunched_times_give_way_to_the_steady_rate(tmp_path, rate, tick):
    t, u, y = lag(2000, 1 / rate)
    path = saved(tmp_path / "a.csv", tick * np.floor(t / tick + 1e-9), u, y)
    log = read_log([path], Request(["y"], ["u"]))
    assert (log.sample_time, log.data.samples) == (1 / rate, 1999)
    assert any(f"steady {rate} Hz" in note for note in log.notes)


def test_rows_that_are_really_missing_at_regular_intervals_stay_gaps(tmp_path):
    kept = np.arange(2000) % 5 > 0
    t, u, y = (column[kept] for column in lag(2000, 0.01))
    log = read_log([saved(tmp_path / "a.csv", t, u, y)], Request(["y"], ["u"]))
    assert (log.sample_time, log.episodes) == (0.01, 400)


def test_rows_lost_among_bunched_ones_end_the_episode(tmp_path):
    t, u, y = np.delete(lag(4000, 0.005), range(2000, 2010), axis=1)
    path = saved(tmp_path / "a.csv", 0.016 * np.floor(t / 0.016 + 1e-9), u, y)
    episodes = read_log([path], Request(["y"], ["u"])).data.episodes
    assert len(episodes[0][0]) == 2000
    assert sum(len(x) for x, _ in episodes) > 3980


@pytest.mark.parametrize("start", [0, 83_512_004, 2 * 10**9])
@pytest.mark.parametrize(("unit", "step"), [("ms", 2), ("ms", 20), ("us", 4000), ("ns", 10**7)])
def test_ms_and_us_are_never_taken_for_seconds(tmp_path, start, unit, step):
    _, u, y = lag(300, 0.01)
    start *= unit != "ms" or start < 10**9  # which would be a Unix time, or 23 days since boot
    path = saved(tmp_path / "a.csv", start + step * np.arange(300), u, y)
    seconds = step * {"ms": 1e-3, "us": 1e-6, "ns": 1e-9}[unit]
    with pytest.raises(dd.InputError, match="--time-unit"):
        read_log([path], Request(["y"], ["u"]))
    for request in (Request(["y"], ["u"], time_unit=unit), Request(["y"], ["u"], seconds)):
        log = read_log([path], request)
        assert (log.sample_time, log.data.samples) == (pytest.approx(seconds), 299)


def test_several_logs_are_episodes_at_the_slowest_rate(tmp_path):
    paths = [saved(tmp_path / f"{i}.csv", *lag(400, 0.01 * i, 2, seed=i)) for i in (1, 2)]
    log = read_log(paths, Request(["y"], ["u"]))
    assert (log.sample_time, [len(x) for x, _ in log.data.episodes]) == (0.02, [200, 400])
    assert [place.cause for place in log.preview.breaks] == ["file"]
    with pytest.raises(dd.InputError, match="twice"):
        read_log([paths[0], paths[0]], Request(["y"], ["u"]))


def test_samples_outside_the_box_end_an_episode(tmp_path):
    path = saved(tmp_path / "a.csv", range(8), [1, 2] * 4, [0, 1, 2, 9, 9, 3, 4, 5])
    log = read_log([path], Request(["y"], ["u"], state_max=[5.0]))
    assert [x.ravel().tolist() for x, _ in log.data.episodes] == [[0, 1, 2], [3, 4, 5]]


@pytest.mark.slow
def test_a_streamed_log_gives_the_same_plant_in_memory_that_does_not_grow(tmp_path, monkeypatch):
    def read(count):
        rows = np.delete(lag(count, 0.01), range(5000, 5100), axis=1)
        path, shares = saved(tmp_path / "a.csv", *rows), []
        tracemalloc.start()
        log = read_log([path], Request(["y"], ["u"]), progress=shares.append)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert shares == sorted(shares)
        assert shares[-1] == 1
        return log, peak

    whole, _ = read(70_000)
    monkeypatch.setattr(gathering, "MOST_RAW_SAMPLES", 10_000)
    monkeypatch.setattr(text, "_CHUNK", 1 << 17)
    (short, little), (long, much) = read(70_000), read(210_000)
    assert short.data.episodes is None
    assert short.data.samples == whole.data.samples == 70_000 - 102
    assert pole_and_gain(short) == pytest.approx(pole_and_gain(whole), rel=1e-4)
    assert much - little < 140_000 * 8  # less than one number for each further row
    assert len(long.preview.time) <= 20_000
    assert long.preview.time[-1] == pytest.approx(2100, abs=1)
