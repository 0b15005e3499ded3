"""The `simulator` node: a MuJoCo robot that looks like a real one from outside."""

import json
import threading
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from geometry_msgs.msg import Vector3
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger

from ddcontrol_ros.arrays import Array
from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes import NAMESPACE, qos
from ddcontrol_ros.nodes.executor import FAST
from ddcontrol_ros.nodes.process.lifetime import run_node
from ddcontrol_ros.nodes.readings import Readings, set_time
from ddcontrol_ros.nodes.topics import message_type
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.signals import MessageReader, Signal, by_topic
from ddcontrol_ros.sim.options import PREFIX, parameter_rows, read_options
from ddcontrol_ros.sim.runner import Runner
from ddcontrol_ros.sim.viewer import Viewer

STATUS_PERIOD = 0.1  # simulated seconds


class SimulatorNode(Node):
    """Publishes on the topics of `states` and obeys those of `inputs`; physics has its own thread.

    Under its own name it has `reset` (Trigger), `pause` (SetBool), `push` (Vector3, in N·s) and
    `status` (JSON). Without `states` it takes the shipped robot's config.

    Raises:
        InputError: A parameter is wrong, or the model does not fit the states and inputs.
    """

    runs_fast = True  # it is the other half of the controller's loop

    def __init__(self) -> None:
        super().__init__("simulator", namespace=NAMESPACE)
        given = {name: each.value for name, each in self._parameter_overrides.items()}
        self._options, faults = read_options(given)
        settings = Settings.from_dict(given) if "states" in given else None
        self._robot = robot = self._options.build(settings, faults)
        if self._options.record and not Path(self._options.record).parent.is_dir():
            raise InputError(f"{PREFIX}record: there is no folder for {self._options.record}")
        self._declare(self._options, read_only=True)
        self._declare(robot.hardware, read_only=True)
        self._declare(faults, read_only=False)
        self.add_on_set_parameters_callback(self._on_parameters)

        self._runner = Runner(robot, self._options, self)
        self._readings = Readings(self, robot)
        self._listen(robot.settings)
        self._ticks = None
        if self._options.clock != "wall":
            self._ticks = self.create_publisher(Clock, "/clock", qos.COMMAND)
        self._status = self.create_publisher(String, "~/status", qos.LATCHED)
        self._reported: tuple[object, ...] = ()
        self.create_subscription(Vector3, "~/push", self._on_push, qos.STREAM)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_service(SetBool, "~/pause", self._on_pause)

        self._viewer = Viewer(robot.model, robot.data) if self._options.view else None
        self._failure: BaseException | None = None
        self._failed = self.create_guard_condition(self._on_failure)
        self._physics = threading.Thread(target=self._run, name="physics", daemon=True)
        self._physics.start()

    def tick(self, stamp: float) -> None:
        """Publish the time, and the status when it is due."""
        if self._ticks is not None:
            message = Clock()
            set_time(message.clock, stamp)
            self._ticks.publish(message)
        if self._viewer is not None:
            self._viewer.show()
        self._report()

    def send(self, reading: Array, stamp: float) -> None:
        """Publish the sensors."""
        self._readings.send(reading, stamp)

    def close(self) -> None:
        """Stop the physics, which then writes its record."""
        self._runner.stop()
        self._physics.join()
        if self._viewer is not None:
            self._viewer.close()

    def _run(self) -> None:
        try:
            self._runner.run()
            if (trace := self._runner.trace()) is not None:
                trace.save(Path(self._options.record))
            self._report()
        except Exception as error:
            self._failure = error
            self._failed.trigger()

    def _on_failure(self) -> None:
        """End the node from its main thread: a robot without physics must not look alive."""
        if self._failure is not None:
            raise self._failure

    def _report(self) -> None:
        robot = self._robot
        runner = self._runner
        news = (robot.time // STATUS_PERIOD, robot.falls, runner.paused, runner.finished)
        if news != self._reported:
            self._reported = news
            status = {"format": 1, "time": round(robot.time, 9), "falls": robot.falls}
            status |= {"paused": runner.paused, "finished": runner.finished}
            self._status.publish(String(data=json.dumps(status)))

    def _declare(self, values: Any, read_only: bool) -> None:
        for row in parameter_rows(values):
            value = getattr(values, row.name)
            descriptor = ParameterDescriptor(
                description=row.metadata["doc"], read_only=read_only, dynamic_typing=True
            )
            value = (list(value) or None) if isinstance(value, tuple) else value
            self.declare_parameter(PREFIX + row.name, value, descriptor, ignore_override=True)

    def _listen(self, settings: Settings) -> None:
        signals = [Signal.parse(text) for text in settings.inputs]
        profile = qos.STREAM if self._options.clock == "lockstep" else qos.SENSOR
        for topic, name in settings.input_topics().items():
            own = by_topic(signals)[topic]
            take = partial(self._on_command, MessageReader(own), [signals.index(s) for s in own])
            self.create_subscription(message_type(name), topic, take, profile, callback_group=FAST)

    def _on_command(self, reader: MessageReader, places: list[int], message: Any) -> None:
        values = reader.read(message)
        if values is None:
            text = f"ignored a command: {reader.problem}"
            self.get_logger().warning(text, throttle_duration_sec=5.0)
        else:
            self._runner.command(places, values)

    def _on_parameters(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        ours = [each for each in parameters if each.name.startswith(PREFIX)]
        try:
            with self._runner.lock:
                self._robot.change(**{each.name.removeprefix(PREFIX): each.value for each in ours})
        except InputError as error:
            return SetParametersResult(successful=False, reason=f"{PREFIX}{error}")
        return SetParametersResult(successful=True)

    def _on_push(self, message: Any) -> None:
        try:
            with self._runner.lock:
                self._robot.push([message.x, message.y, message.z])
        except InputError as error:
            self.get_logger().warning(f"ignored a push: {error}")

    def _on_reset(self, _: Any, response: Any) -> Any:
        self._runner.reset()
        response.success = not self._runner.finished
        response.message = "putting the robot back" if response.success else "the run is over"
        return response

    def _on_pause(self, request: Any, response: Any) -> Any:
        self._runner.pause(request.data)
        response.success = True
        response.message = "paused" if request.data else "running"
        return response


def main(args: Sequence[str] | None = None) -> None:
    """Run the node."""
    run_node(SimulatorNode, args)


if __name__ == "__main__":
    main()
