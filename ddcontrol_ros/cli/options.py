"""The options that `design` and `check` share, and the syntax of lists and matrices."""

from __future__ import annotations

import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any, Optional

import numpy as np
import typer

from ..arrays import Array, finite
from ..errors import InputError
from ..plants.factory import matrix_from_text

NO_CERTIFICATE = 3  # the exit status

# typer 0.9, which Jazzy installs, cannot read `X | None`.
Names = Optional[list[str]]
Text = Optional[str]

Time = Annotated[
    Text, typer.Option(metavar="COLUMN", help="A table's time column, or none. Default: found.")
]
TimeUnit = Annotated[
    Text, typer.Option(metavar="UNIT", help="Its unit: s, ms, us, ns, min, h or d. Default: found.")
]
Decimal = Annotated[
    Text, typer.Option(metavar="MARK", help="A table's decimal mark. Default: found.")
]
Encoding = Annotated[Text, typer.Option(metavar="NAME", help="A table's encoding. Default: found.")]
InputShift = Annotated[
    Optional[int],
    typer.Option(
        metavar="ROWS", help="Move the inputs up, if they were logged that many rows late."
    ),
]
Wrap = Annotated[
    Text,
    typer.Option(
        metavar="4096,0", help="The period after which each state wraps, or 0. Default: found."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]


def option(metavar: str, text: str) -> Any:
    """Return an option whose help ``text`` states its default itself."""
    return typer.Option(metavar=metavar, help=text, show_default=False)


def names_in(options: Sequence[str] | None) -> list[str]:
    """Split lists of names at the commas that are outside brackets and quotes.

    >>> names_in(['x[0,1], "speed, left"', "y"])
    ['x[0,1]', 'speed, left', 'y']
    """
    parts = (
        part.strip()
        for text in options or ()
        for part in re.findall(r'(?:"[^"]*"|\[[^\]]*\]|\([^)]*\)|[^,])+', text)
    )
    return [part.removeprefix('"').removesuffix('"') for part in parts if part]


def numbers_in(text: str, option: str) -> Array:
    """Read ``1``, ``1,2`` or ``1,2;3,4``, or a .npy or text file that holds the numbers."""
    try:
        if re.search(r"\.(npy|csv|txt)$", text, re.IGNORECASE):
            if text.lower().endswith(".npy"):
                return finite(np.load(text, allow_pickle=False), option)
            text = Path(text).read_text(encoding="utf-8-sig")
        array = matrix_from_text(text)
    except (OSError, EOFError) as error:
        raise InputError(f"{option}: cannot read {text}: {error}") from None
    except ValueError:
        array = np.empty(0)
    if not array.size:
        raise InputError(
            f"{option} takes numbers such as 1,2 or equally long rows such as '1,2;3,4', "
            f"got {text[:60]!r}"
        )
    return finite(array, option)


def periods_in(text: str | None, default: Sequence[float] | None = None) -> Sequence[float] | None:
    """Read ``--wrap``, or return ``default`` if it is not given."""
    return default if text is None else numbers_in(text, "--wrap").ravel().tolist()


def count_in(text: str | int, option: str) -> int | str:
    """Read a whole number or ``auto``."""
    word = str(text).strip().lower()
    if word != "auto" and not re.fullmatch(r"[0-9]{1,9}", word):
        raise InputError(f"{option} must be a whole number or auto, got {text!r}")
    return word if word == "auto" else int(word)


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    """Give a function of the share done, which draws a bar on a terminal once reading drags on."""
    start = time.monotonic()
    bars: list[tuple[Any, Any]] = []
    with ExitStack() as stack:

        def show(done: float) -> None:
            if not bars and done < 1 and time.monotonic() > start + 0.5 and sys.stderr.isatty():
                from rich.console import Console
                from rich.progress import Progress

                bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
                bars.append((bar, bar.add_task("Reading", total=1.0)))
            for bar, task in bars:
                bar.update(task, completed=done)

        yield show
