"""A confidence set estimated from the data alone. docs/theory.md derives it.

Sensor noise v makes the equation error e(k) = w(k) + v(k+1) − Av(k) correlated with the measured
state, which biases least squares, and with its own neighbour, which makes sums of it smaller
than a white noise's. Instruments remove the bias, and the set's shape allows for the neighbour.

A state that the others determine is still a row of Θ, so it is predicted and weighed. Its columns
are zero by choice, and get a width in H far below any that data give. K is zero there, and the
verifier needs no special case.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ..arrays import Array, number
from ..data import ArxStructure, Data
from ..data.lagged import LaggedData
from ..data.regressors import RegressorLayout
from ..errors import InputError
from .ellipsoid import LEFT_OUT_WIDTH, PlantSet
from .excitation import SAMPLES_PER_INSTRUMENT
from .fit import allow_for_rounding, error_root, least_squares
from .model import NoiseModel, NoSet, too_few
from .moments import Estimate, Moments

#: Standard deviations by which the norm of a Gaussian matrix falls short of √n + √p, at least.
_TAIL_START = 1.5
_SHORT = 2.5  # samples per row and column of Θ at which the whole tail is kept
#: Earlier samples that serve as instruments.
_INSTRUMENT_LAGS = 5


@dataclass(frozen=True)
class Estimated(NoiseModel):
    """Nothing is known of the noise: the set holds the plant with probability ``confidence``.

    It allows for a constant offset, for white sensor noise, for feedback during the experiment
    and for outliers. It speaks of the linear behaviour over the region that the data visit.

    Args:
        confidence: Above 0 and below 1.

    Raises:
        InputError: The confidence is outside that range.
    """

    confidence: float = 0.99
    name: ClassVar[str] = "estimated"

    def __post_init__(self) -> None:
        confidence = number(self.confidence, "confidence", strict=True)
        if confidence >= 1:
            raise InputError(f"confidence must lie between 0 and 1, got {confidence:g}")
        object.__setattr__(self, "confidence", confidence)

    def plants(
        self, data: Data, memory: ArxStructure, unread: Array | None = None
    ) -> PlantSet | NoSet:
        """Return the confidence set. ``unread`` marks entries of ξ that are no regressors."""
        reach = RegressorLayout.beyond(data.n, data.m, memory.lags, memory.delay)
        return self.from_history(data.history(reach, clean=True), memory, unread)

    def from_history(
        self, history: LaggedData, memory: ArxStructure, unread: Array | None = None
    ) -> PlantSet | NoSet:
        """Return the smaller of the least-squares set and the instrumental one."""
        needed = RegressorLayout(memory.n, memory.m, memory.lags, memory.depth + 1)
        history.reach.require(needed, memory)
        read = np.ones(memory.measured + memory.m, dtype=bool)
        if unread is not None:
            read[: memory.measured] = ~unread[: memory.measured]
        need = int(read.sum()) + memory.n + 3
        if history.count(memory.depth) < need:
            return too_few(history.count(memory.depth), need)
        samples, depth = history.count(memory.depth), max(memory.depth, 1)
        sets: list[PlantSet | None] = []
        if memory.lags == 1 and history.count(depth) >= need:
            sets.append(self._instrumental(Moments(history, memory, depth, read)))
        # Instruments cost a sample of each episode and some freedom, which long data can spare.
        spared = history.count(depth) >= max(0.98 * samples, 20 * need)
        if not (spared and sets and sets[0] and not len(sets[0].unseen)):
            sets.append(self._least_squares(Moments(history, memory, memory.depth, read)))
        found = [plants for plants in sets if plants is not None]
        if not found:
            return NoSet(
                "not_informative",
                "The episodes are too short to tell sensor noise from the plant's own motion: "
                "record longer ones, or excite the plant more strongly.",
            )
        plants = min(found, key=_size) if len(found) > 1 else found[0]
        columns = [0, *history.reach.regressors(memory.lags, memory.depth)]
        return on_all_columns(plants, read, history.factor(memory.depth)[:, columns])

    def describe(self) -> dict[str, Any]:
        return {"type": self.name, "confidence": self.confidence}

    def promise(self) -> str:
        return (
            f"every plant in the {100 * self.confidence:.6g} % confidence set, a statement of "
            "probability about the linear behaviour over the region visited"
        )

    def _least_squares(self, rows: Moments) -> PlantSet | None:
        """Return the set around least squares, widened by the most bias that sensors can cause.

        With several lags the model is the predictor of the measurements themselves, and has none.
        """
        plain, n = rows.regression.fit(), rows.memory.n
        if rows.memory.lags > 1 or not len(plain.shape):
            return self._around(
                rows, rows.estimate(plain.shape, rows.regressors(0), rows.regressors(1))
            )
        # The bias is T Γ₁ [I 0] G⁻¹, and Γ₁ = Γ₀^½ C Γ₀^½ for some ‖C‖ ≤ 1.
        noise = error_root(plain.residual, plain.rounding) / np.sqrt(
            rows.samples - len(plain.shape) - 1
        )
        reach = plain.shape[:, : rows.read[:n].sum()] @ noise[rows.read[:n]]
        share = rows.samples * np.linalg.norm(reach, 2) ** 2
        if share >= 0.25:
            return None
        growth = 2 / (1 + np.sqrt(1 - 4 * share))  # of the true Γ₀ over the fitted one
        found = rows.estimate(plain.shape, rows.regressors(0), rows.regressors(1))
        unit = rows.regression.plant_set(found.fit, found.root @ found.root.T)
        across = np.linalg.norm(unit.in_data_norm(reach.T @ plain.shape), 2)
        along = np.linalg.norm(np.linalg.solve(found.root, noise), 2)
        return self._around(rows, found, rows.samples * growth * across * along)

    def _instrumental(self, rows: Moments) -> PlantSet:
        """Return the set whose instruments are the past, and what is new in the input."""
        memory, reach = rows.memory, rows.history.reach
        n, m = memory.n, memory.m
        affordable = rows.samples // (SAMPLES_PER_INSTRUMENT * (n + m))
        lags = max(1, min(_INSTRUMENT_LAGS, affordable, reach.states - 1))
        depth = min(memory.depth + lags, reach.inputs - 1)
        now, before = (reach.regressors(lags + 1, depth, shift) for shift in (0, 1))
        # Feedback passes the sensor noise on to u(k). What x(k) and the past leave unexplained
        # of u(k) is free of it: that is the excitation, found without being told.
        F, sizes = rows.centred[:, now], rows.sizes[now]
        feedback = least_squares(F[:, :-m], F[:, -m:], sizes, rows.samples, statistical=True)
        mix = np.eye(len(now))[n:]
        mix[-m:, :-m] = -feedback.centre
        Z = F @ mix.T
        basis = least_squares(
            Z, Z[:, :1], np.append(np.abs(mix) @ sizes * 1e3, 1), rows.samples
        ).shape
        return self._around(rows, rows.estimate(basis @ mix, now, before))

    def _around(self, rows: Moments, found: Estimate, bias: float = 0.0) -> PlantSet:
        """Return the set with S = c·Σ̂, where √c is a quantile of ‖Υ‖ plus the bias."""
        n, p = found.fit.centre.shape
        c = squared_radius(n, p, rows.samples, self.confidence, found.peak)
        spread = (np.sqrt(c) + bias) ** 2 * found.root @ found.root.T
        return rows.regression.plant_set(found.fit, allow_for_rounding(spread, found.fit))


def squared_radius(n: int, p: int, samples: int, confidence: float, peak: float = 1.0) -> float:
    """Return a quantile of ‖Υ‖² for a Gaussian n × p matrix, in units of an estimated covariance.

    That of ‖Υ‖ is √n + √p and a tail, which is taken above the exact one, and is ``peak`` times as
    long where the entries' variances differ. The covariance being estimated turns the χ² with that
    quantile into an F distribution.
    """
    long_enough = max(0.0, 1 - _SHORT * (n + p) / samples)
    tail = max(np.sqrt(-2 * np.log(1 - confidence)) - _TAIL_START * long_enough, 0.5)
    known = (np.sqrt(n) + np.sqrt(p) + tail * peak) ** 2
    freedom = samples - p - 1
    k = special.chdtriv(confidence, known)
    c = k * freedom / (freedom - n + 1) * special.fdtri(k, freedom - n + 1, confidence)
    return float(max(c, known))


def on_all_columns(plants: PlantSet, read: Array, factor: Array) -> PlantSet:
    """Return the same plants on all of [ξ; u], with zeros for the columns that were not read.

    ``factor`` is one of the rows [1, ξ, u].
    """
    if read.all():
        return plants
    ones, columns = factor[:, :1], factor[:, 1:]
    average = ones[:, 0] @ columns / np.vdot(ones, ones)
    scale = np.linalg.norm(columns - ones * average, axis=0)
    scale[read] = plants.scale
    spread_out = np.eye(len(read))[read]
    fixed = np.diag(LEFT_OUT_WIDTH / scale)[~read]
    return replace(
        plants,
        centre=plants.centre @ spread_out,
        shape=np.vstack([plants.shape @ spread_out, fixed]),
        unseen=plants.unseen @ spread_out,
        scale=scale,
        average=average,
    )


def _size(plants: PlantSet) -> tuple[int, float]:
    """Order sets by their unbounded directions, then by their volume."""
    n, rank = plants.memory.n, len(plants.shape)
    values = np.linalg.svd(plants.shape * plants.scale, compute_uv=False) if rank else np.ones(1)
    return -rank, rank * np.linalg.slogdet(plants.spread)[1] + 2 * n * np.log(values).sum()
