"""Save signals in each format of log, for benchmarks and tests."""

from __future__ import annotations

import json
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

Signals = dict[str, np.ndarray]
_PIECE = 50_000  # rows turned into Python's numbers at a time


def _rows(t: np.ndarray, signals: Signals) -> Iterator[dict[str, float]]:
    table = np.column_stack([t, *signals.values()])
    for start in range(0, len(table), _PIECE):
        for row in table[start : start + _PIECE].tolist():
            yield dict(zip(["t", *signals], row, strict=True))


def _json(path: Path, t: np.ndarray, signals: Signals) -> None:
    with path.open("w") as file:
        file.write('{"robot": "a", "entries": [')
        file.writelines(", " * (k > 0) + json.dumps(row) for k, row in enumerate(_rows(t, signals)))
        file.write("]}")


def _json_lines(path: Path, t: np.ndarray, signals: Signals) -> None:
    with path.open("w") as file:
        file.writelines(json.dumps(row) + "\n" for row in _rows(t, signals))


def _labels(path: Path, t: np.ndarray, signals: Signals) -> None:
    with path.open("w") as file:
        for row in _rows(t, signals):
            minutes, seconds = divmod(row.pop("t"), 60)
            pairs = ",".join(f"{name}:{value}" for name, value in row.items())
            file.write(f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f} -> {pairs}\n")


def _keyed(path: Path, t: np.ndarray, signals: Signals) -> None:
    with path.open("w") as file:
        file.write("Timestamp,Key,Value\n")
        for row in _rows(t, signals):
            file.writelines(f"{row['t']},{name},{row[name]}\n" for name in signals)


def _parquet(path: Path, t: np.ndarray, signals: Signals) -> None:
    import pyarrow
    from pyarrow import parquet

    parquet.write_table(pyarrow.table({"t": t, **signals}), path)


def _xlsx(path: Path, t: np.ndarray, signals: Signals) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    sheet = book.create_sheet("run")
    sheet.append(["t", *signals])
    for row in _rows(t, signals):
        sheet.append(list(row.values()))
    book.save(path)


def _messages(head: bytes, t: np.ndarray, signals: Signals) -> bytes:
    """Pack messages that each have a fixed head, a time in µs, and floats."""
    values = np.column_stack(list(signals.values()))
    layout = [("head", "u1", len(head)), ("time", "<u8"), ("values", "<f4", values.shape[1:])]
    messages = np.zeros(len(t), layout)
    messages["head"] = list(head)
    messages["time"] = np.round(1e6 * (t + 1))
    messages["values"] = values
    return messages.tobytes()


def _ulog(path: Path, t: np.ndarray, signals: Signals) -> None:
    def message(kind: bytes, content: bytes) -> bytes:
        return struct.pack("<Hc", len(content), kind) + content

    types = {name: f"float[{v.shape[1]}]" if v.ndim > 1 else "float" for name, v in signals.items()}
    fields = "".join(f"{kind} {name};" for name, kind in types.items())
    size = 2 + 8 + 4 * sum(values[0].size for values in signals.values())
    path.write_bytes(
        b"ULog\x01\x12\x35\x01"
        + bytes(8)
        + message(b"F", f"run:uint64_t timestamp;{fields}".encode())
        + message(b"A", bytes(3) + b"run")
        + _messages(struct.pack("<HcH", size, b"D", 0), t, signals)
    )


def _ardupilot(path: Path, t: np.ndarray, signals: Signals) -> None:
    def layout(number: int, size: int, *texts: str) -> bytes:
        return b"\xa3\x95\x80" + struct.pack("BB4s16s64s", number, size, *map(str.encode, texts))

    count = len(signals)
    path.write_bytes(
        layout(128, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns")
        + layout(1, 11 + 4 * count, "RUN", "Q" + "f" * count, ",".join(["TimeUS", *signals]))
        + _messages(b"\xa3\x95\x01", t, signals)
    )


def _wpilog(path: Path, t: np.ndarray, signals: Signals) -> None:
    from wpiutil import DataLogWriter

    log = DataLogWriter(str(path))
    entries = {name: log.start(name, "double") for name in signals}
    for k, row in enumerate(_rows(t, signals)):
        for name, entry in entries.items():
            log.appendDouble(entry, row[name], round(1e6 * (row["t"] + 1)))
        if k % 1000 == 0:
            log.flush()  # the writer drops records once its buffers are full
    log.stop()


WRITERS = {
    "json": ("log.json", _json),
    "json_lines": ("log.jsonl", _json_lines),
    "labels": ("log.txt", _labels),
    "keyed": ("log.csv", _keyed),
    "parquet": ("log.parquet", _parquet),
    "xlsx": ("log.xlsx", _xlsx),
    "ulog": ("log.ulg", _ulog),
    "ardupilot": ("log.BIN", _ardupilot),
    "wpilog": ("log.wpilog", _wpilog),
}


def write(kind: str, folder: Path, t: np.ndarray, signals: Signals) -> Path:
    """Save a log, and return its path.

    Args:
        kind: One of `WRITERS`.
        folder: Where to save it.
        t: The time of each row in seconds.
        signals: Each signal's values by its name.
    """
    name, writer = WRITERS[kind]
    writer(folder / name, t, signals)
    return folder / name
