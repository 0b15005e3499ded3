"""Where the time of a design goes, offline and live. `benchmarks.speed` prints both."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest import mock

import numpy as np

import ddcontrol_ros as dd
from ddcontrol_ros.certificate import search
from ddcontrol_ros.data import experiment
from ddcontrol_ros.synthesis import attempt, structure_search
from ddcontrol_ros.validation.validator import Validator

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
    print(f"\n| Share of the time | {' | '.join(designs)} |\n|---|{'--:|' * len(designs)}")
    for name in columns[0]:
        print(f"| {name} | {' | '.join(f'{100 * each[name]:.0f} %' for each in columns)} |")


def print_live(seconds: float = LIVE_SECONDS) -> None:
    """Print the CPU time of the designs for robots with hardware faults, as they start to learn."""
    from .joints import real_loop

    design = dd.design
    calls: list[tuple[float, bool]] = []

    def timed(*args: Any, **kwargs: Any) -> dd.Result:
        start = time.process_time()
        result = design(*args, **kwargs)
        calls.append((time.process_time() - start, result.certified))
        return result

    print(
        f"\n| Live, both `auto`, first {seconds:g} s | Designs | Certified | Median | Longest "
        "| In all |\n|---|--:|--:|--:|--:|--:|"
    )
    for name in ("cartpole", "quadrotor"):
        calls.clear()
        with mock.patch.object(dd, "design", timed):
            real_loop(name, 0)[0].run(seconds)
        times, certified = np.transpose(calls)
        print(
            f"| {name} | {len(times)} | {certified.sum():.0f} | {np.median(times):.2f} s "
            f"| {times.max():.2f} s | {times.sum():.1f} s |"
        )
