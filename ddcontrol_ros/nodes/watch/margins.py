"""The margins of the gain in force, worked out in the viewer's process. Imports no ROS."""

from __future__ import annotations

import json
import threading
from typing import Any

import numpy as np

from ddcontrol_ros.certificate import Design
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
                if self._documents[old] is not self._found[0]:
                    del self._documents[old]

    def read(self, status: dict[str, Any], patience: float = 0.1) -> tuple[str, list[str]]:
        """Return a line on the margins of the gain in force, and their warnings.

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
            margins = None
        if margins is None:
            self._found = document, "", []
            return
        text = margins.describe(design.sample_time)
        line = f"gain {text['gain']}   phase {text['phase']}   delay {text['delay']}"
        self._found = document, line, margins.warnings


def _same_gain(first: Any, second: Any) -> bool:
    """Versions start again with each run, so the number alone does not name a gain."""
    try:
        return np.shape(first) == np.shape(second) and np.allclose(first, second, 1e-6, 0)
    except (TypeError, ValueError):
        return False
