"""The robust control problem as both solvers take it: scaled, and with only the free inputs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..plants import PlantSet
from .objectives import Goal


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

    @classmethod
    def of(cls, plants: PlantSet, goal: Goal, gain: Array | None = None) -> Problem | None:
        """Return the problem, or None if every gain would leave the directions that data visit."""
        size, units = plants.memory.size, plants.units
        states = units[:size, None]
        theta = plants.theta * (units / goal.decay) / states
        H, output = plants.H * (units / goal.decay), goal.output * (units / goal.decay)
        fixed, free = np.zeros((plants.memory.m, size)), np.eye(plants.memory.m)
        if gain is not None or len(plants.unseen):
            unseen = np.linalg.qr((plants.N * units).T)[0].T if len(plants.unseen) else H[:0]
            if gain is not None:
                fixed, free = gain * units[:size] / units[size:, None], free[:, :0]
            else:
                fixed, free = _inputs_within(unseen, size)
            leak = unseen[:, :size] + unseen[:, size:] @ fixed
            if np.abs(leak).max(initial=0.0) > 1e-9:
                return None
            lift = np.block([[np.eye(size), np.zeros((size, free.shape[1]))], [fixed, free]])
            theta, H, output = theta @ lift, H @ lift, output @ lift
        S, E = plants.S / states / states.T, goal.E / states
        return cls(theta, H, S, output, E, fixed, free, units, plants.memory.integral)

    @property
    def size(self) -> int:
        return len(self.S)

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
        implied, unweighted = np.zeros(n), weights == 0
        if weights.any() and unweighted.any():
            for _ in range(unweighted.sum()):
                passed_on = (self.theta[:, :n] ** 2 * (weights + implied)[:, None]).max(axis=0)
                implied = unweighted * np.minimum(passed_on, weights.max())
        return implied

    def shrunk(self, factor: float) -> Problem:
        """Return the problem for the set with S multiplied by ``factor``."""
        return self if factor == 1 else replace(self, S=self.S * factor)

    def typical_alpha(self) -> float:
        """Guess the multiplier that balances what G⁻¹/α and αS add to the cost."""
        weight, size = np.vdot(self.output, self.output), self.size
        if weight == 0:
            return 1.0
        ratio = np.vdot(self.H, self.H) * size / max(self.S.trace(), 1e-60)
        return min(float(np.sqrt(ratio) * size / (4 * weight)), self.largest_alpha)

    @cached_property
    def largest_alpha(self) -> float:
        """Beyond this, G⁻¹/α is lost in the weights' rounding. It binds if u can cancel z."""
        weight = np.vdot(self.output, self.output)
        return float(1e14 * np.vdot(self.H, self.H) / weight) if weight else 1.0

    def gain(self, K: Array) -> Array:
        """Return the K of u = Kξ in the user's units, given K̃."""
        return (
            (self.fixed + self.free @ K) * self.units[self.size :, None] / self.units[: self.size]
        )

    def own(self, gain: Array) -> Array:
        """Return K̃: the inverse of `gain`."""
        return self.free.T @ (
            gain / self.units[self.size :, None] * self.units[: self.size] - self.fixed
        )

    def candidate(self, K: Array, P: Array, alpha: float, gamma: float | None) -> Candidate:
        """Return a solution in the user's units."""
        P = P / self.units[: self.size] / self.units[: self.size, None]
        return Candidate(self.gain(K), (P + P.T) / 2, float(alpha), gamma)


def _inputs_within(unseen: Array, size: int) -> tuple[Array, Array]:
    """Solve ``unseen`` [I; K] = 0 for K = fixed + free K̃, in the least-squares sense."""
    left, values, right = np.linalg.svd(unseen[:, size:])
    rank = int((values > 1e-7).sum())
    fixed = -right[:rank].T / values[:rank] @ left[:, :rank].T @ unseen[:, :size]
    return fixed, right[rank:].T
