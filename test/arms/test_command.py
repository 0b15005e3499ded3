"""`design`, `check` and `export` on an arm's log."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import ddcontrol_ros as dd
from ddcontrol_ros.cli import app

STATES, INPUTS = "shoulder.pos,elbow.pos,shoulder.vel,elbow.vel", "tau1,tau2"
OPTIONS = ["--states", STATES, "--inputs", INPUTS, "--lags", 1, "--delay", 3]


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def written(path, data, factor=1.0):
    ((x, u),) = data.episodes
    table = np.column_stack([0.01 * np.arange(len(u)), x[:-1], factor * u])
    np.savetxt(path, table, delimiter=",", header=f"time,{STATES},{INPUTS}", comments="")
    return path


@pytest.fixture(scope="module")
def designed(record, tmp_path_factory):
    folder = tmp_path_factory.mktemp("log")
    loop, data = record("two joints")
    (folder / "arm.urdf").write_text(loop.plant.spec.urdf)
    weights = ["--q", "1e4,1e4,4,4", "--r", "0.04,0.16", "--robot-description", folder / "arm.urdf"]
    words = ["design", written(folder / "log.csv", data), *OPTIONS, *weights]
    answer = run(*words, "--out", folder / "arm.json")
    assert answer.exit_code == 0, answer.output
    return loop.plant, folder, answer.output, words


def test_a_log_gives_a_design_that_holds_on_the_true_arm(designed):
    real, folder, output, _ = designed
    design = dd.Design.from_json((folder / "arm.json").read_text())
    found = design.notes["arm"]
    assert design.follows_pose and design.verify().holds
    assert all(real.radius(design, q) < 1 for q in design.mechanics.poses)
    assert max(found["errors"]) < min(found["urdf_errors"]) / 3
    assert f"{found['errors'][1]:.3g}" in output and "K alone is not the law" in output


def test_no_export_drops_the_model(designed):
    for target in ("c", "ros2_control"):
        assert isinstance(
            run("export", designed[1] / "arm.json", "--to", target).exception, dd.InputError
        )


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "status"), [(1.0, 0), (0.15, 3)])
def test_check_linearises_a_new_log_by_the_designs_model(
    designed, record, tmp_path, factor, status
):
    data = record("two joints", lambda real: None)[1]
    answer = run("check", designed[1] / "arm.json", written(tmp_path / "new.csv", data, factor))
    assert answer.exit_code == status, answer.output


@pytest.mark.slow
def test_the_report_shows_the_findings_and_offers_no_bare_gain(designed, tmp_path):
    answer = run(*designed[3], "--json", "--report", tmp_path / "arm.html")
    found = json.JSONDecoder().raw_decode(answer.stdout)[0]["notes"]["arm"]
    page = (tmp_path / "arm.html").read_text()
    assert f">{found['urdf_errors'][0]:.3g}<" in page
    assert "initial_design" in page and "initial_gain" not in page


@pytest.mark.slow
def test_an_arms_log_gives_a_settling_time_that_holds_at_its_poses(designed, tmp_path):
    real, folder, _, _ = designed
    words = ["design", folder / "log.csv", *OPTIONS, "--robot-description", folder / "arm.urdf"]
    answer = run(*words, "--settling-time", 0.6, "--out", tmp_path / "timed.json")
    design = dd.Design.from_json((tmp_path / "timed.json").read_text())
    assert answer.exit_code == 0 and design.follows_pose and design.memory.integral == (0, 1)
    assert design.pace and design.loop.settling_time <= 0.6
    assert all(real.radius(design, q) < 1 for q in design.mechanics.poses)
