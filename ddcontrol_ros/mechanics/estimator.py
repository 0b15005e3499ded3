"""`MechanicsEstimator`: gathers motion, and says what it shows of friction, gravity and inertia."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..data import Data
from ..plants.input_errors import InputErrors
from ..signals.joints import Joint
from ..significance import LIKELY
from .arm import Arm
from .dynamics import DynamicsFit
from .fitting import fit_dynamics
from .friction import SLIDES, find_friction
from .identification import AMPLE_ROWS, ArmFit, Identifier
from .kinematics import MotionRows, find_joints, margin, resolution, row_stride, window_length
from .model import Mechanics
from .poses import BEARABLE, Pose, largest_share, poses_of, served
from .sliding_plant import sliding_data, standing

_MOST_ROWS = 2400  # two minutes of motion at the usual rates
_MOST_JOINTS = 30  # beyond which a fit would take longer than the design
_REFIT = 0.1  # the share of new rows that is worth a new fit
_FITS = 0.25  # of an input's standard deviation: the most error of a feedforward
_CURVED = 0.1  # of it: the curvature of gravity from which it is taken out of the data
_ONLY_STICKS = 0.6  # the share of the time standing, from which a fit sees mostly the stuck joint
_STICKS_AT_TIMES = 0.02  # of the time; a joint without friction stands only at its reversals
_POSES_HELD = 0.99  # the share of the data's poses inside the ellipsoid of `Mechanics`
_ROUGH = 0.3  # of the friction: the scatter of an estimate from a few seconds
_STAGE = 1.5  # the most by which the rows grow from one fit to the next, so that a median holds
_UNSETTLED = 60  # rows, 3 s, from a change of the plant to the supervisor's verdict on it
_SLIP = 0.05  # of a joint's RMS speed: the error with which the robot turns round when told to


class MechanicsEstimator:
    """Keeps the newest smoothed motion, which reaches further back than a window of samples.

    Args:
        states: The states' names.
        sample_time: Seconds between samples.
        arm: If there is one, its rigid body is the model wherever that explains the inputs.
        finished: No more motion will come, so weaker evidence of friction counts too.
        expected: The machine is known to have friction.

    Attributes:
        joints: Which velocity belongs to which position; empty until that is known.
        friction: m × J, as in `Mechanics`.
        fit: The inverse dynamics, or None while there is too little motion.
        reloaded: If the latest motion shows another payload, how many samples have come since.
        bearable: The largest `input_errors` for which the `mechanics` are to keep their poses.
    """

    def __init__(
        self,
        states: Sequence[str],
        sample_time: float,
        arm: Arm | None = None,
        finished: bool = False,
        expected: bool = False,
    ) -> None:
        self._finished, self._expected = finished, expected
        self.identifier = Identifier(arm) if arm else None
        self.reloaded: int | None = None
        self.bearable = BEARABLE
        self._states = states
        self._sample_time = sample_time
        self.joints: tuple[Joint, ...] = arm.joints if arm else ()
        self.friction = np.zeros((0, 0))
        self.fit: DynamicsFit | None = None
        self._rows: MotionRows | None = None
        self._served: tuple[tuple[Any, ...], Mechanics, InputErrors] | None = None
        self._unfitted = 0
        self._least = np.zeros(0)
        self._counted = False

    @property
    def _places(self) -> list[int]:
        return [joint.position for joint in self.joints]

    @property
    def rigid(self) -> ArmFit | None:
        """The `fit`, if it is of a rigid body."""
        return self.fit if isinstance(self.fit, ArmFit) else None

    @property
    def rows(self) -> MotionRows | None:
        """The motion that is kept."""
        return self._rows

    def held_out(self) -> tuple[MechanicsEstimator, MotionRows]:
        """Return an estimator that has not seen the newest quarter of the rows, and those."""
        assert self._rows and self.identifier
        other, count = copy(self), len(self._rows) // 4
        other.identifier = self.identifier.restarted()
        other.fit, other.friction, other._rows = None, np.zeros((0, 0)), self._rows[:-count]
        other._refit(other._rows)
        other._refit(other._rows)
        return other, self._rows[-count:]

    def successor(self) -> MechanicsEstimator:
        """Return the estimator for after a change. It supposes an arm to have another payload."""
        after = MechanicsEstimator(self._states, self._sample_time)
        if self.identifier:
            after.joints, after.identifier = self.joints, copy(self.identifier)
            before = self._rows[:-_UNSETTLED] if self._rows else None
            after.identifier.remember(before, self.friction, reloaded=True)
            after.friction = self.friction
        return after

    def add(self, data: Data, newest: int | None = None) -> None:
        """Take the ``newest`` samples of raw ``data``, or all."""
        episodes = data.episodes or []
        self.reloaded = None
        shortest = 2 * margin(self._sample_time) + 1
        longest = max((x for x, _ in episodes), key=len, default=np.zeros(0))
        if len(longest) <= shortest:
            return
        if not self.identifier and (self._rows is None or len(self._rows) < _MOST_ROWS // 10):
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
            self._take(self._caught_up(MotionRows.join(parts)))

    def _caught_up(self, rows: MotionRows) -> MotionRows:
        """Fit an arm to many new rows in stages, and return those of its last payload.

        Another payload shows only against the errors that were usual before it.
        """
        end = len(self._rows or ())
        while self.identifier and (end := max(AMPLE_ROWS // 2, round(_STAGE * end))) < len(rows):
            self._rows, since = rows[:end], len(rows) - end
            self._refit(self._rows)
            if len(self._rows) < end:
                rows = rows[end - len(self._rows) :]
                end, self.reloaded = len(self._rows), len(rows) * row_stride(self._sample_time)
            self._unfitted = since
        return rows

    def _take(self, rows: MotionRows) -> None:
        """Keep ``rows`` as all of the motion, and fit them if enough of them are news."""
        identifier, self._rows = self.identifier, rows[-_MOST_ROWS:]
        if identifier and len(rows) > _MOST_ROWS:
            identifier.remember(rows[:-_MOST_ROWS], self.friction)
        due = self._finished or self._unfitted > _REFIT * len(self._rows)
        if not due and identifier and self.rigid and self._unfitted:
            due = identifier.surprised_by(rows[-self._unfitted :], self.friction)
        if self._rows and due:
            if self.fit is None:  # the friction is found best with a first fit at hand
                self._refit(self._rows)
            self._refit(self._rows)

    def sliding(self, data: Data, curvature: bool = True) -> Data | None:
        """Return raw ``data`` as those of the sliding plant, or None if they are that already.

        Without ``curvature``, only friction is a reason to change them.
        """
        fit = self.fit
        if fit is None or not (self.friction.any() or (curvature and self._curved())):
            return None
        return sliding_data(data, self.joints, self.friction, fit, self._least, self._sample_time)

    def sticking(self, data: Data) -> list[str]:
        """Name the `standing` positions that show dry friction when they do move."""
        names = self.standing(data)
        if not (names and self._rows):
            return []
        rubbing = find_friction(self._rows, levels=True, errors=LIKELY).any(axis=0)
        shown = [self._states[place] for place in np.array(self._places)[rubbing]]
        return [name for name in names if name in shown]

    def standing(self, data: Data) -> list[str]:
        """Name the positions that mostly stand in raw ``data``, where friction is not known.

        A joint that sticks does so. So does one without power, or that moves less than its sensor
        resolves.
        """
        episodes = [x[:, self._places] for x, _ in data.episodes or () if len(x) > 2]
        if not (self._least.size and episodes):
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

        The inverse dynamics are part of it only for a ``feedforward``, or of a rigid body.
        """
        rows = self._rows
        if not rows or not data.samples:
            return None
        if self._served and self._served[0] == (self.fit, data, self.bearable):
            return self._served[1]
        count = len(self.joints)
        own = poses = extremes = data.samples_and_ages()[0][:, self._places]
        if self.rigid and self.identifier and self.identifier.visited is not None:
            poses = np.vstack([rows.motion[:, :count], self.identifier.visited])
            extremes = np.vstack([extremes, poses])
        speeds, accelerations = np.split(rows.motion[:, count:], 2, axis=1)
        trailing = (speeds - rows.measured) * [j.velocity is not None for j in self.joints]
        lag = (trailing * accelerations).sum(axis=0) / (accelerations**2).sum(axis=0).clip(1e-300)
        longest_lag = window_length(self._sample_time) * self._sample_time / 4
        friction = self.friction if self.friction.size else np.zeros((data.m, count))
        fit = self.fit if self.rigid or (feedforward and self.invertible) else None
        mechanics = Mechanics(
            joints=self.joints,
            friction=friction,
            slip_speed=(_SLIP * np.sqrt((speeds**2).mean(axis=0))).clip(min=1e-9),
            velocity_lag=lag.clip(0, longest_lag),
            model_error=np.zeros(data.m),
            dead_zone=np.abs(friction).sum(axis=1),
            pose_mean=poses.mean(axis=0),
            pose_shape=_enclosing(poses - poses.mean(axis=0), self._least),
            pose_low=extremes.min(axis=0),
            pose_high=extremes.max(axis=0),
            dynamics=fit.ahead(self._sample_time) if fit else None,
        )
        if self.rigid:
            mechanics, errors = served(self.rigid, mechanics, own, self.bearable)
            mechanics = replace(mechanics, dead_zone=largest_share(mechanics, mechanics.dead_zone))
            self._served = (self.rigid, data, self.bearable), mechanics, errors
        return mechanics

    def poses(self, data: Data) -> list[Pose]:
        """Return the poses of raw ``data`` at which one gain is tightest."""
        if not (self.fit and self.invertible):
            return []
        return poses_of(self.fit, data.samples_and_ages()[0][:, self._places])

    def input_errors(self, data: Data) -> InputErrors | None:
        """Return how a rigid body may err at other poses than those of raw ``data``, if at all."""
        mechanics = self.rigid and self.mechanics(data, feedforward=True)
        return self._served[2] if mechanics and self._served else None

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
        found = find_friction(self._linear(rows))
        if self.rigid:  # each input is its own joint's torque
            found = np.diag(found.diagonal().clip(min=0))
        # While more motion comes, an estimate at the edge of significance stays.
        if self.friction.shape == found.shape and not self._finished:
            news = np.count_nonzero(found, axis=1) > 0
            if self.identifier and self.identifier.remembers and len(rows) < AMPLE_ROWS:
                news &= 2 * len(rows) >= AMPLE_ROWS
                news &= (np.abs(found - self.friction) > _ROUGH * np.abs(found)).any(axis=1)
            found = np.where(news[:, None], found, self.friction)
        self.friction = found
        self.fit = self._fit(rows, found)
        if self._finished and self._rows:
            self._settle_friction(self._rows)

    def _fit(self, rows: MotionRows, friction: Array) -> DynamicsFit | None:
        """Fit the rigid body or else the polynomial, and drop the rows of another payload."""
        if identifier := self.identifier:
            if outdated := identifier.refit(rows, friction):
                self._rows = rows = rows[outdated:]
                self.reloaded = len(rows) * row_stride(self._sample_time)
            if identifier.explains:
                return identifier.fit
        return fit_dynamics(rows, friction)

    def _settle_friction(self, rows: MotionRows) -> None:
        """Cope with inputs that are smoother than the learner's excitation, such as one sine.

        The rate of such an input has the sign of the velocity, so a delay and friction look alike.
        Where the machine has friction, or a joint sticks, an input without any is fitted again with
        no delay. So is one whose joint never turns round within an episode, as in a test of ramps
        and steps, since the differences read the step at each reversal.
        """
        suspected = self._expected or self.unmeasured or self.friction.any()
        reversals = np.abs(np.diff(rows.direction, axis=0))[rows.follows[1:]].sum(axis=0) / 2
        self.friction = self.friction * (reversals >= 1)
        missing = np.count_nonzero(self.friction, axis=1) == 0
        if not (missing.any() and suspected):
            return
        linear = self._linear(rows) if self.rigid else rows
        found = find_friction(linear, levels=True)
        if found.any() or self.friction.any():
            found = find_friction(linear, levels=True, errors=LIKELY)
        found *= missing[:, None]
        if found.any() and (fit := self._fit(rows, self.friction + found)):
            self.friction = self.friction + found
            self.fit = replace(fit, delay=fit.delay * ~found.any(axis=1))

    def _linear(self, rows: MotionRows) -> MotionRows:
        """Take out inertia that changes with the pose, which would drown the friction."""
        if self.fit is None:
            return rows
        return replace(rows, inputs=rows.inputs - self.fit.model.nonlinear(rows.motion))

    def _curved(self) -> bool:
        if not (self.fit and self._rows and self.invertible):
            return False
        curvature = self.fit.model.curvature(self._rows.motion)
        return bool((curvature.std(axis=0) > _CURVED * self._rows.inputs.std(axis=0)).any())


def poses_in(data: Data, states: Sequence[str], sample_time: float) -> list[Pose]:
    """Return the tightest poses of a log, by the inertia that the log itself shows."""
    estimator = MechanicsEstimator(states, sample_time)
    try:
        estimator.add(data)
        return estimator.poses(data)
    except np.linalg.LinAlgError:
        return []


def newest_part(raw: Data, count: int) -> Data:
    """Return the last ``count`` samples of raw data, or all if they hold no more."""
    if not 1 < count < raw.samples:
        return raw
    return raw.derived(newest_samples(raw.episodes or [], count), slice(-count, None))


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
