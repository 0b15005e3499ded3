"""A single-threaded executor that keeps its wait set.

rclpy's own builds a wait set twice for every callback and wraps each in a task, which costs more
than all the rest of a control step. This one serves subscriptions, services, timers and guard
conditions of one node, in that order, and nothing else: no clients, actions or coroutines.
"""

import math
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from itertools import islice
from operator import itemgetter
from time import monotonic, time_ns
from typing import Any

from rclpy.clock import ClockType
from rclpy.exceptions import InvalidHandle
from rclpy.guard_condition import GuardCondition
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

_PROMPT = 1_000_000  # ns; others may have queued up behind a message that waited longer


class LeanExecutor:
    """Runs one node's callbacks until `stop`.

    A service callback may return a `concurrent.futures.Future` of its response, which is sent once
    that is done; meanwhile the node goes on.
    """

    def __init__(self, node: Node) -> None:
        self.arrival = 0
        """When the message now being handled reached us, in ns of system time."""
        self.behind = 0.0
        """How many seconds before the newest waiting message of its topic it was sent."""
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
            ("service", waiting.add_service, services, self._serve),
            ("timer", waiting.add_timer, timers, self._fire),
            ("guard_condition", waiting.add_guard_condition, guards, self._notify),
        ]
        handles = [(waiting.add_subscription, each.handle) for each in subscriptions]
        handles += [(add, entity.handle) for _, add, group, _ in kinds for entity in group]
        listening = _by_pointer(subscriptions)
        others = [(kind, _by_pointer(group), run) for kind, _, group, run in kinds if group]
        while not (self._changed or self._stopped):
            waiting.clear_entities()
            for add, handle in handles:
                add(handle)
            left = self._alarm_at - monotonic()
            waiting.wait(-1 if left == math.inf else max(0, int(left * 1e9)))
            woken = monotonic()  # an alarm that came due since must see what has arrived since
            if clocks:
                self._deliver(clocks)
            self._deliver([listening[each] for each in waiting.get_ready_entities("subscription")])
            for kind, table, run in others:
                for pointer in waiting.get_ready_entities(kind):
                    with suppress(InvalidHandle):  # destroyed by an earlier callback
                        run(table[pointer])
            if woken >= self._alarm_at:
                self._alarm_at = math.inf
                self._alarm()

    def _deliver(self, ready: list[Any]) -> None:
        """Hand over messages in their order of arrival, also if they have queued up meanwhile."""
        taken = [found for each in ready if (found := self._take(each))]
        if len(taken) > 1 or (taken and time_ns() - min(taken[0][:2]) > _PROMPT):
            for each in ready:
                taken += islice(iter(partial(self._take, each), None), each.qos_profile.depth)
            taken.sort(key=itemgetter(0))
        newest = {subscription: sent for _, sent, subscription, _ in taken}
        for arrival, sent, subscription, message in taken:
            self.arrival, self.behind = arrival, (newest[subscription] - sent) * 1e-9
            subscription.callback(message)

    def _take(self, subscription: Any) -> tuple[int, int, Any, Any] | None:
        """The next message, after the times at which it came and was sent, and its subscription."""
        try:
            with subscription.handle:
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        except InvalidHandle:
            return None
        except (RuntimeError, ValueError, SystemError) as error:
            self._unreadable(subscription.topic, error)
            return None
        if taken is None:
            return None
        message, info = taken
        arrival = info.get("received_timestamp") or time_ns()
        return arrival, info.get("source_timestamp") or arrival, subscription, message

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


def _by_pointer(entities: list[Any]) -> dict[int, Any]:
    return {entity.handle.pointer: entity for entity in entities}
