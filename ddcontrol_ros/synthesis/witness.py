"""A witness: a plant that explains the data and that no gain stabilises.

A mode λ is out of every input's reach if v*[A − λI, B] = 0 for some v. The nearest such plant to
the centre is a change of rank one, or two for a complex pair, and lies in the set if

    Dᵀ G D ⪯ Vᵀ S V,    V = [Re v, Im v],  D = [Re d, Im d],  dᵀ = vᵀ(λ[I 0] − Θ̂)
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..plants import PlantSet
from ..plants.modes import Modes

_JUST_UNSTABLE = 1 + 1e-7
_STARTS = 3


@dataclass(frozen=True, eq=False)
class Witness:
    A: Array
    B: Array
    mode: complex
    state: int  # the state that the mode weighs most


def find_witness(plants: PlantSet) -> Witness | None:
    """Search the modes with |λ| ≥ 1, real ones first. Finding none proves nothing."""
    search = _Search(plants)
    poles = np.linalg.eigvals(search.theta[:, : len(search.theta)])
    outside = [pole * max(1.0, _JUST_UNSTABLE / abs(pole)) for pole in poles if abs(pole) > 1e-3]
    line = [sign * _JUST_UNSTABLE * r for sign in (1, -1) for r in (1, 1.05, 1.2, 1.5, 2, 4)]
    circle = _JUST_UNSTABLE * np.exp(1j * np.pi * np.linspace(0.02, 0.98, 16))
    real = line + [mode.real for mode in outside if mode.imag == 0]
    complex_ = [*circle, *(mode for mode in outside if mode.imag > 0)]
    for modes in (real, complex_):
        for mode in sorted(modes, key=lambda mode: search.nearest(mode)[0])[:_STARTS]:
            if witness := search.from_mode(mode):
                return witness
    return None


class _Search(Modes):
    def from_mode(self, mode: complex) -> Witness | None:
        """Improve v and λ in turn, each the best for the other, then build the plant."""
        ratio, v = self.nearest(mode)
        for _ in range(60):
            a, b = v @ self.shift, v @ self.centre
            if np.vdot(a, a).real < 1e-12:
                break
            best = np.vdot(a, b) / np.vdot(a, a)
            best *= max(1.0, _JUST_UNSTABLE / abs(best))
            new_ratio, new_v = self.nearest(best)
            if not new_ratio < ratio * (1 - 1e-5):
                break
            ratio, mode, v = new_ratio, best, new_v
        if ratio > 1:
            return None
        return self._build(mode, v) or (self._balance(mode, v) if np.iscomplexobj(v) else None)

    def _pair_ratio(self, mode: complex, v: Array) -> float:
        """Return the factor on S that a complex pair needs: its plant must be real."""
        d, s = v @ (mode * self.shift - self.centre), v @ self.noise
        D, V = np.array([d.real, d.imag]), np.array([s.real, s.imag])
        return float(
            np.linalg.eigvals(np.linalg.solve(V @ V.T + 1e-14 * np.eye(2), D @ D.T)).real.max()
        )

    def _balance(self, mode: complex, v: Array) -> Witness | None:
        from scipy.optimize import minimize

        def unpack(x: Array) -> tuple[complex, Array]:
            change = x[2:].reshape(2, -1) * np.abs(v).max()
            return (_JUST_UNSTABLE + x[0] ** 2) * np.exp(1j * x[1]), v + change[0] + 1j * change[1]

        start = np.zeros(2 + 2 * len(v))
        start[:2] = np.sqrt(max(abs(mode) - 1, 1e-4)), np.angle(mode)
        best = minimize(lambda x: self._pair_ratio(*unpack(x)), start, options={"maxiter": 25})
        return self._build(*unpack(best.x))

    def _build(self, mode: complex, v: Array) -> Witness | None:
        plants, n = self.plants, self.plants.memory.n
        d = v @ (mode * np.eye(*self.theta.shape) - self.theta)
        V, D = (np.array([z.real, z.imag] if np.iscomplexobj(v) else [z]) for z in (v, d))
        change = self.noise @ np.linalg.lstsq(V @ self.noise, D, rcond=None)[0]
        if np.abs(V @ change - D).max() > 1e-10 * np.abs(V).max():
            return None
        theta = plants.complete(plants.centre + change[:n] * plants.scale[:n, None] / plants.scale)
        A, B = theta[:, : plants.memory.size], theta[:, plants.memory.size :]
        if not plants.contains(A, B):
            return None
        return Witness(A, B, complex(mode), int(np.abs(v[:n]).argmax()))
