"""What the certificate buys over least squares plus LQR. `python -m benchmarks.benefit`."""

from __future__ import annotations

import sys
from collections import Counter

import numpy as np

import ddcontrol_ros as dd

from .linear import Plant, least_squares

LENGTHS = (15, 30, 60, 200, 1000)


def trial(seed: int, samples: int) -> tuple[float, float | None]:
    """Return both gains' costs over the optimum's: infinite if unstable, None if we decline.

    The plant has 2 to 5 states and is near instability; episodes last at most 50 samples.
    """
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 6))
    m = int(rng.integers(1, 3))
    plant, level = Plant.random(rng, n, m, rng.uniform(0.9, 1.15)), 10 ** rng.uniform(-2, 0)
    episodes = [
        plant.run(rng.standard_normal(n), rng.standard_normal((T, m)), rng.normal(0, level, (T, n)))
        for T in np.diff([*range(0, samples, 50), samples])
    ]
    Q, R, C, D = np.eye(n), np.eye(m), np.eye(n + m, n), np.eye(n + m, m, -n)
    result = dd.design(dd.Data.from_episodes(episodes), objective=dd.LQR(Q, R))
    best = plant.h2(plant.lqr(Q, R), C, D, Q)
    plain = (plant.h2(least_squares(episodes).lqr(Q, R), C, D, Q) / best) ** 2
    return plain, (plant.h2(result.K, C, D, Q) / best) ** 2 if result.certified else None


def main(count: int = 500) -> None:
    print(
        "| Samples | Least squares + LQR: unstable | We: unstable | We: decline "
        "| Our cost over the optimum, median | and worst | Theirs on the same data, worst |"
    )
    print("|--:|--:|--:|--:|--:|--:|--:|")
    for samples in LENGTHS:
        trials = [trial(seed, samples) for seed in range(count)]
        both = np.array([pair for pair in trials if pair[1] is not None])
        plain, ours = (Counter(costs) for costs in zip(*trials, strict=True))
        print(
            f"| {samples} | {plain[np.inf]} | {ours[np.inf]} | {ours[None]} "
            f"| {np.median(both[:, 1]):.4f} | {both[:, 1].max():.2f} | {both[:, 0].max():.2f} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
