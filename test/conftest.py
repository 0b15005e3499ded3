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


@pytest.fixture
def domain(tmp_path, monkeypatch):
    """Puts the test and its children on a loopback domain, with ROS's files under tmp_path."""
    pytest.importorskip("rclpy")
    from ddcontrol_ros.nodes.process.domain import private_domain

    monkeypatch.setenv("ROS_HOME", str(tmp_path / "ros"))
    with private_domain() as number:
        yield number


@pytest.fixture
def processes(domain, tmp_path):
    """Child processes that end with the test; a failed test shows what they wrote."""
    from ddcontrol_ros.nodes.process.processes import Processes

    with Processes(tmp_path / "output") as group:
        yield group
    for log in sorted((tmp_path / "output").glob("*.log")):
        print(f"--- {log.name}\n{log.read_text(errors='replace')[-4000:]}")


@pytest.fixture
def probe(processes):
    """A `Client` whose waits fail at once if a process dies."""
    from ddcontrol_ros.nodes.clients.client import Client

    def all_alive():
        assert not processes.ended(), f"ended by themselves: {processes.ended()}"

    with Client(name="probe") as client:
        client.check = all_alive
        yield client
    print(f"--- status\n{client.status}")
    for node, report in client.diagnostics.items():
        print(f"--- {node}: {report.message}\n{client.values(node)}")
