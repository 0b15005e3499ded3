"""The learner's side of the mechanics: what it has gathered, and when that is worth publishing."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...certificate import Design
from ...data import Data
from ...mechanics import Mechanics
from ...mechanics.arm import Arm
from ...mechanics.dead_band import beyond_band, find_dead_band
from ...mechanics.estimator import MechanicsEstimator, newest_part
from ...mechanics.findings import ArmFindings, misfit
from ...mechanics.identification import AMPLE_ROWS
from ...mechanics.kinematics import smooth
from ...mechanics.poses import BEARABLE
from ...settings import Settings
from ...synthesis.result import Result
from ...validation.validator import Background
from ..protocol.effective_input import EffectiveInput
from ..protocol.law import Gain

_FRICTION_MOVED = 0.15  # of the friction; the share that is compensated leaves room for twice that
_COMPARED = 200  # rows of motion, 10 s, on which two models are compared
_DYNAMICS_MOVED = 0.5  # of the newer model's own RMS error
_BODY_MOVED = 1.0  # likewise; a rigid body errs far less, and each new one takes a new design
_MORE_POSES = 0.2  # of a joint's range in the data; the controller warns from a little more
# Of the input's effect. Data that are complete are tried with so large an error over the poses,
# and then with less and less.
_MOST_BEARABLE = 0.4
_LESS = 0.8
_YOUNG = 60  # rows, 3 s; a design from the first second has failed on its arm
_USUAL_ERRORS = 0.98  # the share of the data's slow errors that count as usual; the rest are pushes


class MotionLearner:
    """Feeds each window's new samples to a `MechanicsEstimator`.

    Attributes:
        background: What validation is to know beside the last data.
        first: How many samples had gone into the window when the arm took its present payload.
        band: The dead band that was taken out of the last data, or None.
    """

    def __init__(self, settings: Settings, arm: Arm | None = None) -> None:
        self.settings = settings
        self._begin(MechanicsEstimator(settings.states, settings.sample_time, arm))
        self.arm = arm

    @property
    def _learned(self) -> bool:
        return self.settings.learns_feedforward

    def restart(self) -> None:
        """Forget all motion, since it may be of another plant."""
        settings = self.settings
        self._begin(MechanicsEstimator(settings.states, settings.sample_time, self.arm))

    def successor(self) -> MotionLearner:
        """Return the learner for after a change. It forgets all but an arm's links."""
        after = copy(self)
        after._begin(self._estimator.successor())
        return after

    def _begin(self, estimator: MechanicsEstimator) -> None:
        self._estimator = estimator
        self._total: int | None = None
        self._raw: Data | None = None  # the samples behind `_data`
        self._data: Data | None = None
        self._known: Mechanics | None = None  # with their poses, and the body that linearised them
        self._ventured = False  # the setpoint has been beyond those
        self.background = Background(())
        self.first = 0
        self.band: Array | None = None
        self._bearable = _MOST_BEARABLE

    def data(self, window: Data, total: int, faded: bool, estimated: bool) -> Data:
        """Take a window into which ``total`` samples have gone. Return the data to design from.

        Once the excitation has ``faded``, a robot that rests shows little but its friction and its
        encoders' steps. The last data are then kept, until the setpoint leaves their poses.
        A linearised arm is the same at all poses, so its rich data are kept wherever it goes.
        Only ``estimated`` noise allows for any of this: a stated bound speaks of the window.
        """
        estimator = self._estimator
        raw = window.excerpt()
        newest = None if self._total is None or total < self._total else total - self._total
        self._total, self.first = total, 0 if newest is None else self.first
        with np.errstate(all="ignore"):
            estimator.add(raw, newest)
            if estimator.reloaded is not None:
                self.first, self._data = max(0, total - estimator.reloaded), None
            if self.first:
                raw = window = newest_part(raw, total - self.first)
            kept = faded and estimated and self._data and self._raw
            bearable, estimator.bearable = estimator.bearable, BEARABLE
            if kept and self.follows_pose and estimator.rigid:
                raw = window = kept
                estimator.bearable = self._bearable
                if self._data and bearable <= self._bearable and not self.body_news(self._known):
                    return self._data
            elif kept and self._data and estimator.imperfect and not self._ventured:
                self.background = Background(estimator.poses(kept))
                return self._data
            self._ventured = False
            self._bearable = self._bearable if raw is self._raw else _MOST_BEARABLE
            self._raw = raw
            self._data = (estimated and estimator.sliding(raw)) or window
            if estimator.joints or not (estimated and self._learned):
                self.band = None
            elif not faded:
                self.band = find_dead_band(raw)
            if self.band is not None:
                self._data = beyond_band(raw, self.band)
            self._known = estimator.mechanics(raw, feedforward=False)
            if self._known and self._known.rigid_body:
                self._data = self._known.linearised_data(self._data.excerpt())
            self.background = Background(
                estimator.poses(raw), input_errors=estimator.input_errors(raw)
            )
        return self._data

    @property
    def follows_pose(self) -> bool:
        """Whether the last data are those of a linearised arm."""
        return bool(self._known and self._known.rigid_body)

    @property
    def young(self) -> bool:
        """Whether the motion is still too short to tell friction from inertia.

        That holds up the design of an arm, and of joints that a cold start's law holds meanwhile.
        """
        estimator = self._estimator
        if identifier := estimator.identifier:
            return len(estimator.rows or ()) < _YOUNG and not identifier.remembers
        waits = self.settings.starts_cold and estimator.imperfect
        return waits and len(estimator.rows or ()) < _YOUNG

    def ask_less(self) -> None:
        """Note that the last data cannot bear the errors of so many poses."""
        if errors := self.background.input_errors:
            self._bearable = min(self._bearable, _LESS * errors.size)

    def misfit(self) -> str | None:
        """Say so, if ample motion shows that the URDF does not describe the robot."""
        ample = len(self._estimator.rows or ()) >= AMPLE_ROWS
        reason = ample and misfit(self._estimator, self.settings.inputs)
        return f"robot_description is not used: {reason}" if reason else None

    def findings(self) -> ArmFindings | None:
        """Return what the motion has shown of the arm, if the last data rest on that."""
        return ArmFindings.of(self._estimator) if self.follows_pose else None

    def hear(self, setpoint: Array) -> None:
        """Take the robot's setpoint."""
        self._ventured |= self._known is None or self._known.novelty(setpoint) > 1

    @property
    def wants_motion(self) -> bool:
        """Whether more of the wander would show a friction that is not known yet."""
        return self._estimator.unmeasured

    def sticking(self) -> str | None:
        """Say so, if the joints mostly stand. Blame friction only where the data show some."""
        if not (self._raw and (names := self._estimator.standing(self._raw))):
            return None
        remedy = "set or raise excitation.wander, or raise excitation.amplitude"
        ending = "s" * (len(names) == 1)
        if self._estimator.sticking(self._raw) == names:
            finding = f"stick{ending}, so the data show friction and not the plant"
        else:
            finding = f"read{ending} as standing still, so the data show little of the plant"
            remedy = f"see that the robot is powered and free, and {remedy}"
        return f"{', '.join(names)} mostly {finding}: {remedy}"

    def objection(self) -> str | None:
        """Return why no gain from these data is to be published, if the joints mostly stand."""
        # Without an encoder's exact repeats, a noisy sensor could look the same.
        return self.sticking() if self._estimator.imperfect else None

    def document(self, result: Result, sample_time: float) -> Design:
        """Return the design of a result from the last data, which came at this sample time."""
        settings = self.settings
        notes: dict[str, Any] = {"accept": settings.synthesis_accept}
        if sample_time != settings.sample_time:
            notes["declared_sample_time"] = settings.sample_time
        design = Design.from_result(result, settings.states, settings.inputs, sample_time)
        return design.replace(notes={**design.notes, **notes}, dead_band=self.band)

    def with_mechanics(self, design: Design) -> Design:
        """Return ``design`` with the newest `mechanics`, and what is known of an arm."""
        notes = dict(design.notes)
        if design.K is not None and (mechanics := self.mechanics(design)):
            design = design.replace(mechanics=mechanics)
            notes["feedforward"] = "learned" if self._learned else "steady"
        if findings := self.findings():
            notes["arm"] = findings.to_dict()
        return design.replace(notes=notes)

    def mechanics(self, design: Design) -> Mechanics | None:
        """Return the mechanics that go with ``design``, with the errors that its plant makes."""
        mechanics = self._known if self.follows_pose else self._latest()
        if not (mechanics and self._raw):
            return None
        assert design.K is not None
        effective = EffectiveInput(Gain(design.K, design.memory, design))
        block = self.settings.block
        errors = []
        for x, u in self._raw.episodes or ():
            count = len(u) - design.memory.depth
            if count > 2 * block:
                u = mechanics.linearised(x, u)
                signals = effective(np.hstack([x, np.vstack([u, u[-1:]])]), count)
                errors.append(smooth(signals[1] - signals[0], 2 * block)[block:-block])
        if not errors:
            return mechanics
        usual = np.quantile(np.abs(np.vstack(errors)), _USUAL_ERRORS, axis=0)
        # Friction that is too slight or too new to be measured still shows in those errors.
        unknown = self._estimator.imperfect * (mechanics.dead_zone == 0)
        dead_zone = np.where(unknown, usual, mechanics.dead_zone)
        return replace(mechanics, model_error=usual, dead_zone=dead_zone)

    def friction_moved(self, old: Gain) -> bool:
        """Tell whether the friction is now known to be other than ``old``'s design took it for."""
        now = self._estimator.friction
        was = old.mechanics.friction if old.mechanics else 0 * now
        return was.shape != now.shape or bool(
            (np.abs(now - was) > _FRICTION_MOVED * abs(now)).any()
        )

    def outdates(self, old: Gain) -> str | None:
        """Return why the data of ``old`` would now be read otherwise, which takes a new design."""
        if self.friction_moved(old):
            return "the friction is known better"
        was, now = (0.0 if band is None else band for band in (old.dead_band, self.band))
        if np.any(np.abs(now - was) > _FRICTION_MOVED * np.maximum(now, was)):
            return "the dead band is known better"
        return self.body_news(old.mechanics)

    def news(self, old: Gain) -> str | None:
        """Return why the mechanics of ``old`` are out of date, if they are."""
        estimator = self._estimator
        was, now = old.mechanics, self._latest()
        # A certificate holds only with the rigid body that its data were linearised by.
        if old.follows_pose or self.follows_pose or (now and now.rigid_body):
            return None
        if not now or (was is None and not (estimator.imperfect or now.dynamics)):
            return None
        if was is None or was.joints != now.joints or self.friction_moved(old):
            return "the friction is known better" if now.friction.any() else "the joints are known"
        return self._difference(was, now, estimator.newest_motion(_COMPARED))

    def body_news(self, was: Mechanics | None) -> str | None:
        """Return why a design with these mechanics is to give way to one with another body."""
        now, rows = self._latest(), self._estimator.rows
        bodies = was and was.rigid_body, now and now.rigid_body
        if not (was and now and rows and all(bodies)):
            if not any(bodies):
                return None
            return "the arm's dynamics are known" if bodies[1] else "the URDF does not fit the arm"
        return self._difference(was, now, rows.motion[:: -1 - len(rows) // _COMPARED])

    def _latest(self) -> Mechanics | None:
        return self._estimator.mechanics(self._raw, self._learned) if self._raw else None

    def _difference(self, was: Mechanics, now: Mechanics, motion: Array) -> str | None:
        estimator = self._estimator
        beyond = np.maximum(was.pose_low - now.pose_low, now.pose_high - was.pose_high)
        if (beyond > _MORE_POSES * (was.pose_high - was.pose_low)).any():
            return "the data cover more poses"
        if now.dynamics is None or estimator.fit is None:
            return None
        if was.dynamics is not None:
            gaps = now.dynamics.along(motion) - was.dynamics.along(motion)
            moved = _BODY_MOVED if now.rigid_body else _DYNAMICS_MOVED
            if (np.sqrt((gaps**2).mean(axis=0)) < moved * estimator.fit.residual).all():
                return None
        return "the feedforward is known better"
