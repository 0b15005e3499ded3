"""Start a set of node processes, keep them going, and leave none behind. Imports no ROS."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ddcontrol_ros.nodes import NAMESPACE

from ...errors import BAD_INPUT

NODES = ("collector", "synthesis", "controller")  # in the order in which they start
RESPAWNED = ("collector", "synthesis")  # a controller that died must not start a robot unasked

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_PR_SET_PDEATHSIG = 1
_GRACE = 10.0  # seconds between SIGTERM and SIGKILL
_PAUSES = (0.5, 8.0)  # the first and the longest wait before a respawn, in seconds


def node_command(
    node: str,
    config: Path | str | None = None,
    namespace: str = NAMESPACE,
    parameters: Mapping[str, object] | None = None,
) -> list[str]:
    """The command line of one node; `parameters` override those of the `config` file."""
    command = [sys.executable, "-m", f"ddcontrol_ros.nodes.{node}", "--ros-args"]
    command += ["-r", f"__ns:=/{namespace.strip('/')}"]
    if config is not None:
        command += ["--params-file", str(config)]
    for name, value in (parameters or {}).items():
        command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return command


def child_environment() -> dict[str, str]:
    """This process's environment, fit for a node: one BLAS thread, and its own ROS libraries."""
    environment = {**os.environ, **ONE_THREAD, "PYTHONUNBUFFERED": "1"}
    # The rclpy wheels set the library path by starting the interpreter again, unless this says
    # that it is done. It may have been done for another virtual environment.
    if environment.pop("_ROS_WHEELS_BOOTSTRAP_COMPLETE", None):
        folders = environment.get("LD_LIBRARY_PATH", "").split(os.pathsep)
        kept = [folder for folder in folders if folder and not Path(folder).match("ros_*.libs")]
        environment["LD_LIBRARY_PATH"] = os.pathsep.join(kept)
    return environment


def has_foreign_libraries() -> bool:
    """Whether the rclpy wheels here took another environment's library path for their own."""
    folders = os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep)
    return "ros_wheels_bootstrapper" in sys.modules and str(Path(sys.prefix, "lib")) not in folders


@contextmanager
def stop_requests() -> Iterator[list[int]]:
    """Turn Ctrl-C, SIGTERM and a lost terminal into entries of a list, for the main thread."""
    received: list[int] = []
    with ExitStack() as restore:
        for number in stop_signals():
            before = signal.signal(number, lambda number, _: received.append(number))
            restore.callback(signal.signal, number, before)
        yield received


def stop_signals() -> list[signal.Signals]:
    """The signals that ask a process to end. Under nohup, SIGHUP is not one."""
    hangup = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]
    return [signal.SIGINT, signal.SIGTERM, *hangup]


@dataclass
class _Child:
    command: Sequence[str]
    respawn: bool
    process: "subprocess.Popen[bytes]"
    started: float
    pause: float = _PAUSES[0]
    due: float | None = None  # when to start it again
    stopped: bool = False  # we stopped it, so it has not died


