"""Arms over their whole workspace, with a URDF and without: `python -m benchmarks.arms`.

It prints the tables of docs/arms.md, and draws its picture.
"""

from __future__ import annotations

import time
from multiprocessing import Pool
from typing import Any

import numpy as np

import ddcontrol_ros as dd
from ddcontrol_ros.mechanics.poses import spread_over
from ddcontrol_ros.report.drawing import AMBER, BLUE, grid, style
from ddcontrol_ros.sim.loop import Loop

from .urdf_arms import ARMS, alarms, arm_loop, error_over, move

SEEDS = (21, 22)
TRIAL = [1.0] * 6  # the sizes of the moves that are judged
DRAWN = "three joints"


def trained(name: str, seed: int, described: bool = True) -> Loop:
    """Learn for 10 s in place, and for 30 s on moves that grow."""
    loop = arm_loop(name, seed, **({} if described else {"robot_description": ""}))
    loop.run(10)
    error_over(loop, seed, np.linspace(0.3, 1.5, 15).clip(max=1))
    return loop


def frozen_errors(loop: Loop, seed: int) -> Any:
    """Return the errors of the trial's moves, with the learning held."""
    learner, loop.learner = loop.learner, None
    loop.controller.freeze(True)
    errors = np.array(list(move(loop, seed + 100, TRIAL)))
    loop.learner = learner
    return errors


def trial(case: tuple[str, int, bool]) -> dict[str, Any]:
    loop = trained(*case)
    real, seed = loop.plant, case[1]
    designs = [dd.Design.from_json(text) for _, text in loop.designs]
    served = [(d, q) for d in designs if d.follows_pose for q in spread_over(d.mechanics)[:8]]
    found = {"errors": frozen_errors(loop, seed), "alarms": alarms(loop), "falls": len(loop.falls)}
    found["unstable"] = sum(real.radius(design, q) >= 1 for design, q in served), len(served)
    if case[2]:
        loop.controller.freeze(False)
        real.pick_up(real.spec.tool)
        error_over(loop, seed + 200, [1.0] * 5)
        found["loaded"] = frozen_errors(loop, seed)
    return found


def mrad(runs: list[dict[str, Any]], key: str) -> str:
    return ", ".join(f"{1e3 * np.sqrt(np.mean(run[key] ** 2)):.1f}" for run in runs) or "not run"


def speed() -> None:
    """Time a command with the model and without, and a refit of two minutes of motion."""
    loops = [
        arm_loop("seven joints", 0, lags=1, delay=3, robot_description=urdf)
        for urdf in (ARMS["seven joints"].urdf, "")
    ]
    for loop in loops:
        loop.run(12)
    estimator = loops[0].learner._motion._estimator
    times: list[list[float]] = [[], []]
    for loop, spent in zip(loops, times, strict=True):
        loop.controller.freeze(True)
        loop.learner = loop.collector = None
        sense = loop.controller.sense

        def timed(*arguments: Any, sense: Any = sense, spent: Any = spent) -> Any:
            start = time.perf_counter()
            u = sense(*arguments)
            spent.append(time.perf_counter() - start)
            return u

        loop.controller.sense = timed
    for _ in zip(*(move(loop, 1, [0.3] * 5) for loop in loops), strict=True):
        pass
    rows = estimator.rows.join([estimator.rows] * 12)[:2400]
    refits = []
    for _ in range(3):
        start = time.perf_counter()
        estimator._refit(rows)
        refits.append(time.perf_counter() - start)
    with_model, without = (1e6 * np.median(each) for each in times)
    print("\n| Seven joints | Median |\n|---|--:|")
    print(f"| A command on a streamed reference, with the rigid body | {with_model:.0f} µs |")
    print(f"| The same with the polynomial | {without:.0f} µs |")
    print(f"| A refit of two minutes of motion | {np.median(refits):.2f} s |")


def draw(before: Any, after: Any) -> None:
    with style():
        figure, axes = grid(3, [1], 1.1, gap=0.4, figure_width=8)
        seconds = ARMS[DRAWN].sample_time * np.arange(len(before))
        for j, each in enumerate(axes[:, 0]):
            each.plot(seconds, 1e3 * before[:, j], color=AMBER, label="without a URDF")
            each.plot(seconds, 1e3 * after[:, j], color=BLUE, label="with robot_description")
            each.set(title=f"{ARMS[DRAWN].links[j].name}: error in mrad", xlim=(0, seconds[-1]))
        axes[-1, 0].set_xlabel("time (s)")
        axes[0, 0].legend(loc=(0.5, 1.0), ncol=2, frameon=False)
        figure.savefig("docs/img/arms.png", dpi=100, metadata={"Software": None})


def main() -> None:
    # Without a URDF, the search for one gain that serves seven joints takes many minutes.
    cases = [(name, seed, True) for name in reversed(ARMS) for seed in SEEDS]
    cases += [(name, seed, False) for name, seed, _ in cases if name != "seven joints"]
    with Pool(2) as pool:
        results = dict(zip(cases, pool.map(trial, cases, chunksize=1), strict=True))
    print("| Arm | Without a URDF | With one | 10 s after a payload | Alarms | Falls | Unstable |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name in ARMS:
        ours, plain = (
            [r for c, r in results.items() if c[::2] == (name, d)] for d in (True, False)
        )
        unstable, tried = np.sum([run["unstable"] for run in ours], axis=0)
        print(
            f"| {name.capitalize()} | {mrad(plain, 'errors')} | {mrad(ours, 'errors')} "
            f"| {mrad(ours, 'loaded')} | {sum(run['alarms'] for run in ours)} "
            f"| {sum(run['falls'] for run in ours + plain)} "
            f"| {unstable} of {tried} |"
        )
    draw(*(results[DRAWN, SEEDS[0], described]["errors"] for described in (False, True)))
    speed()


if __name__ == "__main__":
    main()
