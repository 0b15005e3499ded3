"""The robust control problem as both solvers take it: scaled, and with only the free inputs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..plants import PlantSet
from .objectives import Goal

#: How far [I; K] may reach into unexcited directions, in scaled signals, and count as rounding.
_LARGEST_LEAK = 1e-9
#: The most by which the weights may outweigh G⁻¹/α: a hundredth of what rounding would hide.
_WIDEST_RATIO = 1e14
#: An unexcited direction involves the inputs if their share of it is above this, about √eps.
_RANK_TOLERANCE = 1e-7
#: The share by which a dropped entry's cost is overstated at each shift, so that the inequality is
#: strict there. That cost is about a millionth of another entry's.
_DROPPED_SLACK = 1e-3


@dataclass(frozen=True, eq=False)
class Candidate:
    """A solver's claim, in the user's units. It counts for nothing until it is verified."""

    K: Array
    P: Array
    alpha: float  # the S-lemma's multiplier
    gamma: float | None


@dataclass(frozen=True, eq=False)
class Problem:
    """Find v = K̃ξ for the plants (``theta`` + S^½ Υ H) [ξ; v], ‖Υ‖ ≤ 1.

    Each signal is divided by its size in the data, so that nothing depends on units. The input is
    u = ``fixed`` ξ + ``free`` v: a given gain leaves no v, and data that miss some directions
    leave only the v that keep [ξ; u] inside those they visit. A decay is folded in.
    """

    theta: Array
    H: Array
    S: Array
    output: Array
    E: Array
    fixed: Array
    free: Array
    units: Array
    integrated: tuple[int, ...]  # the states whose sums are the last entries of ξ
    dropped: Array | None = None  # after `reduced`: αP's diagonal on all of ξ, zero where kept
    least_charge: float = 1.0  # of H for any direction, as a share of what its diagonal charges

    @classmethod
    def of(cls, plants: PlantSet, goal: Goal, gain: Array | None = None) -> Problem | None:
        """Return the problem, or None if every gain would leave the directions that data visit.

        Args:
            plants: The plant set.
            goal: What is asked of the gain.
            gain: A given K, m × (size of ξ), for which only a certificate is sought.
        """
        size = plants.memory.size
        units = plants.units
        states = units[:size, None]
        theta = plants.theta * (units / goal.decay) / states
        H = plants.H * (units / goal.decay)
        output = goal.output * (units / goal.decay)
        fixed = np.zeros((plants.memory.m, size))
        free = np.eye(plants.memory.m)
        if gain is not None or len(plants.unseen):
            unseen = np.linalg.qr((plants.N * units).T)[0].T if len(plants.unseen) else H[:0]
            if gain is not None:
                fixed = gain * units[:size] / units[size:, None]
                free = free[:, :0]
            else:
                fixed, free = _inputs_within(unseen, size)
            leak = unseen[:, :size] + unseen[:, size:] @ fixed
            if np.abs(leak).max(initial=0.0) > _LARGEST_LEAK:
                return None
            theta, H, output = (
                np.concatenate((M[:, :size] + M[:, size:] @ fixed, M[:, size:] @ free), axis=1)
                for M in (theta, H, output)
            )
        S = plants.S / states / states.T
        E = goal.E / states
        integrated = plants.memory.integral
        return cls(theta, H, S, output, E, fixed, free, units, integrated, None, _least_charge(H))

    def reduced(self, unread: Array) -> Problem:
        """Return the same problem without the remembered entries of ξ that nothing reads.

        Such an entry is only shifted on, and H charges for it alone. So P is diagonal there, and
        its charges can be paid in advance by the entry that it comes from. `gain`, `own` and
        `candidate` still speak of all of ξ.

        Args:
            unread: True for the entries to drop. Those that the noise enters are kept.
        """
        drop = np.append(unread, np.zeros(self.free.shape[1], dtype=bool))
        drop[: self.disturbed] = False
        if not drop.any():
            return self
        rows = np.flatnonzero(drop)
        kept = np.flatnonzero(~drop[: self.size])
        charges = self.H[:, drop].any(axis=1)
        if (
            self.output[:, drop].any()
            or self.theta[kept][:, drop].any()
            or np.triu(self.theta[rows][:, rows]).any()
            or (np.count_nonzero(self.theta[rows], axis=1) != 1).any()
            or (np.count_nonzero(self.H[charges], axis=1) != 1).any()
            or not self.H[:, drop].any(axis=0).all()
        ):
            return self
        cost = (self.H[charges] ** 2).sum(axis=0)
        sources = (self.theta[rows] != 0).argmax(axis=1)
        for row, source in zip(rows[::-1], sources[::-1], strict=True):
            cost[row] *= 1 + _DROPPED_SLACK
            cost[source] += cost[row] * self.theta[row, source] ** 2
        advance = np.diag(np.sqrt(cost[~drop]))
        return replace(
            self,
            theta=self.theta[kept][:, ~drop],
            H=np.vstack([self.H[~charges][:, ~drop], advance[advance.any(axis=1)]]),
            S=self.S[kept][:, kept],
            output=self.output[:, ~drop],
            E=self.E[kept],
            dropped=(cost * drop)[: self.size],
        )

    @property
    def size(self) -> int:
        """The number of states: the length of ξ, less what was dropped."""
        return len(self.S)

    @property
    def full_size(self) -> int:
        """The length of ξ."""
        return self.fixed.shape[1]

    @property
    def kept(self) -> Array:
        """The entries of ξ that are the states."""
        return np.arange(self.size) if self.dropped is None else np.flatnonzero(self.dropped == 0)

    @cached_property
    def disturbed(self) -> int:
        """How many leading entries of ξ the uncertainty or the disturbance can enter."""
        rows = np.flatnonzero(self.S.any(axis=1) | self.E.any(axis=1))
        return int(rows[-1]) + 1 if len(rows) else 1

    @cached_property
    def inputs_first(self) -> tuple[Array, ...]:
        """theta, output and H, on [v; ξ]."""
        n = self.size
        return tuple(
            np.concatenate((M[:, n:], M[:, :n]), 1) for M in (self.theta, self.output, self.H)
        )

    @cached_property
    def implied_weights(self) -> Array:
        """For each state without a weight, the order of what it costs through the others."""
        n = self.size
        weights = np.einsum("ij,ij->j", self.output[:, :n], self.output[:, :n])
        implied = np.zeros(n)
        unweighted = weights == 0
        if weights.any() and unweighted.any():
            squares = self.theta[:, :n] ** 2
            changed = np.flatnonzero(weights)
            for _ in range(unweighted.sum()):
                passed_on = (squares[changed] * (weights + implied)[changed, None]).max(axis=0)
                passed_on = unweighted * np.minimum(passed_on, weights.max())
                changed = np.flatnonzero(passed_on > implied)
                implied = np.maximum(implied, passed_on)
                if not len(changed):
                    break
        return implied

    def shrunk(self, factor: float) -> Problem:
        """Return the problem for the set with S multiplied by ``factor``."""
        return self if factor == 1 else replace(self, S=self.S * factor)

    def typical_alpha(self) -> float:
        """Guess the multiplier that balances what G⁻¹/α and αS add to the cost."""
        weight = np.vdot(self.output, self.output)
        size = self.full_size
        if weight == 0:
            return 1.0
        ratio = np.vdot(self.H, self.H) * size / max(self.S.trace(), 1e-60)
        return min(float(np.sqrt(ratio) * size / (4 * weight)), self.largest_alpha)

    @cached_property
    def largest_alpha(self) -> float:
        """Beyond this, G⁻¹/α is lost in the weights' rounding. It binds if u can cancel z."""
        weight = np.vdot(self.output, self.output)
        return float(_WIDEST_RATIO * np.vdot(self.H, self.H) / weight) if weight else 1.0

    def gain(self, K: Array) -> Array:
        """Return the K of u = Kξ in the user's units, given K̃."""
        size = self.full_size
        scaled = self.fixed.copy()
        scaled[:, self.kept] += self.free @ K
        return scaled * self.units[size:, None] / self.units[:size]

    def own(self, gain: Array) -> Array:
        """Return K̃: the inverse of `gain`."""
        size = self.full_size
        scaled = gain / self.units[size:, None] * self.units[:size] - self.fixed
        return self.free.T @ scaled[:, self.kept]

    def candidate(self, K: Array, P: Array, alpha: float, gamma: float | None) -> Candidate:
        """Return a solution in the user's units."""
        if self.dropped is not None:
            whole = np.diag(self.dropped / alpha)
            whole[np.ix_(self.kept, self.kept)] = P
            P = whole
        P = P / self.units[: self.full_size] / self.units[: self.full_size, None]
        return Candidate(self.gain(K), (P + P.T) / 2, float(alpha), gamma)


def _least_charge(H: Array) -> float:
    """Return the least that H charges for any direction, as a share of what its diagonal does."""
    sizes = np.linalg.norm(H, axis=0)
    charged = H[:, sizes > 0] / sizes[sizes > 0]
    if not (0 < charged.shape[1] <= len(H) and np.isfinite(charged).all()):
        return 1.0
    return float(max(np.linalg.eigvalsh(charged.T @ charged)[0], 0.0))


def _inputs_within(unseen: Array, size: int) -> tuple[Array, Array]:
    """Solve ``unseen`` [I; K] = 0 for K = fixed + free K̃, in the least-squares sense."""
    left, values, right = np.linalg.svd(unseen[:, size:])
    rank = int((values > _RANK_TOLERANCE).sum())
    fixed = -right[:rank].T / values[:rank] @ left[:, :rank].T @ unseen[:, :size]
    return fixed, right[rank:].T
