"""Turning the samples of a block into a matrix, within the time between two commands."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array


def stacked(rows: Sequence[Array]) -> Array:
    """Return one or more vectors of one length as the rows of a matrix.

    It is stored by column, so that sums and extremes over the samples run several times faster.
    """
    return np.asfortranarray(np.concatenate(rows).reshape(len(rows), -1))
