import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.linear import Plant
from benchmarks.window import drift
from ddcontrol_ros.data import Window

PLANT = Plant(np.array([[0.9, 0.2], [0.0, 0.7]]), np.array([[0.1], [1.0]]))


def stream(seed, samples, amplitude=1.0):
    rng = np.random.default_rng(seed)
    u = amplitude * rng.normal(size=(samples, 1))
    return PLANT.run(np.zeros(2), u, rng.normal(0, 0.01, (samples, 2)))[0][:-1], u


@pytest.mark.parametrize("length", [4, 30, 100, 1000])
def test_the_window_is_bounded_and_equals_a_fresh_factorisation_of_what_it_holds(length):
    window, rng = Window(2, 1, length), np.random.default_rng(length)
    for turn in range(40):
        x, u = stream(turn, int(rng.integers(2, 20 + length // 6)), rng.choice([0.05, 1]))
        window.add(x[:-1], u[:-1], fresh=True)
        window.add(x[-1:], u[-1:])
        assert window.samples <= length
        if turn % 3 == 0:
            assert sum(len(x) for x, _ in window.episodes()) == window.samples
            assert drift(window) < 1e-12
    assert window.samples > 0.7 * length


def test_a_lively_stream_keeps_its_newest_samples():
    x, u = stream(0, 6000)
    window = Window(2, 1, 2400)
    window.add(x, u)
    ((kept, _),) = window.episodes()
    np.testing.assert_array_equal(kept, x[-len(kept) :])


def test_standing_still_does_not_erode_what_was_learned():
    window = Window(2, 1, 1200)
    window.add(*stream(0, 1200), fresh=True)
    before = dd.design(window.data()).margin
    window.add(*stream(1, 12_000, amplitude=0.0), fresh=True)
    assert dd.design(window.data()).margin > 0.6 * before


def test_what_a_short_window_keeps_is_long_enough_to_show_a_delay():
    window, rng = Window(2, 1, 100), np.random.default_rng(0)
    x, u = stream(0, 2000)
    loudness = np.repeat(rng.choice([0.01, 1], 500, p=[0.9, 0.1]), 4)[:, None]
    window.add(loudness * x, loudness * u)
    assert min(len(x) for x, _ in window.episodes()) > 20


def test_a_stream_without_a_bound_gives_the_design_of_the_whole_log():
    x, u = stream(0, 45_000)
    x[[700, 30_000]] += 5.0
    window = Window(2, 1, None)
    for start in range(0, len(x), 7000):
        window.add(x[start : start + 7000], u[start : start + 7000])
    streamed, whole = (dd.design(d, objective=dd.LQR(1, 1)) for d in (window.data(), dd.Data(x, u)))
    assert streamed.outliers == whole.outliers == 2
    np.testing.assert_allclose(streamed.K, whole.K, rtol=1e-8)


@pytest.mark.parametrize(("length", "kept"), [(5000, 3000), (30_000, 20_000), (None, 20_000)])
def test_the_excerpt_is_the_whole_window_or_its_newest_part(length, kept):
    x, u = stream(0, 3000 if length == 5000 else 25_000)
    x[-700] += 5.0
    window = Window(2, 1, length)
    window.add(x, u)
    excerpt = window.data().excerpt()
    np.testing.assert_array_equal(excerpt.episodes[0][0], x[-kept:])
    assert excerpt.outliers == 1


def test_reset_keeps_only_the_newest_samples():
    x, u = stream(0, 500)
    window = Window(2, 1, 400)
    window.add(x, u)
    window.reset(keep=20)
    np.testing.assert_array_equal(window.episodes()[0][0], x[-20:])
    window.reset()
    assert window.samples == 0 and window.data() is None


def test_a_sample_bound_is_still_held_against_single_samples():
    x, u = stream(0, 900)
    x[400:] += 0.3 * np.array([np.linalg.matrix_power(PLANT.A, k)[:, 0] for k in range(500)])
    window = Window(2, 1, 1000)
    window.add(x, u)
    assert dd.design(window.data(), dd.SampleBound(0.01)).status == "inconsistent"
    assert dd.design(window.data(), dd.SampleBound(0.12)).certified


def test_wrong_shapes_and_lengths_are_refused():
    with pytest.raises(dd.InputError, match="the window must be"):
        Window(2, 1, 10**9)
    with pytest.raises(dd.InputError, match=r"\(k, 2\) and \(k, 1\)"):
        Window(2, 1, 100).add(np.ones((3, 3)), np.ones((3, 1)))


@pytest.mark.parametrize("length", [90, 700])
def test_a_wide_window_equals_a_fresh_factorisation_also_with_a_constant_signal(length):
    window, rng = Window(14, 7, length), np.random.default_rng(0)
    for turn in range(12):
        x, u = rng.normal(size=(130, 14)), rng.normal(size=(130, 7))
        x[:, 3], u[:, 0] = 2.0, 0.0
        window.add(x, u, fresh=turn % 3 == 0)
        assert drift(window) < 1e-12
        assert dd.Data.from_bytes(window.data().to_bytes()).samples == window.data().samples
