"""A running system seen from outside, for `ddcontrol watch`, the demo, benchmarks and tests."""

import json
import os
import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger

from ddcontrol_ros.nodes import NAMESPACE, qos

T = TypeVar("T")
Own = TypeVar("Own", bound="Client")

PATIENCE = 60.0  # seconds; long, since only a failure ever waits for all of it


class Client:
    """A node with a context of its own, on the environment's domain. It has no thread: messages
    arrive while `spin`, `until` or a call runs. Relative names are under `namespace`.

    `status` and `design` hold the newest documents ({} before the first), and `diagnostics` the
    newest `DiagnosticStatus` of each node in the namespace, by the node's name.
    """

    def __init__(self, namespace: str = NAMESPACE, name: str = "client") -> None:
        self.namespace = "/" + namespace.strip("/")
        self.status: dict[str, Any] = {}
        self.design: dict[str, Any] = {}
        self.designs: dict[Any, str] = {}
        self.diagnostics: dict[str, Any] = {}
        self.heard: dict[str, float] = {}  # when each node last reported, on the monotonic clock
        self.check: Callable[[], None] = lambda: None  # raises to end a wait early
        self._context = rclpy.Context()
        self._context.init(args=[], initialize_logging=False)
        self.node: Any = rclpy.create_node(
            f"{name}_{os.getpid()}",
            namespace=self.namespace,
            context=self._context,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._services: dict[str, Any] = {}
        self.node.create_subscription(String, "status", self._on_status, qos.LATCHED)
        self.node.create_subscription(String, "design", self._on_design, qos.LATCHED)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, qos.STREAM)

    def __enter__(self: Own) -> Own:
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    @property
    def advice(self) -> str:
        """What synthesis last reported."""
        report = self.diagnostics.get("synthesis")
        return report.message if report else ""

    def keep_designs(self) -> None:
        """From now on, keep each design's document in `designs`, by its version."""

        def keep(message: String) -> None:
            self.designs[_document(message.data).get("version")] = message.data

        self.node.create_subscription(String, "design", keep, qos.LATCHED_STREAM)

    def spin(self, seconds: float) -> None:
        """Take in messages for the given number of seconds."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def until(self, condition: Callable[[], T], what: str = "", timeout: float = PATIENCE) -> T:
        """Take in messages until `condition()` is true, and return it; else `TimeoutError`."""
        end = time.monotonic() + timeout
        while not (value := condition()):
            self.check()
            if time.monotonic() > end:
                raise TimeoutError(f"waited {timeout:g} s for {what or 'a condition'}")
            self._executor.spin_once(timeout_sec=0.02)
        return value

    def listen(self, kind: Any, topic: str, profile: QoSProfile = qos.SENSOR) -> list[Any]:
        """A list to which each message on the topic is appended."""
        messages: list[Any] = []
        self.node.create_subscription(kind, topic, lambda m: messages.append(m), profile)
        return messages

    def publisher(self, kind: Any, topic: str, profile: QoSProfile = qos.STREAM) -> Any:
        """A publisher, returned once somebody listens to it."""
        publisher = self.node.create_publisher(kind, topic, profile)
        self.until(publisher.get_subscription_count, f"a subscriber to {topic}")
        return publisher

    def service(self, kind: Any, name: str) -> Any:
        """The rclpy client of a service, for calls that must not wait."""
        if name not in self._services:
            self._services[name] = self.node.create_client(kind, name)
        return self._services[name]

    def call(self, kind: Any, name: str, timeout: float = PATIENCE, **fields: Any) -> Any:
        """Call a service and return its response."""
        service = self.service(kind, name)
        self.until(service.service_is_ready, f"the service {name}", timeout)
        future = service.call_async(kind.Request(**fields))
        self.until(future.done, f"an answer from {name}", timeout)
        return future.result()

    def trigger(self, name: str) -> Any:
        """Call a `Trigger` service."""
        return self.call(Trigger, name)

    def switch(self, name: str, on: bool) -> Any:
        """Call a `SetBool` service."""
        return self.call(SetBool, name, data=on)

    def set_parameters(self, node: str, values: Mapping[str, Any]) -> Any:
        """Set a node's parameters, all or none; the result has `successful` and `reason`."""
        parameters = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
        service = f"{node}/set_parameters_atomically"
        return self.call(SetParametersAtomically, service, parameters=parameters).result

    def parameter(self, node: str, name: str) -> Any:
        """The value of a node's parameter; None if it has none."""
        values = self.call(GetParameters, f"{node}/get_parameters", names=[name]).values
        value = rclpy.parameter.parameter_value_to_python(values[0]) if values else None
        return value.tolist() if hasattr(value, "tolist") else value  # type: ignore[union-attr]

    def values(self, node: str) -> dict[str, str]:
        """The key-value pairs of a node's newest diagnostics."""
        report = self.diagnostics.get(node)
        return {pair.key: pair.value for pair in report.values} if report else {}

    def _on_status(self, message: String) -> None:
        self.status = _document(message.data) or self.status

    def _on_design(self, message: String) -> None:
        self.design = _document(message.data) or self.design

    def _on_report(self, message: DiagnosticArray) -> None:
        for report in message.status:
            namespace, _, node = report.name.rpartition("/")
            if (namespace or "/") == self.namespace:
                self.diagnostics[node] = report
                self.heard[node] = time.monotonic()


def _document(text: str) -> dict[str, Any]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}
