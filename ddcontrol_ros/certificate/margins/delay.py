"""The delay margin: each delay by a certificate of its own, and long ones by a small gain."""

from __future__ import annotations

import numpy as np

from ...arrays import spectral_radius
from ...solvers import Goal
from .loop import OpenLoop, proof

#: The margin is not followed beyond this many samples: a tenth of a second at 1 kHz.
LONGEST_DELAY = 100
#: Up to this many samples, each delay gets its own certificate whatever that costs.
_ALWAYS_EXACT = 2
#: The work for further such certificates, in units of one small one. It is about 20 ms.
_BUDGET = 18.0
#: The size of state at which a certificate costs twice that unit, as measured.
_UNIT_SIZE = 36


def delay_limit(loop: OpenLoop) -> int:
    """Return d such that every plant is stable with each constant input delay from 0 to d.

    Args:
        loop: A loop that is certified without further delay.
    """
    for delay in range(1, _ALWAYS_EXACT + 1):
        if not _survives(loop, delay):
            return delay - 1
    delay = max(_ALWAYS_EXACT, _small_gain_bound(loop))
    budget = _BUDGET
    while delay < LONGEST_DELAY:
        budget -= 1 + ((loop.size + (delay + 1) * len(loop.active)) / _UNIT_SIZE) ** 3
        if budget < 0:
            return LONGEST_DELAY if _survives_any(loop) else delay
        if not _survives(loop, delay + 1):
            break
        delay += 1
    return delay


def _survives(loop: OpenLoop, delay: int) -> bool:
    """Certify the loop with a delay line e = [c(k−1); …; c(k−delay)] after the command c."""
    count = len(loop.active)
    length = count * delay
    update = np.eye(length, loop.size + length, loop.size - count)
    update[:count] = np.pad(loop.command[loop.active], ((0, 0), (0, length)))
    applied = loop.selection @ np.eye(count, loop.size + length, loop.size + length - count)
    plants, gain = loop.extended(applied, update)
    if spectral_radius(plants.A + plants.B @ gain) >= 1:
        return False
    return proof(plants, Goal.stability(plants.memory), gain) is not None


def _survives_any(loop: OpenLoop) -> bool:
    """Say whether the open loop is stable with a gain below 1, so that no delay matters."""
    A = loop.plants.A + loop.plants.B @ loop.gain(0.0)
    if spectral_radius(A) >= 1:
        return False
    steady = np.linalg.solve(np.eye(len(A)) - A, loop.plants.B[:, loop.active])
    if spectral_radius(loop.command[loop.active] @ steady) >= 1:
        return False
    count = len(loop.active)
    applied = np.hstack([np.zeros_like(loop.command), loop.selection])
    output = np.pad(loop.command[loop.active], ((0, 0), (0, count)))
    return loop.peak_gain(applied, np.zeros_like(output), output, level=1.0) <= 1


def _small_gain_bound(loop: OpenLoop) -> int:
    """Bound the delay by how fast the command answers a disturbance w at the input.

    A delay of d adds w(k) = c(k−d) − c(k), the sum of d steps of the command. So the loop stays
    stable if the gain from w to those steps is below 1/d. Here e = [w; c(k−1)].
    """
    command = loop.command[loop.active]
    unit = np.eye(len(command))
    applied = np.hstack([loop.command, loop.selection, 0 * loop.selection])
    present = np.hstack([command, 0 * unit, 0 * unit])
    steps = np.hstack([command, 0 * unit, -unit])
    bound = loop.peak_gain(applied, np.vstack([0 * present, present]), steps)
    return int(min(1 / bound, LONGEST_DELAY))
