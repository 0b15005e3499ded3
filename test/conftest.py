"""Fixtures that every test folder shares."""

import os
from pathlib import Path
from types import SimpleNamespace

import pytest

# Small matrices are slower on several BLAS threads, and tests run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared():
    """The folder of real logs and fault files beside the checkout; skips the test without it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "logs").is_dir():
        pytest.skip("no shared folder beside the checkout")
    return folder


@pytest.fixture
def ddcontrol(monkeypatch, capsys):
    """Runs the command line in this process, and returns its `status`, `out` and `err`."""
    from ddcontrol_ros.cli import main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["ddcontrol", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ended.value.code, out=out, err=err)

    return run
