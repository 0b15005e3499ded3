"""A confidence set estimated from the data alone. docs/theory.md derives it.

Sensor noise v makes the equation error e(k) = w(k) + v(k+1) − Av(k) correlated with the measured
state, which biases least squares, and with its own neighbour, which makes sums of it smaller
than a white noise's. Instruments remove the bias, and the set's shape allows for the neighbour.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ..arrays import Array, diagonal_scale, number
from ..data import Data, Memory
from ..data.history import History, Reach
from ..errors import InputError
from .ellipsoid import PlantSet
from .fit import Fit, Regression, allow_for_rounding, least_squares
from .model import NoiseModel, NoSet, too_few

_INSTRUMENT_LAGS = 3
_SAMPLES_PER_INSTRUMENT = 12


@dataclass(frozen=True)
class Estimated(NoiseModel):
    """Nothing is known of the noise: the set holds the plant with probability ``confidence``.

    It allows for a constant offset, for white sensor noise, for feedback during the experiment
    and for outliers. It speaks of the linear behaviour over the region that the data visit.
    """

    confidence: float = 0.99
    name: ClassVar[str] = "estimated"

    def __post_init__(self) -> None:
        confidence = number(self.confidence, "confidence", strict=True)
        if confidence >= 1:
            raise InputError(f"confidence must lie between 0 and 1, got {confidence:g}")
        object.__setattr__(self, "confidence", confidence)

    def plants(self, data: Data, memory: Memory) -> PlantSet | NoSet:
        reach = Reach.beyond(data.n, data.m, memory.lags, memory.delay)
        return self.from_history(data.history(reach, clean=True), memory)

    def from_history(self, history: History, memory: Memory) -> PlantSet | NoSet:
        """Return the smaller of the least-squares set and the instrumental one."""
        if not history.reach.covers(Reach(memory.n, memory.m, memory.lags, memory.depth + 1)):
            raise InputError(
                f"these data were compressed with too little past for lags={memory.lags} and "
                f"delay={memory.delay}; give the window the same lags and delay"
            )
        need = memory.measured + memory.m + memory.n + 3
        if history.count(memory.depth) < need:
            return too_few(history.count(memory.depth), need)
        sets = [self._least_squares(_Rows(history, memory, memory.depth))]
        if memory.lags == 1 and history.count(max(memory.depth, 1)) >= need:
            sets.append(self._instrumental(_Rows(history, memory, max(memory.depth, 1))))
        found = [plants for plants in sets if plants is not None]
        if not found:
            return NoSet(
                "not_informative",
                "The episodes are too short to tell sensor noise from the plant's own motion: "
                "record longer ones, or excite the plant more strongly.",
            )
        return min(found, key=_size)

    def describe(self) -> dict[str, Any]:
        return {"type": self.name, "confidence": self.confidence}

    def promise(self) -> str:
        return (
            f"every plant in the {100 * self.confidence:.6g} % confidence set, a statement of "
            "probability about the linear behaviour over the region visited"
        )

    def _least_squares(self, rows: _Rows) -> PlantSet | None:
        """Return the set around least squares, widened by the most bias that sensors can cause.

        With several lags the model is the predictor of the measurements themselves, and has none.
        """
        plain = rows.regression.fit()
        fit, spread, covariance = rows.estimate(plain.shape, rows.regressors(0), rows.regressors(1))
        radius = np.sqrt(self._quantile(fit, rows.samples))
        if rows.memory.lags == 1 and len(fit.shape):
            # The bias is T Γ₁ [I 0] G⁻¹, and Γ₁ = Γ₀^½ C Γ₀^½ for some ‖C‖ ≤ 1.
            noise = np.linalg.cholesky(covariance)
            reach = plain.shape[:, : rows.memory.n] @ noise
            share = rows.samples * np.linalg.norm(reach, 2) ** 2
            if share >= 0.25:
                return None
            growth = 2 / (1 + np.sqrt(1 - 4 * share))  # of the true Γ₀ over the fitted one
            unit = rows.regression.plant_set(fit, spread)
            bias = (
                rows.samples * growth * np.linalg.norm(unit.in_data_norm(reach.T @ plain.shape), 2)
            )
            radius += bias * np.linalg.norm(np.linalg.solve(np.linalg.cholesky(spread), noise), 2)
        return rows.regression.plant_set(fit, allow_for_rounding(radius**2 * spread, fit))

    def _instrumental(self, rows: _Rows) -> PlantSet:
        """Return the set whose instruments are the past, and what is new in the input."""
        memory, reach = rows.memory, rows.history.reach
        affordable = rows.samples // (_SAMPLES_PER_INSTRUMENT * (memory.n + memory.m))
        lags = max(1, min(_INSTRUMENT_LAGS, affordable, reach.states - 1))
        depth = min(memory.depth + lags, reach.inputs - 1)
        now, before = (reach.regressors(lags + 1, depth, shift) for shift in (0, 1))
        n, m = memory.n, memory.m
        # Feedback passes the sensor noise on to u(k). What x(k) and the past leave unexplained
        # of u(k) is free of it: that is the excitation, found without being told.
        F, sizes = rows.centred[:, now], rows.sizes[now]
        feedback = least_squares(F[:, :-m], F[:, -m:], sizes, rows.samples)
        mix = np.eye(len(now))[n:]
        mix[-m:, :-m] = -feedback.centre
        Z = F @ mix.T
        basis = least_squares(Z, Z[:, :0], np.abs(mix) @ sizes * 1e3, rows.samples).shape
        fit, spread, _ = rows.estimate(basis @ mix, now, before)
        spread = self._quantile(fit, rows.samples) * spread
        return rows.regression.plant_set(fit, allow_for_rounding(spread, fit))

    def _quantile(self, fit: Fit, samples: int) -> float:
        """Return the c of S = c·Σ̂.

        The norm of an n × p Gaussian matrix exceeds √n + √p + t with probability at most
        exp(−t²/2). Where Σ̂ rests on few samples, an F distribution's heavier tail takes over.
        """
        n, p = fit.centre.shape
        risk = 1 - self.confidence
        t, edge = np.sqrt(-2 * np.log(risk)), np.sqrt(n) + np.sqrt(p)
        freedom = samples - p - 1
        k = special.chdtriv(self.confidence, (edge + 0.6 * t) ** 2)
        small = k * freedom / (freedom - n + 1) * special.fdtri(k, freedom - n + 1, self.confidence)
        return float(max((edge + t) ** 2, small))


class _Rows:
    """The transitions with at least ``depth`` earlier samples, means removed.

    ``pairs`` are those whose predecessor is among them too; their columns one sample further back
    are that predecessor's.
    """

    def __init__(self, history: History, memory: Memory, depth: int) -> None:
        self.history, self.memory = history, memory
        self.samples = history.count(depth)
        self._factor, self._pairs = history.factor(depth), history.factor(depth + 1)
        self._mean = self._factor[:, 0] @ self._factor / self.samples
        self.centred = self._factor - self._factor[:, :1] * self._mean
        self.sizes = np.linalg.norm(self._factor, axis=0)
        columns = [0, *self.regressors(0), *history.reach.x(-1)]
        self.regression = Regression(memory, self._factor[:, columns], self.samples, offset=True)

    def regressors(self, shift: int) -> list[int]:
        return self.history.reach.regressors(self.memory.lags, self.memory.depth, shift)

    def estimate(self, mix: Array, now: list[int], before: list[int]) -> tuple[Fit, Array, Array]:
        """Estimate Θ with the orthonormal instruments z = ``mix`` · (the columns ``now``).

        Returns the fit, Σ̂ and the error's covariance Γ₀. For unit vectors a and b, the sum
        Σ aᵀe(k) z(k)ᵀb has the variance (1 − ρ)γ₊ + ργ₋, where γ₊ and γ₋ are the spectrum of
        aᵀe at zero and at the highest frequency, and ρ in [0, 1] is how rough zᵀb is. Weighting
        the instruments by 1/(1 − ρ + λρ) brings that close to one covariance Σ̂ for every b.
        """
        V, X, sizes = self.regression.columns()
        roughness, turn = np.linalg.eigh((np.eye(len(mix)) - self._lagged(mix, now, before)) / 2)
        roughness = roughness.clip(0, 1)
        Z = self.centred[:, now] @ (turn.T @ mix).T
        ZV, ZX = Z.T @ V, Z.T @ X
        fit = least_squares(ZV, ZX, sizes, self.samples)
        _, slow, fast = self._spectrum(fit)
        ratio = float(np.exp(np.log(fast / slow).mean()))
        weight = 1 / np.sqrt(1 - roughness + ratio * roughness)[:, None]
        fit = least_squares(weight * ZV, weight * ZX, sizes, self.samples)
        directions, slow, fast = self._spectrum(fit)
        used = weight * ZV @ fit.shape.T
        extremes = np.linalg.eigvalsh(used.T * (weight[:, 0] ** 2 * roughness) @ used)
        variance = np.ones(len(slow))
        if len(extremes):
            rough = extremes[[0, -1], None]
            variance = ((1 - ratio * rough).clip(min=0) * slow + rough * fast).max(axis=0)
        return (
            replace(fit, residual=X - V @ fit.centre.T),
            directions * variance @ directions.T,
            directions @ directions.T,
        )

    def _lagged(self, mix: Array, now: list[int], before: list[int]) -> Array:
        """Return the symmetric part of Σ z(k) z(k−1)ᵀ, for z = ``mix`` · (the columns ``now``)."""
        mean = self._pairs[:, :1] * self._mean[now]
        product = ((self._pairs[:, now] - mean) @ mix.T).T @ (
            (self._pairs[:, before] - mean) @ mix.T
        )
        return (product + product.T) / 2

    def _spectrum(self, fit: Fit) -> tuple[Array, Array, Array]:
        """Return L with Γ₀ = LLᵀ, and the error's spectrum γ₊ and γ₋ along each column of L."""
        n, reach = self.memory.n, self.history.reach
        now, before = ([*self.regressors(shift), *reach.x(shift - 1)] for shift in (0, 1))
        mix = np.hstack([-fit.centre, np.eye(n)])
        errors = self.centred[:, now] @ mix.T
        energy = errors.T @ errors + np.diag(fit.rounding**2)
        scale = diagonal_scale(energy)
        L = scale[:, None] * np.linalg.cholesky(energy / scale / scale[:, None] + 1e-13 * np.eye(n))
        correlation, turn = np.linalg.eigh(self._lagged(np.linalg.solve(L, mix), now, before))
        # Only a correlation that chance cannot explain is believed.
        doubt = (1 + np.sqrt(2 * n)) / np.sqrt(self.samples)
        correlation = np.sign(correlation) * (np.abs(correlation) - doubt).clip(min=0)
        slow, fast = (1 + 2 * correlation).clip(min=doubt), (1 - 2 * correlation).clip(min=doubt)
        return L @ turn / np.sqrt(self.samples - len(fit.shape) - 1), slow, fast


def _size(plants: PlantSet) -> tuple[int, float]:
    """Order sets by their unbounded directions, then by their volume."""
    n, rank = plants.memory.n, len(plants.shape)
    values = np.linalg.svd(plants.shape * plants.scale, compute_uv=False) if rank else np.ones(1)
    return -rank, rank * np.linalg.slogdet(plants.spread)[1] + 2 * n * np.log(values).sum()
