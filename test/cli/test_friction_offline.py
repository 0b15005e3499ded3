"""`design --auto` and `check` on logs of joints with dry friction, and on smoothed velocities."""

import json

import numpy as np
import pytest
from scipy import linalg, signal
from typer.testing import CliRunner

import ddcontrol_ros as dd
from ddcontrol_ros.cli import app
from ddcontrol_ros.mechanics import Mechanics
from ddcontrol_ros.mechanics.hindsight import smoothed_afterwards
from ddcontrol_ros.mechanics.recorded import sliding_log

STEP = 0.01
NAMES = ["pos", "vel"]
COLUMNS = ["--states", "pos,vel", "--inputs", "tau"]


def joint(friction, seed, motor=1.0, samples=3000, steps=0.8):
    """Return states and inputs of a mass of 0.1 on a spring, which sticks and slides."""
    rng = np.random.default_rng(seed)
    time = np.arange(samples) * STEP
    u = 0.8 * np.sin(1.3 * time) + rng.uniform(-steps, steps, samples // 10).repeat(10)
    x = np.zeros((samples, 2))
    q = v = 0.0
    for k in range(samples):
        x[k] = q, v
        push = motor * u[k] + 0.02 * rng.standard_normal()
        for _ in range(5):
            v += STEP / 5 * (push - 2 * q - 0.1 * v) / 0.1
            v -= np.clip(v, -STEP / 5 * friction / 0.1, STEP / 5 * friction / 0.1)
            q += STEP / 5 * v
    return x + [2e-5, 5e-3] * rng.standard_normal(x.shape), u


def written(path, x, u):
    table = np.column_stack([np.arange(len(u)) * STEP, x, u])
    np.savetxt(path, table, delimiter=",", header="time,pos,vel,tau", comments="")
    return path


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def radius(design, stiffness, inertia):
    """Return the spectral radius on a mechanism without friction or damping."""
    count = len(inertia)
    rates = np.eye(3 * count, k=count)
    rates[count : 2 * count] = np.linalg.solve(
        inertia, np.hstack([-np.array(stiffness), np.zeros((count, count)), np.eye(count)])
    )
    step = linalg.expm(rates * design.sample_time)[: 2 * count]
    memory = design.memory
    close = np.vstack([np.eye(memory.size), design.K])
    loop = memory.known_rows() @ close
    loop[: 2 * count] = step @ np.vstack([close[: 2 * count], design.K])
    return np.abs(np.linalg.eigvals(loop)).max()


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("friction")
    log = written(folder / "log.csv", *joint(0.2, seed=0))
    outputs = ["--out", folder / "design.json", "--report", folder / "report.html"]
    return run("design", log, *COLUMNS, "--auto", *outputs), folder


def test_friction_is_found_told_and_carried(designed):
    answer, folder = designed
    assert answer.exit_code == 0, answer.output
    design = dd.Design.from_json((folder / "design.json").read_text())
    (size,) = design.notes["friction"]
    assert size == pytest.approx(0.2, rel=0.15)
    assert Mechanics.from_dict(design.notes["mechanics"], 2, 1).friction[0, 0] == size
    assert f"{size:.3g} of tau at pos" in answer.output
    assert f"{size:.3g} of tau at pos" in (folder / "report.html").read_text()
    assert radius(design, [[2.0]], [[0.1]]) < 1


@pytest.mark.parametrize(("friction", "motor", "status"), [(0.3, 1, 0), (0, 1, 0), (0.2, -1, 3)])
def test_check_judges_the_new_logs_sliding_plant(designed, tmp_path, friction, motor, status):
    log = written(tmp_path / "new.csv", *joint(friction, seed=1, motor=motor))
    answer = run("check", designed[1] / "design.json", log)
    assert answer.exit_code == status, answer.output
    assert ("Found dry friction" in answer.output) == (friction > 0)


def test_a_stored_gain_is_certified_for_the_sliding_plant(designed):
    folder = designed[1]
    answer = run("design", folder / "log.csv", "--gain", folder / "design.json")
    assert answer.exit_code == 0, answer.output
    assert "Found dry friction" in answer.output


@pytest.mark.parametrize("seed", range(3))
def test_a_log_without_friction_is_left_alone(seed):
    assert sliding_log(dd.Data(*joint(0.0, seed)), NAMES, STEP) is None


@pytest.mark.parametrize("friction", [0.0, 0.2])
def test_one_sine_and_an_encoder_give_the_true_friction(friction):
    x, u = joint(friction, seed=3, steps=0.0)
    x[:, 0] = np.round(x[:, 0] / 4e-4) * 4e-4
    found = sliding_log(dd.Data(x, u), NAMES, STEP)
    assert (found.mechanics.friction[0, 0] if found else 0.0) == pytest.approx(friction, rel=0.25)


@pytest.mark.slow
def test_the_double_pendulum_gets_a_gain(shared):
    columns = ["--states", "pos1,pos2,vel1,vel2", "--inputs", "tau1,tau2"]
    answer = run("design", shared / "logs/double_pendulum.csv", *columns, "--auto", "--json")
    assert answer.exit_code == 0, answer.output
    document, _ = json.JSONDecoder().raw_decode(answer.stdout)
    design = dd.Design.from_json(json.dumps(document))
    assert min(design.notes["friction"]) > 0.05
    # A rigid-body model, rounded from a regression of the torques on the smoothed motion.
    assert radius(design, [[4.4, 1.25], [1.25, 1.16]], [[0.17, 0.055], [0.055, 0.031]]) < 1


@pytest.mark.parametrize(
    "velocity",
    [
        lambda q: np.gradient(q, STEP),
        lambda q: signal.savgol_filter(q, 11, 3, deriv=1, delta=STEP),
        lambda q: signal.filtfilt(*signal.butter(2, 0.3), np.gradient(q, STEP)),
    ],
)
def test_a_velocity_from_later_samples_is_found(velocity):
    x, u = joint(0.0, seed=2, samples=600)
    x[:, 1] = velocity(x[:, 0])
    assert smoothed_afterwards(dd.Data(x, u), NAMES, STEP)


def test_a_velocity_from_later_samples_is_named(tmp_path):
    x, u = joint(0.0, seed=2, samples=600)
    x[:, 1] = np.gradient(x[:, 0], STEP)
    answer = run("design", written(tmp_path / "log.csv", x, u), *COLUMNS)
    assert "vel seems to have been computed afterwards" in answer.output


def test_causal_velocities_are_not_suspected():
    x, u = joint(0.0, seed=2, samples=600)
    backward = np.diff(x[:, 0], prepend=0.0) / STEP
    filtered = signal.lfilter([0.3], [1, -0.7], backward)
    logs = [np.column_stack([x[:, 0], v]) for v in (x[:, 1], backward, filtered)]
    logs.append(np.column_stack([STEP * (np.cumsum(x[:, 1]) - x[:, 1]), x[:, 1]]))  # Euler's rule
    assert not any(smoothed_afterwards(dd.Data(log, u), NAMES, STEP) for log in logs)


def test_a_settling_time_takes_a_joints_friction_for_friction_and_not_for_a_dead_band(tmp_path):
    log, out = written(tmp_path / "log.csv", *joint(0.3, 0)), tmp_path / "design.json"
    assert run("design", log, *COLUMNS, "--settling-time", 0.5, "--out", out).exit_code == 0
    design = dd.Design.from_json(out.read_text())
    assert design.pace and design.dead_band is None and design.notes["feedforward"] == "learned"
    assert design.mechanics.friction_size == pytest.approx([0.3], rel=0.15)
