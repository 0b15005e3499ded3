"""The `synthesis` node: windows in, designs out, with all solving in a thread of its own."""

import gc
import json
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_msgs.msg import Float64MultiArray, MultiArrayDimension, String, UInt8MultiArray
from std_srvs.srv import Trigger

from ddcontrol_ros.arrays import Array
from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.process.lifetime import run_node
from ddcontrol_ros.nodes.runtime_node import RuntimeNode, answer
from ddcontrol_ros.nodes.timing import every
from ddcontrol_ros.runtime import Learner
from ddcontrol_ros.settings import Settings

_IDLE = 0.1  # seconds between looks at the clock while nothing comes in
_HEALTH_PERIOD = 0.8  # s between assessments: just under the second between diagnostics


class SynthesisNode(RuntimeNode):
    """Runs a `Learner`, which only the worker thread touches.

    The node's own thread just leaves jobs. A newer job of the same kind replaces one that still
    waits, so after a slow solve the worker goes on with the newest window and no backlog.
    """

    def __init__(self) -> None:
        super().__init__("synthesis")
        self.give_way()
        self._learner = Learner(self.settings, self.directory)
        self._health = self._learner.health()
        self._assessed = 0.0
        self._jobs: dict[str, Callable[[], None]] = {}
        self._callers: list[Any] = []
        self._posted = threading.Condition()
        self._busy_since: float | None = None
        self._publishing = threading.Lock()
        self._design = self.create_publisher(String, "design", qos.LATCHED)
        self._gain = self.create_publisher(Float64MultiArray, "gain", qos.LATCHED)
        self._advice = self.create_publisher(String, "advice", qos.LATCHED)
        self.create_subscription(String, "status", self._on_status, qos.LATCHED)
        self.create_subscription(UInt8MultiArray, "window", self._on_window, qos.LATCHED)
        if topic := self._learner.topic:
            self.create_subscription(String, topic, self._on_description, qos.LATCHED)
        self.create_service(
            Trigger, "synthesize", self._on_synthesize, callback_group=ReentrantCallbackGroup()
        )
        every(self, 1.0, self._report)
        self._worker = threading.Thread(target=self._work, name="solver", daemon=True)
        self._worker.start()

    def retune(self, settings: Settings) -> None:
        settings.noise(), settings.objective()  # a bad value raises here, so the caller hears of it
        self._post("settings", partial(self._learner.update, settings))

    def close(self) -> None:
        """Leave a running solve behind; it never gets to publish."""
        self._publishing.acquire(timeout=1.0)

    def _on_window(self, message: UInt8MultiArray) -> None:
        self._post("window", partial(self._take, bytes(message.data)))

    def _on_description(self, message: String) -> None:
        self._post("description", partial(self._learner.describe, message.data))

    def _on_status(self, message: String) -> None:
        with suppress(ValueError, RecursionError):
            self._post("status", partial(self._learner.hear, json.loads(message.data)))

    async def _on_synthesize(self, _: Any, __: Any) -> Any:
        response: Any = Future()
        with self._posted:
            self._callers.append(response)
            self._posted.notify()
        return await response

    def _report(self) -> None:
        if not self._worker.is_alive():
            raise SystemExit("the solver thread has died")
        since = self._busy_since
        self.report(self._health, busy_seconds=time.monotonic() - since if since else 0.0)

    def _post(self, kind: str, job: Callable[[], None]) -> None:
        with self._posted:
            self._jobs[kind] = job
            self._posted.notify()

    def _work(self) -> None:
        gc.freeze()  # so that a collection looks only at what the solves leave
        while True:
            with self._posted:
                self._posted.wait_for(lambda: self._jobs or self._callers, _IDLE)
                jobs = self._jobs
                self._jobs = {}
                callers = self._callers
                self._callers = []
            self._busy_since = time.monotonic()
            for job in jobs.values():
                job()
            outcome = self._learner.synthesize() if callers else (False, "")
            design = self._learner.step(self.time.now())
            with self._publishing:
                self._publish(design)
                for caller in callers:
                    caller.set_result(answer(Trigger.Response(), outcome))
                    self.lean.wake()
            # The health includes the margin, which costs solves, so it is not assessed each time.
            if callers or time.monotonic() - self._assessed > _HEALTH_PERIOD:
                self._health = self._learner.health()
                self._assessed = time.monotonic()
                # A window and its fits refer to each other. Python counts objects and not bytes,
                # so it would let hundreds of them pile up.
                gc.collect()
            self._busy_since = None

    def _take(self, window: bytes) -> None:
        self.time.beat()
        self._learner.take(window)

    def _publish(self, design: str | None) -> None:
        learner = self._learner
        if design and learner.gain:
            self._design.publish(String(data=design))
            self._gain.publish(_matrix_message(learner.gain.K))
        if advice := learner.advice():
            self._advice.publish(String(data=advice))
        self.log(learner.journal)


def _matrix_message(K: Array) -> Float64MultiArray:
    rows, columns = K.shape
    message = Float64MultiArray(data=K.ravel().tolist())
    message.layout.dim = [
        MultiArrayDimension(label="inputs", size=rows, stride=rows * columns),
        MultiArrayDimension(label="states", size=columns, stride=columns),
    ]
    return message


def main() -> None:
    """Run the node, with ordinary ROS arguments."""
    run_node(SynthesisNode)


if __name__ == "__main__":
    main()
