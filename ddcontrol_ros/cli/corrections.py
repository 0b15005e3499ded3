"""What `design` and `check` correct in a log: late inputs, friction, a dead band."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array, whole
from ..certificate.figures import band_text
from ..data import ArxStructure, Data
from ..data.structure import MAX_DELAY
from ..data.transforms import shifted
from ..logs import Log
from ..mechanics.dead_band import beyond_band, find_dead_band
from ..mechanics.hindsight import smoothed_afterwards
from ..mechanics.kinematics import find_joints
from ..mechanics.recorded import SlidingLog, sliding_log
from ..synthesis.attempt import too_large
from ..validation.validator import Validator

if TYPE_CHECKING:
    from .. import Design


@dataclass(frozen=True)
class Corrected:
    """Data to design from, sentences on what was taken out, and `Choice.carried` for that."""

    data: Data
    notes: tuple[str, ...] = ()
    carried: dict[str, Any] = field(default_factory=dict)


def corrected(log: Log, input_shift: int) -> Log:
    """Return the log with its inputs moved up by ``input_shift`` rows, and a note on that.

    Raises:
        InputError: The shift is negative, or longer than every episode.
    """
    data, notes = log.data, []
    if whole(input_shift, "--input-shift", 0, MAX_DELAY):
        data = shifted(data, input_shift)
        notes.append(f"Moved the inputs up by {input_shift} row{'s' * (input_shift > 1)}.")
    if notes and log.data.excerpt() is not log.data:
        notes.append(f"That needs raw samples, so only the newest {data.samples:,} are used.")
    return replace(log, data=data, notes=(*log.notes, *notes))


def hindsight_notes(log: Log) -> list[str]:
    """Warn of each velocity that knows more of the future than a sensor could."""
    if too_large(log.data):
        return []
    return [
        f"Warning: {log.states[joint.velocity or 0]} seems to have been computed afterwards, from "
        f"later samples of {log.states[joint.position]}. The robot cannot have that signal in "
        "time, so a gain that reads it may be unstable there: leave it out, and use --auto."
        for joint in smoothed_afterwards(log.data.excerpt(), log.states, log.sample_time)
    ]


def without_friction(
    data: Data,
    states: Sequence[str],
    sample_time: float,
    feedforward: bool = False,
    expected: bool = False,
) -> SlidingLog | None:
    """Return what `sliding_log` does, or None for a log with a fault that it would disguise."""
    if too_large(data):
        return None
    found = sliding_log(data, states, sample_time, feedforward, expected)
    if found is None:
        return None
    return None if _faulty(data) else found


def dead_band_in(data: Data, states: Sequence[str], sample_time: float) -> Array | None:
    """Return each input's dead band, or None. In a joint, the same effect counts as friction."""
    if too_large(data):
        return None
    raw = data.excerpt()
    with np.errstate(all="ignore"):
        if find_joints(states, [x for x, _ in raw.episodes or ()], sample_time):
            return None
        band = find_dead_band(raw)
    return None if band is None or _faulty(data) else band


def without_band(data: Data, band: Array, inputs: Sequence[str]) -> Corrected:
    """Return the data with the part of each input that lies beyond its ``band``."""
    note = (
        f"Commands within a dead band do nothing: {band_text(band, inputs)}. It is taken out of "
        "the inputs, so the verdict is for the plant beyond it."
    )
    return Corrected(
        beyond_band(data.excerpt(), band), (note, *_excerpt_notes(data)), {"dead_band": band}
    )


def as_the_learner_would(
    data: Data,
    names: tuple[Sequence[str], Sequence[str]],
    sample_time: float,
    feedforward: str,
    expected: bool = False,
) -> Corrected:
    """Take out the joints' dry friction or else, for a learned feedforward, a dead band."""
    learned = feedforward == "learned"
    if sliding := without_friction(data, names[0], sample_time, learned, expected):
        notes = tuple(friction_notes(sliding, data, *names))
        return Corrected(sliding.data, notes, carried_by(sliding, feedforward))
    band = dead_band_in(data, names[0], sample_time) if learned else None
    return Corrected(data) if band is None else without_band(data, band, names[1])


def _faulty(data: Data) -> bool:
    return bool(Validator.of(data.excerpt(), ArxStructure(data.n, data.m)).fault)


def has_friction(design: Design) -> bool:
    """Say whether a design is for a sliding plant."""
    return bool(design.mechanics and design.mechanics.friction.any())


def carried_by(sliding: SlidingLog, feedforward: str) -> dict[str, Any]:
    """Return the mechanics of a design from a sliding log, and entries for its notes."""
    found = {"arm": sliding.findings.to_dict()} if sliding.findings else {}
    return found | {
        "mechanics": sliding.mechanics,
        "feedforward": feedforward,
        "friction": sliding.mechanics.friction_size.tolist(),
    }


def friction_notes(
    sliding: SlidingLog, logged: Data, states: Sequence[str], inputs: Sequence[str]
) -> list[str]:
    """Say what friction was found in the ``logged`` data, and what was done about it."""
    mechanics = sliding.mechanics
    sizes = [
        f"{abs(row[joint]):.3g} of {name} at {states[mechanics.positions[joint]]}"
        for name, row in zip(inputs, mechanics.friction, strict=True)
        for joint in row.nonzero()[0]
    ]
    notes = [
        f"Found dry friction, in the input's unit: {', '.join(sizes)}. It is taken out of the "
        "inputs, so the verdict is for the plant while its joints slide."
    ]
    return [*notes, *_excerpt_notes(logged)]


def _excerpt_notes(logged: Data) -> list[str]:
    count = logged.excerpt().samples
    note = f"That needs raw samples, so only the newest {count:,} are used."
    return [note] * (count < logged.samples)
