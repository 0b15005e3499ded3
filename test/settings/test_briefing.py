import pytest

from ddcontrol_ros.settings import Settings
from ddcontrol_ros.settings.briefing import doubtful_safe_input, limits_in_force
from ddcontrol_ros.signals.writer import Constant

ROBOT = {"sample_time": 0.01, "states": ["/s:data[0]", "/s:data[1]"], "inputs": ["/u:data"]}
PWM = {"input_min": 1100, "input_max": 1900}


def test_every_limit_is_shown_and_so_is_a_missing_one():
    changes = {"input_max": 2, "input_rate": 50, "state_min": [-1.5, "-inf"], "enabled": False}
    assert limits_in_force(Settings.from_dict(ROBOT | changes)).splitlines()[:4] == [
        "Limits in force (enabled: false):",
        "  /u:data  input_max 2, input_rate 50/s, safe_input 0 (a guess)",
        "  /s:data[0]  state_min -1.5",
        "  /s:data[1]  no limit",
    ]
    text = limits_in_force(
        Settings.from_dict(ROBOT | {"watchdog_timeout": 0, "safe_input": "hold"})
    )
    assert "NO LIMIT, safe_input hold\n" in text
    assert "NO WATCHDOG" in text


def test_the_whole_safe_message_is_shown():
    settings = Settings.from_dict(ROBOT | {"constants": ["/u:speed=0.3"]})
    safe = [Constant.parse("/u:speed=0"), Constant.parse("/u:brake=true")]
    assert limits_in_force(settings, safe).splitlines()[2:4] == [
        "  /u:speed  constant 0.3, 0 with safe_input",
        "  /u:brake  true with safe_input",
    ]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (PWM, "1100"),
        ({"inputs": ["/forward_position_controller/commands:data[0]"]}, "hold"),
        ({"inputs": ["/arm:points[0].positions[elbow]"]}, "hold"),
        ({}, None),
        ({"input_min": 0, "input_max": 1}, None),
        ({"inputs": ["/compost/cmd:triangle"]}, None),
        (PWM | {"safe_input": 1500}, None),
        (PWM | {"safe_input": "hold"}, None),
        (PWM | {"passive": True}, None),
    ],
)
def test_a_guess_that_looks_wrong_is_warned_of(changes, words):
    warning = doubtful_safe_input(Settings.from_dict(ROBOT | changes))
    assert warning is None if words is None else words in warning
