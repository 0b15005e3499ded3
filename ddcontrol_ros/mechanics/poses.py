"""Does one gain serve every pose visited? The inertia that the pose gives changes the loop."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, spectral_radius
from ..plants import PlantSet
from .inverse_dynamics import InverseDynamics, product_places

_TRIED = 3  # poses whose inertia is least beside the mean pose's: the loop is tightest there


def unstable_pose(
    plants: PlantSet, K: Array, model: InverseDynamics, poses: Array, varies: Array | bool = True
) -> Array | None:
    """Return a row of ``poses`` at which the centre plant, with that pose's inertia, is unstable.

    The centre has about the inertia M₀ of the poses' mean. At a pose with the inertia M, an input
    acts as M₀M⁻¹ times itself would there. Only the rows of M for which ``varies`` (m flags)
    holds change with the pose: where the inertia is slight, the noise in its slope is any multiple
    of it.
    """
    joints = poses.shape[1]
    first, second = product_places(joints)
    varying = (first < joints) & (second >= 2 * joints)
    if not (varying.any() and np.any(varies) and len(poses)):
        return None
    slopes = model.quadratic[:, varying].reshape(-1, joints, joints) * np.reshape(
        varies, (-1, 1, 1)
    )
    offsets = poses - model.origin[:joints]
    inertias = model.linear[:, 2 * joints :] + np.einsum("pq,iqa->pia", offsets, slopes)
    factors = np.eye(joints) + (inertias.mean(axis=0) - inertias) @ np.linalg.pinv(inertias)
    sizes = np.abs(np.linalg.eigvals(factors))
    memory = plants.memory
    tried = {*np.argsort(-sizes.max(axis=1))[:_TRIED].tolist(), int(sizes.min(axis=1).argmin())}
    for place in sorted(tried):
        rows = plants.centre.copy()
        on_inputs = rows[:, memory.n * memory.lags :]
        on_inputs[:] = on_inputs @ np.kron(np.eye(memory.depth + 1), factors[place])
        if spectral_radius(plants.complete(rows) @ np.vstack([np.eye(memory.size), K])) >= 1:
            return poses[place]
    return None
