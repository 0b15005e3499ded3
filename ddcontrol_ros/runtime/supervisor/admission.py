"""Which design documents the controller will consider."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator

import numpy as np

from ...settings import Settings
from ..protocol.designs import DesignReader, Refusal, read_in_slices
from ..protocol.law import Gain
from ..protocol.messages import MAX_VERSION, LearnerRequest, Source
from ..protocol.verdicts import Verdicts
from .ledger import Ledger

_KINDS = ("malformed", "oversized", "foreign", "stale", "uncertified", "failed")


class Admission:
    """Admits any verified design for our signals that is newer than the last and has not failed."""

    def __init__(self, settings: Settings, ledger: Ledger | None = None) -> None:
        self._settings = settings
        self._best_effort: str | None = None  # the last document, if it was refused as one
        self._ledger = ledger or Ledger(Gain.initial(settings), Verdicts(None))
        self._latest = 0
        self.reader: DesignReader = read_in_slices
        """Parses and verifies each document."""
        self.newest = 0
        self.outdated = 0
        """The last version that was refused only for being too low."""
        self.counters = dict.fromkeys(["refused", *(f"refused_{kind}" for kind in _KINDS)], 0)

    def admit(
        self, text: str, source: Source, try_out: Callable[[Gain], Iterator[None]]
    ) -> Generator[None, None, Gain]:
        """Return the document's gain, or count and raise its `Refusal`. It pauses now and then."""
        self._best_effort = None
        try:
            gain = yield from self._read(text)
            self._check_age(gain, hash(text), source)
            if self._ledger.has_failed(gain):
                raise Refusal("failed", "that gain has failed on this robot before")
            try:
                yield from try_out(gain)
            except (ValueError, ArithmeticError, np.linalg.LinAlgError) as error:
                raise Refusal("malformed", f"its numbers cannot be used: {error}") from None
        except Refusal as refusal:
            self._best_effort = text if refusal.kind == "uncertified" else None
            self.counters["refused"] += 1
            self.counters[f"refused_{refusal.kind}"] += 1
            raise
        self.newest, self._latest = gain.version, hash(text)
        return gain

    def heed(self, request: LearnerRequest, source: Source) -> str | None:
        """Take the learner's word on its last design, and on `synthesis.accept` if that was set.

        Return a document that was refused only because it came before that word.
        """
        if request.discredited and request.judged_in != source.run:
            self._ledger.verdicts.hear(*request.discredited)
        if request.accept in (None, self._settings.synthesis_accept):
            return None
        self._settings = self._settings.updated({"synthesis.accept": request.accept})
        return self._best_effort

    def _read(self, text: str) -> Generator[None, None, Gain]:
        settings = None
        while settings is not self._settings:  # `synthesis.accept` may change during a pause
            settings = self._settings
            outcome = yield from self.reader(text, settings)
        if isinstance(outcome, Refusal):
            raise outcome
        return outcome

    def _check_age(self, gain: Gain, digest: int, source: Source) -> None:
        assert gain.design
        if not 0 < gain.version < MAX_VERSION:
            raise Refusal(
                "malformed", f"its version must be a whole number from 1 to {MAX_VERSION}"
            )
        if gain.version <= self.newest:
            if digest != self._latest:
                self.outdated = gain.version
            raise Refusal("stale", f"its version {gain.version} is not above {self.newest}")
        notes = gain.design.notes
        if notes.get("run") == source.run and notes.get("epoch") != source.epoch:
            raise Refusal("stale", "it was learned before the plant changed")
