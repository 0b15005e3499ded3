"""`ros2 launch` on this package, wherever ROS's launch system is installed."""

import os
import shutil
import signal
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """Makes sure that ROS finds the package: as colcon built it, or else as the checkout has it."""
    pytest.importorskip("launch_ros", reason="launch_ros comes only with a ROS install")
    if shutil.which("ros2") is None:
        pytest.skip("the ros2 command comes only with a ROS install")
    from ament_index_python import get_packages_with_prefixes

    if "ddcontrol_ros" in get_packages_with_prefixes():
        return
    prefix = tmp_path / "prefix"
    index, programs = prefix / "share/ament_index/resource_index", prefix / "lib/ddcontrol_ros"
    shutil.copytree(ROOT / "resource", index / "packages", ignore=shutil.ignore_patterns("*.dsv"))
    for folder in ("launch", "config", "gazebo"):
        shutil.copytree(ROOT / folder, prefix / "share/ddcontrol_ros" / folder)
    programs.mkdir(parents=True)
    for node in ("collector", "synthesis", "controller", "simulator"):
        script = f'#!/bin/sh\nexec "{sys.executable}" -m ddcontrol_ros.nodes.{node} "$@"\n'
        (programs / node).write_text(script)
        (programs / node).chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(prefix), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)


@pytest.fixture
def launch(installed, processes):
    """`launch(name, file, **arguments)` starts one `ros2 launch` among the test's `processes`."""
    names = []

    def start(name, file, **arguments):
        # The interpreter of the tests has the package's requirements; that of `ros2` may not.
        command = [sys.executable, shutil.which("ros2"), "launch", "--noninteractive"]
        words = [f"{key}:={value}" for key, value in arguments.items()]
        which = [str(file)] if isinstance(file, Path) else ["ddcontrol_ros", f"{file}.launch.py"]
        processes.start(name, [*command, *which, *words])
        names.append(name)

    yield start
    for name in names:
        processes.stop(name, signal.SIGINT)  # on SIGTERM, `ros2 launch` leaves its nodes behind
