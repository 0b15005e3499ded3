"""The watchdog's own process, which the controller starts by this file's path.

It imports nothing of this package, so it starts quickly and shares no fault with the controller.
Its standard input gives one line of JSON with its orders, and ends when the controller does. The
rest is in a `SharedPage`.
"""

from __future__ import annotations

import importlib
import json
import mmap
import os
import select
import signal
import struct
import sys
import threading
import time
from contextlib import suppress
from typing import Any

_POLL = 0.025  # s between looks at the heartbeat; with the default timeout, 0.3 s leaves 3 spare
_REPEAT = 0.1  # s between repeats of safe_input, for subscribers that may lose one
_LAST_REPEATS = 3  # sent after the controller's end
DISCOVERY = 8.0  # s for a watchdog to find the robot: two rounds of Fast DDS's announcements

# The place of each number in the memory that the controller shares with its watchdog.
_BEATS = 0
_SLOT = 1
_READY = 2
_TRIPS = 3
_SILENCE = 4
_SUBSCRIBERS = 5
_NUMBERS = 8 * 6  # bytes
_NOTHING = 0  # the slot that means "send nothing"


def write_stamp(message: bytearray, field: str, now: int) -> None:
    """Put a time in ns into a message that was serialised on this machine.

    Its first field follows the four bytes that name the encoding. That ``field`` is a ``header``,
    or a ``timestamp`` in microseconds.
    """
    if field == "header":
        struct.pack_into("=iI", message, 4, *divmod(now, 10**9))
    else:
        struct.pack_into("=Q", message, 4, now // 1000)


class SharedPage:
    """The memory that a controller shares with its watchdog. Neither ever waits for the other.

    It holds the serialised safe command twice. The controller fills the slot that is not in use
    and then switches, so being killed midway leaves a whole command.

    Args:
        descriptor: Of a file of `size_for` bytes.
    """

    def __init__(self, descriptor: int) -> None:
        self._memory = mmap.mmap(descriptor, 0)
        self._numbers = memoryview(self._memory)[:_NUMBERS].cast("q")
        self._length = (len(self._memory) - _NUMBERS) // 2

    @staticmethod
    def size_for(command_bytes: int) -> int:
        """Return the bytes of a page for commands of that length."""
        return _NUMBERS + 2 * command_bytes

    def beat(self) -> None:
        """Show that the controller's loop turns."""
        self._numbers[_BEATS] += 1

    @property
    def beats(self) -> int:
        return self._numbers[_BEATS]

    @property
    def command(self) -> bytes | None:
        """The messages of all command topics, one after another, or None to send nothing."""
        slot = self._numbers[_SLOT]
        return None if slot == _NOTHING else self._memory[self._span(slot)]

    @command.setter
    def command(self, data: bytes | None) -> None:
        slot = _NOTHING
        if data is not None:
            slot = 2 if self._numbers[_SLOT] == 1 else 1
            self._memory[self._span(slot)] = data
        self._numbers[_SLOT] = slot

    @property
    def ready(self) -> bool:
        """Whether a watchdog is watching."""
        return bool(self._numbers[_READY])

    @ready.setter
    def ready(self, ready: bool) -> None:
        self._numbers[_READY] = ready

    @property
    def subscribers(self) -> int:
        """How many subscriptions to the command topics the watchdog has found."""
        return self._numbers[_SUBSCRIBERS]

    @subscribers.setter
    def subscribers(self, count: int) -> None:
        self._numbers[_SUBSCRIBERS] = count

    def trip(self, silence: float) -> None:
        """Note that the watchdog acts, after so many seconds without a heartbeat."""
        self._numbers[_SILENCE] = round(1000 * silence)
        self._numbers[_TRIPS] += 1

    @property
    def trips(self) -> int:
        """How often the watchdog has acted."""
        return self._numbers[_TRIPS]

    @property
    def silence(self) -> float:
        """The seconds without a heartbeat when it last did."""
        return self._numbers[_SILENCE] / 1000

    def _span(self, slot: int) -> slice:
        start = _NUMBERS + (slot - 1) * self._length
        return slice(start, start + self._length)


class _Publishers:
    """A node with the controller's command topics."""

    def __init__(self, orders: dict[str, Any]) -> None:
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions

        rclpy.init(args=orders["ros_arguments"], signal_handler_options=SignalHandlerOptions.NO)
        self._node: Any = rclpy.create_node(
            orders["name"],
            namespace=orders["namespace"],
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._ports = [
            (self._publisher(port["type"], port["topic"]), port["bytes"], port["stamp"])
            for port in orders["ports"]
        ]
        self._claims = [self._publisher("std_msgs/msg/String", t) for t in orders["claim_topics"]]
        self._claim = self._claims[0].msg_type(data=orders["claim"])

    @property
    def subscribers(self) -> int:
        return sum(publisher.get_subscription_count() for publisher, *_ in self._ports)

    def send(self, command: bytes) -> None:
        if any(stamp for *_, stamp in self._ports):
            self._executor.spin_once(timeout_sec=0)  # reads /clock, if time is simulated
        for publisher, length, stamp in self._ports:
            message = bytearray(command[:length])
            command = command[length:]
            if stamp:
                write_stamp(message, stamp, self._node.get_clock().now().nanoseconds)
            publisher.publish(bytes(message))

    def claim(self) -> None:
        """Keep controllers on other machines off the robot while ours cannot."""
        for publisher in self._claims:
            publisher.publish(self._claim)

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        self._node.context.try_shutdown()

    def _publisher(self, kind: str, topic: str) -> Any:
        package, _, name = kind.split("/")
        message_class = getattr(importlib.import_module(f"{package}.msg"), name)
        return self._node.create_publisher(message_class, topic, 1)


def _controller_ended(within: float) -> bool:
    return bool(select.select([sys.stdin], [], [], within)[0])


def _say(text: str) -> None:
    """Print from a thread, since the terminal may be blocked."""
    line = f"[ERROR] [watchdog]: {text}\n".encode()

    def write() -> None:
        with suppress(OSError):
            os.write(2, line)

    threading.Thread(target=write, daemon=True).start()


def _watch(page: SharedPage, publishers: _Publishers, timeout: float) -> None:
    """Stand in for the controller whenever its heartbeat stops, until its process ends."""
    poll = min(_POLL, timeout / 4)
    beats = page.beats
    looked = time.monotonic()
    silence = 0.0
    due = timeout
    while not _controller_ended(poll):
        now = time.monotonic()
        # If this process was held up too, so was the whole machine, and one look proves little.
        silence += min(now - looked, timeout / 2)
        looked = now
        page.subscribers = publishers.subscribers
        if page.beats != beats:
            beats = page.beats
            silence = 0.0
            due = timeout
        elif silence >= due:
            command = page.command
            page.trip(silence)
            if command is not None:
                publishers.send(command)
                if due == timeout:
                    _say(f"the controller has stood still for {silence:.2f} s: sending safe_input")
            publishers.claim()
            due = silence + _REPEAT


def main() -> None:
    """Watch until the controller ends. Signals are ignored, since that end must be seen."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    line = sys.stdin.readline()
    if not line:
        return
    orders = json.loads(line)
    page = SharedPage(orders["page"])
    known = page.subscribers  # by the watchdog that this one replaces, if any
    discovered_by = time.monotonic() + DISCOVERY
    publishers = _Publishers(orders)
    if orders["priority"]:  # above a controller that spins at real-time priority
        with suppress(OSError, AttributeError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(orders["priority"]))
    page.ready = True
    _watch(page, publishers, orders["timeout"])
    if (command := page.command) is not None:
        while publishers.subscribers < known and time.monotonic() < discovered_by:
            publishers.send(command)
            time.sleep(_POLL)
        for repeat in range(_LAST_REPEATS):
            publishers.send(command)
            if not repeat:
                _say("the controller has died: sending safe_input")
            time.sleep(_REPEAT)
    publishers.close()


if __name__ == "__main__":
    main()
