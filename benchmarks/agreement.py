"""The two solvers on the same random data. `python -m benchmarks.agreement`."""

from __future__ import annotations

import sys
from dataclasses import dataclass

import numpy as np

import ddcontrol_ros as dd

from .linear import Plant


@dataclass(frozen=True)
class Gap:
    """The relative differences between the solvers' answers; 0 where there are none to compare."""

    certified: bool
    same_verdict: bool
    margin: float
    h2: float
    hinf: float


def compare(seed: int) -> Gap:
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 6))
    m = int(rng.integers(1, n // 2 + 2))
    T = int(rng.integers(2 * n + 4, 50))
    plant = Plant.random(rng, n, m, rng.uniform(0.6, 1.25))
    w = 10 ** rng.uniform(-2, 0) * rng.uniform(-1, 1, (T, n))
    data = dd.Data(*plant.run(rng.standard_normal(n), rng.standard_normal((T, m)), w))
    noise = dd.EnergyBound(rng.uniform(1, 4) * np.linalg.norm(w, 2) ** 2)
    weights = (10 ** rng.uniform(-1, 1, n), 10 ** rng.uniform(-1, 1, m))
    E = rng.standard_normal((n, n))
    goals = dd.Stabilize(), dd.H2.from_weights(*weights, E=E), dd.Hinf.from_weights(*weights, E=E)
    pairs = [
        [dd.design(data, noise, goal, solver) for solver in ("riccati", "lmi")] for goal in goals
    ]
    first, second = pairs[0]
    return Gap(
        first.certified,
        all(result.status == first.status for pair in pairs for result in pair),
        abs(first.margin / second.margin - 1),
        *(abs(a.gamma / b.gamma - 1) if a.gamma and b.gamma else 0.0 for a, b in pairs[1:]),
    )


def main(count: int = 600) -> None:
    gaps = [compare(seed) for seed in range(count)]
    worst = [max(getattr(gap, name) for gap in gaps) for name in ("margin", "h2", "hinf")]
    print(
        "| Data sets | Certified | Same verdict | Largest gap in margin | in H2's γ | in H∞'s γ |"
    )
    print("|--:|--:|--:|--:|--:|--:|")
    counts = count, sum(gap.certified for gap in gaps), sum(gap.same_verdict for gap in gaps)
    print(f"| {' | '.join([*map(str, counts), *(f'{100 * gap:.2g} %' for gap in worst)])} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
