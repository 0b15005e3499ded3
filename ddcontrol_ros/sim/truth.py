"""The true linear dynamics of a simulated robot, by which learned gains are judged.

The nodes never see any of this.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import mujoco
import numpy as np
import scipy.linalg

from ..arrays import Array, finite, matrix, spectral_radius, square, symmetric
from ..data.structure import ArxStructure
from ..errors import InputError
from .assembly import Assembly
from .sensors import Sensors

STEP = 1e-6  # of central differences, in SI units: near the cube root of the rounding error
FAST = 0.2  # a mode that shrinks by this factor in a sample is over before a gain could act on it
NEGLIGIBLE = 1e-5  # a slope below this is the error of the differences and of the contact solver
AT_REST = 1e-9  # largest motion in one sample, in SI units, of a robot that counts as at rest
NEWTON_STEPS = 30  # to find a rest; the shipped robots take a few


@dataclass(frozen=True)
class Linearisation:
    """z⁺ = Az + Bu and x = Cz, about the rest at ``state`` under ``input``.

    z is x itself, and C = I, unless the robot has states that the config does not measure. With
    hardware effects, z goes on with the motors' outputs, the previous command and the filtered
    velocities, as far as the robot has them.

    Attributes:
        delay: Whole samples by which commands reach B late.
        C_true: Gives the true states where x holds filtered velocities. None means C.
        kicks: What `lift` returns, where hardware effects add states that a kick leaves at zero.
        kicked: Which of the n states `cost` kicks; None means all. An encoder's position is left
            out: no force makes it jump, and a gain on its differences would take that for a speed.
    """

    A: Array
    B: Array
    C: Array
    state: Array
    input: Array
    delay: int = 0
    C_true: Array | None = None
    kicks: Array | None = None
    kicked: Array | None = None

    def closed_loop(self, K: Any, memory: ArxStructure | None = None) -> Array:
        """Return the matrix of the loop under u = Kξ, with ξ laid out as ``memory`` says."""
        return self._close(K, memory)[0]

    def radius(self, K: Any, memory: ArxStructure | None = None) -> float:
        """Return the spectral radius under u = Kξ: the loop is stable if it is below 1.

        Args:
            K: (m, size of ξ), of u = Kξ.
            memory: The layout of ξ, with any lags, delay and integrators. By default ξ is x.

        Raises:
            InputError: A shape does not fit.
        """
        return spectral_radius(self.closed_loop(K, memory))

    def cost(self, K: Any, Q: Any, R: Any, memory: ArxStructure | None = None) -> float:
        """Return Σ xᵀQx + uᵀRu under u = Kξ, summed over a unit kick to each `kicked` state.

        The gain sees the measured states and pays for the true ones. An unstable loop costs
        infinity.

        Args:
            K: (m, size of ξ), of u = Kξ.
            Q: The weight on the true states: a number, a diagonal (n,) or a matrix (n, n).
            R: The weight on the m commands, likewise.
            memory: The layout of ξ, with any lags, delay and integrators. By default ξ is x.

        Raises:
            InputError: A shape does not fit.
        """
        if self.radius(K, memory) >= 1:
            return np.inf
        loop, gain = self._close(K, memory)
        Q, R = self._weights(Q, R, len(loop))
        return self._kicked(scipy.linalg.solve_discrete_lyapunov(loop.T, Q + gain.T @ R @ gain))

    def optimal_cost(self, Q: Any, R: Any) -> float:
        """Return the least `cost` of any controller, even one that knows the hidden states.

        Args:
            Q: The weight on the true states: a number, a diagonal (n,) or a matrix (n, n).
            R: The weight on the m commands, likewise.

        Raises:
            InputError: A shape does not fit.
        """
        A, B = self._delayed()
        return self._kicked(scipy.linalg.solve_discrete_are(A, B, *self._weights(Q, R, len(A))))

    def optimal_gain(self, Q: Any, R: Any) -> Array:
        """Return the K of u = K[z; u(k−1); …; u(k−delay)] that reaches `optimal_cost`."""
        A, B = self._delayed()
        Q, R = self._weights(Q, R, len(A))
        P = scipy.linalg.solve_discrete_are(A, B, Q, R)
        return -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)

    def cost_ratio(self, K: Any, Q: Any, R: Any, memory: ArxStructure | None = None) -> float:
        """Return `cost` over `optimal_cost`: 1 at best, infinite for an unstable loop.

        Args:
            K: (m, size of ξ), of u = Kξ.
            Q: The weight on the true states: a number, a diagonal (n,) or a matrix (n, n).
            R: The weight on the m commands, likewise.
            memory: The layout of ξ, with any lags, delay and integrators. By default ξ is x.

        Raises:
            InputError: A shape does not fit.
        """
        return self.cost(K, Q, R, memory) / self.optimal_cost(Q, R)

    def lift(self) -> Array:
        """Return L such that z = Lx is the natural state behind a measured x.

        Where the hidden modes die within a sample, as a tyre's slip does, that is the state
        without them. Otherwise it is the smallest z.
        """
        if self.kicks is not None:
            return self.kicks
        _, vectors, slow = scipy.linalg.schur(self.A, sort=lambda re, im: abs(re + 1j * im) > FAST)
        basis = vectors[:, :slow] if slow == len(self.C) else np.eye(len(self.A))
        return basis @ np.linalg.pinv(self.C @ basis)

    def _weights(self, Q: Any, R: Any, size: int) -> tuple[Array, Array]:
        true = self.C if self.C_true is None else self.C_true
        C = np.pad(true, ((0, 0), (0, size - len(self.A))))
        Q = square(symmetric(Q, "Q"), len(C), "Q")
        return C.T @ Q @ C, square(symmetric(R, "R"), self.B.shape[1], "R")

    def _kicked(self, P: Array) -> float:
        kick = self.lift() if self.kicked is None else self.lift()[:, self.kicked]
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
        n = len(self.C)
        m = B.shape[1]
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


def linearise(robot: Assembly, setpoint: Any = None) -> Linearisation:
    """Differentiate one sample of the sliding robot, at the rest where it is at ``setpoint``.

    Args:
        robot: Its faults, lag, lateness and velocity filter count. Dry friction, encoder steps,
            a power cut, brakes and hands do not.
        setpoint: (n,), the values of the states. By default those of the starting pose.

    Raises:
        InputError: No command holds the robot at rest there.
    """
    sample = _Sample(robot)
    size = sample.size
    wanted = sample.starting_state() if setpoint is None else finite(setpoint, "setpoint")
    point, J = sample.find_rest(wanted)
    A = J[:size, :size]
    C = J[size:, :size]
    # Where on the floor a wheeled robot stands matters to nothing and cannot be steered.
    matters = np.abs(np.vstack([A - np.eye(size), C])).max(axis=0) > NEGLIGIBLE
    # How far each degree of freedom moves in one sample, from the state and from the inputs.
    motion = (A - np.eye(size))[:, matters]
    inputs = J[:size, size:] if robot.drive.ideal else sample.drive_columns(point)
    A = A[np.ix_(matters, matters)]
    B = inputs[matters]
    C = C[:, matters]
    if len(C) == len(A) == np.linalg.matrix_rank(C):
        motion = motion @ np.linalg.inv(C)
        A = C @ A @ np.linalg.inv(C)
        B = C @ B
        C = np.eye(len(C))
    steady_input = point[size:] - robot.faults.offset
    mechanism = Linearisation(A, B, C, wanted, steady_input, robot.faults.delay)
    if robot.drive.ideal and not len(robot.encoders.positions):
        return mechanism
    return _with_hardware(robot, mechanism, np.hstack([motion, inputs]))


def _with_hardware(robot: Assembly, mechanism: Linearisation, motion: Array) -> Linearisation:
    """Add the motors' outputs, the previous command and the filtered velocities to the state.

    The columns of the mechanism's B, and those of ``motion`` after the state's, are for the
    command if the drive is ideal, and otherwise as `_Sample.drive_columns` gives them.
    """
    m = robot.model.nu
    encoders = robot.encoders
    filtered = np.flatnonzero(np.isin(robot.channels, encoders.velocities))
    sizes = [
        len(mechanism.A),
        m if robot.hardware.motor_lag else 0,
        m if robot.hardware.lateness else 0,
        len(filtered),
    ]
    size = sum(sizes)
    # Each of these picks its part out of [z; u].
    body, output, previous, velocity, command = np.split(np.eye(size + m), np.cumsum(sizes))
    absent = np.zeros_like(command)
    sources = [output if len(output) else absent, previous if len(previous) else absent, command]
    causes = np.vstack([body, command] if robot.drive.ideal else [body, *sources])

    names = robot.sensors.joints
    dofs = [robot.model.joint(names[i - len(names)]).dofadr[0] for i in robot.channels[filtered]]
    difference = motion[dofs] @ causes / robot.sample_time
    step = np.vstack(
        [
            np.hstack([mechanism.A, mechanism.B]) @ causes,
            np.tensordot(robot.drive.final_shares, sources, 1)[: len(output)],
            command[: len(previous)],
            velocity + encoders.weight * (difference - velocity),
        ]
    )
    true = mechanism.C @ body[:, :size]
    measured = true.copy()
    measured[filtered] = velocity[:, :size]
    kicks = body[:, :size].T @ mechanism.lift()
    counted = np.isin(robot.channels, encoders.positions)
    return replace(
        mechanism,
        A=step[:, :size],
        B=step[:, size:],
        C=measured,
        C_true=true,
        kicks=kicks,
        kicked=None if counted.all() else ~counted,
    )


class _Sample:
    """One sample of the sliding robot, as a map from [z; u] to [z⁺; x].

    z holds the distance from the starting pose, the velocities and the actuators' own states.
    """

    def __init__(self, robot: Assembly) -> None:
        self._robot = robot
        self._model = robot.sliding_model()
        self._start = robot.at_start()
        self._sensors = Sensors(self._model)
        self.size = 2 * self._model.nv + self._model.na

    def starting_state(self) -> Array:
        return self._sensors.read(self._start)[self._robot.channels]

    def advance(self, point: Array, extra: Array | None = None) -> Array:
        """``extra``, (substeps, m), adds to the command in each physics step."""
        model = self._model
        nv = model.nv
        data = self._robot.at_start()
        mujoco.mj_integratePos(model, data.qpos, point[:nv], 1.0)
        data.qvel, data.act, data.ctrl = np.split(point[nv:], [nv, self.size - nv])
        x = self._sensors.read(data)[self._robot.channels]
        if extra is None:
            mujoco.mj_step(model, data, self._robot.substeps)
        else:
            for command in point[self.size :] + extra:
                data.ctrl[:] = command
                mujoco.mj_step(model, data)
        moved = np.zeros(nv)
        mujoco.mj_differentiatePos(model, moved, 1.0, self._start.qpos, data.qpos)
        return np.concatenate([moved, data.qvel, data.act, x])

    def find_rest(self, wanted: Array) -> tuple[Array, Array]:
        """Return the [z; u] of the rest at which x is ``wanted``, and the Jacobian there."""
        model = self._model
        point = np.concatenate([np.zeros(2 * model.nv), self._start.act, self._start.ctrl])
        steps = STEP * np.eye(len(point))
        identity = scipy.linalg.block_diag(np.eye(self.size), np.zeros((len(wanted), model.nu)))
        for _ in range(NEWTON_STEPS):
            changes = [self.advance(point + h) - self.advance(point - h) for h in steps]
            J = np.array(changes).T / (2 * STEP)
            error = self.advance(point) - np.concatenate([point[: self.size], wanted])
            if np.abs(error).max() < AT_REST:
                return point, J
            point -= np.linalg.lstsq(J - identity, error, rcond=1e-8)[0]
        raise InputError(f"no command holds the robot at rest at {wanted.tolist()}")

    def drive_columns(self, point: Array) -> Array:
        """Return ∂z⁺/∂[the motors' outputs; the previous command; the command], (size, 3m)."""
        changes = [
            self.advance(point, np.outer(shares, h)) - self.advance(point, -np.outer(shares, h))
            for shares in self._robot.drive.shares.T
            for h in STEP * np.eye(self._model.nu)
        ]
        return np.array(changes).T[: self.size] / (2 * STEP)
