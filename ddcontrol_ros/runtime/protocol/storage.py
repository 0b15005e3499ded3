"""Where a robot's files go, and checkpoints that a crash cannot leave half written."""

from __future__ import annotations

import os
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from ...errors import InputError
from ...settings import NAMESPACE, Settings
from .health import Journal
from .messages import Envelope, Foreign, Source, fingerprint

T = TypeVar("T")


def storage_directory(settings: Settings, namespace: str = NAMESPACE) -> Path | None:
    """Return the folder for checkpoints and the history, or None if nothing is to be written.

    The default is apart for each ROS domain, namespace, set of signals and sample time.
    """
    if settings.storage_directory.lower() == "none":
        return None
    if settings.storage_directory:
        return Path(settings.storage_directory).expanduser()
    home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
    parts = (namespace.strip("/") or "root", os.environ.get("ROS_DOMAIN_ID") or "0")
    name = re.sub(r"[^\w-]", ".", "-".join([*parts, fingerprint(settings)]))
    return home / "ddcontrol" / name


class Checkpoint:
    """One file that is replaced as a whole. A disk that fails is reported and stops nothing."""

    def __init__(self, directory: Path | None, kind: str, signals: str, journal: Journal) -> None:
        self._path = directory / f"{kind}.checkpoint" if directory else None
        self._kind, self._signals, self._journal = f"{kind} checkpoint", signals, journal

    @property
    def enabled(self) -> bool:
        return self._path is not None

    def save(self, source: Source, notes: dict[str, object], payload: bytes) -> None:
        if self._path is None:
            return
        draft = self._path.with_suffix(".draft")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as stream:
                stream.write(Envelope(self._kind, self._signals, source, notes, payload).to_bytes())
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(self._path)
            self._journal.complain("disk", None)
        except OSError as error:
            self._journal.complain("disk", f"cannot write {self._path}: {error.strerror}")

    def load(self, read: Callable[[Envelope], T]) -> T | None:
        """Return what ``read`` makes of the file. A damaged or foreign one is put aside."""
        if self._path is None:
            return None
        try:
            return read(Envelope.from_bytes(self._path.read_bytes(), self._kind, self._signals))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            self._journal.complain("checkpoint", f"cannot read {self._path}: {error.strerror}")
        except InputError as error:
            label = "foreign" if isinstance(error, Foreign) else "damaged"
            kept = self._path.with_suffix(f".{label}-{time.time_ns()}")
            try:
                self._path.rename(kept)
            except OSError:
                kept, self._path = self._path, None
            self._journal.complain("checkpoint", f"{error}; it is kept as {kept}")
        return None
