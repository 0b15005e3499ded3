"""The executors that run one node: rclpy's own, and a lean one for the fast loop's messages.

rclpy's executor builds a wait set twice for every callback and wraps each in a task, which costs
more than all the rest of a control step. So the subscriptions in the callback group `FAST` get a
wait set that is kept, for which rclpy's private C module is called. rclpy serves all else.
"""

import math
import os
import sys
import threading
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import islice
from operator import itemgetter
from time import monotonic, time_ns
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.exceptions import InvalidHandle
from rclpy.executors import ConditionReachedException, SingleThreadedExecutor, TimeoutException
from rclpy.guard_condition import GuardCondition
from rclpy.node import Node
from rclpy.subscription import Subscription
from rosgraph_msgs.msg import Clock

from ddcontrol_ros.nodes.arrival import ArrivalEstimator

FAST = ReentrantCallbackGroup()
"""For messages at the loop's rate. They come in their order of arrival, and with their age."""

_PROMPT = 1_000_000  # ns; others may have queued up behind a message that waited longer
_SLEPT = 200_000  # ns; a wait that finds work at once returns in a tenth of this
_MOST_AT_ONCE = 500  # messages gathered before any is handled: five full queues of states
_TURN = 2e-4  # s for which rclpy's thread may keep the interpreter from the loop; Python's is 5 ms
_UNREADABLE = (RuntimeError, ValueError, SystemError)  # what rclpy raises for bytes that do not fit


class _Taken(NamedTuple):
    """A message that waits for its callback. Times are in ns of system time."""

    order: int
    arrival: int
    sent: int
    subscription: Any
    message: Any


class _Rclpy(SingleThreadedExecutor):
    """rclpy's executor, less the subscriptions that its owner reads itself."""

    def __init__(self, node: Node, owner: "NodeExecutor") -> None:
        super().__init__(context=node.context)
        self._owner = owner
        self._node = node
        self.changed = True  # the node has gained or lost an entity
        for name in ("_take_subscription", "_take_service"):
            setattr(self, name, partial(owner.readable, getattr(self, name)))
        self.add_node(node)

    def can_execute(self, entity: Any) -> bool:
        reads = self._owner.reads
        if isinstance(entity, Subscription):
            left_out = reads(entity)
        else:  # Under Fast DDS, a wait for a subscription's events also ends while it has messages.
            left_out = any(
                entity in each.event_handlers for each in filter(reads, self._node.subscriptions)
            )
        return not left_out and super().can_execute(entity)

    def wake(self) -> None:
        self.changed = True
        super().wake()


class NodeExecutor:
    """Runs one node's callbacks, all in the thread that calls `spin`, until `stop`.

    The node finds this as ``lean``, and rclpy's executor as ``executor``.

    Attributes:
        arrival: When the `FAST` message now being handled reached us, in ns of system time.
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
        self._warned: set[Any] = set()
        self._private = LeanExecutor.fits(node)
        self._rclpy = _Rclpy(node, self)
        self._node.lean = self  # type: ignore[attr-defined]

    def spin(self) -> None:
        """Wait for work and do it."""
        raise NotImplementedError

    def wake(self) -> None:
        """End the present wait. Any thread may call this."""
        self._rclpy.wake()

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

    def reads(self, subscription: Any) -> bool:
        """Whether a subscription is kept from rclpy's executor.

        A simulator's /clock ticks far more often than anything needs the time, so it is read only
        when something else wakes us. No timer may run on it.
        """
        return self._private and subscription.msg_type is Clock

    def readable(self, take: Callable[[Any], Any], entity: Any) -> Any:
        """Return what is taken, or None. A message that does not fit its type must end no node."""
        try:
            return take(entity)
        except _UNREADABLE as error:
            if entity not in self._warned:
                self._warned.add(entity)
                name = getattr(entity, "topic", None) or entity.srv_name
                self._node.get_logger().warning(f"dropping unreadable messages on {name}: {error}")
            return None

    def _ring(self, now: float) -> None:
        if now >= self._alarm_at:
            self._alarm_at = math.inf
            self._alarm()

    def _clocks(self) -> list[Any]:
        return [each for each in self._node.subscriptions if NodeExecutor.reads(self, each)]

    def _take(self, subscription: Any) -> _Taken | None:
        asked = time_ns()
        taken = self.readable(_take_message, subscription)
        return None if taken is None else self._dated(subscription, taken[0], taken[1], asked)

    def _dated(self, subscription: Any, message: Any, info: Any, asked: int) -> _Taken:
        """Date a message for which the middleware was asked at the time ``asked``."""
        received = info.get("received_timestamp") or asked
        sent = info.get("source_timestamp") or received
        if received < asked:
            return _Taken(received, received, sent, subscription, message)
        estimate = self._estimators[subscription].estimate(sent, received, self._earliest)
        return _Taken(estimate, max(estimate, self._earliest), sent, subscription, message)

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


class StockExecutor(NodeExecutor):
    """Leaves all waiting to rclpy's executor. It gathers `FAST` messages, to order them."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._callbacks: dict[Any, Callable[[Any], None]] = {}
        self._taken: list[_Taken] = []

    def spin(self) -> None:
        while not self._stopped and self._node.context.ok():
            for subscription in set(_fast(self._node)) - self._callbacks.keys():
                self._adopt(subscription)
            left = self._alarm_at - monotonic()
            woken = self._spin_once(None if left == math.inf else max(0.0, left))
            gathered = 0
            while gathered < len(self._taken) < _MOST_AT_ONCE:
                gathered = len(self._taken)
                self._spin_once(0.0)
                self._spin_once(0.0)  # the first may only finish rclpy's previous round
            taken = self._taken
            self._taken = []
            self._hand_over(taken, lambda each, message: self._callbacks[each](message))
            self._ring(woken)

    def _spin_once(self, timeout: float | None) -> float:
        """Run one callback, if one is ready in time. Return when the wait ended."""
        self._earliest = time_ns()
        with suppress(TimeoutException, ConditionReachedException):
            # rclpy offers a suspended task first, and then waits only if it is asked alike again.
            while True:
                task, *_ = self._rclpy.wait_for_ready_callbacks(timeout, None, self._is_stopped)
                woken = monotonic()
                self._deliver(self._clocks())
                _run(task)
                if task.done():
                    return woken
        self._deliver(self._clocks())
        return monotonic()

    def _is_stopped(self) -> bool:
        return self._stopped

    def _adopt(self, subscription: Any) -> None:
        def gather(message: Any, info: Any) -> None:
            self._taken.append(self._dated(subscription, message, info, self._earliest))

        self._callbacks[subscription] = subscription.callback
        tells_info = hasattr(subscription, "CallbackType")  # Humble's rclpy does not
        subscription.callback = gather if tells_info else partial(gather, info={})


