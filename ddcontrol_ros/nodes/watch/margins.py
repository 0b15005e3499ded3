"""The margins of the gain in force, worked out in the viewer's process. Imports no ROS."""

from __future__ import annotations

import json
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ddcontrol_ros.certificate import Design
from ddcontrol_ros.certificate.document_json import MAX_BYTES
from ddcontrol_ros.certificate.figures import duration, loop_texts
from ddcontrol_ros.errors import InputError

_KEPT = 20  # documents, so that the gain after a rollback is still known


class MarginWatch:
    """Keeps the latest design documents, and measures the one that the controller runs."""

    def __init__(self) -> None:
        self._documents: dict[int, dict[str, Any]] = {}
        self._found: tuple[dict[str, Any] | None, str, list[str]] = (None, "", [])
        self._worker: threading.Thread | None = None

    def take_design(self, document: dict[str, Any]) -> None:
        """Take a parsed message of the `design` topic, which may hold anything."""
        version = document.get("version")
        if isinstance(version, int):
            self._documents.pop(version, None)
            self._documents[version] = document
            for old in list(self._documents)[:-_KEPT]:
                if old and self._documents[old] is not self._found[0]:
                    del self._documents[old]

    def take_initial(self, text: str) -> None:
        """Take the parameter `initial_design`, which runs as version 0 and is on no topic."""
        with suppress(OSError, ValueError, RuntimeError):  # Its file may be on another machine.
            if not text.lstrip().startswith("{"):
                path = Path(text.strip()).expanduser()
                if not (path.is_file() and path.stat().st_size <= MAX_BYTES):
                    return
                text = path.read_text(encoding="utf-8")
            if isinstance(document := json.loads(text), dict):
                self.take_design(document | {"version": 0})

    def read(self, status: dict[str, Any], patience: float = 0.1) -> tuple[str, list[str]]:
        """Return lines on the gain in force, guaranteed and of the likeliest plant, and warnings.

        Both are empty while no certified gain with a known document runs, and until a thread
        has worked them out.

        Args:
            status: The controller's status.
            patience: Seconds to wait for that thread when it starts.
        """
        document = self._documents.get(status.get("version", -1))
        if document is None or status.get("certified") is not True:
            return "", []
        if not _same_gain(document.get("K"), status.get("K")):
            return "", []
        if self._found[0] is not document and not (self._worker and self._worker.is_alive()):
            self._worker = threading.Thread(target=self._measure, args=(document,), daemon=True)
            self._worker.start()
            self._worker.join(patience)
        measured, line, warnings = self._found
        return (line, warnings) if measured is document else ("", [])

    def _measure(self, document: dict[str, Any]) -> None:
        try:
            design = Design.from_json(json.dumps(document))
            margins = design.routine_margins
        except (InputError, RecursionError):
            self._found = document, "", []
            return
        lines, loop = [], design.loop
        if margins:
            text = margins.describe(design.sample_time)
            lines.append(
                f"margins    gain {text['gain']}  phase {text['phase']}  delay {text['delay']}"
            )
        if loop and loop.stable:
            text = loop_texts(loop, design.sample_time)
            settles = duration(loop.settling_time / (design.sample_time or 1.0), design.sample_time)
            lines.append(
                f"likeliest  gain {text['gain']}  phase {text['phase']}  peak {text['peak']}  "
                f"settles in {settles}"
            )
        self._found = document, "\n".join(lines), margins.warnings if margins else []


def _same_gain(first: Any, second: Any) -> bool:
    """Versions start again with each run, so the number alone does not name a gain."""
    try:
        return np.shape(first) == np.shape(second) and np.allclose(first, second, 1e-6, 0)
    except (TypeError, ValueError):
        return False
