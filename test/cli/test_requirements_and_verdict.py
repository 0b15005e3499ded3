"""`--peak`, `--spare-delay`, a gain of one's own, and what the verdict tells whom."""

import json

import numpy as np
import pytest
from scipy import signal

SIGNALS = ("--states", "y", "--inputs", "u")
FIGURES = {"peak", "gain_margin", "phase_margin", "delay_margin", "settling_time", "overshoot"}


def written(path, header, *columns):
    time = 0.01 * np.arange(len(columns[0]))
    np.savetxt(path, np.column_stack([time, *columns]), delimiter=",", header=header, comments="")
    return path


@pytest.fixture(scope="module")
def late(tmp_path_factory):
    """y⁺ = 0.95 y + 0.05 u(k − 2), under a smooth input. Its loop is unstable from K = −12.6."""
    rng = np.random.default_rng(0)
    u = signal.lfilter([1], [1, -0.9], rng.standard_normal(3000))
    y = signal.lfilter([0, 0, 0, 0.05], [1, -0.95], u + 0.04 * rng.standard_normal(3000))
    return written(tmp_path_factory.mktemp("late") / "late.csv", "time,y,u", y, u)


@pytest.fixture
def design(ddcontrol):
    def design(*arguments):
        done = ddcontrol("design", *arguments, "--json")
        return json.loads(done.out)

    return design


@pytest.mark.parametrize(("options", "peak"), [(("--peak", 1.3), 1.3), ((), 2.0)])
def test_auto_aims_at_a_peak_of_two_unless_told_otherwise(design, late, options, peak):
    document = design(late, *SIGNALS, "--auto", "--q", 1e5, "--r", 1, *options)
    assert set(document["loop"]) >= FIGURES and "present" not in document
    assert 0.85 * peak < document["loop"]["peak"] <= peak


def test_the_spare_delay_is_in_seconds(design, late):
    options = (late, *SIGNALS, "--auto", "--q", 1e3, "--r", 1)
    plain, spared = (design(*options, *more)["loop"] for more in ((), ("--spare-delay", 0.1)))
    assert plain["delay_margin"] < 0.1 <= spared["delay_margin"] < 0.2


@pytest.mark.parametrize("options", [(), ("--auto",), ("--lags", 2, "--delay", 2)])
def test_a_gain_of_ones_own_gets_its_true_margins(design, late, options):
    document = design(late, *SIGNALS, "--gain=-2", *options)
    assert document["K"][0][0] == -2 and not any(document["K"][0][1:])
    assert 4 < document["margins"]["gain"][1] < 6.3
    assert document["present"]["gain_margin"] == pytest.approx(6.3, rel=0.03)


def test_an_unstable_gain_of_ones_own_has_no_figures(design, late):
    document = design(late, *SIGNALS, "--auto", "--gain=-20")
    assert document["K"] is None and document["present"]["peak"] is None


def test_a_stored_gain_is_padded_for_more_lags_and_not_cut_for_fewer(
    ddcontrol, design, late, tmp_path
):
    path = tmp_path / "design.json"
    K = design(late, *SIGNALS, "--delay", 2, "--out", path)["K"][0]
    assert design(late, "--gain", path, "--lags", 2)["K"][0] == [K[0], 0, *K[1:], 0]
    done = ddcontrol("design", late, "--gain", path, "--delay", 1)
    assert done.status == 2 and "--delay 2" in done.err


def test_the_verdict_leads_with_the_loop_and_a_fragile_gain_is_marked(ddcontrol, late, tmp_path):
    report = tmp_path / "report.html"
    for gain, fragile in ((-2, False), (-10, True)):
        done = ddcontrol("design", late, *SIGNALS, "--auto", f"--gain={gain}", "--report", report)
        assert done.out.startswith("CERTIFIED: A step settles in ")
        assert ("fragile" in done.out) == fragile
        assert ("Certified, but fragile" in report.read_text(encoding="utf-8")) == fragile


def test_the_method_is_behind_verbose_and_stays_in_the_document(ddcontrol, design, tmp_path):
    rng = np.random.default_rng(0)
    u = rng.standard_normal(300)
    y = np.cumsum(0.08 * np.r_[0, u[:-1]] + rng.standard_normal(300))
    log = written(tmp_path / "drift.csv", "time,y,u", y, u)
    brief, verbose = (ddcontrol("design", log, *SIGNALS, *more).out for more in ((), ["--verbose"]))
    notes = design(log, *SIGNALS)["notes"]
    assert "Witness" in verbose and "Witness" not in brief and set(notes["witness"]) == {"A", "B"}
    assert all(line in verbose and line not in brief for line in notes["details"])


def test_ramps_and_steps_give_a_gain_and_the_friction(design, tmp_path):
    rng, rows = np.random.default_rng(0), []
    for test, u in enumerate(
        [0.01 * np.arange(600), -0.01 * np.arange(600), [6] * 200, [-6] * 200]
    ):
        p = v = 0.0
        for k, command in enumerate(u):
            noise = [3e-4, 0.02] * rng.standard_normal(2)
            rows.append([20 * test + 0.01 * k, p + noise[0], v + noise[1], command])
            for _ in range(10):
                v += 0.001 * (command - 0.3 * v - 0.5 * np.tanh(v / 0.05)) / 0.05
                p += 0.001 * v
    log = tmp_path / "drive.csv"
    np.savetxt(log, rows, delimiter=",", header="time,p,v,u", comments="", fmt="%.4f")
    document = design(log, "--states", "p,v", "--inputs", "u", "--auto")
    assert document["notes"]["friction"] == pytest.approx([0.5], rel=0.15)
    lags, K = document["lags"], np.array(document["K"])
    stiffness = K[0, : 2 * lags : 2].sum() / (1 - K[0, 2 * lags :].sum())
    assert stiffness < 0 and document["loop"]["peak"] <= 2
