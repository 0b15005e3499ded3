"""The synthesis node, free of ROS: compressed windows in, designs and advice out."""

from __future__ import annotations

import time
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

import ddcontrol_ros as dd

from ...arrays import Array, finite, whole
from ...errors import InputError
from ...settings import Settings
from ..protocol.designs import SAME_GAIN, initial_design, read_design
from ..protocol.health import Health, Journal, Level
from ..protocol.law import Gain
from ..protocol.messages import MAX_VERSION, Envelope, LearnerRequest, Source, fingerprint
from ..protocol.storage import Checkpoint
from ..protocol.timing import window_interval
from .excitation_schedule import ExcitationSchedule
from .publishing_policy import reason_to_replace, reason_to_wait

_EARLY = 2.0  # seconds by which a window that ends with a fall may bring a solve forward
_RETUNING = ("objective.", "noise.", "synthesis.solver", "synthesis.accept")


class Learner:
    """Solves each period, and has a design to publish when that is better than the last.

    Give it windows with `take` and the controller's status with `hear`. After each call, and now
    and then, call `step` and then `advice`, and publish what they return.
    """

    def __init__(self, settings: Settings, directory: Path | None = None) -> None:
        self.settings, self.journal = settings, Journal()
        self.counters = dict.fromkeys(("solves", "published", "refused", "errors"), 0)
        self.result: Any = None
        """The outcome of the latest solve."""
        self.gain: Gain | None = initial_design(settings)
        """The last design published."""
        self._signals = fingerprint(settings)
        self._source = Source()
        self._newest = 0
        self._setpoint = settings.vector("setpoint")
        self._data: dd.Data | None = None
        self._total, self._cleared = 0, None
        self._spread: Array | None = None  # fixed at the first design, for the default weights
        self._start: Any = None
        self._unsolved = self._urgent = self._just_taken = False
        self._solved_at: float | None = None
        self._request: str | None = None  # a person's wish, which is served at once
        self._void: str | None = None  # why the last design no longer counts
        self._outgoing: str | None = None
        self._advised: LearnerRequest | None = None
        self._failed: deque[Gain] = deque(maxlen=32)
        self._schedule = ExcitationSchedule(settings.memory().size + settings.m)
        self._at_odds_since: int | None = None  # the total from which solves were inconsistent
        self._falls = self._falls_before = 0
        self._seconds = 0.0
        self._checkpoint = Checkpoint(directory, "design", self._signals, self.journal)
        self._stored = self._checkpoint.load(self._read)
        settings.noise(), settings.objective()
        if settings.storage_resume:
            self._restore(None)

    def take(self, data: bytes) -> None:
        """Take a window from the collector. A damaged or foreign one is counted and ignored."""
        try:
            envelope = Envelope.from_bytes(data, "window", self._signals)
            total = whole(envelope.notes.get("total"), "total", 0, MAX_VERSION)
            window = dd.Data.from_bytes(envelope.payload) if envelope.payload else None
        except InputError as error:
            self.counters["refused"] += 1
            return self.journal.complain("window", str(error))
        self.journal.complain("window", None)
        if envelope.source.run == self._source.run and self._source.voids(envelope.source):
            return None
        self._follow(envelope.source)
        cleared = envelope.notes.get("cleared")
        if cleared and self._cleared not in (None, cleared):
            self._forget(self._void or "the data were reset")
        elif total < self._total:
            self._schedule.restart()
            self._at_odds_since = None
        self._data, self._total, self._cleared, self._unsolved = window, total, cleared, True
        self._urgent, self._just_taken = envelope.notes.get("urgent") is True, True
        return None

    def hear(self, status: dict[str, Any]) -> None:
        """Take the controller's status."""
        try:
            if status["signals"] != self._signals:
                return
            source = Source(status["run"], status["epoch"], status["newest"])
            failed, outdated = list(status["failed"]), status["outdated"]
            self._setpoint = finite(status["setpoint"], "setpoint").reshape(self.settings.n)
            self._falls = status["counters"]["falls"]
            if not status["excitation"]:
                self._at_odds_since = None
            self._restore(source, status["K"])
        except (KeyError, TypeError, ValueError):
            self.counters["refused"] += 1
            return
        self._follow(source)
        gain = self.gain
        if gain and gain.version in failed and gain not in self._failed:
            self._failed.append(gain)
            self._void = f"version {gain.version} failed on the robot"
            self._schedule.restart()
        elif gain and gain.version and gain.version == outdated and not self._void:
            self._publish(gain.design)

    def update(self, settings: Settings) -> None:
        """Take new values of the live parameters. The next `step` solves if they ask for it."""
        settings.noise(), settings.objective()
        old, new = self.settings.to_dict(defaults=True), settings.to_dict(defaults=True)
        changed = [name for name in new if new[name] != old[name] and name.startswith(_RETUNING)]
        self.settings = settings
        if changed:
            self._request = self._void = f"{', '.join(changed)} set"
            self._start = None

    def synthesize(self) -> tuple[bool, str]:
        """Solve now. The next `step` returns the design, whether or not it is better."""
        self._request = "synthesize was called"
        if self._data is None:
            self._request = None
            return False, "there are no data yet"
        published = self._solve()
        if published:
            return True, f"version {self._newest}: {self.result.reason}"
        return False, self.health().message

    def step(self, now: float) -> str | None:
        """Solve if it is time, and return a design document to publish, if there is one."""
        if self._solved_at is None or now < self._solved_at:
            self._solved_at = now
        period = self.settings.synthesis_period
        # A window that has just come is worth being a little early for, and waiting a little for.
        slack = window_interval(period) / 2
        early = _EARLY if self._urgent else slack if self._just_taken else -slack
        self._just_taken = False
        due = self._unsolved and now - self._solved_at >= period - early
        if self._data is not None and (due or self._request):
            self._solved_at = now
            self._solve()
        outgoing, self._outgoing = self._outgoing, None
        return outgoing

    def advice(self) -> str | None:
        """Return the `LearnerRequest` for the other two, if it has changed."""
        s, source = self.settings, Source(self._source.run, self._source.epoch)
        # A spell of bad data often has the largest motion, and would be kept for good. Once all
        # the rest has been renewed under excitation and the data still disagree, it may go.
        keep = self._at_odds_since is None or self._total < self._at_odds_since + s.synthesis_window
        advice = LearnerRequest(
            self._signals,
            source,
            self._schedule.level,
            s.synthesis_window,
            s.synthesis_period,
            keep,
        )
        changed, self._advised = advice != self._advised, advice
        return advice.to_json() if changed else None

    def health(self) -> Health:
        result, values = self.result, {"version": self.gain.version if self.gain else 0}
        found = {} if result is None else _findings(result)
        # The reason costs further solves, so it is worked out only when somebody asks.
        self.journal.complain("verdict", result.reason if found and not result.certified else None)
        summary = "waiting for data" if result is None else result.reason
        return self.journal.health(
            summary, {**values, **found, "solve_seconds": self._seconds, **self.counters}
        )

    def _solve(self) -> bool:
        s, data, began = self.settings, self._data, time.perf_counter()
        assert data is not None
        requested, self._request, self._unsolved = self._request, None, False
        spread = data.std if self._spread is None else self._spread
        self.counters["solves"] += 1
        try:
            self.result = result = dd.design(
                data,
                noise=s.noise(),
                objective=s.objective(spread),
                solver=s.synthesis_solver,
                best_effort=s.synthesis_accept == "best_effort",
                lags=s.lags,
                delay=s.delay,
                integral=s.integral,
                names=(s.states, s.inputs),
                start=self._start,
            )
            cause = self._judge(result, requested)
            if cause:
                notes = {"cause": cause, "requested": bool(requested), "accept": s.synthesis_accept}
                self._publish(
                    dd.Design.from_result(result, s.states, s.inputs, s.sample_time), notes
                )
                self._spread, self._void = spread, None
        except Exception as error:  # Whatever goes wrong in one solve, the next may do better.
            self.counters["errors"] += 1
            self._start = None
            self.journal.complain("solve", f"the solve failed: {error}", Level.ERROR)
            return False
        finally:
            self._seconds = time.perf_counter() - began
        return bool(cause)

    def _judge(self, result: Any, requested: str | None) -> str | None:
        """Return the cause for which the result is to be published, or None."""
        self.journal.complain("solve", None)
        self._schedule.step(result, self._total, self.settings.synthesis_window)
        if result.status != "inconsistent":
            self._at_odds_since = None
        elif self._at_odds_since is None:
            self._at_odds_since = self._total
        if requested and not result.certified:
            self._schedule.restart()
        if result.K is None:
            return None
        self._start = result
        if any(failed.distance(result.K) < SAME_GAIN for failed in self._failed):
            self.journal.complain("solve", "the data still give the gain that failed on the robot")
            return None
        if requested:
            return requested
        if self.gain and not self._void:
            return reason_to_replace(self.gain, result, self.settings, self._setpoint)
        present = None
        if self._falls == self._falls_before and not self._urgent:
            sound = self.gain not in self._failed
            present = (self.gain if sound else None) or Gain.initial(self.settings)
        if wait := reason_to_wait(present, result, self.settings, self._total):
            self.journal.complain("solve", f"a gain is found, but waits for more data: {wait}")
            return None
        return self._void or "the first design"

    def _publish(self, design: Any, notes: dict[str, Any] | None = None) -> None:
        self._newest += 1
        origin = {"run": self._source.run, "epoch": self._source.epoch}
        notes = {**design.notes, **(notes or {}), **origin}
        design = design.replace(version=self._newest, notes=notes)
        self._outgoing = design.to_json()
        self.gain = Gain(design.K, design.memory, design)
        self.counters["published"] += 1
        self.journal.say(f"Published version {design.version}: {notes.get('cause')}.")
        self._checkpoint.save(self._source, {}, self._outgoing.encode())

    def _follow(self, source: Source) -> None:
        self._restore(source)
        if source.voids(self._source) and (self._source.run or self.gain):
            self._forget("the plant has changed")
        if source.run != self._source.run or source.epoch >= self._source.epoch:
            self._source = source
        self._newest = max(self._newest, source.newest)

    def _forget(self, cause: str) -> None:
        self._data = self._start = self._at_odds_since = None
        self._void, self._falls_before = cause, self._falls
        self._schedule.restart()

    def _read(self, envelope: Envelope) -> tuple[Gain, Source]:
        return read_design(
            envelope.payload.decode(errors="replace"), self.settings
        ), envelope.source

    def _restore(self, source: Source | None, K: Any = None) -> None:
        """Use the checkpoint if the controller that runs now knows it, or if told to resume."""
        if self._stored is None:
            return
        gain, stored = self._stored
        ours = source is None or source.run == stored.run or np.array_equal(K, gain.K)
        if ours and not (source and source.voids(stored)) and not self.counters["published"]:
            self.gain, self._outgoing, self._source = gain, gain.text, stored
            self._newest = max(self._newest, gain.version)
            # That design may have been for weights that were set while running, and are gone.
            self._void = "synthesis was restarted"
            self.journal.say(f"Restored version {gain.version} from the checkpoint.")
        if ours or K is not None:
            self._stored = None


def _findings(result: Any) -> dict[str, Any]:
    names = ("status", "reason", "samples", "margin", "gamma", "cost", "lags", "delay")
    return {name: getattr(result, name) for name in names}
