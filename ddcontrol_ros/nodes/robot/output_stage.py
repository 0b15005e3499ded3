"""The way from the controller to the robot: its command topics, its hold on them, its watchdog."""

import time
from typing import Any

from ddcontrol_ros.arrays import Array
from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes.process.ownership import Ownership
from ddcontrol_ros.nodes.robot.topics import Commands
from ddcontrol_ros.nodes.watchdog.link import Watchdog
from ddcontrol_ros.nodes.watchdog.process import DISCOVERY


class OutputStage:
    """Sends nothing until the robot is ours alone and the watchdog is watching.

    Args:
        node: The controller's, with its `settings`.
        stderr: The descriptor on which the watchdog prints. Default: ours.

    Attributes:
        safe_constants: All the constants of the messages that carry `safe_input`.

    Raises:
        InputError: Another controller commands the robot, or an input does not fit its message.
    """

    def __init__(self, node: Any, stderr: int | None = None) -> None:
        settings = node.settings
        topics = [node.resolve_topic_name(topic) for topic in settings.input_topics()]
        self._ownership = Ownership(node, topics)
        try:
            self._commands = Commands(node, settings)
        except InputError:
            self._ownership.release()
            raise
        self.safe_constants = self._commands.safe_constants
        self._unheard_since: float | None = None
        self._watchdog = None
        if settings.watchdog_timeout:
            self._watchdog = Watchdog(node, self._commands, self._ownership, stderr)

    def try_to_open(self) -> bool:
        """Return whether commands may now be sent. Ask until they may."""
        watchdog = self._watchdog
        if self._ownership.driving:
            return True
        if watchdog and watchdog.deaths:
            raise InputError(
                "the watchdog could not start; `watchdog_timeout: 0` runs the robot without one"
            )
        self.beat(None)
        self.announce()
        self._ownership.driving = (not watchdog or watchdog.ready) and self._ownership.unopposed
        return self._ownership.driving

    def guarded(self) -> bool:
        """Return whether the watchdog has found the robot too, or has had long enough to."""
        if self._watchdog is None or self._watchdog.heard:
            self._unheard_since = None
            return True
        if self._unheard_since is None:
            self._unheard_since = time.monotonic()
        return time.monotonic() - self._unheard_since > DISCOVERY

    def announce(self) -> None:
        """Tell controllers on other machines that the robot is taken."""
        self._ownership.announce()

    def send(self, u: Array | None, safe: bool = False) -> None:
        """Publish the m commands, the law's or the ``safe`` ones, if the robot is ours."""
        if u is not None and self._ownership.driving:
            self._commands.send(u, safe)

    def beat(self, safe: Array | None) -> None:
        """Tell the watchdog that the loop turns, and what to send if it stops."""
        if self._watchdog:
            self._watchdog.beat()
            self._watchdog.hand_over(safe)

    def outage(self) -> float:
        """The seconds for which the loop stood still, once after the watchdog has acted; else 0."""
        return self._watchdog.outage() if self._watchdog else 0.0

    def flush(self) -> None:
        """Wait, briefly, until the last command has arrived."""
        self._commands.flush()

    def problems(self) -> tuple[list[str], list[str]]:
        """The errors and the warnings that stand."""
        errors, warnings = self._commands.problems()
        if self._watchdog and self._watchdog.deaths and not self._watchdog.ready:
            errors.append("the watchdog has died, and is being started again")
        return errors, warnings

    def close(self, safe: Array | None) -> None:
        """Send ``safe`` as the last command, and dismiss the watchdog."""
        self.send(safe, safe=True)
        self.beat(None)
        if safe is not None and self._ownership.driving:
            self.flush()
        if self._watchdog:
            self._watchdog.close()

    def leave(self) -> None:
        """Give up the robot and its topics, in a process that goes on."""
        if self._ownership.driving:
            self.flush()
        self.close(None)
        self._commands.destroy()
        self._ownership.release()
