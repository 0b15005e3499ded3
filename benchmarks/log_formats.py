"""Time and peak memory of `ddcontrol design`, start to finish, on a million rows of each format.

python -m benchmarks.log_formats [FORMAT...]
"""

from __future__ import annotations

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from . import log_writers
from .long_logs import measure

_ROWS = 10**6


def write_log(kind: str, folder: Path) -> Path:
    """Write a lag and its leaky integral, under a random input, at 1 kHz."""
    random = np.random.default_rng(0)
    u = random.normal(size=_ROWS)
    w = 0.01 * random.normal(size=(2, _ROWS))
    speed = lfilter([0, 1], [1, -0.9], u + w[0])
    angle = lfilter([0, 1], [1, -0.99], 0.1 * speed + w[1])
    signals = {"u": u.round(5), "speed": speed.round(5), "angle": angle.round(5)}
    return log_writers.write(kind, folder, np.arange(_ROWS) / 1000, signals)


def main() -> None:
    """Print one row for each format."""
    print("| Format | File (MB) | Processor (s) | Peak memory (MB) | Status |")
    print("|---|---|---|---|---|")
    for kind in sys.argv[1:] or log_writers.WRITERS:
        # A child's peak memory counts its parent's, so another process does the writing.
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as writer:
            path = writer.submit(write_log, kind, Path(folder)).result()
            _, processor, peak, document = measure(path)
            print(
                f"| {kind} | {path.stat().st_size / 1e6:.3g} | {processor:.1f} | {peak:.0f} "
                f"| {document['status']} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
