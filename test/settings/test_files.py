import math

import pytest

from ddcontrol_ros import InputError
from ddcontrol_ros.settings import Settings, namespace_of, read_parameters

SIGNALS = """{ros__parameters: {sample_time: 2e-2, states: ["/s:data"], inputs: ["/u:data[0]"]}}"""


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "robot.yaml"
        path.write_text(text, encoding=encoding)
        return path

    return write


@pytest.mark.parametrize(
    "section",
    ["/**", "/ddcontrol/**", "/ddcontrol/*", "/*/controller", "/**/controller", "controller"],
)
def test_wildcards_reach_the_controller(write, section):
    assert Settings.from_file(write(f"{section}: {SIGNALS}"), "controller").sample_time == 0.02


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows_editors_load(write, encoding):
    assert Settings.from_file(write(f"/**: {SIGNALS}", encoding)).n == 1


def test_a_nodes_own_section_wins_and_touches_no_other(write):
    path = write(
        "ddcontrol: {controller: {ros__parameters: {sample_time: 1}}}\n"
        "simulator: {ros__parameters: {gravity: 3}}\n"
        f"/**: {SIGNALS}"
    )
    assert Settings.from_file(path, "controller").sample_time == 1
    assert Settings.from_file(path, "synthesis").sample_time == 0.02
    assert read_parameters(path, "simulator")["gravity"] == 3


def test_the_namespace_comes_from_the_file_unless_it_names_several(write):
    assert namespace_of(write(f"/left/**: {SIGNALS}")) == "/left"
    path = write(f"/left/**: {SIGNALS}\n/right/**: {SIGNALS.replace('2e-2', '1')}")
    assert Settings.from_file(path, namespace="right").sample_time == 1
    with pytest.raises(InputError, match="/left and /right"):
        Settings.from_file(path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "ros__parameters"),
        ("sample_time: 1", "ros__parameters"),
        ("/**: [", "not valid YAML"),
        ("/**: {ros__parameters: {lags: 1, lags: 2}}", "repeats `lags`"),
        ("/**:\n  ros__parameters:\n  lags: 2", "`lags`.*indent"),
        ("/**: {ros__parameters: &a {a: *a}}", "nested"),
    ],
)
def test_a_broken_file_is_explained(write, text, words):
    with pytest.raises(InputError, match=words):
        Settings.from_file(write(text))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read.*absent"):
        Settings.from_file(tmp_path / "absent.yaml")


AWKWARD = {
    "sample_time": 2e-5,
    "states": ["/s:position[left wheel: #1]", "/s:position[ü]"],
    "inputs": ["/u:data[0]"],
    "initial_gain": [1, 1e-7],
    "state_min": [-math.inf, -1],
    "setpoint": [],
    "delay": "auto",
    "storage.directory": "1.0",
}


def test_written_settings_load_again(write):
    settings = Settings.from_dict(AWKWARD)
    path = write(settings.to_yaml())
    assert Settings.from_file(path) == settings
    assert read_parameters(path)["format"] == 1
