"""From a state message to its command, through real processes, beside bare rclpy nodes.

`python -m benchmarks.latency` prints the tables. Each subject is a process of its own, timed by the
robot from publishing a state to having the answer. Subjects take turns in short rounds, so that
all meet the same machine; the collector and synthesis work during the controller's turns only.
"""

import itertools
import signal
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.rig import Plant, rig
from ddcontrol_ros.nodes.client import Client
from ddcontrol_ros.nodes.domain import private_domain
from ddcontrol_ros.nodes.processes import Processes, node_command
from ddcontrol_ros.sim.catalog import config_path

BASELINE = "SingleThreadedExecutor"  # what rclpy.spin uses
EXECUTORS = (BASELINE, "MultiThreadedExecutor", "EventsExecutor", "LeanExecutor")
CONTROLLER = "controller"


@dataclass(frozen=True)
class Latency:
    """All in microseconds; `cpu` is the subject's processor time for each message."""

    median: float
    p99: float
    cpu: float


def measure(
    m: int = 2, rate: float = 200.0, rounds: int = 8, seconds: float = 2.0
) -> dict[str, Latency | None]:
    """The latency of each subject for 2m states and m inputs; None for one that never answers."""
    with rig() as bench:
        plants = [Plant(bench.node, name, m, rate) for name in (*EXECUTORS, CONTROLLER)]
        for name in EXECUTORS:
            echo = [sys.executable, "-m", "benchmarks.echo", name, str(m)]
            bench.processes.start(name, [*echo, "--ros-args", "-r", f"__ns:=/{name}"])
        bench.start_nodes(plants[-1], period=1.0)
        answered = bench.connect(plants)
        for plant in set(plants[:-1]) - set(answered):
            bench.processes.stop(plant.name, signal.SIGKILL)
        bench.run(plants[-1:], 5.0)  # until it has a design
        delays: dict[str, list[float]] = {plant.name: [] for plant in answered}
        cpu = dict.fromkeys(delays, 0.0)
        for plant in answered * rounds:
            process = plant.name + (".controller" if plant.name == CONTROLLER else "")
            cpu[plant.name] -= bench.cpu_seconds(process)
            bench.run([plant], seconds)
            cpu[plant.name] += bench.cpu_seconds(process)
            delays[plant.name] += plant.delays
        if not plants[-1].designs:
            raise RuntimeError("the controller took no design, so the other nodes did not work")
    figures: dict[str, Latency | None] = {plant.name: None for plant in plants}
    for name, times in delays.items():
        median, p99 = 1e6 * np.percentile(times, [50, 99], method="higher")
        figures[name] = Latency(median, p99, 1e6 * cpu[name] / len(times))
    return figures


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
            old, began = client.design["version"], time.perf_counter()
            client.set_parameters("synthesis", {"objective.r": [weight]})
            client.until(lambda old=old: client.design["version"] > old and _retuned(client.design))
            new = client.design["version"]
            client.until(lambda new=new: client.status["version"] >= new, "the new gain")
            times.append(time.perf_counter() - began)
            client.spin(1.0)
    return times


def _retuned(design: dict) -> bool:
    return design["notes"]["requested"]


def table(figures: dict[str, Latency | None]) -> str:
    """The figures as Markdown, each beside its ratio to the node that `rclpy.spin` runs."""
    base = figures[BASELINE]
    assert base is not None
    lines = ["| Node | Median | 99th percentile | CPU for a message |", "|---|---|---|---|"]
    for name, own in figures.items():
        label = "**Controller**" if name == CONTROLLER else f"Echo, `{name}`"
        cells = ["gave no answer", "", ""]
        if own is not None:
            pairs = zip(vars(own).values(), vars(base).values(), strict=True)
            cells = [
                f"{value:,.0f} µs ({value / other:.2f}×)" if value < np.inf else "no answer"
                for value, other in pairs
            ]
        lines.append(f"| {label} | {' | '.join(cells)} |")
    return "\n".join(lines)


def main() -> None:
    print("4 states and 2 inputs at 200 Hz, with a new design each second:\n")
    print(table(measure()))
    times = 1e3 * np.array(retuning())
    print("\n| New weights | Median | Longest |\n|---|---|---|")
    print(f"| From the call to the robot | {np.median(times):.0f} ms | {times.max():.0f} ms |")


if __name__ == "__main__":
    main()
