"""Designs from step tests that several tests read. Each takes half a second."""

from functools import cache

import numpy as np
import pytest

import ddcontrol_ros as dd
from benchmarks.processes import PROCESSES, experiment


@cache
def _tuned(name, law="pi", kind="up and down", **options):
    process = PROCESSES[name]
    data = experiment(process, kind, 7)
    return process, dd.design(data, None, dd.PID(law, **options), sample_time=process.step)


@pytest.fixture
def tuned():
    """Returns a function that gives a process, and the result for a test of it."""
    return _tuned


@pytest.fixture
def step_log(tmp_path):
    """A step test of the hot end, as a CSV."""
    process = PROCESSES["hot end"]
    y, u = experiment(process, "up and down", 7).episodes[0]
    rows = np.c_[process.step * np.arange(len(y)), y, np.append(u, u[-1])]
    np.savetxt(tmp_path / "step.csv", rows, delimiter=",", header="time,y,u", comments="")
    return tmp_path / "step.csv"
