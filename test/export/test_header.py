"""The exported header, compiled and run beside the real `Controller`."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import ddcontrol_ros as dd
from ddcontrol_ros.export import c_header
from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.runtime.controller.gain_log import frozen_settings
from ddcontrol_ros.settings import Settings, write_parameters

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")

T = 0.02
A = np.array([[0.9, 0.1, 0.0], [0.0, 0.8, 0.1], [0.05, 0.0, 0.7]])
B = np.array([[0.2, 0.0], [0.1, 0.3], [0.0, 0.5]])
ROBOT = {
    "sample_time": T,
    "states": [f"/s:data[{i}]" for i in range(3)],
    "inputs": ["/u:data[0]", "/u:data[1]"],
    "initial_input": [0.1, -0.05],
    "safe_input": [0.0, 0.1],
    "supervisor.horizon": 0,
}
LIMITS = {"input_min": [-0.5, -0.6], "input_max": [0.6, 0.4], "input_rate": [10.0, 15.0]}
LIMITED, OUTSIDE, INVALID = 1, 2, 4


class Plant:
    def __init__(self, delay, offset):
        self.x = np.array([0.3, -0.2, 0.1])
        self.rng = np.random.default_rng(0)
        self.queue = [np.array(ROBOT["safe_input"])] * delay
        self.offset = offset

    def step(self, u):
        self.queue.append(u)
        noise = 0.003 * self.rng.standard_normal(3)
        self.x = A @ self.x + B @ self.queue.pop(0) + self.offset + noise
        return self.x


def learned(delay=0, offset=0.02, noise=None, excited=(1, 1), **options):
    plant = Plant(delay, offset)
    u = np.random.default_rng(1).standard_normal((3000, 2)) * excited
    x = np.array([plant.x, *map(plant.step, u)])
    result = dd.design(dd.Data(x, u), noise, dd.LQR(10, 1), delay=delay, **options)
    assert result.certified, result.reason
    return dd.Design.from_result(result, ROBOT["states"], ROBOT["inputs"], T)


def frozen(design, changes=None):
    return frozen_settings(Settings.from_dict(ROBOT | (changes or {})), design.to_json())


@pytest.mark.parametrize(
    ("options", "changes"),
    [
        ({}, {}),
        ({"lags": 2, "delay": 1}, LIMITS),
        ({"lags": 3, "delay": 2, "integral": [0, 2]}, LIMITS),
        ({"delay": 1, "integral": [1]}, LIMITS | {"state_min": [-9] * 3, "state_max": [9, 9, 1.5]}),
        ({"noise": dd.EnergyBound(0.0295), "offset": 0.0, "excited": (1, 0)}, LIMITS),
    ],
    ids=["plain", "limits", "integrators", "box", "unexcited"],
)
@pytest.mark.parametrize("told", ["once", "at every sample"])
def test_the_commands_are_the_controllers(options, changes, told, compiled):
    settings = frozen(learned(**options), changes)
    step = compiled(c_header(settings))
    controller, twin = Controller(settings), Controller(settings)
    plant = Plant(options.get("delay", 0), options.get("offset", 0.02))
    # Within reach, beyond the input limits and the box, and so near that no correction is sure.
    # The steps come at uneven times, or the controller would take them for a moving reference.
    steps = {70: [0.5, 0.2, 0.1], 250: [3, -1, 2], 290: [0.45, 0.1, 0.05], 430: [-0.2, 0.1, 0]}
    steps |= {150: [-2, 1, -2], 185: [0.4, 0.2, 0.1]}
    steps |= {350: [3, -1, 2], 385: [0.45, 0.1, 0.05]}
    setpoint = [0, 0, 0]
    limited, rounding = [], []
    for k in range(500):
        setpoint = steps.get(k, setpoint)
        if k in steps or told != "once":
            controller.set_setpoint(setpoint)
            twin.set_setpoint(setpoint)
        expected = controller.sense("/s", plant.x, k * T, k * T)
        # Sharing a move between two saturated inputs magnifies rounding for a while. A twin whose
        # readings differ in their last digits shows by how much.
        nudged = twin.sense("/s", plant.x * (1 + 1e-14 * np.cos(k)), k * T, k * T)
        rounding.append(np.abs(nudged - expected).max())
        controller.settle()
        twin.settle()
        u, bits = step(plant.x, setpoint)
        allowed = 1e-9 + max(rounding[-10:])
        np.testing.assert_allclose(u, expected, rtol=0, atol=allowed, err_msg=f"sample {k}")
        limited.append(bool(bits & LIMITED))
        plant.step(expected)
    assert max(rounding) < 1e-6
    assert 30 < sum(limited) < 470 if changes else not any(limited)


def test_readings_that_wrap_give_the_controllers_commands(compiled):
    periods = np.array([4.0, 0.0, 3.0])
    box = {"state_min": [-np.inf, -np.inf, -0.5], "state_max": [np.inf, np.inf, 2.2]}
    checks = ("reject_spikes", "detect_change", "detect_no_response")  # the header has none
    changes = box | {"wrap": periods, "supervisor": dict.fromkeys(checks, False)}
    settings = frozen(learned(lags=2, integral=[0]), changes)
    step = compiled(c_header(settings))
    controller = Controller(settings)
    for k in range(300):
        # The first state is dragged round more than once, and leaps. The third is boxed.
        x = np.array([-0.2 + 0.031 * k + 1.7 * (k > 200), 0.1, 0.8 + np.sin(k / 20)])
        setpoint = [3.9, 0.1, 0.0] if k < 120 else [0.3, 0.1, 1.9]
        x[[0, 2]] %= periods[[0, 2]]
        controller.set_setpoint(setpoint)
        expected = controller.sense("/s", x, k * T, k * T)
        controller.settle()
        u, bits = step(x, setpoint)
        np.testing.assert_allclose(u, expected, rtol=0, atol=1e-9, err_msg=f"sample {k}")
        assert not bits & OUTSIDE
    assert step([np.nan, 0, 0], setpoint)[1] == INVALID


@pytest.mark.parametrize("feedforward", ["steady", "learned"])
def test_a_moving_setpoint_is_held_inside_limits_that_are_open_on_one_side(feedforward, compiled):
    box = {"state_min": [-np.inf, -0.8, -9], "state_max": [1.0, np.inf, 9]}
    design = learned(lags=2, delay=1, integral=[1])
    settings = frozen(design, LIMITS | box | {"feedforward": feedforward})
    step = compiled(c_header(settings))
    controller = Controller(settings)
    plant = Plant(1, 0.02)
    held = 0
    for k in range(400):
        setpoint = np.array([1.1, 0.9, 0.1]) * np.cos(0.03 * k)
        controller.set_setpoint(setpoint)
        expected = controller.sense("/s", plant.x, k * T, k * T)
        controller.settle()
        held += (controller.law.setpoint != setpoint).any()
        np.testing.assert_allclose(step(plant.x, setpoint)[0], expected, rtol=0, atol=1e-9)
        plant.step(expected)
    assert 20 < held < 200


def test_the_header_keeps_a_joints_reference_within_its_speed_limit(compiled):
    states = ["/s:position[a]", "/s:velocity[a]", "/s:data[2]"]
    box = {"states": states, "state_min": [-3, -0.5, -9], "state_max": [3, 0.5, 9]}
    quiet = {"supervisor.detect_no_response": False, "supervisor.recovery": np.inf}
    settings = frozen(learned().replace(states=tuple(states)), box | quiet)
    step, controller, plant = compiled(c_header(settings)), Controller(settings), Plant(0, 0.02)
    references = []
    for k in range(300):
        setpoint = [1.5 if k < 150 else np.cos(0.03 * k), 0, 0]
        controller.set_setpoint(setpoint)
        x = plant.x * [1, 0.2, 1] + [0, max(0, 0.65 - 0.2 * abs(k - 40)), 0]  # too fast, once
        expected = controller.sense("/s", x, k * T, k * T)
        references.append(controller.law.setpoint[0])
        np.testing.assert_allclose(step(x, setpoint)[0], expected, rtol=0, atol=1e-9)
        plant.step(expected)
    speeds = np.diff(references) / T
    assert 0.4 < np.abs(speeds).max() < 0.5 and not speeds[41:85].any()


def test_a_bad_value_gives_the_safe_input_and_leaves_no_trace(compiled):
    box = {"state_min": [-1, -1, -1], "state_max": [1, 1, 1]}
    step = compiled(c_header(frozen(learned(lags=2, integral=[0]), LIMITS | box)))
    first = step([0.1, 0, 0], [0, 0, 0])[0]
    for x, setpoint in (([np.nan, 0, 0], [0, 0, 0]), ([0, 0, 0], [0, np.inf, 0])):
        assert step([2, 0, 0], [0, 0, 0])[1] == LIMITED | OUTSIDE
        u, bits = step(x, setpoint)
        assert (u.tolist(), bits) == (ROBOT["safe_input"], INVALID)
        assert (step([0.1, 0, 0], [0, 0, 0])[0] == first).all()


def test_a_position_command_starts_where_the_robot_is_and_holds_on_a_bad_value(compiled):
    states = ["/s:position[a]", "/s:position[b]", "/s:velocity[a]"]
    changes = {"states": states, "safe_input": "hold", "input_rate": [1.0, 1.0]}
    settings = frozen(learned(delay=1).replace(states=tuple(states)), changes)
    step = compiled(c_header(settings))
    assert step([np.nan, 0, 0], [0, 0, 0])[1] == INVALID
    x = np.array([0.7, -0.4, 0.0])
    u = step(x, [0, 0, 0])[0]
    np.testing.assert_allclose(u, Controller(settings).sense("/s", x, 0.0, 0.0), rtol=0, atol=1e-9)
    np.testing.assert_allclose(u, x[:2], rtol=0, atol=1.001 * T)
    assert (step([np.nan, 0, 0], [0, 0, 0])[0] == u).all()


def test_text_from_a_document_stays_inside_the_comment(compiled):
    hostile = "*/\n#error broken /* ??/\n*\\\n/ é\u202e \\"
    states = ["/s:position[a*/b]", "/s:position[c/*d]", "/s:position[e\\]"]
    design = learned().replace(states=tuple(states), noise={"type": hostile})
    header = c_header(frozen(design, {"states": states}))
    compiled(header)
    comment = header[: header.index("*/")]
    for words in ("position[a*\\/b]", "#error broken", "0.02 s", "gain margin", "Left out"):
        assert words in comment


def test_the_command(ddcontrol, tmp_path):
    config, document, out = (tmp_path / name for name in ("robot.yaml", "design.json", "gain.h"))
    config.write_text(write_parameters(ROBOT))
    design = learned()
    document.write_text(design.to_json(), encoding="utf-16")
    export = ["export", config, "--design", document, "--to", "c"]
    assert ddcontrol(*export, "--out", out).status == 0
    assert out.read_text() == c_header(frozen(design))
    renamed = ddcontrol(*export, "--prefix", "left").out
    assert "left_step" in renamed and "ddcontrol_step" not in renamed and "DDC" not in renamed
    assert "C name" in ddcontrol(*export, "--prefix", "a b").err
    assert "yaml or c" in ddcontrol(*export[:-1], "rust").err

    document.write_text(design.replace(K=-design.K).to_json())
    refused = ddcontrol(*export, "--out", out)
    assert refused.status == 2 and "does not hold" in refused.err
    assert out.read_text() == c_header(frozen(design))


@pytest.mark.parametrize("depth", [40, 900, 100_000])
def test_a_deeply_nested_document_is_refused(ddcontrol, tmp_path, depth):
    config, document = tmp_path / "robot.yaml", tmp_path / "design.json"
    config.write_text(write_parameters(ROBOT))
    text = json.dumps({"format": 1, "notes": {"deep": "HERE"}})
    document.write_text(text.replace('"HERE"', "[" * depth + "]" * depth))
    done = ddcontrol("export", config, "--design", document)
    assert done.status == 2 and "the limit is 32 levels" in done.err


STAND_INS = """
#include <optional>
#include <vector>
#include "gain.h"
unsigned long micros(); void readStates(double *); void drive(const double *); void stopMotor();
namespace rclcpp { struct Time; struct Duration; }
namespace rclcpp_lifecycle { struct State; }
namespace controller_interface { enum class return_type { OK, ERROR }; }
enum class CallbackReturn { SUCCESS };
struct Handle { std::optional<double> get_optional() const; bool set_value(double); };
struct LearnedController {
  CallbackReturn on_activate(const rclcpp_lifecycle::State &);
  controller_interface::return_type update(const rclcpp::Time &, const rclcpp::Duration &);
  std::vector<Handle> state_interfaces_, command_interfaces_;
  ddcontrol_state law_;
  double setpoint_[DDCONTROL_N];
};
"""


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a C++ compiler")
def test_the_examples_in_the_docs_compile(tmp_path):
    page = (Path(__file__).parents[2] / "docs/export.md").read_text(encoding="utf-8")
    examples = re.findall(r"```cpp\n(.*?)```", page, re.DOTALL)
    assert len(examples) == 2
    (tmp_path / "gain.h").write_text(c_header(frozen(learned())))
    (tmp_path / "both.cpp").write_text("\n".join([STAND_INS, *examples]))
    check = ["c++", "-std=c++17", "-Wall", "-Wextra", "-Werror", "-fsyntax-only", "both.cpp"]
    subprocess.run(check, cwd=tmp_path, check=True)
