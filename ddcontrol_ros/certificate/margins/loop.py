"""The feedback loop, cut open where a margin is measured."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...plants import PlantSet
from ...solvers import Candidate, Goal, Problem, riccati
from ..extended import rebased, with_states
from ..search import Search

#: Frequencies, in rad per sample, at which the inputs are weighed against each other. The closed
#: loop's own are added. They only choose scales, and no guarantee rests on them.
_ANGLES = np.geomspace(1e-3, np.pi, 24)
_BALANCING_STEPS = 12  # each about halves the imbalance, on a logarithmic scale


@dataclass(frozen=True, eq=False)
class OpenLoop:
    """A plant set and a controller whose command is not yet connected to the plant's input.

    Attributes:
        plants: The set, extended by the controller's own states. Its first m inputs are the
            plant's.
        command: The command as a function of the state s, m × (size of s).
        update: The next value of the controller's own states, likewise.
    """

    plants: PlantSet
    command: Array
    update: Array

    @classmethod
    def at_gain(cls, plants: PlantSet, K: Array) -> OpenLoop:
        """Cut right after K, so that ξ remembers the input as it is applied."""
        return cls(plants, K, K[:0])

    @classmethod
    def at_actuator(cls, plants: PlantSet, K: Array) -> OpenLoop:
        """Cut at the actuator, so that the controller remembers the input as it was commanded."""
        memory = plants.memory
        past = slice(memory.n * memory.lags, memory.measured)
        if not K[:, past].any():
            return cls.at_gain(plants, K)
        command = np.hstack([K, K[:, past]])
        command[:, past] = 0.0
        older = np.eye(memory.m * (memory.depth - 1), command.shape[1], memory.size)
        return cls(with_states(plants, plants.units[past]), command, np.vstack([command, older]))

    @property
    def size(self) -> int:
        """The length of s."""
        return self.command.shape[1]

    @cached_property
    def active(self) -> Array:
        """The inputs that the gain moves."""
        return np.flatnonzero(self.command.any(axis=1))

    @property
    def selection(self) -> Array:
        """The matrix that puts a signal for each active input into its place among all m."""
        return np.eye(len(self.command))[:, self.active]

    def gain(self, factor: float = 1.0) -> Array:
        """Return the gain on ``plants`` that applies ``factor`` times the command."""
        return np.vstack([factor * self.command, self.update])

    @cached_property
    def scales(self) -> Array:
        """A size for each active input that makes the closed loop's peak gain small.

        These are the D-scales of μ-analysis, by Osborne's balancing. Any positive ones are sound.
        """
        units = self.plants.units
        scales = units[self.size + self.active]
        if len(scales) < 2:
            return scales
        states = units[: self.size]
        loop = (self.plants.A + self.plants.B @ self.gain()) * states / states[:, None]
        poles = np.linalg.eigvals(loop)
        slowest = np.abs(np.angle(poles[np.argsort(-np.abs(poles))[:8]]))
        points = np.exp(1j * np.union1d(_ANGLES, slowest))
        B = self.plants.B[:, self.active] * scales / states[:, None]
        motion = np.linalg.solve(points[:, None, None] * np.eye(self.size) - loop, B[None])
        squares = np.abs(self.command[self.active] * states / scales[:, None] @ motion) ** 2
        factors = np.ones(len(scales))
        for _ in range(_BALANCING_STEPS):
            scaled = squares * (factors / factors[:, None]) ** 2
            sizes = scaled.sum(axis=(1, 2))
            peak = np.tensordot((sizes / sizes.max()) ** 4, scaled, 1) + 1e-6 * sizes.max()
            factors *= (peak.sum(axis=1) / peak.sum(axis=0)) ** 0.25
        return scales * factors if np.isfinite(factors).all() else scales

    def extended(self, applied: Array, update: Array) -> tuple[PlantSet, Array]:
        """Close the loop through further states e, in blocks of one for each active input.

        Args:
            applied: The plant's input as a function of [s; e].
            update: The next e, likewise.

        Returns:
            The extended set, and the gain on it.
        """
        units = np.tile(self.scales, len(update) // len(self.active))
        own = np.hstack([self.update, np.zeros((len(self.update), len(update)))])
        return with_states(self.plants, units), np.vstack([applied, own, update])

    def peak_gain(
        self, applied: Array, update: Array, output: Array, level: float | None = None
    ) -> float:
        """Return a verified bound on an H∞ norm over the set, or infinity.

        Args:
            applied: As for `extended`.
            update: As for `extended`. The disturbance is added to the first block of e.
            output: One row for each active input, as a function of [s; e].
            level: A bound that is good enough.
        """
        plants, gain = self.extended(applied, update)
        weighted = np.hstack([output / self.scales[:, None], np.zeros((len(output), len(gain)))])
        E = np.eye(gain.shape[1], len(output), -self.size) * self.scales
        claim = proof(plants, Goal("hinf", weighted, E, level=level, quick=True), gain)
        return claim.gamma if claim and claim.gamma else np.inf


def proof(plants: PlantSet, goal: Goal, gain: Array) -> Candidate | None:
    """Return a verified claim for a gain, in other coordinates if it takes those, or None."""
    if claim := Search(plants, goal, gain=gain).best():
        return claim
    problem = None if len(plants.unseen) else Problem.of(plants, goal, gain)
    rough = riccati.solve(problem, goal, riccati.SLACKS[0]) if problem else None
    if rough is None:
        return None
    try:
        moved, goal = rebased(plants, goal, replace(rough, K=gain))
    except np.linalg.LinAlgError:
        return None
    return Search(moved, goal, gain=np.zeros((1, len(rough.P)))).best() if goal.decay > 0 else None
