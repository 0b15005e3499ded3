"""The record of a simulated run, from which pictures and reports are made."""

from __future__ import annotations

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError

FORMAT = 1


@dataclass(frozen=True)
class Trace:
    """One row per sample. ``command`` was in force from that sample to the next."""

    time: Array
    """In seconds, (T,)."""
    measured: Array
    """The states as sent, (T, n), NaN where lost."""
    state: Array
    """The true states, (T, n)."""
    command: Array
    """As received, before any delay or lag, (T, m)."""
    pose: Array
    """MuJoCo's qpos."""
    outside: Array
    """Whether the robot was outside its state box."""
    falls: Array
    """How many falls had ended in a reset by then."""

    def save(self, path: Path) -> None:
        """Write an .npz file."""
        with path.open("wb") as file:
            np.savez_compressed(file, format=FORMAT, **vars(self))

    @classmethod
    def load(cls, path: Path) -> Trace:
        """Read what `save` wrote. Raises InputError for another format."""
        with np.load(path) as file:
            if file.get("format") != FORMAT:
                raise InputError(f"{path} is not a simulator's record of format {FORMAT}")
            return cls(*(file[row.name] for row in fields(cls)))

    def stretches(self, keep: Array) -> list[Array]:
        """Return the row numbers of each unbroken run of samples in which ``keep`` holds."""
        rows = np.flatnonzero(keep)
        usual = np.diff(self.time).min(initial=np.inf)
        breaks = np.flatnonzero(np.diff(self.time[rows]) > 1.5 * usual) + 1
        return [part for part in np.split(rows, breaks) if len(part) > 1]

    def episodes(self) -> list[tuple[Array, Array]]:
        """Return (x, u) for each stretch of whole readings inside the box."""
        usable = ~self.outside & np.isfinite(self.measured).all(axis=1)
        return [(self.measured[rows], self.command[rows]) for rows in self.stretches(usable)]
