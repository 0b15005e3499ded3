"""`ddcontrol dissipativity` on x⁺ = 0.5x + u, whose L2 gain is 2 and passivity index −2/3."""

import json

import numpy as np
import pytest


@pytest.fixture
def run(ddcontrol, tmp_path):
    rng = np.random.default_rng(0)
    u = rng.standard_normal(500)
    x = np.zeros(500)
    for k in range(499):
        x[k + 1] = 0.5 * x[k] + u[k] + 1e-3 * rng.standard_normal()
    log = tmp_path / "log.csv"
    np.savetxt(log, np.c_[0.1 * np.arange(500), x, u], delimiter=",", header="t,x,u", comments="")
    return lambda *more: ddcontrol("dissipativity", log, "--states", "x", "--inputs", "u", *more)


def test_the_gain_and_the_index(run):
    answer = json.loads(run("--json").out)
    assert 2 < answer["gain"] < 2.02 and -0.68 < answer["passivity"] < -2 / 3
    done = run("--d", "1")
    assert done.status == 0 and "at most 3.0" in done.out and "(passive)" in done.out


@pytest.mark.parametrize(
    ("options", "status"),
    [("--supply=-1:0:4.2", 0), ("--supply=-1:0:3.9", 3), ("--supply=1:2", 2), ("--outputs=y", 2)],
)
def test_the_exit_status(run, options, status):
    assert run(options).status == status
