"""Instrumental variables for errors of any spectrum: each frequency counts by its own noise.

The cosine transform of a regression's rows is the same regression, with errors that are nearly
independent. A coloured, drifting or periodic load then only makes some rows noisier than others.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, ndimage, optimize

from ..arrays import Array, diagonal_scale
from ..data.triangles import statistical_triangle

#: The errors' power at a frequency is their mean over this many rows to each side, or over this
#: share of the frequency if that is more. Twenty rows leave the weights' own error under a third.
_LEAST_ROWS = 10
_BAND = 0.4
#: Fits in turn, each with the weights of the one before. The last repeats the directions.
_ROUNDS = 4
#: A line in the spectrum has this many times the median power around it. Chance reaches 15.
_LINE = 30.0
#: The factor on the weight of a direction whose own shape the bound is to follow.
_FAVOUR = 300.0


@dataclass(frozen=True, eq=False)
class WeightedFit:
    """Coefficients, and their error along each of n independent directions.

    Attributes:
        centre: n × p.
        directions: One in each column.
        covariances: n × p × p: of the error along each.
        weakness: The largest share of noise in what the instruments explain of the regressors.
        misfit: Sargan's statistic, and the degrees of freedom of its χ² if the model is right.
    """

    centre: Array
    directions: Array
    covariances: Array
    weakness: float
    misfit: tuple[float, int]

    def bound(self, sizes: Array, favoured: int | None = None) -> tuple[Array, Array]:
        """Return L and H such that the error is L Υ H, with Υ at most standard normal.

        One H must serve all directions, and the others' L is widened to suit it. It follows those
        that move the targets most, in their ``sizes``, or mostly the ``favoured`` one.
        """
        weights = ((self.directions / sizes[:, None]) ** 2).sum(axis=0)
        weights *= np.where(np.arange(len(weights)) == favoured, _FAVOUR, 1.0)
        shared = np.tensordot(weights, self.covariances, 1)
        scale = diagonal_scale(shared)
        shared, *each = np.array([shared, *self.covariances]) / scale / scale[:, None]
        variances = [linalg.eigh(own, shared, eigvals_only=True)[-1] for own in each]
        return self.directions * np.sqrt(variances), np.linalg.cholesky(shared).T * scale


@dataclass(frozen=True, eq=False)
class _Row:
    """The fit along one direction of the errors."""

    coefficients: Array
    covariance: Array
    power: Array  # of the error at each frequency, without what the fit has absorbed
    misfit: float
    weakness: float


def weighted_fit(
    targets: Array, regressors: Array, instruments: Array, time: Array, hopeless: float = np.inf
) -> WeightedFit:
    """Fit ``targets`` to ``regressors``, beside an offset, a trend and the errors' lines.

    Args:
        targets: T × n.
        regressors: T × p.
        instruments: T × more than p, independent of the errors.
        time: The T rows' places in the log.
        hopeless: The misfit for each degree of freedom at which to stop refining.

    Raises:
        LinAlgError: The instruments do not determine the coefficients.
    """
    X, V = _cosines(targets), _cosines(regressors)
    sizes = np.linalg.norm(V, axis=0).clip(min=1e-300)
    V = V / sizes
    Z = np.linalg.qr(_cosines(instruments))[0]
    loads = _cosines(time[:, None] / len(time))
    freedom = X.shape[1] * (Z.shape[1] - V.shape[1])
    centre = np.linalg.lstsq(np.hstack([Z @ (Z.T @ V), loads]), X, rcond=None)[0][: len(sizes)].T
    for turn in range(_ROUNDS):
        errors = _without(X - V @ centre.T, loads)
        if turn < _ROUNDS - 1:
            # The load moves the states along a few directions, and sensor noise along all.
            slow = errors[: max(len(errors) // 8, 3 * X.shape[1])]
            mix = linalg.eigh(slow.T @ slow, errors.T @ errors)[1]
            if turn and (line := _line(errors @ mix[:, -1], time)) is not None:
                loads = np.hstack([loads, _cosines(line)])
            powers = list(_without(errors, loads).dot(mix).T ** 2)
        rows = [_fit(x, V, Z, loads, power) for x, power in zip((X @ mix).T, powers, strict=True)]
        powers = [row.power for row in rows]
        directions = np.linalg.inv(mix.T)
        centre = directions @ np.array([row.coefficients for row in rows])
        misfit = sum(row.misfit for row in rows)
        if turn and misfit > hopeless * freedom:
            break
    covariances = np.array([row.covariance for row in rows]) / sizes / sizes[:, None]
    weakness = max(row.weakness for row in rows)
    return WeightedFit(centre / sizes, directions, covariances, weakness, (misfit, freedom))


def _fit(target: Array, V: Array, Z: Array, loads: Array, power: Array) -> _Row:
    """Do two-stage least squares, with each row divided by the errors' size around it."""
    weights = smoothed(power)[:, None] ** -0.5
    loads = np.linalg.qr(loads * weights)[0]
    Z, V, y = (M * weights - loads @ (loads.T @ (M * weights)) for M in (Z, V, target[:, None]))
    Z = Z @ np.linalg.inv(statistical_triangle(Z))
    basis, strength = np.linalg.qr(Z.T @ V)
    explained = Z @ basis
    inverse = np.linalg.inv(strength)
    solver = explained @ inverse.T
    coefficients = solver.T @ y[:, 0]
    errors = y[:, 0] - V @ coefficients
    share = (explained**2).sum(axis=1)
    kept = 1 - (share + (loads**2).sum(axis=1)).clip(max=0.8)
    variance = errors @ errors / (len(errors) - len(strength) - loads.shape[1])
    # Half of each row's variance is its own squared error, which covers weights that are wrong.
    variances = (variance + (errors / kept) ** 2) / 2
    unexplained = V @ inverse - explained
    return _Row(
        coefficients,
        solver.T * variances @ solver,
        (errors / weights[:, 0]) ** 2 / kept,
        float(np.sum((Z.T @ errors) ** 2) / variance),
        float(np.linalg.eigvalsh(unexplained.T * share @ unexplained)[-1] / len(strength)),
    )


