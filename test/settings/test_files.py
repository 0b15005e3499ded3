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


ROBOT = f"/**: {SIGNALS}\n"
LIMITS = "{input_max: [2], enabled: false}"


@pytest.mark.parametrize(
    ("more", "namespace", "words"),
    [
        (f"controler: {{ros__parameters: {LIMITS}}}", None, "write `controller`"),
        (f"/ddcontrol/Controller: {{ros__parameters: {LIMITS}}}", None, "write `controller`"),
        ("ddcontrol: {contoller: {ros__parameters: {enabled: false}}}", None, "sets enabled"),
        ("synthesys: {ros__parameters: {objective.r: [1]}}", None, "write `synthesis`"),
        (f"/ddcontrol: {{ros__parameters: {LIMITS}}}", None, "is a namespace"),
        (f"/*: {{ros__parameters: {LIMITS}}}", None, "run in /ddcontrol"),
        (f"controller: {{ros_parameters: {LIMITS}}}", None, "two underscores"),
        (f"/ddcontrol/**: {{ros__params: {LIMITS}}}", None, "two underscores"),
        (f"controler: {{ros_parameters: {LIMITS}}}", None, "two underscores"),
        (f"controller: {LIMITS}", None, "`input_max` under `controller` is outside"),
        ("input_max: [2]", None, "`input_max` is outside"),
        ("controller: {ros__parameters: {}, supervisor: {recovery: 0}}", None, "is outside"),
        (f"/ddcontrol/controller: {{ros__parameters: {LIMITS}}}", "arm", "run in /arm"),
        (f"/left/**: {{ros__parameters: {LIMITS}}}", "ddcontrol", "run in /ddcontrol"),
        ("/left/controller: {ros__parameters: {enabled: false}}", "right", "run in /right"),
        (
            f"/left/**: {{ros__parameters: {{}}}}\n/lft/controller: {{ros__parameters: {LIMITS}}}",
            "left",
            "namespace misspelt",
        ),
        ("controller: {ros__parameters: {enabled: }}", None, "`enabled` is left blank"),
        ("controller: {ros__parameters: {enabled: []}}", None, "`enabled` is left blank"),
        ("controller: {ros__parameters: {enabled: {}}}", None, "enabled"),
        ("controller: {ros__parameters: {input_max: ~}}", None, "`input_max` is left blank"),
        ("controller: {ros__parameters: {input_max: [1:30]}}", None, "must be a number"),
    ],
)
def test_no_limit_is_lost_silently(write, more, namespace, words):
    with pytest.raises(InputError, match=words):
        Settings.from_file(write(ROBOT + more), "controller", namespace)


@pytest.mark.parametrize(
    "more",
    [
        "controller_manager: {ros__parameters: {update_rate: 500, enabled: true}}",
        f"arm_controller: {{ros__parameters: {LIMITS}}}",
        f"camera: {{ros__parameters: {LIMITS}}}",
        "connector: {ros__parameters: {port: 3, enabled: true}}",
        "camera: {ros_parameters: {enabled: true}}",
        "/gripper/controller: {ros__parameters: {kp: 3, enabled: true}}",
        "/cameras/**: {ros__parameters: {fps: 30, use_sim_time: true}}",
        f"shared: &shared {LIMITS}",
        f"/ddcontrol/**: {{ros__parameters: {{}}}}\n/ddcontrol2/**: {{ros__parameters: {LIMITS}}}",
    ],
)
def test_sections_for_other_nodes_are_harmless(write, more):
    plain = Settings.from_file(write(ROBOT))
    path = write(ROBOT + more)
    assert Settings.from_file(path) == plain
    assert namespace_of(path) == "/ddcontrol"


def test_a_leading_zero_does_not_make_a_number_octal(write):
    path = write(ROBOT + "controller: {ros__parameters: {input_min: [-010], input_max: [09]}}")
    settings = Settings.from_file(path)
    assert (settings.input_min, settings.input_max) == ((-10,), (9,))


def test_too_many_values_are_refused_before_any_is_built(write, monkeypatch):
    monkeypatch.delattr("yaml.load")
    with pytest.raises(InputError, match="more than 400,000 values"):
        read_parameters(write("a: [" + "1," * 10**7 + "]"))
    with pytest.raises(InputError, match="nested more than 64"):
        read_parameters(write("[" * 100 + "]" * 100))
    with pytest.raises(InputError, match="more than 20,000 keys"):
        read_parameters(write("".join(f"k{k}: 1\n" for k in range(20_001))))
    doubling = [f"a{k + 1}: &a{k + 1} {{x: *a{k}, y: *a{k}}}" for k in range(30)]
    with pytest.raises(InputError, match="more than 400,000 values"):
        read_parameters(write("\n".join(["a0: &a0 {x: 1}", *doubling])))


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
