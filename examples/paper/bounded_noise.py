"""The first example: stabilise three states from 20 samples with ‖w(t)‖² ≤ ε."""

from __future__ import annotations

from collections import Counter

import numpy as np

import ddcontrol_ros as dd

from .experiment import Experiment, Plant, is_witness

PLANT = Plant(
    np.array([[0.850, -0.038, -0.380], [0.735, 0.815, 1.594], [-0.664, 0.697, -0.064]]),
    np.array([[1.431, 0.705], [1.620, -1.129], [0.913, 0.369]]),
)
SAMPLES = 20
#: For each ε, the percentage of data sets from which the paper reports a stabilising gain.
PAPER = {0.5: 100, 1.0: 96, 1.5: 90, 2.0: 82, 2.2: 75, 2.4: 73}


def experiment(eps: float, seed: int) -> Experiment:
    """Return one data set, its noise uniform in the ball ‖w‖² ≤ eps."""
    rng = np.random.default_rng([seed, round(10 * eps)])
    w = rng.standard_normal((SAMPLES, 3))
    radii = np.sqrt(eps) * rng.uniform(size=SAMPLES) ** (1 / 3)
    return PLANT.excite(rng, w * (radii / np.linalg.norm(w, axis=1))[:, None])


def tally(eps: float, sets: int, per_sample: bool) -> Counter[str]:
    """Count the outcomes under `SampleBound`, or under the paper's `EnergyBound`.

    "false certificate" and "false witness" count the claims that the checks refute.
    """
    bound = eps if per_sample else SAMPLES * eps
    noise = dd.SampleBound(bound) if per_sample else dd.EnergyBound(bound)
    counts: Counter[str] = Counter(sets=sets)
    for seed in range(sets):
        run = experiment(eps, seed)
        result = dd.design(dd.Data(run.x, run.u), noise, best_effort=True)
        stable = PLANT.is_stabilised_by(result.K)
        counts["certified"] += result.certified
        counts["stabilised"] += stable
        counts["false certificate"] += result.certified and not stable
        if result.witness is not None:
            plant = Plant(*result.witness)
            needed = run.peak(plant) if per_sample else run.energy(plant)
            counts["witness" if is_witness(plant, needed, bound) else "false witness"] += 1
    return counts


def first_witness(eps: float, sets: int = 100) -> tuple[int, Plant]:
    """Return the first seed whose data have a witness under the paper's bound, and that plant."""
    for seed in range(sets):
        run = experiment(eps, seed)
        witness = dd.design(dd.Data(run.x, run.u), dd.EnergyBound(SAMPLES * eps)).witness
        if witness is not None:
            return seed, Plant(*witness)
    raise LookupError(f"none of {sets} data sets has a witness at eps = {eps}")
