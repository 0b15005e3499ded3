"""The true linear dynamics of a simulated robot, by which learned gains are judged.

The nodes never see any of this.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mujoco
import numpy as np
import scipy.linalg

from ..arrays import Array, finite, matrix, spectral_radius, square, symmetric
from ..data.structure import ArxStructure
from ..errors import InputError
from .sensors import Sensors

if TYPE_CHECKING:
    from .robot import Robot

STEP = 1e-6
FAST = 0.2


@dataclass(frozen=True)
class Linearisation:
    """z⁺ = Az + Bu and x = Cz, about the rest at ``state`` under ``input``.

    z is x itself, and C = I, unless the robot has states that the config does not measure.
    Commands reach B ``delay`` samples late.
    """

    A: Array
    B: Array
    C: Array
    state: Array
    input: Array
    delay: int = 0

    def closed_loop(self, K: Any, memory: ArxStructure | None = None) -> Array:
        """Return the matrix of the loop under u = Kξ, with ξ laid out as ``memory`` says."""
        return self._close(K, memory)[0]

    def radius(self, K: Any, memory: ArxStructure | None = None) -> float:
        """Return the spectral radius under u = Kξ: the loop is stable if it is below 1."""
        return spectral_radius(self.closed_loop(K, memory))

    def cost(self, K: Any, Q: Any, R: Any, memory: ArxStructure | None = None) -> float:
        """Return Σ xᵀQx + uᵀRu under u = Kξ, summed over a unit kick to each state in turn."""
        if self.radius(K, memory) >= 1:
            return np.inf
        loop, gain = self._close(K, memory)
        Q, R = self._weights(Q, R, len(loop))
        return self._kicked(scipy.linalg.solve_discrete_lyapunov(loop.T, Q + gain.T @ R @ gain))

    def optimal_cost(self, Q: Any, R: Any) -> float:
        """Return the least `cost` of any controller, even one that knows the hidden states."""
        A, B = self._delayed()
        return self._kicked(scipy.linalg.solve_discrete_are(A, B, *self._weights(Q, R, len(A))))

    def optimal_gain(self, Q: Any, R: Any) -> Array:
        """Return the K of u = K[z; u(k−1); …; u(k−delay)] that reaches `optimal_cost`."""
        A, B = self._delayed()
        Q, R = self._weights(Q, R, len(A))
        P = scipy.linalg.solve_discrete_are(A, B, Q, R)
        return -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)

    def cost_ratio(self, K: Any, Q: Any, R: Any, memory: ArxStructure | None = None) -> float:
        """Return `cost` over `optimal_cost`: 1 at best, infinite for an unstable loop."""
        return self.cost(K, Q, R, memory) / self.optimal_cost(Q, R)

    def lift(self) -> Array:
        """Return L such that z = Lx is the natural state behind a measured x.

        Where the hidden modes die within a sample, as a tyre's slip does, that is the state
        without them. Otherwise it is the smallest z.
        """
        _, vectors, slow = scipy.linalg.schur(self.A, sort=lambda re, im: abs(re + 1j * im) > FAST)
        basis = vectors[:, :slow] if slow == len(self.C) else np.eye(len(self.A))
        return basis @ np.linalg.pinv(self.C @ basis)

    def _weights(self, Q: Any, R: Any, size: int) -> tuple[Array, Array]:
        C = np.pad(self.C, ((0, 0), (0, size - len(self.A))))
        Q = square(symmetric(Q, "Q"), len(C), "Q")
        return C.T @ Q @ C, square(symmetric(R, "R"), self.B.shape[1], "R")

    def _kicked(self, P: Array) -> float:
        kick = self.lift()
        return float(np.trace(kick.T @ P[: len(kick), : len(kick)] @ kick))

    def _delayed(self) -> tuple[Array, Array]:
        """A and B for the state [z; u(k−1); …; u(k−delay)]."""
        size, m = self.B.shape
        theta = ArxStructure(size, m, delay=self.delay).known_rows()
        theta[:size, :size] = self.A
        oldest = size + m * max(self.delay - 1, 0)
        theta[:size, oldest : oldest + m] = self.B
        return theta[:, :-m], theta[:, -m:]

    def _close(self, K: Any, memory: ArxStructure | None) -> tuple[Array, Array]:
        """The loop and the gain on [the plant's state; ξ after its first n entries]."""
        A, B = self._delayed()
        n, m = len(self.C), B.shape[1]
        memory = memory or ArxStructure(n, m)
        K = matrix(K, "K")
        if K.shape != (m, memory.size):
            raise InputError(f"K must have shape {(m, memory.size)}, got {K.shape}")
        kept = memory.size - n
        C = np.pad(self.C, ((0, 0), (0, len(A) - len(self.A))))
        xi = scipy.linalg.block_diag(C, np.eye(kept))
        gain = K @ xi
        plant = np.pad(A, ((0, 0), (0, kept))) + B @ gain
        return np.vstack([plant, memory.known_rows()[n:] @ np.vstack([xi, gain])]), gain


def linearise(robot: Robot, setpoint: Any = None) -> Linearisation:
    """Find the rest at which the states equal ``setpoint``, and differentiate one sample there."""
    model, start, sensors = robot.model, robot.at_start(), Sensors(robot.model)
    nv, size = model.nv, 2 * model.nv + model.na
    wanted = (
        sensors.read(start)[robot.channels] if setpoint is None else finite(setpoint, "setpoint")
    )

    def advance(point: Array) -> Array:
        """Map [z; u] to [z⁺; x], with z the distance from the starting pose."""
        data, moved = robot.at_start(), np.zeros(nv)
        mujoco.mj_integratePos(model, data.qpos, point[:nv], 1.0)
        data.qvel, data.act, data.ctrl = np.split(point[nv:], [nv, size - nv])
        x = sensors.read(data)[robot.channels]
        mujoco.mj_step(model, data, robot.substeps)
        mujoco.mj_differentiatePos(model, moved, 1.0, start.qpos, data.qpos)
        return np.concatenate([moved, data.qvel, data.act, x])

    point = np.concatenate([np.zeros(2 * nv), start.act, start.ctrl])
    steps = STEP * np.eye(len(point))
    for _ in range(30):
        J = np.array([advance(point + h) - advance(point - h) for h in steps]).T / (2 * STEP)
        error = advance(point) - np.concatenate([point[:size], wanted])
        if np.abs(error).max() < 1e-9:
            break
        slope = J - scipy.linalg.block_diag(np.eye(size), np.zeros((len(wanted), model.nu)))
        point -= np.linalg.lstsq(slope, error, rcond=1e-8)[0]
    else:
        raise InputError(f"no command holds the robot at rest at {wanted.tolist()}")
    A, B, C = J[:size, :size], J[:size, size:], J[size:, :size]
    # Where on the floor a wheeled robot stands matters to nothing and cannot be steered.
    matters = np.abs(np.vstack([A - np.eye(size), C])).max(axis=0) > 1e-5
    A, B, C = A[np.ix_(matters, matters)], B[matters], C[:, matters]
    if len(C) == len(A) == np.linalg.matrix_rank(C):
        A, B, C = C @ A @ np.linalg.inv(C), C @ B, np.eye(len(C))
    return Linearisation(A, B, C, wanted, point[size:] - robot.faults.offset, robot.faults.delay)
