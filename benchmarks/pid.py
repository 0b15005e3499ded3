"""How good is a PID from each kind of test, on the true process? `python -m benchmarks.pid`."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from multiprocessing import Pool
from pathlib import Path

import numpy as np

import ddcontrol_ros as dd

from .processes import EXPERIMENTS, LAG_DOMINATED, PROCESSES, experiment


def outcome(name: str, kind: str, seed: int) -> tuple[float, float, float]:
    """Return a PI's true peak, its error over the best PI's, and the audit's error in a peak."""
    process = PROCESSES[name]
    data = experiment(process, kind, seed)
    result = dd.design(data, objective=dd.PID("pi"), sample_time=process.step)
    if not result.pid:
        return np.nan, np.nan, np.nan
    own = dd.PidGains(1.3 * process.best_pi.p, 1.5 * process.best_pi.i)
    audit = abs(result.figures_of([own]).peak / process.peak(own) - 1)
    return (
        process.peak(result.pid[0]),
        process.error(result.pid[0]) / process.error(process.best_pi),
        audit,
    )


def with_a_derivative(name: str, seed: int) -> tuple[float, float]:
    """Return a PID's true peak, and its error over the best PI's."""
    process = PROCESSES[name]
    data = experiment(process, "up and down", seed)
    gains = dd.design(data, objective=dd.PID("pid"), sample_time=process.step).pid[0]
    return process.peak(gains), process.error(gains) / process.error(process.best_pi)


def seconds(name: str) -> float:
    """Return the time of the whole command, from its start to its exit."""
    process = PROCESSES[name]
    y, u = experiment(process, "up and down", 0).episodes[0]
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "step.csv"
        rows = np.c_[process.step * np.arange(len(y)), y, np.append(u, u[-1])]
        np.savetxt(log, rows, delimiter=",", header="time,y,u", comments="")
        command = [sys.executable, "-m", "ddcontrol_ros", "design", log, "--law", "pid"]
        command += ["--states=y", "--inputs=u", "--time-unit=s"]
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - start


def main(count: int = 3, first: int = 100) -> None:
    seeds = range(first, first + count)
    print("| Test | Logs | With a PI | True peak, largest | Error, median | Worst | Audit, worst |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    with Pool(2) as pool:
        for kind in EXPERIMENTS:
            jobs = [(name, kind, seed) for name in PROCESSES for seed in seeds]
            peak, error, audit = np.transpose(pool.starmap(outcome, jobs))
            print(
                f"| {kind} | {len(jobs)} | {np.sum(~np.isnan(peak))} | {np.nanmax(peak):.2f} "
                f"| {np.nanmedian(error):.2f} | {np.nanmax(error):.2f} "
                f"| {100 * np.nanmax(audit):.0f} % |"
            )
        jobs = [(name, seed) for name in LAG_DOMINATED for seed in seeds]
        peak, error = np.transpose(pool.starmap(with_a_derivative, jobs))
    times = [np.median([seconds(name) for _ in range(3)]) for name in PROCESSES]
    print(
        f"\nOn the {len(LAG_DOMINATED)} lag-dominated processes, a PID has {error.min():.2f} to "
        f"{error.max():.2f} times the best PI's error,\nat a true peak of at most {peak.max():.2f}."
        f" The whole command `design --law pid` takes {np.median(times):.1f} s in the median,\nand "
        f"{max(times):.1f} s at most."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
