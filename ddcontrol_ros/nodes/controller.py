"""The `controller` node: a command for each state that is due, and all else straight after one."""

import gc
import json
import sys
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

from std_msgs.msg import String, UInt8MultiArray
from std_srvs.srv import SetBool, Trigger

from ddcontrol_ros.arrays import Array
from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.action.link import ActionLink
from ddcontrol_ros.nodes.base.lifecycle import Lifecycle
from ddcontrol_ros.nodes.base.runtime_node import RuntimeNode, answer, parcel
from ddcontrol_ros.nodes.process import priority
from ddcontrol_ros.nodes.process.design_worker import DesignWorker
from ddcontrol_ros.nodes.process.lifetime import run_node
from ddcontrol_ros.nodes.process.output import unblocked_output
from ddcontrol_ros.nodes.process.ownership import CLAIM_PERIOD
from ddcontrol_ros.nodes.robot.output_stage import OutputStage
from ddcontrol_ros.nodes.robot.references import ReferenceTopics
from ddcontrol_ros.nodes.robot.sensors import SensorTopics
from ddcontrol_ros.nodes.robot.telemetry import TelemetryTopic
from ddcontrol_ros.nodes.robot.topics import unheard
from ddcontrol_ros.runtime import Controller, Level
from ddcontrol_ros.runtime.controller.backlog import Backlog, Reading
from ddcontrol_ros.runtime.protocol.timing import DISCOVERY_PATIENCE, Timer
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.settings.briefing import doubtful_safe_input, limits_in_force

_IDLE = 0.025  # s, the longest sleep: an eighth of the watchdog's default timeout
_PERIODS = {"graph": 0.05, "report": 1.0, "status": 0.2, "claim": CLAIM_PERIOD}  # s between chores
_MOST_DESIGNS = 16  # designs that wait to be checked, as many as their subscription keeps
_SETTLING = 3.0  # s for discovery, before a missing publisher or subscriber is reported
# A busy computer may hold the loop up for less than this many seconds. After more, a person may
# have taken the robot for stopped, so it must not start again by itself.
_LONG_OUTAGE = 1.0
_RESTING = ("waiting", "fallen", "disabled")
# The share of a sample time for the safety filter, so that the command still leaves in time.
_FILTER_SHARE = 0.4
_CHORE_PARTS = 10  # chores take one part in this many of a sample time, so no state waits long


