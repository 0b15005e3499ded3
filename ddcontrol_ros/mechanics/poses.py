"""Does one gain serve every pose visited? The inertia that the pose gives changes the loop."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, spectral_radius
from ..data import Data
from ..plants import PlantSet
from .estimator import MechanicsEstimator
from .inverse_dynamics import InverseDynamics, product_places

_TRIED = 3  # poses whose inertia is least beside the mean pose's: the loop is tightest there
_LOOKED_AT = 400  # poses of a log, evenly spread


@dataclass(frozen=True, eq=False)
class Pose:
    """The joints' positions, and the m × m factor with which an input acts there."""

    positions: Array
    factor: Array


def extreme_poses(model: InverseDynamics, poses: Array, varies: Array | bool = True) -> list[Pose]:
    """Return the rows of ``poses`` whose inertia is furthest from that of their mean.

    A linear fit has about the inertia M₀ of the poses' mean. At a pose with the inertia M, an input
    acts as M₀M⁻¹ times itself would there. Only the rows of M for which ``varies`` (m flags)
    holds change with the pose: where the inertia is slight, the noise in its slope is any multiple
    of it.
    """
    joints = poses.shape[1]
    first, second = product_places(joints)
    varying = (first < joints) & (second >= 2 * joints)
    if not (varying.any() and np.any(varies) and len(poses)):
        return []
    slopes = model.quadratic[:, varying].reshape(-1, joints, joints) * np.reshape(
        varies, (-1, 1, 1)
    )
    offsets = poses - model.origin[:joints]
    inertias = model.linear[:, 2 * joints :] + np.einsum("pq,iqa->pia", offsets, slopes)
    factors = np.eye(joints) + (inertias.mean(axis=0) - inertias) @ np.linalg.pinv(inertias)
    sizes = np.abs(np.linalg.eigvals(factors))
    tried = {*np.argsort(-sizes.max(axis=1))[:_TRIED].tolist(), int(sizes.min(axis=1).argmin())}
    return [Pose(poses[place], factors[place]) for place in sorted(tried)]


def poses_of(estimator: MechanicsEstimator, data: Data) -> list[Pose]:
    """Return the `extreme_poses` of raw data, by the inertia that the estimator has found."""
    fit = estimator.fit
    if not (fit and estimator.invertible):
        return []
    samples = data.samples_and_ages()[0]
    poses = samples[:: 1 + len(samples) // _LOOKED_AT, [j.position for j in estimator.joints]]
    return extreme_poses(fit.model, poses, fit.inertia_varies)


def poses_in(data: Data, states: Sequence[str], sample_time: float) -> list[Pose]:
    """Return the `extreme_poses` of a log, by the inertia that the log itself shows."""
    estimator = MechanicsEstimator(states, sample_time)
    try:
        estimator.add(data)
        return poses_of(estimator, data)
    except np.linalg.LinAlgError:
        return []


def unstable_pose(
    plants: PlantSet, K: Array, model: InverseDynamics, poses: Array, varies: Array | bool = True
) -> Array | None:
    """Return one of the `extreme_poses` at which the set's centre is unstable under K, or None."""
    memory = plants.memory
    for pose in extreme_poses(model, poses, varies):
        rows = plants.centre.copy()
        on_inputs = rows[:, memory.n * memory.lags :]
        on_inputs[:] = on_inputs @ np.kron(np.eye(memory.depth + 1), pose.factor)
        if spectral_radius(plants.complete(rows) @ np.vstack([np.eye(memory.size), K])) >= 1:
            return pose.positions
    return None
