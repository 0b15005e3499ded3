"""The augmented state ξ: past states and commands, and integrators with anti-windup."""

from __future__ import annotations

from collections import deque
from itertools import chain, islice, repeat

import numpy as np

from ...arrays import Array
from ...data.structure import MAX_DELAY, MAX_LAGS
from ..protocol.law import Law
from ..protocol.rows import filled_in

_USUAL_INPUTS = 50  # samples over which the command is averaged, to see through the excitation


class Integrators:
    """The sums of x − setpoint.

    While they are guarded, they move each input by at most ``authority`` in ``latency`` samples.
    """

    def __init__(self, law: Law, authority: Array | float, latency: int) -> None:
        memory = law.gain.memory
        self.places = list(memory.integral)
        self.gain = law.gain.K[:, memory.measured :]
        self._units = np.linalg.norm(law.gain.K, axis=1).clip(min=1e-300)
        self._authority = authority
        self._past: deque[Array] = deque(maxlen=latency)
        self.start_at(np.zeros(len(self.places)))

    def start_at(self, sums: Array) -> None:
        self.sums = self._balanced = sums
        self._error = np.zeros(len(sums))
        self._past.clear()

    def step(self, error: Array, withheld: Array | None, guarded: bool) -> None:
        """Add the n errors, unless that asks for more of what the limits ``withheld``."""
        error = error[self.places]
        self._balanced = np.where(error * self._error <= 0, self.sums, self._balanced)
        self._error = error.copy()
        self._past.append(self.sums)
        if withheld is not None:
            error[(withheld / self._units**2) @ self.gain * error > 0] = 0.0
        sums = self.sums + error
        if not guarded or (np.abs(self.gain @ (sums - self._past[0])) <= self._authority).all():
            self.sums = sums

    def unwind(self) -> None:
        """Give up what was added in vain: all since the error last passed through zero."""
        self.start_at(self._balanced)


class AugmentedState:
    """Keeps enough of the past for any gain, and holds ξ ready but for the next measurement.

    Attributes:
        guarded: The robot does not behave as its design says, so the integrators are bounded.
        halted: It does not answer at all, so they give up what they wound.
        waiting: The reference is held back, so its error is none of theirs.
    """

    def __init__(
        self, law: Law, command: Array, authority: Array | float = np.inf, latency: int = 1
    ) -> None:
        self.law = law
        self.guarded = False
        self.halted = False
        self.waiting = False
        self._states: deque[Array] = deque(maxlen=MAX_LAGS)
        self._inputs: deque[Array] = deque(maxlen=MAX_LAGS + MAX_DELAY)
        self._linearised: deque[Array] = deque(maxlen=MAX_LAGS + MAX_DELAY)  # for the gain in force
        self._bounds = authority, latency
        self._integrators = Integrators(law, *self._bounds)
        self.restart(law.setpoint, command)

    def xi(self, x: Array) -> Array:
        """Return ξ for the measurement ``x``."""
        return x if self._past is None else np.concatenate((x, self._past))

    def restrain(self, guarded: bool, halted: bool, waiting: bool) -> None:
        """Set `guarded`, `halted` and `waiting`."""
        self.waiting = waiting
        self.guarded = guarded
        self.halted = halted

    def restart(self, x: Array, u: Array) -> None:
        """Start clean, as if x and u had always been so."""
        self._states.clear()
        self._inputs.clear()
        self._linearised.clear()
        self._integrators.start_at(np.zeros_like(self._integrators.sums))
        self.remember(x, u)

    def bridge(self, x: Array, missed: int) -> None:
        """Fill in for lost samples before ``x``: the command was held, and x moved evenly."""
        for between in filled_in(self._states[0], x, missed):
            self.remember(between, self._inputs[0])

    def integrate(self, x: Array, withheld: Array | None) -> None:
        """Add to the integrators. ``withheld`` is what the limits took from the command."""
        if not self._integrators.places:
            return
        if self.halted:
            self._integrators.unwind()
        elif not self.waiting:
            self._integrators.step(x - self.law.setpoint, withheld, self.guarded)

    def remember(self, x: Array, u: Array) -> None:
        self._states.appendleft(x)
        self._inputs.appendleft(u)
        self._linearised.appendleft(self.law.gain.linearised(x, u))
        self._prepare()

    def switch(self, law: Law, sound: bool = True) -> None:
        """Lay ξ out for another law. Its integrators take over what the old ones supplied.

        Those of a law that was not ``sound`` may be wound up, so the mean command stands in.
        """
        old, self.law = self.law, law
        if law.gain is old.gain:
            return
        states = chain(self._states, repeat(self._states[-1]))
        inputs = islice(self._inputs, law.gain.memory.depth + 1)
        self._linearised.clear()
        self._linearised.extend(map(law.gain.linearised, states, inputs))
        before = self._integrators
        self._integrators = after = Integrators(law, *self._bounds)
        if before.sums.any() and after.places:
            recent = np.array(list(islice(self._inputs, _USUAL_INPUTS)))
            usual = recent.mean(axis=0)
            excess = before.gain @ before.sums - shortfall(old, law.setpoint, usual)
            supplied = usual + sound * old.scaled(old.gain.amplification @ excess)
            # A gain on past commands can amplify that without bound.
            supplied = supplied.clip(recent.min(axis=0), recent.max(axis=0))
            lacking = shortfall(law, law.setpoint, supplied)
            after.start_at(np.linalg.lstsq(after.gain, lacking, rcond=None)[0])
        self._prepare()

    def _prepare(self) -> None:
        memory = self.law.gain.memory
        self._past = None
        if self.law.gain.K.shape[1] > memory.n:
            states = islice(chain(self._states, repeat(self._states[-1])), memory.lags - 1)
            inputs = islice(chain(self._linearised, repeat(self._linearised[-1])), memory.depth)
            self._past = np.concatenate((*states, *inputs, self._integrators.sums))


def shortfall(law: Law, x: Array, u: Array) -> Array:
    """Return how much less input the law asks for, if the robot has long been at x under u.

    Both count from the law's own motion, so that a moving reference adds nothing.
    """
    K, memory, held = law.gain.K, law.gain.memory, law.linearised(u)
    nominal = K.dot(law.equilibrium) + law.bias
    xi = law.equilibrium + memory.at_rest(x - law.equilibrium[: memory.n], held - nominal)
    xi[memory.measured :] = 0.0
    return held - K.dot(xi) - law.bias
