"""The executors that run one node: a lean one, and rclpy's own where that does not fit.

rclpy's executor builds a wait set twice for every callback and wraps each in a task, which costs
more than all the rest of a control step. The lean one keeps its wait set, for which it calls
rclpy's private C module. Both hand over messages in their order of arrival, and tell their age.
"""

import math
import os
import traceback
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from itertools import islice
from operator import itemgetter
from time import monotonic, time_ns
from typing import Any, NamedTuple

from rclpy.clock import ClockType
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from ddcontrol_ros.nodes.arrival import ArrivalEstimator

_PROMPT = 1_000_000  # ns; others may have queued up behind a message that waited longer
_SLEPT = 200_000  # ns; a wait that finds work at once returns in a tenth of this
_MOST_AT_ONCE = 500  # messages gathered before any is handled: five full queues of states
_UNREADABLE = (RuntimeError, ValueError, SystemError)  # what rclpy raises for bytes that do not fit


class _Taken(NamedTuple):
    """A message that waits for its callback. Times are in ns of system time."""

    order: int
    arrival: int
    sent: int
    subscription: Any
    message: Any


class NodeExecutor:
    """Runs one node's callbacks, in one thread, until `stop`.

    A service callback may return a `concurrent.futures.Future` of its response, which is sent once
    that is done; meanwhile the node goes on. The node finds its executor as ``lean``.

    Attributes:
        arrival: When the message now being handled reached us, in ns of system time.
        sent: When it was sent, in ns of its sender's system time.
        behind: How many seconds before the newest waiting message of its topic it was sent.
    """

    def __init__(self, node: Node) -> None:
        self.arrival = 0
        self.sent = 0
        self.behind = 0.0
        self._node: Any = node
        self._alarm_at = math.inf
        self._alarm: Callable[[], None] = lambda: None
        self._stopped = False
        self._earliest = 0  # no message that is taken now can have arrived before this
        self._estimators: dict[Any, ArrivalEstimator] = defaultdict(ArrivalEstimator)
        self._warned: set[str] = set()
        self._node.lean = self  # type: ignore[attr-defined]

    def spin(self) -> None:
        """Wait for work and do it."""
        raise NotImplementedError

    def wake(self) -> None:
        """End the present wait. Any thread may call this."""
        raise NotImplementedError

    def stop(self) -> None:
        """Make `spin` return. Any thread may call this."""
        self._stopped = True
        self.wake()

    def alarm(self, at: float, callback: Callable[[], None]) -> None:
        """Call once at a monotonic time, in place of any earlier alarm.

        Unlike a timer's reset this wakes nobody, so it can be put off after every message.
        """
        self._alarm_at = at
        self._alarm = callback

    def _ring(self, now: float) -> None:
        if now >= self._alarm_at:
            self._alarm_at = math.inf
            self._alarm()

    def _dated(self, subscription: Any, message: Any, info: Any, asked: int) -> _Taken:
        """Date a message for which the middleware was asked at the time ``asked``."""
        received = info.get("received_timestamp") or asked
        sent = info.get("source_timestamp") or received
        if received < asked:
            return _Taken(received, received, sent, subscription, message)
        estimate = self._estimators[subscription].estimate(sent, received, self._earliest)
        return _Taken(estimate, max(estimate, self._earliest), sent, subscription, message)

    def _hand_over(self, taken: list[_Taken], call: Callable[[Any, Any], None]) -> None:
        # A reliable message that was sent again arrives after its successors, and still goes first.
        latest: dict[Any, int] = {}
        for place, each in enumerate(taken):
            if each.order < latest.get(each.subscription, each.order):
                taken[place] = each._replace(order=latest[each.subscription])
            else:
                latest[each.subscription] = each.order
        taken.sort(key=itemgetter(0))
        newest = {each.subscription: each.sent for each in taken}
        for _, self.arrival, self.sent, subscription, message in taken:
            self.behind = (newest[subscription] - self.sent) * 1e-9
            call(subscription, message)

    def _unreadable(self, name: str, error: Exception) -> None:
        """Somebody else's message, whose bytes do not fit its type, must not end this node."""
        if name not in self._warned:
            self._warned.add(name)
            self._node.get_logger().warning(f"dropping unreadable messages on {name}: {error}")


