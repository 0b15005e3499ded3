"""A plant set with further states, so that the one verifier can judge other loops than u = Kξ.

Each further state takes its next value from a further input. A gain on the extended plant can
therefore describe any linear controller with memory: a delay line, a filter, or a disturbance that
enters through the uncertain B.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..data import ArxStructure
from ..plants import PlantSet

#: The further states' columns of H, as a share of the narrowest column. The plants do not depend
#: on them; a little width only enlarges the set, and keeps P positive definite.
_WIDTH = 1e-4


def with_states(plants: PlantSet, units: Array) -> PlantSet:
    """Return the set on the state [ξ; e] and the input [u; v], with e⁺ = v.

    Args:
        plants: The set to extend.
        units: The typical size of each entry of e.
    """
    extra = len(units)
    if not extra:
        return plants
    size = plants.memory.size
    m = plants.memory.m

    def widened(rows: Array) -> Array:
        blank = np.zeros((len(rows), extra))
        return np.hstack([rows[:, :size], blank, rows[:, size:], blank])

    scale = np.concatenate([plants.units[:size], units, plants.units[size:], units])
    widths = np.linalg.norm(plants.H * plants.units, axis=0)
    width = _WIDTH * (widths[widths > 0].min() if widths.any() else 1.0)
    own = np.eye(extra, len(scale), size) * width / scale
    spread = np.zeros((size + extra, size + extra))
    spread[:size, :size] = plants.S
    return PlantSet(
        memory=ArxStructure(size + extra, m + extra),
        centre=np.vstack([widened(plants.theta), np.eye(extra, len(scale), size + extra + m)]),
        spread=spread,
        shape=np.vstack([widened(plants.H), own]),
        unseen=widened(plants.N),
        scale=scale,
        constant=np.zeros(size + extra),
        average=np.zeros(len(scale)),
        residual=np.zeros_like(spread),
        samples=plants.samples,
    )
