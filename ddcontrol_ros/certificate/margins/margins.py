"""`Margins`: what a certified gain survives at the plant's input, for every plant in the set."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...plants import PlantSet
from ...threads import on_one_thread
from ...validation.confirmation import Confirmed
from ...wording import counted
from .delay import LONGEST_DELAY, delay_limit
from .gain import gain_limit
from .loop import OpenLoop
from .scaling import balancing_filter, through

#: Up to this size of ξ, commands show the margins unasked. There they take a second or two.
LARGEST_ROUTINE_SIZE = 64
#: A disk margin of 2 already allows every gain with a positive real part.
_HALF_PLANE = 2.0

_Value = TypeVar("_Value")


class Margins:
    """Gain, disk, phase and delay margins, each computed when it is first read.

    Each is proved by certificates that pass the verifier, so the true margin of every plant in
    the set is at least as large. Each holds alone, with nothing else changed.

    If K uses past inputs, they hold both for a change in the actuator, which the controller does
    not see, and for one right after K, which ξ remembers.

    Args:
        plants: The plant set.
        K: A gain that is certified for it, m × (size of ξ).
        confirmed: How far validation bears the margins out. None is given beyond that.
    """

    def __init__(self, plants: PlantSet, K: Array, confirmed: Confirmed | None = None) -> None:
        self._confirmed = confirmed or Confirmed()
        self._plants = plants
        self._K = K
        self._disks: dict[OpenLoop, float] = {}

    def __repr__(self) -> str:
        low, high = self.gain
        return (
            f"Margins(gain=({low:.4g}, {high:.4g}), delay={self.delay}, disk={self.disk:.4g}, "
            f"phase={self.phase:.4g})"
        )

    @cached_property
    def gain(self) -> tuple[float, float]:
        """(low, high): every plant is stable under g·K for all g from low to high.

        ``low`` is at least 0, and ``high`` is infinite if K is zero.
        """
        low = max(self._each(lambda loop: self._gain_limit(loop, -1), 1.0), default=0.0)
        high = min(self._each(lambda loop: self._gain_limit(loop, 1), 1.0), default=math.inf)
        return max(low, min(self._confirmed.low, 1.0)), min(high, max(self._confirmed.high, 1.0))

    @cached_property
    def delay(self) -> int:
        """The whole samples of further input delay, up to 100, that every plant survives."""
        return int(min(*self._each(delay_limit, 0), LONGEST_DELAY, self._confirmed.delay))

    @cached_property
    def disk(self) -> float:
        """The disk margin α, from 0 to 2.

        Each input may be multiplied by its own (1 + δ/2)/(1 − δ/2), for any complex |δ| ≤ α.
        """
        return min(*self._each(self._disk, 0.0), _HALF_PLANE, self._confirmed.disk)

    @property
    def phase(self) -> float:
        """The phase in degrees that the disk allows each input to gain or lose, all at once."""
        return math.degrees(2 * math.atan(self.disk / 2))

    @property
    def warnings(self) -> list[str]:
        """Sentences on margins that are too small to rely on."""
        if self.delay:
            return []
        return [
            "This gain is not proved to survive one more sample of delay. If commands can be "
            "late, ask for a spare delay (--spare-delay, objective.spare_delay) or sample faster."
        ]

    def describe(self, sample_time: float | None = None) -> dict[str, str]:
        """Return each margin as text, rounded so that it still holds as printed.

        Args:
            sample_time: Seconds, to give the delay as a time too.
        """
        low, high = self.gain
        upper = "∞" if high == math.inf else f"{_rounded(high, math.floor):g}"
        delay = counted(self.delay, "sample")
        if sample_time and self.delay:
            seconds = self.delay * sample_time
            delay += f" ({1e3 * seconds:.4g} ms)" if seconds < 1 else f" ({seconds:.4g} s)"
        return {
            "gain": f"×{_rounded(low, math.ceil):g} to ×{upper}",
            "phase": f"±{_rounded(self.phase, math.floor):g}°",
            "disk": f"{_rounded(self.disk, math.floor):g}",
            "delay": delay,
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the margins as JSON values. An infinite upper gain margin is None."""
        low, high = self.gain
        return {
            "gain": [low, high if high < math.inf else None],
            "delay": self.delay,
            "disk": self.disk,
            "phase": self.phase,
            "warnings": self.warnings,
        }

    def _disk(self, loop: OpenLoop) -> float:
        if loop not in self._disks:
            self._disks[loop] = _disk(loop)
        return self._disks[loop]

    def _gain_limit(self, loop: OpenLoop, direction: int) -> float:
        """Take the further of the chain and the disk, where the chain ends early."""
        chain = float(gain_limit(loop, direction))
        if not 0.5 < chain < 2:
            return chain
        disk = min(self._disk(loop), 1.0)
        return max(chain**direction, (2 + disk) / (2 - disk)) ** direction

    @cached_property
    def _loops(self) -> list[OpenLoop]:
        if not self._K.any():
            return []
        at_gain = OpenLoop.at_gain(self._plants, self._K)
        at_actuator = OpenLoop.at_actuator(self._plants, self._K)
        return [at_gain] if at_actuator.size == at_gain.size else [at_gain, at_actuator]

    @on_one_thread
    def _each(self, measure: Callable[[OpenLoop], _Value], unproved: _Value) -> list[_Value]:
        """Measure at each cut. A breakdown, or a loop too large to build, proves nothing."""
        try:
            with np.errstate(all="ignore"):
                return [measure(loop) for loop in self._loops]
        except (np.linalg.LinAlgError, InputError):
            return [unproved]


def _disk(loop: OpenLoop) -> float:
    """With u = c + w, the factor (1 + δ/2)/(1 − δ/2) on the command c is w = δ(c + w/2)."""
    filters = [sections] if (sections := balancing_filter(loop)) else []
    return min(1 / min(_peak(loop, each) for each in [[], *filters]), _HALF_PLANE)


def _peak(loop: OpenLoop, sections: list[tuple[float, float]]) -> float:
    """Bound the gain from F·w to F·(c + w/2). Here e holds F·w, and the states of F⁻¹ and F."""
    count = len(loop.active)
    each = count * len(sections)
    size = loop.size + count + 2 * each
    command = np.pad(loop.command, ((0, 0), (0, size - loop.size)))
    inverse = [section[::-1] for section in sections]
    w, before = through(inverse, np.eye(count, size, loop.size), loop.size + count)
    output, after = through(sections, command[loop.active] + w / 2, size - each)
    update = np.vstack([0 * w, before, after])
    return loop.peak_gain(command + loop.selection @ w, update, output)


def _rounded(value: float, towards: Callable[[float], int]) -> float:
    """Round to three significant digits, with `math.floor` or `math.ceil`."""
    if not value:
        return 0.0
    factor = 10.0 ** (2 - math.floor(math.log10(abs(value))))
    return towards(value * factor) / factor
