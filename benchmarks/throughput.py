"""Whether 500 Hz and 1 kHz hold, and how many robots one machine can retune.

`python -m benchmarks.throughput` prints the table. The robots run in this process, on the same
cores as the nodes. A command is late if it comes more than one sample time after its state left.
"""

import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.rig import Plant, Rig, rig
from benchmarks.spring_arm import UrdfArm
from ddcontrol_ros.nodes.process.priority import take_precedence
from ddcontrol_ros.nodes.process.processes import NODES

MOST_LATE = 0.01
LEAST_SHARE = 0.9  # of the states and of the designs asked for
PRIORITY = 40
ROUND = 2.0  # seconds
CALM_ROUNDS = 5
MOST_ROUNDS = 7
CALM = 0.01  # the share of the cores that a hypervisor may take in a calm round


@dataclass(frozen=True)
class Load:
    """What was asked for, and what the worst robot got in the calmest rounds. Rates are in Hz."""

    label: str
    rate: float
    design_rate: float
    states: float
    late: float
    taking: tuple[int, int]
    """The late commands, and all, while a design was being taken."""
    late_in_all_rounds: float
    designs: float
    """Those that the controller verified and admitted, over all rounds."""
    cores: tuple[float, ...]
    """Processor time for each second: all collectors, synthesis nodes, controllers."""

    @property
    def holds(self) -> bool:
        got = (self.states, self.rate), (self.designs, self.design_rate)
        return all(part >= LEAST_SHARE * whole for part, whole in got) and self.late < MOST_LATE


def beside_an_echo(rate: float, realtime: bool) -> list[Load]:
    """A `UrdfArm` that follows a trajectory, with a telemetry listener, and then a bare echo.

    They take turns, round by round. The echo has the controller's executor and priority.
    """
    label = "Real-time" if realtime else "Ordinary"
    with rig() as bench:
        arm = Plant(bench.node, "arm", 7, rate, UrdfArm(rate))
        echo = Plant(bench.node, "echo", 7, rate, UrdfArm(rate))
        priority = PRIORITY * realtime
        bench.start_nodes(arm, period=1.0, realtime_priority=priority)
        bench.start_echo(arm, "listener", role="listener")
        bench.start_echo(echo, "LeanExecutor")
        bench.connect([arm])
        bench.connect([echo])
        with _as_hardware(realtime):
            if realtime:
                for task in Path(f"/proc/{bench.processes.pid('echo.controller')}/task").iterdir():
                    os.sched_setscheduler(int(task.name), os.SCHED_FIFO, os.sched_param(PRIORITY))
            bench.learn([arm], most=60)
            arm.sway(seconds=120)
            rounds = _rounds(bench, [[arm], [echo]])
        if not bench.node.count_subscribers("/arm/telemetry"):
            raise RuntimeError("nobody listened to the telemetry")
    return [_load(label, rate, 1.0, rounds[0]), _load(f"{label}, bare echo", rate, 0.0, rounds[1])]


def fleets(tried: Iterable[int] = (4, 7)) -> Iterator[Load]:
    """100 Hz robots of 4 states and 2 inputs with a design a second, until a number fails.

    The nodes of an eighth would not find each other: discovery on loopback reaches 32 processes.
    """
    with rig() as bench:
        plants: list[Plant] = []
        for count in tried:
            while len(plants) < count:
                plants.append(Plant(bench.node, f"robot{len(plants)}", 2, 100.0))
                bench.start_nodes(plants[-1], period=1.0)
            bench.connect(plants)
            with suppress(RuntimeError):  # the row then shows too few designs
                bench.learn(plants)
            yield (load := _load(f"{count} robots", 100.0, 1.0, _rounds(bench, [plants])[0]))
            if not load.holds:
                return


@contextmanager
def _as_hardware(realtime: bool) -> Iterator[None]:
    """Let the robot wait for no other process, as a drive with its own processor does not."""
    if realtime and (refusal := take_precedence(PRIORITY + 10)):
        raise PermissionError(refusal)
    try:
        yield
    finally:
        for task in Path("/proc/self/task").iterdir():
            os.sched_setscheduler(int(task.name), os.SCHED_OTHER, os.sched_param(0))


