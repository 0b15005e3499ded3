"""Random mishaps and requests on random joints, judged by rules that must always hold.

python -m benchmarks.mishaps [--first SEED] [--seeds N]

Each joint learns under the config of docs/learning.md. Then, four times over: something goes
wrong, the operator asks for something meanwhile, the mishap ends, and the operator switches the
controller on again and asks for a plain move.
"""

from __future__ import annotations

import argparse
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from multiprocessing import Pool
from typing import Any

import numpy as np
from scipy.linalg import expm

from ddcontrol_ros import InputError
from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.loop import Loop

T = 0.02
TORQUE, SPEED, END_STOP = 2.0, 3.0, 0.75  # N·m, rad/s, rad
SUBSTEPS = 5
CONFIG = {
    "sample_time": T,
    "states": ["/joint_states:position[elbow]", "/joint_states:velocity[elbow]"],
    "inputs": ["/effort:data[0]"],
    "safe_input": 0.0,
    "input_min": -TORQUE,
    "input_max": TORQUE,
    "state_min": [-0.5, -SPEED],
    "state_max": [0.5, SPEED],
    "initial_gain": [-2.0, -0.2],
    "excitation": {"amplitude": 0.15, "wander": [0.2, 0.0]},
    "objective": {"q": [400.0, 1.0], "r": 1.0},
    "lags": "auto",
    "delay": "auto",
    "feedforward": "learned",
}


@dataclass(frozen=True)
class Conditions:
    """All of a joint that a mishap may change, in SI units."""

    inertia: float = 0.05
    damping: float = 0.1
    gravity: float = 0.4
    friction: float = 0.04
    strength: float = 1.0
    late: int = 0  # samples
    smoothing: float = 0.0  # the share of its last value that the measured velocity keeps
    outside: Callable[[float, float, float], float] | None = None  # torque(time, angle, speed)
    sensor: Callable[[np.ndarray], np.ndarray | None] | None = None


@dataclass
class Joint:
    """A plant for `Loop`, between end stops. Infinite friction is a brake."""

    conditions: Conditions
    random: np.random.Generator
    angle: float = 0.0
    speed: float = 0.0
    time: float = 0.0
    measured_speed: float = 0.0
    hits: int = 0
    fallen: bool = False
    sent: deque[float] = field(default_factory=lambda: deque([0.0] * 6, maxlen=6))

    def measure(self) -> np.ndarray | None:
        kept = self.conditions.smoothing
        self.measured_speed = kept * self.measured_speed + (1 - kept) * self.speed
        reading = self.random.normal([self.angle, self.measured_speed], [1e-4, 2e-3])
        return self.conditions.sensor(reading) if self.conditions.sensor else reading

    def step(self, u: Any) -> None:
        c, h = self.conditions, T / SUBSTEPS
        self.sent.appendleft(float(u[0]))
        motor = c.strength * self.sent[c.late] + self.random.normal(0, 0.005)
        for _ in range(SUBSTEPS):
            torque = motor - c.damping * self.speed - c.gravity * math.sin(self.angle)
            torque += c.outside(self.time, self.angle, self.speed) if c.outside else 0.0
            free = self.speed + h * torque / c.inertia
            self.speed = math.copysign(max(0.0, abs(free) - h * c.friction / c.inertia), free)
            self.angle += h * self.speed
            if abs(self.angle) > END_STOP:
                self.hits += abs(self.speed) > 0.3
                self.angle, self.speed = math.copysign(END_STOP, self.angle), 0.0
        self.time += T

    def reset(self) -> None:
        """It never falls."""

    def is_unstable_under(self, controller: Controller) -> bool:
        """Close the gain in force around the true equations of the free, sliding joint."""
        c, gain = self.conditions, controller.law.gain
        rates = np.array([[0, c.inertia, 0], [-c.gravity, -c.damping, c.strength], [0, 0, 0]])
        (a, b, f), (d, e, g) = expm(T * rates / c.inertia)[:2]
        # In powers of 1/z: position and velocity over `poles`, and the law on them and on itself.
        poles = np.convolve([1, -a - e, a * e - b * d], [1, -c.smoothing])
        position = np.convolve([f, b * g - e * f], [1, -c.smoothing])
        velocity = np.convolve([g, d * f - a * g], [1 - c.smoothing, 0])
        zeros = np.pad([position, velocity], ((0, 0), (1 + c.late, 0)))
        on_states, on_inputs = np.split(gain.K[0], [2 * gain.memory.lags])
        loop = np.polynomial.Polynomial(np.convolve(poles, [1, *-on_inputs]))
        for place in (0, 1):
            loop -= np.polynomial.Polynomial(np.convolve(zeros[place], on_states[place::2]))
        return bool(np.abs(np.roots(loop.coef)).max() > 1 + 1e-9)


