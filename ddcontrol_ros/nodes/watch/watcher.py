"""Fills a `Scene` from the topics, and turns keys into service calls that never wait."""

import time
from typing import Any

from rcl_interfaces.srv import GetParameters
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger

from ddcontrol_ros.nodes.client import Client
from ddcontrol_ros.nodes.watch.scene import Report, Scene

_NAMES = ("states", "inputs")
_CONFIRM = "press e again to enable"


class Watcher(Client):
    """A `Client` that keeps a `scene`."""

    def __init__(self, namespace: str) -> None:
        super().__init__(namespace, "watch")
        self.scene = Scene(self.namespace)
        self._named: object = None  # the run whose parameters the scene has
        self._asked = 0.0
        self._names = self.service(GetParameters, "controller/get_parameters")
        self._stop_wanted = False
        self._actions = {
            " ": self.service(SetBool, "enable"),
            "e": self.service(SetBool, "enable"),
            "f": self.service(SetBool, "freeze"),
            "r": self.service(Trigger, "rollback"),
            "s": self.service(Trigger, "synthesize"),
        }

    def press(self, key: str) -> None:
        """Call the key's service, if it has one; the answer will appear in the scene.

        Enabling takes `e` twice, since it moves the robot. A stop that cannot be sent yet is sent
        as soon as the controller is found, so call this with no key too.
        """
        if key:
            repeated = self.scene.notice == _CONFIRM
            if key == "e" and not repeated:
                self.scene.notice = _CONFIRM
                return
            if repeated:
                self.scene.notice = ""
        self._stop_wanted = key == " " or (self._stop_wanted and key != "e")
        if self._stop_wanted and self._call(" "):
            self._stop_wanted = False
        if key != " " and key in self._actions:
            self._call(key)

    def _call(self, key: str) -> bool:
        service = self._actions[key]
        if not service.service_is_ready():
            self.scene.notice = f"nobody serves {service.srv_name}"
            return False
        request = service.srv_type.Request()
        if key in " ef":
            request.data = not self.status.get("frozen") if key == "f" else key == "e"
        self.scene.notice = f"calling {service.srv_name} …"
        service.call_async(request).add_done_callback(self._on_answer)
        return True

    def _on_answer(self, future: Any) -> None:
        self.scene.notice = future.result().message

    def _on_status(self, message: String) -> None:
        super()._on_status(message)
        self.scene.take_status(self.status)
        due = self._named != self.status.get("run") and time.monotonic() > self._asked + 2
        if due and self._names.service_is_ready():
            self._asked = time.monotonic()
            request = GetParameters.Request(names=[*_NAMES, "initial_design"])
            self._names.call_async(request).add_done_callback(self._on_names)

    def _on_names(self, future: Any) -> None:
        values = future.result().values
        names = (list(value.string_array_value) for value in values)
        self.scene.parameters = dict(zip(_NAMES, names, strict=False))
        for value in values[len(_NAMES) :]:
            self.scene.margins.take_initial(value.string_value)
        self._named = self.status.get("run")

    def _on_design(self, message: String) -> None:
        super()._on_design(message)
        self.scene.take_design(self.design)

    def _on_report(self, message: Any) -> None:
        super()._on_report(message)
        for node, report in self.diagnostics.items():
            seen = Report(ord(report.level), report.message, self.values(node), self.heard[node])
            self.scene.take_report(node, seen)