def _cosines(rows: Array) -> Array:
    """Return the cosine transform of each column, without the row that holds its mean."""
    return fft.dct(rows, axis=0, norm="ortho")[1:]


def _without(columns: Array, others: Array) -> Array:
    basis = np.linalg.qr(others)[0]
    return columns - basis @ (basis.T @ columns)


def smoothed(power: Array) -> Array:
    """Return the mean of a spectrum around each of its frequencies."""
    place = np.arange(len(power))
    reach = np.maximum(_LEAST_ROWS, (_BAND * place).astype(int))
    low, high = np.maximum(place - reach, 0), np.minimum(place + reach + 1, len(power))
    # Summed from the top, so that a load's slow rows do not drown the others in rounding.
    sums = np.append(np.cumsum(power[::-1])[::-1], 0.0)
    return ((sums[low] - sums[high]) / (high - low)).clip(min=1e-16 * power.mean())


def _line(cosines: Array, time: Array) -> Array | None:
    """Return the sine and the cosine of the strongest line in transformed errors, if any."""
    errors = fft.idct(np.append(0.0, cosines), norm="ortho")
    power = np.abs(fft.rfft(errors * np.hanning(len(errors)))) ** 2
    height = power / ndimage.median_filter(power, 3 * _LEAST_ROWS + 1, mode="mirror")
    if not height.max() > _LINE:
        return None
    near = np.abs(np.arange(len(power)) - height.argmax()) < _LEAST_ROWS
    peak = (power * near).argmax()

    def wave(cycles: float) -> Array:
        phase = 2 * np.pi * cycles * time / len(time)
        return np.column_stack([np.sin(phase), np.cos(phase)])

    def left(cycles: float) -> float:
        terms = np.column_stack([np.ones(len(time)), time, wave(cycles)])
        return float(np.linalg.norm(_without(errors, terms)))

    bounds = max(peak - 1, 0.1), peak + 1
    return wave(optimize.minimize_scalar(left, bounds=bounds, method="bounded").x)
