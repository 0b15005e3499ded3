"""The predictive safety filter: the least change to the law that keeps every limit.

With e = ξ − equilibrium, the centre plant under u = Kξ + bias + v obeys e⁺ = (A + BK)e + Bv. Over
the horizon the filter solves

    minimise Σ vᵀ(BᵀPB)v + ρ‖s‖²   subject to   low − s ≤ (inputs, their changes, states) ≤ high + s

where the slack s is zero for the present command, and makes the problem feasible otherwise. To
see far at little cost, v is linear between knots, and knots and checks thin out with distance.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import Array
from ..protocol.law import Law
from ..protocol.messages import HUGE
from .state_box import Box

_KNOTS, _CHECKS = 12, 24
_SLACK = 0.02  # a slack of this share of a limit's range costs as much as a full-size correction
_ITERATIONS = 1500
_TOLERANCE = 1e-4


class SafetyFilter:
    """Predicts the limited states under one law, and plans corrections on demand."""

    def __init__(self, law: Law, box: Box, horizon: int, deadline: float | None) -> None:
        self.law, self._box, self._horizon, self._deadline = law, box, horizon, deadline
        self._checks = _thinning(horizon, _CHECKS)
        self._solver: Any = None
        self.watches = len(box.limited) > 0
        if self.watches:
            gain = law.gain
            # The states to come, as a function of ξ and of the command given now.
            self._states = self._powers(np.eye(gain.memory.size)[box.limited])
            after = self._states[self._checks].reshape(-1, gain.memory.size)
            self._of_both = np.hstack([after @ gain.plants.A, after @ gain.plants.B])
            self._places = np.tile(box.limited, len(self._checks))  # the state of each row
            self._tile_limits()
        self.aim(law)

    def clear(self, xi: Array, u: Array) -> bool:
        """Tell whether the states stay within limits if ``u`` is sent and the law acts after."""
        if self._box.inner_low is not self._inner_low:
            self._tile_limits()
        ahead = self._ahead(xi, u)
        return not (np.count_nonzero(ahead < self._low) or np.count_nonzero(ahead > self._high))

    def aim(self, law: Law) -> None:
        """Follow another law of the same gain, and work out ahead its part of `clear`."""
        self.law = law
        self._holding = law.gain.K.dot(law.equilibrium) + law.bias
        if self.watches:
            rest = np.concatenate((law.equilibrium, self._holding))
            self._constant = rest.take(self._places) - self._of_both.dot(rest)

    def _tile_limits(self) -> None:
        self._inner_low = self._box.inner_low  # a new array whenever the box has been aimed anew
        self._low = self._box.inner_low[self._places]
        self._high = self._box.inner_high[self._places]

    def _ahead(self, xi: Array, u: Array) -> Array:
        """Return the limited states to come, check after check, if the reference stays put."""
        return self._of_both.dot(np.concatenate((xi, u))) + self._constant

    def plan(self, xi: Array, last: Array, low: Array, high: Array, step: Array) -> Array | None:
        """Return the corrections v, a row for each sample, or None if OSQP fails or is late."""
        if self._solver is None:
            self._build(low, high, step)
        law, checks = self.law, self._checks
        free = self._commands @ (xi - law.equilibrium) + self._holding
        change = np.diff(free, axis=0, prepend=[last])[checks]
        lower = [(low - free[checks]).ravel(), (-step - change).ravel()]
        upper = [(high - free[checks]).ravel(), (step - change).ravel()]
        if self.watches:
            ahead = self._ahead(xi, free[0]).reshape(len(checks), -1)
            lower.append((self._box.inner_low[self._box.limited] - ahead).ravel())
            upper.append((self._box.inner_high[self._box.limited] - ahead).ravel())
        bounds = np.array([np.concatenate(lower), np.concatenate(upper)])[:, self._kept]
        bounds /= self._sizes
        if not ((bounds[0] < 1e15).all() and (bounds[1] > -1e15).all()):
            return None
        if (bounds[0] <= 0).all() and (bounds[1] >= 0).all():
            return np.zeros((1, len(last)))
        bounds[np.abs(bounds) > 1e15] *= np.inf
        self._solver.update(l=bounds[0], u=bounds[1])
        result = self._solver.solve(**self._quietly)
        if result.info.status not in ("solved", "solved inaccurate"):
            return None
        knots = result.x[: self._hats.shape[1] * len(last)].reshape(-1, len(last))
        return self._hats @ knots * self._units

    def _powers(self, rows: Array) -> Array:
        """Return rows·(A + BK)ᵏ for each k of the horizon."""
        powers, jump = rows[None], self.law.gain.loop
        while len(powers) < self._horizon:
            powers, jump = np.concatenate([powers, powers @ jump]), jump @ jump
        return powers[: self._horizon]

    def _response(self, impulse: Array) -> Array:
        """Return, for each sample k, the matrix from the knots to Σⱼ impulse[k − j] v(j)."""
        lag = np.subtract.outer(*[np.arange(self._horizon)] * 2)
        weights = self._hats[lag.clip(min=0)] * (lag >= 0)[:, :, None]
        response = np.tensordot(weights, impulse[: self._horizon] * self._units, (1, 0))
        return response.transpose(0, 2, 1, 3).reshape(self._horizon, impulse.shape[1], -1)

    def _build(self, low: Array, high: Array, step: Array) -> None:
        gain, box, checks = self.law.gain, self._box, self._checks
        m, B, seen = gain.memory.m, gain.plants.B, gain.plants.units
        knots = _thinning(self._horizon, _KNOTS)
        samples = np.arange(self._horizon)
        self._hats = np.array([np.interp(samples, knots, row) for row in np.eye(len(knots))]).T
        self._commands = self._powers(gain.K)
        width = np.where(box.width > 0, box.width, seen[: gain.memory.n])[box.limited]
        # The size of a correction: what the law asks across the box, or the range of the input.
        across = np.abs(gain.K[:, box.limited]) @ width / 2
        self._units = np.where(high - low < HUGE, (high - low) / 2, np.maximum(across, seen[-m:]))

        inputs = self._response(np.concatenate([np.eye(m)[None], self._commands @ B]))
        parts = [inputs[checks], np.diff(inputs, axis=0, prepend=0 * inputs[:1])[checks]]
        sizes = [self._units, np.minimum(step * len(checks) / 4, self._units)]
        limited = [(low > -HUGE) | (high < HUGE), step < HUGE]
        if self.watches:
            parts.append(self._response(self._states @ B)[checks])
            sizes.append(width / 2)
            limited.append(np.ones(len(width), bool))
        self._kept = np.concatenate([np.tile(each, len(checks)) for each in limited])
        self._sizes = np.concatenate([np.tile(each, len(checks)) for each in sizes])[self._kept]
        rows = np.vstack([part.reshape(-1, len(knots) * m) for part in parts])[self._kept]
        soft = np.ones(len(self._kept), bool)
        soft[:m] = soft[len(checks) * m :][:m] = False

        effect = gain.metric @ B * self._units
        effort = effect.T @ effect
        effort = effort / effort.diagonal().max().clip(min=1e-300) + 1e-4 * np.eye(m)
        cost = np.kron(self._hats.T @ self._hats / self._horizon, effort)
        self._set_up(cost, rows / self._sizes[:, None], soft[self._kept])

    def _set_up(self, cost: Array, rows: Array, soft: Array) -> None:
        import osqp
        from scipy import sparse

        slack = _SLACK * sparse.identity(len(rows), format="csc")[:, np.flatnonzero(soft)]
        size = len(cost) + slack.shape[1]
        self._solver = osqp.OSQP()
        self._quietly = {} if osqp.__version__.startswith("0.") else {"raise_error": False}
        self._solver.setup(
            P=sparse.block_diag([np.triu(cost), sparse.identity(slack.shape[1])], format="csc"),
            q=np.zeros(size),
            A=sparse.hstack([sparse.csc_matrix(rows), slack], format="csc"),
            l=-np.ones(len(rows)),
            u=np.ones(len(rows)),
            verbose=False,
            max_iter=_ITERATIONS,
            eps_abs=_TOLERANCE,
            eps_rel=_TOLERANCE,
            adaptive_rho_interval=25,
            **({"time_limit": self._deadline} if self._deadline else {}),
        )


def _thinning(horizon: int, count: int) -> Array:
    """Return about ``count`` samples of the horizon: the first few, then ever further apart."""
    return np.unique(np.round(np.linspace(0, 1, count) ** 2 * (horizon - 1)).astype(int))
