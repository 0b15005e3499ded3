"""Each shipped robot learning from its own config, in simulated time, over many seeds.

    python -m benchmarks.robots [ROBOT...] [--seeds 20] [--seconds 30] [--hardware]

A gain is judged on the true linearisation. The flexible joint is then given a step to track,
against a constant torque that it has not met before.
"""

import argparse
from dataclasses import dataclass

import numpy as np

from ddcontrol_ros import Design
from ddcontrol_ros.demo.real_joints import real_joint_parameters
from ddcontrol_ros.sim.catalog import ROBOTS
from ddcontrol_ros.sim.loop import Loop
from ddcontrol_ros.sim.robot import Robot
from ddcontrol_ros.sim.truth import Linearisation

SECONDS = 30.0
STEP = 1.0  # rad
LOAD = 0.1  # N·m
SETTLING = 10.0  # s
AVERAGING = 10.0  # s


@dataclass(frozen=True)
class Run:
    """What one seed gave. Times and costs are infinite where nothing was certified."""

    certified_at: float
    falls_before: int
    falls_after: int
    radius: float
    """The largest true spectral radius of any certified gain that was published."""
    cost: float
    """Of the last gain, over the optimum's."""
    offset: float
    """The largest mean error of a state with an integrator, after a step; NaN without one."""
    alarms: int
    """Changes, rollbacks and holds while it learned. All are false, since nothing happened."""


def learn(name: str, seed: int, seconds: float = SECONDS, hardware: bool = False) -> Run:
    """Run one robot from its shipped config, or as `demo --hardware` does."""
    robot = Robot(name, seed, hardware=hardware)
    settings = robot.settings.updated(real_joint_parameters(robot) if hardware else {})
    truth = robot.linearise()
    loop = Loop(settings, robot, seed)
    loop.run(seconds)
    gain = loop.controller.law.gain
    radius = _worst_radius(loop, truth)
    alarms = sum(loop.controller.counters[name] for name in ("changes", "rollbacks", "no_response"))
    if not loop.controller.certified:
        return Run(np.inf, len(loop.falls), 0, radius, np.inf, np.nan, alarms)
    cost = truth.cost_ratio(gain.K, settings.objective_q, settings.objective_r, gain.memory)
    offset = _track(loop, robot) if settings.integral else np.nan
    first = loop.designs[0][0]
    before = sum(time <= first for time in loop.falls)
    return Run(first, before, len(loop.falls) - before, radius, cost, offset, alarms)


def _worst_radius(loop: Loop, truth: Linearisation) -> float:
    designs = [Design.from_json(text) for _, text in loop.designs]
    return max((truth.radius(each.K, each.memory) for each in designs if each.certified), default=0)


def _track(loop: Loop, robot: Robot) -> float:
    places = list(robot.settings.integral)
    states = []
    setpoint = robot.settings.vector("setpoint")
    setpoint[places] += STEP
    loop.controller.set_setpoint(setpoint)
    loop.controller.freeze(True)  # so that neither excitation nor relearning hides the error
    robot.change(offset=LOAD)
    loop.run(SETTLING)
    loop.run(AVERAGING, each=lambda: states.append(robot.state))
    return float(np.abs(np.mean(states, axis=0) - setpoint)[places].max())


def _row(name: str, runs: list[Run]) -> str:
    def spread(field: str, form: str, unit: float = 1.0) -> str:
        values = [unit * getattr(run, field) for run in runs]
        return f"{np.nanmedian(values):{form}} ({np.nanmax(values):{form}})"

    tracks = any(np.isfinite(run.offset) for run in runs)
    cells = [
        f"`{name}`",
        f"{sum(np.isfinite(run.certified_at) for run in runs)} of {len(runs)}",
        spread("certified_at", ".1f"),
        spread("falls_before", "g"),
        str(sum(run.falls_after for run in runs)),
        str(sum(run.radius >= 1 for run in runs)),
        f"error {spread('offset', '.2f', 1e3)} mrad" if tracks else spread("cost", ".3f"),
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("robots", nargs="*", default=ROBOTS)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=SECONDS)
    parser.add_argument("--hardware", action="store_true")
    given = parser.parse_args()
    print(f"Median (worst) of {given.seeds} seeds, {given.seconds:g} s each.\n")
    print(
        "| Robot | Certified | After, s | Falls until then | Falls later, in all "
        "| Runs with an unstable gain | Last cost ÷ optimal |\n|---|---|---|---|---|---|---|"
    )
    alarms = {}
    for name in given.robots:
        runs = [learn(name, seed, given.seconds, given.hardware) for seed in range(given.seeds)]
        print(_row(name, runs), flush=True)
        alarms[name] = [run.alarms for run in runs]
    print(f"\nFalse alarms, by seed: {alarms}")


if __name__ == "__main__":
    main()
