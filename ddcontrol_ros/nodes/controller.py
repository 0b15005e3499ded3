"""The `controller` node: a command for each state that is due, and all else straight after one."""

import gc
import json
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

from std_msgs.msg import Float64MultiArray, String, UInt8MultiArray
from std_srvs.srv import SetBool, Trigger

from ddcontrol_ros.arrays import Array
from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes import priority, qos
from ddcontrol_ros.nodes.lifetime import run_node
from ddcontrol_ros.nodes.runtime_node import RuntimeNode, answer, parcel
from ddcontrol_ros.nodes.topics import Commands, Listeners, unheard
from ddcontrol_ros.runtime import Controller, Level
from ddcontrol_ros.runtime.protocol.timing import Timer
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.signals import MessageReader, by_topic, stamp_of

_IDLE = 0.025  # the longest sleep, in seconds
_STATUS_PERIOD = 0.2
_MOST_DESIGNS = 16  # that wait to be checked
_STALE = 5  # sample times by which a state may be older than the newest, and still be answered
_SETTLING = 3.0  # seconds that discovery gets before anybody is missed
_RESTING = ("waiting", "fallen", "disabled")


class ControllerNode(RuntimeNode):
    """Runs a `Controller`.

    Chores (checking a design, status, diagnostics, the graph) have no timers, which would fire just
    as a state arrives. They are done after a command, when the next state is furthest away, or on
    an alarm if no command comes.
    """

    def __init__(self) -> None:
        super().__init__("controller")
        settings = self.settings
        deadline = None if self.time.simulated else 0.4 * settings.sample_time
        self._controller = Controller(settings, self.directory, deadline, write_aside=True)
        self._journal = self._controller.journal
        heard = settings.states + (settings.inputs if settings.passive else ())
        self._readers = {topic: MessageReader(own) for topic, own in by_topic(heard).items()}
        self._usable = dict.fromkeys(self._readers, True)  # since the last diagnostics
        self._listeners = Listeners(self, self._readers, self._on_message)
        self._commands = None if settings.passive else Commands(self, settings)
        self._designs: deque[Iterator[object]] = deque()  # each is checked in slices
        self._sent = 0  # when the last command left, in ns of system time
        self._stale = _STALE * settings.sample_time
        self._passed_over: dict[str, tuple[Array, float | None]] = {}
        self._overtaken = 0
        self._started = time.monotonic()
        self._patience = min(_IDLE, settings.timeout / 2)
        self._leisure = min(_IDLE, settings.sample_time / 10)
        self._revision = -1
        self._status_timer, self._report_timer = Timer(_STATUS_PERIOD), Timer(1.0)
        self._graph_timer = Timer(0.05)

        self._samples = self.create_publisher(UInt8MultiArray, "samples", qos.STREAM)
        self._status = self.create_publisher(String, "status", qos.LATCHED)
        self.create_subscription(String, "design", self._on_design, qos.LATCHED_STREAM)
        self.create_subscription(String, "advice", self._on_advice, qos.LATCHED)
        self.create_subscription(Float64MultiArray, "setpoint", self._on_setpoint, qos.STREAM)
        self.create_service(SetBool, "enable", self._on_enable)
        self.create_service(SetBool, "freeze", self._on_freeze)
        self.create_service(Trigger, "rollback", self._on_rollback)

    def open(self) -> None:
        # A full collection over everything imported so far would miss several samples.
        gc.collect()
        gc.freeze()
        if level := self.settings.realtime_priority:
            self._journal.complain("priority", priority.take_precedence(level))
        self._on_idle()

    def close(self) -> None:
        """Send `safe_input`, without asking the core, which may be why we are ending."""
        if self._commands:
            self._commands.send(self.settings.vector("safe_input"))
            self._commands.flush()
        self._controller.enable(False)
        self._publish_status()

    def retune(self, settings: Settings) -> None:
        self._controller.update(settings)

    def _on_message(self, topic: str, message: Any) -> None:
        lean, values, stamp = self.lean, self._readers[topic].read(message), stamp_of(message)
        self._usable[topic] |= values is not None
        waited = max(0, time.time_ns() - lean.arrival) * 1e-9
        if self._commands and lean.behind > self._stale and values is not None:
            # After a stall, working through old states would feed the robot old commands.
            self._overtaken += 1
            self._passed_over[topic] = values, stamp
            return
        if values is not None:
            self._passed_over.pop(topic, None)
        elif not lean.behind:
            values, stamp = self._passed_over.pop(topic, (values, stamp))
        u = self._controller.sense(topic, values, stamp, self.time.now(ago=waited))
        if u is not None:
            previous, self._sent = self._sent, time.time_ns()
            self._send(u)
            self.time.beat()
            slow = not self.time.simulated and waited > self.settings.sample_time
            self._controller.settle(late=slow or lean.arrival < previous)
            if not lean.behind:
                self._do_chores()
        elif self._commands is None:
            self.time.beat()

    def _on_idle(self) -> None:
        if self.time.overdue():
            self._send(self._controller.tick(self.time.now()))
        self._do_chores()

    def _do_chores(self) -> None:
        """Do one chore, and more while a tenth of a sample time lasts."""
        began = time.monotonic()
        self.alarm(self._patience, self._on_idle)
        while self._do_a_chore() and time.monotonic() - began < self._leisure:
            pass

    def _do_a_chore(self) -> bool:
        """Do the most urgent chore, and return whether there was one."""
        controller, now = self._controller, time.monotonic()
        if self._graph_timer.due(now):
            self._look_around()
        elif self._report_timer.due(now):
            self._report()
        elif batch := self._batch(now):
            self._samples.publish(parcel(batch))
        elif self._designs:
            self._take_a_slice()
        elif controller.revision != self._revision or self._status_timer.due(now):
            self._publish_status()
        else:
            return False
        return True

    def _take_a_slice(self) -> None:
        try:
            next(self._designs[0])
        except StopIteration:
            self._designs.popleft()

    def _batch(self, now: float) -> bytes | None:
        if now - self._started < _SETTLING and not self._samples.get_subscription_count():
            return None  # the first samples wait for a collector that is still starting
        return self._controller.batch(self.time.now())

    def _publish_status(self) -> None:
        self._revision = self._controller.revision
        self._status.publish(String(data=json.dumps(self._controller.status())))
        self.log(self._journal)
        if self._controller.mode in _RESTING:
            for reader in self._readers.values():
                reader.reset()

    def _look_around(self) -> None:
        self._listeners.search()
        self._graph_timer.period = 1.0 if self._listeners.complete else 0.05
        settled = time.monotonic() - self._started > _SETTLING
        errors, warnings = self._commands.problems() if self._commands else ([], [])
        errors += self._listeners.errors
        warnings += self._listeners.warnings + unheard(self, "setpoint", "design")
        if self.time.stuck:
            warnings.append("use_sim_time is set, but /clock stands still while states come")
        self._journal.complain("wiring", "; ".join(errors) or None, Level.ERROR)
        self._journal.complain("graph", "; ".join(warnings) if warnings and settled else None)

    def _report(self) -> None:
        for topic, reader in self._readers.items():
            if self._usable[topic]:
                reader.problem = ""  # skipping some messages is normal on a shared topic
            problem = f"no usable message: {reader.problem}" if reader.problem else None
            self._journal.complain(f"reading {topic}", problem)
            self._usable[topic] = False
        self.report(self._controller.health(), overtaken=self._overtaken, directory=self.directory)

    def _send(self, u: Array | None) -> None:
        if u is not None and self._commands:
            self._commands.send(u)

    def _on_design(self, message: String) -> None:
        while len(self._designs) >= _MOST_DESIGNS:
            self._take_a_slice()
        self._designs.append(self._controller.offering(message.data))

    def _on_advice(self, message: String) -> None:
        self._controller.advise(message.data)

    def _on_setpoint(self, message: Float64MultiArray) -> None:
        try:
            self._controller.set_setpoint(message.data.tolist())
            self._journal.complain("setpoint topic", None)
        except InputError as error:
            self._journal.complain("setpoint topic", f"ignored a setpoint: {error}")

    def _on_enable(self, request: Any, response: Any) -> Any:
        outcome = self._controller.enable(request.data)
        if not request.data:
            self._send(self._controller.stop())
        return self._answer(response, outcome)

    def _on_freeze(self, request: Any, response: Any) -> Any:
        return self._answer(response, self._controller.freeze(request.data))

    def _on_rollback(self, _: Any, response: Any) -> Any:
        return self._answer(response, self._controller.rollback())

    def _answer(self, response: Any, outcome: tuple[bool, str]) -> Any:
        self._publish_status()
        return answer(response, outcome)


def main() -> None:
    """Run the node, with ordinary ROS arguments."""
    run_node(ControllerNode)


if __name__ == "__main__":
    main()
