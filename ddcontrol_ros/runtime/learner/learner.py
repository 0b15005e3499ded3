"""The synthesis node, free of ROS: compressed windows in, designs and advice out."""

from __future__ import annotations

import time
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...certificate import Design
from ...data import Data
from ...errors import InputError
from ...settings import Settings
from ...synthesis.result import Result
from ...validation.causes import Cause
from ..protocol.description import Description
from ..protocol.health import Health, Journal, Level
from ..protocol.law import Gain
from ..protocol.messages import LearnerRequest, Source, fingerprint
from .decision import decide
from .excitation_schedule import ExcitationSchedule
from .inbox import Inbox, RobotStatus, WindowMessage
from .motion import MotionLearner
from .publisher import CHANGED, RELOADED, Publisher
from .publishing_policy import (
    as_good,
    unhindered,
)
from .recency import Recency
from .solve_schedule import NewSamples, SolveClock
from .solving import Solver

_RETUNING = ("objective.", "noise.", "synthesis.solver", "synthesis.accept")


@dataclass(frozen=True)
class _Knowledge:
    """What the learner knew when its data were declared void."""

    gain: Gain
    schedule: ExcitationSchedule
    motion: MotionLearner


class Learner:
    """Solves each period, and has a design to publish when that is better than the last.

    Give it windows with `take` and the controller's status with `hear`. After each call, and now
    and then, call `step` and then `advice`, and publish what they return.

    Args:
        settings: The parameters.
        directory: Where the checkpoint of the last design goes, if anywhere.

    Attributes:
        result: The outcome of the latest solve.
        topic: The one whose URDF `describe` is to be given, or None.

    Raises:
        InputError: The settings do not fit together, or ``initial_design`` or
            ``robot_description`` is refused.
    """

    def __init__(self, settings: Settings, directory: Path | None = None) -> None:
        settings.noise(), settings.objective()
        self.settings = settings
        self.journal = Journal()
        self.result: Result | None = None
        self._tally: dict[str, Any] = {"solve_seconds": 0.0, "solves": 0, "refused": 0, "errors": 0}
        self._inbox = Inbox(RobotStatus(settings.vector("setpoint"), settings.sample_time))
        self._clock = SolveClock()
        self._new = NewSamples()
        self._solver = Solver()
        self._recency = Recency()
        self._description = Description(settings)
        self.topic = self._description.topic
        self._motion = MotionLearner(settings)
        self._schedule = ExcitationSchedule(settings.memory().size + settings.m)
        self._publisher = Publisher(settings, directory, self.journal)
        self._before: _Knowledge | None = None  # the plant changed, or seemed to
        self._request: str | None = None  # a person's wish, which is served at once
        self._advised = LearnerRequest(fingerprint(settings), Source(), 1.0, 0, 0.0)
        self._accept: str | None = None  # `synthesis.accept`, once it has been set while running
        if settings.storage_resume:
            self._publisher.restore(None)
        self._choose_arm()

    @property
    def gain(self) -> Gain | None:
        """The last design published."""
        return self._publisher.gain

    @property
    def counters(self) -> dict[str, int]:
        counts = {name: self._tally[name] for name in ("solves", "refused", "errors")}
        return {**counts, "published": self._publisher.published}

    def take(self, data: bytes) -> None:
        """Take a window from the collector. A damaged or foreign one is counted and ignored.

        Args:
            data: What `Collector.window` returned.
        """
        try:
            window = WindowMessage.from_bytes(data, self._advised.signals)
        except InputError as error:
            self._tally["refused"] += 1
            return self.journal.complain("window", str(error))
        self.journal.complain("window", None)
        source = self._publisher.source
        if window.source.run == source.run and source.voids(window.source):
            return None
        self._follow(window.source)
        if window.cleared and self._inbox.window.cleared not in (None, window.cleared):
            self._forget(self._publisher.void or "the data were reset")
        elif window.total < self._inbox.window.total:
            self._schedule.restart()
        self._inbox.window = window
        self._clock.window_came()
        return None

    def hear(self, status: dict[str, Any]) -> None:
        """Take the controller's status.

        Args:
            status: What `Controller.status` returned. A malformed one is counted and ignored.
        """
        try:
            if status["signals"] != self._advised.signals:
                return
            source = Source(status["run"], status["epoch"], status["newest"])
            self._inbox.robot = RobotStatus.from_dict(
                status, self.settings.n, self.settings.sample_time
            )
            self._motion.hear(self._inbox.robot.setpoint)
            self._publisher.restore(source, status["K"])
            self._follow(source)
            if self._publisher.hear(status):
                self._schedule.restart()
            if self._before and status["certified"]:
                self._reinstate(self._before, np.array_equal(status["K"], self._before.gain.K))
        except (KeyError, TypeError, ValueError):
            self._tally["refused"] += 1

    def describe(self, urdf: str) -> None:
        """Take the robot's URDF from its `topic`. One that does not serve becomes a warning.

        Args:
            urdf: Its XML.
        """
        self._choose_arm(anew=self._description.hear(urdf))

    def update(self, settings: Settings) -> None:
        """Take new values of the live parameters. The next `step` solves if they ask for it.

        Args:
            settings: The parameters, with only live ones changed.

        Raises:
            InputError: They describe no noise model or no objective. Nothing has changed.
        """
        settings.noise(), settings.objective()
        old = self.settings.to_dict(defaults=True)
        new = settings.to_dict(defaults=True)
        changed = [name for name in new if new[name] != old[name] and name.startswith(_RETUNING)]
        self.settings = self._motion.settings = settings
        self._choose_arm()
        if "synthesis.accept" in changed:
            self._accept = settings.synthesis_accept
        if changed:
            self._request = self._publisher.void = f"{', '.join(changed)} set"
            self._solver.start = None

    def synthesize(self) -> tuple[bool, str]:
        """Solve now. The next `step` returns the design, whether or not it is better.

        Returns:
            Whether there is a design to publish, and a sentence for the user.
        """
        if self._inbox.window.data is None:
            return False, "there are no data yet"
        self._request = "synthesize was called"
        if self._solve(None) and self.result:
            return True, f"version {self._publisher.newest}: {self.result.reason}"
        return False, self.health().message

    def step(self, now: float) -> str | None:
        """Solve, if it is time.

        Args:
            now: The time, in seconds.

        Returns:
            A design document to publish, or None.
        """
        due = self._clock.due(now, self.settings.synthesis_period, self._inbox.window.urgent)
        if self._inbox.window.data is not None and (due or self._request):
            self._solve(now)
        outgoing, self._publisher.outgoing = self._publisher.outgoing, None
        return outgoing

    def advice(self) -> str | None:
        """Return the `LearnerRequest` for the other two, if it has changed."""
        settings = self.settings
        publisher = self._publisher
        verdict = publisher.verdict
        request = LearnerRequest(
            self._advised.signals,
            replace(publisher.source, newest=0),
            self._schedule.level,
            settings.synthesis_window,
            settings.synthesis_period,
            accept=self._accept,
            discredited=(publisher.gain.digest, verdict[0]) if publisher.gain and verdict else None,
            judged_in=verdict[1] if verdict else "",
            spoilt=self._recency.spoilt,
            focus=self._schedule.focus,
        )
        changed = request != self._advised
        self._advised = request
        return request.to_json() if changed else None

    def health(self) -> Health:
        """Return the level, message and figures for the diagnostics."""
        result = self.result
        values = {"version": self.gain.version if self.gain else 0}
        found = {} if result is None else _findings(result)
        # The reason costs further solves, so it is worked out only when somebody asks.
        summary = "waiting for data" if result is None else result.reason
        refused = result is not None and not result.certified
        if (
            refused and self._inbox.robot.frozen
        ):  # Nothing excites the robot, so its data show no fault.
            summary, refused = "the controller is frozen, so there is nothing to learn from", False
        self.journal.complain("verdict", summary if refused else None)
        return self.journal.health(summary, {**values, **found, **self._tally, **self.counters})

    def _solve(self, now: float | None) -> bool:
        """Solve on the newest window, and return whether that gave a design to publish."""
        began = time.perf_counter()
        requested, self._request = self._request, None
        self._clock.solved(now)
        self._tally["solves"] += 1
        try:
            result = self._new_result(bool(requested))
            return result is not None and self._act_on(result, requested)
        except Exception as error:  # Whatever goes wrong in one solve, the next may do better.
            self._tally["errors"] += 1
            self._solver.start = None
            self.journal.complain("solve", f"the solve failed: {error}", Level.ERROR)
            return False
        finally:
            self._tally["solve_seconds"] = time.perf_counter() - began

    def _new_result(self, requested: bool) -> Result | None:
        """Return the result of the window, or of its newest part if only that gives a gain."""
        settings, window, robot = self.settings, self._inbox.window, self._inbox.robot
        assert window.data is not None
        newest = None
        if self._stuck and not requested and self._worth_solving:
            newest = self._recency.part(window.data, settings.synthesis_window)
        self._choose_arm()
        motion = self._motion.successor() if newest else self._motion
        data = self._prepared(newest or window.data, motion)
        if not (requested or newest or self._worth_solving):
            self._refresh()
            return None
        growing = not requested and self._new.growing(data.samples, window, settings)
        self._new.solved(window)
        background = replace(motion.background, growing=growing)
        result = self._solver.solve(data, settings, robot.sample_time, background)
        if newest:
            sound = self.gain if robot.certified else None
            if not (as_good(sound, result) if sound else result.certified):
                return None
            self._motion = motion
            self._recency.keep(window, newest)
        return result

    def _act_on(self, result: Result, requested: str | None) -> bool:
        """Plan the excitation by a result, and publish it if it is worth that."""
        settings, motion = self.settings, self._motion
        self.result = result
        self._schedule.follow(result, self._inbox.window.total - motion.first, motion, settings)
        if not unhindered(result):
            motion.ask_less()
        if requested and not result.certified:
            self._schedule.restart()
        cause, objection = decide(result, requested, settings, self._inbox, motion, self._publisher)
        self.journal.complain("solve", objection)
        self.journal.complain("misfit", motion.misfit())
        if cause:
            self._publish(
                motion.document(result, self._inbox.robot.sample_time), cause, bool(requested)
            )
            self._solver.fix_weights(result.data)
        else:
            self._refresh()
        return bool(cause)

    @property
    def _stuck(self) -> bool:
        """Whether the window gives no gain, though the robot is excited and needs one."""
        result = self.result
        if not (result and result.K is None and self._inbox.robot.excited):
            return False
        # Fewer samples hold fewer poses, which would only hide that one gain cannot serve them.
        spoilt = result.status == "inconsistent" and result.cause is not Cause.POSE
        return spoilt or not self._inbox.robot.certified

    @property
    def _worth_solving(self) -> bool:
        """Whether so much has come since the last solve that its answer may be another."""
        publisher, inbox = self._publisher, self._inbox
        gain = publisher.sound_gain if inbox.robot.certified and not publisher.void else None
        return self._new.worth_solving(self.result, inbox.window, gain, self._motion, self.settings)

    def _prepared(self, window: Data, motion: MotionLearner) -> Data:
        unexcited = not (self._inbox.robot.excited or self._inbox.robot.passive)
        faded = self._schedule.level == 0 or bool(unexcited and self.gain)
        estimated = self.settings.noise_type == "estimated"
        first = motion.first
        data = motion.data(window, self._inbox.window.total, faded, estimated)
        if motion.first != first:
            self._publisher.void = RELOADED
            self._schedule.restart()
        return data

    def _choose_arm(self, anew: bool = False) -> None:
        """Begin anew with an arm, or without, if the settings or a stored design now say so."""
        arm, warning = self._description.arm(self.settings, self.gain)
        self.journal.complain("description", warning)
        old = self._motion.arm
        restored = arm and old and arm.learned and not (old.learned or self._publisher.published)
        if anew or restored or bool(arm) != bool(old):
            self._motion = MotionLearner(self.settings, arm)

    def _refresh(self) -> None:
        """Publish the last gain again, if there is news of the mechanics that go with it."""
        publisher = self._publisher
        gain = publisher.gain
        if not (gain and gain.design and gain.version) or publisher.void or publisher.verdict:
            return
        if cause := self._motion.news(gain):
            self._publish(gain.design, cause, False)

    def _publish(self, design: Design, cause: str, requested: bool) -> None:
        notes: dict[str, Any] = {"cause": cause, "requested": requested}
        if findings := self._motion.findings():
            notes["reloaded"] = cause == RELOADED
            if not (self.gain and self.gain.follows_pose) or cause in (CHANGED, RELOADED):
                self.journal.say(findings.sentence())
        self._publisher.publish(self._motion.with_mechanics(design), notes)
        if self._inbox.robot.frozen:
            self.journal.say_once("The controller is frozen, and keeps its gain until `unfreeze`.")

    def _follow(self, source: Source) -> None:
        publisher = self._publisher
        publisher.restore(source)
        if source.voids(publisher.source) and (publisher.source.run or publisher.gain):
            if self._before is None and publisher.gain:
                self._before = _Knowledge(publisher.gain, copy(self._schedule), copy(self._motion))
            self._forget(CHANGED)
        if source.run != publisher.source.run or source.epoch >= publisher.source.epoch:
            publisher.source = source
        publisher.newest = max(publisher.newest, source.newest)

    def _reinstate(self, before: _Knowledge, same_gain: bool) -> None:
        """Note a certificate. If the ``same_gain`` has it as before, the robot was only held."""
        self._before = None
        if same_gain and before.gain.design:
            self._schedule = before.schedule
            self._motion = before.motion
            self._publisher.publish(before.gain.design, {"cause": "the robot was only held"})

    def _forget(self, cause: str) -> None:
        self._inbox.drop_data()
        self._solver.start = None
        if cause == CHANGED:
            self._motion = self._motion.successor()
        else:
            self._motion.restart()
        self._publisher.void = cause
        self._schedule.restart()


def _findings(result: Result) -> dict[str, Any]:
    names = ("status", "reason", "samples", "margin", "gamma", "cost", "lags", "delay")
    return {name: getattr(result, name) for name in names}
