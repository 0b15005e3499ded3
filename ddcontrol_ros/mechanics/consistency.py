"""Least squares whose inertial parameters stay those of real bodies.

Ten parameters belong to a real body exactly when their 4 × 4 pseudo-inertia J is positive definite
(Wensing, Kim and Slotine, "Linear matrix inequalities for physically consistent inertial parameter
identification"). The prior is the divergence tr(J₀⁻¹J) − log det J, after Lee, Wensing and Park,
"Geometric robot dynamic identification". It is least at J₀, is convex, and is a barrier too. A
positive number, such as a rotor's inertia, is the 1 × 1 case.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

_MOST_STEPS = 200
_CONVERGED = 1e-3  # nats that Newton's step still promises: a twentieth of a standard error
_SHORTEST_STEP = 1e-9


def _basis() -> Array:
    """Return the pseudo-inertia of each of the ten parameters alone."""
    basis = np.zeros((10, 4, 4))
    basis[0, 3, 3] = 1.0
    for axis in range(3):
        basis[1 + axis, axis, 3] = basis[1 + axis, 3, axis] = 1.0
    for each, row, column in zip(basis[4:], *np.tril_indices(3), strict=True):
        each[row, column] = each[column, row] = -1.0
        each[:3, :3] += (row == column) * np.eye(3) / 2
    return basis


_BASIS = _basis()


def pseudo_inertia(links: Array) -> Array:
    """Return B × 4 × 4 for B × 10 parameters: the second moments of each body's mass."""
    return np.tensordot(links, _BASIS, 1)


def parameters_of(moments: Array) -> Array:
    """Undo `pseudo_inertia`."""
    return moments.reshape(-1, 16) @ np.linalg.pinv(_BASIS.reshape(10, 16))


def consistent(links: Array) -> bool:
    """Tell whether B × 10 parameters are those of real bodies."""
    return bool(np.linalg.eigvalsh(pseudo_inertia(links)).min() > 0)


def curvature(links: Array) -> Array:
    """Return the divergence's Hessian for each body, B × 10 × 10."""
    whitened = np.linalg.inv(pseudo_inertia(links))[:, None] @ _BASIS
    return np.einsum("bkij,blji->bkl", whitened, whitened)


@dataclass(frozen=True, eq=False)
class Prior:
    """A belief in a vector of B × 10 link parameters, then positive numbers, then any.

    Attributes:
        likeliest: The vector at which it peaks.
        link_weights: On the divergence of each of the B bodies.
        positive_weights: On that of each positive number.
        precision: The inverse covariance of the rest, which are Gaussian.
    """

    likeliest: Array
    link_weights: Array
    positive_weights: Array
    precision: Array

    def solve(self, gram: Array, products: Array, start: Array) -> tuple[Array, Array, float]:
        """Minimise ½θᵀ·gram·θ − productsᵀθ with the prior, by Newton's method from ``start``.

        Returns:
            The parameters, the Hessian there, and the least value.
        """

        def value_at(theta: Array) -> float:
            return float(theta @ (gram @ theta / 2 - products)) + self._value(theta)

        theta, value = start, value_at(start)
        for _ in range(_MOST_STEPS):
            slope, hessian = self._derivatives(theta)
            slope += gram @ theta - products
            hessian += gram
            sizes = np.sqrt(hessian.diagonal())
            step = -np.linalg.solve(hessian / sizes / sizes[:, None], slope / sizes) / sizes
            promise, share = -slope @ step, 1.0
            if promise < _CONVERGED:
                break
            # Half as far again must be inside too, or the next steps would creep along the edge.
            while share > _SHORTEST_STEP and not (
                np.isfinite(self._value(theta + 1.5 * share * step))
                and value_at(theta + share * step) < value - share * promise / 4
            ):
                share /= 2
            if share <= _SHORTEST_STEP:
                break
            theta = theta + share * step
            value = value_at(theta)
        return theta, hessian, value

    def _parts(self, theta: Array) -> tuple[Array, Array, Array]:
        links = 10 * len(self.link_weights)
        rest = links + len(self.positive_weights)
        return theta[:links].reshape(-1, 10), theta[links:rest], theta[rest:]

    def _value(self, theta: Array) -> float:
        (links, positive, rest), usual = self._parts(theta), self._parts(self.likeliest)
        moments = pseudo_inertia(links)
        try:
            roots = np.linalg.cholesky(moments).diagonal(axis1=1, axis2=2)
        except np.linalg.LinAlgError:
            return np.inf
        if not positive.min() > 0:
            return np.inf
        traces = (np.linalg.inv(pseudo_inertia(usual[0])) * moments).sum(axis=(1, 2))
        away = rest - usual[2]
        return float(
            self.link_weights @ (traces - 2 * np.log(roots).sum(axis=1))
            + self.positive_weights @ (positive / usual[1] - np.log(positive))
            + away @ self.precision @ away / 2
        )

    def _derivatives(self, theta: Array) -> tuple[Array, Array]:
        (links, positive, rest), usual = self._parts(theta), self._parts(self.likeliest)
        apart = np.linalg.inv(pseudo_inertia(usual[0])) - np.linalg.inv(pseudo_inertia(links))
        slopes = (
            np.einsum("b,bij,kij->bk", self.link_weights, apart, _BASIS).ravel(),
            self.positive_weights * (1 / usual[1] - 1 / positive),
            self.precision @ (rest - usual[2]),
        )
        hessian, start = np.zeros((len(theta), len(theta))), 0
        positives = np.diag(self.positive_weights / positive**2)
        for block in (
            *self.link_weights[:, None, None] * curvature(links),
            positives,
            self.precision,
        ):
            hessian[start : start + len(block), start : start + len(block)] = block
            start += len(block)
        return np.concatenate(slopes), hessian
