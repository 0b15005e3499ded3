"""Widen a plant set until it also holds its plants with other effects of their inputs.

If the inputs act as (I + Δ)u, every block Bₖ of the centre changes by BₖΔ. Let D = S^−½[B₀Δ B₁Δ …]
and DᵀD ⪯ N for each Δ. Then, for any ε > 0 and ‖Υ‖ ≤ 1,

    (ΥH + D)ᵀ(ΥH + D) ⪯ (1 + ε)HᵀH + (1 + 1/ε)N

so the set whose shape is the root of the right side holds the old one, moved by each change.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array, diagonal_scale, unit_diagonal
from .ellipsoid import PlantSet

_RIDGE = 1e-9  # on a unit diagonal, for inputs whose delayed copies have no effect
_EPSILON = (1e-6, 1.0)  # beyond 1, a column that is left out would no longer read as such


def with_input_errors(plants: PlantSet, errors: Array) -> PlantSet:
    """Return a set that holds ``plants`` under each of the m × m ``errors`` Δ, and their mixes."""
    memory = plants.memory
    m, first = memory.m, memory.n * memory.lags
    if len(plants.unseen) or not errors.any():
        return plants
    effects = (plants.whitener @ plants.centre[:, first:]).reshape(memory.n, -1, m)
    overlaps = np.einsum("ikc,ild->kcld", effects, effects)
    flat = errors.reshape(-1, m * m)
    moments = (flat.T @ flat / len(flat)).reshape(m, m, m, m)
    usual = np.einsum("kcld,cadb->kalb", overlaps, moments, optimize=True)
    usual = usual.reshape(memory.depth * m + m, -1)
    sizes = diagonal_scale(usual)
    root = np.linalg.cholesky(unit_diagonal(usual) + _RIDGE * np.eye(len(usual))).T * sizes
    root *= usual.diagonal() > 0
    # The Frobenius norm of D·root⁻¹ bounds its largest gain, and is a quadratic form in Δ.
    inverse = np.linalg.pinv(root / sizes) / sizes[:, None]
    weights = (inverse @ inverse.T).reshape(overlaps.shape)
    form = np.einsum("kcld,kalb->cadb", overlaps, weights, optimize=True).reshape(m * m, -1)
    added = np.pad(root, [(0, 0), (first, 0)]) * np.sqrt((flat @ form * flat).sum(axis=1).max())
    epsilon = np.clip(np.linalg.norm(plants.in_data_norm(added)) / len(plants.shape) ** 0.5, *_EPSILON)
    both = np.vstack([np.sqrt(1 + epsilon) * plants.shape, np.sqrt(1 + 1 / epsilon) * added])
    return replace(plants, shape=np.linalg.qr(both, mode="r"), admits=None)
