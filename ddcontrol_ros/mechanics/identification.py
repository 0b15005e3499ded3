"""Fit an `Arm`'s parameters to smoothed motion, and keep what older motion has shown."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..significance import MEDIAN_TO_SIGMA
from .arm import Arm
from .consistency import Prior
from .dynamics import DynamicsFit
from .fitting import SLIDING_ROW
from .friction import OVERLAP
from .kinematics import MotionRows
from .payload import Change, payload_change
from .rigid_body import RigidBody

LEAST_ROWS = 12  # three windows; the URDF stands in for all that so few cannot show
AMPLE_ROWS = 200  # 10 s at the usual rates
_ROUNDS = 3  # of new weights: the first finds the scale, the second the pushes, the third settles
_OUTLIER = 2.0  # standard deviations, beyond which a row counts less: Huber's loss, for pushes
_SMOOTHING_ERROR = 0.01  # of an input's standard deviation: the smoothing itself errs by that much
# Of each parameter: what no amount of motion pins down, since lag and friction leave some bias.
DRIFT = 0.02
_DRIVER = 5.0  # nats by which a driver that takes the weight must explain the motion better
_WORSE = 2.0  # times the residual: if it costs so much, older motion is of another robot
_UNEXPLAINED = 0.5  # of an input's standard deviation; a wrong geometry or unit leaves more
_MOST_CORRELATED = 0.9  # from row to row: errors that last a second count as one


class NormalEquations(NamedTuple):
    """What rows say of the parameters θ, as the loss ½θᵀ·gram·θ − productsᵀθ."""

    gram: Array
    products: Array

    def plus(self, other: NormalEquations | None) -> NormalEquations:
        return (
            NormalEquations(self.gram + other.gram, self.products + other.products)
            if other
            else self
        )

    def blurred(self, root: Array) -> NormalEquations:
        """Return what is left once θ has changed by root·(unit noise)."""
        along = self.gram @ root
        lost = np.linalg.solve(np.eye(root.shape[1]) + root.T @ along, along.T).T
        return NormalEquations(
            self.gram - lost @ along.T, self.products - lost @ (root.T @ self.products)
        )


@dataclass(frozen=True, eq=False)
class ArmFit(DynamicsFit):
    """A rigid body's fit.

    Attributes:
        theta: The parameters, laid out as `Arm.prior` says.
        root: Their covariance is root·rootᵀ.
        inflation: For each input, how many rows hold as much as one independent sample.
        unexplained: For each input, the share of its standard deviation that is left.
    """

    model: RigidBody
    theta: Array = field(kw_only=True)
    root: Array = field(kw_only=True)
    inflation: Array = field(kw_only=True)
    unexplained: Array = field(kw_only=True)


class _Rows(NamedTuple):
    """T rows as a regression: T × J × parameters, and the T × J targets, of which some are used."""

    terms: Array
    target: Array
    used: Array

    def errors(self, theta: Array) -> Array:
        return (self.target - self.terms @ theta) * self.used

    def weights(self, errors: Array, residual: Array, inflation: Array) -> Array:
        # After a change all rows are far from the last fit, and none is an outlier for that.
        usual = _OUTLIER * np.maximum(residual, _typical(errors, self.used))
        huber = usual / np.maximum(np.abs(errors), usual)
        return self.used * huber / (inflation * residual**2)

    def evidence(self, weights: Array) -> list[NormalEquations]:
        """Return that of each input."""
        scaled = (self.terms * np.sqrt(weights)[:, :, None]).swapaxes(0, 1)
        pairs = zip(scaled, (self.target * np.sqrt(weights)).T, strict=True)
        return [NormalEquations(terms.T @ terms, terms.T @ target) for terms, target in pairs]


class Identifier:
    """Fits one arm again and again.

    Attributes:
        fit: The latest, or None before there is one.
        explains: Whether the inputs act as the torques of these joints.
        visited: 2 × J, the range of each position in all motion that still counts; or None.
    """

    def __init__(self, arm: Arm) -> None:
        self.arm = arm
        self.fit: ArmFit | None = None
        self.explains = self._proven = False
        self.visited: Array | None = None
        self._earlier: NormalEquations | None = None
        # The largest torques and deviations so far: at rest, a fit has little to explain.
        self._seen, self._spread = np.zeros((2, len(arm.joints)))

    @property
    def remembers(self) -> bool:
        """Whether motion that was dropped still counts."""
        return self._earlier is not None

    def refit(self, rows: MotionRows, friction: Array) -> int:
        """Fit ``rows``, with this m × J dry friction taken out.

        Returns:
            How many of the first rows are of another payload. They are remembered, and are not to
            be given again.
        """
        if len(rows) < LEAST_ROWS:
            return 0
        self._seen = np.maximum(self._seen, np.abs(rows.inputs).max(axis=0))
        self._spread = np.maximum(self._spread, rows.inputs.std(axis=0) * self._proven)
        regression = self._regression(rows, friction)
        if change := self._change(regression):
            before = _part(regression, change.before), rows.direction[change.before]
            self.fit = self._fitted(*before, self._earlier)
            self.remember(rows[change.before], friction, reloaded=True)
            rows, regression = rows[change.after], _part(regression, change.after)
        self.fit = fit = self._fitted(regression, rows.direction, self._earlier)
        doubted = fit.unexplained.max() > _UNEXPLAINED / _WORSE**2 and 2 * len(rows) >= AMPLE_ROWS
        if self._earlier and doubted:
            alone = self._fitted(regression, rows.direction)
            if (fit.residual > _WORSE * alone.residual).any():
                self.fit, self._earlier, self.visited = alone, None, None
        # What ample motion has shown, only ample motion overturns.
        if len(rows) >= AMPLE_ROWS or not self._proven:
            self.explains = bool(self.fit.unexplained.max() < _UNEXPLAINED)
            self._proven = self.explains and len(rows) >= AMPLE_ROWS
        poses = rows.motion[:, : len(self._seen)]
        poses = poses if self.visited is None else np.vstack([poses, self.visited])
        self.visited = np.array([poses.min(axis=0), poses.max(axis=0)])
        return change.after.start if change else 0

    def restarted(self) -> Identifier:
        """Return one that knows only the motion that was dropped."""
        other = Identifier(self.arm)
        other._earlier = self._earlier
        return other

    def remember(self, rows: MotionRows | None, friction: Array, reloaded: bool = False) -> None:
        """Keep the evidence of rows that are dropped. The arm may have been ``reloaded`` since."""
        fit = self.fit
        if fit is None or not self.explains:
            return
        if rows:
            regression = self._regression(rows, friction)
            weights = regression.weights(regression.errors(fit.theta), fit.residual, fit.inflation)
            self._earlier = _total(regression.evidence(weights)).plus(self._earlier)
        if reloaded and self._earlier:
            self._earlier = self._earlier.blurred(self.arm.changes(fit.theta))

    def surprised_by(self, rows: MotionRows, friction: Array) -> bool:
        """Tell whether the latest fit predicts these rows much worse than its own."""
        if self.fit is None:
            return True
        errors = self._regression(rows, friction).errors(self.fit.theta)
        return bool((np.sqrt((errors**2).mean(axis=0)) > _OUTLIER * self.fit.residual).any())

    def _regression(self, rows: MotionRows, friction: Array) -> _Rows:
        terms = self.arm.terms(rows.motion, rows.input_rates)
        return _Rows(terms, rows.inputs - rows.direction @ friction.T, rows.stuck <= SLIDING_ROW)

    def _change(self, rows: _Rows) -> Change | None:
        """Seek another payload, by the errors that were usual until now."""
        if (fit := self.fit) is None:
            return None
        weights = rows.weights(rows.errors(fit.theta), fit.residual, fit.inflation)
        theta, root = self._solved(_total(rows.evidence(weights)), self._earlier, fit.theta)
        return payload_change(
            rows.terms, rows.errors(theta), weights, root, self.arm.changes(theta)
        )

    def _solved(
        self, new: NormalEquations, earlier: NormalEquations | None, start: Array
    ) -> tuple[Array, Array]:
        # A driver does not change its ways, and one that did could pass for a payload.
        drivers = [self.fit.model.carried.any()] if self.fit and self._proven else [False, True]
        evidence = new.plus(earlier and earlier.blurred(np.diag(DRIFT * np.abs(start))))
        return _likeliest(self.arm, self.arm.prior(self._seen), evidence, start, drivers)

    def _fitted(
        self, rows: _Rows, direction: Array, earlier: NormalEquations | None = None
    ) -> ArmFit:
        counts = rows.used.sum(axis=0)
        spread = _deviation(rows.target, rows.used).clip(min=1e-9 * self._seen).clip(min=1e-150)
        theta = self.arm.prior(self._seen).likeliest if self.fit is None else self.fit.theta
        residual, inflation = spread, np.full(len(counts), OVERLAP)
        errors = 0 * rows.target
        if self.fit:
            residual, inflation, errors = self.fit.residual, self.fit.inflation, rows.errors(theta)
        for _ in range(_ROUNDS):
            each = rows.evidence(rows.weights(errors, residual, inflation))
            theta, root = self._solved(_total(each), earlier, theta)
            errors = rows.errors(theta)
            fitted = np.array([np.vdot(part.gram @ root, root) for part in each])
            optimism = counts / np.maximum(counts - OVERLAP * fitted, 0.1 * counts + 1e-9)
            # An input whose joint has hardly slid shows nothing of its own error.
            found = np.maximum(
                _typical(errors, rows.used) * np.sqrt(optimism), _SMOOTHING_ERROR * spread
            )
            residual = np.where(counts < LEAST_ROWS, residual.clip(min=spread), found)
            inflation = _inflation(errors.clip(-_OUTLIER * residual, _OUTLIER * residual))
        # Friction that is not known yet is no fault of the model.
        sliding = direction * rows.used
        rubbing = sliding * (errors * sliding).sum(axis=0) / (sliding**2).sum(axis=0).clip(1e-300)
        unexplained = _typical(errors - rubbing, rows.used) * (counts >= LEAST_ROWS)
        unexplained /= np.maximum(spread, self._spread)
        found = {"theta": theta, "root": root, "inflation": inflation, "unexplained": unexplained}
        return ArmFit(*self.arm.model(theta), residual, **found)


def _likeliest(
    arm: Arm, prior: Prior, evidence: NormalEquations, start: Array, drivers: list[Any]
) -> tuple[Array, Array]:
    """Return θ and the root of its covariance. ``drivers``: whether one may take the weight."""
    size, found = len(start), []
    own = size - arm.described.carried.size
    gaussian = len(prior.precision) - arm.described.carried.size
    plain = replace(
        prior, likeliest=prior.likeliest[:own], precision=prior.precision[:gaussian, :gaussian]
    )
    for belief, handicap in ((prior, _DRIVER) if carries else (plain, 0.0) for carries in drivers):
        kept = slice(len(belief.likeliest))
        theta, hessian, loss = belief.solve(
            evidence.gram[kept, kept], evidence.products[kept], start[kept]
        )
        # Laplace's approximation: more parameters must pay for their room.
        room = np.linalg.slogdet(hessian)[1] - np.linalg.slogdet(belief.precision)[1]
        found.append((loss + room / 2 + handicap, theta, hessian))
    _, theta, hessian = min(found, key=lambda each: each[0])
    sizes, spare = np.sqrt(hessian.diagonal()), size - len(theta)
    values, vectors = np.linalg.eigh(hessian / sizes / sizes[:, None])
    root = vectors / np.sqrt(values.clip(min=1e-14)) / sizes[:, None]
    return np.pad(theta, (0, spare)), np.pad(root, [(0, spare), (0, 0)])


def _part(rows: _Rows, chosen: slice) -> _Rows:
    return _Rows(*(array[chosen] for array in rows))


def _total(parts: list[NormalEquations]) -> NormalEquations:
    return NormalEquations(*(np.sum(each, axis=0) for each in zip(*parts, strict=True)))


def _deviation(values: Array, used: Array) -> Array:
    pairs = zip(values.T, used.T, strict=True)
    return np.array([each[kept].std() if kept.sum() > 1 else each.std() for each, kept in pairs])


def _typical(errors: Array, used: Array) -> Array:
    """Return each input's standard deviation of error, outliers aside."""
    pairs = zip(np.abs(errors).T, used.T, strict=True)
    return MEDIAN_TO_SIGMA * np.array(
        [np.median(each[kept]) if kept.any() else 0.0 for each, kept in pairs]
    )


def _inflation(errors: Array) -> Array:
    """Return the rows for each independent sample, were the errors a first-order process."""
    alike = (errors[1:] * errors[:-1]).sum(axis=0) / (errors**2).sum(axis=0).clip(min=1e-300)
    alike = alike.clip(0, _MOST_CORRELATED)
    return np.maximum(OVERLAP, (1 + alike) / (1 - alike))
