"""A gain as a spring and a damper: how hard it pulls a robot that stands beside its reference."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ...signals.joints import Joint
from .law import Gain

# The share of its past commands that a law may pass on before it counts as an integrator, which
# has no stiffness to speak of. Up to here, a steady pull is at most five times the first.
_INTEGRATES = 0.8
_QUICKEST = 0.05  # s in which a position servo covers a step, where the gain tells no time
_USUAL_COMMANDS = 20.0  # standard deviations of a command, in place of a range that is not given


@dataclass(frozen=True, eq=False)
class Stiffness:
    """What the governor and the envelope monitor know of a gain. A pose is any state but a joint's
    velocity, and the matrices are m × n with zeros for those velocities.

    Attributes:
        feedback: The steady command for each unit of x − reference.
        total: The same, with what the feedforward adds for the reference's being elsewhere. That
            is all of a position servo's stiffness.
        seconds: For each pose, its derivative time: the damping over the stiffness.
        reach: For each input, half its range. Without limits, its pull across half the box.
        span: The lesser of those two: a command that is large for this gain.
    """

    feedback: Array
    total: Array
    seconds: Array
    reach: Array
    span: Array

    @classmethod
    def of(cls, gain: Gain, settings: Settings, joints: Sequence[Joint]) -> Stiffness:
        """Return the stiffness of ``gain`` on a robot with these ``joints``."""
        n, m, memory = settings.n, settings.m, gain.memory
        on_states = gain.K[:, : n * memory.lags].reshape(m, memory.lags, n)
        on_inputs = gain.K[:, n * memory.lags : memory.measured].reshape(m, -1, m).sum(axis=1)
        integrates = np.linalg.eigvals(on_inputs).real.max() > _INTEGRATES
        settle = np.eye(m) if integrates else np.linalg.inv(np.eye(m) - on_inputs)
        feedback = settle @ on_states.sum(axis=1)
        damping = -settings.sample_time * settle @ (np.arange(memory.lags) @ on_states)
        total = feedback - settle @ gain.steady.slope if gain.design else feedback.copy()
        for joint in joints:
            if joint.velocity is not None:
                damping[:, joint.position] += feedback[:, joint.velocity]
                feedback[:, joint.velocity] = total[:, joint.velocity] = 0.0
        seconds = (damping * total).sum(axis=0) / (total**2).sum(axis=0).clip(min=1e-300)

        width = settings.vector("state_max") - settings.vector("state_min")
        across = np.abs(total) @ np.where(np.isfinite(width), width / 2, 0.0)
        usual = gain.plants.units[-m:] if gain.design else settings.vector("excitation.amplitude")
        across = np.where(across > 0, across, np.inf)
        reach = (settings.vector("input_max") - settings.vector("input_min")) / 2
        for substitute in (across, np.where(usual > 0, _USUAL_COMMANDS * usual, np.inf)):
            reach = np.where(np.isfinite(reach), reach, substitute)
        return cls(feedback, total, seconds.clip(min=_QUICKEST), reach, np.minimum(reach, across))
