"""What `design` and `check` correct in a log after reading it: late inputs and dry friction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..arrays import whole
from ..data import ArxStructure, Data
from ..data.structure import MAX_DELAY
from ..data.transforms import shifted
from ..logs import Log
from ..mechanics.hindsight import smoothed_afterwards
from ..mechanics.recorded import SlidingLog, sliding_log
from ..synthesis.attempt import too_large
from ..validation.validator import Validator

if TYPE_CHECKING:
    from .. import Design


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
    validator = Validator.of(data.excerpt(), ArxStructure(data.n, data.m))
    return None if validator.fault else found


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
    raw = logged.excerpt()
    if raw.samples < logged.samples:
        notes.append(f"That needs raw samples, so only the newest {raw.samples:,} are used.")
    return notes
