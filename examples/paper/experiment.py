"""A true plant, an experiment on it, and checks that use nothing of ddcontrol_ros."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ddcontrol_ros.arrays import Array

_ROUNDING = 1e-6  # the share by which a witness's noise may pass its bound
_RANK_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Plant:
    A: Array
    B: Array

    def excite(self, rng: np.random.Generator, w: Array) -> Experiment:
        """Run under the noise ``w``, with a standard normal first state and inputs."""
        x, u = [rng.standard_normal(len(self.A))], rng.standard_normal((len(w), self.B.shape[1]))
        for input_, noise in zip(u, w, strict=True):
            x.append(self.A @ x[-1] + self.B @ input_ + noise)
        return Experiment(np.array(x), u)

    def is_stabilised_by(self, K: Array | None) -> bool:
        return K is not None and bool(np.abs(np.linalg.eigvals(self.A + self.B @ K)).max() < 1)

    def squared_h2(self, K: Array | None, C: Array) -> float:
        """Return γ² from w to z = Cx under u = Kx, infinite without a stabilising gain."""
        if K is None or not self.is_stabilised_by(K):
            return np.inf
        return float(linalg.solve_discrete_lyapunov((self.A + self.B @ K).T, C.T @ C).trace())

    def least_controllable_mode(self) -> tuple[complex, float]:
        """Return the λ with |λ| ≥ 1 at which [A − λI, B] is nearest to losing rank, and how near.

        That is the smallest singular value over the largest: infinite for a stable plant.
        """
        found = [(0j, np.inf)]
        for mode in np.linalg.eigvals(self.A):
            if abs(mode) >= 1:
                values = linalg.svdvals(np.hstack([self.A - mode * np.eye(len(self.A)), self.B]))
                found.append((complex(mode), values[-1] / max(values[0], 1.0)))
        return min(found, key=lambda each: each[1])

    @property
    def is_stabilisable(self) -> bool:
        """The Hautus rank test."""
        return self.least_controllable_mode()[1] > _RANK_TOLERANCE


@dataclass(frozen=True, eq=False)
class Experiment:
    x: Array
    u: Array

    def first(self, samples: int) -> Experiment:
        return Experiment(self.x[: samples + 1], self.u[:samples])

    def noise(self, plant: Plant) -> Array:
        """Return the w, by row, with which ``plant`` would have made these data."""
        return self.x[1:] - self.x[:-1] @ plant.A.T - self.u @ plant.B.T

    def energy(self, plant: Plant) -> float:
        """Return the smallest phi with W Wᵀ ⪯ phi·I."""
        return float(np.linalg.norm(self.noise(plant), 2) ** 2)

    def peak(self, plant: Plant) -> float:
        """Return the largest ‖w(t)‖²."""
        return float((self.noise(plant) ** 2).sum(axis=1).max())


def is_witness(plant: Plant, needed: float, bound: float) -> bool:
    """Say whether a plant whose noise is ``needed`` explains the data and cannot be stabilised."""
    return needed <= bound * (1 + _ROUNDING) and not plant.is_stabilisable
