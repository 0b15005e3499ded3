"""Recorded readings that wrap, or that carry a sign bit."""

import numpy as np
import pytest

from ddcontrol_ros import InputError
from ddcontrol_ros.data.jumps import Jumps, Unwrapper
from ddcontrol_ros.logs import Request, read_log

K = np.arange(400)
TRUE = np.round(40 + 100 * np.sin(K / 15))


@pytest.fixture
def read(tmp_path):
    def read(y, time=0.01 * K, **options):
        path = tmp_path / "log.csv"
        np.savetxt(path, np.c_[time, y, np.cos(K)], delimiter=",", header="t,y,u", comments="")
        return read_log([path], Request(["y"], ["u"], **options))

    return read


def states(log):
    return np.concatenate([x[:, 0] for x, _ in log.data.episodes])


@pytest.mark.parametrize("sample_time", [None, 0.025])
@pytest.mark.parametrize(
    ("y", "wrap", "named"),
    [
        (TRUE % 4096, None, "4096"),
        (TRUE % 2**32, None, "4294967296"),
        (TRUE % 1000, [1000], "1000"),
        (np.where(TRUE < 0, 32768 - TRUE, TRUE), None, "32768"),
    ],
    ids=["12 bits", "32 bits", "declared", "sign bit"],
)
def test_the_true_counts_are_read(read, y, wrap, named, sample_time):
    log = read(y, sample_time=sample_time, wrap=wrap)
    np.testing.assert_allclose(states(log), states(read(TRUE, sample_time=sample_time)), atol=1e-5)
    assert named in log.notes[-1]
    assert log.wrap == (() if named == "32768" else (float(named),))


@pytest.mark.parametrize(
    "options", [{"setpoint": [4090]}, {"state_min": [3900], "state_max": [4300]}]
)
def test_episodes_lie_on_the_branch_of_the_setpoint_or_the_limits(read, options):
    time = 0.01 * K + (K > 70)
    log = read(TRUE % 4096, time, **options)
    assert log.episodes == 2
    np.testing.assert_array_equal(states(log), states(read(TRUE, time)) + 4096)


@pytest.mark.parametrize(
    "y",
    [
        255.0 * (K // 50 % 2),
        np.where(K == 200, 65535, TRUE + 100),
        np.where(K == 200, 32768, 0) + TRUE + 100,
        1000.0 * (K > 200) + K % 3,
        np.round(K % 3 + 250 * (K < 200) * np.exp((K - 199) / 8)),
        1022.0 * (K // 50 % 2) + K % 4,
        1024.0 * (K // 50 % 2) + K % 3,
    ],
    ids=["switch", "all ones", "flipped bit", "true step", "reset", "steps to 1024", "two levels"],
)
def test_other_jumps_are_left(read, y):
    log = read(y)
    np.testing.assert_array_equal(states(log), y[: len(states(log))])


@pytest.mark.parametrize("bit", [2**7, 2**10, 2**15, 2**31])
@pytest.mark.parametrize(("low", "high"), [(-0.1, 0.9), (-0.99, 0.99), (-0.5, 0)])
def test_a_sign_bit_is_found_over_its_whole_range(bit, low, high):
    true = np.round(bit * (low + (high - low) * np.cos(K / 20) ** 2))[:, None]
    jumps = Jumps(1)
    for piece in np.split(np.c_[np.where(true < 0, bit - true, true), K == 0], 8):
        jumps.add(piece[:, :1], piece[:, 1] > 0)
    assert (jumps.sign_bits(), jumps.periods()) == (bit, 0)


def test_pieces_give_what_the_whole_does():
    true = 7.0 * np.arange(1500)[:, None] + 20
    pieces = list(zip(np.split(true % 4096, 300), np.split(true[:, 0] == 20, 300), strict=True))
    jumps = Jumps(1)
    for piece in pieces:
        jumps.add(*piece)
    unwrapper = Unwrapper(jumps.periods())
    np.testing.assert_array_equal(np.vstack([unwrapper.step(*piece) for piece in pieces]), true)


@pytest.mark.parametrize("wrap", [[-1], [np.nan], [4096, 0]])
def test_periods_without_meaning_are_refused(read, wrap):
    with pytest.raises(InputError, match="wrap"):
        read(TRUE, wrap=wrap)
