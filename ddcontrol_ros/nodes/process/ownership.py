"""One controller to a robot, which is known by its command topics.

On one machine a lock decides, at once and without a race. Between machines, each controller
repeats a claim beside every command topic, and all rank the claims alike.
"""

import enum
import json
import os
import socket
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from std_msgs.msg import String

from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.process.locks import lock_topics, refusal
from ddcontrol_ros.runtime.protocol.timing import DISCOVERY_PATIENCE

CLAIM_PERIOD = 0.25  # s between claims
_LISTENING = 4.0  # s before the first command: Fast DDS may need 3 s to discover a process
_SUFFIX = "/_controller"  # ROS's tools hide a topic with a name that begins with an underscore


class ClaimRank(enum.IntEnum):
    """How strong a claim is. This ranks before the time of the start, as clocks may disagree."""

    LISTENING = 0
    DRIVING = 1
    ESTABLISHED = 2


class Ownership:
    """A controller's hold on its command topics.

    Args:
        node: The controller's.
        topics: The full names of the command topics.

    Attributes:
        topics: Those of the claims.
        locks: Descriptors that keep this machine's other controllers off while they are open.
        driving: Whether the listening is over, so that commands may be sent.

    Raises:
        InputError: Another controller has one of the topics. The node's executor raises it too,
            as soon as a stronger claim is heard.
    """

    def __init__(self, node: Any, topics: Sequence[str]) -> None:
        self.topics = [topic + _SUFFIX for topic in topics]
        self.locks = lock_topics(topics)
        self.driving = False
        name = f"{node.get_namespace().rstrip('/')}/{node.get_name()}"
        self._name = f"{name} (process {os.getpid()} on {socket.gethostname()})"
        self._since = time.time_ns()
        self._listening_since = time.monotonic()
        self._publishers = [node.create_publisher(String, t, qos.COMMAND) for t in self.topics]
        self._subscriptions = [
            node.create_subscription(String, t + _SUFFIX, partial(self._hear, t), qos.SENSOR)
            for t in topics
        ]
        self._node = node

    def release(self) -> None:
        """Leave the robot to any other controller."""
        self.driving = False
        for publisher in self._publishers:
            self._node.destroy_publisher(publisher)
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)
        for lock in self.locks:
            os.close(lock)

    @property
    def unopposed(self) -> bool:
        """Whether a rival would have been heard by now."""
        if self.locks and _confined_to_this_machine():
            return True
        return time.monotonic() - self._listening_since > _LISTENING

    def claim(self, standing: ClaimRank) -> str:
        """Return the text of our claim."""
        return json.dumps({"standing": standing, "since": self._since, "name": self._name})

    def announce(self) -> None:
        """Publish our claim. Call this every `CLAIM_PERIOD`."""
        for publisher in self._publishers:
            publisher.publish(String(data=self.claim(self._standing())))

    def _standing(self) -> ClaimRank:
        if not self.driving:
            return ClaimRank.LISTENING
        established = time.monotonic() - self._listening_since > DISCOVERY_PATIENCE
        return ClaimRank.ESTABLISHED if established else ClaimRank.DRIVING

    def _hear(self, topic: str, message: String) -> None:
        """Give way to a controller of a higher standing, or else to one that started first."""
        try:
            claim = json.loads(message.data)
            theirs = (-int(claim["standing"]), int(claim["since"]), str(claim["name"]))
        except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
            return
        if theirs[2] != self._name and theirs < (-self._standing(), self._since, self._name):
            self.driving = False
            raise refusal(topic, f"{theirs[2]!r:.200}")


def _confined_to_this_machine() -> bool:
    """Whether ROS's settings rule out a rival on another machine."""
    given = os.environ.get
    if given("ROS_STATIC_PEERS") or given("ROS_DISCOVERY_SERVER"):
        return False
    if "zenoh" in given("RMW_IMPLEMENTATION", ""):  # Zenoh's router ignores the discovery range
        return False
    if given("ROS_DISTRO") == "humble":  # Humble has no discovery range
        return given("ROS_LOCALHOST_ONLY") == "1"
    return given("ROS_AUTOMATIC_DISCOVERY_RANGE") in ("LOCALHOST", "OFF")
