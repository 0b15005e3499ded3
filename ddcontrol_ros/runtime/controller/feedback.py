"""From a state to a command: the law, its memory, the blend, excitation and the limits."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ..protocol.law import Law
from .augmented_state import AugmentedState
from .excitation import Excitation
from .limits import Limits
from .state_box import Box


class FeedbackLaw:
    """`command` does the least that a command needs; `advance` prepares the next one."""

    def __init__(self, settings: Settings, law: Law, box: Box, deadline: float | None) -> None:
        self.limits = Limits(settings, box, deadline)
        self.excitation = Excitation(settings)
        self._box = box
        self._memory = AugmentedState(law, self.limits.last)
        self._blend_length = round(settings.supervisor_blend / settings.sample_time)
        self._nothing = np.zeros(settings.m)
        self._jump, self._blend_left = self._nothing, 0
        self._law, self._x = law, law.setpoint
        self.xi = self._memory.xi(law.setpoint)
        self.dither = self._nothing
        """The excitation in the next command, or in the latest until `advance`."""
        self.switch(law, predict=True, blend=False)

    def command(self, x: Array, inside: bool) -> Array:
        self.xi = xi = self._memory.xi(x)
        u = self._K.dot(xi) + self._offset
        return self.limits.apply(xi, u, self.dither, inside)

    def observe(self, x: Array) -> Array:
        """Set and return `xi`, without a command."""
        self.xi = self._memory.xi(x)
        return self.xi

    def advance(self, x: Array, u: Array, excite: bool) -> None:
        """Note that ``u`` was the answer to ``x``."""
        self._x = x
        self.limits.sent(u)
        self._memory.integrate(x, self.limits.withheld)
        self._memory.remember(x, u)
        self._blend_left = max(0, self._blend_left - 1)
        excite = excite and self.excitation.configured
        self.dither = self.excitation.step(self._box.room(x)) if excite else self._nothing
        self._prepare()

    def calm(self) -> None:
        """Take the excitation out of the next command."""
        self.dither = self._nothing
        self._prepare()

    def restart(self, x: Array) -> None:
        """Begin an episode at ``x``, with no history, no integral and no blend."""
        self._memory.restart(x, self.limits.last)
        self.excitation.restart()
        self.limits.restart()
        self._blend_left = 0
        self._prepare()

    def bridge(self, x: Array, missed: int) -> None:
        self._memory.bridge(x, missed)

    def switch(self, law: Law, predict: bool, blend: bool) -> None:
        """Follow another law. To ``blend`` is to start from the old law's command and ramp away.

        The ramp is an input that dies out, which leaves the new certificate intact.
        """
        before = self._law.command(self._memory.xi(self._x)) + self._blended()
        other_gain = law.gain is not self._law.gain
        self._memory.switch(law)
        if other_gain:
            low, high = self.limits.low, self.limits.high
            self._jump = before.clip(low, high) - law.command(self._memory.xi(self._x)).clip(
                low, high
            )
            self._blend_left = self._blend_length if blend and np.isfinite(self._jump).all() else 0
        self._law, self._K = law, np.ascontiguousarray(law.gain.K)
        self.limits.use(law, predict)
        self._prepare()

    def _blended(self) -> Array:
        return (
            self._jump * (self._blend_left / self._blend_length)
            if self._blend_left
            else self._nothing
        )

    def _prepare(self) -> None:
        self._offset = self._law.bias + self.dither
        if self._blend_left:
            self._offset += self._blended()
