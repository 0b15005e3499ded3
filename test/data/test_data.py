import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.linear import Plant, held
from ddcontrol_ros.data import ArxStructure

PLANT = Plant(np.array([[0.9, 0.2], [0.0, 0.7]]), np.array([[0.1], [1.0]]))


def episode(seed, samples=300, hold=1):
    rng = np.random.default_rng(seed)
    return PLANT.run(
        rng.normal(size=2), held(rng, samples, 1, hold), rng.normal(0, 0.01, (samples, 2))
    )


def test_the_factor_stands_for_the_rows_and_no_transition_joins_episodes():
    episodes = [episode(0, 50), episode(1, 7)]
    rows = np.vstack([np.column_stack([np.ones(len(u)), x[:-1], u, x[1:]]) for x, u in episodes])
    factor, count = dd.Data.from_episodes(episodes).regression(ArxStructure(2, 1))
    assert count == 57 and factor.shape == (6, 6)
    np.testing.assert_allclose(factor.T @ factor, rows.T @ rows, atol=1e-10)


def test_rows_with_memory_follow_the_documented_order():
    x, u = episode(0, 9)
    rows = dd.Data(x, u).transitions(ArxStructure(2, 1, lags=2, delay=1))
    assert len(rows) == 7
    np.testing.assert_array_equal(rows[0], np.r_[1, x[2], x[1], u[1], u[0], u[2], x[3]])


def test_known_rows_shift_the_past_and_sum_the_integrated_state():
    memory = ArxStructure(2, 1, lags=2, delay=1, integral=(1,))
    xi, u = np.array([1.0, 2, 3, 4, 5, 6, 7]), [8.0]
    np.testing.assert_array_equal(memory.known_rows() @ np.r_[xi, u], [0, 0, 1, 2, 8, 5, 9])


def test_a_last_input_row_is_unused_and_the_arrays_are_copied():
    x, u = episode(0)
    expected = dd.design(dd.Data(x, u)).K
    data = dd.Data(x, np.vstack([u, [[1e9]]]))
    x[:] = 0
    np.testing.assert_array_equal(dd.design(data).K, expected)


@pytest.mark.parametrize(
    ("x", "u", "words"),
    [
        (np.ones((5, 2)), np.ones((2, 1)), "one row per sample"),
        (np.ones((2, 5)), np.ones((1, 4, 1)), "u must have one row"),
        ([[0.0], [np.nan]], [[1.0]], r"x\[1, 0\] is NaN"),
        ([[0.0], [1.0]], [[np.inf]], r"u\[0, 0\] is inf"),
        ([[0.0], [1.0, 2.0]], [[1.0]], "x must be real numbers"),
        (["a", "b"], [1.0], "x must be real numbers"),
        ([1j, 2j], [1.0], "x must be real numbers"),
        ([[1.0]], np.ones((0, 1)), "at least two rows"),
        (np.ones((3, 1001)), np.ones((2, 1)), "from 1 to 1000"),
    ],
)
def test_malformed_arrays_are_named(x, u, words):
    with pytest.raises(dd.InputError, match=words):
        dd.Data(x, u)


def test_episodes_of_different_plants_are_named():
    with pytest.raises(dd.InputError, match="episode 1 has 3 states"):
        dd.Data.from_episodes([episode(0), (np.ones((4, 3)), np.ones((3, 1)))])


def test_compressed_data_give_the_same_design_at_a_bounded_size():
    short, long, longer = (dd.Data(*episode(0, samples)) for samples in (400, 20_000, 30_000))
    assert len(long.to_bytes()) == len(longer.to_bytes())
    for noise in (dd.Estimated(), dd.EnergyBound(0.1)):
        raw, packed = (
            dd.design(data, noise, dd.LQR(1, 1))
            for data in (short, dd.Data.from_bytes(short.to_bytes()))
        )
        np.testing.assert_allclose(packed.K, raw.K, rtol=1e-7)
        assert packed.margin == pytest.approx(raw.margin, rel=1e-4)


def test_bytes_carry_the_raw_samples_and_those_of_the_release_still_open():
    data = dd.Data.from_episodes([episode(0), episode(1, 40)])
    assert data.excerpt() is data
    payload = data.to_bytes()
    for kept, given in zip(
        dd.Data.from_bytes(payload).excerpt().episodes, data.episodes, strict=True
    ):
        np.testing.assert_array_equal(kept[0], given[0])
        np.testing.assert_array_equal(kept[1], given[1])
    three_arrays = b"\x93NUMPY".join(payload.split(b"\x93NUMPY")[:4])
    old = dd.Data.from_bytes(three_arrays)
    assert old.excerpt().episodes == []
    assert dd.design(old, lags="auto", delay="auto").certified


def test_damaged_bytes_are_refused():
    payload = dd.Data(*episode(0)).to_bytes()
    for bad in (
        b"",
        payload[:-9],
        payload[: len(payload) // 2],
        payload[:128] + b"\7" + payload[129:],
    ):
        with pytest.raises(dd.InputError, match="damaged"):
            dd.Data.from_bytes(bad)


@pytest.mark.parametrize("size", [0.5, 30.0, 1e6])
def test_glitches_are_counted_and_change_neither_gain_nor_spread(size):
    x, u = episode(3, 600, hold=3)
    clean = dd.Data(x, u)
    x[[0, 100, 250, 599], [1, 0, 1, 0]] += size
    spoilt = dd.Data(x, u)
    assert (clean.outliers, spoilt.outliers) == (0, 4)
    np.testing.assert_allclose(spoilt.std, clean.std, rtol=0.03)
    np.testing.assert_allclose(
        *(dd.design(d, objective=dd.LQR(1, 1)).K for d in (spoilt, clean)), rtol=0.01
    )


def test_a_push_over_several_samples_is_left_out_though_they_mask_each_other():
    rng = np.random.default_rng(0)
    w = rng.normal(0, 0.01, (300, 2))
    w[150:155, 0] += 0.25
    data = dd.Data(*PLANT.run(np.zeros(2), 0.03 * held(rng, 300, 1, 3), w))
    assert np.flatnonzero(data.flags).tolist() == [151, 152, 153, 154, 155]


def test_the_few_samples_that_reveal_a_delay_are_no_outliers():
    rng = np.random.default_rng(0)
    u = held(rng, 1004, 1, 60)
    x, _ = PLANT.run(np.zeros(2), u[:-4], rng.normal(0, 0.001, (1000, 2)))
    assert not dd.Data(x, u[4:]).flags[2:].any()  # The first transition has no past to go by.
