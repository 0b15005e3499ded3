"""The second example: H2 control of a fighter aircraft from 750 samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

import ddcontrol_ros as dd

from .experiment import Experiment, Plant, is_witness

PLANT = Plant(
    np.array(
        [
            [1.000, -0.374, -0.190, -0.321, 0.056, -0.026],
            [0.000, 0.982, 0.010, 0.000, -0.003, 0.001],
            [0.000, 0.115, 0.975, 0.000, -0.269, 0.191],
            [0.000, 0.001, 0.010, 1.000, -0.001, 0.001],
            [0.000, 0.000, 0.000, 0.000, 0.741, 0.000],
            [0.000, 0.000, 0.000, 0.000, 0.000, 0.741],
        ]
    ),
    np.array([[0.007, 0.0, -0.043, 0.0, 0.259, 0.0], [-0.003, 0.0, 0.030, 0.0, 0.0, 0.259]]).T,
)
C = np.eye(6)[5:]
SAMPLES = 750
PREFIXES = range(50, SAMPLES + 1, 50)


@dataclass(frozen=True)
class Level:
    """Normal noise of deviation σ, with the bound W Wᵀ ⪯ factor·Tσ²·I."""

    sigma: float
    factor: float
    paper: float | None  # the γ² that the paper reports on the true plant

    @property
    def bound(self) -> float:
        return self.factor * SAMPLES * self.sigma**2


LEVELS = (
    Level(0.005, 1.35, 1.007),
    Level(0.05, 1.35, 1.146),
    Level(0.5, 1.35, 3.579),
    Level(0.5, 1.22, 2.706),
    Level(1.0, 1.35, None),
)


@dataclass(frozen=True)
class Outcome:
    certified: bool
    witness: bool
    cost: float  # γ² on the true plant
    refuted: bool  # whether the checks contradict the certificate or the witness


def experiment(level: Level, seed: int) -> Experiment:
    """Return one data set. Noise that breaks the bound is drawn again."""
    rng = np.random.default_rng([seed, round(1000 * level.sigma)])
    while True:
        w = level.sigma * rng.standard_normal((SAMPLES, 6))
        if np.linalg.norm(w, 2) ** 2 <= level.bound:
            return PLANT.excite(rng, w)


def outcome(run: Experiment, bound: float) -> Outcome:
    data, objective = dd.Data(run.x, run.u), dd.H2(C, 0)
    result = dd.design(data, dd.EnergyBound(bound), objective, best_effort=True)
    cost = PLANT.squared_h2(result.K, C)
    refuted = result.gamma is not None and cost > result.gamma**2
    if result.witness is not None:
        plant = Plant(*result.witness)
        refuted = not is_witness(plant, run.energy(plant), bound)
    return Outcome(result.certified, result.witness is not None, cost, refuted)


def outcomes(level: Level, sets: int, samples: int = SAMPLES) -> list[Outcome]:
    """Design from the first ``samples`` of each set. The whole run's bound holds for any part."""
    return [outcome(experiment(level, seed).first(samples), level.bound) for seed in range(sets)]


def optimum() -> float:
    """Return the least γ² with the model known. A tiny weight on everything keeps it stable."""
    A, B, R = PLANT.A, PLANT.B, 1e-12 * np.eye(2)
    P = linalg.solve_discrete_are(A, B, C.T @ C + 1e-12 * np.eye(6), R)
    return PLANT.squared_h2(-np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A), C)
