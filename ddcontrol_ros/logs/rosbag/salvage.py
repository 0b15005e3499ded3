"""The storage files of a rosbag2, and what can be read of those that a killed recorder left.

The user's files are only ever read. Whatever must be mended is copied to a temporary folder.

Without metadata, each storage file in the folder is read. SQLite gives the committed rows of its
``-wal`` file too, and a database that is cut gives the rows before the first that is missing. A
``.zstd`` file is read up to where it is cut, and an empty last file is passed over.
"""

from __future__ import annotations

import re
import shutil
import sqlite3
import weakref
from contextlib import AbstractContextManager, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml
from rosbags import rosbag2

from ...errors import InputError
from ...wording import counted
from .cut_mcap import CutMcap, decompressed, is_whole_mcap

_PATTERNS = ("*.db3", "*.mcap", "*.db3.zstd", "*.mcap.zstd")
_NUMBERED = re.compile(r"(_\d+)?\.(db3|mcap)$")
_LOGS = ("-wal", "-journal")  # what SQLite keeps beside a database until it is closed
_SQLITE_HEADER = 100  # bytes


class Storage:
    """The files of one rosbag2, each ready to be opened.

    The metadata only names the files: it is written last, so it may be missing or out of date.

    Args:
        path: A bag's folder, its ``metadata.yaml``, or one storage file.

    Attributes:
        notes: What was lost or recovered.

    Raises:
        InputError: If there is no storage file, or none of them can be read.
    """

    def __init__(self, path: Path) -> None:
        self.notes: list[str] = []
        self._folder: Path | None = None
        self._files: list[Path | CutMcap] = []
        if path.name == "metadata.yaml":
            path = path.parent
        problems = []
        for file in self._listed(path) if path.is_dir() else [path]:
            try:
                self._files.append(self._mended(file))
            except Exception as error:  # each library raises kinds of its own
                problems.append(f"{file.name} cannot be read ({error})")
        if not self._files:
            raise InputError(problems[0])
        self.notes += [f"{problem}, so its messages are lost." for problem in problems]

    def readers(self) -> list[AbstractContextManager[Any]]:
        """Return a reader for each file, in the order of recording."""
        return [rosbag2.Reader(file) if isinstance(file, Path) else file for file in self._files]

    def _listed(self, folder: Path) -> list[Path]:
        found: dict[str, Path] = {}
        # A recorder that was killed while it compressed a file leaves the original whole.
        for pattern in reversed(_PATTERNS):
            found |= {file.name.removesuffix(".zstd"): file for file in folder.glob(pattern)}
        if not found:
            raise InputError("this folder is no rosbag2: it has no .db3, .mcap or .zstd file")
        try:
            metadata = yaml.safe_load((folder / "metadata.yaml").read_bytes())
            paths = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
            listed = {Path(name).name.removesuffix(".zstd") for name in paths}
        except (OSError, yaml.YAMLError, LookupError, TypeError):
            listed = set()
            self.notes.append(
                "metadata.yaml is missing or damaged, as when a recorder is killed; "
                f"{counted(len(found), 'file')} read without it."
            )
        names = list(found)
        if listed & found.keys():
            series = {_NUMBERED.sub("", name) for name in listed}
            names = [name for name in found if _NUMBERED.sub("", name) in series]
            self.notes += [f"{name} is missing from the bag." for name in sorted(listed - {*found})]
        return [found[name] for name in sorted(names, key=lambda name: (len(name), name))]

    def _mended(self, file: Path) -> Path | CutMcap:
        if file.suffix.lower() == ".zstd":
            file = self._unpacked(file)
        if file.suffix.lower() == ".mcap" and not is_whole_mcap(file):
            cut = CutMcap(file)
            self.notes.append(cut.note)
            return cut
        if file.suffix.lower() == ".db3":
            file = self._with_its_log(file)
            if _is_cut_database(file):
                file = self._rows_that_remain(file)
        with rosbag2.Reader(file):
            return file

    def _scratch(self, name: str) -> Path:
        """Return a new path in a folder that lasts as long as this object."""
        if self._folder is None:
            folder = TemporaryDirectory(prefix="ddcontrol-")
            weakref.finalize(self, folder.cleanup)
            self._folder = Path(folder.name)
        inner = self._folder / str(len(list(self._folder.iterdir())))
        inner.mkdir()
        return inner / name

    def _unpacked(self, file: Path) -> Path:
        copy = self._scratch(file.stem)
        with file.open("rb") as source, copy.open("wb") as target:
            for piece in decompressed(source, "zstd"):
                target.write(piece)
        return copy

    def _with_its_log(self, file: Path) -> Path:
        """Fold in the rows that are still in SQLite's log, which rosbags would pass over."""
        logs = [Path(f"{file}{suffix}") for suffix in _LOGS]
        logs = [log for log in logs if log.is_file() and log.stat().st_size]
        if not logs:
            return file
        copy = self._scratch(file.name)
        for original in (file, *logs):
            shutil.copyfile(original, copy.with_name(original.name))
        with closing(sqlite3.connect(copy)) as database:
            database.execute("PRAGMA journal_mode=DELETE")
        self.notes.append(
            f"{file.name} was not closed, so it is read together with {logs[0].name}. What the "
            "recorder still held in memory is lost."
        )
        return copy

    def _rows_that_remain(self, file: Path) -> Path:
        """Copy each table of a database up to its first row that cannot be read."""
        copy = self._scratch(file.name)
        address = f"{file.resolve().as_uri()}?immutable=1"
        with (
            closing(sqlite3.connect(address, uri=True)) as source,
            closing(sqlite3.connect(copy)) as target,
        ):
            source.execute("PRAGMA writable_schema=ON")  # lets SQLite open a file that is too short
            tables = source.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'")
            for name, definition in tables.fetchall():
                if name in ("schema", "topics", "message_definitions", "messages"):
                    target.execute(definition)
                    with suppress(sqlite3.DatabaseError):
                        for row in source.execute(f"SELECT * FROM {name}"):
                            marks = ", ".join("?" * len(row))
                            target.execute(f"INSERT INTO {name} VALUES ({marks})", row)
            target.commit()
            [count] = target.execute("SELECT count(*) FROM messages").fetchone()
        self.notes.append(
            f"{file.name} is cut short: {counted(count, 'message')} read, and the rest are lost."
        )
        return copy


def _is_cut_database(file: Path) -> bool:
    """Tell whether a file has fewer pages than its header counts."""
    with file.open("rb") as stream:
        header = stream.read(_SQLITE_HEADER)
    page_size = int.from_bytes(header[16:18], "big")
    pages = int.from_bytes(header[28:32], "big")
    return pages * (65536 if page_size == 1 else page_size) > file.stat().st_size
