"""`design --law` and `--pid`, their report, and `check` on another run."""

import json
import re

import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.processes import PROCESSES, Process
from ddcontrol_ros.settings import Settings

SIGNALS = ("--states", "y", "--inputs", "u")
PROCESS = PROCESSES["hot end"]


def test_present_gains_stand_beside_the_proposed_ones(ddcontrol, step_log, tmp_path):
    out, report = tmp_path / "design.json", tmp_path / "report.html"
    done = ddcontrol(
        "design", step_log, *SIGNALS, "--pid", "3,0.2,0", "--out", out, "--report", report
    )
    document = json.loads(out.read_text())
    (gains,) = document["pid"]
    assert done.status == 0 and (gains["d"], gains["state"], document["integral"]) == (0, "y", [0])
    true_peak = PROCESS.peak(dd.PidGains(3, 0.2))
    assert document["present"]["peak"] == pytest.approx(true_peak, rel=0.15)
    assert document["loop"]["overshoot"] < document["present"]["overshoot"]
    assert re.search(rf"\n +p +3 +{gains['p']}\n", done.out)
    page = report.read_text(encoding="utf-8")
    for section in ("pid", "model"):
        assert "<img" in re.search(rf'<section id="{section}">.*?</section>', page, re.DOTALL)[0]
    lines = re.search(r'<pre id="config-lines">(.*?)</pre>', page, re.DOTALL)[1]
    (tmp_path / "config.yaml").write_text(lines.replace("&#39;", "'").replace("&#34;", '"'))
    assert Settings.from_file(tmp_path / "config.yaml").objective().law == "pi"


@pytest.mark.slow
def test_a_stored_pid_is_judged_on_another_run(ddcontrol, step_log, tmp_path):
    out, stronger = tmp_path / "design.json", tmp_path / "stronger.csv"
    ddcontrol("design", step_log, *SIGNALS, "--law", "pi", "--out", out)
    rows = np.loadtxt(step_log, delimiter=",", skiprows=1)
    np.savetxt(stronger, rows * [1, 20, 1], delimiter=",", header="time,y,u", comments="")
    for log, stable in ((step_log, True), (stronger, False)):
        checked = json.loads(ddcontrol("check", out, log, "--json").out)
        assert checked["agrees"] is checked["stabilises"] is stable
        assert ddcontrol("design", log, "--gain", out).status == (0 if stable else 3)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (("--law", "pdi"), "--law"),
        (("--pid", "1,2"), "p,i,d"),
        (("--pid", "1,2,0", "--pid", "1,2,0"), "once for each input"),
        (("--law", "pi", "--pair", "z"), "--pair"),
        (("--law", "pi", "--gamma", "2"), "--law state"),
        (("--law", "pi", "--gain", "1"), "--gain"),
        (("--derivative-filter", "1"), "--law pi"),
    ],
)
def test_bad_options_are_named(ddcontrol, step_log, options, named):
    done = ddcontrol("design", step_log, *SIGNALS, *options)
    assert done.status == 2 and named in done.err


@pytest.mark.slow
def test_the_real_heater_gets_a_pi_that_suits_a_plain_model_of_two_lags(ddcontrol, shared):
    options = ("--states", "4", "--inputs", "2", "--law", "pi", "--json")
    design = dd.Design.from_json(ddcontrol("design", shared / "logs/tclab.txt", *options).out)
    assert 1.3 < Process((160, 15), 3, 600, gain=0.55).peak(design.pid[0]) < 2


@pytest.mark.slow
def test_half_of_the_real_motors_log_gives_a_pi_that_suits_the_other_half(shared):
    _, u, y = np.loadtxt(shared / "logs/dc_motor.csv", delimiter=",", skiprows=1).T
    result = dd.design(dd.Data(y[:2000], u[:2000]), None, dd.PID("pi"), sample_time=0.02)
    k, lags = np.arange(2010, len(y))[:, None], np.arange(1, 9)
    fit = np.linalg.lstsq(np.c_[y[k - lags], u[k - lags], k**0], y[k[:, 0]], rcond=None)[0]
    back = np.exp(-1j * np.geomspace(1e-3, np.pi, 400))
    past, (gains,) = back[:, None] ** lags, result.pid
    loop = (gains.p + gains.i * 0.02 / (1 - back)) * (past @ fit[8:16]) / (1 - past @ fit[:8])
    assert 1.4 < np.abs(1 / (1 + loop)).max() < 1.9
