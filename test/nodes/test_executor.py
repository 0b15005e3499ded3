"""The executors: the order and age of messages on any middleware, and the fallback."""

import threading
from time import monotonic, sleep, time_ns

import pytest

pytest.importorskip("rclpy")

import rclpy
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.duration import Duration
from rclpy.qos import QoSPolicyKind
from rclpy.serialization import serialize_message
from rclpy.task import Future
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from std_srvs.srv import Trigger

from ddcontrol_ros.nodes import executor as executors
from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.arrival import ArrivalEstimator
from ddcontrol_ros.nodes.executor import FAST, LeanExecutor, StockExecutor, executor_for
from ddcontrol_ros.nodes.repeats import RepeatFilter
from ddcontrol_ros.nodes.topics import ReliableTopic, SubscriptionEventCallbacks

pytestmark = pytest.mark.ros
MS = 10**6


@pytest.fixture
def node(probe):
    node = rclpy.create_node("subject", namespace="/ddcontrol", context=probe.node.context)
    yield node
    node.destroy_node()


def spin_until(executor, condition, meanwhile=lambda: None):
    end = monotonic() + 30

    def look():
        meanwhile()
        assert monotonic() < end
        if condition():
            raise StopIteration
        executor.alarm(monotonic() + 0.002, look)

    executor.alarm(0, look)
    with pytest.raises(StopIteration):
        executor.spin()


@pytest.mark.parametrize("kind", [LeanExecutor, StockExecutor])
@pytest.mark.parametrize("received", ["on arrival", "when taken", "never"])
def test_queued_messages_come_in_order_and_with_their_age(node, probe, monkeypatch, kind, received):
    """Fast DDS stamps a message on arrival; Cyclone DDS when it is taken, or on Humble never."""
    executor = kind(node)
    dated = executor._dated

    def restamped(subscription, message, info, asked):
        stamps = {"when taken": time_ns(), "never": 0}
        stamp = stamps.get(received, info["received_timestamp"])
        return dated(subscription, message, {**info, "received_timestamp": stamp}, asked)

    monkeypatch.setattr(executor, "_dated", restamped)
    heard = []
    publishers = []
    for topic in ("a", "b"):
        note = lambda m: heard.append((m.data, executor.behind))  # noqa: E731
        node.create_subscription(String, topic, note, qos.STREAM, callback_group=FAST)
        publishers.append(probe.publisher(String, topic))
    for k in range(1, 21):  # from which it learns the time in transit
        publishers[k % 2].publish(String())
        spin_until(executor, lambda k=k: len(heard) == k)
    heard.clear()

    for k in range(6):
        publishers[k % 2].publish(String(data=str(k)))
        publishers[k % 2].wait_for_all_acked(Duration(seconds=5))
        sleep(0.02)  # so that the ages differ
    spin_until(executor, lambda: len(heard) == 6)
    texts, behind = zip(*heard, strict=True)
    assert texts == tuple("012345")
    assert behind[0] > behind[2] > 0.039
    assert behind[4:] == (0, 0)


@pytest.mark.parametrize("kind", [LeanExecutor, StockExecutor])
def test_both_reliabilities_are_heard_and_each_message_once(node, probe, kind):
    executor = kind(node)
    heard = []
    topic = ReliableTopic(node, String, "goal", lambda message: heard.append(message.data))
    reliable = probe.publisher(String, "goal")
    best_effort = probe.node.create_publisher(String, "goal", qos.SENSOR)

    def matched(count):
        topic.search()
        return reliable.get_subscription_count() == count

    probe.until(lambda: matched(2) and best_effort.get_subscription_count())
    spin_until(executor, lambda: best_effort.publish(String(data="hello")) or heard)
    for text in ("same", "same", "long" * 10**6, "end"):
        reliable.publish(String(data=text))
        spin_until(executor, lambda text=text: heard[-1] == text)
    best_effort.publish(String(data="last"))
    spin_until(executor, lambda: heard[-1] == "last")
    assert [text[:4] for text in heard if text != "hello"] == [
        "same",
        "same",
        "long",
        "end",
        "last",
    ]
    probe.node.destroy_publisher(best_effort)
    probe.until(lambda: matched(1), "the reliable subscription alone")


def test_a_message_that_was_sent_again_does_not_undo_a_later_one(node):
    executor = LeanExecutor(node)
    heard = []
    topic = ReliableTopic(node, String, "goal", heard.append)
    node.create_publisher(String, "goal", qos.SENSOR)
    topic.search()
    reliable, best_effort = (each.callback for each in node.subscriptions)
    for executor.sent, way in [(2, best_effort), (1, reliable), (2, reliable), (3, reliable)]:
        way(executor.sent)
    assert heard == [2, 3]


