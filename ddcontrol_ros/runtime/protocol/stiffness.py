"""A gain as a spring and a damper: how hard it pulls a robot that stands beside its reference."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ...signals.joints import Joint
from .law import Gain, Law

_QUICKEST = 0.05  # s in which a position servo covers a step, where the gain tells no time
_USUAL_COMMANDS = 20.0  # standard deviations of a command, in place of a range that is not given


@dataclass(frozen=True, eq=False)
class Stiffness:
    """What the governor and the envelope monitor know of a gain.

    Attributes:
        spring: m × n. The steady command for each unit of x − reference, with zeros for the joints'
            velocities. It includes the feedforward's change with the reference, which is all that a
            position servo has.
        damper: m × n. The same for those velocities alone.
        seconds: For each state, its derivative time: the damping over the stiffness.
        jointed: For each input, whether it pulls on a joint, as against a heater or a wheel.
        reach: For each input, half its range. Without limits, its pull across half the box.
        span: The lesser of those two: a command that is large for this gain.
    """

    spring: Array
    damper: Array
    seconds: Array
    jointed: Array
    reach: Array
    span: Array

    def under(self, law: Law) -> Stiffness:
        """Return the stiffness at the pose of ``law``, if its gain follows the pose."""
        if law.linearisation is None:
            return self
        return replace(self, spring=law.scaled(self.spring), damper=law.scaled(self.damper))

    @classmethod
    def of(cls, gain: Gain, settings: Settings, joints: Sequence[Joint]) -> Stiffness:
        """Return the stiffness of ``gain`` on a robot with these ``joints``."""
        n, m, memory = settings.n, settings.m, gain.memory
        on_states = gain.K[:, : n * memory.lags].reshape(m, memory.lags, n)
        settle = gain.amplification
        feedback = settle @ on_states.sum(axis=1)
        damping = -settings.sample_time * settle @ (np.arange(memory.lags) @ on_states)
        on_trust = gain.design and not gain.follows_pose
        spring = feedback - settle @ gain.steady.slope if on_trust else feedback.copy()
        if memory.integral:  # such a law takes little of its feedforward on trust
            spring = np.where(feedback * spring > 0, feedback, spring)
        damper = np.zeros((m, n))
        for joint in joints:
            if joint.velocity is not None:
                damper[:, joint.velocity] = feedback[:, joint.velocity]
                damping[:, joint.position] += feedback[:, joint.velocity]
                spring[:, joint.velocity] = feedback[:, joint.velocity] = 0.0
        seconds = (damping * spring).sum(axis=0) / (spring**2).sum(axis=0).clip(min=1e-300)

        width = settings.vector("state_max") - settings.vector("state_min")
        pulls = np.maximum(np.abs(spring), np.abs(feedback))
        across = (pulls * np.where(pulls > 0, width / 2, 0.0)).sum(axis=1)
        usual = gain.usual_commands if gain.design else settings.vector("excitation.amplitude")
        across = np.where(across > 0, across, np.inf)
        reach = settings.reach
        for substitute in (across, np.where(usual > 0, _USUAL_COMMANDS * usual, np.inf)):
            reach = np.where(np.isfinite(reach), reach, substitute)
        jointed = spring[:, [joint.position for joint in joints]].any(axis=1)
        # A law with a pace closes a gap within it, even where one state's spring cancels another's.
        seconds = seconds.clip(max=(gain.move_time or np.inf) / 2).clip(min=_QUICKEST)
        return cls(spring, damper, seconds, jointed, reach, np.minimum(reach, across))