Round = tuple[np.ndarray, np.ndarray]


def _rounds(bench: Rig, groups: list[list[Plant]]) -> list[list[Round]]:
    """Run each group in turn until enough rounds are calm, and return each group's rounds."""
    rounds: list[list[Round]] = [[] for _ in groups]
    counted = {plant: plant.designs for plants in groups for plant in plants}
    for _ in range(MOST_ROUNDS):
        for plants, own in zip(groups, rounds, strict=True):
            own.append(_round(bench, plants, counted))
        if all(sum(shares[0] <= CALM for shares, _ in own) >= CALM_ROUNDS for own in rounds):
            break
    return rounds


def _load(label: str, rate: float, design_rate: float, rounds: list[Round]) -> Load:
    """Sum up the calmest rounds. They are chosen by stolen time, never by their outcome."""
    shares, counts = map(np.array, zip(*sorted(rounds, key=lambda r: r[0][0]), strict=True))
    states, late, *_ = counts[:CALM_ROUNDS].mean(axis=0).T
    return Load(
        label=label,
        rate=rate,
        design_rate=design_rate,
        states=states.min() / ROUND,
        late=(late / states).max(),
        taking=tuple(counts[:CALM_ROUNDS, :, 3:].sum(axis=(0, 1)).astype(int)),
        late_in_all_rounds=(counts[..., 1].sum(axis=0) / counts[..., 0].sum(axis=0)).max(),
        designs=counts[..., 2].mean(axis=0).min(),
        cores=tuple(shares[:CALM_ROUNDS, 1:].mean(axis=0)),
    )


def _round(bench: Rig, plants: list[Plant], counted: dict[Plant, int]) -> Round:
    """The stolen share and each node's cores; each plant's counts.

    Those are its states, the late ones, its design rate, and the two of `Load.taking`.
    ``counted`` holds the designs so far, so that one that came between two rounds is not missed.
    """

    def clocks() -> np.ndarray:
        stolen = int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")
        cpu = [sum(bench.cpu_seconds(f"{p.name}.{node}") for p in plants) for node in NODES]
        return np.array([time.monotonic(), stolen / (os.cpu_count() or 1), *cpu])

    before = clocks()
    designs = [counted[plant] for plant in plants]
    bench.run(plants, ROUND)
    spent = clocks() - before
    counts = []
    for plant, old in zip(plants, designs, strict=True):
        late = np.array(plant.delays) > 1 / plant.rate
        design_rate = (plant.designs - old) / spent[0]
        taking = late[plant.taking]
        counts.append((len(late), late.sum(), design_rate, taking.sum(), len(taking)))
    counted.update({plant: plant.designs for plant in plants})
    return spent[1:] / spent[0], np.array(counts)


def print_head() -> None:
    print(
        "| Load | Hz | Designs/s | Late, % | In all rounds | While taking a design | Holds "
        f"| Cores: {', '.join(NODES)} |\n{'|---' * 8}|"
    )


def print_rows(loads: Iterable[Load]) -> None:
    for load in loads:
        print(
            f"| {load.label} | {load.rate:g} | {load.designs:.1f} | {100 * load.late:.2f} "
            f"| {100 * load.late_in_all_rounds:.2f} | {load.taking[0]}/{load.taking[1]} "
            f"| {'yes' if load.holds else 'no'} "
            f"| {', '.join(f'{share:.2f}' for share in load.cores)} |",
            flush=True,
        )


def main() -> None:
    print_head()
    print_rows(beside_an_echo(500, realtime=False))
    try:
        print_rows(beside_an_echo(1000, realtime=True))
    except PermissionError as error:
        print(f"The real-time rows are left out. {error}.", file=sys.stderr)
    print_rows(fleets())


if __name__ == "__main__":
    main()
