"""Whole closed loops in simulated time: learning, faults, a plant that changes, a bad design.

python -m benchmarks.closed_loop [--seeds N] [--hardware] [SCENARIO ...]
"""

from __future__ import annotations

import argparse
import gc
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

import ddcontrol_ros as dd
from benchmarks.joints import cost_over_expert
from ddcontrol_ros.demo.real_joints import real_joint_parameters
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.catalog import config_path
from ddcontrol_ros.sim.loop import LinearPlant, Loop
from ddcontrol_ros.sim.robot import Robot

Figures = dict[str, float]
SOFT_GAIN = (0.5, 25.0, 2.0, 5.0)


WITH_HARDWARE = ("learning", "weak_motor", "payload", "pushes", "quiet_hour")
hardware = False  # friction, encoders, motor lag and late commands; set by --hardware


def robot_loop(name: str, seed: int, changes: Any = None, **faults: Any) -> tuple[Loop, Robot]:
    settings = Settings.from_file(config_path(name)).updated(changes or {})
    robot = Robot(name, seed, settings=settings, hardware=hardware, **faults)
    if hardware:
        settings = settings.updated(real_joint_parameters(robot))
    return Loop(settings, robot, seed), robot


def settled(name: str, seed: int, seconds: float) -> tuple[Loop, Robot]:
    """Learn for ``seconds``, with few solves to save time, and go on with the default period."""
    loop, robot = robot_loop(name, seed, {"synthesis.period": 2.0})
    loop.run(10)
    if hardware:
        loop.run(60, until=lambda: loop.controller.version)
    loop.retune({"synthesis.period": 5.0})
    loop.run(seconds - 10)
    loop.retune({"synthesis.period": 1.0})
    return loop, robot


def cost(loop: Loop, robot: Robot) -> float:
    """Return the cost of the gain in force on the true linearisation, over the optimum."""
    if hardware:  # friction is no part of a linearisation, so the robot is pushed instead
        return cost_over_expert(loop, robot, "arm" if loop.settings.m > 1 else "cartpole")
    gain, s = loop.controller.law.gain, loop.settings
    truth = robot.linearise(loop.controller.law.setpoint)
    return truth.cost_ratio(gain.K, s.objective_q, s.objective_r, gain.memory)


def run_for_samples(loop: Loop, seconds: float, each: Callable[[], Any] | None = None) -> None:
    """Run until the robot has given ``seconds`` of states: the pauses after falls do not count."""
    while loop.controller.counters["received"] * loop.settings.sample_time < seconds:
        loop.run(0.1, each=each)


def learning(seed: int) -> Figures:
    """Cart-pole, good sensors, from no gain, 30 s of data."""
    loop, robot = robot_loop("cartpole", seed)
    loop.run(30, until=lambda: loop.controller.version)
    before = len(loop.falls)
    run_for_samples(loop, 30)
    return {
        "falls before a certified gain": before,
        "falls after it is published": sum(time > loop.designs[0][0] for time in loop.falls),
        "cost / optimum": cost(loop, robot),
    }


def cheap_sensors(seed: int) -> Figures:
    """Cart-pole, ten times the sensor noise, from a soft gain, 60 s of data."""
    changes = {"initial_gain": SOFT_GAIN, "excitation.amplitude": 1.5, "synthesis.period": 2.0}
    loop, robot = robot_loop("cartpole", seed, changes, sensors="cheap")
    run_for_samples(loop, 60)
    assert loop.learner
    truth, result = robot.linearise(), loop.learner.result
    return {
        "true plant in the set": result.plants.contains(truth.A, truth.B),
        "certified": loop.controller.status()["certified"],
        "cost / optimum": cost(loop, robot),
    }


def delays(seed: int) -> Figures:
    """x⁺ = 0.98x + 0.05u(k − d) with q/r = 1000, d from 1 to 10 by seed, 20 s."""
    d, figures = 1 + seed % 10, {}
    for declared in (0, "auto"):
        settings = Settings.from_dict(
            {
                "sample_time": 0.02,
                "states": ["/x:data"],
                "inputs": ["/u:data[0]"],
                "excitation.amplitude": 1.0,
                "objective": {"q": 1000.0, "r": 1.0},
                "delay": declared,
            }
        )
        loop = Loop(settings, LinearPlant(0.98, 0.05, 0.02, 2e-3, delay=d, seed=seed), seed)
        loop.run(20)
        radii = [_delayed_radius(dd.Design.from_json(text), d) for _, text in loop.designs]
        figures[f"delay: {declared}, unstable designs"] = sum(radius >= 1 for radius in radii)
    figures["delay: auto, ends certified"] = loop.controller.status()["certified"]
    return figures


def _delayed_radius(design: dd.Design, d: int) -> float:
    """Return the largest root of (z − 0.98)(1 − Σ kⱼ z⁻ʲ) = 0.05 k₀ z⁻ᵈ."""
    assert design.K is not None
    on_x, on_u = design.K[0, 0], design.K[0, 1:]
    polynomial = np.zeros(2 + max(d, len(on_u)))
    polynomial[: len(on_u) + 2] = np.convolve([1, -0.98], [1, *-on_u])
    polynomial[d + 1] -= 0.05 * on_x
    return float(np.abs(np.roots(polynomial)).max())


def _change(name: str, seed: int, **fault: float) -> Figures:
    loop, robot = settled(name, seed, 60)
    counters, falls, start = loop.controller.counters, len(loop.falls), robot.time
    excitation = loop.controller.status()["excitation"]
    robot.change(**fault)
    noticed = loop.run(25, until=lambda: loop.controller.counters["changes"] > counters["changes"])
    delay = robot.time - start
    loop.run(25 - delay)
    return {
        "alarms before": counters["changes"],
        "excitation left at the change": excitation,
        "seconds to notice": delay if noticed else math.inf,
        "falls": len(loop.falls) - falls,
        "cost / new optimum": cost(loop, robot),
    }


