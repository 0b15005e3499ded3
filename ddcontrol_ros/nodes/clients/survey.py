"""Listen to the live graph for a moment, to see what a robot offers. Nothing is published."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial
from typing import Any

from std_msgs.msg import String

from ...errors import InputError
from ...logs.survey.description import TOPIC
from ...logs.survey.inventory import Topic, described, is_of_interest
from ...logs.table.clock import MOST_MESSAGES
from ...runtime.protocol.timing import DISCOVERY_PATIENCE
from ...signals.fields import paths_in
from .. import NAMESPACE, qos
from ..robot.topics import message_type
from .client import Client


def survey(duration: float, urdfs: dict[str, str] | None = None) -> list[Topic]:
    """Describe every topic, listening for ``duration`` seconds from the first message on.

    ``urdfs`` is given the text of each latched robot description, by its topic.
    """
    descriptions = {} if urdfs is None else urdfs

    def keep(name: str, message: String) -> None:
        descriptions[name] = message.data

    heard: dict[str, list[tuple[Any, float]]] = {}
    topics: dict[str, Topic] = {}
    with Client(name="survey") as client:
        node = client.node
        end = latest = time.monotonic() + max(duration, DISCOVERY_PATIENCE)
        waiting = True
        # A latched message may come seconds after its topic is known.
        while time.monotonic() < (end if all(descriptions.values()) else max(end, latest)):
            for name, kinds in node.get_topic_names_and_types():
                ours = name.startswith(f"{NAMESPACE}/")
                latched = kinds[0].endswith("/String") and name.endswith(f"/{TOPIC}")
                if latched and name not in descriptions:
                    descriptions[name] = ""
                    node.create_subscription(String, name, partial(keep, name), qos.LATCHED)
                if name not in topics and not ours and is_of_interest(kinds[0]):
                    topics[name] = _listen(node, name, kinds[0], heard.setdefault(name, []))
            client.spin(0.1)
            if waiting and any(heard.values()):
                end = time.monotonic() + duration
                waiting = False
        found = []
        for name, topic in sorted(topics.items()):
            readers = node.get_subscriptions_info_by_topic(name)
            awaited = any(reader.node_name != node.get_name() for reader in readers)
            seen = described(name, topic.type, heard[name]) if heard[name] else topic
            found.append(replace(seen, awaited=awaited))
    return found


def _listen(node: Any, name: str, kind: str, into: list[tuple[Any, float]]) -> Topic:
    """Subscribe, and return what the type alone tells of the topic."""
    try:
        message_class = message_type(kind)
    except InputError as error:
        return Topic(name, kind, problem=str(error))

    def take(message: Any) -> None:
        if len(into) < MOST_MESSAGES:
            into.append((message, time.monotonic()))

    node.create_subscription(message_class, name, take, qos.SENSOR)
    paths = ["data[0]"] if kind.endswith("MultiArray") else paths_in(message_class())
    return Topic(name, kind, ranges=dict.fromkeys(paths))
