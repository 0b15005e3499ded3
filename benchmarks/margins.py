"""Guaranteed margins and L2 gains against those of the true plant, and the time that they take.

`python -m benchmarks.margins [PLANTS]`.
"""

from __future__ import annotations

import sys
import time
from dataclasses import dataclass

import numpy as np

import ddcontrol_ros as dd
from ddcontrol_ros.arrays import Array

from .linear import Plant, spectral_radius

SAMPLES = 2000
LOW_NOISE = 0.01
EPISODE = 20  # samples, so that an unstable plant's data stay finite


def record(plant: Plant, rng: np.random.Generator, samples: int, level: float) -> dd.Data:
    """Return short episodes under white inputs, with process noise of the given deviation."""
    n, m = plant.B.shape
    count = samples // EPISODE
    u = rng.standard_normal((EPISODE, count, m))
    x = [rng.standard_normal((count, n))]
    for each in u:
        x.append(x[-1] @ plant.A.T + each @ plant.B.T + level * rng.standard_normal((count, n)))
    return dd.Data.from_episodes(zip(np.stack(x, axis=1), u.swapaxes(0, 1), strict=True))


def stable_at(plant: Plant, K: Array, factors: Array) -> Array:
    """Say for each row of ``factors``, one factor for each input, whether the loop is stable."""
    loops = plant.A + (plant.B * factors[:, None, :]) @ K
    return np.abs(np.linalg.eigvals(loops)).max(axis=1) < 1


def true_gain_limit(plant: Plant, K: Array, end: float) -> float:
    """Return the first factor from 1 towards ``end`` at which the loop is unstable, or ``end``."""
    start = 1.0
    for _ in range(2):
        factors = np.geomspace(start, end, 150)
        stable = stable_at(plant, K, factors[:, None])
        if stable.all():
            return end
        start, end = factors[max(stable.argmin() - 1, 0)], factors[stable.argmin()]
    return end


def true_delay(plant: Plant, K: Array, longest: int) -> int:
    """Return the delay, up to ``longest``, before the first at which the loop is unstable."""
    n, m = plant.B.shape
    for delay in range(1, longest + 1):
        loop = np.eye(n + m * delay, k=-m)
        loop[: n + m] = 0.0
        loop[:n, :n] = plant.A
        loop[:n, -m:] = plant.B
        loop[n : n + m, :n] = K
        if spectral_radius(loop) >= 1:
            return delay - 1
    return longest


def survives_disk(plant: Plant, K: Array, disk: float, rng: np.random.Generator) -> bool:
    """Try factors on the edge of the disk, drawn for each input on its own."""
    delta = 0.999999 * disk * np.exp(2j * np.pi * rng.random((100, len(K))))
    return bool(stable_at(plant, K, (2 + delta) / (2 - delta)).all())


@dataclass(frozen=True)
class Trial:
    """One plant. Each ratio is 1 if the guarantee is the truth, and NaN if there is none."""

    broken: bool = False
    upper: float = np.nan  # the guaranteed upper gain margin over the true one
    lower: float = np.nan  # the true lower limit over the guaranteed, where there is one
    delay: float = np.nan  # 1 if the delay margin is the true one, as far as 20 samples
    l2: float = np.nan  # the guaranteed L2 gain over the true one


def trial(seed: int, samples: int, level: float) -> Trial:
    """Hold the margins and the L2 gain from one experiment against the plant that made it."""
    rng = np.random.default_rng([seed, samples])
    n = int(rng.integers(2, 7))
    m = int(rng.integers(1, min(n, 3) + 1))
    plant = Plant.random(rng, n, m, rng.uniform(0.5, 1.2))
    data = record(plant, rng, samples, level)
    C = rng.standard_normal((m, n))
    bound = dd.dissipativity(data, C).gain
    l2 = np.nan
    if bound is not None:
        stable = spectral_radius(plant.A) < 1
        l2 = bound / plant.hinf(np.zeros((m, n)), C, np.zeros((m, m)), plant.B) if stable else 0.0
    result = dd.design(data, objective=dd.LQR(1, 10 ** rng.uniform(-1, 2)))
    if not result.certified or result.plants is None or result.K is None:
        return Trial(l2 < 1, l2=l2)
    margins = dd.Margins(result.plants, result.K)
    low, high = margins.gain
    true_low = true_gain_limit(plant, result.K, 1e-3)
    true_high = true_gain_limit(plant, result.K, 1e6)
    delay = true_delay(plant, result.K, 20)
    holds = (
        stable_at(plant, result.K, np.linspace(low, high, 200)[:, None]).all()
        and min(margins.delay, 20) <= delay
        and survives_disk(plant, result.K, margins.disk, rng)
    )
    lower = true_low / low if true_low > 1e-3 and low else np.nan
    return Trial(l2 < 1 or not holds, high / true_high, lower, min(margins.delay, 20) == delay, l2)


def seconds(seed: int, slow: bool) -> float:
    """Return the CPU time of all margins for 14 states and 7 inputs."""
    rng = np.random.default_rng(seed)
    plant = Plant.random(rng, 14, 7, 0.98)
    if slow:  # as if sampled fifty times as fast
        plant = Plant(np.eye(14) + 0.02 * (plant.A - np.eye(14)), 0.02 * plant.B)
    result = dd.design(record(plant, rng, 3000, 1e-4 if slow else LOW_NOISE), None, dd.LQR(1, 1))
    assert result.certified and result.plants is not None and result.K is not None
    start = time.process_time()
    dd.Margins(result.plants, result.K).to_dict()
    return time.process_time() - start


def main(plants: int = 1000) -> None:
    print(
        "| Samples | Noise | Plants | Certified | Broken | Upper gain margin | Lower gain margin "
        "| Delay margin is exact | With an L2 gain | L2 gain, median | and least |"
    )
    print("|--:" * 11 + "|")
    for count, samples, level in ((plants, SAMPLES, LOW_NOISE), (plants // 2, 200, 0.2)):
        trials = [trial(seed, samples, level) for seed in range(count)]
        upper, lower, delay, l2 = (
            np.array([getattr(each, name) for each in trials], dtype=float)
            for name in ("upper", "lower", "delay", "l2")
        )
        print(
            f"| {samples:,} | {level:g} | {count:,} | {np.isfinite(upper).sum():,} "
            f"| {sum(each.broken for each in trials)} | {np.nanmedian(upper):.3f} "
            f"| {np.nanmedian(lower):.3f} | {100 * np.nanmean(delay):.0f} % "
            f"| {np.isfinite(l2).sum():,} | {np.nanmedian(l2):.3f} | {np.nanmin(l2):.4f} |"
        )
    print("\n| All margins, 14 states and 7 inputs | Median | Longest of 10 |\n|---|--:|--:|")
    for name, slow in (("Random plants", False), ("The same, sampled 50 times as fast", True)):
        times = 1e3 * np.array([seconds(seed, slow) for seed in range(10)])
        print(f"| {name} | {np.median(times):.0f} ms | {times.max():.0f} ms |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
