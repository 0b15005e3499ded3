"""The life of a node's process: start, spin, and a last command to the robot however it ends."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes.base.executor import NodeExecutor, executor_for
from ddcontrol_ros.nodes.process.processes import BAD_INPUT, stop_signals


def run_node(build: Callable[[], Node], args: Sequence[str] | None = None) -> None:
    """Build a node and spin it until a signal comes or a callback raises `SystemExit`.

    The node may have these, each of which is called while it can publish (rclpy's own signal
    handlers would have shut the context down first):

    - ``open()``, once it has its executor.
    - ``suspend()``, on Ctrl-Z, before the process stops.
    - ``close()``, at the end.

    Args:
        build: Makes the node.
        args: The command line for ROS. Default: that of the process.

    Raises:
        SystemExit: With status 2, after printing the message of an `InputError`.
    """
    signals = _Signals()
    node: Any = None
    try:
        _init(args)
        node = build()
        executor = executor_for(node)
        signals.follow(node, executor)
        getattr(node, "open", lambda: None)()
        executor.spin()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(BAD_INPUT) from None
    finally:
        if node is not None and rclpy.ok():
            getattr(node, "close", lambda: None)()
            node.destroy_node()
        rclpy.try_shutdown()


def _init(args: Sequence[str] | None) -> None:
    try:
        rclpy.init(
            args=None if args is None else list(args),
            signal_handler_options=SignalHandlerOptions.NO,
        )
    except RuntimeError as error:
        raise InputError(f"ROS could not start with these arguments: {error}") from None


class _Signals:
    """Takes signals through a pipe, which gets them even while no Python code is running."""

    def __init__(self) -> None:
        self._readable, writable = os.pipe()
        self._suspending = False
        os.set_blocking(writable, False)
        signal.set_wakeup_fd(writable, warn_on_full_buffer=False)
        for number in stop_signals():
            signal.signal(number, lambda *_: None)

    def follow(self, node: Any, executor: NodeExecutor) -> None:
        """Act on the signals that have come, and on all further ones."""
        guard = None
        if hasattr(node, "suspend"):
            guard = node.create_guard_condition(lambda: self._suspend(node))
            for number in (signal.SIGTSTP, signal.SIGCONT):
                signal.signal(number, lambda *_: None)
        arguments = (executor, guard)
        threading.Thread(target=self._listen, args=arguments, name="signals", daemon=True).start()

    def _listen(self, executor: NodeExecutor, guard: Any) -> None:
        while (number := os.read(self._readable, 1)[0]) in (signal.SIGTSTP, signal.SIGCONT):
            self._suspending = number == signal.SIGTSTP
            if self._suspending:
                guard.trigger()
        self._suspending = False
        executor.stop()

    def _suspend(self, node: Any) -> None:
        node.suspend()
        if self._suspending:  # unless the job has been continued meanwhile
            os.kill(os.getpid(), signal.SIGSTOP)
