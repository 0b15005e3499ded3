"""The controller's memory: past states and commands, and the integrators."""

from __future__ import annotations

from collections import deque
from itertools import chain, islice, repeat

import numpy as np

from ...arrays import Array
from ...data.structure import MAX_DELAY, MAX_LAGS
from ..protocol.law import Law


class AugmentedState:
    """Keeps enough of the past for any gain, and holds ξ ready but for the next measurement."""

    def __init__(self, law: Law, command: Array) -> None:
        self._states: deque[Array] = deque(maxlen=MAX_LAGS)
        self._inputs: deque[Array] = deque(maxlen=MAX_LAGS + MAX_DELAY)
        self._sums: Array = np.zeros(0)
        self._use(law)
        self.restart(law.setpoint, command)

    def xi(self, x: Array) -> Array:
        """Return ξ for the measurement ``x``."""
        return x if self._past is None else np.concatenate((x, self._past))

    def restart(self, x: Array, u: Array) -> None:
        """Start clean, as if x and u had always been so."""
        self._states.clear()
        self._inputs.clear()
        self._sums = np.zeros_like(self._sums)
        self.remember(x, u)

    def bridge(self, x: Array, missed: int) -> None:
        """Fill in for lost samples before ``x``: the command was held, and x moved evenly."""
        start, u = self._states[0], self._inputs[0]
        for step in range(1, missed + 1):
            self.remember(start + (x - start) * step / (missed + 1), u)

    def integrate(self, x: Array, withheld: Array | None) -> None:
        """Add to the integrators, unless that asks for more of what the limits ``withheld``."""
        if self._integral:
            error = (x - self._law.setpoint)[self._integral]
            if withheld is not None:
                units = np.linalg.norm(self._law.gain.K, axis=1).clip(min=1e-300)
                error[(withheld / units**2) @ self._integral_gain * error > 0] = 0.0
            self._sums = self._sums + error

    def remember(self, x: Array, u: Array) -> None:
        self._states.appendleft(x)
        self._inputs.appendleft(u)
        self._prepare()

    def switch(self, law: Law) -> None:
        """Lay ξ out for another law. Its integrators take over what the old ones supplied."""
        old, usual = self._law, np.mean(list(islice(self._inputs, 50)), axis=0)
        equilibrium = old.gain.memory.at_rest(law.setpoint, usual)
        supplied = old.command(equilibrium) + self._integral_gain @ self._sums
        had_sums, sums = self._sums.any(), self._sums
        self._use(law)
        if law.gain is old.gain:
            self._sums = sums
        elif had_sums and self._integral:
            lacking = supplied - law.command(law.gain.memory.at_rest(law.setpoint, usual))
            self._sums = np.linalg.lstsq(self._integral_gain, lacking, rcond=None)[0]
        self._prepare()

    def _use(self, law: Law) -> None:
        memory = law.gain.memory
        self._law, self._integral = law, list(memory.integral)
        self._integral_gain = law.gain.K[:, memory.measured :]
        self._sums = np.zeros(len(self._integral))
        self._counts = (memory.lags - 1, memory.depth) if memory.size > memory.n else None

    def _prepare(self) -> None:
        self._past = None
        if self._counts:
            states = islice(chain(self._states, repeat(self._states[-1])), self._counts[0])
            inputs = islice(chain(self._inputs, repeat(self._inputs[-1])), self._counts[1])
            self._past = np.concatenate((*states, *inputs, self._sums))
