"""PX4's ULog files, read by pyulog."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...signals.orientation import euler_angles, is_quaternion_name
from ..table.columns import Part
from ..table.memory import timed_part
from .libraries import library


def read(path: Path) -> list[Part]:
    """Return a part for each topic. A second instance is named as in ``sensor_gyro_1``."""
    with library("ulog", "a PX4 ULog file"):
        from pyulog import ULog

        with path.open("rb") as file:
            log = ULog(file)
    parts = []
    for topic in log.data_list:
        columns = {name: values for name, values in topic.data.items() if "_padding" not in name}
        if "timestamp" in columns:
            seconds = columns.pop("timestamp") * 1e-6
            name = f"{topic.name}_{topic.multi_id}" if topic.multi_id else topic.name
            parts.append(timed_part(name, seconds, columns | _angles(columns)))
    if not parts:
        raise InputError("this ULog file holds no logged message")
    if log.file_corruption:
        for part in parts:
            part.table.notes.append("The file is damaged; what could be read of it is used.")
    return parts


def _angles(columns: dict[str, Array]) -> dict[str, Array]:
    """Return ``q.roll``, ``q.pitch`` and ``q.yaw`` for each quaternion."""
    angles: dict[str, Array] = {}
    for field in (name.removesuffix("[3]") for name in columns if name.endswith("[3]")):
        if is_quaternion_name(field) and f"{field}[4]" not in columns:
            with np.errstate(invalid="ignore"):
                q = np.column_stack([columns[f"{field}[{i}]"] for i in range(4)]).astype(float)
            angles |= {f"{field}.{name}": values for name, values in euler_angles(q).items()}
    return angles
