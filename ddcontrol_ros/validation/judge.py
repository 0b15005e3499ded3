"""`Judge`: a plant on which a gain must be stable, and by how many standard errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..data import ArxStructure
from .causes import Cause, Finding
from .loop import LOWEST_ANGLE, ClosedLoop, Predictor, Response

#: Radians a sample. No machine is unstable by itself at more than a twelfth of its sample rate.
_FAST = 0.5
#: The share of its distance without feedback that a fast pole must keep to count as unmoved.
_UNMOVED = 0.9


@dataclass(frozen=True, eq=False)
class Judge:
    """One of the plants that a gain is held against.

    Attributes:
        plant: A fit with its uncertainty.
        needed: The least clearance. At 0 the loop must be stable, and below 0 it only must not be
            that clearly unstable.
        likely: Whether the plant is as likely as any, so that a peak is met on it.
        fault: What a failure here means, if more than that the model is wrong or uncertain.
        at_rest: The clearance needed at the frequency zero, whatever is needed elsewhere.
    """

    plant: Predictor
    needed: float
    likely: bool = False
    fault: Finding | None = None
    at_rest: float = 0.0

    def finding(self, K: Array, memory: ArxStructure) -> Finding | None:
        """Return what this plant has against the gain, or None."""
        loop = ClosedLoop(self.plant, K, memory)
        if self.at_rest:
            drifts = (loop.poles[loop.poles.imag == 0].real >= 1).any()
            if drifts or Response(loop, np.array([LOWEST_ANGLE])).distances[0] < self.at_rest:
                return Finding(Cause.UNCONFIRMED, 0.0)
        if not loop.stable:
            if self.needed < 0 and loop.clearance >= self.needed:
                return None
            worst = loop.poles[np.abs(loop.poles).argmax()]
            return self.fault or Finding(Cause.MEMORY, abs(float(np.angle(worst))))
        if self.needed <= 0 or loop.clears(self.needed):
            return None
        angles = loop.response.angles
        shares = loop.response.distances / self.needed_at(angles, memory)
        if shares.min() >= 1:
            return None
        return self.fault or Finding(Cause.UNCONFIRMED, float(angles[shares.argmin()]))

    def needed_at(self, angles: Array, memory: ArxStructure) -> Array:
        """Return the least distance from instability at each angle.

        A fast pole that the gain does not move outwards belongs to the noise, such as jitter.
        """
        needed = np.full(len(angles), self.needed)
        fast = angles > _FAST
        idle = ClosedLoop(self.plant, np.zeros((memory.m, memory.size)), memory)
        needed[fast] = needed[fast].clip(max=_UNMOVED * Response(idle, angles[fast]).distances)
        return needed
