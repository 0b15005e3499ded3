"""From raw arrays to a verified design, against what one would do instead.

`python -m benchmarks.speed`. Each size has m = n/2 inputs and T = 50n samples.
"""

from __future__ import annotations

import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import ddcontrol_ros as dd
from ddcontrol_ros.arrays import Array

from .linear import Plant, least_squares
from .stages import print_live, print_shares

SIZES = (4, 8, 14, 24, 48, 96)
LMI_SIZES = (4, 8, 14)
SIGMA = 0.01
BASELINE = "`lstsq` + `solve_discrete_are`"
STRUCTURES: dict[str, dict[str, Any]] = {
    "Defaults": {},
    "Both `auto`": {"lags": "auto", "delay": "auto"},
    "`lags=12`": {"lags": 12},
}


@dataclass(frozen=True)
class Experiment:
    """White inputs on a random plant, with the energy bound that the noise just meets."""

    x: Array
    u: Array
    phi: float

    @classmethod
    def draw(cls, n: int, seed: int = 0, skip: int = 0) -> Experiment:
        """``skip`` slides the window on by that many samples."""
        rng = np.random.default_rng(seed)
        T = 50 * n
        plant = Plant.random(rng, n, n // 2, 0.98)
        u = rng.standard_normal((2 * T, n // 2))
        w = SIGMA * rng.standard_normal((2 * T, n))
        x, u = plant.run(np.zeros(n), u[: skip + T], w[: skip + T])
        return cls(x[skip:], u[skip:], 1.05 * np.linalg.norm(w[skip : skip + T], 2) ** 2)

    @property
    def weights(self) -> tuple[Array, Array]:
        return np.ones(self.x.shape[1]), np.ones(self.u.shape[1])

    def design(self, objective: Any, noise: Any = None, **options: Any) -> dd.Result:
        noise = noise or dd.EnergyBound(self.phi)
        result = dd.design(dd.Data(self.x, self.u), noise, objective, **options)
        assert result.certified, result.reason
        return result

    def paper_h2(self, solver: str) -> float:
        """Return the γ of the paper's H2 LMI, as printed."""
        import cvxpy as cp

        (T, m) = self.u.shape
        n = self.x.shape[1]
        Y = cp.Variable((n, n), symmetric=True)
        Z = cp.Variable((n, n), symmetric=True)
        L = cp.Variable((m, n))
        alpha = cp.Variable(nonneg=True)
        beta = cp.Variable(nonneg=True)
        data = np.vstack([self.x[1:].T, -self.x[:-1].T, -self.u.T, np.zeros((2 * n + m, T))])
        N = -data @ data.T
        N[:n, :n] += self.phi * np.eye(n)
        F = cp.vstack([Y, L])
        p = n + m
        O = np.zeros
        M = cp.bmat([
            [Y - beta * np.eye(n), O((n, p)), O((n, n)), O((n, p))],
            [O((p, n)), O((p, p)), F, O((p, p))],
            [O((n, n)), F.T, Y, F.T],
            [O((p, n)), O((p, p)), F, np.eye(p)],
        ])  # fmt: skip
        constraints = [
            M - alpha * N >> 0,
            cp.bmat([[Y, F.T], [F, np.eye(p)]]) >> 0,
            cp.bmat([[Z, np.eye(n)], [np.eye(n), Y]]) >> 0,
        ]
        program = cp.Problem(cp.Minimize(cp.trace(Z)), constraints)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                program.solve(solver=solver, **{"time_limit_secs": 20} if solver == "SCS" else {})
            except cp.SolverError:
                return np.nan
        return float(np.sqrt(program.value))


def timed(jobs: dict[str, Callable[[], Any]], seconds: float = 1.5) -> dict[str, float]:
    """Return each job's median CPU time. They take turns, so that a busy spell slows all alike."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    end = time.perf_counter() + seconds
    rounds = 0
    while rounds < 5 or time.perf_counter() < end:
        rounds += 1
        for name, job in jobs.items():
            job()  # Untimed, to warm the caches after the others.
            start = time.process_time()
            job()
            times[name].append(time.process_time() - start)
    return {name: float(np.median(values)) for name, values in times.items()}


def measure(n: int) -> dict[str, float]:
    """Time every way to a gain at one size, and check that the answers agree."""
    run = Experiment.draw(n, skip=5 * n)
    Q, R = run.weights
    h2 = dd.H2.from_weights(Q, R)
    hinf = dd.Hinf.from_weights(Q, R)
    lqr = dd.LQR(Q, R)
    earlier = Experiment.draw(n).design(h2)
    fit = least_squares([(run.x, run.u)])
    assert np.allclose(run.design(lqr).K, fit.lqr(np.diag(Q), np.diag(R)), atol=1e-6)
    assert np.isclose(run.design(h2, start=earlier).gamma, run.design(h2).gamma, rtol=1e-4)
    return timed({
        "plain": lambda: least_squares([(run.x, run.u)]).lqr(np.eye(n), np.eye(n // 2)),
        "cold": lambda: run.design(h2),
        "warm": lambda: run.design(h2, start=earlier),
        "hinf": lambda: run.design(hinf),
        "lqr": lambda: run.design(lqr),
    })  # fmt: skip


def usual_data(samples: int) -> tuple[Array, Array]:
    """Return x and u of a random plant with 14 states and 7 inputs."""
    rng = np.random.default_rng(0)
    plant = Plant.random(rng, 14, 7, 0.98)
    noise = SIGMA * rng.standard_normal((samples, 14))
    return plant.run(np.zeros(14), rng.standard_normal((samples, 7)), noise)


def usual_design(x: Array, u: Array, options: dict[str, Any]) -> dd.Result:
    return dd.design(dd.Data(x, u), dd.Estimated(), dd.LQR(1, 1), **options)


def unproven_design(x: Array, u: Array) -> Array:
    return least_squares([(x, u)]).lqr(np.eye(14), np.eye(7))


def unit_seconds(x: Array, u: Array) -> float:
    """Return the time of the baseline just now."""
    return timed({BASELINE: partial(unproven_design, x, u)}, seconds=0)[BASELINE]


def usual_path(samples: int) -> dict[str, float]:
    """Time the baseline, and `Estimated` and `LQR` with each structure, for 14 states."""
    x, u = usual_data(samples)
    jobs = {name: partial(usual_design, x, u, options) for name, options in STRUCTURES.items()}
    assert all(job().certified for job in jobs.values())
    return timed({BASELINE: partial(unproven_design, x, u), **jobs})


def print_usual_path() -> None:
    """Print `usual_path` against its baseline, and with ten times the samples."""
    short = usual_path(3_000)
    long = usual_path(30_000)
    print("| Design | 3,000 samples, ms | Units | 30,000 samples, ms |\n|---|--:|--:|--:|")
    for name, seconds in short.items():
        units = seconds / short[BASELINE]
        print(f"| {name} | {1e3 * seconds:.1f} | {units:.1f} | {1e3 * long[name]:.0f} |")


def paper_lmi(n: int) -> float:
    """Return the time of the faster solver among those that reach our γ within 0.1 %."""
    run = Experiment.draw(n, skip=5 * n)
    gamma = run.design(dd.H2.from_weights(*run.weights)).gamma
    found = []
    for solver in ("CLARABEL", "SCS"):
        times = []
        while len(times) < 5 and sum(times) < 3:
            start = time.process_time()
            miss = run.paper_h2(solver) / gamma - 1
            times.append(time.process_time() - start)
        if abs(miss) < 1e-3:
            found.append(min(times))
    return min(found)


def largest(noise: str) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of a whole process that designs for n = 200."""
    program = (
        "import time, ddcontrol_ros as dd; from benchmarks.speed import Experiment;"
        "run = Experiment.draw(200); start = time.process_time();"
        f"run.design(dd.H2.from_weights(*run.weights), {noise});"
        "print(time.process_time() - start);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    output = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    seconds, kilobytes = map(float, output.stdout.split())
    return seconds, kilobytes / 1024


def plot(times: dict[int, dict[str, float]], slow: dict[int, float]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4), dpi=130, layout="constrained")
    axes = figure.subplots()
    ours, plain = ({n: t[key] for n, t in times.items()} for key in ("cold", "plain"))
    for seconds, label, colour, rise in (
        (slow, "The paper's LMI in cvxpy", "#c2410c", 0),
        (plain, "Least squares + DARE\n(no certificate)", "#6b7280", 12),
        (ours, "ddcontrol_ros, verified", "#1f62c4", -8),
    ):
        axes.loglog(list(seconds), list(seconds.values()), "o-", color=colour, linewidth=2)
        end = max(seconds), seconds[max(seconds)]
        axes.annotate(label, end, (9, rise), textcoords="offset points", color=colour, va="center")
    axes.set_xticks(SIZES, map(str, SIZES))
    axes.set_yticks([1e-3, 1e-2, 0.1, 1], ["1 ms", "10 ms", "100 ms", "1 s"])
    axes.set(xlabel="States n, with n/2 inputs and 50n samples", xlim=(3.5, 330))
    axes.set_title("From raw arrays to an H2 gain", loc="left", fontweight="bold")
    axes.minorticks_off()
    axes.grid(color="#e5e7eb")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(Path(__file__).parents[1] / "docs/img/speed.png")


def main() -> None:
    print_usual_path()
    design = partial(usual_design, *usual_data(3_000))
    print_shares({name: partial(design, options) for name, options in STRUCTURES.items()})
    print_live(partial(unit_seconds, *usual_data(3_000)))
    times = {n: measure(n) for n in SIZES}
    slow = {n: paper_lmi(n) for n in LMI_SIZES}
    print("\n| n | Least squares + DARE, ms | H2 | H2, warm | H∞ | `LQR` | The paper's H2 LMI |")
    print("|--:" * 7 + "|")
    for n, seconds in times.items():
        cells = " | ".join(f"{1e3 * each:.1f}" for each in seconds.values())
        print(f"| {n} | {cells} | {f'{1e3 * slow[n]:,.0f}' if n in slow else ''} |")
    print("\n| n = 200, H2 from cold | Time | Peak memory of the process |\n|---|--:|--:|")
    for name, noise in (("EnergyBound", "None"), ("Estimated", "dd.Estimated()")):
        print("| `{}` | {:.2f} s | {:.0f} MB |".format(name, *largest(noise)))
    plot(times, slow)


if __name__ == "__main__":
    main()
