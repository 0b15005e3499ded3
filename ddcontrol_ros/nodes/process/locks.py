"""This machine's locks on command topics, which keep a second controller off. Imports no ROS."""

import errno
import hashlib
import os
import socket
import sys
import time
from collections.abc import Iterable

from ddcontrol_ros.errors import InputError

_RELEASE = 1.0  # s for a lock to come free: a dead controller's watchdog holds it for 0.3 s


def lock_topics(topics: Iterable[str]) -> list[int]:
    """Lock topics of the environment's ROS domain, on Linux.

    A lock is a name bound to an abstract socket, which takes no connections. It needs no file,
    comes free however its holders end, and like DDS's traffic is private to a network namespace.

    Args:
        topics: Full names.

    Returns:
        Descriptors. The locks hold while any process has them open.

    Raises:
        InputError: Another process holds one.
    """
    locks: list[int] = []
    try:
        for topic in sorted(set(topics)) if sys.platform == "linux" else ():
            locks.append(_lock(topic))
    except InputError:
        for lock in locks:
            os.close(lock)
        raise
    return locks


def require_free(topics: Iterable[str], namespace: str) -> None:
    """Raise InputError if a controller in ``namespace`` could not lock these topics.

    Asking first keeps a second system's learning nodes from starting beside the first's.
    """
    for lock in lock_topics(full_name(topic, namespace) for topic in topics):
        os.close(lock)


def full_name(topic: str, namespace: str) -> str:
    """Return a topic's name as the controller in ``namespace`` resolves it, without remapping."""
    if topic.startswith("/"):
        return topic
    return f"{namespace.rstrip('/')}/{topic.replace('~', 'controller')}"


def refusal(topic: str, rival: str) -> InputError:
    """The error of a controller that finds ``rival`` in command of a topic."""
    return InputError(
        f"another controller already commands {topic}: {rival}. A robot takes one controller, "
        "so this second one sends nothing and ends. Stop the other first"
    )


def _lock(topic: str) -> int:
    domain = os.environ.get("ROS_DOMAIN_ID", "").strip().lstrip("0") or "0"
    digest = hashlib.sha256(f"{domain} {topic}".encode()).hexdigest()
    patience = time.monotonic() + _RELEASE
    with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM) as holder:
        while True:
            try:
                holder.bind(f"\0ddcontrol-{digest}")
                return holder.detach()
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
            if time.monotonic() > patience:
                raise refusal(topic, "one on this machine, which may be suspended by Ctrl-Z")
            time.sleep(0.05)
