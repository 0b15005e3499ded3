"""`ddcontrol design` and `ddcontrol check`, on a plant that is known."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

A, B = np.array([[1.02, 0.1], [0.0, 0.7]]), np.array([[0.0], [0.5]])
SIGNALS = ("--states", "p,v", "--inputs", "u")


def simulate(path, B=B, seed=0, count=300, noise=0.005):
    random, x, rows = np.random.default_rng(seed), np.zeros(2), []
    for k in range(count):
        u = -x[0] + random.normal()
        rows.append([0.1 * k, *x, u])
        x = A @ x + B[:, 0] * u + random.uniform(-noise, noise, 2)
    np.savetxt(path, rows, delimiter=",", header="t,p,v,u", comments="")
    return path


@pytest.fixture
def log(tmp_path):
    return simulate(tmp_path / "log.csv")


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def radius(document):
    return np.abs(np.linalg.eigvals(A + B @ np.array(document["K"]))).max()


def lqr(Q, R):
    P = solve_discrete_are(A, B, Q, R)
    return -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)


def test_the_document_alone_is_on_standard_output(ddcontrol, log, tmp_path):
    out = tmp_path / "design.json"
    done = ddcontrol("design", log, *SIGNALS, "--q", "4,1", "--r", "2", "--json", "--out", out)
    document = strict(done.out)
    assert (done.status, document) == (0, strict(out.read_text()))
    expected = {"format": 1, "status": "certified", "states": ["p", "v"], "inputs": ["u"]}
    expected |= {"sample_time": 0.1, "lags": 1, "delay": 0}
    assert {key: document[key] for key in expected} == expected
    assert 295 < document["samples"] <= 299
    np.testing.assert_allclose(document["K"], lqr(np.diag([4, 1]), np.array([[2]])), rtol=0.01)


def test_weights_default_to_one_over_the_variance_and_the_text_gives_the_sign(ddcontrol, log):
    weights = 1 / np.loadtxt(log, delimiter=",", skiprows=1)[:, 1:].var(axis=0)
    text = ddcontrol("design", log, *SIGNALS).out
    assert text.startswith("CERTIFIED")
    assert "u = Kx" in text
    K = json.loads(text.partition("row by row: ")[2].splitlines()[0])
    np.testing.assert_allclose([K], lqr(np.diag(weights[:2]), np.diag(weights[2:])), rtol=0.02)


@pytest.mark.parametrize(
    "options",
    [
        "--noise estimated=0.9",
        "--noise energy=0.01",
        "--noise energy=0.01,0;0,0.02",
        "--noise energy=0.01 --subspace 1,0;0,1",
        "--noise sample=5e-5 --objective stabilize",
        "--noise covariance=2e-5",
        "--noise relative=1e-3",
        "--noise sensor=1e-4,0",
        "--noise quadratic=0.02:0:-2",
        "--noise transposed=-100:0:1",
        "--worst-case",
        "--objective h2 --c 1,0;0,0 --d 0;1 --e 0;1",
        "--objective hinf --q 1 --r 1",
        "--solver lmi --objective h2",
    ],
)
def test_every_noise_model_and_objective_is_within_reach(ddcontrol, log, options):
    done = ddcontrol("design", log, *SIGNALS, *options.split(), "--json")
    assert done.status == 0, done.err
    assert radius(strict(done.out)) < 1


@pytest.mark.slow
def test_decay_gamma_pattern_and_memory_shape_the_gain(ddcontrol, log):
    def design(*options):
        return strict(ddcontrol("design", log, *SIGNALS, *options, "--json").out)

    assert radius(design("--decay", 0.5)) < 0.5
    assert design("--objective", "hinf", "--gamma", 500)["gamma"] <= 500
    assert design("--objective", "hinf", "--gamma", 1e-3)["K"] is None
    assert design("--pattern", "0,1")["K"] is None  # v alone does not see the unstable mode
    assert np.shape(design("--delay", 2, "--integral", "P")["K"]) == (1, 5)


def test_no_certificate_is_status_3_also_with_a_best_effort_gain(ddcontrol, log):
    for options, status in (
        ("--noise energy=1e-9", "inconsistent"),
        ("--noise energy=50", "not_informative"),
        ("--noise energy=50 --best-effort", "best_effort"),
    ):
        done = ddcontrol("design", log, *SIGNALS, *options.split(), "--json")
        assert (done.status, strict(done.out)["status"]) == (3, status)
        assert not ddcontrol("design", log, *SIGNALS, *options.split()).out.startswith("CERTIFIED")


def test_a_gain_of_ones_own_is_certified_only_if_it_stabilises(ddcontrol, log, tmp_path):
    out = tmp_path / "mine.json"
    assert ddcontrol("design", log, *SIGNALS, "--gain=-1,-0.5", "--out", out).status == 0
    assert strict(out.read_text())["K"] == [[-1, -0.5]]
    assert ddcontrol("design", simulate(tmp_path / "new.csv", seed=1), "--gain", out).status == 0
    assert ddcontrol("design", log, *SIGNALS, "--gain", "1,0.5").status == 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--q 1,2,3", "--q needs one weight for each state (2)"),
        ("--q one", "--q takes numbers"),
        ("--q nan", "NaN"),
        ("--q=-1,1", "semidefinite"),
        ("--objective pid", "lqr, h2, hinf, stabilize"),
        ("--gamma 3", "--gamma needs --objective h2 or hinf"),
        ("--noise pink", "energy=PHI"),
        ("--noise energy", "takes numbers"),
        ("--subspace 0;1", "needs a bound on w"),
        ("--lags many", "--lags"),
        ("--lags 0", "lags"),
        ("--solver magic", "solver"),
        ("--integral w", "(p, v)"),
        ("--gain 1,2,3", "K"),
        ("--sample-time 0", "--sample-time"),
        ("--states u", "twice"),
        ("--time when", "no column 'when'"),
        ("--out missing/design.json", "no folder"),
        ("--out log.csv", "would be overwritten"),
        ("other.csv", "other.csv: no such file"),
    ],
)
def test_bad_input_is_status_2_with_its_cause(ddcontrol, log, monkeypatch, options, cause):
    monkeypatch.chdir(log.parent)
    done = ddcontrol("design", log, *SIGNALS, *options.split(), "--json")
    assert (done.status, done.out) == (2, "")
    assert cause in done.err


def test_without_signals_the_columns_are_listed_as_plain_text(ddcontrol, log):
    log.write_text(log.read_text().replace("t,p,v,u", "t,[red]p,v\x1b[2J,u"))
    assert "'[red]p'" in ddcontrol("design", log).err
    done = ddcontrol("design", log, "--states", "[red]p,v\x1b[2J", "--inputs", "u")
    assert "[red]p" in done.out
    assert "v\\x1b[2J" in done.out


def test_check_accepts_a_design_and_notices_another_gain_or_plant(ddcontrol, log, tmp_path):
    path = tmp_path / "design.json"
    ddcontrol("design", log, *SIGNALS, "--out", path)
    assert ddcontrol("check", path).status == 0
    assert ddcontrol("check", path, simulate(tmp_path / "same.csv", seed=1)).status == 0
    done = ddcontrol("check", path, simulate(tmp_path / "weak.csv", 0.4 * B), "--json")
    assert (done.status, strict(done.out)["certified"], strict(done.out)["agrees"]) == (
        3,
        True,
        False,
    )
    path.write_text(json.dumps(strict(path.read_text()) | {"K": [[1.0, 0.5]]}))
    assert ddcontrol("check", path).status == 3
    path.write_text("{")
    assert ddcontrol("check", path).status == 2


@pytest.mark.parametrize("options", [(), ("--best-effort",)])
def test_check_never_passes_a_design_without_a_certificate(ddcontrol, log, tmp_path, options):
    path = tmp_path / "design.json"
    ddcontrol("design", log, *SIGNALS, "--noise", "energy=50", *options, "--out", path)
    assert ddcontrol("check", path, log).status == 3
    path.write_text(json.dumps(strict(path.read_text()) | {"status": "certified"}))
    assert ddcontrol("check", path).status in (2, 3)


def test_a_design_from_a_table_loads_no_slow_library(log):
    command = [sys.executable, "-X", "importtime", "-m", "ddcontrol_ros", "design", log, *SIGNALS]
    root = Path(__file__).parents[2]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=root)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"cvxpy", "matplotlib", "rclpy", "rosbags", "mujoco", "scipy.stats"}
