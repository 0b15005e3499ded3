"""How far a set's centre is from a plant with a mode that no input reaches.

The mode λ is out of reach if v*[A − λI, B] = 0 for some v. That takes a change Δ of the centre with
vᵀΔ = dᵀ = vᵀ(λ[I 0] − Θ̂), whose size against the set is d*Gd / v*Sv.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array, root
from .ellipsoid import PlantSet


class Modes:
    """The set in the data's own sizes, and without integrators, which change nothing here."""

    def __init__(self, plants: PlantSet) -> None:
        self.plants = plants
        plain = replace(plants, memory=replace(plants.memory, integral=()))
        size, units = plain.memory.size, plain.units
        self.theta = plain.theta * units / units[:size, None]
        self.noise = root(plain.S / units[:size] / units[:size, None])
        self.centre = plain.in_data_norm(plain.theta) / units[:size, None]
        self.shift = plain.in_data_norm(np.eye(size, len(units))) / units[:size, None]

    def nearest(self, mode: complex) -> tuple[float, Array]:
        """Return the least d*Gd / v*Sv over v, and that v."""
        misfit = (mode * self.shift - self.centre).T
        floor = 1e-9 * np.diag(np.linalg.norm(self.noise, axis=1) + 1e-9 * np.abs(self.noise).max())
        R: Array = np.linalg.qr(np.vstack([misfit, floor]))[1]
        left, values, _ = np.linalg.svd(np.linalg.solve(R.conj().T, self.noise))
        v = np.linalg.solve(R, left[:, 0])
        return float(values[0] ** -2), v / np.linalg.norm(self.noise.T @ v)
