"""Logs with known faults, and logs from real hardware."""

import json

import pytest

SIGNALS = ("--states", "y", "--inputs", "u")
TURTLEBOT = (
    *("--states", "/odom:twist.twist.linear.x,/odom:twist.twist.angular.z"),
    *("--inputs", "/cmd_vel:linear.x,/cmd_vel:angular.z", "--lags", "auto", "--delay", "auto"),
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


@pytest.mark.parametrize(
    ("name", "options", "sample_time", "certified"),
    [
        ("dc_motor.csv", SIGNALS, 0.02, True),
        (
            "double_pendulum.csv",
            ("--states=pos1,pos2,vel1,vel2", "--inputs=tau1,tau2"),
            0.002,
            False,
        ),
        (
            "tclab.txt",
            ("--states=temperature 1,temperature 2", "--inputs=heater 1,heater 2"),
            1,
            False,
        ),
        ("turtlebot3", TURTLEBOT, 0.05, False),
    ],
)
def test_a_real_log_gives_a_gain_or_says_what_to_change(
    ddcontrol, shared, name, options, sample_time, certified
):
    done = ddcontrol("design", shared / "logs" / name, *options, "--json")
    document = json.loads(done.out)
    assert document["sample_time"] == sample_time
    assert done.status == 0 or not certified, document["reason"]
    assert done.status == 0 or any(w in document["reason"] for w in ("lags", "excite", "record"))
