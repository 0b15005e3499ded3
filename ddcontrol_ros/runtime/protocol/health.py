"""What each part has to say about itself: events for the log, and a state for diagnostics."""

from __future__ import annotations

import enum
from collections import deque
from dataclasses import dataclass
from typing import Any


class Level(enum.IntEnum):
    """The levels of diagnostic_msgs/DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Health:
    """One diagnostic status.

    Attributes:
        level: 0 (OK), 1 (WARN) or 2 (ERROR).
        message: The standing complaints, or else a summary.
        values: Figures, by name.
    """

    level: Level
    message: str
    values: dict[str, Any]


class Journal:
    """Events that wait to be logged, and complaints that stand until they are withdrawn.

    Other threads may add to it while one reads it.
    """

    def __init__(self) -> None:
        self._events: deque[tuple[Level, str]] = deque(maxlen=100)
        self._standing: dict[str, tuple[Level, str]] = {}
        self._said: set[str] = set()

    def say(self, text: str, level: Level = Level.OK) -> None:
        self._events.append((level, text))

    def say_once(self, text: str, subject: str = "") -> None:
        """Log ``text``, unless that has been done for the same ``subject``, or the same text."""
        if (subject or text) not in self._said:
            self._said.add(subject or text)
            self.say(text)

    def stands(self, subject: str) -> bool:
        """Tell whether there is a complaint about ``subject``."""
        return subject in self._standing

    def complain(self, subject: str, text: str | None, level: Level = Level.WARN) -> None:
        """Set the complaint about ``subject``, or withdraw it with None. A new one is logged."""
        if text is None:
            self._standing.pop(subject, None)
            return
        if subject not in self._standing:
            self.say(text, level)
        self._standing[subject] = (level, text)

    def drain(self) -> list[tuple[Level, str]]:
        """Return the events since the last call."""
        return [self._events.popleft() for _ in range(len(self._events))]

    @property
    def complaints(self) -> list[str]:
        """The standing complaints, worst first."""
        return [text for _, text in sorted(self._standing.values(), reverse=True)]

    def health(self, summary: str, values: dict[str, Any]) -> Health:
        level, _ = max(list(self._standing.values()), default=(Level.OK, ""))
        *first, last = self.complaints or [summary]
        return Health(level, "; ".join([*(text.rstrip(".") for text in first), last]), values)
