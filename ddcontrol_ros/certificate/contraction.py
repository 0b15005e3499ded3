"""A Lyapunov function that falls at a useful rate, for deciding how soon gains may switch.

A design's P is tight for its cost. Where some entries of ξ carry no weight, as with memory, it
falls by next to nothing in their direction, though the loop itself settles quickly.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array, spectral_radius
from ..solvers import Goal
from .document import Design
from .search import Search
from .verify import verify

_SHARES = (0.4, 0.1, 0.02)  # of the centre's own rate of decay, tried in turn


def contraction(design: Design, decay: float) -> tuple[Array, float]:
    """Return P and the verified factor on √(ξᵀPξ) per step, for a design that verifies.

    Args:
        design: A design whose certificate holds.
        decay: The factor that the design's own P proves. That P is kept if it is fast enough.
    """
    plants = design.plants
    K = design.K
    P = design.P
    assert plants is not None and K is not None and P is not None
    rate = 1 - spectral_radius(plants.A + plants.B @ K)
    sizes = np.sqrt(P.diagonal())
    output = np.eye(len(P), len(P) + len(K)) * sizes[:, None]
    E = np.diag(1 / sizes)
    shrink = 1.0 if design.certified else design.shrink
    with np.errstate(all="ignore"):
        for share in _SHARES if 1 - decay < _SHARES[-1] * rate else ():
            goal = Goal("h2", output, E, decay=1 - share * rate, quick=True)
            if claim := Search(plants, goal, gain=K, shrink=shrink).best():
                return claim.P, verify(plants, goal, claim, shrink).decay
    return P, decay
