"""Each script in examples/ runs, and shows what it says that it shows."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import ddcontrol_ros as dd
from ddcontrol_ros.logs import Request, read_log

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_every_script_is_tested_and_listed():
    names = [path.stem for path in EXAMPLES.glob("[!_]*.py")]
    listing = (EXAMPLES / "README.md").read_text(encoding="utf-8")
    assert [name for name in names if f"test_{name}" not in globals()] == []
    assert [name for name in names if f"({name}.py)" not in listing] == []


def test_gain_from_a_log():
    found = run("gain_from_a_log")
    assert found["log"].sample_time == 0.02
    assert found["result"].certified
    assert found["radius"] < 1


def test_step_log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("step_log")
    log = read_log([tmp_path / "step.csv"], Request(states=["temperature"], inputs=["power"]))
    result = dd.design(log.data, objective=dd.PID("pi"), sample_time=log.sample_time)
    assert result.certified
    assert result.pid[0].p > 0 and result.pid[0].i > 0


def test_stated_noise_bound():
    found = run("stated_noise_bound")
    assert found["result"].certified
    assert found["result"].plants.contains(found["A"], found["B"])
    assert found["too_small"].status == "inconsistent"
    assert found["too_large"].status == "not_informative"


def test_margins():
    found = run("margins")
    low, high = found["result"].margins.gain
    assert low < 0.5 and high > 2
    for factor in (low, high):
        assert max(abs(np.linalg.eigvals(found["A"] + factor * found["B"] @ found["K"]))) < 1


def test_live_loop():
    pytest.importorskip("mujoco")
    found = run("live_loop")
    assert found["loop"].controller.certified
    assert len(found["loop"].falls) == found["falls_while_learning"]


@pytest.mark.slow
def test_follow_a_path():
    pytest.importorskip("mujoco")
    errors = run("follow_a_path")["errors"]
    assert errors["learned"] < errors["steady"] / 2
