"""What the robot has said against a gain. A verdict outlasts the process that reached it."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from .law import Gain, digest

FORMAT = 1
FAILED = "failed"
"""The gain made the robot unstable."""
CONTRADICTED = "contradicted"
"""The plant has changed since the gain was learned."""

FILE = "verdicts.jsonl"


class Verdicts:
    """The verdicts by each gain's `digest`, from ``directory`` and from this run.

    ``write`` takes each new line of the file.
    """

    def __init__(self, directory: Path | None, write: Callable[[str], None] | None = None) -> None:
        self._write = write
        self._verdicts: dict[str, str | None] = {}
        self._ours: set[str] = set()  # reached in this run, which alone can take one back
        try:
            lines = (directory / FILE).read_bytes().splitlines() if directory else []
        except OSError:
            lines = []
        for line in lines:
            try:
                entry = json.loads(line)
                self.hear(entry["gain"], entry["verdict"])
            except (ValueError, TypeError, KeyError, RecursionError):
                continue  # a line that a crash cut short

    def of(self, K: Any) -> str | None:
        """Return `FAILED`, `CONTRADICTED` or None for exactly this gain."""
        return self.named(digest(K))

    def named(self, name: str) -> str | None:
        """Do `of` for a gain's `digest`."""
        return self._verdicts.get(name)

    def take_back(self, gain: Gain) -> bool:
        """Withdraw a contradiction that this run has found. Return whether there was one."""
        if gain.digest not in self._ours or self.named(gain.digest) != CONTRADICTED:
            return False
        self.record([gain], None)
        return True

    def latest(self, count: int = 8) -> dict[str, str | None]:
        """Return the newest verdicts by digest; None is one that was taken back."""
        return dict(list(self._verdicts.items())[-count:])

    def hear(self, name: str, verdict: Any) -> None:
        """Take a verdict that was reached elsewhere."""
        self._verdicts.pop(name, None)
        self._verdicts[name] = verdict if verdict in (FAILED, CONTRADICTED) else None

    def record(self, gains: Iterable[Gain], verdict: str | None) -> None:
        """Pass a verdict on ``gains``, or take one back with None."""
        time = datetime.now(timezone.utc).isoformat(timespec="milliseconds")
        for gain in gains:
            self.hear(gain.digest, verdict)
            self._ours.add(gain.digest)
            entry = {"format": FORMAT, "time": time, "version": gain.version, "gain": gain.digest}
            if self._write:
                self._write(f"\n{json.dumps({**entry, 'verdict': verdict})}")
