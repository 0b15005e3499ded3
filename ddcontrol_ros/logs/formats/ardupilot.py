"""ArduPilot's DataFlash logs (.BIN). pymavlink indexes the messages, and numpy decodes them."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Array
from ...errors import InputError
from ..table.columns import Part
from ..table.memory import timed_part
from .libraries import library

_HEADER = 3  # bytes before a message's fields
_PADDING = 528  # bytes that a flash page may leave unused at the end
_CLOCKS = {"TimeUS": 1e-6, "TimeMS": 1e-3}


def read(path: Path) -> list[Part]:
    """Return a part for each type of message, and for each instance, as in ``IMU[1]``."""
    parts = []
    with library("ardupilot", "an ArduPilot log"):
        from pymavlink import DFReader

        class Index(DFReader.DFReader_binary):
            def init_clock(self) -> None:
                """Skip the search for GPS time, which parses all of a log that has none."""

        index = Index(str(path))
        try:
            content = np.memmap(path, np.uint8, "r")
            unread = len(content)
            for number, layout in index.formats.items():
                offsets = np.array(index.offsets[number], dtype=np.int64)
                offsets = offsets[offsets + layout.len <= len(content)]
                unread -= len(offsets) * layout.len
                if len(offsets) and _CLOCKS.keys() & set(layout.columns):
                    messages = sliding_window_view(content, layout.len)[offsets]
                    parts += _parts(layout, _fields(layout, messages, DFReader.FORMAT_TO_STRUCT))
        finally:
            index.data_map.close()
            index.filehandle.close()
    if not parts:
        raise InputError("this ArduPilot log holds no message with a time")
    if unread > _PADDING:
        for part in parts:
            part.table.notes.append(f"The file is damaged: {unread:,} bytes could not be read.")
    return parts


def _fields(layout: Any, messages: Array, kinds: dict[str, tuple[Any, ...]]) -> dict[str, Array]:
    """Decode messages, one to a row of bytes, with the scale that each field's letter implies."""
    fields = {}
    place = _HEADER
    for name, letter in zip(layout.columns, layout.format, strict=False):
        code, scale, _ = kinds[letter]
        dtype = np.dtype(f"S{code[:-1]}" if code.endswith("s") else f"<{code}")
        if place + dtype.itemsize > messages.shape[1]:
            break
        values = np.ascontiguousarray(messages[:, place : place + dtype.itemsize]).view(dtype)[:, 0]
        fields[name] = values * scale if scale else values
        place += dtype.itemsize
    return fields


def _parts(layout: Any, fields: dict[str, Array]) -> list[Part]:
    clock = next((name for name in _CLOCKS if name in fields), None)
    if clock is None:
        return []
    seconds = fields.pop(clock) * _CLOCKS[clock]
    instances = fields.pop(layout.instance_field, None)
    numbers = {name: values for name, values in fields.items() if values.dtype.kind != "S"}
    if not numbers:
        return []
    if instances is None:
        return [timed_part(layout.name, seconds, numbers)]
    parts = []
    for instance in np.unique(instances).tolist():
        own = instances == instance
        text = instance.decode("ascii", "replace") if isinstance(instance, bytes) else instance
        columns = {name: values[own] for name, values in numbers.items()}
        parts.append(timed_part(f"{layout.name}[{text}]", seconds[own], columns))
    return parts