class LeanExecutor(NodeExecutor):
    """Serves subscriptions, services, timers and guard conditions, in that order.

    It has no clients, actions or coroutines.
    """

    def __init__(self, node: Node) -> None:
        from rclpy.guard_condition import GuardCondition

        super().__init__(node)
        self._guard: Any = GuardCondition(None, None, context=node.context)  # type: ignore[arg-type]
        self._changed = True
        self._node.executor = self

    @staticmethod
    def fits(node: Node) -> bool:
        """Whether this rclpy's private module has all that is called here, in the same form."""
        guard: Any = node.create_guard_condition(lambda: None)
        try:
            private = _private_module()
            waiting = private.WaitSet(0, 1, 0, 0, 0, 0, node.context.handle)
            waiting.clear_entities()
            waiting.add_guard_condition(guard.handle)
            guard.trigger()
            waiting.wait(0)
            woken = guard.handle.pointer in waiting.get_ready_entities("guard_condition")
            return woken and all(
                hasattr(getattr(private, kind), name)
                for kind, names in _PRIVATE_NAMES.items()
                for name in names
            )
        except (ImportError, AttributeError, TypeError, RuntimeError):
            return False
        finally:
            node.destroy_guard_condition(guard)

    def add_node(self, node: Node) -> bool:
        """Called by rclpy when the node is given its executor."""
        return node is self._node

    def wake(self) -> None:
        """Also called by rclpy when the node gains or loses an entity."""
        self._changed = True
        self._guard.trigger()

    def spin(self) -> None:
        while not self._stopped and self._node.context.ok():
            self._changed = False
            self._spin_until_changed()

    def _spin_until_changed(self) -> None:
        node = self._node
        services = list(node.services)
        timers = list(node.timers)
        guards = [*node.guards, self._guard]
        # A simulator's /clock ticks far more often than anything needs the time. Unless a timer
        # runs on it, it is read when something else wakes us.
        clocks = [each for each in node.subscriptions if each.msg_type is Clock]
        if any(timer.clock.clock_type == ClockType.ROS_TIME for timer in timers):
            clocks = []
        subscriptions = [each for each in node.subscriptions if each not in clocks]
        sizes = (len(subscriptions), len(guards), len(timers), 0, len(services), 0)
        waiting = _private_module().WaitSet(*sizes, node.context.handle)
        kinds = [
            ("service", waiting.add_service, services, self._serve),
            ("timer", waiting.add_timer, timers, self._fire),
            ("guard_condition", waiting.add_guard_condition, guards, self._notify),
        ]
        handles = [(waiting.add_subscription, each.handle) for each in subscriptions]
        handles += [(add, entity.handle) for _, add, group, _ in kinds for entity in group]
        listening = _by_pointer(subscriptions)
        others = [(kind, _by_pointer(group), run) for kind, _, group, run in kinds if group]
        woken_ns = self._earliest
        while not (self._changed or self._stopped):
            waiting.clear_entities()
            for add, handle in handles:
                add(handle)
            left = self._alarm_at - monotonic()
            self._earliest = woken_ns
            began_ns = time_ns()
            waiting.wait(-1 if left == math.inf else max(0, int(left * 1e9)))
            woken_ns = time_ns()
            if woken_ns - began_ns > _SLEPT:
                self._earliest = woken_ns
            woken = monotonic()  # an alarm that came due since must see what has arrived since
            if clocks:
                self._deliver(clocks)
            self._deliver([listening[each] for each in waiting.get_ready_entities("subscription")])
            for kind, table, run in others:
                for pointer in waiting.get_ready_entities(kind):
                    with suppress(InvalidHandle):  # destroyed by an earlier callback
                        run(table[pointer])
            self._ring(woken)

    def _deliver(self, ready: list[Any]) -> None:
        """Hand over one message of each subscription, and any that have queued up behind it."""
        taken = [found for each in ready if (found := self._take(each))]
        if len(taken) == 1:
            _, self.arrival, self.sent, subscription, message = taken[0]
            if time_ns() - min(self.arrival, self.sent) <= _PROMPT:
                self.behind = 0.0
                subscription.callback(message)
                return
        for each in ready:
            taken += islice(iter(partial(self._take, each), None), each.qos_profile.depth)
        self._hand_over(taken, lambda subscription, message: subscription.callback(message))

    def _take(self, subscription: Any) -> _Taken | None:
        asked = time_ns()
        try:
            with subscription.handle:
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        except InvalidHandle:
            return None
        except _UNREADABLE as error:
            self._unreadable(subscription.topic, error)
            return None
        return None if taken is None else self._dated(subscription, taken[0], taken[1], asked)

    def _serve(self, service: Any) -> None:
        try:
            with service.handle:
                request, header = service.handle.service_take_request(service.srv_type.Request)
        except _UNREADABLE as error:
            self._unreadable(service.srv_name, error)
            return
        if header is not None:
            response = service.callback(request, service.srv_type.Response())
            _respond(service.send_response, response, header)

    def _fire(self, timer: Any) -> None:
        with timer.handle:
            if not timer.handle.is_timer_ready():
                return
            timer.handle.call_timer()
        timer.callback()

    def _notify(self, guard: Any) -> None:
        if guard.callback is not None:
            guard.callback()


