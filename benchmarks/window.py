"""What a longer window costs, and whether it drifts. `python -m benchmarks.window`."""

from __future__ import annotations

import time

import numpy as np
from scipy import signal

import ddcontrol_ros as dd
from ddcontrol_ros.arrays import Array
from ddcontrol_ros.data import Window

N, M, BATCH = 4, 2, 50


def samples(count: int, seed: int) -> tuple[Array, Array]:
    """Return states and inputs of a plant with four real poles."""
    u = np.random.default_rng(seed).standard_normal((count, M))
    drive = u @ np.random.default_rng(0).standard_normal((M, N))
    drive += np.random.default_rng([seed, 1]).normal(0, 0.01, (count, N))
    poles = np.linspace(0.3, 0.95, N)
    return np.column_stack(
        [signal.lfilter([0, 1], [1, -p], d) for p, d in zip(poles, drive.T, strict=True)]
    ), u


def drift(window: Window) -> float:
    """Return the largest relative gap to a fresh factorisation of the samples held."""
    kept, fresh = window.data(), dd.Data.from_episodes(window.episodes())
    reach = kept.history(None).reach
    worst = 0.0
    for depth in range(reach.inputs + 1):
        assert kept.history(reach).count(depth) == fresh.history(reach).count(depth)
        ours, theirs = (data.history(reach).factor(depth) for data in (kept, fresh))
        if len(theirs):
            gram = theirs.T @ theirs
            worst = max(worst, np.abs(ours.T @ ours - gram).max() / gram.max())
    return float(worst)


def main() -> None:
    print("| Window | To take in a sample | To compress, median | Bytes sent | Design from those |")
    print("|--:|--:|--:|--:|--:|")
    for length in (10**3, 10**4, 10**5, 10**6):
        window, objective = Window(N, M, length), dd.LQR(1, 1)
        x, u = samples(length + 60_000, 1)
        window.add(x[:length], u[:length])
        result, taking, packing, designing = (
            dd.design(window.data(), objective=objective),
            0.0,
            [],
            [],
        )
        for start in range(length, len(x), BATCH):
            begun = time.perf_counter()
            window.add(x[start : start + BATCH], u[start : start + BATCH])
            added = time.perf_counter()
            taking += added - begun
            if start % (10 * BATCH) == 0:
                payload = window.data().to_bytes()
                packed = time.perf_counter()
                result = dd.design(dd.Data.from_bytes(payload), objective=objective, start=result)
                packing.append(packed - added)
                designing.append(time.perf_counter() - packed)
        assert result.certified
        print(
            f"| {length:,} | {1e6 * taking / 60_000:.1f} µs | {1e3 * np.median(packing):.1f} ms "
            f"| {len(payload):,} | {1e3 * np.median(designing):.1f} ms |"
        )
    window = Window(N, M, 100_000)
    for seed in range(100):
        window.add(*samples(100_000, seed), fresh=True)
        window.data()
    print(f"\nAfter 10⁷ samples, the gap to a fresh factorisation is {drift(window):.0e}.")


if __name__ == "__main__":
    main()