class Processes:
    """A set of named child processes, ended on leaving the `with` block or when we die.

    Children have process groups of their own, so that Ctrl-C reaches only the parent, which ends
    them in the reverse order of their start: a controller started last can still reach its robot.
    With `logs`, each writes to NAME.log in that folder instead of our terminal.
    """

    def __init__(self, logs: Path | None = None) -> None:
        self._logs = logs
        self._children: dict[str, _Child] = {}
        self._lock = threading.RLock()
        self._closing = threading.Event()
        # Linux signals a child when the *thread* that started it ends, so one thread starts all.
        self._starter = ThreadPoolExecutor(1, "starter")
        self._keeper = threading.Thread(target=self._keep, name="keeper", daemon=True)
        self._keeper.start()

    def __enter__(self) -> "Processes":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __contains__(self, name: str) -> bool:
        return name in self._children

    def start(self, name: str, command: Sequence[str], respawn: bool = False) -> None:
        """Start any program under a name; one that already runs under that name is ended first."""
        if name in self._children:
            self.stop(name)
        with self._lock:
            process = self._spawn(name, command)
            self._children[name] = _Child(command, respawn, process, time.monotonic())

    def start_nodes(
        self,
        config: Path | str,
        nodes: Sequence[str] = NODES,
        namespace: str = NAMESPACE,
        parameters: Mapping[str, object] | None = None,
        prefix: str = "",
    ) -> None:
        """Start nodes of this package, each named `prefix` + its own name."""
        for node in nodes:
            command = node_command(node, config, namespace, parameters)
            self.start(prefix + node, command, respawn=node in RESPAWNED)

    @contextmanager
    def suspended_with_us(self) -> Iterator[None]:
        """Pass Ctrl-Z on to the children, which the terminal does not reach. Main thread only."""

        def suspend(*_: object) -> None:
            # No lock: the keeper may hold it while it waits for the terminal.
            children = [child.process for child in reversed(self._children.values())]
            for process in children:
                process.send_signal(signal.SIGTSTP)
            os.kill(os.getpid(), signal.SIGSTOP)
            for process in children:
                process.send_signal(signal.SIGCONT)

        before = signal.signal(signal.SIGTSTP, suspend)
        try:
            yield
        finally:
            signal.signal(signal.SIGTSTP, before)

    def pid(self, name: str) -> int:
        """The id of the newest process of that name."""
        return self._children[name].process.pid

    def output(self, name: str) -> str:
        """All that the process has written, if there is a `logs` folder."""
        if self._logs is None:
            return ""
        return (self._logs / f"{name}.log").read_text(encoding="utf-8", errors="replace")

    def ended(self) -> dict[str, int]:
        """The exit status of each process that ended by itself and will not be started again."""
        with self._lock:
            return {
                name: child.process.returncode
                for name, child in self._children.items()
                if not child.stopped and child.process.poll() is not None and not _returns(child)
            }

    def stop(self, name: str, how: int = signal.SIGTERM) -> int:
        """End one process for good, by force if it lingers, and return its exit status."""
        process = self._signal(name, how)
        with suppress(subprocess.TimeoutExpired):
            return process.wait(_GRACE)
        process.kill()
        return process.wait()

    def close(self) -> None:
        """End every process, the last started first."""
        self._closing.set()
        self._keeper.join()
        names = list(reversed(self._children))
        try:
            for name in names:
                self.stop(name)
        finally:
            for name in names:  # those that an interrupted stop left running
                self._signal(name, signal.SIGTERM)
            self._starter.shutdown()

    def _signal(self, name: str, how: int) -> "subprocess.Popen[bytes]":
        with self._lock:
            child = self._children[name]
            if not child.stopped:
                child.stopped = True
                child.process.send_signal(how)
                child.process.send_signal(signal.SIGCONT)
            return child.process

    def _spawn(self, name: str, command: Sequence[str]) -> "subprocess.Popen[bytes]":
        parent = os.getpid()
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None

        def follow_parent() -> None:
            os.setpgid(0, 0)
            # The parent's handlers would swallow a signal that came before the program starts.
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            if prctl is not None:
                prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
            if os.getppid() != parent:
                os._exit(1)

        with ExitStack() as files:
            log = None
            if self._logs is not None:
                self._logs.mkdir(parents=True, exist_ok=True)
                log = files.enter_context((self._logs / f"{name}.log").open("ab"))
            return self._starter.submit(
                lambda: subprocess.Popen(
                    command,
                    env=child_environment(),
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    preexec_fn=follow_parent,
                )
            ).result()

    def _keep(self) -> None:
        while not self._closing.wait(0.1):
            with self._lock:
                for name, child in self._children.items():
                    if child.process.poll() is not None and _returns(child):
                        self._revive(name, child)

    def _revive(self, name: str, child: _Child) -> None:
        """Restart a dead child, after a pause that doubles each time it dies soon again."""
        now = time.monotonic()
        if child.due is None:
            if now - child.started > _PAUSES[1]:
                child.pause = _PAUSES[0]
            child.due = now + child.pause
            child.pause = min(2 * child.pause, _PAUSES[1])
            if self._logs is None:
                status = child.process.returncode
                print(f"{name} ended with status {status}; starting it again", file=sys.stderr)
        elif now >= child.due:
            child.started = now
            child.due = None
            with suppress(OSError):  # out of memory or processes, say: tried again after a pause
                child.process = self._spawn(name, child.command)


def _returns(child: _Child) -> bool:
    return child.respawn and not child.stopped and child.process.returncode != BAD_INPUT
