"""`design --auto`, the remedies that a refusal offers, and `check` on a second log."""

import json

import numpy as np
import pytest

from benchmarks.linear import Plant, held
from ddcontrol_ros.logs import Request, read_log
from ddcontrol_ros.settings import Settings

PLANT = Plant(np.array([[0.99, 0.02], [-0.1, 0.97]]), np.array([[0.002], [0.2]]))
OPTIONS = ("--states", "p,v", "--inputs", "u", "--q", "1000,10", "--r", "1")
QUBE = ("--states", "theta,alpha", "--inputs", "plant_input")


def write(path, fault=None, seed=0):
    rng = np.random.default_rng(seed)
    u = held(rng, 1500, 1, 5)
    acting = {"delay": np.roll(u, 3), "dead band": u - u.clip(-1, 1)}.get(fault, u)
    x = PLANT.run(np.zeros(2), acting, [1e-4, 2e-3] * rng.standard_normal((1500, 2)))[0][:-1]
    x = x[np.arange(1500) // 5 * 5] if fault == "stale" else x
    u = np.roll(u, 1) if fault == "late" else u
    if fault == "wrap":
        x[:, 0] = x[:, 0] / 3 % (2 * np.pi)
    rows = np.c_[0.02 * np.arange(1500), x, u]
    np.savetxt(path, rows, delimiter=",", header="t,p,v,u", comments="")
    return path


def test_auto_leaves_a_clean_log_its_gain_and_a_given_option_its_value(ddcontrol, tmp_path):
    log = write(tmp_path / "log.csv")
    plain, auto, fixed = (
        ddcontrol("design", log, *OPTIONS, "--json", *more)
        for more in ((), ("--auto",), ("--auto", "--lags", "3"))
    )
    assert json.loads(auto.out)["K"] == json.loads(plain.out)["K"]
    assert "Chose lags 1 and delay 0" in auto.err
    assert json.loads(fixed.out)["lags"] == 3


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("delay", "delay"), ("stale", "10 Hz"), ("late", "one row late"), ("dead band", "dead band")],
)
def test_each_remedy_works_as_typed_and_a_second_log_passes(ddcontrol, tmp_path, fault, cause):
    log, out = write(tmp_path / "log.csv", fault), tmp_path / "design.json"
    options = (*OPTIONS, "--r", 0.01) if fault == "dead band" else OPTIONS
    refused = ddcontrol("design", log, *options)
    assert refused.status == 3 and cause in refused.out.splitlines()[0]
    remedies = [line.split("(")[0] for line in refused.out.splitlines() if line.startswith("  --")]
    assert remedies
    for remedy in remedies:
        assert ddcontrol("design", log, *options, *remedy.split(), "--out", out).status == 0
    checked = ddcontrol("check", out, write(tmp_path / "second.csv", fault, seed=1), "--json")
    assert (checked.status, json.loads(checked.out)["stabilises"]) == (0, True)


def test_auto_slows_down_unless_the_sample_time_is_given(ddcontrol, tmp_path):
    log = write(tmp_path / "log.csv", "stale")
    done = ddcontrol("design", log, *OPTIONS, "--auto", "--json")
    assert json.loads(done.out)["sample_time"] == 0.1 and "0.1 s" in done.err
    assert ddcontrol("design", log, *OPTIONS, "--auto", "--sample-time", 0.02).status == 3


def test_a_wrapped_angle_is_noted(ddcontrol, tmp_path):
    done = ddcontrol("design", write(tmp_path / "log.csv", "wrap"), *OPTIONS)
    assert done.status == 0 and "Unwrapped p" in done.out and "outlier" not in done.out


def test_a_given_period_goes_from_the_design_to_check_and_export(ddcontrol, tmp_path):
    rows = np.loadtxt(write(tmp_path / "plain.csv"), delimiter=",", skiprows=1)
    rows[:, 1] %= 50
    log, out, config = (tmp_path / name for name in ("log.csv", "design.json", "robot.yaml"))
    np.savetxt(log, rows, delimiter=",", header="t,/s:p,/s:v,/u:data", comments="")
    signals = {"states": ["/s:p", "/s:v"], "inputs": ["/u:data"], "sample_time": 0.02}
    config.write_text(Settings.from_dict(signals).to_yaml())
    ddcontrol("design", log, "--config", config, *OPTIONS[4:], "--wrap", "50,0", "--out", out)
    plain = json.loads(ddcontrol("design", tmp_path / "plain.csv", *OPTIONS, "--json").out)
    np.testing.assert_allclose(json.loads(out.read_text())["K"], plain["K"], rtol=1e-6)
    checked = ddcontrol("check", out, log)
    assert checked.status == 0 and "wraps after 50" in checked.out
    ddcontrol("export", config, "--design", out, "--out", tmp_path / "frozen.yaml")
    assert Settings.from_file(tmp_path / "frozen.yaml").wrap == (50, 0)


@pytest.mark.parametrize("rows", [-1, 5000])
def test_an_impossible_shift_is_bad_input(ddcontrol, tmp_path, rows):
    done = ddcontrol("design", write(tmp_path / "log.csv"), *OPTIONS, "--input-shift", rows)
    assert done.status == 2 and "--input-shift" in done.err


def radius_on_40_lags(document, log):
    """Close the loop on plain least squares, in the signals [x, u] of the last 40 samples."""
    request = Request(document["states"], document["inputs"])
    ((x, u),) = read_log([log], request).data.episodes
    signals, k = np.c_[x[:-1], u], np.arange(40, len(u))
    past = np.hstack([*(signals[k - j] for j in range(40)), np.ones((len(k), 1))])
    loop = np.eye(120, k=-3)
    loop[:2] = np.linalg.lstsq(past, x[k + 1], rcond=None)[0][:-1].T
    lags = document["lags"]
    on_states, on_inputs = np.split(document["K"][0], [2 * lags])
    states = [3 * lag + i for lag in range(lags) for i in (0, 1)]
    loop[2] = on_states @ loop[states] + on_inputs @ loop[5::3][: len(on_inputs)]
    return np.abs(np.linalg.eigvals(loop)).max()


@pytest.mark.slow
@pytest.mark.parametrize(("own", "other"), [(1, 2), (2, 1)])
def test_a_real_pendulum_gets_only_gains_that_hold_on_another_log(
    ddcontrol, shared, tmp_path, own, other
):
    own, other = (shared / "logs" / f"qube_{number}.csv" for number in (own, other))
    out = tmp_path / "design.json"
    assert ddcontrol("design", own, *QUBE, "--auto", "--out", out).status == 0
    assert radius_on_40_lags(json.loads(out.read_text()), other) < 1
    assert ddcontrol("check", out, other).status == 0
    too_short = ddcontrol("design", own, *QUBE, "--lags", 4, "--delay", "auto", "--out", out)
    assert (too_short.status, json.loads(out.read_text())["K"]) == (3, None)
