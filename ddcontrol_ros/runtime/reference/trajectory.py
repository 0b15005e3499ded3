"""A joint trajectory, interpolated as ros2_control's joint_trajectory_controller does.

Two points are joined by a line, by a cubic if both give velocities, and by a quintic if both give
accelerations too. The way to the first point starts from the reference of the moment.
"""

from __future__ import annotations

from collections.abc import Sequence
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
# s at the end of a trajectory that still moves there, which take twice as long and end at rest.
# It then arrives this much later, a fifth of what MoveIt allows.
_BRAKING = 0.1
_AT_REST = 2**-23  # rad/s or m/s; joint_trajectory_controller's own bound on a last velocity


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
    """The motion of some joints through timed points. It can be followed once.

    Args:
        names: The joints.
        times: Seconds from the start at which each point is reached.
        positions: Points × joints.
        velocities: Likewise, or None. The row of a point that gives none is empty.
        accelerations: Likewise. They count only together with velocities.
        effort: Likewise. Zeros throughout count as none.

    Attributes:
        positions: Points × joints.
        duration: Seconds from the start until it rests at the last point.
        has_effort: Whether any point gives an effort.
        effort_range: Each joint's least and greatest.

    Raises:
        InputError: There are no points, or they are malformed, not finite, or not in order.
    """

    def __init__(
        self,
        names: Sequence[str],
        times: Any,
        positions: Any,
        velocities: Any = None,
        accelerations: Any = None,
        effort: Any = None,
    ) -> None:
        self.names = list(names)
        times = _bounded(times, "times").reshape(-1)
        if not 0 < len(times) <= MAX_POINTS:
            raise InputError(f"the trajectory has {len(times)} points, not 1 to {MAX_POINTS}")
        if len(set(self.names)) < len(self.names) or not self.names:
            raise InputError("the trajectory must name each of its joints once")
        if (np.diff(times) <= 0).any():
            raise InputError("the trajectory's times must rise from each point to the next")
        # Point 0 is where it starts from.
        self._times = np.concatenate([times[:1].clip(max=0), times])
        self._points = np.zeros((len(times) + 1, 4, len(self.names)))
        self._given = np.zeros((len(times) + 1, 4), bool)
        self._given[0, :3] = True
        fields = {
            "positions": positions,
            "velocities": velocities,
            "accelerations": accelerations,
            "efforts": effort,
        }
        for place, (field, rows) in enumerate(fields.items()):
            if rows is not None:
                self._fill(place, field, rows)
        if not self._given[:, 0].all():
            raise InputError(f"point {self._given[1:, 0].argmin()} has no positions")
        self.has_effort = bool(self._points[:, 3].any())
        efforts = self._points[1:, 3] if self.has_effort else self._points[:1, 3]
        self.effort_range = efforts.min(axis=0), efforts.max(axis=0)
        still_moves = np.abs(self._points[-1, 1]).max() > _AT_REST
        self._braking = float(np.clip(times[-1] / 2, 0, _BRAKING)) if still_moves else 0.0
        self.duration = float(times[-1]) + self._braking
        self._segment = 0  # the point that the next two lead to
        self._scale = self._coefficients = np.zeros(0)

    @property
    def positions(self) -> Array:
        return self._points[1:, 0]

    def start_from(self, present: Array, time: float = 0.0) -> None:
        """Let the way to the first point start from ``present``, at ``time`` after the start.

        It keeps at least half of its time, since a point that is nearly due would ask for any
        acceleration. ``present`` is 3 × joints: the position, velocity and acceleration.
        """
        first = self._times[1]
        self._times[0] = min(time, first / 2, first)
        self._points[0, :3] = present
        self._segment = 0

    def at(self, time: float) -> Array | None:
        """Return position, velocity and acceleration at a time after the start; None at the end."""
        time, pace = self._slowed(time)
        after = max(1, int(self._times.searchsorted(time, "right")))
        if after == len(self._times) or pace <= 0:
            return None
        if after != self._segment:
            self._enter(after)
        terms = len(self._coefficients)
        motion = _derivatives(self._phase(time), terms).dot(self._coefficients) / self._scale
        if pace < 1:
            motion[2] = pace**2 * motion[2] - motion[1] / (2 * self._braking)
            motion[1] *= pace
        return motion

    def effort_at(self, time: float) -> tuple[float, Array]:
        """Return the share of the feedforward that its efforts replace, and what replaces that.

        Call this after `at`. Both go straight from point to point, and are zero at one without.
        """
        phase = self._phase(self._slowed(time)[0])
        weights = np.array([1 - phase, phase])
        ends = slice(self._segment - 1, self._segment + 1)
        return float(weights @ self._given[ends, 3]), weights @ self._points[ends, 3]

    def _fill(self, place: int, field: str, rows: Any) -> None:
        joints = len(self.names)
        if isinstance(rows, np.ndarray) and rows.shape == (len(self.positions), 0):
            return
        if isinstance(rows, np.ndarray) and rows.shape == self.positions.shape:
            self._points[1:, place] = _bounded(rows, field)
            self._given[1:, place] = True
            return
        try:
            lengths = np.array([len(row) for row in rows])
        except TypeError:
            raise InputError(f"the trajectory's {field} must be a row for each point") from None
        if len(lengths) != len(self.positions):
            raise InputError(f"{len(self.positions)} times have {len(lengths)} rows of {field}")
        for point in np.flatnonzero((lengths != 0) & (lengths != joints)):
            raise InputError(f"point {point} has {lengths[point]} {field} for {joints} joint names")
        given = self._given[1:, place] = lengths > 0
        if given.any():
            values = _bounded([row for row in rows if len(row)], field)
            if values.ndim != 2:
                raise InputError(f"the trajectory's {field} must be a row for each point")
            self._points[1:][given, place] = values

    def _slowed(self, time: float) -> tuple[float, float]:
        """Return the time on its curve, and the pace of that time, which braking takes to zero."""
        braked = time - self._times[-1] + self._braking
        if not self._braking or braked <= 0:
            return time, 1.0
        return time - braked**2 / (4 * self._braking), 1 - braked / (2 * self._braking)

    def _phase(self, time: float) -> float:
        return float((time - self._times[self._segment - 1]) / self._scale[1, 0])

    def _enter(self, after: int) -> None:
        """Work out the polynomial of the segment that ends at a point."""
        self._segment = after
        _, velocities, accelerations, _ = self._given[after - 1] & self._given[after]
        order = 1 if not velocities else 3 if accelerations else 2
        self._scale = (self._times[after] - self._times[after - 1]) ** np.arange(3.0)[:, None]
        ends = self._points[after - 1 : after + 1, :order] * self._scale[:order]
        most = _BORNE_OUT[: order - 1] * self._distance(after)
        ends[:, 1:] = ends[:, 1:].clip(-most, most)
        self._coefficients = _HERMITE[order] @ ends.reshape(2 * order, -1)

    def _distance(self, after: int) -> Array:
        """Return how far the positions move around the segment that ends at a point.

        A joint that turns round within it covers no distance, so its neighbours count too, the
        less the more their durations differ. A long wait then borrows nothing from a quick move.
        """
        near = slice(max(0, after - 2), after + 2)
        ratios = np.diff(self._times[near]) / (self._times[after] - self._times[after - 1])
        weights = np.minimum(ratios, 1 / ratios.clip(min=1e-300))
        return (weights[:, None] * np.abs(np.diff(self._points[near, 0], axis=0))).max(axis=0)


def _bounded(values: Any, field: str) -> Array:
    array = finite(values, f"the trajectory's {field}")
    if np.abs(array).max(initial=0) >= HUGE:
        raise InputError(f"the trajectory's {field} hold a number beyond {HUGE:g}")
    return array
