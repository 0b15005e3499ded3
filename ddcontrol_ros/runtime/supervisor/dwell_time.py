"""How soon one gain may follow another.

With every P scaled to determinant 1, a switch can raise ‖ξ‖_P by at most μ = √λmax(P_old⁻¹P_new),
and each sample lowers it by the certificate's decay. The debt is the logarithm of what the
switches have added and the samples not yet taken back. As long as it is bounded, the switched
loop is stable: an average dwell time. Gains that share a Lyapunov function add no debt.

A switch waits while the debt is above log 10. One that a person asks for may take it to log 10⁶, so
that it acts at once. A gain that has run calmly for five probations clears it.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..protocol.law import Gain

_ALLOWED = math.log(10)
_ALLOWED_ON_REQUEST = math.log(1e6)
_LONGEST_WAIT = 5  # probations, after which a gain that has stayed calm owes no more dwell time


class DwellTime:
    """The debt of past switches. ``probation`` is in samples."""

    def __init__(self, probation: int = 0) -> None:
        self.debt = 0.0
        self._longest = _LONGEST_WAIT * probation
        self._served = 0
        self._gain: Gain | None = None
        self._repaid = 0.0
        self._added_by = lru_cache(1)(_added_debt)

    def allows(self, requested: bool) -> bool:
        """Tell whether a switch may happen now. One that a person ``requested`` has more credit."""
        return self.debt <= (_ALLOWED_ON_REQUEST if requested else _ALLOWED)

    def prepare(self, new: Gain) -> None:
        """Work out ahead what `switch` needs."""
        self._added_by(self._gain, new)

    def switch(self, new: Gain) -> None:
        if new is not self._gain:
            added = self._added_by(self._gain, new)
            self.debt = 0.0 if added is None else self.debt + added
            self._repaid = -math.log(max(new.decay, 1e-9))
            self._gain, self._served = new, 0

    def step(self) -> None:
        self._served += 1
        if self.debt:
            self.debt = max(0.0, self.debt - self._repaid) * (self._served < self._longest)


def _added_debt(old: Gain | None, new: Gain) -> float | None:
    """Return log μ for a switch, or None if either gain has no certificate to go by."""
    if old is None or old.lyapunov_root is None or new.lyapunov_root is None:
        return None
    if old.memory != new.memory:
        return _ALLOWED  # the two certificates speak of different vectors
    ratio = np.linalg.solve(old.lyapunov_root, new.lyapunov_root)
    growth = np.log(np.linalg.svd(ratio, compute_uv=False).clip(min=1e-300))
    return float(growth[0] - growth.mean())
