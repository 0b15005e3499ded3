"""Machines with friction, encoders and late commands, against an expert who knows their equations.

python -m benchmarks.joints [--seeds N]
"""

from __future__ import annotations

import argparse
import copy
from collections.abc import Callable
from typing import Any

import mujoco
import numpy as np

import ddcontrol_ros as dd
from ddcontrol_ros.demo.real_joints import real_joint_parameters
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.catalog import config_path
from ddcontrol_ros.sim.loop import Loop
from ddcontrol_ros.sim.robot import Robot

IMPULSE = {"arm": 0.5, "cartpole": 0.03}  # N·s: each moves the robot by about its tolerance
PUSHES = 8
BETWEEN_PUSHES = 2.0  # s


def real_loop(name: str, seed: int, changes: Any = None) -> tuple[Loop, Robot]:
    """Return the nodes around a shipped robot with its hardware's faults, set up for those."""
    settings = Settings.from_file(config_path(name))
    robot = Robot(name, seed, settings=settings, hardware=True)
    changes = {**real_joint_parameters(robot), "synthesis.period": 2.0, **(changes or {})}
    return Loop(settings.updated(changes), robot, seed), robot


def unstable_designs(loop: Loop, robot: Robot) -> int:
    truth = robot.linearise()
    designs = [dd.Design.from_json(text) for _, text in loop.designs]
    return sum(truth.radius(design.K, design.memory) >= 1 for design in designs)


def alarms(loop: Loop) -> int:
    return sum(loop.controller.counters[name] for name in ("changes", "rollbacks", "no_response"))


def cost_over_expert(loop: Loop, robot: Robot, name: str) -> float:
    """Freeze, push the robot, and return the true cost over that of the true equations' LQR."""
    settings = loop.settings
    truth = robot.linearise()
    twin = copy.deepcopy(robot)
    ideal = Robot(name, settings=settings)
    ideal.change(**vars(robot.faults))
    K = ideal.linearise().optimal_gain(settings.objective_q, settings.objective_r)
    limits = settings.vector("input_min"), settings.vector("input_max")

    def cost(plant: Robot, advance: Callable[[], Any]) -> float:
        total = 0.0
        for push in range(-1, PUSHES):
            if push >= 0:
                plant.push(IMPULSE[name] * (-1) ** push * np.ones(3 if name == "arm" else 1))
            for _ in range(round(BETWEEN_PUSHES / settings.sample_time)):
                effort = (advance() - truth.input) ** 2 @ settings.objective_r
                error = (plant.state - truth.state) ** 2 @ settings.objective_q
                total += (push >= 0) * (effort + error)
        return total

    def expert() -> Any:
        u = (truth.input + K @ (twin.measure() - truth.state)).clip(*limits)
        twin.step(u)
        return u

    def ours() -> Any:
        loop.step()
        return loop.u

    loop.controller.freeze(True)
    loop.learner = loop.collector = None
    return cost(robot, ours) / cost(twin, expert)


def hold(name: str, seed: int) -> dict[str, float]:
    """Learn for 60 s, then take pushes."""
    loop, robot = real_loop(name, seed)
    loop.run(60)
    return {
        "certified": loop.controller.certified,
        "alarms": alarms(loop),
        "unstable": unstable_designs(loop, robot),
        "ratio": cost_over_expert(loop, robot, name),
    }


def path(settings: Settings, seed: int, time: float) -> Any:
    """Return rows of position, velocity and acceleration: a sine of 0.25 rad on each joint."""
    rates = 2 * np.pi * np.random.default_rng(seed).uniform(0.15, 0.4, settings.m)

    def position(t: float) -> Any:
        return settings.vector("setpoint")[: settings.m] + 0.25 * np.sin(rates * t) ** 3

    step = 1e-3
    before, now, after = (position(time + shift) for shift in (-step, 0, step))
    return np.array([now, (after - before) / (2 * step), (after - 2 * now + before) / step**2])


def follow(name: str, seed: int) -> dict[str, float]:
    """Learn for 10 s in place and 30 s along one path, freeze, and follow another."""
    loop, robot = real_loop(name, seed)
    settings = loop.settings
    joints = settings.m
    loop.run(10)

    def error(plant: Robot, which: int, seconds: float, advance: Callable[[Any], Any]) -> float:
        errors = []
        for time in np.arange(0, seconds, settings.sample_time):
            errors.append(plant.state[:joints] - path(settings, which, time)[0])
            advance(lambda ahead=0.0, time=time: path(settings, which, time + ahead))
        return float(np.sqrt(np.mean(np.square(errors[len(errors) // 6 :]))))

    def ours(goal: Callable[..., Any]) -> None:
        loop.controller.set_setpoint(goal()[:2].ravel())
        loop.step()

    error(robot, 2 * seed, 30, ours)
    loop.controller.freeze(True)
    loop.controller.set_setpoint(settings.vector("setpoint"))
    loop.run(2)
    twin = copy.deepcopy(robot)
    ideal = Robot(name, settings=settings)
    K = ideal.linearise().optimal_gain(settings.objective_q, settings.objective_r)
    data = mujoco.MjData(ideal.model)

    def expert(goal: Callable[..., Any]) -> None:
        data.qpos, data.qvel, data.qacc = goal(settings.sample_time)
        mujoco.mj_inverse(ideal.model, data)
        twin.step(data.qfrc_inverse + K @ (twin.measure() - goal()[:2].ravel()))

    ratio = error(robot, 2 * seed + 1, 12, ours) / error(twin, 2 * seed + 1, 12, expert)
    return {
        "certified": loop.controller.certified,
        "alarms": alarms(loop),
        "unstable": unstable_designs(loop, robot),
        "ratio": ratio,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(parser.parse_args().seeds)
    print("| Task | Ours ÷ the expert's | End certified | Alarms | Unstable designs |")
    print("|---|--:|--:|--:|--:|")
    for title, task, name in (
        ("Arm, cost under pushes", hold, "arm"),
        ("Cart-pole, cost under pushes", hold, "cartpole"),
        ("Arm, RMS error along a path", follow, "arm"),
    ):
        runs = [task(name, seed) for seed in seeds]
        ratios = [run["ratio"] for run in runs]
        totals = [sum(run[key] for run in runs) for key in ("certified", "alarms", "unstable")]
        print(
            f"| {title} | {np.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f}) "
            f"| {totals[0]} of {len(runs)} | {totals[1]} | {totals[2]} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
