"""A joint trajectory, interpolated as ros2_control's joint_trajectory_controller does.

Positions alone are joined by lines, with velocities by cubics, and with accelerations too by
quintics. The way to the first point starts from the reference of the moment.
"""

from __future__ import annotations

import bisect
from functools import cache
from typing import Any

import numpy as np

from ...arrays import Array, finite
from ...errors import InputError

MAX_POINTS = 100_000


@cache
def _monomials(terms: int) -> tuple[Array, Array]:
    """Return the factors and the exponents of 1, s, s², … and of their first two derivatives."""
    powers = np.arange(float(terms))
    factors = np.array([np.ones(terms), powers, powers * (powers - 1)])
    return factors, (powers - np.arange(3)[:, None]).clip(min=0)


def _derivatives(phase: float, terms: int) -> Array:
    """Return the value and the first two derivatives of 1, s, s², … at s = ``phase``."""
    factors, exponents = _monomials(terms)
    return factors * phase**exponents


# For 1, 2 or 3 given derivatives: from their values at both ends to a polynomial's coefficients.
_HERMITE = {
    order: np.linalg.inv(np.vstack([_derivatives(end, 2 * order)[:order] for end in (0.0, 1.0)]))
    for order in (1, 2, 3)
}


class Trajectory:
    """The motion of some joints through timed points.

    Args:
        times: Seconds from now at which each point is reached. Points in the past are skipped.
        derivatives: Positions, and maybe velocities and accelerations: each points × joints.
        present: 3 × joints, the position, velocity and acceleration from which it starts.

    Raises:
        InputError: The points are not finite, not in order, or all in the past.
    """

    def __init__(self, times: Any, derivatives: list[Any], present: Array) -> None:
        times = finite(times, "the trajectory's times").reshape(-1)
        shape = (len(times), present.shape[1])
        arrays = [finite(each, "the trajectory") for each in derivatives]
        if len(times) > MAX_POINTS:
            raise InputError(f"the trajectory has {len(times)} points; the limit is {MAX_POINTS}")
        if any(array.shape != shape for array in arrays):
            raise InputError(f"each point of the trajectory must have {shape[1]} values")
        if (np.diff(times) <= 0).any():
            raise InputError("the trajectory's times must rise from each point to the next")
        if times[-1] < 0:
            raise InputError(f"the trajectory ended {-times[-1]:.3g} s ago")
        coming = times > 0
        self._times = [0.0, *times[coming].tolist()]
        self._order = len(arrays)
        points = np.stack(arrays, axis=1)
        self._points = np.concatenate([present[None, : self._order], points[coming]])
        self._time = 0.0
        self._segment = 0  # the point that the next two lead to
        self._scale = self._coefficients = np.zeros(0)
        self.end = arrays[0][-1]
        """The last position."""
        self.extremes = np.array([arrays[0].min(axis=0), arrays[0].max(axis=0)])
        """The lowest and the highest position among the points."""

    def step(self, seconds: float) -> Array | None:
        """Return position, velocity and acceleration, or None after the end; then move on."""
        after = bisect.bisect_right(self._times, self._time)
        if after == len(self._times):
            return None
        begin = self._times[after - 1]
        duration = self._times[after] - begin
        if after != self._segment:
            self._segment = after
            self._scale = duration ** np.arange(3.0)[:, None]
            ends = self._points[after - 1 : after + 1] * self._scale[: self._order]
            self._coefficients = _HERMITE[self._order] @ ends.reshape(2 * self._order, -1)
        phase = (self._time - begin) / duration
        self._time += seconds
        return _derivatives(phase, 2 * self._order).dot(self._coefficients) / self._scale
