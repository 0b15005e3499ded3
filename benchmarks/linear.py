"""Random linear plants, experiments on them, and their true norms, from outside the package."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ddcontrol_ros.arrays import Array


@dataclass(frozen=True)
class Plant:
    A: Array
    B: Array

    @classmethod
    def random(cls, rng: np.random.Generator, n: int, m: int, radius: float) -> Plant:
        """Draw Gaussian A and B, with A scaled to the given spectral radius."""
        A = rng.standard_normal((n, n))
        return cls(A * radius / spectral_radius(A), rng.standard_normal((n, m)))

    def run(
        self, start: Array, u: Array, w: Array, K: Array | None = None, v: Array | None = None
    ) -> tuple[Array, Array]:
        """Return the measured states x + v and the inputs u + K(x + v) of one episode."""
        x, u = np.empty((len(u) + 1, len(start))), u.copy()
        v = np.zeros_like(x) if v is None else v
        x[0] = start
        for k in range(len(u)):
            if K is not None:
                u[k] += K @ (x[k] + v[k])
            x[k + 1] = self.A @ x[k] + self.B @ u[k] + w[k]
        return x + v, u

    def lqr(self, Q: Array, R: Array) -> Array:
        P = linalg.solve_discrete_are(self.A, self.B, Q, R)
        return -np.linalg.solve(R + self.B.T @ P @ self.B, self.B.T @ P @ self.A)

    def radius(self, K: Array) -> float:
        return spectral_radius(self.A + self.B @ K)

    def h2(self, K: Array, C: Array, D: Array, E: Array) -> float:
        if self.radius(K) >= 1:
            return np.inf
        output = C + D @ K
        P = linalg.solve_discrete_lyapunov((self.A + self.B @ K).T, output.T @ output, "bilinear")
        return float(np.sqrt(np.trace(E.T @ P @ E)))

    def hinf(self, K: Array, C: Array, D: Array, E: Array) -> float:
        """Return the peak gain over a grid that includes the poles' frequencies, then refined."""
        loop = self.A + self.B @ K
        angles = np.union1d(np.linspace(0, np.pi, 120), np.abs(np.angle(np.linalg.eigvals(loop))))
        for _ in range(3):
            shifted = np.exp(1j * angles)[:, None, None] * np.eye(len(loop)) - loop
            response = (C + D @ K) @ np.linalg.solve(shifted, E[None].repeat(len(angles), axis=0))
            gains = np.linalg.norm(response, 2, axis=(1, 2))
            top = int(gains.argmax())
            near = np.linspace(angles[max(top - 1, 0)], angles[min(top + 1, len(angles) - 1)], 12)
            angles = np.union1d(near, angles[top])
        return float(gains.max())


def spectral_radius(A: Array) -> float:
    return float(np.abs(np.linalg.eigvals(A)).max())


def held(rng: np.random.Generator, samples: int, m: int, hold: int) -> Array:
    """Return Gaussian inputs, each value kept for ``hold`` samples."""
    return rng.standard_normal((samples // hold + 1, m)).repeat(hold, axis=0)[:samples]


def least_squares(episodes: list[tuple[Array, Array]]) -> Plant:
    V = np.vstack([np.hstack([x[:-1], u]) for x, u in episodes])
    theta = np.linalg.lstsq(V, np.vstack([x[1:] for x, _ in episodes]), rcond=None)[0].T
    return Plant(theta[:, : len(theta)], theta[:, len(theta) :])
