"""A joint trajectory, interpolated as ros2_control's joint_trajectory_controller does.

Positions alone are joined by lines, with velocities by cubics, and with accelerations too by
quintics. The way to the first point starts from the reference of the moment.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from ...arrays import Array, finite
from ...errors import InputError
from ..protocol.messages import HUGE

MAX_POINTS = 100_000
# The largest velocity and acceleration at the end of a curve that covers a unit of distance in a
# unit of time and does not turn back: of a cubic (Fritsch and Carlson), and of a quintic.
_BORNE_OUT = np.array([[3.0], [20.0]])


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
        times: Seconds from the start at which each point is reached.
        derivatives: Positions, and maybe velocities and accelerations: each points × joints.
        present: 3 × joints, the position, velocity and acceleration from which it starts.

    Attributes:
        positions: Points × joints.
        duration: Seconds from the start to the last point.

    Raises:
        InputError: The points are not finite, or not in order.
    """

    def __init__(self, times: Any, derivatives: list[Any], present: Array) -> None:
        times = finite(times, "the trajectory's times").reshape(-1)
        shape = (len(times), present.shape[1])
        arrays = [finite(each, "the trajectory") for each in derivatives]
        if len(times) > MAX_POINTS:
            raise InputError(f"the trajectory has {len(times)} points; the limit is {MAX_POINTS}")
        if any(array.shape != shape for array in arrays):
            raise InputError(f"each point of the trajectory must have {shape[1]} values")
        if any(np.abs(array).max() >= HUGE for array in (times, *arrays)):
            raise InputError(f"the trajectory holds a number beyond {HUGE:g}")
        if (np.diff(times) <= 0).any():
            raise InputError("the trajectory's times must rise from each point to the next")
        self._order = len(arrays)
        self._times = np.concatenate([times[:1].clip(max=0), times])
        self._points = np.empty((len(times) + 1, *present[: self._order].shape))
        np.stack(arrays, axis=1, out=self._points[1:])
        self.positions = self._points[1:, 0]
        self.duration = float(times[-1])
        self.start_from(present)

    def start_from(self, present: Array, time: float = 0.0) -> None:
        """Let the way to the first point start from ``present``, at ``time`` after the start."""
        self._times[0] = min(time, self._times[1])
        self._points[0] = present[: self._order]
        self._segment = 0  # the point that the next two lead to
        self._scale = self._coefficients = np.zeros(0)

    def at(self, time: float) -> Array | None:
        """Return position, velocity and acceleration at a time after the start; None at the end."""
        after = max(1, int(self._times.searchsorted(time, "right")))
        if after == len(self._times):
            return None
        begin = self._times[after - 1]
        duration = self._times[after] - begin
        if after != self._segment:
            self._segment = after
            self._scale = duration ** np.arange(3.0)[:, None]
            ends = self._points[after - 1 : after + 1] * self._scale[: self._order]
            most = _BORNE_OUT[: self._order - 1] * self._distance(after)
            ends[:, 1:] = ends[:, 1:].clip(-most, most)
            self._coefficients = _HERMITE[self._order] @ ends.reshape(2 * self._order, -1)
        phase = (time - begin) / duration
        return _derivatives(phase, 2 * self._order).dot(self._coefficients) / self._scale

    def _distance(self, after: int) -> Array:
        """Return how far the positions move around the segment that ends at a point.

        A joint that turns round within it covers no distance, so its neighbours count too, the
        less the more their durations differ. A long wait then borrows nothing from a quick move.
        """
        near = slice(max(0, after - 2), after + 2)
        ratios = np.diff(self._times[near]) / (self._times[after] - self._times[after - 1])
        weights = np.minimum(ratios, 1 / ratios.clip(min=1e-300))
        return (weights[:, None] * np.abs(np.diff(self._points[near, 0], axis=0))).max(axis=0)
