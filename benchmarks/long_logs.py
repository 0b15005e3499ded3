"""Time and peak memory of `ddcontrol design`, start to finish, on tables of growing length.

python -m benchmarks.long_logs [ROWS...]
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

_PIECE = 100_000


def write_table(path: Path, rows: int) -> None:
    """Write a lag and its leaky integral, under a random input, at 1 kHz."""
    random, memory = np.random.default_rng(0), [np.zeros(1), np.zeros(1)]
    with path.open("w") as file:
        file.write("t,u,speed,angle\n")
        for start in range(0, rows, _PIECE):
            count = min(_PIECE, rows - start)
            u, w = random.normal(size=count), 0.01 * random.normal(size=(2, count))
            speed, memory[0] = lfilter([0, 1], [1, -0.9], u + w[0], zi=memory[0])
            angle, memory[1] = lfilter([0, 1], [1, -0.99], 0.1 * speed + w[1], zi=memory[1])
            table = np.column_stack([0.001 * (start + np.arange(count)), u, speed, angle])
            file.write("%.3f,%.5f,%.5f,%.5f\n" * count % tuple(table.ravel().tolist()))


def measure(path: Path) -> tuple[float, float, float, dict]:
    """Return the seconds on the clock and on the processor, the peak in MB, and the design."""
    command = [sys.executable, "-m", "ddcontrol_ros", "design", str(path), "--json"]
    command += ["--states", "speed,angle", "--inputs", "u"]
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL) as child:
            usage = os.wait4(child.pid, 0)[2]
            seconds = time.perf_counter() - start
        output.seek(0)
        document = json.load(output)
    return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, document


def main() -> None:
    """Print one row for each length."""
    print("| Rows | File (MB) | Time (s) | Processor (s) | Peak memory (MB) | Status |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for rows in [int(float(word)) for word in sys.argv[1:]] or (400, 10**6, 10**7):
            write_table(path, rows)
            runs = sorted(
                (measure(path) for _ in range(5 if rows < 10**5 else 1)), key=lambda run: run[0]
            )
            seconds, processor, peak, document = runs[len(runs) // 2]
            print(
                f"| {rows:,} | {path.stat().st_size / 1e6:.3g} | {seconds:.2f} | {processor:.2f} "
                f"| {peak:.0f} | {document['status']} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
