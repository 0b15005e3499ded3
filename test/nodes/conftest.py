"""A private ROS domain, child processes and a probe, for tests that run real nodes."""

import pytest

from ddcontrol_ros.nodes.domain import private_domain
from ddcontrol_ros.nodes.processes import Processes


@pytest.fixture
def domain(tmp_path, monkeypatch):
    """Puts the test and its children on a loopback domain, with ROS's files under tmp_path."""
    pytest.importorskip("rclpy")
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "ros"))
    with private_domain() as number:
        yield number


@pytest.fixture
def processes(domain, tmp_path):
    """Child processes that end with the test; a failed test shows what they wrote."""
    with Processes(tmp_path / "output") as group:
        yield group
    for log in sorted((tmp_path / "output").glob("*.log")):
        print(f"--- {log.name}\n{log.read_text(errors='replace')[-4000:]}")


@pytest.fixture
def probe(processes):
    """A `Client` whose waits fail at once if a process dies."""
    from ddcontrol_ros.nodes.client import Client

    def all_alive():
        assert not processes.ended(), f"ended by themselves: {processes.ended()}"

    with Client(name="probe") as client:
        client.check = all_alive
        yield client
    print(f"--- status\n{client.status}")
    for node, report in client.diagnostics.items():
        print(f"--- {node}: {report.message}\n{client.values(node)}")
