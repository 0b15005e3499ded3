"""`MechanicsEstimator`: gathers motion, and says what it shows of friction, gravity and inertia."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..data import Data
from ..signals.joints import Joint
from .fitting import DynamicsFit, fit_dynamics
from .friction import LIKELY, SLIDES, find_friction, friction_from_levels
from .kinematics import MotionRows, find_joints, margin, resolution, window_length
from .model import Mechanics
from .sliding_plant import sliding_data, standing

_MOST_ROWS = 2400  # two minutes of motion at the usual rates
_MOST_JOINTS = 30  # beyond which a fit would take longer than the design
_REFIT = 0.04  # the share of new rows that is worth a new fit
_FITS = 0.25  # of an input's standard deviation: the most error of a feedforward
_CURVED = 0.1  # of it: the curvature of gravity from which it is taken out of the data
_ONLY_STICKS = 0.6  # the share of the time standing, from which a fit sees mostly the stuck joint
_STICKS_AT_TIMES = 0.02  # of the time; a joint without friction stands only at its reversals
_POSES_HELD = 0.99  # the share of the data's poses inside the ellipsoid of `Mechanics`
_SLIP = 0.05  # of a joint's RMS speed: the error with which the robot turns round when told to


class MechanicsEstimator:
    """Keeps the newest smoothed motion, which reaches further back than a window of samples.

    Args:
        states: The states' names.
        sample_time: Seconds between samples.

    Attributes:
        joints: Which velocity belongs to which position; empty until that is known.
        friction: m × J, as in `Mechanics`.
        fit: The inverse dynamics, or None while there is too little motion.
    """

    def __init__(self, states: Sequence[str], sample_time: float) -> None:
        self._states = states
        self._sample_time = sample_time
        self.joints: tuple[Joint, ...] = ()
        self.friction = np.zeros((0, 0))
        self.fit: DynamicsFit | None = None
        self._rows: MotionRows | None = None
        self._unfitted = 0
        self._least = np.zeros(0)
        self._counted = False

    @property
    def _places(self) -> list[int]:
        return [joint.position for joint in self.joints]

    def add(self, data: Data, newest: int | None = None) -> None:
        """Take the ``newest`` samples of raw ``data``, or all."""
        episodes = data.episodes or []
        shortest = 2 * margin(self._sample_time) + 1
        longest = max((x for x, _ in episodes), key=len, default=np.zeros(0))
        if len(longest) <= shortest:
            return
        if self._rows is None or len(self._rows) < _MOST_ROWS // 10:
            joints = find_joints(self._states, [x for x, _ in episodes], self._sample_time)
            if len(self.joints) < len(joints) <= _MOST_JOINTS:
                self.joints = joints
                self._rows = self.fit = newest = None
        if not self.joints:
            return
        self._least = resolution(longest[:, self._places])
        self._counted = bool((np.diff(longest[:, self._places], axis=0) == 0).any())
        parts = [] if self._rows is None else [self._rows]
        for x, u in newest_samples(episodes, None if newest is None else newest + shortest):
            if len(u) > shortest:
                rows = MotionRows.of(x, u, self.joints, self._sample_time, self._least)
                parts.append(rows[rows.stuck.min(axis=1) <= SLIDES])
                self._unfitted += len(parts[-1])
        if parts:
            self._rows = MotionRows.join(parts)[-_MOST_ROWS:]
        if self._rows and self._unfitted > _REFIT * len(self._rows):
            if self.fit is None:  # the friction is found best with a first fit at hand
                self._refit(self._rows)
            self._refit(self._rows)

    def sliding(self, data: Data, curvature: bool = True) -> Data | None:
        """Return raw ``data`` as those of the sliding plant, or None if they are that already.

        Without ``curvature``, only friction is a reason to change them.
        """
        if self.fit is None or not (self.friction.any() or (curvature and self._curved())):
            return None
        return sliding_data(
            data, self.joints, self.friction, self.fit, self._least, self._sample_time
        )

    def sticking(self, data: Data) -> list[str]:
        """Name the `standing` positions that show dry friction when they do move."""
        names = self.standing(data)
        if not (names and self._rows):
            return []
        rubbing = friction_from_levels(self._rows, LIKELY).any(axis=0)
        shown = [self._states[place] for place in np.array(self._places)[rubbing]]
        return [name for name in names if name in shown]

    def standing(self, data: Data) -> list[str]:
        """Name the positions that mostly stand in raw ``data``, where friction is not known.

        A joint that sticks does so. So does one without power, or that moves less than its sensor
        resolves.
        """
        episodes = [x[:, self._places] for x, _ in data.episodes or () if len(x) > 2]
        if not (self.joints and episodes):
            return []
        stands = np.vstack([standing(q, self._least, self._sample_time) for q in episodes])
        still = stands.mean(axis=0) > _ONLY_STICKS
        if self.friction.size:
            still &= ~self.friction.any(axis=0)
        # A joint that no input drives may rightly stand, while the others move.
        if len(self.joints) > data.m and not still.all():
            return []
        return [self._states[place] for place in np.array(self._places)[still]]

    def mechanics(self, data: Data, feedforward: bool) -> Mechanics | None:
        """Return what a design from raw ``data`` is to carry; its `model_error` is left at zero.

        The inverse dynamics are part of it only for a ``feedforward``.
        """
        rows = self._rows
        if not rows or not data.samples:
            return None
        count = len(self.joints)
        poses = data.samples_and_ages()[0][:, self._places]
        speeds, accelerations = np.split(rows.motion[:, count:], 2, axis=1)
        trailing = (speeds - rows.measured) * [j.velocity is not None for j in self.joints]
        lag = (trailing * accelerations).sum(axis=0) / (accelerations**2).sum(axis=0).clip(1e-300)
        longest_lag = window_length(self._sample_time) * self._sample_time / 4
        friction = self.friction if self.friction.size else np.zeros((data.m, count))
        fit = self.fit if feedforward and self.invertible else None
        return Mechanics(
            joints=self.joints,
            friction=friction,
            slip_speed=(_SLIP * np.sqrt((speeds**2).mean(axis=0))).clip(min=1e-9),
            velocity_lag=lag.clip(0, longest_lag),
            model_error=np.zeros(data.m),
            dead_zone=np.abs(friction).sum(axis=1),
            pose_mean=poses.mean(axis=0),
            pose_shape=_enclosing(poses - poses.mean(axis=0), self._least),
            pose_low=poses.min(axis=0),
            pose_high=poses.max(axis=0),
            dynamics=fit.ahead(self._sample_time) if fit else None,
        )

    @property
    def imperfect(self) -> bool:
        """Whether the robot has dry friction, or positions that move in an encoder's steps."""
        return bool(self.friction.any() or (self._rows and self._counted))

    @property
    def unmeasured(self) -> bool:
        """Whether a driven joint sticks at times, though no friction has been found for it yet."""
        if not (self._rows and self._counted and self.friction.shape == (len(self.joints),) * 2):
            return False
        sticks = self._rows.stuck.mean(axis=0) > _STICKS_AT_TIMES
        return bool((sticks & ~self.friction.any(axis=0)).any())

    @property
    def invertible(self) -> bool:
        """Whether every joint is driven, and the inverse dynamics explain the inputs."""
        if self.fit is None or self._rows is None or len(self.fit.residual) != len(self.joints):
            return False
        return bool((self.fit.residual < _FITS * self._rows.inputs.std(axis=0)).all())

    def newest_motion(self, count: int) -> Array:
        """Return up to ``count`` rows [q, v, a]."""
        return np.zeros((0, 0)) if self._rows is None else self._rows.motion[-count:]

    def _refit(self, rows: MotionRows) -> None:
        self._unfitted = 0
        linear = rows
        if self.fit:  # inertia that changes with the pose would drown the friction
            linear = replace(rows, inputs=rows.inputs - self.fit.model.nonlinear(rows.motion))
        found = find_friction(linear)
        if self.friction.shape == found.shape:  # an estimate at the edge of significance stays
            found = np.where(found.any(axis=1, keepdims=True), found, self.friction)
        self.friction = found
        self.fit = fit_dynamics(rows, found)

    def _curved(self) -> bool:
        if not (self.fit and self._rows and self.invertible):
            return False
        curvature = self.fit.model.nonlinear(self._rows.motion, only_gravity=True)
        return bool((curvature.std(axis=0) > _CURVED * self._rows.inputs.std(axis=0)).any())


def newest_samples(
    episodes: list[tuple[Array, Array]], count: int | None
) -> list[tuple[Array, Array]]:
    """Return the episodes that hold the last ``count`` samples, cut to those."""
    kept = []
    left = sum(len(x) for x, _ in episodes) if count is None else count
    for x, u in reversed(episodes):
        if left <= 0:
            break
        start = max(0, len(x) - left)
        kept.append((x[start:], u[start:]))
        left -= len(x)
    return kept[::-1]


def _enclosing(poses: Array, least: Array) -> Array:
    """Return L with ‖Lq‖ ≤ 1 for nearly all of these centred poses."""
    covariance = poses.T @ poses / len(poses)
    covariance += np.diag(least.clip(min=1e-12) ** 2 + 1e-6 * covariance.diagonal())
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    return whiten / max(np.quantile(np.linalg.norm(poses @ whiten.T, axis=1), _POSES_HELD), 1.0)
