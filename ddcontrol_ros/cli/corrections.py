"""What `design` and `check` correct in a log after reading it: late inputs and wrapped angles."""

from __future__ import annotations

from dataclasses import replace

from ..arrays import whole
from ..data.structure import MAX_DELAY
from ..data.transforms import shifted, unwrapped, wrapped_states
from ..logs import Log


def corrected(log: Log, input_shift: int) -> Log:
    """Return the log with its inputs moved up by ``input_shift`` rows and its angles unwrapped.

    Each correction adds a note.

    Raises:
        InputError: The shift is negative, or longer than every episode.
    """
    data, notes = log.data, []
    if whole(input_shift, "--input-shift", 0, MAX_DELAY):
        data = shifted(data, input_shift)
        notes.append(f"Moved the inputs up by {input_shift} row{'s' * (input_shift > 1)}.")
    if turns := wrapped_states(data):
        data = unwrapped(data, turns)
        for state, turn in turns.items():
            unit = "360°" if turn == 360 else "2π"
            notes.append(f"Unwrapped {log.states[state]}, an angle that wraps by {unit}.")
    if notes and log.data.excerpt() is not log.data:
        notes.append(f"That needs raw samples, so only the newest {data.samples:,} are used.")
    return replace(log, data=data, notes=(*log.notes, *notes))
