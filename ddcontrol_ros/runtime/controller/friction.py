"""Friction compensation: an extra input that is never larger than the friction itself.

What is left of the friction then still opposes the motion, whichever way the compensation points.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ..protocol.law import Law

# The feedback, as a share of the friction, at which all of the compensation is used. A joint sticks
# while the feedback is below the friction that is left, 0.3 of it by default.
_FULL_AT = 0.3


class FrictionCompensation:
    """Pushes the way that the reference slides or, where that rests, the way of the feedback.

    Args:
        friction: m × J, as in `Mechanics`.
        share: Of the friction, for the feedback's way. The reference's way is outside the loop,
            and gets all of it.
    """

    def __init__(self, friction: Array, share: float) -> None:
        self._friction = friction
        self._sizes = np.abs(friction)
        self._most = share * self._sizes.sum(axis=1)
        self._share = share

    def __call__(self, law: Law, u: Array) -> Array:
        """Return what to add to ``u``, the command of ``law``."""
        most = self._most
        if law.sliding is not None:
            most = most - self._share * self._sizes.dot(np.abs(law.sliding))
        extra = np.minimum(np.maximum((u - law.holding) * (self._share / _FULL_AT), -most), most)
        return extra if law.sliding is None else extra + self._friction.dot(law.sliding)
