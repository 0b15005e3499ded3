"""Does a spoilt test get an unstable PID certified? `python -m benchmarks.spoilt_steps`.

Each log is of a random process, under a random kind of test, with 0.3 to 3 % of noise.
"""

from __future__ import annotations

import sys
from multiprocessing import Pool

import numpy as np
from scipy import signal

import ddcontrol_ros as dd
from ddcontrol_ros.arrays import Array

from .processes import EXPERIMENTS, ROWS, Process, experiment

FAULTS = (
    "none",
    "drifting load",
    "steps of load",
    "periodic load",
    "glitches",
    "no rest at the start",
    "loads only, under a PI",
    "an operator answers loads",
    "no effect",
)


def random_process(rng: np.random.Generator) -> Process:
    """Return up to five lags with a delay; some integrate, ring or first move the wrong way."""
    lags: list = [1.0, *np.exp(rng.uniform(-4, 0, rng.integers(0, 5)))]
    delay, kind = np.exp(rng.uniform(-4, 1)), int(rng.integers(6))
    seconds = rng.uniform(8, 25) * (sum(lags) + delay)
    lags += [np.inf] * (kind == 0)
    lags += [(np.exp(rng.uniform(-2.5, -0.5)), rng.uniform(0.05, 0.5))] * (kind == 1)
    zeros = (-rng.uniform(0.05, 0.5),) * (kind == 2 and len(lags) > 1)
    return Process(tuple(lags), delay, seconds, zeros, rng.choice([-1, 1]) * rng.lognormal(0, 2))


def load_of(fault: str, rng: np.random.Generator) -> Array:
    """Return a load at the input, up to about half as large as the test's own steps."""
    time, size = np.arange(ROWS), rng.uniform(0.1, 0.5)
    if fault == "drifting load":
        return size * np.cumsum(rng.standard_normal(ROWS)) / np.sqrt(ROWS)
    if fault == "periodic load":
        return size * np.sin(np.exp(rng.uniform(-4, -1)) * time)
    starts = rng.integers(30, ROWS - 30, 3)
    return size * (time[:, None] > starts) @ rng.choice([-1.0, 1.0], 3)


def spoilt(process: Process, fault: str, seed: int) -> dd.Data:
    rng = np.random.default_rng([seed, 1])
    kind, noise = rng.choice(EXPERIMENTS), np.exp(rng.uniform(np.log(0.003), np.log(0.03)))
    load = load_of(fault, rng) * ("load" in fault)
    if fault == "loads only, under a PI":
        kind = "no steps"
    if fault == "an operator answers loads":
        # The operator acts once a third of a load's effect has shown.
        answer = np.abs(signal.lfilter(*process.sampled, np.ones(ROWS // 10)))
        late = np.argmax(answer > answer.max() / 3)
        u = -rng.uniform(0.5, 1.2) * np.append(np.zeros(late), load[: ROWS - late])
        y = signal.lfilter(*process.sampled, u + load)
        return dd.Data(y + noise * np.ptp(y) * rng.standard_normal(ROWS), u)
    y, u = experiment(process, kind, seed, noise, load).episodes[0]
    if fault == "glitches":
        y[rng.integers(0, ROWS, 4)] += np.ptp(y) * rng.normal(0, 2, (4, 1))
    if fault == "no rest at the start":
        first = rng.integers(70, 110)
        y, u = y[first:], u[first:]
    if fault == "no effect":
        u = experiment(process, rng.choice(["up and down", "one step"]), 0).episodes[0][1]
        y = np.cumsum(rng.standard_normal(ROWS)) + rng.uniform(0, 5) * rng.standard_normal(ROWS)
    return dd.Data(y, u)


def outcome(fault: str, seed: int) -> float:
    """Return the true peak of the certified PI or PID, or NaN for a refusal."""
    process = random_process(np.random.default_rng([seed, FAULTS.index(fault)]))
    objective = dd.PID("pid" if seed % 2 else "pi")
    result = dd.design(spoilt(process, fault, seed), None, objective, sample_time=process.step)
    if not result.pid:
        return np.nan
    return np.inf if fault == "no effect" else process.peak(result.pid[0])


def main(count: int = 30, first: int = 1000) -> None:
    print("| Fault | Logs | Certified | True peak, median | Above 2 | Unstable |")
    print("|---|--:|--:|--:|--:|--:|")
    with Pool(2) as pool:
        for fault in FAULTS:
            jobs = [(fault, seed) for seed in range(first, first + count)]
            peaks = np.array(pool.starmap(outcome, jobs, chunksize=1))
            peaks = peaks[~np.isnan(peaks)]
            median = f"{np.median(peaks):.2f}" if len(peaks) else ""
            counts = f"{np.sum(peaks > 2)} | {np.sum(peaks == np.inf)}"
            print(f"| {fault} | {count} | {len(peaks)} | {median} | {counts} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
