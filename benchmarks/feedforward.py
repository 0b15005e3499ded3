"""What the feedforward adds to a command for seven joints, and what a whole sample costs.

`python -m benchmarks.feedforward` prints both tables. They are of the core alone, without ROS, and
in a tight loop; in a node, whose caches go cold between samples, the same calls take longer.
"""

import time
from collections.abc import Callable

import numpy as np

from benchmarks.spring_arm import SpringArm
from ddcontrol_ros.runtime.controller.feedforward import Feedforward
from ddcontrol_ros.runtime.controller.friction import FrictionCompensation
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.loop import LinearPlant, Loop

JOINTS = 7
RATE = 1000.0  # Hz
SAMPLES = 3000
SWAY = 0.1  # rad


def learned_loop() -> Loop:
    """The arm under a design with two lags that has learned its inverse dynamics."""
    arm = SpringArm(JOINTS, RATE)
    settings = Settings.from_dict(arm.parameters(1.0) | {"feedforward": "learned", "lags": 2})
    A, B = np.split(arm.transition, [2 * JOINTS], axis=1)
    loop = Loop(settings, LinearPlant(A, B, 1 / RATE, arm.noise))

    def learned() -> bool:
        mechanics = loop.controller.law.gain.mechanics
        return bool(mechanics and mechanics.dynamics)

    _sway(loop, 30)
    if not loop.run(30, until=learned):
        raise RuntimeError("the arm's inverse dynamics were not learned")
    loop.collector = loop.learner = None
    return loop


def feedforward(loop: Loop, kind: str) -> np.ndarray:
    """Median microseconds for the law of a random motion, for friction compensation, and both."""
    laws = Feedforward(loop.controller.law.gain, loop.settings.updated({"feedforward": kind}), ())
    friction = FrictionCompensation(laws.gain, 0.7)  # the arm has none, which costs the same
    seconds = []
    for motion in np.random.default_rng(0).normal(0, SWAY, (SAMPLES, 3, 2 * JOINTS)):
        began = time.perf_counter()
        law = laws.moving(motion)
        between = time.perf_counter()
        if kind == "learned":
            friction(law, loop.plant.state, loop.u)
        ended = time.perf_counter()
        seconds.append([between - began, ended - between, ended - began])
    return 1e6 * np.median(seconds, axis=0)


def samples(loop: Loop, before: Callable[[], None] = lambda: None) -> np.ndarray:
    """Microseconds of processor time before and after each command, a row for each sample."""
    controller = loop.controller
    plant = loop.plant
    seconds = []
    for _ in range(SAMPLES):
        x = plant.measure()
        before()
        began = time.thread_time()
        u = controller.sense("states", x, plant.time, plant.time)
        answered = time.thread_time()
        controller.settle()
        controller.batch(plant.time)
        seconds.append([answered - began, time.thread_time() - answered])
        plant.step(u)
    return 1e6 * np.array(seconds)


def _sway(loop: Loop, seconds: int) -> None:
    loop.run(0.01)  # so that the controller drives
    points = np.random.default_rng(0).uniform(-SWAY, SWAY, (seconds, JOINTS))
    names = [f"joint{i}" for i in range(JOINTS)]
    loop.controller.follow(names, np.arange(1, seconds + 1), points, 0 * points)


def main() -> None:
    loop = learned_loop()
    print("| `feedforward` | The law | Friction compensation | Together |\n|---|--:|--:|--:|")
    for kind in ("learned", "steady"):
        law, friction, both = feedforward(loop, kind)
        print(f"| `{kind}` | {law:.0f} µs | {friction:.0f} µs | **{both:.0f} µs** |")

    _sway(loop, 10)
    costs = {"On a trajectory": samples(loop)}
    loop.controller.follow([], [], [])
    costs["Holding a pose"] = samples(loop)
    pose = loop.controller.law.setpoint
    start = loop.plant.time

    def stream() -> None:
        phase = loop.plant.time - start
        offset = SWAY * np.repeat([1 - np.cos(phase), np.sin(phase)], JOINTS)
        loop.controller.set_setpoint(pose + offset)

    costs["On a stream of setpoints"] = samples(loop, stream)
    print("\n| The whole core | Before the command | After it | Both, 99.9th percentile |")
    print("|---|--:|--:|--:|")
    for name, cost in costs.items():
        before, after = np.median(cost, axis=0)
        slowest = np.percentile(cost.sum(axis=1), 99.9)
        print(f"| {name} | {before:.0f} µs | {after:.0f} µs | {slowest:,.0f} µs |")


if __name__ == "__main__":
    main()
