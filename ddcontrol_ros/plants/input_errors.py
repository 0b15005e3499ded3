"""Widen a plant set until it also holds its plants with an error in the effect of their inputs.

If the inputs act as (I + LΥR)u with ‖Υ‖ ≤ 1, every block Bₖ of the centre changes by BₖLΥR. With
weights cₖ > 0 and any a > 0, all of these plants lie in the set with

    S′ = S + a² Σ BₖLLᵀBₖᵀ / cₖ        H′ᵀH′ = HᵀH + blockdiag(cₖRᵀR) / a²

So the verifier needs nothing new. The choice of a is the D-scale of μ-analysis: it decides how much
is lost, and never whether the result is sound.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array, largest_gain, root
from ..data.regressors import triangle
from .ellipsoid import PlantSet

_ANGLES = np.geomspace(2e-3, np.pi, 20)  # rad a sample, at which the two parts are weighed
_SCALES = np.geomspace(1 / 8, 8, 13)  # times the one that evens out their peaks
_ROUNDS = 12  # of balancing, each of which takes about half of the imbalance
_RIDGE = 1e-4  # of the largest second moment, which keeps the coordinates well conditioned


@dataclass(frozen=True, eq=False)
class InputErrors:
    """The m × m matrices left·Υ·right with ‖Υ‖ ≤ 1."""

    left: Array
    right: Array

    @classmethod
    def enclosing(cls, errors: Array, sizes: Array) -> InputErrors:
        """Return a small ball around zero that holds all ``errors``, for inputs of these sizes.

        It is round in the coordinates in which they are smallest, by Osborne's balancing.
        """
        basis = np.diag(sizes)
        # Balancing needs only their second moments, which m² matrices have too.
        few = triangle(errors.reshape(len(errors), -1)).reshape(-1, *basis.shape)
        for _ in range(_ROUNDS):
            rest = np.linalg.inv(basis) @ few @ basis
            rows, columns = (
                each.reshape(-1, len(sizes)) for each in (rest.transpose(0, 2, 1), rest)
            )
            basis = basis @ _power(rows.T @ rows, 1 / 8) @ _power(columns.T @ columns, -1 / 8)
        rest = np.linalg.inv(basis) @ errors @ basis
        bounds = np.linalg.norm(rest, axis=(1, 2))  # on their gains, so that few need a closer look
        least = np.linalg.norm(rest[bounds.argmax()], 2)
        return cls(basis * largest_gain(rest[bounds >= 0.999 * least]).max(), np.linalg.inv(basis))

    @property
    def size(self) -> float:
        """The largest share by which the effect of any mix of the inputs changes."""
        return float(np.linalg.norm(self.right @ self.left, 2))

    def widened(self, plants: PlantSet, K: Array) -> PlantSet:
        """Return a set that holds ``plants`` under each error, and suits gains that are like K."""
        memory = plants.memory
        first = memory.n * memory.lags
        blocks = np.split(plants.centre[:, first:], memory.depth + 1, axis=1)
        effects = np.array(blocks) @ self.left
        sizes = np.linalg.norm(plants.whitener @ effects, axis=(1, 2))
        if len(plants.unseen) or not sizes.any():
            return plants
        shares = np.sqrt(sizes / sizes.sum())
        into = np.hstack(
            [each / share for each, share in zip(effects, shares, strict=True) if share]
        )
        out = np.pad(block_diag(*(share * self.right for share in shares)), [(0, 0), (first, 0)])
        scale = _balance(plants, K, into, out)
        added = scale**2 * into @ into.T
        # The rows that only pin a column that is left out stay as they are: solvers skip them.
        read = np.append(~plants.unread[: memory.measured], np.ones(memory.m, bool))
        pins = ~plants.shape[:, read].any(axis=1)
        both = np.vstack([plants.shape[~pins], out / scale])
        used = both.any(axis=0)
        factor = np.linalg.qr(both[:, used], mode="r") @ np.eye(len(read))[used]
        return replace(
            plants,
            spread=plants.spread + (added + added.T) / 2,
            shape=np.vstack([factor, plants.shape[pins]]),
            admits=None,
        )


def _power(moments: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(moments)
    return vectors * (values / values.max().clip(min=1e-300) + _RIDGE) ** exponent @ vectors.T


def _balance(plants: PlantSet, K: Array, into: Array, out: Array) -> float:
    """Return the scale at which the loop's gain around both uncertainties is least."""
    memory, own = plants.memory, root(plants.spread)
    units = plants.units[: memory.size]
    loop = (plants.A + plants.B @ K) * units / units[:, None]
    sources = np.pad(np.hstack([own, into]), [(0, memory.size - memory.n), (0, 0)]) / units[:, None]
    points = np.exp(1j * _ANGLES)[:, None, None] * np.eye(memory.size)
    motion = np.linalg.solve(points - loop, sources[None]) * units[:, None]
    regressors = np.concatenate([motion[:, : memory.measured], K @ motion], axis=1)
    gains = np.array(
        [
            [largest_gain(reader @ part) for part in np.split(regressors, [len(own)], axis=2)]
            for reader in (plants.shape, out)
        ]
    ).transpose(2, 0, 1)
    scales = _SCALES * np.sqrt(gains[:, 1, 0].max() / gains[:, 0, 1].max())
    peaks = [largest_gain(gains * [[1, a], [1 / a, 1]]).max() for a in scales]
    return float(scales[np.argmin(peaks)])
