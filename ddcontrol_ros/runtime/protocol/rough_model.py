"""What a cold start knows of the robot, and the PID that holds it on that knowledge."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...data import ArxStructure

_SUMS = 1 / 3  # of the loop's rate: the integrator's own
_MOVE = 6.0  # over that rate: the seconds of a move that such a loop follows closely


@dataclass(frozen=True, eq=False)
class RoughModel:
    """u = load + K(y − pose) + Cẏ + Mÿ, for the m states y that the inputs control.

    A torque has mostly M, a speed command C, and a position command K.

    Attributes:
        outputs: The places of y among the states.
        pose: The y at which `load` holds the robot.
        load: m inputs.
        terms: 3 × m × m: K, C and M.
        rate: Radians a second, by which the law moves all poles to the left.
        smoothing: The samples over which it takes a derivative.
        pulse: The m sizes of the pulses that showed all this.
        pulse_length: Their samples.
    """

    outputs: tuple[int, ...]
    pose: Array
    load: Array
    terms: Array
    rate: float
    smoothing: int
    pulse: Array
    pulse_length: int

    @property
    def seconds(self) -> float:
        """How long the law takes for a step of the setpoint."""
        return _MOVE / self.rate

    def impedance(self, s: complex) -> Array:
        """Return Z(s) = K + Cs + Ms², the input for each unit of y."""
        return np.tensordot(s ** np.arange(3), self.terms, 1)

    def needs(self, motion: Array) -> Array:
        """Return the input for a motion of all n states, which is 3 × n."""
        own = motion[:, self.outputs]
        own[0] -= self.pose
        return self.load + np.einsum("kij,kj->i", self.terms, own)

    def law(self, n: int, sample_time: float) -> tuple[Array, ArxStructure]:
        """Return the K and the ξ of the PID whose loop is (s + rate/3)·Z(s + rate)."""
        (_, C, M), rate, sums = self.terms, self.rate, _SUMS * self.rate
        proportional = rate * (rate + 2 * sums) * M + (rate + sums) * C
        derivative = (2 * rate + sums) * M / (self.smoothing * sample_time)
        memory = ArxStructure(n, len(M), self.smoothing + 1, 0, self.outputs)
        K, places = np.zeros((len(M), memory.size)), np.array(self.outputs)
        K[:, places] = -proportional - derivative
        K[:, places + n * self.smoothing] = derivative
        K[:, memory.measured :] = -sums * sample_time * self.impedance(rate)
        return K, memory
