"""The action's server: a process that converts messages, on rclpy's executor, and judges nothing.

Its standard input is a socket to the controller. It ends when that closes, and so however the
controller ends.
"""

import json
import queue
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import numpy as np
import rclpy
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTrajectoryControllerState
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from rclpy.time import Time
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectoryPoint

from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.action.channel import packed, received
from ddcontrol_ros.nodes.process import priority
from ddcontrol_ros.nodes.references import points_of, seconds
from ddcontrol_ros.runtime import Ending, Goal, Tolerances, Trajectory
from ddcontrol_ros.runtime.controller.joint_report import JointReport
from ddcontrol_ros.runtime.protocol.timing import Timer

_FEEDBACK_PERIOD = 0.05  # s, as joint_trajectory_controller's
_LOOK_PERIOD = 0.1  # s between looks for a subscriber to the state
_PATIENCE = 5.0  # s for the controller's answer to a goal; MoveIt would wait for ever
_LINGER = 0.3  # s for a client to fetch its result, after the controller has ended
# The result's `error_code`, as joint_trajectory_controller gives it. It too answers with -1,
# INVALID_GOAL, when it is deactivated.
_CODES = {
    Ending.SUCCEEDED: 0,
    Ending.CANCELED: 0,
    Ending.REPLACED: -1,
    Ending.STOPPED: -1,
    Ending.BLOCKED: -4,
    Ending.OFF_PATH: -4,
    Ending.OFF_GOAL: -5,
}


class TrajectoryServer:
    """Offers the action and the state under the names in ``orders``. See `ActionLink`."""

    def __init__(self, orders: dict[str, Any], link: socket.socket) -> None:
        self._link = link
        self._node: Any = rclpy.create_node(
            "trajectory_server",
            namespace=orders["namespace"],
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._number = 0  # of the latest goal
        self._goals: dict[int, Any] = {}  # the handles of those that are not over
        self._answers: queue.SimpleQueue[tuple[int, bool]] = queue.SimpleQueue()
        self._feedback = Timer(_FEEDBACK_PERIOD, slack=_FEEDBACK_PERIOD / 4)
        self._listening: bool | None = None
        self._orphaned = False
        kind = JointTrajectoryControllerState
        self._state = self._node.create_publisher(kind, orders["state"], qos.COMMAND)
        ActionServer(
            self._node,
            FollowJointTrajectory,
            orders["action"],
            self._execute,
            goal_callback=self._on_goal,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=self._on_cancel,
        )
        self._node.create_timer(_LOOK_PERIOD, self._look)
        self._look()

    def run(self) -> None:
        """Serve until the controller has ended."""
        threading.Thread(target=self._listen, daemon=True).start()
        while not self._orphaned:
            self._executor.spin_once()
        for number in list(self._goals):
            self._end(number, Ending.STOPPED, f"{Ending.STOPPED.value}: its process has ended")
        end = time.monotonic() + _LINGER
        while time.monotonic() < end:
            self._executor.spin_once()
        self._node.destroy_node()

    def _listen(self) -> None:
        """Pass the controller's messages to the executor's thread."""
        with suppress(OSError):
            for message in received(self._link):
                match message:
                    case ("answer", number, taken):
                        self._answers.put((number, taken))
                    case ("ended", *details):
                        self._executor.create_task(self._end, *details)
                    case ("report", *details):
                        self._executor.create_task(self._report, *details)
        self._executor.create_task(setattr, self, "_orphaned", True)

    def _send(self, *message: Any) -> None:
        with suppress(OSError):  # `_listen` learns of that too
            self._link.sendall(packed(*message))

    def _look(self) -> None:
        listening = bool(self._state.get_subscription_count())
        if listening != self._listening:
            self._listening = listening
            self._send("listening", listening)

    def _on_goal(self, request: Any) -> GoalResponse:
        try:
            goal = _goal_of(request)
        except InputError as error:
            self._send("rejected", str(error))
            return GoalResponse.REJECT
        self._number += 1
        self._send("goal", self._number, goal, seconds(request.trajectory.header.stamp))
        with suppress(queue.Empty):
            while not self._orphaned:
                number, taken = self._answers.get(timeout=_PATIENCE)
                if number == self._number:
                    return GoalResponse.ACCEPT if taken else GoalResponse.REJECT
        self._send("cancel", self._number)
        return GoalResponse.REJECT

    def _on_accepted(self, handle: Any) -> None:
        self._goals[self._number] = handle
        handle.verdict = Future()
        handle.execute()

    async def _execute(self, handle: Any) -> Any:
        return await handle.verdict

    def _on_cancel(self, handle: Any) -> CancelResponse:
        for number, each in self._goals.items():
            if each is handle:
                self._send("cancel", number)
        return CancelResponse.ACCEPT

    def _end(self, number: int, ending: Ending, reason: str) -> None:
        if number not in self._goals:
            return
        handle = self._goals.pop(number)
        if ending is Ending.SUCCEEDED:
            handle.succeed()
        elif ending is Ending.CANCELED:
            handle.canceled()
        else:
            handle.abort()
        result = FollowJointTrajectory.Result(error_code=_CODES[ending], error_string=reason)
        handle.verdict.set_result(result)
        self._executor.wake()

    def _report(self, numbers: list[int], stamp: int, joints: JointReport) -> None:
        header = Header(stamp=Time(nanoseconds=stamp).to_msg())
        shared = {"header": header, "joint_names": joints.names}
        errors = np.subtract(joints.desired[: len(joints.actual)], joints.actual).tolist()
        desired, actual, error = (
            _point(rows, joints.elapsed) for rows in (joints.desired, joints.actual, errors)
        )
        if self._listening:
            state = self._state.msg_type(**shared, reference=desired, feedback=actual, error=error)
            state.output.effort = joints.effort
            if hasattr(state, "speed_scaling_factor"):  # since Jazzy
                state.speed_scaling_factor = 1.0
            self._state.publish(state)
        for number in self._goals.keys() & numbers:
            if self._feedback.due(time.monotonic()):
                kind = FollowJointTrajectory.Feedback
                feedback = kind(**shared, desired=desired, actual=actual, error=error)
                self._goals[number].publish_feedback(feedback)


def _goal_of(request: Any) -> Goal:
    planar = getattr(request, "multi_dof_trajectory", None)
    if planar and planar.points:
        raise InputError("planar and floating joints cannot be driven")
    path, goal = (
        {each.name: (each.position, each.velocity) for each in tolerances}
        for tolerances in (request.path_tolerance, request.goal_tolerance)
    )
    tolerances = Tolerances(path, goal, seconds(request.goal_time_tolerance))
    return Goal(Trajectory(*points_of(request.trajectory)), tolerances)


def _point(rows: list[list[float]], elapsed: float) -> JointTrajectoryPoint:
    fields = dict(zip(("positions", "velocities", "accelerations"), rows, strict=False))
    return JointTrajectoryPoint(**fields, time_from_start=Duration(seconds=elapsed).to_msg())


def main() -> None:
    """Serve as the JSON in the first argument says."""
    orders = json.loads(sys.argv[1])
    if orders["give_way"]:
        priority.give_way(spare_a_core=False)
    rclpy.init(args=orders["ros_arguments"], signal_handler_options=SignalHandlerOptions.NO)
    with socket.socket(fileno=0) as link:
        TrajectoryServer(orders, link).run()
    rclpy.try_shutdown()


if __name__ == "__main__":
    main()
