"""Is any certificate false, where its assumptions are true? `python -m benchmarks.soundness`.

Each problem is solved twice: as drawn, and with every state and input in other units, from 1e-5
to 1e5. `SensorBound` speaks of one Euclidean norm, so there all signals change unit together.
"""

from __future__ import annotations

import sys
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

import ddcontrol_ros as dd
from ddcontrol_ros.arrays import Array

from .linear import Plant

MODELS = (
    "energy", "subspace", "sample", "covariance", "relative", "quadratic", "transposed", "sensor",
    "estimated",
)  # fmt: skip
OBJECTIVES = ("stabilize", "decay", "h2", "hinf", "lqr")


@dataclass(frozen=True)
class Case:
    """A plant, an experiment on it, and a noise model whose assumption is true."""

    plant: Plant
    episodes: list[tuple[Array, Array]]
    model: str
    objective: str
    w: Array  # the noise, one row per transition, in the coordinates of `subspace`
    subspace: Array
    sensor: float  # the largest squared sensor error
    slack: float  # how much larger the bound is than it need be
    C: Array
    D: Array
    E: Array
    seed: int

    @classmethod
    def draw(cls, seed: int, model: str | None = None, largest: int = 12) -> Case:
        rng = np.random.default_rng(seed)
        model = model or str(rng.choice(MODELS))
        n = int(rng.integers(1, largest + 1))
        m = int(rng.integers(1, n // 2 + 2))
        plant = Plant.random(rng, n, m, rng.uniform(0.3, 1.4))
        total = int((n + m) * np.exp(rng.uniform(0, 4.5 if model != "transposed" else 3)))
        count = int(rng.choice([1, 1, 3]))
        level = 10 ** rng.uniform(-6, -0.3)
        subspace = rng.standard_normal((n, (n + 1) // 2)) if model == "subspace" else np.eye(n)
        K = plant.lqr(np.eye(n), np.eye(m)) if rng.random() < 0.3 else None
        offset = rng.standard_normal(n) * (model in ("covariance", "estimated"))
        episodes, noises, sensor = [], [], 0.0
        for _ in range(count):
            T = max(2, total // count)
            w = level * rng.uniform(-1, 1, (T, subspace.shape[1])) * (model != "sensor")
            v = level * rng.uniform(-1, 1, (T + 1, n)) * (model == "sensor")
            start, u = rng.standard_normal(n), rng.standard_normal((T, m))
            episodes.append(plant.run(start, u, w @ subspace.T + offset, K, v))
            noises.append(w)
            sensor = max(sensor, (v**2).sum(axis=1).max())
        rows = int(rng.integers(1, n + m + 1))
        C, D = rng.standard_normal((rows, n)), rng.standard_normal((rows, m)) * (rng.random() < 0.8)
        E = rng.standard_normal((n, int(rng.integers(1, n + 1))))
        objective, slack = str(rng.choice(OBJECTIVES)), 1 + 10 ** rng.uniform(-3, 0.5)
        w = np.vstack(noises)
        return cls(plant, episodes, model, objective, w, subspace, sensor, slack, C, D, E, seed)

    def units(self) -> tuple[Array, Array]:
        n, m = self.plant.B.shape
        units = 10 ** np.random.default_rng([self.seed, 1]).uniform(-5, 5, n + m)
        return tuple(np.split(units[[0] * (n + m)] if self.model == "sensor" else units, [n]))

    def noise(self, sx: Array) -> Any:
        """Return the model for the states multiplied by ``sx``."""
        w, slack, E = self.w, self.slack, sx[:, None] * self.subspace
        energy, rng = np.linalg.norm(w, 2) ** 2, np.random.default_rng([self.seed, 2])
        if self.model == "energy":
            return dd.EnergyBound(slack * energy * np.diag(sx**2))
        if self.model == "subspace":
            return dd.EnergyBound(slack * energy, subspace=E)
        if self.model == "sample":
            return dd.SampleBound(slack * (w**2).sum(axis=1).max(), subspace=E)
        if self.model == "covariance":
            spread = np.linalg.norm(w - w.mean(axis=0), 2) ** 2 / (len(w) - 1)
            return dd.CovarianceBound(slack * spread * sx**2)
        if self.model == "relative":
            following = np.vstack([x[1:] for x, _ in self.episodes])
            ratio = np.linalg.norm(w @ np.linalg.pinv(following, rcond=1e-300), 2) ** 2
            return dd.RelativeBound(slack * ratio)
        if self.model == "sensor":
            return dd.SensorBound(slack * self.sensor * sx[0] ** 2)
        if self.model == "estimated":
            return dd.Estimated()
        # A weighted bound around a guess of the noise, in its two forms.
        guess, weights = w.T * rng.uniform(0, 1, len(w)), rng.uniform(0.5, 2, len(w))
        size = slack * np.linalg.norm((w.T - guess) * np.sqrt(weights), 2) ** 2
        if self.model == "quadratic":
            phi11 = size * np.eye(len(guess)) - guess * weights @ guess.T
            return dd.QuadraticBound(phi11, guess * weights, -np.diag(weights), subspace=E)
        R = np.diag(1 / weights) - guess.T @ guess / size
        return dd.QuadraticBound.transposed(-1 / size, guess / size, R, subspace=E)

    def goal(self, sx: Array, su: Array) -> Any:
        if self.objective in ("stabilize", "decay"):
            return dd.Stabilize(self.decay)
        if self.objective == "lqr":
            return dd.LQR(sx**-2.0, su**-2.0)
        norm = dd.H2 if self.objective == "h2" else dd.Hinf
        return norm(self.C / sx, self.D / su, sx[:, None] * self.E)

    @property
    def decay(self) -> float:
        return 0.85 if self.objective == "decay" else 1.0

    def solve(self, sx: Array, su: Array, solver: str = "auto") -> dd.Result:
        data = dd.Data.from_episodes([(x * sx, u * su) for x, u in self.episodes])
        return dd.design(data, self.noise(sx), self.goal(sx, su), solver)

    def true_norm(self, K: Array, sx: Array) -> float:
        """Return the norm on the true plant, for K in the units as drawn."""
        n, m = self.plant.B.shape
        if self.objective == "lqr":
            return self.plant.h2(K, np.eye(n + m, n), np.eye(n + m, m, -n), np.diag(1 / sx))
        norm = self.plant.h2 if self.objective == "h2" else self.plant.hinf
        return norm(K, self.C, self.D, self.E)


def examine(case: Case, solver: str = "auto") -> tuple[str, list[str]]:
    """Return the case's status, and every promise that it breaks."""
    n, m = case.plant.B.shape
    statuses, faults = [], []
    for sx, su in ((np.ones(n), np.ones(m)), case.units()):
        result = case.solve(sx, su, solver)
        statuses.append(result.status)
        if result.status == "inconsistent" and case.model != "estimated":
            faults.append("a true bound called inconsistent")
        if not (result.reason and result.margin >= 0):
            faults.append("no reason or margin")
        if result.certified:
            K = result.K * sx / su[:, None]
            if case.plant.radius(K) >= case.decay:
                faults.append("a certified gain fails")
            elif result.gamma and case.true_norm(K, sx) > result.gamma * (1 + 1e-9):
                faults.append("gamma is below the true norm")
    if statuses[0] != statuses[1]:
        faults.append("the verdict changes with units")
    return statuses[0], faults


def main(count: int = 10_000, first: int = 0) -> None:
    table: dict[str, Counter[str]] = {model: Counter() for model in MODELS}
    for seed in range(first, first + count):
        case = Case.draw(seed)
        status, faults = examine(case)
        table[case.model].update(["problems", status, *["faults"] * bool(faults)])
        if faults or status == "solver_failed":
            print(
                f"seed {seed} ({case.model}, {case.objective}): {status} {faults}", file=sys.stderr
            )
    columns = (
        "problems",
        "certified",
        "not_informative",
        "inconsistent",
        "solver_failed",
        "faults",
    )
    print(f"| Noise model | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    for model, counts in [*table.items(), ("all", sum(table.values(), Counter()))]:
        print(f"| {model} | {' | '.join(str(counts[column]) for column in columns)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
