"""Is the plant learned under a load that is not white? `python -m benchmarks.loads`.

Each machine is shaken by a held random input, while a load about as large acts on that input.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass
from multiprocessing import Pool

import numpy as np
from scipy import linalg, signal

import ddcontrol_ros as dd
from ddcontrol_ros.arrays import Array

from .linear import Plant, held, spectral_radius

LOADS = ("periodic", "drifting", "coloured")


def load_of(kind: str, rng: np.random.Generator, samples: int) -> Array:
    """Return a load of the order of 1, with a white part of a tenth."""
    time = np.arange(samples)
    pole = rng.uniform(0.9, 0.99)
    shapes = {
        "periodic": np.sin(np.exp(rng.uniform(np.log(0.01), np.log(0.5))) * time),
        "drifting": 2 * time / samples + 0.3 * np.sin(5 * time / samples),
        "coloured": signal.lfilter(
            [0.5 * np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=samples)
        ),
    }
    return (shapes[kind] + 0.1 * rng.standard_normal(samples))[:, None]


@dataclass(frozen=True)
class Trial:
    """A joint on a spring in open loop, or an inverted pendulum under feedback, and its log."""

    plant: Plant
    data: dd.Data

    @classmethod
    def draw(cls, kind: str, closed: bool, seed: int) -> Trial:
        rng = np.random.default_rng([seed, LOADS.index(kind), closed])
        spring = rng.uniform(3, 30) * (1 if closed else -1)
        whole = [[0, 1, 0], [spring, -rng.uniform(0.5, 4), rng.uniform(3, 20)], [0, 0, 0]]
        step = linalg.expm(0.02 * np.array(whole))
        plant = Plant(step[:2, :2], step[:2, 2:])
        samples = int(rng.integers(500, 3000))
        pushes = load_of(kind, rng, samples) @ plant.B.T
        noise = 1e-3 * rng.standard_normal((samples + 1, 2))
        K = plant.lqr(np.eye(2), np.eye(1)) if closed else None
        x, u = plant.run(np.zeros(2), 0.6 * held(rng, samples, 1, 3), pushes, K, noise)
        return cls(plant, dd.Data(x, u))

    def design(self) -> dd.Result:
        weights = self.data.std**-2.0
        return dd.design(
            self.data, None, dd.LQR(weights[:2], weights[2]), lags="auto", delay="auto"
        )

    def radius(self, result: dd.Result) -> float:
        """Return the true loop's spectral radius."""
        theta = result.memory.known_rows()
        theta[:2, :2], theta[:2, -1:] = self.plant.A, self.plant.B
        return spectral_radius(theta @ np.vstack([np.eye(result.memory.size), result.K]))


def outcome(kind: str, closed: bool, seed: int) -> tuple[bool, bool, bool]:
    """Say whether a gain is certified, its set holds the plant, and it is unstable."""
    trial = Trial.draw(kind, closed, seed)
    result = trial.design()
    if not result.certified:
        return False, False, False
    A, B = trial.plant.A, trial.plant.B
    return True, result.plants.contains(A, B), trial.radius(result) >= 1


def main(count: int = 50, first: int = 1000) -> None:
    print("| Load | Loop | Logs | Certified | With the true plant in the set | Unstable |")
    print("|---|---|--:|--:|--:|--:|")
    with Pool(2) as pool:
        for kind in LOADS:
            for closed in (False, True):
                jobs = [(kind, closed, seed) for seed in range(first, first + count)]
                cells = " | ".join(map(str, np.sum(pool.starmap(outcome, jobs), axis=0)))
                print(f"| {kind} | {'closed' if closed else 'open'} | {count} | {cells} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
