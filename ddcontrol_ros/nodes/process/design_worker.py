"""A process that parses and verifies designs for the controller. Imports no ROS.

A certificate takes many sample times to verify, in calls that cannot be cut into slices. The two
processes exchange pickles over a socket pair that only they hold. The worker ends when the
controller's end closes, and so however the controller ends.
"""

import pickle
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Generator
from contextlib import suppress
from typing import Any

from ddcontrol_ros.nodes.process import priority
from ddcontrol_ros.nodes.process.processes import child_environment
from ddcontrol_ros.runtime.protocol.designs import Refusal, read_design, read_in_slices
from ddcontrol_ros.runtime.protocol.law import Gain
from ddcontrol_ros.settings import Settings

_LENGTH = struct.Struct("<Q")  # of the pickle that follows
_CHUNK = 2**18  # bytes moved in one call: some 50 µs of copying
_PATIENCE = 3.0  # s for an answer; a hundred times what a design for seven joints takes


class DesignWorker:
    """The controller's end. No call waits for the process.

    While that is starting, is overdue or has died, designs are read in the caller's own thread.

    Args:
        settings: The controller's, which say how far the process is to give way to it.
        patience: Seconds to wait for an answer.

    Attributes:
        answers: How many designs the process has judged in time.
    """

    def __init__(self, settings: Settings, patience: float = _PATIENCE) -> None:
        self.answers = 0
        self._patience = patience
        self._deadline = 0.0
        self._outgoing = memoryview(b"")
        self._incoming = bytearray()
        self._owes = True  # a message has yet to come: at first, the one that says it is ready
        self._ended = False
        self._process: subprocess.Popen[bytes] | None = None
        self._socket, theirs = socket.socketpair()
        self._socket.setblocking(False)
        with theirs, suppress(OSError):  # out of processes, say: as if it had died
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__, *_manners(settings)],
                env=child_environment(),
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )

    @property
    def pid(self) -> int | None:
        """The process's id, or None if it could not be started."""
        return self._process.pid if self._process else None

    def ready(self) -> bool:
        """Return whether the process would take the next design."""
        self._exchange()
        return not (self._owes or self._ended)

    def waiting(self) -> bool:
        """Return whether `read` has nothing to do but wait for the process."""
        if time.monotonic() >= self._deadline:
            return False
        self._exchange()
        return self._owes and not self._ended

    def problem(self) -> str | None:
        """Return a warning if the process has died."""
        if self._process and self._process.poll() is None:
            return None
        return "the design worker has died: checking designs in the loop, which may delay commands"

    def read(self, text: str, settings: Settings) -> Generator[None, None, Gain | Refusal]:
        """Do `read_in_slices` in the process if it is ready, and here otherwise."""
        if self.ready():
            self._incoming.clear()
            self._outgoing = memoryview(_framed((text, settings)))
            self._owes = True
            self._deadline = time.monotonic() + self._patience
            while self.waiting():
                yield
            self.give_up()
            if not self._owes:
                self.answers += 1
                outcome: Gain | Refusal = pickle.loads(self._incoming[_LENGTH.size :])
                yield
                return outcome
        return (yield from read_in_slices(text, settings))

    def give_up(self) -> None:
        """Wait no longer for the present answer."""
        self._deadline = 0.0

    def close(self) -> None:
        """End the process."""
        self._ended = True
        self._socket.close()
        if self._process:
            self._process.kill()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_PATIENCE)

    def _exchange(self) -> None:
        """Send and receive what can be at once."""
        if self._ended or not self._owes:
            return
        try:
            if self._outgoing:
                self._outgoing = self._outgoing[self._socket.send(self._outgoing[:_CHUNK]) :]
            chunk = self._socket.recv(_CHUNK)
        except BlockingIOError:
            return
        except OSError:
            chunk = b""
        self._ended = not chunk
        self._incoming += chunk
        size = len(self._incoming) - _LENGTH.size
        self._owes = size < 0 or size < _LENGTH.unpack_from(self._incoming)[0]


def _manners(settings: Settings) -> list[str]:
    """Return the arguments by which the process gives way just as the learning nodes do."""
    if settings.sample_time > priority.FAST_LOOP:
        return []
    return ["give-way"] if settings.realtime_priority else ["give-way", "spare-a-core"]


def _framed(content: Any) -> bytes:
    data = pickle.dumps(content, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(data)) + data


def _judge(text: str, settings: Settings) -> Gain | Refusal:
    try:
        gain = read_design(text, settings)
    except Refusal as refusal:
        return refusal
    gain.precompute()
    return gain


def main() -> None:
    """Answer the requests on standard input, which is a socket, until that closes."""
    if "give-way" in sys.argv:
        priority.give_way(spare_a_core="spare-a-core" in sys.argv)
    with socket.socket(fileno=0) as link, link.makefile("rb") as requests:
        link.sendall(_framed(None))
        while head := requests.read(_LENGTH.size):
            text, settings = pickle.loads(requests.read(_LENGTH.unpack(head)[0]))
            link.sendall(_framed(_judge(text, settings)))


if __name__ == "__main__":
    main()
