"""What the learner has heard: the newest window, and how the robot stands."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from ...arrays import Array, finite, number, whole
from ...data import Data
from ..protocol.messages import MAX_VERSION, Envelope, Source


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


@dataclass
class Inbox:
    """The newest window, and the newest status."""

    robot: RobotStatus
    window: WindowMessage = field(default_factory=WindowMessage)
    _falls_before: int = 0

    @property
    def falling(self) -> bool:
        """Whether the robot has fallen since the data were last dropped."""
        return self.robot.falls != self._falls_before or self.window.urgent

    def drop_data(self) -> None:
        self.window = replace(self.window, data=None)
        self._falls_before = self.robot.falls
