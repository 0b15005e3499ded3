"""Logs with known faults, and logs from real hardware."""

import json
from dataclasses import replace

import numpy as np
import pytest

import ddcontrol_ros as dd

SIGNALS = ("--states", "y", "--inputs", "u")
TURTLEBOT = (
    *("--states", "/odom:twist.twist.linear.x,/odom:twist.twist.angular.z"),
    *("--inputs", "/cmd_vel:linear.x,/cmd_vel:angular.z"),
)


@pytest.fixture
def design(ddcontrol, shared):
    def design(name, *options):
        done = ddcontrol("design", shared / "faults" / f"{name}.csv", "--r", 1, "--json", *options)
        return done, json.loads(done.out or "{}")

    return design


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("semicolons", ["cp1252", "comma"]),
        ("interleaved", ["held"]),
        ("clock_restart", ["2 episodes", "1 clock jump"]),
        ("gap", ["2 episodes", "1 gap"]),
        ("spikes", ["3 outliers"]),
        ("nan_and_repeats", ["7 rows with a missing", "10 repeated"]),
    ],
)
def test_a_fault_leaves_the_gain_as_it_is_and_is_told(design, fault, said):
    _, clean = design("clean", *SIGNALS, "--q", 1)
    done, document = design(f"same_{fault}", *SIGNALS, "--q", 1)
    assert done.status == 0
    assert document["K"][0] == pytest.approx(clean["K"][0], rel=0.02)
    assert document["K"][0] == pytest.approx([-0.3723], rel=0.02)  # the true plant's LQR gain
    assert all(words in done.err for words in said)


def test_an_input_that_never_moved_is_named(design):
    done, document = design("named_constant_input", *SIGNALS, "--q", 1)
    assert (done.status, document["K"]) == (3, None)
    assert "u" in document["reason"].split()


def test_a_table_without_a_header_is_read_by_number(design):
    done, _ = design("named_no_header", *SIGNALS)
    assert done.status == 2
    assert "--states 5 --inputs 4" in done.err
    done, document = design("named_no_header", "--states", 5, "--inputs", 4, "--q", 1)
    assert "399 transitions, every 0.02 s" in done.err
    assert document["K"] == design("clean", *SIGNALS, "--q", 1)[1]["K"]


def test_a_delay_is_named_and_then_found(design):
    done, document = design("named_delay", *SIGNALS, "--q", 1000)
    assert done.status == 3
    assert "delay" in document["reason"]
    done, document = design("named_delay", *SIGNALS, "--q", 1000, "--delay", "auto")
    assert (done.status, document["delay"]) == (0, 10)


@pytest.fixture
def real(ddcontrol, shared):
    def real(name, *options):
        done = ddcontrol("design", shared / "logs" / name, *options, "--auto", "--json")
        return dd.Design.from_json(done.out)

    return real


def steady_loop_gains(design, gains):
    """The eigenvalues of the loop at rest, for a plant with these steady gains."""
    n, m, states = design.memory.n, design.memory.m, design.memory.n * design.lags
    on_states = design.K[:, :states].reshape(m, -1, n).sum(axis=1)
    on_commands = design.K[:, states:].reshape(m, -1, m).sum(axis=1)
    return np.linalg.eigvals(-np.linalg.solve(np.eye(m) - on_commands, on_states @ gains)).real


def radius_on_lags(design, gains, time_constant, delay):
    """Of the loop around first-order lags with these steady gains, both times in seconds."""
    pole, late = np.exp(-design.sample_time / time_constant), round(delay / design.sample_time)
    memory = replace(design.memory, delay=max(design.delay, late))
    theta, first = memory.known_rows(), 2 * memory.lags + 2 * (late - 1)
    theta[:2, :2], theta[:2, first : first + 2] = pole * np.eye(2), (1 - pole) * gains
    return np.abs(np.linalg.eigvals(theta @ memory.closing(design.K, design.memory))).max()


def test_the_dc_motor_gets_a_gain_with_the_defaults(ddcontrol, shared):
    done = ddcontrol("design", shared / "logs/dc_motor.csv", *SIGNALS, "--json")
    assert (done.status, json.loads(done.out)["sample_time"]) == (0, 0.02)


def test_the_heaters_get_a_gain_that_halves_a_load(real):
    design = real("tclab.txt", "--states=temperature 1,temperature 2", "--inputs=heater 1,heater 2")
    gains = np.array([[0.6, 0.1], [0.1, 0.3]])  # kelvin for each percent, read off the log's steps
    assert design.certified and steady_loop_gains(design, gains).max() > 1
    assert radius_on_lags(design, gains, 150, 20) < 1


@pytest.mark.slow
def test_the_turtlebot_gets_a_gain_that_holds_its_speed(real):
    design = real("turtlebot3", *TURTLEBOT)
    assert design.certified and steady_loop_gains(design, np.eye(2)).max() > 0.2
    assert radius_on_lags(design, np.eye(2), 0.15, 0.1) < 1


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), [(1, 2), (2, 1)])
def test_a_qubes_gain_has_margins_and_holds_on_its_other_log(
    ddcontrol, real, shared, tmp_path, first, second
):
    design = real(f"qube_{first}.csv", "--states=theta,alpha", "--inputs=plant_input")
    assert design.margins.phase >= 5
    (tmp_path / "design.json").write_text(design.to_json())
    done = ddcontrol(
        "check", tmp_path / "design.json", shared / f"logs/qube_{second}.csv", "--json"
    )
    assert done.status == 0 and json.loads(done.out)["stabilises"]
