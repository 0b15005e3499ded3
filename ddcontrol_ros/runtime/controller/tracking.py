"""Reference, governor, feedforward and feedback, put together: the command of each sample."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...arrays import Array, finite
from ...settings import Settings
from ...signals import Sample
from ...signals.joints import paired
from ..experiments.wander import Wander
from ..protocol.health import Journal
from ..protocol.law import Gain, Law
from ..protocol.messages import Focus
from ..protocol.rows import stacked
from ..protocol.stiffness import Stiffness
from ..reference.easing import Easing
from ..reference.governor import Governor
from ..reference.reference import Reference
from ..supervisor.monitors.envelope import PATIENCE
from ..supervisor.monitors.response import ResponseMonitor
from .feedback import FeedbackLaw
from .feedforward import Feedforward
from .handover import Handover
from .readings import AngleUnwrapper
from .state_box import Box

# s after a move, for which an arm does not wander: its work shows its dynamics, pauses and all.
_AT_WORK = 3.0
_GLIDE = 1.0  # s from a takeover to the setpoint: some periods of even a soft joint's loop
_ERROR_MEMORY = 1.0  # s over which the tracking error is averaged


class Tracking:
    """Gives `FeedbackLaw` the law that `Feedforward` makes of the governed reference.

    Attributes:
        wanted: The n setpoints that the governor was last given.
        stiffness: Of the gain in force.
    """

    def __init__(
        self,
        settings: Settings,
        gain: Gain,
        box: Box,
        journal: Journal,
        deadline: float | None,
        angles: AngleUnwrapper,
    ) -> None:
        self._box = box
        self.reference = Reference(settings, box, journal, angles)
        self._wander = Wander(settings)
        self._easing = Easing(settings)
        self._governor = Governor(settings, box)
        self._review = _Review(settings, journal)
        self._prepared = lru_cache(2)(self._prepare)
        self._settings = settings
        self._use(gain)
        self._time = self._planned_for = 0.0  # of the latest command, and of the law at hand
        self._drift: Array | None = None  # the wander's motion at that time
        self._sizes: Array | None = None  # to wander by
        self._paused = self._trusted = False
        self._stale = True  # the reference has been told something since the law was made
        self._at_work_until = -np.inf
        self._resting = False
        self._trim: tuple[Gain, Array] | None = None  # the load at a takeover, for that gain
        self._stopped = 0  # samples for which a blocked robot has stopped the reference
        self.wanted = self._target = self.reference.setpoint  # the second before the easing
        self.feedback = FeedbackLaw(settings, self.resting_law, box, deadline)
        self.configure(settings)

    @property
    def resting_law(self) -> Law:
        """The law that would hold the setpoint."""
        return self._feedforward.at_rest(self.reference.setpoint)

    @property
    def governed(self) -> Array:
        """The motion that the latest command followed, 3 × n."""
        return self._governor.motion

    def configure(self, settings: Settings) -> None:
        """Take new values of `excitation.*`."""
        self.feedback.excitation.configure(settings)
        self.feedback.calm()
        self.clear_way()

    def clear_way(self) -> None:
        """Take a person's word that nothing stands in the wander's way."""
        self._wander.widen()

    def excite(self, level: float, focus: Focus | None = None) -> None:
        """Take the level of the excitation: from 1, all of it, down to 0, only its floor."""
        self.feedback.excitation.level = level
        self.feedback.excitation.focus(focus)

    def command(self, x: Array, inside: bool, now: float) -> Array:
        """Return the command for the state ``x``, at the time ``now`` on the loop's clock."""
        if self._stale or now != self._planned_for:
            self._plan(now)
        return self.feedback.command(x, inside)

    def look_ahead(self, then: float) -> None:
        """Work out the next sample's law now, unless a stream may yet change it."""
        if not self.reference.streaming:
            self._plan(then)

    def reconsider(self, then: float | None = None) -> bool:
        """Note that the reference was told something. For a step, aim now at the time ``then``.

        Return whether that changed the law, or began a move.
        """
        before, target = self.feedback.law.setpoint, self._target
        self._stale = True
        if then is not None:
            self._plan(then)
            self._stale = True
        eases = self._easing.active and not np.array_equal(target, self._target)
        return eases or not np.array_equal(before, self.feedback.law.setpoint)

    def advance(self, x: Array, u: Array, excite: bool, response: ResponseMonitor) -> None:
        """Note that ``u`` was the answer to ``x``, and how the robot has been answering."""
        feedback, governor = self.feedback, self._governor
        gain = feedback.law.gain
        governor.commit(x, feedback.asked)
        self._time = self._planned_for
        self._stale = True
        guarded = response.suspect or (gain.design is not None and not self._trusted)
        feedback.memory.restrain(guarded, halted=governor.gentle, waiting=governor.held_back)
        # Small commands get no answer from a free joint with friction either.
        friction = bool(gain.mechanics and gain.mechanics.dead_zone.any())
        feedback.excitation.probe(response.holding, response.unclear or friction)
        feedback.advance(x, u, excite and not self.reference.arriving)
        if self.reference.goal or (
            gain.follows_pose and np.count_nonzero(self.reference.motion[1])
        ):
            self._at_work_until = self._time + _AT_WORK
        wanders = excite and not (governor.gentle or self._time < self._at_work_until)
        self._sizes = feedback.excitation.wander if wanders else None
        self._paused = response.doubtful or governor.held_back or feedback.limits.saturated
        # A trajectory that was sent to a blocked robot may lead it away. If not, it ends too.
        self._stopped = max(0, self._stopped + (1 if governor.gentle and governor.stopped else -1))
        if self._stopped > PATIENCE * self._settings.block:
            self._stopped = 0
            self.reference.end_trajectory(governor.motion[0])
        if self._review.add(x - feedback.law.setpoint, self.reference.setpoint, gain):
            self._follow_pose(feedback.law)

    def judge(self, x: Array, inside: bool) -> None:
        """Judge the goal, if there is one, by the state that `advance` has just taken."""
        self.reference.judge(x, self.governed[0], inside, self._governor.gentle)

    def stand_still(self) -> None:
        """End any wander and easing where they are, so that nothing is added to a goal's path."""
        self._sizes = None
        if self._drift is not None or self._easing.active:
            self.reference.hold(self._governor.planned[0], range(self._settings.n))
            self._wander.restart()
            self._drift = None
            self._easing.clear()
            self._target = self.reference.setpoint

    def restart(self, x: Array) -> None:
        """Begin an episode at ``x``, which is where the reference starts from."""
        self._wander.restart()
        self._drift = None
        self._easing.clear()
        self._target = x
        self._governor.restart(x, self.feedback.limits.last)
        self._stale, self._resting = True, False
        self.feedback.restart(x)

    def take_over(self, handover: Handover, x: Array, usual: Array, now: float) -> None:
        """After `restart`, bear the load that the ``usual`` command has held at ``x``."""
        setpoint, joints = self.reference.setpoint, self.reference.joints
        pose, way = x.copy(), setpoint - self._target
        pose[paired(joints)[1]] = way[paired(joints)[1]] = 0.0
        law = self._feedforward.at_rest(pose)
        trim = handover.trim(law, usual, setpoint, self.stiffness)
        self._trim = None if trim is None else (law.gain, trim)
        self.feedback.take_over(handover.past)
        # A robot that balances must not be kept at its tilt.
        if len(joints) == self._settings.m and not law.gain.move_time:
            self._easing.glide(way, now, _GLIDE, self._governor.fastest)
            self._target = setpoint

    def overhear(self, sample: Sample) -> None:
        """Take a state with the command that something else gave."""
        if sample.fresh:
            self.feedback.limits.sent(sample.u)
            self.feedback.restart(sample.x)
        self.feedback.observe(sample.x)

    def rest(self, u: Array | None) -> None:
        """Note that the law does not drive, and that the robot holds ``u``, if anything."""
        self._trim = self.feedback.terms = None
        if self.reference.active:
            self.reference.halt()
        if u is not None:
            self.feedback.limits.rest(u)

    def give_way(self) -> None:
        """Stop pulling at a robot that does not follow."""
        self._governor.give_way()
        self._easing.clear()
        self.reference.end_trajectory(self._governor.motion[0])
        self._stale, self._resting = True, False

    def prepare(self, gain: Gain) -> Iterator[None]:
        """Work out ahead, in slices, all that a switch to ``gain`` needs."""
        yield
        feedforward, stiffness = self._prepared(gain)
        yield
        law = feedforward.at_rest(self.reference.setpoint)
        for part in (law.bias, law.equilibrium, feedforward.of_motion, stiffness.spring):
            finite(part, "what follows from its plant set")
        yield
        self.feedback.limits.prepare(law)

    def switch(self, gain: Gain, blend: bool) -> None:
        """Run ``gain``. To ``blend`` is to start from the old command, and ramp away."""
        if gain is not self._feedforward.gain:
            self._use(gain)
            self.feedback.switch(self._law(self._governor.planned), blend)
            self._follow_pose(self.feedback.law)
            self._stale, self._resting = True, False

    def trust(self, trusted: bool, blocked: bool) -> None:
        """Take whether the design describes the robot, and whether that fails to follow."""
        if blocked and not self._governor.gentle:
            self._wander.shrink()
        self._trusted = trusted
        self._governor.gentle = blocked
        self.feedback.limits.use(self.feedback.law, predict=trusted)

    def status(self) -> dict[str, Any]:
        """Return its part of the controller's status."""
        mechanics = self._feedforward.gain.mechanics
        return {
            "setpoint": self.reference.setpoint.tolist(),
            "tracking_error": np.sqrt(self._review.mean_square).tolist(),
            "amplitude": self.feedback.excitation.amplitude.tolist(),
            "friction": mechanics.friction_size.tolist() if mechanics else None,
        }

    def _prepare(self, gain: Gain) -> tuple[Feedforward, Stiffness]:
        joints = gain.mechanics.joints if gain.mechanics else self.reference.joints
        return Feedforward(gain, self._settings, joints), Stiffness.of(gain, self._settings, joints)

    def _use(self, gain: Gain) -> None:
        if gain.mechanics:
            self.reference.use_joints(gain.mechanics.joints)
        self._feedforward, self.stiffness = self._prepared(gain)
        self._at_home = self.stiffness
        self._governor.use(self.stiffness, self.reference.joints)

    def _follow_pose(self, law: Law) -> None:
        if law.linearisation:
            self.stiffness = self._at_home.under(law)
            self._governor.use(self.stiffness, self.reference.joints)

    def _plan(self, now: float) -> None:
        """Make the law for the time ``now``. Every reference goes through here."""
        reference, governor = self.reference, self._governor
        ahead = max(0.0, now - self._planned_for)
        self._planned_for, self._stale = now, False
        seconds = max(now - self._time, self._settings.sample_time / 2)
        governed = governor.motion if governor.held_back else None
        moving = reference.active and reference.step(now, ahead, governed)
        if ahead and (self._sizes is not None or self._wander.active):
            room = self._box.wander_room(reference.setpoint)
            sizes = None if self._sizes is None else np.minimum(self._sizes, room)
            self._drift = self._wander.step(sizes, self._paused, ahead)
        if self._target is not reference.setpoint and not moving:
            self._ease(now)
        self._target = reference.setpoint
        left = self._easing.offset(now) if self._easing.active else None
        moving = moving or self._drift is not None or left is not None
        if self._resting and not moving and self.wanted is reference.setpoint:
            return governor.rest(seconds)
        wanted = reference.motion if self._drift is None else reference.motion + self._drift
        wanted = wanted if left is None else wanted + left
        self.wanted = wanted[0] if moving else reference.setpoint
        law = self._law(governor.plan(wanted, seconds))
        if reference.effort and not governor.held_back:  # it was worked out for the wanted motion
            law = self._feedforward.with_effort(law, *reference.effort)
        self.feedback.aim(law)
        self._resting = not (moving or governor.held_back)
        return None

    def _ease(self, now: float) -> None:
        """Make a move of the setpoint's step, from where the governor is if that lags behind."""
        governor, start = self._governor, self._target
        if self.feedback.memory.waiting or governor.gentle:  # as last sent, not as looked ahead
            self._easing.clear()
            start = governor.motion[0] - (0.0 if self._drift is None else self._drift[0])
        way = self.reference.setpoint - start
        way[paired(self.reference.joints)[1]] = 0.0
        self._easing.add(way, now, self._law(governor.motion * [[1], [0], [0]]), governor.fastest)

    def _law(self, motion: Array) -> Law:
        if np.count_nonzero(motion[1:]):
            law = self._feedforward.moving(motion)
        else:
            law = self._feedforward.at_rest(motion[0])
        if self._trim and self._trim[0] is law.gain:
            return replace(law, bias=law.bias + self._trim[1])
        return law