def mishap(name: str, joint: Joint, random: np.random.Generator) -> Conditions:
    """Return the joint's conditions during one of `MISHAPS`."""
    usual, here, size = joint.conditions, joint.angle, random.random()

    def foam(_: float, angle: float, speed: float) -> float:
        pressed = (angle - here) * math.copysign(1, here) < 0
        return -(10 + 30 * size) * (angle - here + 0.01 * speed) * pressed

    changes: dict[str, dict[str, Any]] = {
        "late commands": {"late": 2 + int(3 * size)},
        "brake": {"friction": math.inf, "strength": 0.0},
        "power cut": {"strength": 0.0},
        "foam": {"outside": foam},
        "hand": {"outside": lambda _, angle, speed: (20 + 100 * size) * (here - angle) - speed},
        "jam": {"friction": 0.8 + 2 * size},
        "payload": {"inertia": usual.inertia * 0.3 * 10**size},
        "supply": {"strength": 0.5 + 1.1 * size},
        "load": {"outside": lambda *_: math.copysign(0.2 + 0.3 * size, here)},
        "vibration": {"outside": lambda time, *_: 0.3 * math.sin((3 + 17 * size) * time)},
        "slow velocity": {"smoothing": 0.7 + 0.15 * size},
        "lost states": {"sensor": lambda x: None if joint.random.random() < 0.3 * size else x},
    }
    return replace(usual, **changes[name])


def request(
    name: str, controller: Controller, here: float, random: np.random.Generator
) -> Callable[[float], list[float]] | None:
    """Make one of `REQUESTS`. A stream is returned, as its message at each time."""
    goal, size = -math.copysign(random.uniform(0.1, 0.35), here), random.random()
    way, rate, speed = goal - here, 3 + 20 * size, math.copysign(0.5 + 1.5 * size, goal)
    streams: dict[str, Callable[[float], list[float]]] = {
        "hung stream": lambda t: [here + speed * min(t, way / speed), speed],
        "square wave": lambda t: [math.copysign(goal, math.sin(rate * min(t, 14))), 0.0],
        "two senders": lambda t: [[here, goal][round(t / T) % 2], 0.0],
        "fast sine": lambda t: [goal * math.sin(rate * t), goal * rate * math.cos(rate * t)],
    }
    trajectories = {
        "trajectory": ([1.5 + 6 * size], [[goal]], [[0.0]]),
        "dash": ([0.03 + 0.3 * size], [[goal]], [[0.0]]),
        "degrees": ([1.0, 2.0], [[here + way / 2], [goal]], [[math.degrees(way / 2)], [0.0]]),
    }
    if name in trajectories:
        controller.follow(["elbow"], *trajectories[name])
    elif name not in streams:
        controller.set_setpoint([{"step": goal, "far step": 10 * goal}[name], 0.0])
    return streams.get(name)


MISHAPS = (
    *("late commands", "brake", "power cut", "foam", "hand", "jam", "payload", "supply", "load"),
    *("vibration", "slow velocity", "lost states"),
)
REQUESTS = (
    *("step", "far step", "trajectory", "dash", "degrees"),
    *("hung stream", "square wave", "two senders", "fast sine"),
)


