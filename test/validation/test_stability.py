"""Powers must tell stability as the eigenvalues do."""

import numpy as np
import pytest

from ddcontrol_ros.arrays import spectral_radius
from ddcontrol_ros.validation.stability import is_stable


@pytest.mark.parametrize("radius", [0.3, 0.99, 0.9999, 1 - 1e-7, 1 + 1e-7, 1.0001, 1.01, 40.0])
@pytest.mark.parametrize("kind", ["dense", "rotation", "triangular", "companion"])
def test_powers_agree_with_the_poles(radius, kind):
    rng = np.random.default_rng(0)
    for size in (3, 16, 40):
        A = rng.standard_normal((size, size))
        if kind == "rotation":
            A = np.linalg.qr(A)[0]
        if kind == "triangular":
            A = np.triu(A)
        if kind == "companion":
            A = np.vstack([A[:2], np.eye(size - 2, size)])
        units = 10 ** rng.uniform(-4, 4, size)
        assert is_stable(A * radius / spectral_radius(A) * units / units[:, None]) == (radius < 1)


def test_a_loop_that_is_not_finite_is_not_called_stable():
    with pytest.raises(np.linalg.LinAlgError):
        is_stable(np.full((20, 20), np.nan))
