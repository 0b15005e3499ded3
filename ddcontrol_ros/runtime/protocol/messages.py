"""What the controller, the collector and the learner send each other, and keep on disk.

Bytes are an envelope: one line of JSON that names the kind, the format and the signals, then a
payload under a checksum.
"""

from __future__ import annotations

import base64
import hashlib
import json
import zlib
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, number, whole
from ...errors import InputError
from ...settings import Settings
from ...settings.table import MAX_WINDOW, PARAMETERS
from ...signals import Signal

FORMAT = 1
HUGE = 1e30  # stands for "no limit", so that an absurd number is never within limits
MAX_VERSION = 2**53
_MAX_ADVICE = 4096
_FLAGS = np.zeros(1), np.ones(1)
_ACCEPT = PARAMETERS["synthesis.accept"].choices


class Foreign(InputError):
    """A sound envelope that was made for other signals or another sample time."""


def fingerprint(settings: Settings) -> str:
    """Return a short name for the signals and the sample time."""
    signals = [[str(Signal.parse(s)) for s in side] for side in (settings.states, settings.inputs)]
    return hashlib.sha256(json.dumps([signals, settings.sample_time]).encode()).hexdigest()[:12]


@dataclass(frozen=True)
class Source:
    """Where samples come from."""

    run: str = ""
    """Names one life of the controller."""
    epoch: int = 0
    """How often that controller has declared all earlier samples void."""
    newest: int = 0
    """The highest design version that it has admitted."""

    def __post_init__(self) -> None:
        if not isinstance(self.run, str):
            raise InputError(f"run must be text, got {self.run!r:.40}")
        whole(self.epoch, "epoch", 0, MAX_VERSION)
        whole(self.newest, "newest", 0, MAX_VERSION)

    def voids(self, other: Source) -> bool:
        """Tell whether samples from ``other`` describe a plant that has changed since."""
        return self.epoch > (other.epoch if self.run == other.run else 0)


@dataclass(frozen=True)
class Envelope:
    """A batch of samples, a compressed window or a checkpoint."""

    kind: str
    signals: str
    source: Source
    notes: dict[str, Any]
    payload: bytes

    def to_bytes(self) -> bytes:
        header = {
            "format": FORMAT,
            "kind": self.kind,
            "signals": self.signals,
            "source": vars(self.source),
            "notes": self.notes,
            "crc": zlib.crc32(self.payload),
        }
        return json.dumps(header).encode() + b"\n" + self.payload

    @classmethod
    def from_bytes(cls, data: bytes, kind: str, signals: str) -> Envelope:
        """Read one of this ``kind``. Raises `Foreign` unless it is for these ``signals``."""
        end = data.find(b"\n")
        try:
            header, payload = json.loads(data[: max(end, 0)]), data[end + 1 :]
            if header["format"] != FORMAT:
                raise ValueError(f"its format is {header['format']}, and ours is {FORMAT}")
            if header["kind"] != kind or header["crc"] != zlib.crc32(payload):
                raise ValueError("its content does not match its header")
            source = Source(**header["source"])
            envelope = cls(kind, header["signals"], source, dict(header["notes"]), payload)
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            raise InputError(f"the {kind} is damaged: {error}") from None
        if envelope.signals != signals:
            raise Foreign(f"the {kind} is for other signals or another sample time")
        return envelope

    def rows(self, width: int) -> Array:
        """Return the payload as rows [1 where an episode starts, x, u]."""
        if len(self.payload) % (8 * width):
            raise InputError(f"the {self.kind} does not hold rows of {width} numbers")
        rows = np.frombuffer(self.payload, "<f8").reshape(-1, width)
        if not np.isfinite(rows).all():
            raise InputError(f"the {self.kind} holds a number that is not finite")
        return rows

    def excitation(self, count: int, m: int) -> Array | None:
        """Return the excitation in a batch's ``count`` samples, or None if it tells of none."""
        if "excitation" not in self.notes:
            return None
        try:
            packed = base64.b64decode(self.notes["excitation"], validate=True)
            values = np.frombuffer(packed, "<f8").reshape(count, m)
        except (TypeError, ValueError) as error:
            raise InputError(f"the {self.kind}'s excitation is damaged: {error}") from None
        if not (np.abs(values) <= HUGE).all():
            raise InputError(f"the {self.kind}'s excitation is not finite")
        return values


def pack_excitation(rows: list[bytes]) -> str:
    """Return the note that `Envelope.excitation` reads, given each sample's doubles."""
    return base64.b64encode(b"".join(rows)).decode()


def pack_rows(starts: Any, x: Any, u: Any) -> bytes:
    """Return the payload that `Envelope.rows` reads."""
    return np.column_stack([starts, x, u]).astype("<f8").tobytes()


def pack_row(starts: bool, x: Array, u: Array) -> bytes:
    """Do `pack_rows` for one sample. Such rows, end to end, are a payload."""
    return np.concatenate((_FLAGS[bool(starts)], x, u), dtype="<f8").tobytes()


class Focus(NamedTuple):
    """For an `auto` amplitude: the samples in a hold, or 0; and which inputs are to grow."""

    hold: int
    inputs: tuple[bool, ...]


@dataclass(frozen=True)
class LearnerRequest:
    """What the learner asks of the other two. It never holds a gain."""

    signals: str
    source: Source
    excitation: float
    """From 1, all of the amplitude, down to 0, only its floor."""
    window: int
    period: float
    keep_richest: bool = True
    """Keep informative samples after they are older than the window."""
    accept: str | None = None
    """`synthesis.accept`, once a person has set it on the running synthesis node."""
    discredited: tuple[str, str] | None = None
    """The digest of the last design's gain and the verdict against it, for a new controller."""
    judged_in: str = ""
    """The run of the controller that reached that verdict."""
    spoilt: tuple[str, int] | None = None
    """A clearing of the window, and how many of the samples since then are to be dropped."""
    focus: Focus | None = None

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self)})

    @classmethod
    def from_json(cls, text: str, signals: str) -> LearnerRequest:
        try:
            fields = json.loads(text[:_MAX_ADVICE])
            if fields["format"] != FORMAT:
                raise ValueError(f"its format is {fields['format']}, and ours is {FORMAT}")
            advice = cls(
                fields["signals"],
                Source(**fields["source"]),
                min(1.0, number(fields["excitation"], "excitation")),
                whole(fields["window"], "window", 10, MAX_WINDOW),
                number(fields["period"], "period", strict=True),
                fields.get("keep_richest") is not False,
                fields.get("accept") if fields.get("accept") in _ACCEPT else None,
                _two_texts(fields.get("discredited")),
                str(fields.get("judged_in", "")),
                _spoilt(fields.get("spoilt")),
                _focus(fields.get("focus")),
            )
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            raise InputError(f"the advice is damaged: {error}") from None
        if advice.signals != signals:
            raise Foreign("the advice is for other signals or another sample time")
        return advice


def _focus(value: Any) -> Focus | None:
    if value is None:
        return None
    hold, inputs = value
    return Focus(whole(hold, "focus", 0, MAX_WINDOW), tuple(map(bool, inputs)))


def _spoilt(value: Any) -> tuple[str, int] | None:
    if value is None:
        return None
    cleared, count = value
    return str(cleared), whole(count, "spoilt", 0, MAX_VERSION)


def _two_texts(value: Any) -> tuple[str, str] | None:
    if value is None:
        return None
    first, second = value
    return str(first), str(second)
