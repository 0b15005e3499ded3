"""Friction compensation: an extra input that is never larger than the friction itself.

What is left of the friction then still opposes the motion, whichever way the compensation points.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ..protocol.law import Gain, Law

# All as shares of the friction. A pull too weak to free the joint even with the compensation gets
# none, which would only hold a larger command against the friction for ever.
_SURE_TO_MOVE = 0.05  # by which the pull must exceed the friction that is left
_RAMP = 0.1  # of further pull, over which the compensation sets in; a step would chatter
_BALANCING_RAMP = 0.3  # from no pull at all, for a robot that balances and so never stays stuck


class FrictionCompensation:
    """Pushes the way that the reference slides or, where that rests, the way that the gain pulls.

    Where every joint is driven, the pull is the gain's spring force on each joint, so friction is
    cancelled on the way back and still brakes on the way out. Otherwise it is the whole feedback.

    Args:
        gain: A gain whose design has mechanics.
        share: Of the friction, for the gain's way. The reference's way is outside the loop, and
            gets all of it.

    Attributes:
        stiffness: m × n, from x − setpoint to the pull; None if that is the whole feedback.
        threshold: For each input, the pull up to which nothing is added.
        slope: Of the compensation against the pull beyond that.
        push: The part for the reference's way, or None while that rests.
    """

    def __init__(self, gain: Gain, share: float) -> None:
        mechanics = gain.mechanics
        assert mechanics is not None
        memory = gain.memory
        self._friction = mechanics.friction
        self._shares = share * np.abs(mechanics.friction)
        self.threshold = np.zeros(memory.m)
        self.slope = share / _BALANCING_RAMP
        self.stiffness: Array | None = None
        if len(mechanics.joints) == memory.m:
            self.threshold = (1 - share + _SURE_TO_MOVE) * mechanics.friction_size
            self.slope = share / _RAMP
            own = np.zeros((memory.m, memory.n))
            own[:, mechanics.positions] = mechanics.friction != 0
            on_states = gain.K[:, : memory.n * memory.lags].reshape(memory.m, memory.lags, memory.n)
            self.stiffness = own * on_states.sum(axis=1)
        self._law: Law | None = None
        self._most = self._shares.sum(axis=1)
        self.push: Array | None = None

    def aim(self, law: Law) -> None:
        """Work out ahead all that depends on ``law`` alone."""
        self._most = self._shares.sum(axis=1)
        self.push = None
        if law.sliding is not None:
            self._most = self._most - self._shares.dot(np.abs(law.sliding))
            self.push = self._friction.dot(law.sliding)
        self._law = law

    def __call__(self, law: Law, x: Array, u: Array) -> Array:
        """Return what to add to ``u``, the command of ``law`` for the state ``x``."""
        if law is not self._law:
            self.aim(law)
        pull = u - law.holding if self.stiffness is None else self.stiffness.dot(x - law.setpoint)
        size = np.maximum((np.abs(pull) - self.threshold) * self.slope, 0.0)
        extra = np.copysign(np.minimum(size, self._most), pull)
        return extra if self.push is None else extra + self.push
