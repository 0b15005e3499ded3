"""How often `Estimated` holds the true plant. `python -m benchmarks.coverage`."""

from __future__ import annotations

import sys
from collections import Counter

import numpy as np

import ddcontrol_ros as dd

from .linear import Plant, held

KINDS = {
    "process noise": (1.0, 0.0),
    "process and sensor noise": (1.0, 1.0),
    "mostly sensor noise": (0.05, 1.0),
}


def trial(seed: int, process: float, sensor: float) -> tuple[Plant, dd.Result]:
    """Run one experiment: open or closed loop, short or long, with an offset and held inputs."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 7))
    m = int(rng.integers(1, n // 2 + 2))
    closed = rng.random() < 0.5
    plant = Plant.random(rng, n, m, rng.uniform(0.5, 1.2 if closed else 0.99))
    if rng.random() < 0.4:  # sampled fast, as robots are
        plant = Plant(0.9 * np.eye(n) + 0.1 * plant.A, 0.1 * plant.B)
    T, level = int(np.exp(rng.uniform(np.log(30), np.log(3000)))), 10 ** rng.uniform(-2.5, -0.5)
    u = held(rng, T, m, int(rng.choice([1, 3, 8])))
    w = level * (process * rng.standard_normal((T, n)) + rng.standard_normal(n))
    v = level * sensor * rng.standard_normal((T + 1, n)) * rng.uniform(0.3, 1.5, n)
    K = plant.lqr(np.eye(n), np.eye(m)) if closed else None
    x, u = plant.run(rng.standard_normal(n), u, w, K, v)
    return plant, dd.design(dd.Data(x, u), objective=dd.LQR(1, 1))


def tally(kind: str, seeds: range) -> Counter[str]:
    counts: Counter[str] = Counter()
    for seed in seeds:
        plant, result = trial(seed, *KINDS[kind])
        counts["sets"] += result.plants is not None
        counts["held"] += result.plants is not None and result.plants.contains(plant.A, plant.B)
        counts["certified"] += result.certified
        counts["unstable"] += result.certified and plant.radius(result.K) >= 1
    return counts


def main(count: int = 1000) -> None:
    print(
        "| Noise | Sets | Hold the true plant | Certified | Of those, unstable |\n"
        "|---|--:|--:|--:|--:|"
    )
    for kind in KINDS:
        c = tally(kind, range(count))
        print(f"| {kind} | {c['sets']} | {c['held']} | {c['certified']} | {c['unstable']} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
