"""Each node's memory over an hour of simulated time: `python -m benchmarks.endurance [MINUTES]`.

The robot has 4 states and 2 inputs at 50 Hz and runs as fast as it is answered. Synthesis publishes
a design every two seconds, and checkpoints and the history are on.
"""

import sys

from benchmarks.rig import Plant, rig
from ddcontrol_ros.nodes.process.processes import NODES


def measure(minutes: float = 60.0, readings: int = 6) -> tuple[dict[str, list[float]], int]:
    """Each node's own resident megabytes at even intervals, and the number of designs taken."""
    memory: dict[str, list[float]] = {node: [] for node in NODES}
    with rig() as bench:
        plant = Plant(bench.node, "robot", 2, 50.0)
        bench.start_nodes(plant, period=2.0, use_sim_time=True)
        bench.connect([plant])
        for _ in range(readings):
            bench.run_in_lockstep(plant, 60 * minutes / readings)
            for node, series in memory.items():
                series.append(bench.megabytes(f"robot.{node}"))
        return memory, plant.designs


def main() -> None:
    minutes = float(sys.argv[1]) if len(sys.argv) > 1 else 60.0
    memory, designs = measure(minutes)
    count = len(memory["controller"])
    print(f"Megabytes, over {designs:,} designs:\n")
    print(
        "| Node | " + " | ".join(f"{minutes * (k + 1) / count:g} min" for k in range(count)) + " |"
    )
    print("|---" * (count + 1) + "|")
    for node, series in memory.items():
        print(f"| {node} | " + " | ".join(f"{value:.1f}" for value in series) + " |")


if __name__ == "__main__":
    main()
