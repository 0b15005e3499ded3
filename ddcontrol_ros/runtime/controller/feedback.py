"""From a state to a command: the law, its memory, friction, the blend, excitation and limits."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ..experiments.excitation import Excitation
from ..protocol.law import Gain, Law
from .augmented_state import AugmentedState
from .friction import FrictionCompensation
from .limits import Limits
from .state_box import Box
from .telemetry import Terms


class Blend:
    """Bumpless transfer: the step in the command at a switch of gains, ramped to zero.

    A step in the steady input takes longer, if `supervisor.authority` asks for that. Either ramp is
    an input that dies out, which leaves the new certificate intact.
    """

    def __init__(self, settings: Settings) -> None:
        self._length = round(settings.supervisor_blend / settings.sample_time)
        self._most_per_sample = settings.authority * settings.sample_time
        self._ramps: list[tuple[Array, int]] = []  # the change in each sample, and samples left

    @property
    def active(self) -> bool:
        return bool(self._ramps)

    @property
    def value(self) -> Array | float:
        return sum((change * left for change, left in self._ramps), 0.0)

    def start(self, jump: Array, steady_jump: Array, gain: Gain) -> None:
        """Ramp ``jump`` away under ``gain``. The steady input changes by ``steady_jump``."""
        self._ramps = []
        if not (self._length and np.isfinite(jump).all()):
            return
        slow = math.ceil((np.abs(steady_jump) / self._most_per_sample).max())
        if slow > self._length:
            # A gain on past commands passes on its share of any offset, and would amplify this one.
            past = gain.memory.at_rest(np.zeros(gain.memory.n), steady_jump)
            offset = steady_jump - gain.K @ past
            self._ramps.append((offset / slow, slow))
            jump = jump - offset
        self._ramps.append((jump / self._length, self._length))

    def bridge(self, jump: Array) -> None:
        """Ramp ``jump`` away, of which the next command has all, however short the blend."""
        length = max(1, self._length)
        self._ramps = [(jump / length, length)] if np.isfinite(jump).all() else []

    def clear(self) -> None:
        self._ramps = []

    def step(self) -> None:
        if self._ramps:
            self._ramps = [(change, left - 1) for change, left in self._ramps if left > 1]


class FeedbackLaw:
    """`command` does the least that a command needs; `advance` prepares the next one."""

    def __init__(self, settings: Settings, law: Law, box: Box, deadline: float | None) -> None:
        self.limits = Limits(settings, box, deadline)
        self.excitation = Excitation(settings)
        verdict = 10 * settings.block  # samples within which a robot that is held is found out
        self.memory = AugmentedState(law, self.limits.last, settings.authority, verdict)
        self.law = self._aimed = law
        """At the reference or, from `command` on, at the robot."""
        self._box = box
        self._blend = Blend(settings)
        self._share, self._learned = settings.friction_compensation, settings.learns_feedforward
        self._friction: FrictionCompensation | None = None
        self._compensation: Array | None = None
        self._nothing = np.zeros(settings.m)
        self._continues = False  # the next command is to be the last one again
        self._bounds: tuple[Array, Array] | None = None
        self._dithers: Array  # the excitation of the past commands in ξ
        self.xi = self.memory.xi(law.setpoint)
        self.dither = self._nothing
        """The excitation in the next command, or in the latest until `advance`."""
        self.asked = self._nothing
        """The law's latest command, without the blend, the excitation and the limits."""
        self.terms: Terms | None = None
        """Of the latest command, unless that was `safe_input`."""
        self.switch(law, blend=False)

    def command(self, x: Array, inside: bool) -> Array:
        """Return the command for the measurement ``x``, which is ``inside`` the box or not."""
        self.xi = xi = self.memory.xi(x)
        self.law = law = self._aimed.at(x)
        u = law.command(xi)
        if self._friction:
            self._compensation = self._friction(self._aimed, x, u)
            u += self._compensation
        self.asked = u = u if self._bounds is None else u.clip(*self._bounds)
        if self._continues:
            self._continues = False
            self._blend.bridge(self.limits.last - u)
            self.calm()
            inside = False  # the safety filter would plan without the blend
        unlimited = u + self._offset
        u = self.limits.apply(xi, unlimited, self.dither, inside, law)
        push = self._friction.push if self._friction else None
        self.terms = Terms(u, unlimited, self.dither, law, push)
        return u

    def observe(self, x: Array) -> Array:
        """Set and return `xi`, without a command."""
        self.xi = self.memory.xi(x)
        self.law = self._aimed.at(x)
        return self.xi

    def linear_part(self, u: Array) -> Array:
        """Return the latest command less its friction compensation, which friction takes."""
        return u if self._compensation is None else u - self._compensation

    def advance(self, x: Array, u: Array, excite: bool) -> None:
        """Note that ``u`` was the answer to ``x``."""
        self.limits.sent(u)
        withheld = self.limits.withheld
        self.memory.integrate(x, None if withheld is None else self.law.unscaled(withheld))
        self.memory.remember(x, self.linear_part(u))
        self._blend.step()
        excite = excite and self.excitation.configured
        self.dither = self.excitation.step(self._box.room(x)) if excite else self._nothing
        gain = self.law.gain
        if gain.passed_on > 0:  # it would pile the excitation up, to many times its amplitude
            past, self._dithers = self._dithers, np.vstack([self.dither, self._dithers[:-1]])
            self.dither = self.dither - np.tensordot(gain.on_commands, past)
        self._prepare()

    def restrict(self, bounds: tuple[Array, Array] | None) -> None:
        """Keep the law's command within these lowest and highest values, or none."""
        self._bounds = bounds

    def calm(self) -> None:
        """Take the excitation out of the next command."""
        self.dither = self._nothing
        self._prepare()

    def restart(self, x: Array) -> None:
        """Begin an episode at ``x``, with no history, no integral and no blend."""
        self.memory.restart(x, self.limits.last)
        self.excitation.restart()
        self.limits.restart()
        self._blend.clear()
        self._continues = False
        self._prepare()

    def take_over(self, past: Iterable[tuple[Array, Array]]) -> None:
        """After `restart`, go on from another controller's states and commands, without a step."""
        for x, u in past:
            self.memory.remember(x, u)
        self._continues = True

    def bridge(self, x: Array, missed: int) -> None:
        self.memory.bridge(x, missed)

    def aim(self, law: Law) -> None:
        """Follow another law of the same gain."""
        self.law = self._aimed = self.memory.law = law
        self.limits.aim(law)
        if self._friction:
            self._friction.aim(law)

    def switch(self, law: Law, blend: bool) -> None:
        """Follow another gain's law. To ``blend`` is to ramp away from the old command."""
        x = self.xi[: len(law.setpoint)]
        old, law = self.law.at(x), law.at(x)
        before = old.command(self.memory.xi(x)) + self._blend.value
        self.memory.switch(law, sound=blend)
        if law.gain is not old.gain:
            limits = self.limits.low, self.limits.high
            jump = before.clip(*limits) - law.command(self.memory.xi(x)).clip(*limits)
            learned_twice = old.gain.design and law.gain.design and not law.gain.memory.integral
            steady_jump = old.holding - law.holding if learned_twice else self._nothing
            self._blend.start(jump, steady_jump, law.gain)
            if not blend:
                self._blend.clear()
        mechanics = law.gain.mechanics
        self._friction = self._compensation = None
        if (self._learned or law.gain.follows_pose) and mechanics and mechanics.friction.any():
            self._friction = FrictionCompensation(law.gain, self._share)
        self.law = self._aimed = law
        self._dithers = np.zeros((law.gain.memory.depth, len(self._nothing)))
        self.limits.use(law, predict=False)
        self._prepare()

    def _prepare(self) -> None:
        self._offset = self.dither + self._blend.value if self._blend.active else self.dither
