"""The controller's end of the action: it starts the server, and gives its goals to the core."""

import json
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes.action.channel import packed, received
from ddcontrol_ros.nodes.process import priority
from ddcontrol_ros.nodes.process.processes import child_environment
from ddcontrol_ros.nodes.robot.references import start_of
from ddcontrol_ros.nodes.watchdog.link import ros_arguments
from ddcontrol_ros.runtime import Controller, Ending, Level, TrajectoryGoal
from ddcontrol_ros.runtime.protocol.timing import PARTING, Timer

_REPORT_PERIOD = 0.02  # s between reports of the joints, at the most


class ActionLink:
    """No call but `close` waits for the server. Without control_msgs there is none.

    The server sends ``goal``, ``cancel``, ``rejected`` and ``listening``. It gets ``answer`` for
    each goal, later ``ended`` for one that was taken, and ``report`` while anyone listens.

    Args:
        node: The controller's, with its `settings`.
        controller: Takes the goals.
        stderr: The descriptor on which the server prints. Default: ours.
    """

    def __init__(self, node: Any, controller: Controller, stderr: int | None = None) -> None:
        self._node = node
        self._controller = controller
        self._stderr = stderr
        self._process: subprocess.Popen[bytes] | None = None
        self._goals: dict[int, TrajectoryGoal] = {}  # those whose ending the server has yet to hear
        self._reports = Timer(_REPORT_PERIOD, slack=_REPORT_PERIOD / 4)

    def open(self) -> None:
        """Start the server, or say what it lacks."""
        if find_spec("control_msgs"):
            self._start()
        else:
            self._controller.journal.say(
                "`follow_joint_trajectory` and `controller_state` are not offered: control_msgs is "
                "not installed, or not sourced."
            )

    def step(self) -> bool:
        """Do one slice of work, and return whether there was any."""
        if self._process is None:
            return False
        try:
            return self._tell() or next(self._work)
        except OSError:
            self._recover()
            return True

    def flush(self) -> None:
        """Tell the server of a goal that has ended, before this process stands still or ends."""
        with suppress(OSError):
            if self._process:
                self._tell()

    def close(self) -> None:
        """End the server, which first gives its clients their results."""
        if self._process is None:
            return
        self.flush()
        self._socket.close()
        if self._listening is not None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(PARTING)
        self._process.kill()
        self._process.wait()

    def _start(self) -> None:
        node = self._node
        settings = node.settings
        orders = {
            "namespace": node.get_namespace(),
            "ros_arguments": ros_arguments(node, stamped=False),
            "action": node.resolve_topic_name("follow_joint_trajectory"),
            "state": node.resolve_topic_name("controller_state"),
            "give_way": settings.sample_time <= priority.FAST_LOOP or settings.realtime_priority,
        }
        self._socket, theirs = socket.socketpair()
        self._socket.setblocking(False)
        self._outgoing = b""
        self._listening: bool | None = None  # None until the server is up
        self._work = self._serve()
        with theirs:
            # In a session of its own, Ctrl-C does not reach it before a goal has its result.
            self._process = subprocess.Popen(
                [sys.executable, "-m", f"{__package__}.server", json.dumps(orders)],
                env=child_environment(),
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=self._stderr,
                start_new_session=True,
            )

    def _recover(self) -> None:
        """The server has died. Nobody could cancel its goal any more, so that is done here."""
        for goal in self._goals.values():
            self._controller.cancel(goal)
        self._goals.clear()
        self._socket.close()
        self._process = None
        self._controller.journal.complain("action", "the action's server has died", Level.ERROR)
        if self._listening is not None:  # one that never came up would only die again
            with suppress(OSError):
                self._start()

    def _tell(self) -> bool:
        """Send what is due, and return whether there was any."""
        before = len(self._outgoing)
        for number, goal in list(self._goals.items()):
            if goal.ending:
                del self._goals[number]
                self._outgoing += packed("ended", number, goal.ending, goal.reason)
                if goal.ending not in (Ending.SUCCEEDED, Ending.CANCELED, Ending.REPLACED):
                    self._controller.journal.say(f"Aborted a goal: {goal.reason}.", Level.WARN)
        wanted = (self._listening or self._goals) and not self._outgoing
        if wanted and self._reports.due(time.monotonic()) and (joints := self._controller.joints()):
            stamp = self._node.get_clock().now().nanoseconds
            self._outgoing += packed("report", list(self._goals), stamp, joints)
        news = len(self._outgoing) > before
        if self._outgoing:
            with suppress(BlockingIOError):
                self._outgoing = self._outgoing[self._socket.send(self._outgoing) :]
        return news

    def _serve(self) -> Iterator[bool]:
        """Act on the server's messages, in their order. Yield whether a slice did anything."""
        for message in received(self._socket):
            match message:
                case ("goal", number, goal, stamp):
                    yield from self._take(number, goal, stamp)
                case ("cancel", number) if number in self._goals:
                    self._controller.cancel(self._goals[number])
                case ("rejected", reason):
                    self._warn(reason)
                case ("listening", listening):
                    self._listening = listening
                    self._controller.journal.complain("action", None)
            yield message is not None

    def _take(self, number: int, goal: TrajectoryGoal, stamp: float) -> Iterator[bool]:
        try:
            for _ in self._controller.pursuing(goal, start_of(stamp, self._node)):
                yield True
        except InputError as error:
            self._warn(str(error))
        else:
            self._warn(None)
            self._goals[number] = goal
        self._outgoing += packed("answer", number, number in self._goals)

    def _warn(self, reason: str | None) -> None:
        """Say why the latest goal was rejected, which ROS cannot tell its client."""
        journal = self._controller.journal
        journal.complain("goal", None)
        journal.complain("goal", reason and f"rejected a goal: {reason}")
