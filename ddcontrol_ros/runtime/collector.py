"""The collector, free of ROS: batches of samples in, a compressed window out."""

from __future__ import annotations

import secrets
from pathlib import Path

import numpy as np

from ..arrays import Array, whole
from ..data.window import Window
from ..errors import InputError
from ..settings import Settings
from ..settings.table import MAX_WINDOW_VALUES
from .protocol.health import Health, Journal, Level
from .protocol.messages import (
    HUGE,
    MAX_VERSION,
    Envelope,
    LearnerRequest,
    Source,
    fingerprint,
    pack_rows,
)
from .protocol.storage import Checkpoint
from .protocol.timing import BATCH_PERIOD, Timer, window_interval


class Collector:
    """Keeps a bounded window, and never joins samples across a lost batch.

    Give it each batch with `take`, and call `window` often.

    Args:
        settings: The parameters.
        directory: Where the window's checkpoint goes, if anywhere.

    Raises:
        InputError: The window cannot have the size that the settings ask for.
    """

    def __init__(self, settings: Settings, directory: Path | None = None) -> None:
        self.settings, self.journal = settings, Journal()
        self.counters = dict.fromkeys(("batches", "lost_batches", "refused", "resets"), 0)
        self._signals = fingerprint(settings)
        self._length = settings.synthesis_window
        self._window = self._empty()
        self._source = Source()
        self._next = -1  # the number of the sample that continues the episode
        self._total = 0  # samples taken since the window was last cleared
        self._cleared = ""  # names the last clearing on purpose, so that the learner notices it
        self._unsent = self._unsaved = self._urgent = False
        self._send = Timer(window_interval(settings.synthesis_period), slack=0.45 * BATCH_PERIOD)
        self._save = Timer(settings.storage_period)
        self._checkpoint = Checkpoint(directory, "window", self._signals, self.journal)
        self._stored = self._checkpoint.load(self._read)
        if settings.storage_resume:
            self._restore(None)

    @property
    def samples(self) -> int:
        """The number of transitions in the window."""
        return self._window.samples

    def take(self, data: bytes) -> None:
        """Add a batch from the controller. A damaged or foreign one is counted and ignored.

        Args:
            data: What `Controller.batch` returned.
        """
        try:
            batch = Envelope.from_bytes(data, "batch", self._signals)
            rows, first = (
                self._rows(batch),
                whole(batch.notes.get("first"), "first", 0, MAX_VERSION),
            )
            excitation = batch.excitation(len(rows), self.settings.m)
        except InputError as error:
            self.counters["refused"] += 1
            return self.journal.complain("batch", str(error))
        self.journal.complain("batch", None)
        self._restore(batch.source)
        same_run = batch.source.run == self._source.run
        if same_run and first < self._next:
            return None
        if batch.source.voids(self._source) and self.samples:
            self._clear()
        self.counters["batches"] += 1
        self.counters["lost_batches"] += same_run and 0 <= self._next < first
        self._add(rows, not same_run or first != self._next, excitation)
        self._total += len(rows)
        self._source, self._next = batch.source, first + len(rows)
        self._unsent = self._unsaved = True
        self._urgent |= batch.notes.get("urgent") is True
        return None

    def advise(self, text: str) -> None:
        """Take a `LearnerRequest`: the window's length, what it keeps, how often to send it.

        Args:
            text: What `Learner.advice` returned. A malformed one is logged and ignored.
        """
        try:
            advice = LearnerRequest.from_json(text, self._signals)
        except InputError as error:
            return self.journal.say(f"Ignored advice: {error}.", Level.WARN)
        self._send.period = window_interval(advice.period)
        length = min(advice.window, MAX_WINDOW_VALUES // (self.settings.n + self.settings.m))
        if length != self._length:
            episodes, self._length = self._window.episodes(), length
            self._window = self._empty()
            for x, u in episodes:
                self._window.add(x, u, fresh=True)
            self._unsent = self._urgent = True
        self._window.keep_richest = advice.keep_richest
        cleared, spoilt = advice.spoilt or (None, 0)
        if cleared == self._cleared and 0 < self._total - spoilt < self.samples:
            self.journal.say(f"Kept only the newest {self._total - spoilt} samples.")
            self._window.reset(keep=self._total - spoilt)
            self._unsent = self._unsaved = True
        return None

    def reset(self) -> tuple[bool, str]:
        """Serve `reset_data`: forget all samples. The gain in force stays.

        Returns:
            Whether it was done, and a sentence for the user.
        """
        samples, self._stored = self.samples, None
        self._clear()
        self.save()
        return True, f"dropped {samples} samples"

    def window(self, now: float) -> bytes | None:
        """Return the compressed window for the learner, if it has changed and it is time.

        Args:
            now: The time, in seconds.
        """
        if self._save.due(now):
            self.save()
        if not (self._unsent and (self._send.due(now) or self._urgent)):
            return None
        notes = {**self._notes(), "urgent": self._urgent}
        self._unsent = self._urgent = False
        data = self._window.data()
        payload = data.to_bytes() if data else b""
        return Envelope("window", self._signals, self._source, notes, payload).to_bytes()

    def save(self) -> None:
        """Checkpoint the window, if it has changed. Call this on shutdown too."""
        if self._unsaved and self._checkpoint.enabled:
            self._unsaved = False
            parts = [pack_rows(np.arange(len(x)) == 0, x, u) for x, u in self._window.episodes()]
            self._checkpoint.save(self._source, self._notes(), b"".join(parts))

    def health(self) -> Health:
        """Return the level, message and figures for the diagnostics."""
        values = {"samples": self.samples, "window": self._length, **self.counters}
        return self.journal.health(f"{self.samples} of {self._length} samples", values)

    def _notes(self) -> dict[str, object]:
        return {"total": self._total, "cleared": self._cleared}

    def _empty(self) -> Window:
        s = self.settings
        return Window(s.n, s.m, self._length, s.lags, s.delay)

    def _clear(self) -> None:
        self.journal.say(f"Dropped all {self.samples} samples.")
        self.counters["resets"] += 1
        self._window.reset()
        self._total, self._cleared = 0, secrets.token_hex(4)
        self._unsent = self._unsaved = self._urgent = True

    def _add(self, rows: Array, fresh: bool, excitation: Array | None = None) -> None:
        n, starts = self.settings.n, np.flatnonzero(rows[1:, 0]) + 1
        for places in np.split(np.arange(len(rows)), starts) if len(rows) else ():
            part = rows[places]
            known = None if excitation is None else excitation[places]
            self._window.add(part[:, 1 : n + 1], part[:, n + 1 :], fresh or bool(part[0, 0]), known)

    def _rows(self, envelope: Envelope) -> Array:
        rows = envelope.rows(1 + self.settings.n + self.settings.m)
        if rows.size and np.abs(rows).max() > HUGE:
            raise InputError(f"the {envelope.kind} holds a number beyond {HUGE:g}")
        return rows

    def _read(self, envelope: Envelope) -> tuple[Envelope, Array, int]:
        return (
            envelope,
            self._rows(envelope),
            whole(envelope.notes.get("total"), "total", 0, MAX_VERSION),
        )

    def _restore(self, source: Source | None) -> None:
        """Use the checkpoint if it is from the controller that runs now, or if told to resume."""
        if self._stored:
            (envelope, rows, total), self._stored = self._stored, None
            if source is None or source.run == envelope.source.run:
                self._add(rows, fresh=True)
                self._source, self._total = envelope.source, total
                self._cleared = str(envelope.notes.get("cleared", ""))
                self._unsent = self._urgent = True
                self.journal.say(f"Restored {self.samples} samples from the checkpoint.")
