"""Roll, pitch and yaw of a quaternion: ROS's with named parts, or PX4's array with w first."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from ..arrays import Array

# A quarter turn between two messages is a reset and not motion, so turns are counted afresh.
_RESET = math.pi / 2


def is_quaternion_name(field: str) -> bool:
    """Tell whether PX4 would give this name to a quaternion, as it does ``q`` and ``q_d``."""
    return bool(re.search(r"(^|[._])q(_d)?$", field))


def unwrapped(angle: float, previous: float | None) -> float:
    """Add to ``angle`` the whole turns that bring it nearest to ``previous``, in radians."""
    if previous is None:
        return angle
    continued = angle + round((previous - angle) / math.tau) * math.tau
    return continued if abs(continued - previous) < _RESET else angle


def _unit(q: Any) -> tuple[float, float, float, float]:
    """Return w, x, y, z at unit length. A zero quaternion is no orientation, and gives NaN."""
    w, x, y, z = map(float, (q.w, q.x, q.y, q.z) if hasattr(q, "w") else q)
    norm = math.hypot(w, x, y, z) or math.nan
    return w / norm, x / norm, y / norm, z / norm


def _roll(q: Any) -> float:
    w, x, y, z = _unit(q)
    return math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))


def _pitch(q: Any) -> float:
    w, x, y, z = _unit(q)
    sine = 2 * (w * y - z * x)
    return math.copysign(math.pi / 2, sine) if abs(sine) > 1 else math.asin(sine)


def _yaw(q: Any) -> float:
    w, x, y, z = _unit(q)
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


ANGLE_OF = {"roll": _roll, "pitch": _pitch, "yaw": _yaw}
"""For each angle, the function of one quaternion that gives it in radians."""


def euler_angles(q: Array) -> dict[str, Array]:
    """Return the unwrapped angles of many quaternions, in radians, by name.

    Args:
        q: One row of w, x, y, z for each instant. A row of zeros gives NaN.
    """
    with np.errstate(all="ignore"):
        w, x, y, z = q.T / np.linalg.norm(q, axis=1)
        angles = {
            "roll": np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
            "pitch": np.arcsin(np.clip(2 * (w * y - z * x), -1, 1)),
            "yaw": np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
        }
    for values in angles.values():
        known = np.isfinite(values)
        values[known] = np.unwrap(values[known])
    return angles