def learned(seed: int, seconds: float = 40.0, changes: Any = None) -> Loop:
    """Return the loop around a random joint, after it has learned."""
    random = np.random.default_rng([seed, 0])
    usual = Conditions(*random.uniform([0.035, 0.08, 0.0, 0.0], [0.08, 0.2, 0.6, 0.08]))
    loop = Loop(Settings.from_dict(CONFIG | (changes or {})), Joint(usual, random), seed)
    loop.run(seconds)
    return loop


def broken_rules(loop: Loop, what: str, asked: str, seed: Any, seconds: float = 15.0) -> list[str]:
    """Run a mishap with a request for ``seconds``, and 2 s beyond its end."""
    joint: Any = loop.plant
    controller, random = loop.controller, np.random.default_rng(seed)
    usual, joint.hits = joint.conditions, 0
    rows: list[tuple[float, float, bool]] = []
    stream, start = None, 0.0

    def run(duration: float) -> None:
        for k in range(round(duration / T)):
            if stream:
                controller.set_setpoint(stream(joint.time - start))
            loop.step()
            wrong = rows[-1][2] if k % 10 else joint.is_unstable_under(controller)
            rows.append((joint.speed, loop.u[0], wrong and controller.certified))

    joint.conditions = mishap(what, joint, random)
    run(random.uniform(0.2, 4))
    try:
        stream, start = request(asked, controller, joint.angle, random), joint.time
    except InputError:
        stream = None  # a refusal is a good answer
    run(seconds)
    joint.conditions, freed = usual, len(rows)
    run(2)
    speed, u, falsely_certified = np.array(rows, float).T
    swinging = np.convolve(speed**2, np.full(25, 1 / 25), "same") > 0.5**2
    flat_out = np.convolve(np.abs(u) >= TORQUE, np.ones(round(10 / T)))
    rules = {
        "certified for 3 s while it swings, unstable": T * (falsely_certified @ swinging) > 3,
        "full torque for over 4 s in 10": T * flat_out.max() > 4,
        "hits an end stop": joint.hits > 0,
        "leaps when freed": np.abs(speed[freed:]).max() > 1.2 * SPEED and not swinging[freed - 13],
    }
    return [rule for rule, broken in rules.items() if broken]


def back_at_work(loop: Loop, goal: float) -> bool:
    """Switch on, ask for a plain move, and see whether it is made and certified within 25 s."""
    loop.controller.enable(True)
    loop.controller.set_setpoint([goal, 0.0])
    loop.run(25)
    joint: Any = loop.plant
    return loop.controller.certified and abs(joint.angle - goal) < 0.25


def episodes(seed: int) -> list[tuple[str, list[str], bool]]:
    """Return each episode's name, the rules that it broke, and whether it ended back at work."""
    loop, random = learned(seed), np.random.default_rng([seed, 1])
    found = []
    for turn in range(4):
        what, asked = str(random.choice(MISHAPS)), str(random.choice(REQUESTS))
        broken = broken_rules(loop, what, asked, [seed, 2, turn])
        back = back_at_work(loop, random.uniform(-0.3, 0.3))
        found.append((f"seed {seed}, {what}, {asked}", broken, back))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=7000)
    parser.add_argument("--seeds", type=int, default=40)
    options = parser.parse_args()
    with Pool(2) as pool:
        runs = pool.map(episodes, range(options.first, options.first + options.seeds), 1)
    found = [episode for run in runs for episode in run]
    for name, broken, back in found:
        if broken or not back:
            print(f"{name}: {', '.join(broken + ['not back at work'] * (not back))}")
    unsafe, working = sum(bool(e[1]) for e in found), sum(e[2] for e in found)
    print(f"{unsafe} of {len(found)} episodes break a rule; {working} end back at work")


if __name__ == "__main__":
    main()
