"""`make` on machines for which PyPI has no ROS."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(("machine", "works"), [("Linux x86_64", True), ("Linux aarch64", False)])
def test_make_demo_says_at_once_where_it_needs_a_ros_install(machine, works):
    done = subprocess.run(
        ["make", "--dry-run", "demo", f"MACHINE={machine}"],
        cwd=Path(__file__).resolve().parents[2],
        env={"PATH": os.environ["PATH"]},
        capture_output=True,
        text=True,
    )
    assert (done.returncode == 0) == works
    assert ("Raspberry Pi" in done.stdout) != works
