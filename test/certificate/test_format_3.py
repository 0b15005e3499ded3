"""A document with a pace or a dead band reads back whole, and a damaged one is refused."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

import ddcontrol_ros as dd

T = 0.02


@cache
def result():
    rng = np.random.default_rng(0)
    u = rng.normal(size=400)
    x = lfilter([0, 0.2], [1, -0.9], u) + lfilter([1], [1, -0.9], rng.normal(0, 0.003, 400))
    return dd.design(dd.Data(x, u), objective=dd.Settling(0.5), sample_time=T)


def design(**changes):
    whole = dd.Design.from_result(result(), ["y"], ["u"], T).replace(dead_band=np.array([0.1]))
    return whole.replace(**changes)


@pytest.mark.parametrize(
    ("changes", "format_"),
    [
        ({}, 3),
        ({"pace": None}, 3),
        ({"dead_band": None}, 3),
        ({"pace": dd.Pace(0.7, None, "noise")}, 3),
        ({"pace": None, "dead_band": None}, 1),
    ],
)
def test_a_round_trip_keeps_the_law_and_the_oldest_format_that_runs_it(changes, format_):
    written = design(**changes)
    text = written.to_json()
    read, keys = dd.Design.from_json(text), json.loads(text)
    assert keys["format"] == format_ and read.to_json() == text and read.verify().holds
    assert (read.pace, read.dead_band) == (written.pace, written.dead_band)
    assert ("pace" in keys, "dead_band" in keys) == (bool(read.pace), read.dead_band is not None)


@pytest.mark.parametrize(
    "damage",
    [
        *({"pace": value} for value in ({}, 0, False, 0.5, [0.5], "quick")),
        *({"pace": {"seconds": value}} for value in (0, -1, 1e-300, 1e300, "x", None, [1, 2])),
        *({"pace": {"seconds": 1, "asked": value}} for value in (0, -1, "x", {})),
        *({"pace": {"seconds": 1, "limit": value}} for value in ("luck", 1, ["input"])),
        *({"dead_band": value} for value in ([-0.1], [], [0.1, 0.1], [[0.1]], ["x"], [None], {})),
        {"sample_time": None},
        {"format": 1},
        {"format": 2},
        {"format": 4},
    ],
    ids=str,
)
def test_a_damaged_value_is_refused_by_its_name(damage):
    with pytest.raises(dd.InputError, match=next(iter(damage)).replace("_", ".")):
        dd.Design.from_json(json.dumps(json.loads(design().to_json()) | damage))


@pytest.mark.parametrize("sample_time", [None, 2 * T])
def test_a_pace_is_not_written_for_another_sample_time(sample_time):
    with pytest.raises(dd.InputError, match="pace"):
        dd.Design.from_result(result(), ["y"], ["u"], sample_time)
