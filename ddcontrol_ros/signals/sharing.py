"""Topics with several publishers: each with joints of its own, or one that sends only zeros."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array

_PAIRS_FOR_PROOF = 3  # fewer could be a simulator's reset, which keeps the stamp
_MESSAGES_TO_FORGET = 100  # real ones without a twin, after which the second publisher has gone


class Partial(np.ndarray):
    """The values of a message that names only some of a topic's joints. The others are NaN."""


class Routes:
    """Splits each topic's signals into the groups that come in one message.

    A group has a key, and is treated as a topic of its own. That of a topic's first signal keeps
    the topic's name as its key.

    Args:
        topics: The topic of each signal.

    Attributes:
        places: For each key, the places of its signals among all.
        shared: The topics that have been split.
    """

    def __init__(self, topics: Sequence[str]) -> None:
        self.places = {
            topic: [i for i, other in enumerate(topics) if other == topic] for topic in topics
        }
        self.shared: set[str] = set()
        self._all = dict(self.places)
        self._groups = {topic: {topic: list(range(len(own)))} for topic, own in self._all.items()}
        self._known: dict[tuple[str, bytes], list[tuple[str, Array]]] = {}

    def split(self, topic: str, values: Array) -> list[tuple[str, Array]]:
        """Return the key and the values of each group in a message. The first group comes last."""
        values = np.asarray(values)
        present = values == values
        pattern = topic, present.tobytes()
        if pattern not in self._known:
            self._refine(topic, present)
            groups = reversed(self._groups[topic].items())
            self._known[pattern] = [(key, np.array(own)) for key, own in groups if present[own[0]]]
        return [(key, values[own]) for key, own in self._known[pattern]]

    def _refine(self, topic: str, present: Array) -> None:
        groups = self._groups[topic]
        for key, own in list(groups.items()):
            if others := [i for i in own if present[i] != present[own[0]]]:
                groups[key] = [i for i in own if i not in others]
                groups[f"{topic} {others[0]}"] = others
                self.shared.add(topic)
                self._known.clear()
        for key, own in groups.items():
            self.places[key] = [self._all[topic][i] for i in own]


class ZeroFilter:
    """Spots a second publisher that sends all zeros with the stamps of the real messages.

    A robot may really be at zero, so nothing is left out until such a pair has been seen.

    Attributes:
        time: The stamp of the latest message. While `idle`, a caller may just set this for a
            message whose first value is not zero.
        idle: Whether nothing is suspected.
        corrects: Whether the latest message is the real twin of zeros that were let through.
    """

    __slots__ = (
        "_left_out",
        "_pairs",
        "_repeats",
        "_unpaired",
        "_zero",
        "corrects",
        "idle",
        "time",
    )

    def __init__(self) -> None:
        self.time = math.nan
        self.idle = True
        self.corrects = False
        self._zero = False
        self._left_out = False
        self._repeats = 0
        self._pairs = 0
        self._unpaired = 0

    def admits(self, values: Array, time: float) -> bool:
        """Take a message's values and stamp, and tell whether it is the robot's."""
        zero = not np.count_nonzero(values)
        twin = time == self.time
        self._repeats = self._repeats + 1 if twin else 0
        paired = self._repeats == 1 and zero != self._zero
        if paired:
            self._pairs += 1
            self._unpaired = 0
        elif not twin and (not zero or self._pairs < _PAIRS_FOR_PROOF):
            self._unpaired += 1
        patience = _MESSAGES_TO_FORGET if self._pairs >= _PAIRS_FOR_PROOF else 2
        # Three messages with one stamp are a coarse or a paused clock.
        if self._repeats > 1 or self._unpaired > patience:
            self._pairs = 0
        self.corrects = paired and not zero and not self._left_out
        # If both messages of one stamp are zero, the robot really is at zero.
        self._left_out = zero and self._pairs > 0 and not (twin and self._zero)
        self.time = time
        self._zero = zero
        self.idle = not (zero or self._pairs or self._repeats)
        return not self._left_out
