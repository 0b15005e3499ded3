"""The examples in the docstrings give what they show."""

import doctest
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted((ROOT / "ddcontrol_ros").rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]
OPTIONAL = ("rclpy", "rcl_interfaces", "launch", "launch_ros", "mujoco")


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_of_a_module_hold(name):
    try:
        module = importlib.import_module(name)
    except ModuleNotFoundError as error:
        missing = error.name.partition(".")[0]
        if missing in OPTIONAL or missing.endswith(("_msgs", "_srvs")):
            pytest.skip(f"needs {missing}")
        raise
    outcome = doctest.testmod(module)
    assert outcome.attempted
    assert not outcome.failed
