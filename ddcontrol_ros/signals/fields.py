"""What a message holds, whether rclpy or rosbags made it."""

from __future__ import annotations

import array
import numbers
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from .orientation import is_quaternion_name

ANGLES = ("roll", "pitch", "yaw")

# Lists that name the entries of the arrays beside or below them, as in JointState.
_NAME_LISTS = ("name", "names", "joint_names", "interface_names", "dof_names")
# Fields by which an array's entry names itself, as in TFMessage.
_OWN_NAMES = ("name", "child_frame_id")
_BOOKKEEPING = ("header", "layout", "timestamp", "timestamp_sample")
_LONGEST_LISTED = 64  # entries of an array; a longer one is a scan or an image, and no state


def is_array(value: Any) -> bool:
    """Tell a message's array from its other kinds of field."""
    return isinstance(value, (list, tuple, array.array, np.ndarray))


def is_number(value: Any) -> bool:
    """Tell a number, or a flag, from text, arrays and nested messages."""
    return isinstance(value, (numbers.Real, np.bool_))


def is_quaternion(value: Any, field: Any = "") -> bool:
    """Tell whether roll, pitch and yaw can be read from ``value``, which is held by ``field``."""
    if is_array(value):
        return len(value) == 4 and is_quaternion_name(str(field))
    return all(hasattr(value, part) for part in "xyzw")


@cache
def has_px4_stamp(kind: type) -> bool:
    """Tell whether a class's ``timestamp`` counts µs. Other packages use other units under it."""
    name = getattr(kind, "__msgtype__", None) or kind.__module__.replace(".", "/")
    return "px4" in name.partition("/")[0] or "/msg/" not in name


def fields_of(message: Any) -> list[str]:
    """Return the names of a message's fields; none for a number, text or an array."""
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    names = getattr(message, "__dataclass_fields__", None) or getattr(message, "__dict__", ())
    return [name for name in names if name[0].islower()]


def name_list(parents: Sequence[Any]) -> tuple[int, str] | None:
    """Find the nearest list of names among an array's parents: which parent, and which field."""
    for depth in reversed(range(len(parents))):
        for field in _NAME_LISTS:
            if is_array(getattr(parents[depth], field, None)):
                return depth, field
    return None


def own_names(entries: Any) -> list[str]:
    """Return the names that an array's entries give themselves, if they do."""
    for field in _OWN_NAMES:
        if len(entries) and isinstance(getattr(entries[0], field, None), str):
            return [getattr(entry, field) for entry in entries]
    return []


def paths_in(value: Any, path: str = "", parents: tuple[Any, ...] = ()) -> Iterator[str]:
    """Yield the path of each number that may serve as a state or an input.

    Headers, layouts, covariances and long arrays such as scans are left out.
    """
    if is_number(value):
        yield path
    elif is_array(value):
        if is_quaternion(value, path) and hasattr(parents[0], "timestamp"):
            yield from (f"{path}.{angle}" for angle in ANGLES)
        if len(value) <= _LONGEST_LISTED:
            for key, entry in zip(_keys(value, parents), value, strict=True):
                yield from paths_in(entry, f"{path}[{key}]", parents)
    elif is_quaternion(value) and path:
        yield from (f"{path}.{angle}" for angle in ANGLES)
    else:
        for field in fields_of(value):
            if field not in _BOOKKEEPING and not field.endswith("covariance"):
                inner = f"{path}.{field}" if path else field
                yield from paths_in(getattr(value, field), inner, (*parents, value))


def _keys(entries: Any, parents: tuple[Any, ...]) -> list[str]:
    found = name_list(parents)
    names = own_names(entries) or (getattr(parents[found[0]], found[1]) if found else [])
    if len(names) != len(entries) or not all(names):
        return [str(place) for place in range(len(entries))]
    return [f"'{name}'" if name.lstrip("-").isdigit() else name for name in names]