class ControllerNode(RuntimeNode, Lifecycle):
    """Runs a `Controller`.

    Chores (checking a design, status, diagnostics, the graph) have no ROS timers, which would fire
    just as a state arrives. They are done after a command, when the next state is furthest away,
    or on an alarm if no command comes.

    Args:
        stderr: The descriptor on which the watchdog prints. Default: ours.
    """

    runs_fast = True

    def __init__(self, stderr: int | None = None) -> None:
        super().__init__("controller")
        settings = self.settings
        self._stderr = stderr
        self._output = None if settings.passive else OutputStage(self, stderr)
        deadline = None if self.time.simulated else _FILTER_SHARE * settings.sample_time
        # In simulated time, nothing is gained by checking designs elsewhere.
        self._worker = None if self.time.simulated else DesignWorker(settings)
        reader = self._worker.read if self._worker else None
        self._controller = Controller(settings, self.directory, deadline, True, reader)
        self._journal = self._controller.journal
        self._sensors = SensorTopics(self, self._on_reading)
        self._backlog = Backlog(settings.sample_time)
        self._designs: deque[Iterator[object]] = deque()  # each is checked in slices
        self._due = {chore: Timer(period) for chore, period in _PERIODS.items()}
        self._started = time.monotonic()
        self._revision = -1
        self._telemetry = TelemetryTopic(self, self._controller)
        self._action = ActionLink(self, self._controller, stderr)
        self._status: Any = None  # its publisher, once the node has joined the graph
        self._patience = min(_IDLE, settings.timeout / 2, (settings.watchdog_timeout or 1) / 4)

    def open(self) -> None:
        constants = self._output.safe_constants if self._output else []
        self._journal.say(limits_in_force(self.settings, constants))
        self._journal.complain("safe_input", doubtful_safe_input(self.settings))
        self.log(self._journal)
        self._join()

    def suspend(self) -> None:
        """Leave the robot with `safe_input` before Ctrl-Z stops the process."""
        if self._output and self._status:
            self._latch("the controller was suspended by Ctrl-Z")
            self._action.flush()
            self._output.flush()

    def close(self) -> None:
        """Send `safe_input` first, and only then call the core, which may be why we are ending."""
        if self._output:
            self._output.close(self._controller.safe_input)
        if self._status:
            self._controller.enable(False)
            self._publish_status()
        self._action.close()
        if self._worker:
            self._worker.close()

    def retune(self, settings: Settings) -> None:
        controller = self._controller
        if not (settings.passive or self._output):
            self._output = OutputStage(self, self._stderr)
            controller.await_output(True)
            controller.journal.say(limits_in_force(settings, self._output.safe_constants))
        drove = not controller.listening
        controller.update(settings)
        self._journal.complain("safe_input", doubtful_safe_input(settings))
        if drove and controller.listening:
            self._sensors.hear(inputs=True)  # only now, so that none of our commands is heard
            self._sensors.listeners.search()

    def set_active(self, on: bool) -> None:
        self._recover()
        self._controller.set_active(on)
        self._send_safe(None if on else self._controller.stop())
        self._publish_status()

    def _join(self) -> None:
        """Offer the topics and services, once this is known to be the robot's only controller."""
        if self._output and not (self.settings.passive or self._output.try_to_open()):
            self.alarm(self._patience, self._join)
            return
        self._samples = self.create_publisher(UInt8MultiArray, "samples", qos.STREAM)
        self._status = self.create_publisher(String, "status", qos.LATCHED)
        self._references = ReferenceTopics(self, self._controller)
        self.create_subscription(String, "design", self._on_design, qos.LATCHED_STREAM)
        self.create_subscription(String, "advice", self._on_advice, qos.LATCHED)
        if topic := self._controller.topic:
            self.create_subscription(String, topic, self._on_description, qos.LATCHED)
        if self.settings.managed:
            self.offer_lifecycle()
        self.create_service(SetBool, "enable", self._on_enable)
        self.create_service(SetBool, "freeze", self._on_freeze)
        self.create_service(Trigger, "rollback", self._on_rollback)
        self._action.open()
        # A full garbage collection over everything imported so far would miss several samples.
        gc.collect()
        gc.freeze()
        if level := self.settings.realtime_priority:
            self._journal.complain("priority", priority.take_precedence(level))
        if self._output:
            self._output.beat(None)
            self._output.outage()  # no command has been sent, so none was missed
        self._on_idle()

    def _on_reading(self, topic: str, reading: Reading) -> None:
        output = self._output
        arrival = self.lean.arrival
        now = self.time.now(ago=max(0, time.time_ns() - arrival) * 1e-9)
        self._recover()
        listening = self._controller.listening
        admitted = reading if listening else self._backlog.admit(topic, reading, self.lean.behind)
        if admitted is None:
            return
        u = self._controller.sense(topic, *admitted, now, self.time.paused)
        if listening and u is None:
            self.time.beat()
            if output:  # the watchdog must not stand in for us against a successor
                output.beat(self._controller.safe_input)
        if listening and not self._controller.listening:
            self._sensors.hear(inputs=False)
        if u is None or output is None or self._recover():
            return
        sent = time.time_ns()
        output.send(u, not self._controller.driving)
        self.time.beat()
        late = self._backlog.answered(arrival * 1e-9, sent * 1e-9, not self.time.simulated)
        self._controller.settle(late=late)
        self._telemetry.show(u)
        if self.lean.behind or (not self.time.simulated and self._backlog.overran(time.time())):
            output.beat(self._controller.safe_input)
        else:
            self._do_chores()

    def _on_idle(self) -> None:
        self._recover()
        if self.time.overdue():
            self._send_safe(self._controller.tick(self.time.now()))
        if self._output and self._controller.listening:
            self._hand_over(self._output)
        self._do_chores()

    def _hand_over(self, output: OutputStage) -> None:
        """Open the way to the robot for a takeover, or leave it once nothing is left to send."""
        if not self.settings.passive:
            self._controller.await_output(not (output.try_to_open() and output.guarded()))
        elif self._controller.safe_input is None:
            self._output = None
            output.leave()

    def _recover(self) -> bool:
        """If the watchdog has stood in for this loop, end the episode and return true."""
        seconds = self._output.outage() if self._output else 0.0
        if not seconds or (self._controller.listening and self._controller.safe_input is None):
            return False
        if seconds < _LONG_OUTAGE:
            self._journal.say("The loop stood still, and the watchdog sent safe_input.", Level.WARN)
            self._send_safe(self._controller.stop())
        else:
            self._latch(f"the controller stood still for {seconds:.1f} s")
        return True

    def _latch(self, cause: str) -> None:
        """Switch off with a warning, which `enable` withdraws. An earlier cause stays the cause."""
        if self._controller.mode != "disabled" and self._controller.enable(False)[0]:
            self._journal.complain("latch", f"{cause}, and stays off until `ddcontrol enable`")
        self._send_safe(self._controller.stop())
        self._publish_status()

    def _send_safe(self, u: Array | None) -> None:
        if self._output:
            self._output.send(u, safe=True)
            self._telemetry.show(u)
            self._output.beat(self._controller.safe_input)

    def _do_chores(self) -> None:
        """Unless a state is due, do one chore, and more while a tenth of a sample time lasts."""
        end = time.monotonic() + min(_IDLE, self.settings.sample_time / _CHORE_PARTS)
        self.alarm(self._patience, self._on_idle)
        if self._output:
            self._output.beat(self._controller.safe_input)
        if not (self.time.simulated or self._backlog.has_slack(time.time())):
            return
        while self._do_a_chore() and time.monotonic() < end:
            pass

    def _do_a_chore(self) -> bool:
        """Do the most urgent chore, and return whether there was one."""
        timers = self._due
        now = time.monotonic()
        if timers["graph"].due(now):
            self._look_around()
        elif timers["report"].due(now):
            self._report()
        elif self._output and timers["claim"].due(now):
            self._output.announce()
        elif batch := self._batch(now):
            self._samples.publish(parcel(batch))
        elif self._action.step():
            pass
        elif self._designs and not (self._worker and self._worker.waiting()):
            self._take_a_slice()
        elif self._controller.revision != self._revision or timers["status"].due(now):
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
            self._sensors.reset()

    def _look_around(self) -> None:
        """Subscribe to what has appeared in the graph, and warn of what is amiss there."""
        errors, warnings = self._output.problems() if self._output else ([], [])
        # No state is taken, and so no command sent, before the watchdog could stop the robot.
        waits = self._output and not self._sensors.listeners.complete and not self._output.guarded()
        if not waits:
            self._subscribe()
        for listeners in (self._sensors.listeners, self._references.listeners):
            errors += listeners.errors
            warnings += listeners.warnings
        complete = self._sensors.listeners.complete
        self._due["graph"].period = 1.0 if complete else _PERIODS["graph"]
        warnings += unheard(self, "design")
        self._controller.await_learner(time.monotonic() - self._started < DISCOVERY_PATIENCE)
        if self.time.stuck:
            warnings.append("use_sim_time is set, but /clock stands still while states come")
        if time.monotonic() - self._started < _SETTLING:
            warnings = []
        self.set_warnings(self._journal, "wiring", errors, Level.ERROR)
        self.set_warnings(self._journal, "graph", warnings, Level.WARN)

    def _subscribe(self) -> None:
        """Look for the topics' types. Loading one can take longer than the watchdog waits.

        That is no outage while the states are still unheard, since nothing drives the robot.
        """
        idle = None if self._sensors.listeners.complete else self._output
        if idle:
            idle.beat(None)
        self._sensors.listeners.search()
        self._references.search()
        if idle:
            idle.beat(self._controller.safe_input)
            idle.outage()

    def _report(self) -> None:
        self._sensors.review(self._journal)
        self._references.review()
        self._journal.complain("worker", self._worker.problem() if self._worker else None)
        more = {"overtaken": self._backlog.overtaken, "directory": self.directory}
        self.report(self._controller.health(), **more)

    def _on_design(self, message: String) -> None:
        self._queue_design(message.data)

    def _queue_design(self, text: str) -> None:
        while len(self._designs) >= _MOST_DESIGNS:
            if self._worker:
                self._worker.give_up()
            self._take_a_slice()
        self._designs.append(self._controller.offering(text))

    def _on_description(self, message: String) -> None:
        """Read the URDF, which can take longer than the watchdog waits. No law drives before."""
        self._controller.describe(message.data)
        if self._output and not self._controller.driving:
            self._output.outage()

    def _on_advice(self, message: String) -> None:
        self._controller.advise(message.data, self._queue_design)

    def _on_enable(self, request: Any, response: Any) -> Any:
        self._recover()
        outcome = self._controller.enable(request.data)
        self._send_safe(None if request.data else self._controller.stop())
        return self._answer(response, outcome)

    def _on_freeze(self, request: Any, response: Any) -> Any:
        return self._answer(response, self._controller.freeze(request.data))

    def _on_rollback(self, _: Any, response: Any) -> Any:
        return self._answer(response, self._controller.rollback())

    def _answer(self, response: Any, outcome: tuple[bool, str]) -> Any:
        self._publish_status()
        return answer(response, outcome)


def main() -> None:
    """Run the node, with ordinary ROS arguments.

    Its log goes to the terminal and /rosout, but not to ROS's file, since a disk may block.
    """
    arguments = [*sys.argv, "--ros-args", "--disable-external-lib-logs"]
    with unblocked_output() as stderr:
        run_node(lambda: ControllerNode(stderr), arguments)


if __name__ == "__main__":
    main()