class _Review:
    """Once a block, averages the error, and sees whether the robot is where the data were."""

    def __init__(self, settings: Settings, journal: Journal) -> None:
        self._settings = settings
        self._journal = journal
        self._errors: list[Array] = []
        # The first comes early, so that later ones fall between the supervisor's blocks.
        self._due = settings.block * 3 // 4
        self.mean_square = np.zeros(settings.n)

    def add(self, error: Array, setpoint: Array, gain: Gain) -> bool:
        """Take a sample, and return whether it ends a block."""
        self._errors.append(error)
        if len(self._errors) < self._due:
            return False
        share = min(1.0, len(self._errors) * self._settings.sample_time / _ERROR_MEMORY)
        squares = np.mean(stacked(self._errors).clip(-1e100, 1e100) ** 2, axis=0)
        self.mean_square += share * (squares - self.mean_square)
        self._errors = []
        self._due = self._settings.block
        self._journal.complain("poses", self._beyond(setpoint, gain))
        return True

    def _beyond(self, setpoint: Array, gain: Gain) -> str | None:
        if not (mechanics := gain.mechanics):
            return None
        pose, (low, high) = setpoint[mechanics.positions], mechanics.poses
        away = (pose < low) | (pose > high)
        if not away.any():
            return None
        place = int(away.argmax())
        text = (
            f"{self._settings.states[mechanics.positions[place]]} has left the poses over which "
            f"the gain is certified, {low[place]:.3g} to {high[place]:.3g}"
        )
        arm = 1 < len(mechanics.joints) == self._settings.m and not self._settings.holds_position
        if arm and not (gain.follows_pose or self._settings.robot_description):
            text += ". For an arm's whole workspace, give its URDF as robot_description"
        return text
