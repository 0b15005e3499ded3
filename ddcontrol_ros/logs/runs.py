"""Sort files into runs, and open each run as a `LogSource`."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from .formats import parts_of
from .formats.matrices import MatrixTable
from .source import LogSource, Request
from .table.catalog import Catalog, Place
from .table.columns import Part, label
from .table.joining import joined
from .table.rows import TableSource

MOST_SIGNALS = 256
"""States and inputs together. A humanoid has about a hundred."""

_BAGS = (".bag", ".db3", ".mcap", ".zstd")


class Run(NamedTuple):
    """One recording: a file, or several that hold different signals of the same time."""

    paths: tuple[Path, ...]
    open: Callable[[], tuple[LogSource, Request]]
    """Gives the source, and the request with each array named entry by entry."""


def is_bag(path: Path) -> bool:
    """Tell a bag from other logs by its name."""
    return path.is_dir() or path.suffix.lower() in _BAGS or path.name == "metadata.yaml"


@contextmanager
def named(*paths: Path) -> Iterator[None]:
    """Add the files' names to the message of any error in the block."""
    try:
        yield
    except (InputError, OSError, EOFError, UnicodeError, zlib.error) as error:
        where = ", ".join(map(str, paths))
        raise InputError(f"{where}: {getattr(error, 'strerror', None) or error}") from None


def files_in(path: Path) -> list[Path]:
    """Return the Parquet files of a folder such as a LeRobot data set, or else the path itself."""
    if not path.exists():
        raise InputError(f"{path}: no such file")
    if path.is_dir():
        found = [*path.glob("*.parquet"), *path.glob("data/**/*.parquet")]
        return sorted(found, key=lambda file: (len(str(file)), file)) or [path]
    return [path]


def runs_of(files: Sequence[Path], request: Request) -> list[Run]:
    """Return the runs that the files make.

    If the first file holds every signal, each file is a run. Otherwise the files are joined by
    time: the first of those that hold one set of signals with the first of each other set, and
    so on.

    Raises:
        InputError: If a signal is in no file, or in several files of one run.
    """
    alone = [Run((file,), partial(_open, file, request)) for file in files]
    if len(files) == 1:
        return alone
    groups: dict[tuple[str, ...], list[Path]] = {}
    for file in files:
        with named(file):
            held = _held(file, request)
        qualified = any(name.startswith(f"{file.stem}:") for name in held)
        if len(held) == len(request.names) and not qualified:
            return alone
        groups.setdefault(held, []).append(file)
    if () in groups:
        # Opening this file raises an error that lists the signals that it holds.
        return [alone[files.index(groups[()][0])]]
    for name in request.names:
        holders = [group[0].name for held, group in groups.items() if name in held]
        if len(holders) > 1:
            raise InputError(
                f"{name!r} is in {' and '.join(holders)}: choose one, as in "
                f"{Path(holders[0]).stem}:{name}"
            )
    if len(set(map(len, groups.values()))) > 1:
        counts = (f"{len(group)} with {', '.join(held)}" for held, group in groups.items())
        raise InputError(f"each run needs one file of each kind, but there are {'; '.join(counts)}")
    together = zip(*groups.values(), strict=True)
    return [Run(paths, partial(_open_joined, paths, request)) for paths in together]


def _held(path: Path, request: Request) -> tuple[str, ...]:
    if is_bag(path):
        from .rosbag.bag import signals_held  # rosbags takes long to import

        return signals_held(path, request.names)
    catalog = Catalog(_named_parts(path, request))
    return tuple(name for name in request.names if catalog.holds(name))


def _named_parts(path: Path, request: Request) -> list[Part]:
    """Open a file for a join, in which its name may qualify its columns."""
    if is_bag(path):
        from .rosbag.bag import bag_parts

        return bag_parts(path, _held(path, request))
    prefix = f"{path.stem}:"
    bare = replace(request, states=[name.removeprefix(prefix) for name in request.names], inputs=())
    parts = parts_of(path, bare)
    return [part._replace(name=part.name or path.stem) for part in parts]


def _open(path: Path, request: Request) -> tuple[LogSource, Request]:
    if is_bag(path):
        from .rosbag.bag import BagSource

        return BagSource(path, request), request
    places, request = _places(parts_of(path, request), request)
    part = places[0].part
    if part.timed or any(place.part is not part for place in places):
        return joined(places, request), request
    columns = [place.column for place in places]
    if isinstance(table := part.table, MatrixTable):
        for column in columns[: len(request.states)]:
            if table.length(column) < max(map(table.length, columns)):
                raise InputError(
                    f"{label(table, column)} is a state with fewer samples than the rest"
                )
    return TableSource(table, request, columns), request


def _open_joined(paths: Sequence[Path], request: Request) -> tuple[LogSource, Request]:
    parts = [part for path in paths for part in _named_parts(path, request)]
    places, request = _places(parts, request)
    source = joined(places, request, common_span=True)
    source.notes.insert(0, f"Joined {', '.join(path.name for path in paths)} by time.")
    return source, request


def _places(parts: Sequence[Part], request: Request) -> tuple[list[Place], Request]:
    catalog = Catalog(parts)
    states = catalog.expanded(request.states)
    request = replace(request, states=states, inputs=catalog.expanded(request.inputs))
    check_signals(request)
    return [catalog.find(name) for name in request.names], request


def check_signals(request: Request) -> None:
    """Refuse more states and inputs than `MOST_SIGNALS`."""
    if len(request.names) > MOST_SIGNALS:
        raise InputError(
            f"{len(request.names):,} states and inputs are named, and the limit is {MOST_SIGNALS}"
        )