class StockExecutor(NodeExecutor):
    """The same service from rclpy's `SingleThreadedExecutor`, at about three times the latency."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._callbacks: dict[Any, Callable[[Any], None]] = {}
        self._services: set[Any] = set()
        self._taken: list[_Taken] = []
        self._asked = 0

    def wake(self) -> None:
        self._executor.wake()

    def spin(self) -> None:
        while not self._stopped and self._node.context.ok():
            self._adopt()
            left = self._alarm_at - monotonic()
            self._spin_once(None if left == math.inf else max(0.0, left))
            woken = monotonic()
            gathered = -1
            while gathered < len(self._taken) < _MOST_AT_ONCE:
                gathered = len(self._taken)
                self._spin_once(0.0)
                self._spin_once(0.0)  # the first may only finish rclpy's previous round
            taken = self._taken
            self._taken = []
            self._hand_over(taken, lambda each, message: self._callbacks[each](message))
            self._ring(woken)

    def _spin_once(self, timeout: float | None) -> None:
        self._asked = self._earliest = time_ns()
        try:
            self._executor.spin_once(timeout_sec=timeout)
        except _UNREADABLE as error:
            if not traceback.extract_tb(error.__traceback__)[-1].name.startswith("_take_"):
                raise
            self._unreadable("a topic or service", error)

    def _adopt(self) -> None:
        """Make new subscriptions only gather their messages, and let new services answer late."""
        for subscription in self._node.subscriptions:
            if subscription not in self._callbacks:
                self._callbacks[subscription] = subscription.callback
                gather = partial(self._gather, subscription)
                tells_info = hasattr(subscription, "CallbackType")  # Humble's rclpy does not
                subscription.callback = gather if tells_info else partial(gather, info={})
        for service in set(self._node.services) - self._services:
            self._services.add(service)
            service.send_response = partial(_respond, service.send_response)

    def _gather(self, subscription: Any, message: Any, info: Any) -> None:
        self._taken.append(self._dated(subscription, message, info, self._asked))


def executor_for(node: Node) -> NodeExecutor:
    """Give a node the lean executor, or rclpy's if that does not fit or is asked for.

    The environment variable ``DDCONTROL_EXECUTOR=stock`` asks for it.
    """
    if os.environ.get("DDCONTROL_EXECUTOR") != "stock" and LeanExecutor.fits(node):
        return LeanExecutor(node)
    node.get_logger().info("Running on rclpy's own executor, which adds latency.")
    return StockExecutor(node)


_PRIVATE_NAMES = {
    "WaitSet": ("add_subscription", "add_service", "add_timer"),
    "Subscription": ("take_message", "pointer"),
    "Service": ("service_take_request", "pointer"),
    "Timer": ("is_timer_ready", "call_timer", "pointer"),
}


def _private_module() -> Any:
    from rclpy.impl.implementation_singleton import rclpy_implementation

    return rclpy_implementation


def _respond(send: Callable[[Any, Any], None], response: Any, header: Any) -> None:
    if isinstance(response, Future):
        response.add_done_callback(lambda done: send(done.result(), header))
    else:
        send(response, header)


def _by_pointer(entities: list[Any]) -> dict[int, Any]:
    return {entity.handle.pointer: entity for entity in entities}
