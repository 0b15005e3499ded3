"""Raw samples end to end, with where their episodes start and which are outliers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

#: Bounds on the raw samples that travel with compressed data. The values make 1.7 MB, which is
#: a window of 10,000 samples of a seven-joint arm (21 signals).
EXCERPT_VALUES = 210_000
EXCERPT_SAMPLES = 20_000


def excerpt_length(signals: int) -> int:
    """Return the most samples of that many states and inputs that an excerpt holds."""
    return min(EXCERPT_SAMPLES, EXCERPT_VALUES // signals)


@dataclass(frozen=True, eq=False)
class Stretch:
    """Consecutive samples.

    Attributes:
        rows: [x, u], one row per sample.
        starts: True where an episode starts. The first row always starts one.
        flags: True for an outlier.
        excitation: The part of u that was added at random, if that is known for any sample.
    """

    rows: Array
    starts: Array
    flags: Array
    excitation: Array | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, part: slice) -> Stretch:
        known = None if self.excitation is None else self.excitation[part].copy()
        return Stretch(
            self.rows[part].copy(), self.starts[part].copy(), self.flags[part].copy(), known
        )

    def then(self, *others: Stretch) -> Stretch:
        """Return these samples followed by the others."""
        parts = (self, *others)
        columns = zip(*((s.rows, s.starts, s.flags) for s in parts), strict=True)
        rows, starts, flags = map(np.concatenate, columns)
        known = [s.excitation for s in parts if s.excitation is not None]
        if not known:
            return Stretch(rows, starts, flags)
        # Zero says nothing of a sample, and nothing false.
        m = known[0].shape[1]
        filled = [np.zeros((len(s), m)) if s.excitation is None else s.excitation for s in parts]
        return Stretch(rows, starts, flags, np.concatenate(filled))

    def excerpt(self) -> Stretch:
        """Return the newest samples, as many as an excerpt holds."""
        return self[-excerpt_length(self.rows.shape[1]) :]
