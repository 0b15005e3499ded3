"""The life of a node's process: start, spin, and a last word to the robot however it ends."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes.executor import LeanExecutor
from ddcontrol_ros.nodes.processes import BAD_INPUT, stop_signals


def run_node(build: Callable[[], Node], args: Sequence[str] | None = None) -> None:
    """Build a node and spin it until a signal comes or a callback raises `SystemExit`.

    The node's `open()`, if it has one, is called once it has its executor, and `close()` at the end
    while it can still publish; rclpy's own signal handlers would have shut the context down first.
    `InputError` ends the process with its message and status 2.
    """
    signals = _signal_pipe()
    node = None
    try:
        _init(args)
        node = build()
        executor = LeanExecutor(node)

        def stop_on_signal() -> None:
            os.read(signals, 1)
            executor.stop()

        threading.Thread(target=stop_on_signal, name="signals", daemon=True).start()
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


def _signal_pipe() -> int:
    """A pipe that gets a byte for each stop signal, even while no Python code is running."""
    readable, writable = os.pipe()
    os.set_blocking(writable, False)
    signal.set_wakeup_fd(writable, warn_on_full_buffer=False)
    for number in stop_signals():
        signal.signal(number, lambda *_: None)
    return readable
