"""Tell whether a large closed loop is stable, mostly without computing its poles."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array, spectral_radius

#: Rows below which the poles cost no more than the powers.
_LEAST_SIZE = 16
#: Squarings tried. They decide for a spectral radius that is some 0.001 or more away from 1.
_SQUARINGS = 14
#: The squared norm of a power beyond which its rounding could grow to matter in later ones.
_LARGEST_POWER = 1e7


def is_stable(A: Array) -> bool:
    """Say whether the spectral radius ρ of a square matrix is below 1.

    Every power has ‖Aᵏ‖ ≥ ρᵏ and |tr Aᵏ| ≤ size · ρᵏ. So a small norm shows stability and a large
    trace instability, for a tenth of what the eigenvalues cost. Otherwise those decide.

    Raises:
        LinAlgError: An entry is not finite.
    """
    if len(A) >= _LEAST_SIZE and np.isfinite(A).all():
        power = lapack.dgebal(A, scale=1, permute=0)[0].T
        for _ in range(_SQUARINGS):
            energy = np.vdot(power, power)
            if energy < 0.25:
                return True
            if not energy < _LARGEST_POWER:
                break
            power = power.dot(power)
            if abs(power.trace()) > 2 * len(A):
                return False
    return spectral_radius(A) < 1
