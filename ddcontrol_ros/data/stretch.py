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
    """

    rows: Array
    starts: Array
    flags: Array

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, part: slice) -> Stretch:
        return Stretch(self.rows[part].copy(), self.starts[part].copy(), self.flags[part].copy())

    def then(self, *others: Stretch) -> Stretch:
        """Return these samples followed by the others."""
        parts = [(s.rows, s.starts, s.flags) for s in (self, *others)]
        return Stretch(*map(np.concatenate, zip(*parts, strict=True)))

    def excerpt(self) -> Stretch:
        """Return the newest samples, as many as an excerpt holds."""
        return self[-excerpt_length(self.rows.shape[1]) :]
