"""A ROS domain of one's own, on loopback, so that a demo or a test never moves a real robot."""

import os
import random
import socket
from collections.abc import Iterator
from contextlib import contextmanager

# On Linux, the DDS ports of these domains lie outside the range that the kernel hands out.
# Few people choose the high ones, so they come first.
_HIGH = range(215, 233)
_LOW = range(60, 102)

# Each of these can reach beyond loopback, or ties a node to a system that is already there.
_OUTWARD = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "ROS2_EASY_MODE",
    "ROS_LOCALHOST_ONLY",
    "ROS_SECURITY_ENABLE",
    "FASTDDS_BUILTIN_TRANSPORTS",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)
_FIRST_PORT = 7400  # of domain 0, by the RTPS specification
_PORTS_PER_DOMAIN = 250  # likewise


@contextmanager
def private_domain() -> Iterator[int]:
    """Put this process, and those it starts, on a loopback domain that nobody else uses.

    Yields the domain's number. The environment is restored afterwards.
    """
    number, claim = _claim()
    changes: dict[str, str | None] = dict.fromkeys(_OUTWARD)
    changes["ROS_DOMAIN_ID"] = str(number)
    changes["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    changes["SKIP_DEFAULT_XML_FILE"] = "1"  # Fast DDS reads profiles in the working directory
    if os.environ.get("ROS_DISTRO") == "humble":  # Humble has no discovery range
        changes["ROS_LOCALHOST_ONLY"] = "1"
    if "zenoh" in os.environ.get("RMW_IMPLEMENTATION", ""):  # Zenoh's router ignores the range
        changes["RMW_IMPLEMENTATION"] = None
    before = {name: os.environ.get(name) for name in changes}
    with claim:
        _set_environment(changes)
        try:
            yield number
        finally:
            _set_environment(before)


def _claim() -> tuple[int, socket.socket]:
    """Find an unused domain, and hold one of its ports that DDS leaves alone.

    The kernel gives a port to one process only and frees it however that process ends, so the
    claim needs no lock file and holds between users.
    """
    shuffled = random.SystemRandom().sample
    for number in shuffled(_HIGH, len(_HIGH)) + shuffled(_LOW, len(_LOW)):
        if str(number) == os.environ.get("ROS_DOMAIN_ID", "").strip():
            continue
        base = _FIRST_PORT + _PORTS_PER_DOMAIN * number
        claim = _bound(base + 5)
        if claim is None:
            continue
        # The multicast discovery port, then the unicast ones of the first 32 participants.
        if all(_is_free(port) for port in (base, *range(base + 10, base + 74, 2))):
            return number, claim
        claim.close()
    raise OSError("every ROS domain that a demo may use is taken on this machine")


def _bound(port: int) -> socket.socket | None:
    holder = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        holder.bind(("127.0.0.1", port))
    except OSError:
        holder.close()
        return None
    return holder


def _is_free(port: int) -> bool:
    holder = _bound(port)
    if holder is not None:
        holder.close()
    return holder is not None


def _set_environment(values: dict[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
