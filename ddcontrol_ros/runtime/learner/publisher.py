"""The last design published: its version, its checkpoint, and what the robot has said of it."""

from __future__ import annotations

from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...certificate import Design
from ...settings import Settings
from ..protocol.designs import SAME_GAIN, initial_design, read_design
from ..protocol.health import Journal
from ..protocol.law import Gain
from ..protocol.messages import Envelope, Source, fingerprint
from ..protocol.storage import Checkpoint
from ..protocol.verdicts import CONTRADICTED, FAILED

# Two values of `Publisher.void` after which the next design is treated with more care.
CHANGED = "the plant has changed"
RELOADED = "the payload has changed"


class Publisher:
    """Numbers the designs, and keeps the last.

    Attributes:
        gain: The last design published.
        source: The controller whose samples the designs come from.
        outgoing: A document that waits to be sent.
        void: Why the last design no longer counts, so that the next one need not be better.
        verdict: What the robot has said against it, and in which run of the controller.
    """

    def __init__(self, settings: Settings, directory: Path | None, journal: Journal) -> None:
        self._journal = journal
        self.gain: Gain | None = initial_design(settings)
        self.source = Source()
        self.outgoing: str | None = None
        self.void: str | None = None
        self.verdict: tuple[str, str] | None = None
        self.published = 0
        self.newest = 0
        self._failed: deque[Gain] = deque(maxlen=32)
        self._checkpoint = Checkpoint(directory, "design", fingerprint(settings), journal)
        self._stored = self._checkpoint.load(
            lambda envelope: (
                read_design(envelope.payload.decode(errors="replace"), settings),
                envelope,
            )
        )

    @property
    def sound_gain(self) -> Gain | None:
        """The last design's gain, unless that has failed."""
        return None if self.gain in self._failed else self.gain

    def has_failed(self, K: Array) -> bool:
        """Tell whether a gain as good as equal to ``K`` has failed on the robot."""
        return any(failed.distance(K) < SAME_GAIN for failed in self._failed)

    def publish(self, design: Design, notes: dict[str, Any] | None = None) -> None:
        """Give ``design`` the next version, and these ``notes`` beside its own."""
        self.newest += 1
        self.published += 1
        origin = {"run": self.source.run, "epoch": self.source.epoch}
        notes = {**design.notes, **(notes or {}), **origin}
        design = design.replace(version=self.newest, notes=notes)
        assert design.K is not None
        self.outgoing = design.to_json()
        self.gain = Gain(design.K, design.memory, design, text=self.outgoing)
        self.void = self.verdict = None
        self._journal.say(f"Published version {design.version}: {notes.get('cause')}.")
        self._save()

    def hear(self, status: dict[str, Any]) -> bool:
        """Take the controller's word on the last design. Return whether that has just failed."""
        gain = self.gain
        if gain is None or gain.design is None:
            return False
        verdicts = status.get("verdicts")
        if isinstance(verdicts, dict) and gain.digest in verdicts:
            self._note_verdict(verdicts[gain.digest], status["run"])
        if gain.version in status["failed"] and gain not in self._failed:
            self._failed.append(gain)
            self.void = f"version {gain.version} failed on the robot"
            return True
        if gain.version and gain.version == status["outdated"] and not (self.void or self.verdict):
            self.publish(gain.design)
        return False

    def restore(self, source: Source | None, K: Any = None) -> None:
        """Use the checkpoint if the controller that runs now knows it, or if told to resume."""
        if self._stored is None:
            return
        gain, envelope = self._stored
        stored = envelope.source
        ours = source is None or source.run == stored.run or np.array_equal(K, gain.K)
        if ours and not (source and source.voids(stored)) and not self.published:
            self._resume(gain, envelope)
        if ours or K is not None:
            self._stored = None

    def _resume(self, gain: Gain, envelope: Envelope) -> None:
        self.source = envelope.source
        self.newest = max(self.newest, gain.version)
        # That design may have been for weights that were set while running, and are gone.
        self.void = "synthesis was restarted"
        if verdict := envelope.notes.get("verdict"):
            self._journal.say(f"Version {gain.version} is not restored: its verdict is {verdict}.")
            return
        self.gain = gain
        self.outgoing = gain.text
        self._journal.say(f"Restored version {gain.version} from the checkpoint.")

    def _note_verdict(self, verdict: Any, run: str) -> None:
        verdict = verdict if verdict in (FAILED, CONTRADICTED) else None
        if verdict == (self.verdict and self.verdict[0]):
            return
        self.verdict = (verdict, run) if verdict else None
        self._save()

    def _save(self) -> None:
        assert self.gain
        notes: dict[str, object] = {"verdict": self.verdict[0]} if self.verdict else {}
        self._checkpoint.save(self.source, notes, self.gain.text.encode())
