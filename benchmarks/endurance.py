"""Each node's memory over an hour of simulated time: `python -m benchmarks.endurance [MINUTES]`.

The robot is a `UrdfArm` at 100 Hz that runs as fast as it is answered. Synthesis is asked for a
design every two seconds, and checkpoints and the history are on. Simulated time needs no design
worker, so a last reading is of nodes that run in real time.
"""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from benchmarks.rig import Plant, Rig, rig
from benchmarks.spring_arm import UrdfArm
from ddcontrol_ros.nodes.process.processes import NODES

RATE = 100.0  # Hz
READINGS = 6
REAL_SECONDS = 30.0
# In /proc/PID/smaps: a mapping's offset, its device and inode, and two of its sizes.
_MAPPING = re.compile(
    r"^\w+-\w+ \S+ (\w+) (\S+ \d+).*?^Rss: +(\d+).*?^Anonymous: +(\d+)", re.M | re.S
)


def over_simulated_time(minutes: float) -> tuple[dict[str, list[float]], int]:
    """The nodes' megabytes at even intervals, and the number of designs taken."""
    readings = {}
    with rig() as bench:
        plant = _start(bench, use_sim_time=True)
        for done in range(1, READINGS + 1):
            bench.run_in_lockstep(plant, 60 * minutes / READINGS)
            readings[f"{minutes * done / READINGS:g} min"] = _megabytes(bench)
        return readings, plant.designs


def in_real_time() -> list[float]:
    """The nodes' megabytes once the design worker has been at work."""
    with rig() as bench:
        plant = _start(bench, use_sim_time=False)
        bench.learn([plant], most=60)
        bench.run([plant], REAL_SECONDS)
        return _megabytes(bench)


def _start(bench: Rig, use_sim_time: bool) -> Plant:
    plant = Plant(bench.node, "robot", 7, RATE, UrdfArm(RATE))
    bench.start_nodes(plant, period=2.0, use_sim_time=use_sim_time)
    bench.connect([plant])
    return plant


def _megabytes(bench: Rig) -> list[float]:
    """Each node's own resident memory, with its children's, and then that of the mapped files.

    The processes share those files, so each mapping counts once, as the most that any holds of it.
    """
    own = dict.fromkeys(NODES, 0)
    files: Counter[tuple[str, str]] = Counter()
    for node in NODES:
        for pid in _family(bench.processes.pid(f"robot.{node}")):
            mappings = _MAPPING.findall(Path(f"/proc/{pid}/smaps").read_text())
            for offset, file, resident, anonymous in mappings:
                own[node] += int(anonymous)
                files[file, offset] = max(files[file, offset], int(resident) - int(anonymous))
    return [kibibytes * 1024 / 1e6 for kibibytes in (*own.values(), files.total())]


def _family(pid: int) -> Iterator[int]:
    """Yield a process and all its descendants."""
    yield pid
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in listing.read_text().split():
            yield from _family(int(child))


def main() -> None:
    readings, designs = over_simulated_time(float(sys.argv[1]) if len(sys.argv) > 1 else 60.0)
    readings["Real time"] = in_real_time()
    print(f"| MB, over {designs:,} designs | {' | '.join(readings)} |")
    print("|---" + "|--:" * len(readings) + "|")
    rows = dict(
        zip((*NODES, "Shared libraries"), zip(*readings.values(), strict=True), strict=True)
    )
    rows["Together"] = tuple(map(sum, readings.values()))
    for name, row in rows.items():
        print(f"| {name} | {' | '.join(f'{value:.0f}' for value in row)} |")


if __name__ == "__main__":
    main()
