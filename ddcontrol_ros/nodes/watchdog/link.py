"""The controller's end of the watchdog: starting it, feeding it, and learning that it acted."""

import json
import os
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from typing import Any

from ddcontrol_ros.arrays import Array
from ddcontrol_ros.nodes.process.ownership import ClaimRank, Ownership
from ddcontrol_ros.nodes.process.processes import child_environment
from ddcontrol_ros.nodes.robot.topics import WATCHDOG_NAME, Commands
from ddcontrol_ros.nodes.watchdog import process
from ddcontrol_ros.nodes.watchdog.process import SharedPage
from ddcontrol_ros.runtime.protocol.timing import PARTING

_RESTART_PAUSE = 0.5  # s before a watchdog that died is started again


class Watchdog:
    """Keeps a watchdog process running. It sends nothing until `hand_over` gives it a command.

    Args:
        node: The controller's, with its `settings`.
        commands: The topics to stand in on.
        ownership: Whose locks and claim the watchdog keeps up while it stands in.
        stderr: The descriptor on which the watchdog prints. Default: ours.

    Attributes:
        deaths: How many watchdog processes have ended by themselves.
    """

    def __init__(
        self, node: Any, commands: Commands, ownership: Ownership, stderr: int | None = None
    ) -> None:
        self.deaths = 0
        self._commands = commands
        ports = commands.describe()
        descriptor = _memory_file(SharedPage.size_for(sum(port["bytes"] for port in ports)))
        self._page = SharedPage(descriptor)
        self._descriptor = descriptor
        self._trips = 0
        self._safe: list[float] | None = None
        self._closing = threading.Event()
        self._process: subprocess.Popen[bytes] | None = None
        self._starting = threading.Lock()
        priority = node.settings.realtime_priority
        orders = {
            "name": WATCHDOG_NAME,
            "namespace": node.get_namespace(),
            "ros_arguments": ros_arguments(node, any(port["stamp"] for port in ports)),
            "ports": ports,
            "claim_topics": ownership.topics,
            "claim": ownership.claim(ClaimRank.ESTABLISHED),
            "page": descriptor,
            "timeout": node.settings.watchdog_timeout,
            "priority": min(priority + 1, 99) if priority else 0,
        }
        arguments = (orders, [descriptor, *ownership.locks], stderr)
        self._keeper = threading.Thread(target=self._keep, args=arguments, daemon=True)
        self._keeper.start()

    @property
    def ready(self) -> bool:
        """Whether the process is watching."""
        return self._page.ready

    @property
    def heard(self) -> bool:
        """Whether it has found as many subscribers as the controller has."""
        return self._page.subscribers >= self._commands.subscribers

    def beat(self) -> None:
        """Show that the loop turns."""
        self._page.beat()

    def hand_over(self, safe: Array | None) -> None:
        """Leave the m commands to send if the controller stops now, or None to send nothing."""
        values = None if safe is None else safe.tolist()
        if values != self._safe:
            self._safe = values
            self._page.command = None if values is None else self._commands.serialise(values)

    def outage(self) -> float:
        """Return for how many seconds the loop stood still, if the watchdog has acted; else 0.

        Each outage is told once.
        """
        if self._page.trips == self._trips:
            return 0.0
        self._page.beat()
        self._trips = self._page.trips
        return self._page.silence

    def close(self) -> None:
        """End the process. It first sends the command that it holds, if any."""
        with self._starting:
            self._closing.set()
            if self._process and self._process.stdin:
                if not self.ready:
                    self._process.kill()
                with suppress(OSError):
                    self._process.stdin.close()
        self._keeper.join(PARTING)
        os.close(self._descriptor)

    def _keep(self, orders: dict[str, Any], descriptors: list[int], stderr: int | None) -> None:
        while True:
            with suppress(OSError):  # out of memory or processes, say: tried again after a pause
                with self._starting:
                    if self._closing.is_set():
                        return
                    self._process = _start(orders, descriptors, stderr)
                self._process.wait()
            self._page.ready = False
            if self._closing.is_set():
                return
            self.deaths += 1
            self._closing.wait(_RESTART_PAUSE)


def _start(
    orders: dict[str, Any], descriptors: list[int], stderr: int | None
) -> "subprocess.Popen[bytes]":
    """Start the process in a session of its own, which no signal to the shell's job reaches."""
    child = subprocess.Popen(
        [sys.executable, process.__file__],
        env=child_environment(),
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=stderr,
        pass_fds=descriptors,
        start_new_session=True,
    )
    assert child.stdin
    child.stdin.write(json.dumps(orders).encode() + b"\n")
    child.stdin.flush()
    return child


def _memory_file(size: int) -> int:
    """Return a descriptor of a nameless file. On Linux no disk stands behind it."""
    if hasattr(os, "memfd_create"):
        descriptor = os.memfd_create("ddcontrol-watchdog")
    else:
        with tempfile.TemporaryFile() as file:
            descriptor = os.dup(file.fileno())
    os.ftruncate(descriptor, size)
    return descriptor


def ros_arguments(node: Any, stamped: bool) -> list[str]:
    """The controller's security enclave and, if commands carry a stamp, its clock."""
    arguments = ["--ros-args", "--disable-external-lib-logs"]
    for name, namespace, enclave in node.get_node_names_and_namespaces_with_enclaves():
        if (name, namespace) == (node.get_name(), node.get_namespace()) and enclave:
            arguments += ["--enclave", enclave]
            break
    if stamped and node.settings.use_sim_time:
        clock = node.resolve_topic_name("/clock")
        arguments += ["-p", "use_sim_time:=true", "-r", f"/clock:={clock}"]
    return arguments
