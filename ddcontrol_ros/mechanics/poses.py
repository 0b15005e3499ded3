"""Does one gain serve every pose visited? The inertia that the pose gives changes the loop."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, spectral_radius
from ..plants import PlantSet
from ..plants.input_errors import InputErrors
from .dynamics import DynamicsFit
from .identification import DRIFT, ArmFit
from .inverse_dynamics import InverseDynamics, product_places
from .model import Mechanics

_TRIED = 3  # poses whose inertia is least beside the mean pose's: the loop is tightest there
_LOOKED_AT = 400  # poses of a log, evenly spread
_POSES = 64  # at which a rigid body's error is bounded: as many as six joints have corners
BEARABLE = 0.2  # of the input's effect: a loop with a peak of 2 has 0.5, and the data take some
_SHARES = (1.0, 0.7, 0.5, 0.25)  # of the poses' range, tried in turn
_BIAS = 1.3  # on five simulated arms, the true error was up to 1.27 times the bound without it
_DRAWS = 100  # of its parameters; the truth is worse than all of them once in a hundred times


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


def poses_of(fit: DynamicsFit, poses: Array) -> list[Pose]:
    """Return the `extreme_poses` among T × J positions, unless the feedback follows the pose."""
    if not isinstance(fit.model, InverseDynamics):
        return []
    return extreme_poses(fit.model, poses[:: 1 + len(poses) // _LOOKED_AT], fit.inertia_varies)


def spread_over(mechanics: Mechanics) -> Array:
    """Return `_POSES` × J positions that fill those of the design, half of them at its corners."""
    low, high = mechanics.poses
    shares = np.random.default_rng(0).random((_POSES, len(low)))
    shares[::2] = shares[::2].round()
    return low + shares * (high - low)


def largest_share(mechanics: Mechanics, torques: Array) -> Array:
    """Return the most that errors of these m sizes add to each linearised input, at any pose."""
    body = mechanics.rigid_body
    if body is None:
        return torques
    inverses = [
        body.linearisation(np.r_[pose, 0 * pose]).inverse for pose in spread_over(mechanics)
    ]
    return (np.abs(inverses) @ torques).max(axis=0)


def served(
    fit: ArmFit, mechanics: Mechanics, learned_at: Array, bearable: float
) -> tuple[Mechanics, InputErrors]:
    """Return the mechanics for as many of their poses as a gain can serve, and the errors there.

    Until their size is ``bearable``, the range shrinks towards the T × J poses ``learned_at``.
    """
    middle, low, high = learned_at.mean(axis=0), mechanics.pose_low, mechanics.pose_high
    for share in _SHARES:
        ends = middle + share * (low - middle), middle + share * (high - middle)
        mechanics = replace(mechanics, pose_low=ends[0], pose_high=ends[1])
        errors = input_errors(fit, mechanics, learned_at)
        if errors.size <= bearable:
            break
    return mechanics, errors


def input_errors(fit: ArmFit, mechanics: Mechanics, learned_at: Array) -> InputErrors:
    """Return the errors Δ for which, at some pose, the linearised input w may act as (I + Δ)w.

    If the true inertia is M + E, then w acts as M₀(M + E)⁻¹M·M₀⁻¹w, which is w − M₀M⁻¹E·M₀⁻¹w to
    first order. A linear fit over the T × J positions ``learned_at`` has the mean of that already.
    E is drawn from the fit's uncertainty.
    """
    body, count = fit.model, len(fit.model.home)
    own = learned_at[np.linspace(0, len(learned_at) - 1, _POSES // 4).astype(int)]
    poses = np.vstack([own, spread_over(mechanics)])
    pushes = np.pad(np.eye(count + 1, count), [(0, 0), (2 * count, 0)])  # the last is gravity alone
    motions = np.pad(poses, [(0, 0), (0, 2 * count)])[:, None] + pushes
    torques = body.chain.regressor(motions.reshape(-1, 3 * count))
    torques = torques.reshape(len(poses), count + 1, count, -1)
    root = np.hstack([fit.root, np.diag(DRIFT * fit.theta)])
    draws = root @ np.random.default_rng(0).standard_normal((root.shape[1], _DRAWS))
    links, rotors = np.split(draws[: body.links.size + count], [body.links.size])
    errors = ((torques[:, :-1] - torques[:, -1:]) @ links).transpose(3, 0, 1, 2)
    errors = errors + rotors.T[:, None, None] * np.eye(count)
    home = body.inertia(body.home)
    shares = home @ np.linalg.inv([body.inertia(pose) for pose in poses]) @ errors
    changes = shares[:, : len(own)].mean(axis=1, keepdims=True) - shares
    changes = (changes @ np.linalg.inv(home)).reshape(-1, count, count)
    return InputErrors.enclosing(_BIAS * changes, np.sqrt(home.diagonal()))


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
