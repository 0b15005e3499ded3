"""Rerun the examples, and write their tables and plots into docs/examples.md."""

from __future__ import annotations

import argparse
import os
import re
from pathlib import Path

DOCS = Path(__file__).resolve().parents[2] / "docs"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m examples.paper", description=__doc__)
    parser.add_argument("--sets", type=int, default=100, help="data sets at each noise level")
    parser.add_argument("--out", type=Path, default=DOCS, help="the folder to write to")
    options = parser.parse_args()
    if options.sets < 1:
        parser.error(f"--sets must be at least 1, got {options.sets}")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # read when numpy loads
    write_page(options.out, options.sets)


def write_page(folder: Path, sets: int) -> None:
    """Replace what stands between each ``<!-- NAME -->`` and ``<!-- end -->`` of the page."""
    from . import plots, tables

    page = (DOCS / "examples.md").read_text(encoding="utf-8")
    (folder / "img").mkdir(parents=True, exist_ok=True)
    for name, make in {
        "bounded noise": lambda: tables.bounded_noise_table(sets),
        "witness": tables.witness_text,
        "aircraft": lambda: tables.aircraft_table(sets),
        "comparison": tables.comparison_table,
        "hinf": tables.hinf_table,
    }.items():
        print(f"## {name}\n", flush=True)
        text = make()
        print(text, end="\n\n", flush=True)
        before, _, after = re.split(f"(?s)(?<=<!-- {name} -->)(.*?)(?=<!-- end -->)", page)
        page = f"{before}\n\n{text}\n\n{after}"
    plots.prefix_sweep(folder / "img" / "aircraft-prefixes.png", sets)
    plots.third_example(folder / "img" / "three-samples.png")
    (folder / "examples.md").write_text(page, encoding="utf-8")
    print(f"Wrote {folder / 'examples.md'} and its plots")


if __name__ == "__main__":
    main()
