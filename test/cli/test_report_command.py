"""`ddcontrol report`, on what simulated runs have stored."""

import html
import re
import shutil

import pytest

from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.runtime.protocol.verdicts import FAILED, FILE, Verdicts
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.loop import LinearPlant, Loop

ROBOT = {"sample_time": 0.02, "states": ["/s:data[0]"], "inputs": ["/u:data[0]"]}
ROBOT |= {"excitation.amplitude": 0.5, "input_min": -2.0, "input_max": 2.0}


def stored(folder, seconds=10, **changes):
    settings = Settings.from_dict(ROBOT | {"storage.directory": str(folder / "run")} | changes)
    (folder / "robot.yaml").write_text(settings.to_yaml())
    loop = Loop(settings, LinearPlant([[0.9]], [0.2], 0.02, noise=0.003), directory=folder / "run")
    loop.run(seconds, until=lambda: loop.controller.mode == "running" and loop.controller.certified)
    loop.collector.save()
    return loop


@pytest.fixture
def reported(ddcontrol, tmp_path):
    """Runs the command, and returns the page's headline, its text, and its config."""

    def report():
        done = ddcontrol("report", tmp_path / "robot.yaml", "--out", tmp_path / "page.html")
        assert done.status == 0, done.err
        page = html.unescape((tmp_path / "page.html").read_text(encoding="utf-8"))
        (tmp_path / "offered.yaml").write_text(page.split('"config-lines">')[1].split("</pre>")[0])
        return (
            re.search("<h2>(.*)</h2>", page)[1],
            page,
            Settings.from_file(tmp_path / "offered.yaml"),
        )

    return report


@pytest.mark.parametrize(
    "objective", [{"settling_time": 0.5}, pytest.param({"law": "pi"}, marks=pytest.mark.slow)]
)
def test_the_page_is_about_the_gain_in_force(objective, reported, tmp_path):
    gain = stored(tmp_path, objective=objective).controller.law.gain
    headline, page, offered = reported()
    assert headline == "Certified" and gain.design.notes["cause"] in page
    again = Controller(offered).law.gain
    assert (again.K == gain.K).all() and again.move_time == gain.move_time


def test_a_gain_that_failed_on_the_robot_is_not_called_certified(reported, tmp_path):
    gain = stored(tmp_path).controller.law.gain
    Verdicts(None, (tmp_path / "run" / FILE).write_text).record([gain], FAILED)
    headline, page, offered = reported()
    assert headline.startswith("No certificate") and FAILED in page
    assert not (offered.initial_gain or offered.initial_design)


def test_a_run_without_a_design_gets_a_page_on_why(reported, tmp_path):
    assert not stored(tmp_path, 3, **{"excitation.amplitude": 0.0}).controller.version
    headline, page, _ = reported()
    assert headline.startswith("No certificate") and 'id="advice"' in page


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [
        ("nothing", "no samples are stored"),
        ("none", "storage.directory"),
        ("cut", "window.checkpoint cannot be used"),
        ("other signals", "window.checkpoint cannot be used"),
        ("over the config", "would be overwritten"),
    ],
)
def test_an_error_names_its_cause_and_changes_no_file(mishap, cause, ddcontrol, tmp_path):
    settings, config = stored(tmp_path, 1).settings, tmp_path / "robot.yaml"
    checkpoint = tmp_path / "run" / "window.checkpoint"
    changes = {"none": {"storage.directory": "none"}, "other signals": {"states": ["/t:data[0]"]}}
    config.write_text(settings.updated(changes.get(mishap, {})).to_yaml())
    checkpoint.write_bytes(checkpoint.read_bytes()[: -9 if mishap == "cut" else None])
    if mishap == "nothing":
        shutil.rmtree(tmp_path / "run")
    before = sorted(tmp_path.rglob("*"))
    out = config if mishap == "over the config" else tmp_path / "page.html"
    done = ddcontrol("report", config, "--out", out)
    assert done.status == 2 and cause in done.err
    assert sorted(tmp_path.rglob("*")) == before
