"""What the learner has heard: the newest window, and how the robot stands."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ...arrays import Array, finite, number, whole
from ...data import Data
from ..protocol.messages import MAX_VERSION, Envelope, Source
from ..protocol.timing import window_interval

_EARLY = 2.0  # s by which a window that ends with a fall may bring a solve forward


@dataclass(frozen=True)
class WindowMessage:
    """A window from the collector.

    Attributes:
        total: Samples that have gone into it since it was last cleared.
        cleared: Names the last clearing on purpose.
        urgent: It ends with a fall, or has just been restored.
    """

    data: Data | None = None
    source: Source = field(default_factory=Source)
    total: int = 0
    cleared: str | None = None
    urgent: bool = False

    @classmethod
    def from_bytes(cls, message: bytes, signals: str) -> WindowMessage:
        """Raises `InputError` if it is damaged, or for other ``signals``."""
        envelope = Envelope.from_bytes(message, "window", signals)
        notes = envelope.notes
        return cls(
            Data.from_bytes(envelope.payload) if envelope.payload else None,
            envelope.source,
            whole(notes.get("total"), "total", 0, MAX_VERSION),
            notes.get("cleared"),
            notes.get("urgent") is True,
        )


@dataclass(frozen=True)
class RobotStatus:
    """What the learner needs of the controller's status."""

    setpoint: Array
    sample_time: float
    falls: int = 0
    excited: bool = True
    certified: bool = False
    passive: bool = False
    frozen: bool = False

    @classmethod
    def from_dict(cls, status: dict[str, Any], n: int, declared: float) -> RobotStatus:
        """Raises `KeyError`, `TypeError` or `ValueError` if it is malformed."""
        return cls(
            finite(status["setpoint"], "setpoint").reshape(n),
            number(status.get("sample_time", declared), "sample_time", strict=True),
            status["counters"]["falls"],
            bool(status["excitation"]),
            bool(status["certified"]),
            status.get("mode") == "passive",
            bool(status.get("frozen")),
        )


class SolveClock:
    """When the next solve is due."""

    def __init__(self) -> None:
        self._solved_at: float | None = None
        self._unsolved = False
        self._just_taken = False

    def window_came(self) -> None:
        self._unsolved = self._just_taken = True

    def due(self, now: float, period: float, urgent: bool) -> bool:
        if self._solved_at is None or now < self._solved_at:
            self._solved_at = now
        # A window that has just come is worth being a little early for, and waiting a little for.
        slack = window_interval(period) / 2
        early = _EARLY if urgent else slack if self._just_taken else -slack
        self._just_taken = False
        return self._unsolved and now - self._solved_at >= period - early

    def solved(self, now: float | None) -> None:
        """Note a solve; one on request, at no known time, leaves the beat as it is."""
        self._unsolved = False
        self._solved_at = self._solved_at if now is None else now
