"""Feedforward: from the reference's motion to the law of one sample.

All of it is a function of the reference, never of a measurement, so it is outside the loop and
leaves the certificate as it is. The feedback acts on ξ − ξ_ref, where ξ_ref holds the reference's
own past.

| `feedforward` | The input that goes with the reference |
|---|---|
| `steady` | The constant that holds its pose on the centre plant |
| `learned` | The learned inverse dynamics; without those, the centre plant's nearest motion |

A robot with fewer inputs than joints cannot follow every reference, so it always gets the last.
An arm with a rigid-body model always gets that model's input. A law with a pace gets what
its integrated states need, and the first law of a cold start what its rough model does.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ...signals.joints import Joint
from ...validation.following import Following
from ..protocol.law import Gain, Law


class Feedforward:
    """Makes laws of one gain. ``joints`` serve where its design names none."""

    def __init__(self, gain: Gain, settings: Settings, joints: Sequence[Joint]) -> None:
        self.gain = gain
        self._guess = settings.vector("initial_input")
        self._range = settings.vector("input_min"), settings.vector("input_max")
        learned = gain.follows_pose or (settings.learns_feedforward and gain.design is not None)
        self._mechanics = gain.mechanics if learned else None
        self._dynamics = self._mechanics.dynamics if self._mechanics else None
        joints = gain.mechanics.joints if gain.mechanics else joints
        n = settings.n
        self._is_pose = np.ones(n)
        self._is_pose[[joint.velocity for joint in joints if joint.velocity is not None]] = 0.0
        positions = np.array([joint.position for joint in joints], int)
        self._speeds = slice(len(positions), 2 * len(positions))  # among the next
        self._joint_places = np.concatenate([positions, positions + n, positions + 2 * n])
        past = _Past(gain, settings.sample_time)
        # The matrices from the motion to ξ_ref, and from the learned input to ξ_ref.
        self.of_motion = past.of_states
        self.of_input = past.of_inputs[:, : settings.m]
        self.input_of_motion = np.zeros((settings.m, 3 * n))
        if self._dynamics:
            self._allow_for_lags(past)
            self._read = self.of_motion[:n]  # what the sensors say of a motion
            self._of_both = np.hstack([self.of_motion, self.of_input])
        elif gain.following:
            self._follow_the_outputs(gain.following)
        elif learned or (gain.design and len(joints) > settings.m):
            self._follow_on_the_centre(settings.sample_time)
        self._bias_of_motion = self.input_of_motion - gain.K @ self.of_motion

    def at_rest(self, setpoint: Array) -> Law:
        """Return the law that holds ``setpoint``."""
        if (
            self.gain.follows_pose
            or self.gain.move_time
            or (self._dynamics and not (setpoint * (1 - self._is_pose)).any())
        ):
            return self.moving(np.array([setpoint, 0 * setpoint, 0 * setpoint]))
        return self._steady(setpoint)

    def moving(self, motion: Array) -> Law:
        """Return the law for ``motion``: 3 × n, the setpoints, their rates and accelerations."""
        gain = self.gain
        flat = motion.reshape(-1)
        joints = flat.take(self._joint_places)
        sliding = None
        if self._mechanics:
            sliding = np.tanh(joints[self._speeds] / self._mechanics.slip_speed)
        if self._mechanics and self._dynamics:
            holding = np.minimum(np.maximum(self._dynamics(joints), self._range[0]), self._range[1])
            there = None
            if gain.follows_pose and (there := self._mechanics.linearisation(self._read.dot(flat))):
                holding = there.linearised(holding)
            equilibrium = self._of_both.dot(np.concatenate((flat, holding)))
            bias = holding - gain.K.dot(equilibrium)
            return Law(gain, motion[0], bias, equilibrium, sliding, there)
        if gain.rough:
            equilibrium = self.of_motion.dot(flat)
            holding = gain.rough.needs(motion).clip(*self._range)
            return Law(gain, motion[0], holding - gain.K.dot(equilibrium), equilibrium)
        if gain.following:
            equilibrium = self._rest + self.of_motion.dot(flat)
            bias = self._rest_bias + self._bias_of_motion.dot(flat)
            return Law(gain, motion[0], bias, equilibrium, sliding)
        pose = motion[0] * self._is_pose
        rest = self._steady(pose)
        beyond = flat.copy()
        beyond[: len(pose)] -= pose
        shift = self.of_motion.dot(beyond)
        bias = rest.bias + self._bias_of_motion.dot(beyond)
        return Law(gain, motion[0], bias, rest.equilibrium + shift, sliding)

    def with_effort(self, law: Law, inputs: list[int], share: float, effort: Array) -> Law:
        """Return ``law`` with ``effort`` in the place of a ``share`` of what those inputs hold."""
        holding = law.holding.copy()
        holding[inputs] += effort - share * holding[inputs]
        more = law.linearised(holding.clip(*self._range)) - law.linearised(law.holding)
        shift = self.of_input.dot(more)
        bias = law.bias + more - self.gain.K.dot(shift)
        return replace(law, bias=bias, equilibrium=law.equilibrium + shift)

    def _steady(self, setpoint: Array) -> Law:
        """Return `Law.aim`'s law, with a learned input no further out than the limits."""
        law = Law.aim(self.gain, setpoint, self._guess)
        # With integrators the bias does not set the input at rest, and anti-windup does this job.
        if self.gain.design is None or self.gain.memory.integral:
            return law
        holding = law.command(law.equilibrium)
        excess = holding - np.minimum(np.maximum(holding, self._range[0]), self._range[1])
        if not np.count_nonzero(excess):
            return law
        response = self.gain.steady.response
        less = np.linalg.lstsq(np.eye(len(excess)) + self.gain.K @ response, excess, rcond=1e-6)[0]
        return Law(self.gain, setpoint, law.bias - less, law.equilibrium - response @ less)

    def _allow_for_lags(self, past: _Past) -> None:
        """Expect what the sensors will say of the motion, and what the past inputs were."""
        assert self._mechanics and self._dynamics
        n = self.gain.memory.n
        count = len(self._mechanics.joints)
        measured = np.eye(3 * n)
        for joint, lag in zip(self._mechanics.joints, self._mechanics.velocity_lag, strict=True):
            if joint.velocity is not None:
                measured[joint.velocity, 2 * n + joint.position] = -lag
        input_rate = np.zeros_like(self.input_of_motion)
        input_rate[:, self._joint_places[count:]] = self._dynamics.slopes
        of_input_rate = past.of_inputs[:, len(input_rate) : 2 * len(input_rate)]
        self.of_motion = past.of_states @ measured + of_input_rate @ input_rate

    def _follow_the_outputs(self, following: Following) -> None:
        """Expect the states and inputs with which the centre plant's outputs make the motion."""
        memory = self.gain.memory
        outputs = np.kron(np.eye(3), np.eye(memory.n)[following.outputs])
        self.of_motion, self.input_of_motion = np.split(following.past() @ outputs, [memory.size])
        x, u = np.split(following.rest, [memory.n])
        self._rest = memory.at_rest(x, u)
        self._rest_bias = u - self.gain.K @ self._rest

    def _follow_on_the_centre(self, sample_time: float) -> None:
        """Add the input under which the centre plant comes nearest to the motion.

        That is `SteadyInput`'s least squares, on the error by which the motion misses the plant's
        equation. What no input can mend, such as the tilt that a cart-pole needs in order to
        accelerate, moves ξ_ref.
        """
        gain = self.gain
        steady = gain.steady
        next_state = np.kron([1, sample_time, sample_time**2 / 2], np.eye(gain.memory.n))
        mismatch = gain.plants.A[: gain.memory.n] @ self.of_motion - next_state
        extra = -steady.correction @ mismatch
        shift = steady.settle @ mismatch + steady.response @ extra
        self.of_motion = self.of_motion + shift
        self.input_of_motion = extra + gain.K @ shift


class _Past:
    """The matrices that give ξ from the present value, rate and acceleration of its signals."""

    def __init__(self, gain: Gain, sample_time: float) -> None:
        memory = gain.memory
        states = memory.n * memory.lags
        self.of_states = np.zeros((memory.size, 3 * memory.n))
        self.of_inputs = np.zeros((memory.size, 3 * memory.m))
        for rows, count, samples in (
            (self.of_states[:states], memory.n, np.arange(memory.lags)),
            (self.of_inputs[states : memory.measured], memory.m, np.arange(1, memory.depth + 1)),
        ):
            time = -sample_time * samples
            if len(rows):
                rows[:] = np.kron(np.column_stack([time**0, time, time**2 / 2]), np.eye(count))
