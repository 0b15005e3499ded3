"""The highest rate that holds, and how many robots one machine can retune.

`python -m benchmarks.throughput` prints both tables. The robots run in this process, on the same
cores as the nodes. A command is late if it comes more than one sample time after its state left.
"""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.rig import Plant, Rig, rig
from ddcontrol_ros.nodes.processes import NODES

MOST_LATE = 0.01
LEAST_SHARE = 0.9  # of the states and of the designs asked for


@dataclass(frozen=True)
class Load:
    """What was asked for, and what the worst robot got. Rates are per second."""

    robots: int
    rate: float
    design_rate: float
    states: float
    late: float
    designs: float
    """Those that the controller verified and admitted."""
    cores: tuple[float, ...]
    """Processor time for each second: all collectors, synthesis nodes, controllers."""

    @property
    def holds(self) -> bool:
        enough = min(self.states / self.rate, self.designs / self.design_rate) >= LEAST_SHARE
        return enough and self.late < MOST_LATE


def rates(
    tried: Iterable[float] = (100, 150, 200, 250, 500, 750, 1000, 2000), seconds: float = 6.0
) -> Iterator[Load]:
    """One robot of 14 states and 7 inputs with ten designs a second, until a rate fails."""
    for rate in tried:
        with rig() as bench:
            plant = Plant(bench.node, "arm", 7, rate)
            bench.start_nodes(plant, period=0.1)
            load = _measure(bench, [plant], 0.1, seconds)
        yield load
        if not load.holds and rate >= 500:
            return


def fleets(tried: Iterable[int] = (2, 4, 6, 8, 10), seconds: float = 6.0) -> Iterator[Load]:
    """100 Hz robots of 4 states and 2 inputs with a design a second, until a number fails."""
    with rig() as bench:
        plants: list[Plant] = []
        for count in tried:
            while len(plants) < count:
                plants.append(Plant(bench.node, f"robot{len(plants)}", 2, 100.0))
                bench.start_nodes(plants[-1], period=1.0)
            yield (load := _measure(bench, plants, 1.0, seconds))
            if not load.holds:
                return


def _measure(bench: Rig, plants: list[Plant], period: float, seconds: float) -> Load:
    def totals() -> np.ndarray:
        cpu = [sum(bench.cpu_seconds(f"{p.name}.{node}") for p in plants) for node in NODES]
        return np.array([time.monotonic(), *cpu, *(plant.designs for plant in plants)])

    bench.connect(plants)
    for _ in range(10):
        bench.run(plants, 2.0)
        if all(plant.designs for plant in plants):
            break
    before = totals()
    bench.run(plants, seconds)
    spent = totals() - before
    return Load(
        robots=len(plants),
        rate=plants[0].rate,
        design_rate=1 / period,
        states=min(len(plant.delays) for plant in plants) / seconds,
        late=max(float(np.mean(np.array(p.delays) > 1 / p.rate)) for p in plants),
        designs=spent[4:].min() / seconds,
        cores=tuple(spent[1:4] / spent[0]),
    )


def print_table(loads: Iterable[Load]) -> None:
    """Print Markdown, a row at a time."""
    cores = f"Cores: {', '.join(NODES)}"
    print(f"| Robots | Hz | States/s | Late | Designs/s | {cores} | Holds |")
    print("|---" * 7 + "|")
    for load in loads:
        cores = ", ".join(f"{share:.2f}" for share in load.cores)
        print(
            f"| {load.robots} | {load.rate:g} | {load.states:.0f} | {100 * load.late:.2f} % "
            f"| {load.designs:.1f} | {cores} | {'yes' if load.holds else 'no'} |",
            flush=True,
        )


def main() -> None:
    print("14 states and 7 inputs, ten designs a second:\n")
    print_table(rates())
    print("\n4 states and 2 inputs at 100 Hz, each with its three nodes and a design a second:\n")
    print_table(fleets())


if __name__ == "__main__":
    main()
