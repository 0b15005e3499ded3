import json
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from ddcontrol_ros import InputError
from ddcontrol_ros.cli.history import export, history
from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.loop import Loop


def call(*arguments):
    app = typer.Typer()
    for command in (history, export):
        app.command()(command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


@pytest.fixture
def run(kit, tmp_path):
    """A run with memory and an offset, then a retuning and a rollback."""
    changes = {"storage.directory": str(tmp_path), "delay": "auto", "synthesis.period": 4}
    run = kit.loop({**changes, "setpoint": [0.2, 0]}, tmp_path, delay=1, offset=np.array([0, 0.01]))
    run.run(4.5)
    run.retune({"objective.r": [0.1]})
    run.controller.rollback()
    (tmp_path / "robot.yaml").write_text(run.settings.to_yaml())
    return run


def test_every_gain_applied_is_on_disk_with_its_time_and_cause(run, tmp_path):
    entries = [
        json.loads(line) for line in call("history", tmp_path / "robot.yaml", "--json").splitlines()
    ]
    assert [(entry["version"], entry["cause"]) for entry in entries] == [
        (1, "the first design"),
        (2, "objective.r set"),
        (1, "rollback from version 2, on request"),
    ]
    assert entries[1]["design"] == json.loads(run.designs[1][1])
    age = datetime.now(timezone.utc) - datetime.fromisoformat(entries[0]["time"])
    assert abs(age) < timedelta(hours=1)


def test_a_line_cut_short_costs_only_itself(run, tmp_path):
    (path,) = tmp_path.glob("history/*")
    path.write_bytes(path.read_bytes()[:-50])
    output = call("history", tmp_path / "robot.yaml")
    assert "line 3" in output and "objective.r set" in output


def test_an_export_runs_the_same_law_with_the_controller_alone(run, tmp_path):
    call("export", tmp_path / "robot.yaml", "--out", tmp_path / "frozen.yaml")
    frozen = Loop(Settings.from_file(tmp_path / "frozen.yaml"), run.plant)
    frozen.collector = frozen.learner = None
    frozen.run(3)
    assert frozen.plant.state[0] == pytest.approx(0.2, abs=0.005)
    assert (frozen.controller.mode, frozen.controller.status()["certified"]) == ("frozen", True)
    for name in ("bias", "rest"):
        assert (getattr(frozen.controller.law, name) == getattr(run.controller.law, name)).all()


def test_an_earlier_entry_or_a_document_can_be_exported(run, tmp_path):
    (tmp_path / "design.json").write_text(run.designs[1][1])
    texts = {
        call("export", tmp_path / "robot.yaml", *choice)
        for choice in (("--entry", 2), ("--design", tmp_path / "design.json"))
    }
    (tmp_path / "frozen.yaml").write_text(texts.pop())
    controller = Controller(Settings.from_file(tmp_path / "frozen.yaml"))
    assert not texts
    assert controller.status()["K"] == json.loads(run.designs[1][1])["K"]


def test_mistakes_are_explained_and_overwrite_nothing(run, tmp_path):
    config = tmp_path / "robot.yaml"
    for arguments, words in [
        (("--entry", 9), "entries 1 to 3"),
        (("--out", config), "overwrite"),
        (("--design", config), "not JSON"),
        (("--design", tmp_path / "absent"), "absent"),
    ]:
        with pytest.raises(InputError, match=words):
            call("export", config, *arguments)
    assert Settings.from_file(config) == run.settings


@pytest.mark.parametrize("verdict", ["failed", "contradicted"])
def test_a_verdict_sticks_in_the_history_the_export_and_the_next_run(kit, tmp_path, verdict):
    run = kit.held({"storage.directory": str(tmp_path)}, directory=tmp_path)
    design = kit.design(2, B=-kit.B) if verdict == "failed" else run.controller.law.gain.design
    run.controller.offer(design.to_json())
    run.plant.offset = np.array([0, 0.02 * (verdict == "contradicted")])
    run.run(4)
    config = tmp_path / "robot.yaml"
    config.write_text(run.settings.to_yaml())
    entry = json.loads(call("history", config, "--json").splitlines()[design.version - 1])
    assert entry["status"] == verdict and entry["design"]["status"] != "certified"
    assert verdict in call("history", config).splitlines()[design.version]
    with pytest.raises(InputError, match=verdict):
        call("export", config, "--entry", design.version)
    started = Controller(
        run.settings.updated({"initial_gain": [], "initial_design": design.to_json()}), tmp_path
    )
    assert not started.status()["certified"]
