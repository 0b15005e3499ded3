"""The general quadratic noise model, and its transposed form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..arrays import Array, finite, semidefinite, square, symmetric, unit_diagonal
from ..data import ArxStructure, Data
from ..data.triangles import triangle
from ..errors import InputError
from .bounds import Bound
from .fit import Regression


@dataclass(frozen=True, eq=False)
class QuadraticBound(Bound):
    """Φ₁₁ + Φ₁₂Wᵀ + WΦ₁₂ᵀ + WΦ₂₂Wᵀ ⪰ 0, with one column of W per transition and Φ₂₂ ⪯ 0.

    Completing the square, with W₀ = Φ₁₂(−Φ₂₂)⁻¹, gives an energy bound on weighted data:

        (W − W₀)(−Φ₂₂)(W − W₀)ᵀ ⪯ Φ₁₁ + W₀Φ₁₂ᵀ

    For Φ₁₁ and Φ₂₂ a scalar means a multiple of I, a vector a diagonal.

    Args:
        phi11: n × n, symmetric.
        phi12: n × T, or 0.
        phi22: T × T, negative semidefinite and not zero.
        subspace: The E of w = Eŵ, n × any. The bound is then on ŵ.

    Raises:
        InputError: A block is not of that kind. Sizes are checked when the data are known.
    """

    phi11: Any
    phi12: Any = 0.0
    phi22: Any = -1.0
    subspace: Any = None
    name: ClassVar[str] = "quadratic"
    level: ClassVar[str] = "phi11"

    def __post_init__(self) -> None:
        phi22 = -semidefinite(-finite(self.phi22, "phi22"), "−phi22")
        if not phi22.any():
            raise InputError("phi22 must be negative definite, got zero")
        self._set(
            phi11=symmetric(self.phi11, "phi11"), phi12=_cross(self.phi12, "phi12"), phi22=phi22
        )

    @classmethod
    def transposed(cls, Q: Any, S: Any = 0.0, R: Any = 1.0, subspace: Any = None) -> QuadraticBound:
        """Return the model WᵀQW + WᵀS + SᵀW + R ⪰ 0 of Berberich, Koch, Scherer and Allgöwer.

        Args:
            Q: n × n, negative definite.
            S: n × T, or 0.
            R: T × T, with R − SᵀQ⁻¹S positive definite.
            subspace: The E of w = Eŵ, n × any. The bound is then on ŵ.

        Raises:
            InputError: A block is not of that kind.
        """
        phi = _inverse(-symmetric(Q, "Q"), "−Q")
        S, R = _cross(S, "S"), symmetric(R, "R")
        if S.ndim == 0:
            return cls(phi, 0.0, -_inverse(R, "R"), subspace)
        phi = square(phi, len(S), "Q")
        centre = phi @ S
        weight = _inverse(square(R, S.shape[1], "R") + S.T @ centre, "R − SᵀQ⁻¹S")
        phi11 = phi - centre @ weight @ centre.T
        return cls((phi11 + phi11.T) / 2, centre @ weight, -weight, subspace)

    def regression(self, data: Data, memory: ArxStructure) -> Regression:
        if self.phi12.ndim == 0 and self.phi22.ndim == 0:
            factor, samples = data.regression(memory)
            factor[:, 1:] *= np.sqrt(-self.phi22)
            return Regression(memory, factor, samples)
        if data.episodes is None:
            raise InputError("phi12 and phi22 weigh single samples, which compressed data lack")
        rows = data.transitions(memory)
        if self.phi22.ndim and len(self.phi22) != len(rows):
            raise InputError(
                f"phi22 must have size {len(rows)}, one per transition, got {len(self.phi22)}"
            )
        if self.phi12.ndim:
            E = self.directions(memory.n)
            if self.phi12.shape != (E.shape[1], len(rows)):
                raise InputError(
                    f"phi12 must have shape {(E.shape[1], len(rows))}, got {self.phi12.shape}"
                )
            rows[:, -memory.n :] -= (E @ self._centre()).T
        if self.phi22.ndim == 2:
            values, vectors = self._weights()
            rows[: len(values), 1:] = (vectors * np.sqrt(values)).T @ rows[:, 1:]
            rows[len(values) :, 1:] = 0.0
        else:
            rows[:, 1:] *= np.sqrt(-self.phi22).reshape(-1, 1)
        return Regression(memory, triangle(rows), len(rows))

    def bound(self, regression: Regression) -> Array:
        bound = self.phi11
        if self.phi12.ndim:
            bound = square(bound, len(self.phi12), "phi11") + self._centre() @ self.phi12.T
        return self.lifted(bound, regression.memory.n)

    def too_small(self, factor: float) -> str:
        if self.phi12.ndim and np.isfinite(factor):
            return (
                "No plant explains the data within this noise bound: Φ₁₁ − Φ₁₂Φ₂₂⁻¹Φ₁₂ᵀ must be "
                f"at least {factor * 1.0006:.4g} times as large."
            )
        return super().too_small(factor)

    def _weights(self) -> tuple[Array, Array]:
        """Return the positive eigenvalues of −Φ₂₂, and their vectors."""
        values, vectors = np.linalg.eigh(-self.phi22)
        kept = values > 1e-13 * values[-1]
        return values[kept], vectors[:, kept]

    def _centre(self) -> Array:
        """Return W₀."""
        if self.phi22.ndim == 2:
            values, vectors = self._weights()
            centre = self.phi12 @ vectors / values @ vectors.T
            back = -centre @ self.phi22
        else:
            centre = -self.phi12 / np.where(self.phi22 < 0, self.phi22, np.inf)
            back = -centre * self.phi22
        if (np.abs(back - self.phi12) > 1e-6 * np.abs(self.phi12).max(axis=1, keepdims=True)).any():
            raise InputError("phi12 must vanish where phi22 does, or the noise has no bound")
        return centre


def _cross(value: Any, name: str) -> Array:
    """Return an off-diagonal block as a matrix, or as the scalar 0 if it is zero."""
    block = finite(0.0 if value is None else value, name)
    if not block.any():
        return np.zeros(())
    if block.ndim not in (1, 2):
        raise InputError(
            f"{name} must be 0 or have one column per transition, got shape {block.shape}"
        )
    return np.atleast_2d(block)


def _inverse(value: Array, name: str) -> Array:
    definite = (
        np.linalg.eigvalsh(unit_diagonal(value))[0] > 0 if value.ndim == 2 else value.min() > 0
    )
    if not definite:
        raise InputError(f"{name} must be positive definite")
    inverse = np.linalg.inv(value) if value.ndim == 2 else np.asarray(1 / value)
    return (inverse + inverse.T) / 2
