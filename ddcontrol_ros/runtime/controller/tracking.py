"""Reference, feedforward and feedback, put together: the command of each sample."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from ...arrays import Array, finite
from ...settings import Settings
from ..protocol.health import Journal
from ..protocol.law import Gain, Law
from ..protocol.rows import stacked
from ..reference.reference import Reference
from ..supervisor.monitors.response import ResponseMonitor
from .feedback import FeedbackLaw
from .feedforward import Feedforward
from .state_box import Box

_ERROR_MEMORY = 1.0  # s over which the tracking error is averaged
_WARY = 40  # blocks, 8 s: time for a first new design, which tells a held robot from a changed one
_BEYOND = 0.25  # of the range of the poses in the data; nearer than that, little has changed


class Tracking:
    """Gives `FeedbackLaw` the law that `Feedforward` makes of the `Reference`."""

    def __init__(
        self, settings: Settings, gain: Gain, box: Box, journal: Journal, deadline: float | None
    ) -> None:
        self._journal = journal
        self._block = settings.block
        self.reference = Reference(settings, box, journal)
        self._feedforward_of = lru_cache(2)(
            lambda gain: Feedforward(gain, settings, self.reference.joints)
        )
        self._feedforward = self._feedforward_of(gain)
        self._motion: Array | None = None  # the latest, while the reference moves
        self._wander: Array | None = None  # the sizes to wander by at the next sample
        self._paused = False
        self._unproven = 0  # samples for which the design has not been trusted
        self._moved_on = False
        self._errors: list[Array] = []
        # The first review comes early, so that later ones fall between the supervisor's blocks.
        self._review_after = self._block * 3 // 4
        self._mean_square = np.zeros(settings.n)
        self.feedback = FeedbackLaw(settings, self.resting_law, box, deadline)
        self.configure(settings)

    @property
    def resting_law(self) -> Law:
        """The law that would hold the setpoint."""
        return self._feedforward.at_rest(self.reference.setpoint)

    @property
    def _has_friction(self) -> bool:
        mechanics = self._feedforward.gain.mechanics
        return bool(mechanics and mechanics.dead_zone.any())

    def configure(self, settings: Settings) -> None:
        """Take new values of `excitation.*`."""
        self._settings = settings
        self.feedback.excitation.configure(settings)
        self.feedback.calm()

    def command(self, x: Array, inside: bool) -> Array:
        """Return the command for the state ``x``."""
        if not self._moved_on:
            self._move_on()
        self._moved_on = False
        return self.feedback.command(x, inside)

    def look_ahead(self) -> None:
        """Work out the next sample's law now, unless a stream may yet change it."""
        if not (self._moved_on or self.reference.streaming):
            self._move_on()

    def reconsider(self) -> None:
        """Note that the reference has been told something since `look_ahead`."""
        self._moved_on = False

    def _move_on(self) -> None:
        self._moved_on = True
        if self.reference.active or self._wander is not None or self._motion is not None:
            self._motion = self.reference.step(self._wander, self._paused)
            if self._motion is not None:
                self.feedback.aim(self._feedforward.moving(self._motion))
            elif self.feedback.law.setpoint is not self.reference.setpoint:
                self.feedback.aim(self.resting_law)

    def advance(
        self, x: Array, u: Array, excite: bool, response: ResponseMonitor, trusted: bool
    ) -> None:
        """Note that ``u`` was the answer to ``x``, and how the robot has been answering."""
        feedback = self.feedback
        unproven = feedback.law.gain.design is not None and not trusted
        feedback.memory.guarded = unproven or response.suspect
        feedback.memory.halted = response.holding
        # Small commands get no answer from a free joint with friction either.
        excitation = feedback.excitation
        excitation.probing = response.holding and (
            excitation.probing or response.unclear or self._has_friction
        )
        feedback.advance(x, u, excite)
        self._wander = feedback.excitation.wander if excite else None
        # What contradicts a design may be a hand, against which the setpoint must not wander.
        self._unproven = self._unproven + 1 if unproven else 0
        wary = 0 < self._unproven < _WARY * self._block
        limited = feedback.limits.withheld is not None
        self._paused = response.holding or response.doubtful or wary or limited
        self._errors.append(x - feedback.law.setpoint)
        if len(self._errors) >= self._review_after:
            self._review()

    def step_to_setpoint(self) -> bool:
        """Take a step of the reference at once. Return whether that changed the law."""
        if np.array_equal(self.reference.setpoint, self.feedback.law.setpoint):
            return False
        self._motion = None
        self.feedback.aim(self.resting_law)
        return True

    def restart(self, x: Array) -> None:
        """Begin an episode at ``x``."""
        self.reference.restart()
        self.reconsider()
        self.feedback.restart(x)

    def rest(self, u: Array | None) -> None:
        """Note that the law does not drive, and that the robot holds ``u``, if anything."""
        if self.reference.active:
            self.reference.halt()
        if u is not None:
            self.feedback.limits.safe = u
            self.feedback.limits.sent(u)

    def prepare(self, gain: Gain) -> Iterator[None]:
        """Work out ahead, in slices, all that a switch to ``gain`` needs."""
        yield
        feedforward = self._feedforward_of(gain)
        yield
        law = feedforward.at_rest(self.reference.setpoint)
        for part in (law.bias, law.equilibrium, feedforward.of_motion):
            finite(part, "what follows from its plant set")
        yield
        self.feedback.limits.prepare(law)

    def law_of(self, gain: Gain) -> Law:
        """Return the law that ``gain`` would have at this moment."""
        feedforward = self._feedforward_of(gain)
        if self._motion is None:
            return feedforward.at_rest(self.reference.setpoint)
        return feedforward.moving(self._motion)

    def switch(self, gain: Gain, predict: bool, blend: bool) -> None:
        """Run ``gain``. The arguments are those of `FeedbackLaw.switch`."""
        same = gain is self._feedforward.gain
        self._feedforward = self._feedforward_of(gain)
        if gain.mechanics:
            self.reference.use_joints(gain.mechanics.joints)
        self.feedback.switch(self.feedback.law if same else self.law_of(gain), predict, blend)

    def status(self) -> dict[str, Any]:
        """Return its part of the controller's status."""
        mechanics = self._feedforward.gain.mechanics
        return {
            "setpoint": self.reference.setpoint.tolist(),
            "tracking_error": np.sqrt(self._mean_square).tolist(),
            "friction": mechanics.friction_size.tolist() if mechanics else None,
        }

    def _review(self) -> None:
        """Once a block, average the error, and see whether the robot is where the data were."""
        share = min(1.0, len(self._errors) * self._settings.sample_time / _ERROR_MEMORY)
        squares = np.mean(stacked(self._errors).clip(-1e100, 1e100) ** 2, axis=0)
        self._mean_square += share * (squares - self._mean_square)
        self._errors = []
        self._review_after = self._block
        text = None
        if mechanics := self._feedforward.gain.mechanics:
            pose = self.reference.setpoint[mechanics.positions]
            beyond = np.maximum(mechanics.pose_low - pose, pose - mechanics.pose_high)
            away = beyond > _BEYOND * (mechanics.pose_high - mechanics.pose_low)
            if away.any():
                place = int(away.argmax())
                text = (
                    f"{self._settings.states[mechanics.positions[place]]} has left the poses over "
                    f"which the gain is certified, {mechanics.pose_low[place]:.3g} to "
                    f"{mechanics.pose_high[place]:.3g}"
                )
        self._journal.complain("poses", text)
