"""What the package imports is declared to pip and to rosdep, and what it reads is installed."""

import ast
import re
import runpy
import sys
from fnmatch import fnmatch
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = ROOT / "ddcontrol_ros"
# Modules that come with another requirement, or under another name.
PIP = {"yaml": "pyyaml", "PIL": "pillow", "rclpy": "ros-rclpy", "glfw": "mujoco"}
PIP |= {"python_calamine": "python-calamine", "wpiutil": "robotpy-wpiutil", "pinocchio": "pin"}
WITH_ROSBAGS = dict.fromkeys(["backports", "compression", "lz4"], "rosbags")
PIP |= WITH_ROSBAGS
ROSDEP = {"PIL": "pil", "osqp": "cvxpy", "clarabel": "cvxpy", "glfw": "mujoco"} | WITH_ROSBAGS
WITH_RCLPY = {"ament_index_python", "builtin_interfaces", "rcl_interfaces", "rosgraph_msgs"}
ONLY_IN_ROS = {"launch", "launch_ros", "control_msgs"}
# rosdep has no key for threadpoolctl, and the others are extras.
OPTIONAL = {"threadpoolctl", "control", "pinocchio"}
OPTIONAL |= {"pyarrow", "python_calamine", "pyulog", "pymavlink", "wpiutil"}


@pytest.fixture(scope="module")
def imported():
    """The third-party modules that the package and its launch files import."""
    names = set()
    for path in [*PACKAGE.rglob("*.py"), *(ROOT / "launch").glob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                names.add(node.module)
    return {name.partition(".")[0] for name in names} - sys.stdlib_module_names - {PACKAGE.name}


@pytest.fixture
def declared(monkeypatch):
    """The arguments that setup.py gives to `setup`."""
    arguments = {}
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr("setuptools.setup", arguments.update)
    runpy.run_path("setup.py")
    return arguments


def test_pip_installs_every_import(imported, declared):
    extras = declared["extras_require"]
    requirements = declared["install_requires"] + extras["demo"] + extras["test"] + extras["urdf"]
    names = {re.match(r"[\w-]+", text)[0].lower() for text in requirements}
    missing = {
        module
        for module in imported - WITH_RCLPY - ONLY_IN_ROS
        if not {PIP.get(module, module), "ros-" + module.replace("_", "-")} & names
    }
    assert not missing


def test_rosdep_installs_every_import(imported):
    keys = [key.text for key in ElementTree.parse(ROOT / "package.xml").findall("exec_depend")]
    names = {key.removeprefix("python3-").removesuffix("-pip") for key in keys}
    assert not {ROSDEP.get(module, module) for module in imported - OPTIONAL} - names


def test_a_plain_install_brings_neither_ros_nor_mujoco(declared):
    assert not [text for text in declared["install_requires"] if re.match("ros-|mujoco", text)]


def test_every_file_of_the_package_is_installed(declared):
    patterns = [
        f"{package.replace('.', '/')}/{pattern}"
        for package in declared["packages"]
        for pattern in ["*.py", *declared["package_data"][""]]
    ]
    files = [p.relative_to(ROOT) for p in PACKAGE.rglob("*.*") if "__pycache__" not in p.parts]
    left_out = [
        file
        for file in files
        if not any(fnmatch(str(file), p) and len(file.parts) == p.count("/") + 1 for p in patterns)
    ]
    assert not left_out


def test_the_package_tells_type_checkers_that_it_is_annotated(declared):
    assert (PACKAGE / "py.typed").is_file()
    assert "py.typed" in declared["package_data"][""]
