"""`design --settling-time`, judged on the machines that made the logs."""

import html
import json
from dataclasses import replace
from types import SimpleNamespace

import pytest

import ddcontrol_ros as dd
from benchmarks.settling import MACHINES, designed, tried
from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.runtime.controller.gain_log import GainLog, frozen_settings
from ddcontrol_ros.runtime.protocol.health import Journal
from ddcontrol_ros.settings import Settings

WHEEL = MACHINES["wheel with a dead band"]
SLOW = pytest.mark.slow


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    design = designed(WHEEL, 0, folder, "--report", folder / "report.html")
    log, config = folder / "log.csv", folder / "robot.yaml"
    return SimpleNamespace(design=design, folder=folder, log=log, config=config)


def judged(machine, design):
    """Hold the predicted time, the peak and the error under a load against the true machine."""
    assert design.certified, design.reason
    measured, error = tried(machine, design, frozen_settings(machine.settings(), design.to_json()))
    assert measured == pytest.approx(design.loop.settling_time, rel=0.1)
    assert machine.peak(design) < 2.05 and error < 0.02
    return measured


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("wheel with a dead band", 1),
        pytest.param("joint", 0, marks=SLOW),
        pytest.param("springy servo", 0, marks=SLOW),
        pytest.param("two coupled inputs", 1, marks=SLOW),
    ],
)
def test_the_machine_settles_in_the_time_asked_for(name, seed, tmp_path):
    machine = MACHINES[name]
    design = designed(machine, seed, tmp_path)
    assert 0.6 * machine.seconds < judged(machine, design) <= machine.seconds
    assert design.pace.limit is None
    assert (design.dead_band is None) == (not machine.band)


@SLOW
@pytest.mark.parametrize(
    ("name", "seconds", "limits"),
    [
        ("joint without a velocity", 0.1, {"delay"}),
        ("heater with dead time", 15, {"delay", "data", "noise"}),
        ("cart-pole", 2.0, {"plant"}),
    ],
)
def test_a_time_that_cannot_be_met_gets_a_true_one_and_a_reason(name, seconds, limits, tmp_path):
    machine = replace(MACHINES[name], seconds=seconds)
    design = designed(machine, 0, tmp_path)
    assert judged(machine, design) > seconds and design.pace.limit in limits


def test_the_configs_limits_slow_a_step_that_they_cannot_drive(ddcontrol, wheel, tmp_path):
    weak = WHEEL.settings().updated({"input_min": -0.25, "input_max": 0.25})
    (tmp_path / "weak.yaml").write_text(weak.updated({"objective.settling_time": 0.3}).to_yaml())
    done = ddcontrol("design", wheel.log, "--config", tmp_path / "weak.yaml", "--json")
    answer = json.loads(done.out)
    assert (answer["pace"]["asked"], answer["pace"]["limit"]) == (0.3, "input")
    assert answer["loop"]["settling_time"] > 0.4 > wheel.design.loop.settling_time


def test_auto_chooses_a_time_without_a_config(ddcontrol, wheel):
    signals = "--states", "/s:data[0]", "--inputs", "/u:data[0]"
    done = ddcontrol("design", wheel.log, *signals, "--settling-time", "AUTO", "--json")
    design = dd.Design.from_json(done.out)
    assert done.status == 0 and design.pace.asked is None
    assert design.dead_band == pytest.approx([WHEEL.band], rel=0.1)
    assert judged(WHEEL, design) < 0.5


def test_weights_on_the_command_line_replace_a_configs_time(ddcontrol, wheel, tmp_path):
    config = tmp_path / "timed.yaml"
    config.write_text(WHEEL.settings().updated({"objective.settling_time": 0.3}).to_yaml())
    done = ddcontrol("design", wheel.log, "--config", config, "--r", "1e4", "--json")
    assert "pace" not in json.loads(done.out) and json.loads(done.out)["integral"] == []


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("0.5 --q 1", "--q"),
        ("0.5 --r 1", "--r"),
        ("0.5 --objective hinf", "--objective"),
        ("0.5 --decay 0.9", "--decay"),
        ("auto --worst-case", "--worst-case"),
        ("auto --law pi", "--law state"),
        ("0.5 --gain 1", "--gain"),
        ("0.5 --derivative-filter 0.1", "--derivative-filter"),
        *((text, "seconds above 0") for text in ("0", "-1", "nan", "inf", "soon")),
    ],
)
def test_a_clash_is_named(options, named, ddcontrol, wheel):
    done = ddcontrol(
        "design", wheel.log, "--config", wheel.config, "--settling-time", *options.split()
    )
    assert done.status == 2 and named in done.err


def test_the_reports_config_runs_that_very_law(wheel, tmp_path):
    page = (wheel.folder / "report.html").read_text(encoding="utf-8")
    lines = html.unescape(page.split('<pre id="config-lines">')[1].split("</pre>")[0])
    (tmp_path / "offered.yaml").write_text(lines, encoding="utf-8")
    offered = Settings.from_file(tmp_path / "offered.yaml")
    frozen = frozen_settings(WHEEL.settings(), wheel.design.to_json())
    assert tried(WHEEL, wheel.design, offered) == tried(WHEEL, wheel.design, frozen)
    assert offered.objective().seconds == WHEEL.seconds


def test_check_and_gain_take_the_dead_band_out_of_a_new_log(ddcontrol, wheel, tmp_path):
    log, stored = WHEEL.record(5, tmp_path / "new.csv"), wheel.folder / "design.json"
    answer = json.loads(ddcontrol("check", stored, log, "--json").out)
    assert answer["agrees"] and answer["cost_ratio"] == pytest.approx(1, abs=0.1)
    again = dd.Design.from_json(ddcontrol("design", log, "--gain", stored, "--json").out)
    assert again.certified and (again.K == wheel.design.K).all()
    assert again.dead_band == wheel.design.dead_band
    assert again.loop.settling_time == pytest.approx(wheel.design.loop.settling_time, rel=0.2)


def test_the_history_lists_the_settling_time(ddcontrol, wheel, tmp_path):
    settings = frozen_settings(WHEEL.settings(), wheel.design.to_json())
    log = GainLog(tmp_path, Journal())
    log.append(Controller(settings).law, "a test", "run")
    log.append(Controller(WHEEL.settings()).law, "a fall", "run")
    config = tmp_path / "robot.yaml"
    config.write_text(WHEEL.settings().updated({"storage.directory": str(tmp_path)}).to_yaml())
    head, paced, plain = ddcontrol("history", config).out.splitlines()
    assert f"{wheel.design.loop.settling_time:.3g} s" in paced
    assert head.index("cause") == paced.index("a test") == plain.index("a fall")


@SLOW
@pytest.mark.parametrize(
    ("name", "states", "inputs", "seconds"),
    [
        ("dc_motor.csv", "y", "u", 0.5),
        ("tclab.txt", "Temperature 1,Temperature 2", "Heater 1,Heater 2", 250),
    ],
)
def test_a_real_log_gets_its_time(name, states, inputs, seconds, shared, ddcontrol):
    options = "--states", states, "--inputs", inputs, "--settling-time", seconds, "--json"
    loop = json.loads(ddcontrol("design", shared / "logs" / name, *options).out)["loop"]
    assert seconds / 2 < loop["settling_time"] <= seconds and loop["peak"] <= 2
