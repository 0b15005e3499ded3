"""Reading a design document: it must be for this robot, and its certificate must hold."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import ddcontrol_ros as dd

from ...certificate.contraction import contraction
from ...errors import InputError
from ...settings import Settings
from ...signals import Signal
from .law import Gain

MAX_DOCUMENT = 64 * 2**20
SAME_GAIN = 0.02
"""Gains nearer than this, by `Gain.distance`, count as one."""

_SAMPLE_TIME_TOLERANCE = 0.005  # of the sample time: the rounding of one written with 3 digits


class Refusal(InputError):
    """A design is not admitted. ``kind`` names its counter."""

    def __init__(self, kind: str, reason: str) -> None:
        super().__init__(reason)
        self.kind = kind

    def __reduce__(self) -> tuple[type[Refusal], tuple[str, str]]:
        return Refusal, (self.kind, str(self))


DesignReader = Callable[[str, Settings], Generator[None, None, Gain | Refusal]]
"""Whatever does the job of `read_in_slices`."""


def read_in_slices(text: str, settings: Settings) -> Generator[None, None, Gain | Refusal]:
    """Do `read_design` with a pause after parsing, and return its gain or its refusal."""
    try:
        design = parse_design(text, settings)
        yield
        return verified_gain(design, text)
    except Refusal as refusal:
        return refusal


def read_design(text: str, settings: Settings) -> Gain:
    """Return the gain of a document that is for this robot and whose certificate holds.

    Raises:
        Refusal: It is not such a document.
    """
    return verified_gain(parse_design(text, settings), text)


def parse_design(text: str, settings: Settings, running: bool = True) -> dd.Design:
    """Return a document's design, not yet verified. Raises `Refusal` unless it suits the robot."""
    # Parsing may hold up the loop, so the bound follows the robot's size, with room for any memory.
    most = min(MAX_DOCUMENT, 2**19 + 200 * (_longest(settings) + settings.m) ** 2)
    if running and len(text) > most:
        raise Refusal("oversized", f"it has {len(text)} characters, and the limit is {most}")
    try:
        design = dd.Design.from_json(text)
    except InputError as error:
        raise Refusal("malformed", str(error)) from None
    for side in ("states", "inputs"):
        theirs, ours = getattr(design, side), settings[side]
        if not _same_signals(theirs, ours):
            raise Refusal(
                "foreign", f"its {side} are {list(theirs)!r:.200}, not {list(ours)!r:.200}"
            )
    theirs = design.sample_time or math.nan
    # A design of this config records the rate at which the states really came.
    measured = design.notes.get("declared_sample_time") == settings.sample_time
    tolerance = 2 * settings.supervisor_rate_tolerance if measured else 0.0
    if not math.isclose(theirs, settings.sample_time, rel_tol=tolerance + _SAMPLE_TIME_TOLERANCE):
        raise Refusal(
            "foreign", f"its sample time is {design.sample_time}, not {settings.sample_time:g}"
        )
    if design.K is None:
        raise Refusal("uncertified", f"it holds no gain: its status is {design.status}")
    if not (design.certified or settings.synthesis_accept == "best_effort"):
        raise Refusal("uncertified", "it is best effort, and synthesis.accept is `certified`")
    return design


def verified_gain(design: dd.Design, text: str) -> Gain:
    """Return the gain of ``design``, read from ``text``. Raises `Refusal` unless it verifies."""
    verdict = design.verify()
    if design.K is None or not verdict.holds:
        raise Refusal("uncertified", f"its certificate does not hold: {verdict.reason.rstrip('.')}")
    lyapunov, decay = contraction(design, verdict.decay)
    return Gain(design.K, design.memory, design, decay, text, lyapunov)


def initial_design(settings: Settings) -> Gain | None:
    """Return the gain of the parameter `initial_design`, as version 0."""
    text = settings.initial_design.strip()
    if not text:
        return None
    try:
        if not text.startswith("{"):
            text = Path(text).expanduser().read_text(encoding="utf-8")
        gain = verified_gain(parse_design(text, settings, running=False), text)
    except (OSError, UnicodeError, InputError) as error:
        raise InputError(f"initial_design cannot be used: {error}") from None
    given = np.array(() if settings.starts_cold else settings.initial_gain)
    if given.size and (
        given.size != gain.K.size or not np.allclose(given, gain.K.ravel(), 1e-9, 0)
    ):
        raise InputError("initial_design certifies another gain than initial_gain; remove either")
    assert gain.design
    return replace(gain, design=gain.design.replace(version=0))


def _longest(settings: Settings) -> int:
    """Return a length of ξ well beyond what the settings lead to."""
    lags = 8 if isinstance(settings.lags, str) else settings.lags
    delay = 40 if isinstance(settings.delay, str) else settings.delay
    return settings.n * (lags + 1) + settings.m * (lags + delay)


def _same_signals(theirs: Sequence[str], ours: Sequence[str]) -> bool:
    try:
        return theirs == ours or list(map(Signal.parse, theirs)) == list(map(Signal.parse, ours))
    except InputError:
        return False
