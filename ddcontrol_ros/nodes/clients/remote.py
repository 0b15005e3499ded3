"""Single requests to a running system, each of which is answered or ends in a clear error."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from rcl_interfaces.srv import SetParametersAtomically
from rclpy.duration import Duration
from rclpy.parameter import Parameter
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import SetBool, Trigger

from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.clients.client import Client
from ddcontrol_ros.runtime.protocol.timing import DISCOVERY_PATIENCE

T = TypeVar("T")

_RESEND = 1.0  # s after which a request goes again: DDS loses one that outruns discovery
_STATUSES = 2  # heard after a setpoint; the first may have left before the setpoint came


class Remote(Client):
    """A `Client` whose failures are `InputError`s."""

    def __init__(self, namespace: str) -> None:
        super().__init__(namespace, "remote")

    def set_switch(self, service: str, on: bool) -> tuple[bool, str]:
        """Call `enable` or `freeze`, and return whether it acted and what it says."""
        response = self._ask("controller", SetBool, service, SetBool.Request(data=on), repeat=True)
        return response.success, response.message

    def rollback(self) -> tuple[bool, str]:
        """Go back by one gain. The request goes only once, since two would go back by two."""
        self._wait(lambda: self.status, self._missing("controller"))
        response = self._ask("controller", Trigger, "rollback", Trigger.Request(), repeat=False)
        return response.success, response.message

    def set_parameter(self, node: str, name: str, value: Any) -> None:
        """Set one parameter, or raise `InputError` with the node's reason."""
        kind = Parameter.Type.DOUBLE_ARRAY if isinstance(value, list) else None
        parameter = Parameter(name, kind, value).to_parameter_msg()
        request = SetParametersAtomically.Request(parameters=[parameter])
        service = f"{node}/set_parameters_atomically"
        result = self._ask(node, SetParametersAtomically, service, request, repeat=True).result
        if not result.successful:
            raise InputError(result.reason)

    def move(self, setpoint: list[float]) -> list[str]:
        """Send a setpoint, and return the controller's warnings about it."""
        publisher = self.node.create_publisher(Float64MultiArray, "setpoint", qos.STREAM)
        self._wait(lambda: self.status.get("setpoint"), self._missing("controller"))
        if len(setpoint) != (n := len(self.status["setpoint"])):
            raise InputError(f"the setpoint must be {n} numbers, one for each state")
        self._wait(publisher.get_subscription_count, self._missing("controller"))
        statuses = self.listen(String, "status", qos.STREAM)
        for _ in range(_STATUSES):  # a repeat does no harm, and the first may outrun discovery
            publisher.publish(Float64MultiArray(data=setpoint))
            statuses.clear()
            self._wait(lambda: statuses, f"the controller in {self.namespace} does not answer")
        publisher.wait_for_all_acked(Duration(seconds=_RESEND))
        self.spin(0.02)
        return [each for each in self.status.get("warnings", []) if "setpoint" in each]

    def _ask(self, node: str, kind: Any, name: str, request: Any, repeat: bool) -> Any:
        service = self.service(kind, name)
        self._wait(service.service_is_ready, self._missing(node))
        futures = [service.call_async(request)]
        end = time.monotonic() + DISCOVERY_PATIENCE
        while time.monotonic() < end:
            with suppress(TimeoutError):
                return self.until(lambda: [f for f in futures if f.done()], "", _RESEND)[0].result()
            if repeat:
                futures.append(service.call_async(request))
        raise InputError(f"the {node} in {self.namespace} does not answer; is it suspended?")

    def _wait(self, condition: Callable[[], T], failure: str) -> T:
        try:
            return self.until(condition, timeout=DISCOVERY_PATIENCE)
        except TimeoutError:
            found = {
                space
                for name, space in self.node.get_node_names_and_namespaces()
                if name == "controller"
            }
            others = sorted(found - {self.namespace})
            hint = f"; there is a controller in {' and '.join(others)}: use --namespace"
            raise InputError(failure + hint * bool(others)) from None

    def _missing(self, node: str) -> str:
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        return f"no {node} was found in {self.namespace}, on ROS_DOMAIN_ID {domain}"
