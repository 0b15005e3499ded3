"""A plant set with further states, so that the one verifier can judge other loops than u = Kξ.

Each further state takes its next value from a further input. A gain on the extended plant can
therefore describe any linear controller with memory: a delay line, a filter, or a disturbance that
enters through the uncertain B.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg

from ..arrays import Array, diagonal_scale, root, unit_diagonal
from ..data import ArxStructure
from ..plants import PlantSet
from ..solvers import Candidate, Goal
from .verify import ROUNDING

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


def rebased(plants: PlantSet, goal: Goal, claim: Candidate) -> tuple[PlantSet, Goal]:
    """Return a claim's closed loop in the coordinates where its P is the identity.

    The past samples of a fast log are nearly alike, so a P on them may be too badly conditioned to
    verify. The new loop needs the gain zero, and must decay by what the change may have rounded.

    Raises:
        LinAlgError: P is not positive definite.
    """
    size = len(claim.P)
    scale = diagonal_scale(claim.P)
    to_new = np.linalg.cholesky(unit_diagonal(claim.P)).T * scale
    back = linalg.solve_triangular(to_new, np.eye(size))
    close = np.vstack([np.eye(size), claim.K])
    magnitudes = np.abs(close) @ np.abs(back)
    largest = np.linalg.norm(np.abs(to_new) @ np.abs(plants.theta) @ magnitudes)
    largest += np.linalg.norm(np.abs(plants.H) @ magnitudes) / np.sqrt(claim.alpha)

    def closed(rows: Array) -> Array:
        return np.pad(rows @ close @ back, ((0, 0), (0, 1)))

    noise = to_new @ root(plants.S)
    spread = noise @ noise.T
    moved = PlantSet(
        memory=ArxStructure(size, 1),
        centre=closed(to_new @ plants.theta),
        spread=(spread + spread.T) / 2,
        shape=closed(plants.H),
        unseen=np.empty((0, size + 1)),
        scale=np.ones(size + 1),
        constant=np.zeros(size),
        average=np.zeros(size + 1),
        residual=np.zeros((size, size)),
        samples=plants.samples,
    )
    decay = goal.decay - ROUNDING * size * largest
    return moved, replace(goal, output=closed(goal.output), E=to_new @ goal.E, decay=decay)
