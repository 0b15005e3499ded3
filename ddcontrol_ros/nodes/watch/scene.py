"""What the live view knows: the newest documents, and a short past. Imports no ROS."""

import math
import time
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from ddcontrol_ros.nodes.watch.margins import MarginWatch

_PAST = 200  # points of each trace
_SILENT = 3.0  # seconds without diagnostics, after which a node is missed
_NEEDED = {"mode": str, "version": int, "K": list, "u": list, "setpoint": list, "counters": dict}


@dataclass(frozen=True)
class NodeHealth:
    """A node's newest diagnostics."""

    level: int
    message: str
    values: dict[str, str]
    heard: float

    def number(self, key: str) -> float:
        """The value as a number; NaN if it is none."""
        return to_number(self.values.get(key))


@dataclass(frozen=True)
class Switch:
    """A change of the gain in force."""

    clock: str
    version: int
    back: bool


@dataclass
class Scene:
    """Everything that the view draws. Topics are open to anybody, so nothing here is trusted."""

    namespace: str
    status: dict[str, Any] = field(default_factory=dict)
    reports: dict[str, NodeHealth] = field(default_factory=dict)
    parameters: dict[str, list[Any]] = field(default_factory=dict)
    designs: dict[int, dict[str, Any]] = field(default_factory=dict)
    switches: deque[Switch] = field(default_factory=lambda: deque(maxlen=50))
    traces: dict[str, deque[float]] = field(default_factory=dict)
    margins: MarginWatch = field(default_factory=MarginWatch)
    notice: str = ""
    """The answer to the last key."""

    def take_status(self, status: dict[str, Any]) -> None:
        if not all(isinstance(status.get(key), kind) for key, kind in _NEEDED.items()):
            return
        before = self.status
        self.status = status
        if before and before.get("run") != status.get("run"):
            self.traces.clear()
            self.switches.clear()
        last = self.switches[-1].version if self.switches else -1
        if status["version"] != last:
            back = status["version"] < last
            self.switches.append(Switch(time.strftime("%H:%M:%S"), status["version"], back))
        if status["counters"].get("commands") != before.get("counters", {}).get("commands"):
            for key in ("x", "u"):
                for place, value in enumerate(listed(status.get(key))):
                    self._trace(f"{key}{place}", to_number(value))

    def take_design(self, design: dict[str, Any]) -> None:
        self.margins.take_design(design)
        version = design.get("version")
        notes = design.get("notes")
        if isinstance(version, int):
            cause = notes.get("cause") if isinstance(notes, dict) else None
            kept = {key: to_number(design.get(key)) for key in ("gamma", "margin", "samples")}
            self.designs[version] = kept | {"cause": cause or "published from outside"}
            shown = {switch.version for switch in self.switches}
            for old in [each for each in self.designs if each not in shown][:-20]:
                del self.designs[old]

    def take_report(self, node: str, report: NodeHealth) -> None:
        before = self.reports.get(node)
        self.reports[node] = report
        if node == "synthesis" and (before is None or before.values != report.values):
            for key in ("margin", "gamma"):
                self._trace(key, report.number(key))

    def alive(self, node: str) -> NodeHealth | None:
        """The node's report, unless it has fallen silent."""
        report = self.reports.get(node)
        return report if report and time.monotonic() - report.heard < _SILENT else None

    def _trace(self, name: str, value: float) -> None:
        self.traces.setdefault(name, deque(maxlen=_PAST)).append(value)


def to_number(value: Any) -> float:
    """Anything as a float; NaN if it is no number."""
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def listed(value: Any) -> list[Any]:
    """A list as it is, and anything else as an empty one."""
    return value if isinstance(value, list) else []
