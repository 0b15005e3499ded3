"""A single-threaded executor that keeps its wait set.

rclpy's own builds a wait set twice for every callback and wraps each in a task, which costs more
than all the rest of a control step. This one serves subscriptions, services, timers and guard
conditions of one node, in that order, and nothing else: no clients, actions or coroutines.
"""

import math
from collections.abc import Callable
from concurrent.futures import Future
from time import monotonic
from typing import Any

from rclpy.clock import ClockType
from rclpy.exceptions import InvalidHandle
from rclpy.guard_condition import GuardCondition
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rosgraph_msgs.msg import Clock


class LeanExecutor:
    """Runs one node's callbacks until `stop`.

    A service callback may return a `concurrent.futures.Future` of its response, which is sent once
    that is done; meanwhile the node goes on.
    """

    def __init__(self, node: Node) -> None:
        self.arrival = 0
        """When the message now being handled reached us, in ns of system time; 0 if unknown."""
        self._alarm_at = math.inf
        self._alarm: Callable[[], None] = lambda: None
        self._node: Any = node
        self._guard: Any = GuardCondition(None, None, context=node.context)  # type: ignore[arg-type]
        self._stopped = False
        self._changed = True
        self._node.executor = self  # type: ignore[assignment]

    def add_node(self, node: Node) -> bool:
        """Called by rclpy when the node is given its executor."""
        return node is self._node

    def wake(self) -> None:
        """Called by rclpy when the node gains or loses an entity."""
        self._changed = True
        self._guard.trigger()

    def stop(self) -> None:
        """Make `spin` return. Any thread may call this."""
        self._stopped = True
        self.wake()

    def alarm(self, at: float, callback: Callable[[], None]) -> None:
        """Call once at a monotonic time, in place of any earlier alarm. Unlike a timer's reset,
        this wakes nobody, so a watchdog can be put off after every message."""
        self._alarm_at, self._alarm = at, callback

    def spin(self) -> None:
        """Wait for work and do it."""
        while not self._stopped and self._node.context.ok():
            self._changed = False
            self._spin_until_changed()

    def _spin_until_changed(self) -> None:
        node = self._node
        subscriptions, services = list(node.subscriptions), list(node.services)
        timers, guards = list(node.timers), [*node.guards, self._guard]
        # A simulator's /clock ticks far more often than anything needs the time. Unless a timer
        # runs on it, it is read when something else wakes us.
        clocks = [each for each in subscriptions if each.msg_type is Clock]
        if any(timer.clock.clock_type == ClockType.ROS_TIME for timer in timers):
            clocks = []
        subscriptions = [each for each in subscriptions if each not in clocks]
        sizes = len(subscriptions), len(guards), len(timers), 0, len(services), 0
        waiting: Any = rclpy_implementation.WaitSet(*sizes, node.context.handle)
        kinds = [
            ("subscription", waiting.add_subscription, subscriptions, self._take),
            ("service", waiting.add_service, services, self._serve),
            ("timer", waiting.add_timer, timers, self._fire),
            ("guard_condition", waiting.add_guard_condition, guards, self._notify),
        ]
        handles = [(add, entity.handle) for _, add, group, _ in kinds for entity in group]
        tables = [
            (kind, {entity.handle.pointer: entity for entity in group}, run)
            for kind, _, group, run in kinds
            if group
        ]
        while not (self._changed or self._stopped):
            waiting.clear_entities()
            for add, handle in handles:
                add(handle)
            left = self._alarm_at - monotonic()
            waiting.wait(-1 if left == math.inf else max(0, int(left * 1e9)))
            for clock in clocks:
                self._take(clock)
            for kind, table, run in tables:
                for pointer in waiting.get_ready_entities(kind):
                    try:  # noqa: SIM105 (this is the hot loop)
                        run(table[pointer])
                    except InvalidHandle:  # destroyed by an earlier callback
                        pass
            if monotonic() >= self._alarm_at:
                self._alarm_at = math.inf
                self._alarm()

    def _take(self, subscription: Any) -> None:
        try:
            with subscription.handle:
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        except (RuntimeError, ValueError, SystemError) as error:
            self._unreadable(subscription.topic, error)
            return
        if taken is not None:
            self.arrival = taken[1].get("received_timestamp") or 0
            subscription.callback(taken[0])

    def _serve(self, service: Any) -> None:
        try:
            with service.handle:
                request, header = service.handle.service_take_request(service.srv_type.Request)
        except (RuntimeError, ValueError, SystemError) as error:
            self._unreadable(service.srv_name, error)
            return
        if header is None:
            return
        response = service.callback(request, service.srv_type.Response())
        if isinstance(response, Future):
            response.add_done_callback(lambda done: service.send_response(done.result(), header))
        else:
            service.send_response(response, header)

    def _fire(self, timer: Any) -> None:
        with timer.handle:
            if not timer.handle.is_timer_ready():
                return
            timer.handle.call_timer()
        timer.callback()

    def _notify(self, guard: Any) -> None:
        if guard.callback is not None:
            guard.callback()

    def _unreadable(self, name: str, error: Exception) -> None:
        """Somebody else's message, whose bytes do not fit its type, must not end this node."""
        text = f"dropped a message on {name} that cannot be read: {error}"
        self._node.get_logger().warning(text, throttle_duration_sec=5.0)