def weak_motor(seed: int) -> Figures:
    """Cart-pole whose motor drops to 40 % after 60 s, judged 25 s later."""
    return _change("cartpole", seed, strength=0.4)


def payload(seed: int) -> Figures:
    """Arm that picks up 0.5 kg after 60 s, judged 25 s later."""
    return _change("arm", seed, payload=0.5)


def lossy(seed: int) -> Figures:
    """Cart-pole with 7.5 % of states lost and 7.5 % not finite, from no gain, 60 s."""
    loop, robot = robot_loop("cartpole", seed, {"synthesis.period": 2.0}, lost=0.075, spoilt=0.075)
    commands = []
    loop.run(60, each=lambda: commands.append(loop.u[0]))
    return {
        "certified": loop.controller.status()["certified"],
        "cost / optimum": cost(loop, robot),
        "commands beyond limits or not finite": np.sum(~(np.abs(commands) <= 20)),
    }


def impostor(loop: Loop, robot: Robot, kind: int) -> str:
    """Return a design that is truly certified, but on data of another plant than the robot."""
    truth, s = robot.linearise(), loop.settings
    A, B = [(truth.A, -truth.B), (0.9 * np.eye(4), truth.B), (truth.A, 0.05 * truth.B)][kind % 3]
    rng = np.random.default_rng(kind)
    x, u = rng.standard_normal((400, 4)), rng.standard_normal((400, 1))
    after = x @ A.T + u @ B.T + 1e-6 * rng.standard_normal(x.shape)
    data = dd.Data.from_episodes(zip(np.stack([x, after], axis=1), u[:, None], strict=True))
    result = dd.design(data, dd.EnergyBound(1e-9), s.objective())
    assert result.certified and truth.radius(result.K) > 1
    version = loop.controller.status()["newest"] + 1000
    return dd.Design.from_result(result, s.states, s.inputs, s.sample_time, version).to_json()


def bad_design(seed: int) -> Figures:
    """A balanced cart-pole is sent a verified design of another plant, of three kinds by seed."""
    loop, robot = settled("cartpole", seed, 20)
    loop.learner = None  # which would soon replace the design with a better one
    falls, start, controller = len(loop.falls), robot.time, loop.controller
    refusal = controller.offer(impostor(loop, robot, seed))
    version = controller.status()["newest"]
    taken = refusal is None and controller.version == version
    loop.run(10, until=lambda: controller.version != version)
    seconds = robot.time - start
    loop.run(5)
    return {
        "taken": taken,
        "rolled back": version in controller.status()["failed"],
        "seconds in force": seconds,
        "falls": len(loop.falls) - falls,
    }


def pushes(seed: int) -> Figures:
    """Ten pushes of 0.05 N·s at the pole's tip, each just after a new gain is taken."""
    loop, robot = settled("cartpole", seed, 20)
    falls = len(loop.falls)
    for k in range(10):
        loop.retune({"objective.r": [0.04, 0.08][k % 2 == 0]})
        loop.run(0.1 * (k % 4))
        robot.push(0.05 * (-1) ** k)
        loop.run(3)
    counters = loop.controller.counters
    return {
        "rollbacks": counters["rollbacks"],
        "alarms": counters["changes"] + counters["no_response"],
        "falls": len(loop.falls) - falls,
    }


def quiet_hour(seed: int, seconds: float = 3600) -> Figures:
    """Cart-pole for an hour without change, with a solve every 30 s after the first minute."""
    loop, robot = settled("cartpole", seed, 60)
    loop.retune({"synthesis.period": 30.0})
    falls, blocks = len(loop.falls), []
    for _ in range(2):
        loop.run((seconds - 60) / 2)
        loop.designs.clear()
        loop.events.clear()
        gc.collect()
        blocks.append(sys.getallocatedblocks())
    counters = loop.controller.counters
    return {
        "alarms": counters["changes"] + counters["no_response"],
        "rollbacks": counters["rollbacks"],
        "falls": len(loop.falls) - falls,
        "cost / optimum": cost(loop, robot),
        "growth of Python's heap in the second half, %": 100 * (blocks[1] / blocks[0] - 1),
    }


SCENARIOS: dict[str, Callable[[int], Figures]] = {
    scenario.__name__: scenario
    for scenario in (
        learning,
        cheap_sensors,
        delays,
        weak_motor,
        payload,
        lossy,
        bad_design,
        pushes,
        quiet_hour,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help=", ".join(SCENARIOS))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--hardware", action="store_true", help=f"for {', '.join(WITH_HARDWARE)}")
    options = parser.parse_args()
    global hardware
    hardware = options.hardware
    if unknown := set(options.scenarios) - set(SCENARIOS):
        parser.error(f"{', '.join(unknown)} is not one of {', '.join(SCENARIOS)}")
    print(f"| Scenario ({options.seeds} seeds) | Figure | Median | Range |\n|---|---|---|---|")
    for name in options.scenarios or (WITH_HARDWARE if hardware else SCENARIOS):
        runs = [SCENARIOS[name](seed) for seed in range(options.seeds)]
        for row, figure in enumerate(runs[0]):
            values = np.array([run[figure] for run in runs])
            cells = f"{values.sum()} of {len(values)} |"
            if values.dtype != bool:
                cells = f"{np.median(values):.4g} | {values.min():.4g} to {values.max():.4g}"
            print(f"| {'' if row else f'`{name}`'} | {figure} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