def test_a_message_that_was_sent_again_keeps_its_place(node):
    executor = LeanExecutor(node)
    heard = []
    arrivals = [("a", 1), ("a", 9), ("a", 3), ("b", 5)]
    taken = [
        executor._dated(topic, k, {"received_timestamp": time}, asked=10)
        for k, (topic, time) in enumerate(arrivals)
    ]
    executor._hand_over(taken, lambda _, message: heard.append(message))
    assert heard == [0, 3, 1, 2]


def test_a_senders_clock_may_differ_and_may_be_set():
    estimator = ArrivalEstimator()
    offset = 3600_000 * MS
    for now in range(0, 100 * MS, 10 * MS):
        assert estimator.estimate(now - offset, now + MS, earliest=now) == now + MS
    assert estimator.estimate(100 * MS - offset, 500 * MS, earliest=95 * MS) == 101 * MS
    for now in range(1000 * MS, 31_000 * MS, 10 * MS):
        estimate = estimator.estimate(now - offset - 1000 * MS, now, earliest=now)
    assert now - MS < estimate <= now


@pytest.mark.parametrize("change", ["no module", "another constructor", "a method is gone"])
def test_another_private_module_gets_the_stock_executor(node, monkeypatch, change):
    node.runs_fast = True
    assert LeanExecutor.fits(node)
    real = executors._private_module()

    class Changed:
        def __getattr__(self, name):
            if change == "another constructor" and name == "WaitSet":
                return lambda context: None
            return object if name == "Subscription" else getattr(real, name)

    def find():
        if change == "no module":
            raise ImportError
        return Changed()

    monkeypatch.setattr(executors, "_private_module", find)
    assert isinstance(executor_for(node), StockExecutor)


def test_only_a_node_with_a_fast_loop_gets_the_lean_executor(node):
    assert isinstance(executor_for(node), StockExecutor)
    node.runs_fast = True
    assert isinstance(executor_for(node), LeanExecutor)


@pytest.mark.parametrize("group", [FAST, None], ids=["fast", "other"])
@pytest.mark.parametrize("kind", [LeanExecutor, StockExecutor])
def test_a_node_goes_on_past_a_late_answer_and_an_unreadable_message(node, probe, kind, group):
    executor = kind(node)
    pending = []
    heard = []

    async def later(*_):
        pending.append(Future())
        return await pending[-1]

    node.create_service(Trigger, "slow", later, callback_group=ReentrantCallbackGroup())
    note = lambda m: heard.append((m.data, threading.current_thread()))  # noqa: E731
    node.create_subscription(String, "news", note, qos.STREAM, callback_group=group)
    client = probe.service(Trigger, "slow")
    probe.until(client.service_is_ready)
    call = client.call_async(Trigger.Request())
    spin_until(executor, lambda: pending)

    news = probe.publisher(String, "news")
    news.publish(serialize_message(String(data="abc")).replace(b"\x04\0\0\0", b"\x7f\0\0\0"))
    news.publish(String(data="fine"))
    spin_until(executor, lambda: heard)
    assert heard == [("fine", threading.current_thread())]
    pending[0].set_result(Trigger.Response(message="done"))
    spin_until(executor, call.done, lambda: probe.spin(0.01))
    assert call.result().message == "done"


@pytest.mark.parametrize("kind", [LeanExecutor, StockExecutor])
def test_rclpy_hears_of_an_incompatible_qos(node, probe, kind):
    executor = kind(node)
    events = []
    callbacks = SubscriptionEventCallbacks(incompatible_qos=events.append)
    node.create_subscription(String, "news", print, qos.STREAM, event_callbacks=callbacks)
    probe.node.create_publisher(String, "news", qos.SENSOR)
    spin_until(executor, lambda: events)
    assert events[0].last_policy_kind == QoSPolicyKind.RELIABILITY


@pytest.mark.parametrize("kind", [LeanExecutor, StockExecutor])
def test_a_message_that_we_have_yet_to_read_does_not_keep_rclpy_awake(node, probe, kind):
    executor = kind(node)
    rounds = []
    nodes = node.executor.get_nodes
    node.executor.get_nodes = lambda: rounds.append(1) or nodes()
    heard = []
    node.create_subscription(Clock, "/clock", heard.append, qos.STREAM)
    ticks = probe.publisher(Clock, "/clock")
    ticks.publish(Clock())
    ticks.wait_for_all_acked(Duration(seconds=5))
    executor.alarm(monotonic() + 0.2, executor.stop)
    executor.spin()
    assert len(heard) == 1 and len(rounds) < 5


def test_a_warning_that_keeps_coming_is_logged_once():
    repeats = RepeatFilter()
    assert [t for t in range(600) if repeats.is_new("no states", t)] == [0]
    assert repeats.is_new("a fall", 600)
    assert repeats.is_new("no states", 700)
