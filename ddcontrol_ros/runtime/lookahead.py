"""The predictive limit filter: the least change to the law that keeps every limit.

With e = ξ − rest, the centre plant under u = Kξ + bias + v obeys e⁺ = (A + BK)e + Bv. Over the
next H samples the filter solves

    minimise Σ vᵀ(BᵀPB)v + ρ‖s‖²   subject to   input and rate limits (hard), state limits ± s,

and watches the states for 3H samples, so that it does not buy the near future with a later fall.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from .box import HUGE, Box
from .law import Law

_SLACK_PRICE = 3e4
_ITERATIONS = 2000
_TOLERANCE = 1e-4
_MAX_MOVES = 240  # H·m, above which H is cut, to bound the time of a solve


class Lookahead:
    """Predicts the limited states under one law, and plans corrections on demand."""

    def __init__(self, law: Law, box: Box, horizon: int, deadline: float | None) -> None:
        self.law, self._box, self._deadline = law, box, deadline
        gain, limited = law.gain, box.limited
        self._moves = max(1, min(horizon, _MAX_MOVES // gain.memory.m))
        self._steps = [*range(1, horizon), *range(horizon, 3 * horizon + 1, 3)]
        rows = [np.eye(gain.memory.size)[limited]]
        for _ in range(self._steps[-1] if len(limited) else 0):
            rows.append(rows[-1] @ gain.loop)
        self._powers = np.array(rows)
        self._solver: Any = None
        self.watches = len(limited) > 0
        if self.watches:
            # The states to come, as a function of ξ and of the command given now.
            after = self._powers[np.array(self._steps) - 1].reshape(-1, gain.memory.size)
            self._of_xi, self._of_u = after @ gain.plants.A, after @ gain.plants.B
            rest = np.tile(law.rest[limited], len(self._steps))
            constant = rest - self._of_xi @ law.rest - self._of_u @ law.command(law.rest)
            self._floor = np.tile(box.inner_low[limited], len(self._steps)) - constant
            self._ceiling = np.tile(box.inner_high[limited], len(self._steps)) - constant

    def clear(self, xi: Array, u: Array) -> bool:
        """Tell whether the states stay within limits if ``u`` is sent and the law acts after."""
        ahead = self._of_xi.dot(xi) + self._of_u.dot(u)
        return not np.count_nonzero((ahead < self._floor) | (ahead > self._ceiling))

    def plan(self, xi: Array, last: Array, low: Array, high: Array, step: Array) -> Array | None:
        """Return the corrections v, a row for each sample, or None if OSQP fails or is late."""
        if self._solver is None:
            self._build(np.flatnonzero(step < HUGE))
        law, moves, m = self.law, self._moves, len(last)
        free = (self._commands @ (xi - law.rest)).reshape(moves, m) + law.command(law.rest)
        change = np.diff(free, axis=0, prepend=[last])
        lower = [(low - free).ravel(), (-step - change)[:, self._rated].ravel()]
        upper = [(high - free).ravel(), (step - change)[:, self._rated].ravel()]
        if self.watches:
            ahead = self._of_xi @ xi + self._of_u @ free[0]
            lower.append(self._floor - ahead)
            upper.append(self._ceiling - ahead)
        bounds = np.array([np.concatenate(lower), np.concatenate(upper)]) / self._row_sizes
        if not (bounds[0] < 1e15).all() or not (bounds[1] > -1e15).all():
            return None
        bounds[np.abs(bounds) > 1e15] *= np.inf
        self._solver.update(l=bounds[0], u=bounds[1])
        result = self._solver.solve(**self._quietly)
        if result.info.status not in ("solved", "solved inaccurate"):
            self._solver.warm_start(x=np.zeros(len(result.x)), y=np.zeros(bounds.shape[1]))
            return None
        return result.x[: moves * m].reshape(moves, m) * self._units

    def _build(self, rated: Array) -> None:
        import osqp
        from scipy import linalg, sparse

        gain, moves, limited = self.law.gain, self._moves, self._box.limited
        m, B = gain.memory.m, gain.plants.B
        self._rated, self._units = rated, gain.plants.units[-m:]
        commands = [gain.K]
        for _ in range(moves - 1):
            commands.append(commands[-1] @ gain.loop)
        self._commands = np.vstack(commands)
        inputs = _convolution(
            np.array([np.eye(m), *(c @ B for c in commands)]), range(moves), moves
        )
        changes = np.diff(inputs, axis=0, prepend=np.zeros_like(inputs[:1]))[:, rated]
        parts = [inputs, changes]
        sizes = [np.tile(self._units, moves), np.tile(self._units[rated], moves)]
        if self.watches:
            parts.append(_convolution(self._powers @ B, [k - 1 for k in self._steps], moves))
            width = np.where(
                self._box.width > 0, self._box.width, gain.plants.units[: gain.memory.n]
            )
            sizes.append(np.tile(width[limited], len(self._steps)))
        self._row_sizes = np.concatenate(sizes)
        rows = np.vstack([part.reshape(-1, moves * m) for part in parts])
        rows *= np.tile(self._units, moves) / self._row_sizes[:, None]
        # Each watched state has a slack of its own, priced against what a whole width costs in P.
        slacks = len(self._steps) * len(limited)
        effect = gain.metric @ B * self._units
        effort = effect.T @ effect
        scale = effort.diagonal().max()
        effort = effort + 1e-3 * np.diag(effort.diagonal()) + 1e-9 * scale * np.eye(m)
        price = 1.0
        if self.watches:
            price = np.mean((np.linalg.norm(gain.metric[:, limited], axis=0) * width[limited]) ** 2)
        slack = np.eye(len(rows), slacks, slacks - len(rows)) * np.sqrt(
            scale / price / _SLACK_PRICE
        )
        cost = linalg.block_diag(*[effort / scale] * moves, np.eye(slacks))
        self._solver = osqp.OSQP()
        self._quietly = {} if osqp.__version__.startswith("0.") else {"raise_error": False}
        self._solver.setup(
            P=sparse.csc_matrix(np.triu(cost)),
            q=np.zeros(len(cost)),
            A=sparse.csc_matrix(np.hstack([rows, slack])),
            l=-np.ones(len(rows)),
            u=np.ones(len(rows)),
            verbose=False,
            max_iter=_ITERATIONS,
            eps_abs=_TOLERANCE,
            eps_rel=_TOLERANCE,
            adaptive_rho_interval=25,
            **({"time_limit": self._deadline} if self._deadline else {}),
        )


def _convolution(response: Array, steps: Any, moves: int) -> Array:
    """Return, for each step k, the matrix of Σⱼ response[k − j] v(j) over the first moves."""
    lag = np.subtract.outer(np.array(steps), np.arange(moves))
    blocks = response[lag.clip(min=0)] * (lag >= 0)[:, :, None, None]
    return blocks.transpose(0, 2, 1, 3).reshape(len(lag), response.shape[1], -1)
