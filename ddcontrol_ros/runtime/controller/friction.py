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
        self._law: Law | None = None
        self._range = -self._most, self._most
        self._push: Array | None = None

    def aim(self, law: Law) -> None:
        """Work out ahead all that depends on ``law`` alone."""
        most = self._most
        self._push = None
        if law.sliding is not None:
            most = most - self._share * self._sizes.dot(np.abs(law.sliding))
            self._push = self._friction.dot(law.sliding)
        self._range = -most, most
        self._holding = law.holding
        self._law = law

    def __call__(self, law: Law, u: Array) -> Array:
        """Return what to add to ``u``, the command of ``law``."""
        if law is not self._law:
            self.aim(law)
        least, most = self._range
        extra = np.minimum(np.maximum((u - self._holding) * (self._share / _FULL_AT), least), most)
        return extra if self._push is None else extra + self._push
