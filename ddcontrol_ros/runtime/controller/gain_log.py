"""The designs that were applied, one JSON line each, and the config that runs one frozen."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...settings import Settings
from ..protocol.designs import initial_design
from ..protocol.health import Journal
from ..protocol.law import Law
from ..protocol.verdicts import FILE as VERDICTS_FILE

FORMAT = 1


class GainLog:
    """Appends to one file for each life of the controller, ``aside`` in a thread of its own."""

    def __init__(self, directory: Path | None, journal: Journal, aside: bool = False) -> None:
        self._folder = directory / "history" if directory else None
        self._journal = journal
        self._path: Path | None = None
        self._writer = ThreadPoolExecutor(1, "history") if aside else None

    def append(self, law: Law, cause: str, run: str) -> None:
        if self._folder is None:
            return
        now, gain = datetime.now(timezone.utc), law.gain
        entry = {
            "format": FORMAT,
            "time": now.isoformat(timespec="milliseconds"),
            "version": gain.version,
            "cause": cause,
            "setpoint": law.setpoint.tolist(),
        }
        # The document goes in as the text that came: writing it anew would hold up the loop.
        document = gain.text.replace("\n", " ") if gain.design else "null"
        line = f'{json.dumps(entry)[:-1]}, "K": {gain.as_json}, "design": {document}}}\n'
        new_file = self._folder / f"{now:%Y%m%d-%H%M%S-%f}-{run[:6]}.jsonl"
        self._run(self._write, line, new_file)

    def append_verdict(self, line: str) -> None:
        """Add to the file that `Verdicts` reads."""
        if self._folder:
            self._run(self._append, line, self._folder.parent / VERDICTS_FILE)

    def _run(self, write: Callable[[str, Path], Any], line: str, path: Path) -> None:
        if self._writer:
            self._writer.submit(write, line, path)
        else:
            write(line, path)

    def _write(self, line: str, new_file: Path) -> None:
        path = self._path or new_file
        # After a failure a new file is begun, so that no entry continues half a line.
        self._path = path if self._append(line, path) else None

    def _append(self, line: str, path: Path) -> bool:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("a", encoding="utf-8") as stream:
                stream.write(line)
        except OSError as error:
            self._journal.complain("history", f"cannot write {path}: {error.strerror}")
            return False
        self._journal.complain("history", None)
        return True


@dataclass(frozen=True)
class Entry:
    """One change of the gain in force."""

    time: str
    version: int
    cause: str
    setpoint: list[float]
    K: list[list[float]]
    design: dict[str, Any] | None

    def __post_init__(self) -> None:
        texts = self.time, self.cause, self.design["status"] if self.design else ""
        if not (all(isinstance(text, str) for text in texts) and isinstance(self.version, int)):
            raise ValueError("a field has the wrong type")


def read_history(directory: Path) -> Iterator[Entry | str]:
    """Yield the entries of all runs, oldest first, and a sentence for each damaged line."""
    for path in sorted((directory / "history").glob("*.jsonl")):
        try:
            lines = path.read_bytes().split(b"\n")
        except OSError as error:
            yield f"cannot read {path}: {error.strerror}"
            continue
        for place, line in enumerate(lines, 1):
            if line.strip():
                try:
                    fields = json.loads(line)
                    if fields.pop("format") != FORMAT:
                        raise ValueError("it has another format")
                    yield Entry(**fields)
                except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
                    yield f"line {place} of {path} is damaged: {error}"


def frozen_settings(settings: Settings, document: str) -> Settings:
    """Return settings under which the controller alone runs the design, and nothing else."""
    try:
        compact = json.dumps(json.loads(document), separators=(",", ":"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"the design is not JSON: {error}") from None
    learning = (
        "excitation",
        "objective",
        "noise",
        "synthesis",
        "storage",
        "passive",
        "initial_gain",
    )
    values = {k: v for k, v in settings.to_dict().items() if k.partition(".")[0] not in learning}
    values |= {"frozen": True, "initial_design": compact}
    gain = initial_design(Settings.from_dict({**values, "synthesis.accept": "best_effort"}))
    assert gain and gain.design
    del values["initial_design"]
    return Settings.from_dict(
        {
            **values,
            "lags": gain.memory.lags,
            "delay": gain.memory.delay,
            "integral": gain.memory.integral,
            "initial_gain": gain.K,
            "feedforward": "learned" if settings.learns_feedforward else "steady",
            "initial_design": compact,
            "synthesis.accept": "certified" if gain.design.certified else "best_effort",
        }
    )
