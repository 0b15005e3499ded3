"""Where the time of a design goes, offline and live. `benchmarks.speed` prints both."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any
from unittest import mock

import numpy as np

import ddcontrol_ros as dd
from ddcontrol_ros.certificate import search
from ddcontrol_ros.data import experiment
from ddcontrol_ros.sim.loop import Loop
from ddcontrol_ros.synthesis import attempt, structure_search
from ddcontrol_ros.validation.validator import Validator

from .joints import real_loop
from .urdf_arms import arm_loop

STAGES = {
    "Outlier screening": (experiment, "find_outliers"),
    "Compression": (experiment.Data, "history"),
    "Choice of lags and delay": (structure_search, "memories_to_try"),
    "Plant set": (dd.Estimated, "from_history"),
    "Solver and verifier": (search.Search, "centred"),
    "Dead bands and clipping": (Validator, "knees"),
    "Validation on longer fits": (attempt, "first_finding"),
}
REST = "The rest"
LIVE_SECONDS = 30
LIVE_SEEDS = (0, 1, 2)


def shares(design: Callable[[], Any], repeats: int = 5) -> dict[str, float]:
    """Return each stage's share of the CPU time, without that of the stages that it calls."""
    seconds: Counter[str] = Counter()
    inner = [0.0]

    def clocked(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **kwargs: Any) -> Any:
            inner.append(0.0)
            start = time.process_time()
            result = function(*args, **kwargs)
            spent = time.process_time() - start
            seconds[name] += spent - inner.pop()
            inner[-1] += spent
            return result

        return call

    with ExitStack() as stack:
        for name, (owner, attribute) in STAGES.items():
            timed = clocked(name, getattr(owner, attribute))
            stack.enter_context(mock.patch.object(owner, attribute, timed))
        for _ in range(repeats):
            clocked(REST, design)()
    return {name: seconds[name] / inner[0] for name in (*STAGES, REST)}


def print_shares(designs: dict[str, Callable[[], Any]]) -> None:
    """Print `shares`, with a column for each design."""
    columns = [shares(design) for design in designs.values()]
    print(f"\n| Share of the time, % | {' | '.join(designs)} |\n|---|{'--:|' * len(designs)}")
    for name in columns[0]:
        print(f"| {name} | {' | '.join(f'{100 * each[name]:.0f}' for each in columns)} |")


def live_loops(seed: int) -> Iterator[tuple[str, Loop]]:
    """Yield machines with friction, encoders and late commands, which choose lags and delay."""
    yield "Seven-joint arm with a URDF", arm_loop("seven joints", seed)
    for name in ("furuta", "cartpole"):
        yield f"`{name}`", real_loop(name, seed, {"lags": "auto", "delay": "auto"})[0]


def learning(loop: Loop, unit: Callable[[], float]) -> tuple[list[float], float]:
    """Return each second's CPU time less the physics, in units, and when a gain was certified."""
    physics = []
    certified = [np.inf]
    step = loop.plant.step

    def timed_step(u: Any) -> None:
        start = time.process_time()
        step(u)
        physics.append(time.process_time() - start)
        if loop.controller.certified:
            certified.append(loop.plant.time)

    seconds = []
    units = []
    with mock.patch.object(loop.plant, "step", timed_step):
        for _ in range(LIVE_SECONDS):
            units.append(unit())
            physics.clear()
            start = time.process_time()
            loop.run(1.0)
            seconds.append(time.process_time() - start - sum(physics))
    return list(seconds / np.median(units)), min(certified)


def print_live(unit: Callable[[], float]) -> None:
    """Print `learning` for each machine and seed. ``unit`` times the baseline, in seconds."""
    rows: dict[str, list[tuple[float, float, float]]] = {}
    for seed in LIVE_SEEDS:
        for name, loop in live_loops(seed):
            costs, first = learning(loop, unit)
            rows.setdefault(name, []).append((np.mean(costs), max(costs), first))
    print("\n| A second of learning | Mean, units | Worst, units | First certified gain, s |")
    print("|---|--:|--:|--:|")
    for name, runs in rows.items():
        cells = [", ".join(f"{value:.0f}" for value in column) for column in np.transpose(runs)]
        print(f"| {name} | {' | '.join(cells).replace('inf', 'none')} |")