class LeanExecutor(NodeExecutor):
    """Waits for the `FAST` subscriptions itself.

    rclpy's executor waits for all else in a second thread, which only passes on its tasks. They
    run between two messages, so that no callback needs a lock.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._guard: Any = GuardCondition(None, None, context=node.context)  # type: ignore[arg-type]
        self._job: Callable[[], None] | None = None
        self._job_done = threading.Event()

    @staticmethod
    def fits(node: Node) -> bool:
        """Whether rclpy's private module is allowed, and has all that is called here, in that form.

        The environment variable ``DDCONTROL_EXECUTOR=stock`` forbids it.
        """
        if os.environ.get("DDCONTROL_EXECUTOR") == "stock":
            return False
        guard: Any = node.create_guard_condition(lambda: None)
        try:
            private = _private_module()
            waiting = private.WaitSet(0, 1, 0, 0, 0, 0, node.context.handle)
            waiting.clear_entities()
            waiting.add_guard_condition(guard.handle)
            guard.trigger()
            waiting.wait(0)
            woken = guard.handle.pointer in waiting.get_ready_entities("guard_condition")
            return bool(woken and waiting.add_subscription and private.Subscription.take_message)
        except (ImportError, AttributeError, TypeError, RuntimeError):
            return False
        finally:
            node.destroy_guard_condition(guard)

    def reads(self, subscription: Any) -> bool:
        return subscription.callback_group is FAST or super().reads(subscription)

    def wake(self) -> None:
        super().wake()
        self._guard.trigger()

    def spin(self) -> None:
        ended = threading.Event()
        thread = threading.Thread(target=self._relay, args=[ended], name="rclpy", daemon=True)
        usual = sys.getswitchinterval()
        sys.setswitchinterval(_TURN)
        thread.start()
        try:
            while not self._stopped and self._node.context.ok():
                self._rclpy.changed = False
                self._spin_until_changed()
        finally:
            ended.set()
            self._job_done.set()
            self._rclpy.wake()
            thread.join()
            self._job = None  # rclpy keeps a task that has not run
            sys.setswitchinterval(usual)

    def _relay(self, ended: threading.Event) -> None:
        """Give each of rclpy's tasks to the loop, and wait until it has run."""
        ending = ended.is_set
        while not ending():
            try:
                task, *_ = self._rclpy.wait_for_ready_callbacks(None, None, ending)
                job = partial(_run, task)
            except (ConditionReachedException, InvalidHandle):  # the loop has destroyed an entity
                continue
            except Exception as error:
                job = partial(_raise, error)
            self._job_done.clear()
            self._job = job
            self._guard.trigger()
            if not ending():
                self._job_done.wait()

    def _spin_until_changed(self) -> None:
        clocks = self._clocks()
        listening = {each.handle.pointer: each for each in _fast(self._node)}
        handles = [each.handle for each in listening.values()]
        waiting = _private_module().WaitSet(len(handles), 1, 0, 0, 0, 0, self._node.context.handle)
        woken_ns = self._earliest
        while not (self._rclpy.changed or self._stopped):
            waiting.clear_entities()
            waiting.add_guard_condition(self._guard.handle)
            for handle in handles:
                waiting.add_subscription(handle)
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
            if job := self._job:
                self._job = None
                job()
                self._job_done.set()
            self._ring(woken)


def executor_for(node: Node) -> NodeExecutor:
    """Give a node rclpy's executor, or the lean one if it says that it ``runs_fast``."""
    if getattr(node, "runs_fast", False):
        if LeanExecutor.fits(node):
            return LeanExecutor(node)
        node.get_logger().info("Running on rclpy's own executor, which adds latency.")
    return StockExecutor(node)


def _private_module() -> Any:
    from rclpy.impl.implementation_singleton import rclpy_implementation

    return rclpy_implementation


def _fast(node: Node) -> list[Any]:
    return [each for each in node.subscriptions if each.callback_group is FAST]


def _take_message(subscription: Any) -> Any:
    try:
        with subscription.handle:
            return subscription.handle.take_message(subscription.msg_type, subscription.raw)
    except InvalidHandle:  # destroyed by an earlier callback
        return None


def _run(task: Any) -> None:
    task()
    if (error := task.exception()) is not None:
        raise error


def _raise(error: Exception) -> None:
    raise error
