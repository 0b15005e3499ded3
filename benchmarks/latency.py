"""From a state message to its command, through real processes, beside bare rclpy nodes.

`python -m benchmarks.latency` prints the tables. Each subject is a process of its own, timed by the
robot from publishing a state to having the answer. Subjects take turns in short rounds, so that
all meet the same machine; the collector and synthesis work during the controller's turns only.
"""

import itertools
import os
import signal
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.rig import Plant, rig
from ddcontrol_ros.nodes.clients.client import Client
from ddcontrol_ros.nodes.process.domain import private_domain
from ddcontrol_ros.nodes.process.processes import Processes, node_command
from ddcontrol_ros.sim.catalog import config_path

STOCK = "SingleThreadedExecutor"  # what rclpy.spin uses
LEAN = "LeanExecutor"  # what the controller uses
CONTROLLER = "controller"
LABELS = {
    CONTROLLER: "**Controller**, holding a pose",
    "following": "**Controller**, on a trajectory",
    LEAN: "Echo on the same executor",
    "bytes": "The same, decoding nothing",
    STOCK: "Echo on `rclpy.spin`",
}
DRIVERS = {"Joints in a fixed order": False, "In a new order each time": True}


@dataclass(frozen=True)
class Latency:
    """All in microseconds; `cpu` is the subject's processor time for each message."""

    median: float
    p99: float
    cpu: float


def measure(
    m: int = 7, rate: float = 200.0, rounds: int = 6, seconds: float = 1.2
) -> dict[str, dict[str, Latency]]:
    """For each driver, the latency of each subject that answers, with 2m states and m inputs."""
    with rig() as bench:
        plants = [Plant(bench.node, name, m, rate) for name in LABELS]
        for plant in plants[2:]:
            bench.start_echo(plant, plant.name)
        for plant in plants[:2]:
            bench.start_nodes(plant, period=1.0, feedforward="learned")
        answered = bench.connect(plants)
        for plant in set(plants[2:]) - set(answered):
            bench.processes.stop(f"{plant.name}.controller", signal.SIGKILL)
        bench.learn(plants[:2])
        plants[1].sway(seconds=300)
        turns = [(driver, plant) for driver in DRIVERS for plant in answered]
        delays: dict[tuple[str, Plant], list[float]] = {turn: [] for turn in turns}
        cpu = dict.fromkeys(turns, 0.0)
        for turn in turns * rounds:
            driver, plant = turn
            plant.shuffled = DRIVERS[driver]
            cpu[turn] -= bench.cpu_seconds(f"{plant.name}.controller")
            bench.run([plant], seconds)
            cpu[turn] += bench.cpu_seconds(f"{plant.name}.controller")
            delays[turn] += plant.delays
    figures: dict[str, dict[str, Latency]] = {driver: {} for driver in DRIVERS}
    for (driver, plant), times in delays.items():
        median, p99 = 1e6 * np.percentile(times, [50, 99], method="higher")
        figures[driver][plant.name] = Latency(median, p99, 1e6 * cpu[driver, plant] / len(times))
    return figures


def watchdog(trials: int = 3) -> dict[str, list[float]]:
    """Seconds from stopping or killing a controller's process to the robot's `safe_input`."""
    safe = 19.5
    times: dict[str, list[float]] = {"hangs": [], "is killed": []}
    for _ in range(trials):
        with rig() as bench:
            plant = Plant(bench.node, "arm", 2, 100.0)
            bench.start_nodes(plant, period=1.0, safe_input=safe)
            bench.connect([plant])
            pid = bench.processes.pid("arm.controller")
            heard: list[float] = []

            def note(plant: Plant = plant, heard: list[float] = heard) -> None:
                if plant.u[0] == safe:
                    heard.append(time.perf_counter())

            plant.on_command = note
            for fault in ("hangs", "hangs", "hangs", "is killed"):
                bench.run([plant], 0.5)
                heard.clear()
                began = time.perf_counter()
                os.kill(pid, signal.SIGSTOP if fault == "hangs" else signal.SIGKILL)
                bench.run([plant], 0.4)
                times[fault].append(heard[0] - began if heard else np.inf)
                if fault == "hangs":
                    os.kill(pid, signal.SIGCONT)
    return times


def retuning(changes: int = 12) -> list[float]:
    """Seconds from calling `set_parameters` with new weights to hearing that their gain acts.

    The simulated cart-pole runs in real time, and is retuned once a second.
    """
    config = config_path("cartpole")
    common = {"storage.directory": "none", "initial_gain": [2.0, 40.0, 4.0, 8.0]}
    with (
        private_domain(),
        tempfile.TemporaryDirectory() as logs,
        Processes(Path(logs)) as processes,
        Client() as client,
    ):
        processes.start("simulator", node_command("simulator", config))
        processes.start_nodes(config, parameters=common)
        client.until(lambda: client.status.get("certified"), "a first certificate")
        client.spin(5.0)
        client.parameter("synthesis", "objective.r")  # so that discovery is not timed
        times = []
        for weight in itertools.islice(itertools.cycle([0.2, 0.04]), changes):
            old = client.design["version"]
            began = time.perf_counter()
            client.set_parameters("synthesis", {"objective.r": [weight]})
            client.until(lambda old=old: client.design["version"] > old and _retuned(client.design))
            new = client.design["version"]
            client.until(lambda new=new: client.status["version"] >= new, "the new gain")
            times.append(time.perf_counter() - began)
            client.spin(1.0)
    return times


def _retuned(design: dict) -> bool:
    return design["notes"]["requested"]


def table(figures: dict[str, dict[str, Latency]]) -> str:
    """The figures as Markdown. All but the last column are for joints in a fixed order."""
    fixed, shuffled = figures.values()
    lines = [
        "| Node | Median, µs | 99th percentile | CPU time | Median, joints shuffled |",
        "|---|--:|--:|--:|--:|",
    ]
    for name, own in fixed.items():
        cells = own.median, own.p99, own.cpu, shuffled[name].median
        lines.append(f"| {LABELS[name]} | {' | '.join(f'{cell:,.0f}' for cell in cells)} |")
    return "\n".join(lines)


def main() -> None:
    print(table(measure()))
    events = {f"The controller {fault}": seconds for fault, seconds in watchdog().items()}
    events["New weights are set"] = retuning()
    print("\n| Event | Median, ms | Longest |\n|---|--:|--:|")
    for event, seconds in events.items():
        print(f"| {event} | {1e3 * np.median(seconds):.0f} | {1e3 * max(seconds):.0f} |")


if __name__ == "__main__":
    main()
