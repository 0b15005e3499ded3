"""Run benchmarks, and put what each prints between its marks in the docs.

`python -m benchmarks` runs those of docs/performance.md; `python -m benchmarks NAME…` runs any that
have marks in a page. Each gets a process of its own, on one BLAS thread.
"""

from __future__ import annotations

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
MARKED = re.compile(r"(?<=<!-- benchmarks\.)(\w+) -->\n.*?(?=<!-- end -->)", re.DOTALL)


def main(names: list[str]) -> None:
    pages = {
        name: page
        for page in sorted((ROOT / "docs").glob("*.md"))
        for name in MARKED.findall(page.read_text(encoding="utf-8"))
    }
    if unknown := set(names) - set(pages):
        sys.exit(f"No page has marks for {', '.join(unknown)}; there are {', '.join(pages)}.")
    for name in names or [name for name, page in pages.items() if page.name == "performance.md"]:
        print(f"== {name}", flush=True)
        tables = subprocess.run(
            [sys.executable, "-m", f"benchmarks.{name}"],
            cwd=ROOT,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            stdout=subprocess.PIPE,
            encoding="utf-8",
            check=True,
        ).stdout
        print(tables, flush=True)
        write(pages[name], name, tables)


def write(page: Path, name: str, tables: str) -> None:
    filled = f"{name} -->\n\n{tables.strip()}\n\n"
    text = MARKED.sub(
        lambda old: filled if old[1] == name else old[0], page.read_text(encoding="utf-8")
    )
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
