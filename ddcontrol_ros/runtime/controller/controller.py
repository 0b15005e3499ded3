"""The controller, free of ROS: messages in, commands and batches of samples out.

This is its interface. `cycle` has the work of each sample, and `status` what it reports.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array, finite
from ...errors import InputError
from ...settings import Settings
from ..protocol.designs import DesignReader
from ..protocol.health import Health, Level
from ..protocol.law import Law
from ..protocol.messages import LearnerRequest
from ..reference.goal import Ending, Goal
from ..reference.trajectory import Trajectory
from ..supervisor.ledger import Standing
from ..supervisor.modes import Event, Mode, Report
from . import status, telemetry
from .cycle import Cycle
from .joint_report import JointReport
from .parts import Parts

_HELD_BACK = 3.0  # s for which samples may wait for the verdict on the robot's response


class Controller:
    """Answers states with commands, as its `Supervisor` decides. It needs neither other node.

    For each message call `sense`, send what it returns, and then call `settle`. Call `tick` a
    few times within `state_timeout`, and `batch` after either.

    Args:
        settings: The parameters.
        directory: Where the history of designs goes, if anywhere.
        deadline: Wall-clock seconds that the safety filter may take. None suits simulated time.
        write_aside: Write the history in a thread, so that a slow disk holds up no command.
        reader: Parses and verifies designs in the place of `read_in_slices`, say in another
            process.

    Attributes:
        journal: What it has to say, for the log and the diagnostics.

    Raises:
        InputError: The settings do not fit together, or ``initial_design`` is refused.
    """

    def __init__(
        self,
        settings: Settings,
        directory: Path | None = None,
        deadline: float | None = None,
        write_aside: bool = False,
        reader: DesignReader | None = None,
    ) -> None:
        self._parts = parts = Parts(settings, directory, deadline, write_aside)
        self.journal = parts.journal
        self._settings = settings
        self._cycle = Cycle(parts)
        self._most_held_back = settings.samples_in(_HELD_BACK, 15 * settings.block)
        if reader:
            parts.supervisor.admission.reader = reader
        self._active = not settings.managed
        self._cycle.report(None if settings.enabled and self._active else Report(Event.DISABLE))

    def sense(
        self,
        topic: str,
        values: Array | None,
        stamp: float | None,
        now: float,
        paused: bool = False,
    ) -> Array | None:
        """Answer one message.

        Args:
            topic: The message's topic.
            values: Its states (while `listening`, followed by its inputs); None if it lacked one.
            stamp: Its own time in seconds, if it has one.
            now: When it came, in seconds.
            paused: Simulated time has not moved since the last message.

        Returns:
            The m commands, or None if none are due.
        """
        return self._cycle.sense(topic, values, stamp, now, paused)

    def settle(self, late: bool = False) -> None:
        """Do the book-keeping of the last command, once it is sent.

        Args:
            late: It went out too late, so that no transition is to span it.
        """
        self._cycle.settle(late)

    def tick(self, now: float) -> Array | None:
        """See whether states have stopped.

        Args:
            now: The time, in seconds.

        Returns:
            `safe_input` at the timeout, and again at each further one; else None.
        """
        return self._cycle.tick(now)

    def stop(self) -> Array | None:
        """End the episode, on disabling or shutdown.

        Returns:
            The m commands to send, or None if the robot is to get nothing.
        """
        return self._cycle.stop()

    def batch(self, now: float) -> bytes | None:
        """Hand out samples for the collector. None go before the rate is known.

        Args:
            now: The time, in seconds.

        Returns:
            The bytes for `Collector.take`, or None if it is not time.
        """
        parts = self._parts
        supervisor = parts.supervisor
        if parts.sensing.rate.mismatch:
            parts.outbox.clear()
        if not parts.sensing.rate.known:
            return None
        waiting = supervisor.plant.response.unvetted if supervisor.trusted else 0
        # An arm under a load is to learn it soon, and its fit bears some samples of a hand.
        loaded = supervisor.gain.follows_pose and not supervisor.plant.response.doubtful
        waiting = min(waiting, self._most_held_back // (3 if loaded else 1))
        exploring = supervisor.standing is Standing.NO_DESIGN
        return parts.outbox.batch(now, supervisor.policy.source, exploring, waiting)

    def offer(self, text: str) -> str | None:
        """Offer a design to the supervisor.

        Args:
            text: The design document, as the `design` topic carries it.

        Returns:
            The reason if it is refused, or else None.
        """
        *_, refusal = self.offering(text)
        return refusal

    def offering(self, text: str) -> Iterator[str | None]:
        """Do `offer` in slices, between which commands may go out.

        Args:
            text: The design document.

        Yields:
            None after each slice but the last, which yields what `offer` returns.
        """
        parts = self._parts
        slices = parts.supervisor.offering(text, parts.tracking.prepare)
        try:
            while True:
                self._cycle.settle()
                next(slices)
                yield None
        except StopIteration as end:
            if not parts.supervisor.falls.outside:
                parts.supervisor.take_pending()
            self._cycle.announce()
            yield end.value

    def advise(self, text: str, offer: Callable[[str], Any] | None = None) -> None:
        """Take a `LearnerRequest`: the level of excitation, and what it knows of its design.

        Args:
            text: What `Learner.advice` returned. A malformed one is logged and ignored.
            offer: Is given a refused design that the advice now allows. By default, `offer`.
        """
        parts = self._parts
        try:
            request = LearnerRequest.from_json(text, parts.outbox.signals)
        except InputError as error:
            return parts.journal.say(f"Ignored advice: {error}.", Level.WARN)
        self._cycle.settle()
        supervisor = parts.supervisor
        self._cycle.learner_heard = True
        if not (supervisor.policy.source.voids(request.source) or supervisor.blocked):
            parts.tracking.excite(request.excitation, request.focus)
        waiting = supervisor.heed(request)
        self._cycle.act()
        if waiting:
            (offer or self.offer)(waiting)
        return None

    def await_learner(self, waiting: bool) -> None:
        """Say whether a learner that has not been heard may still be starting.

        Args:
            waiting: While true, an excited robot may fall as often as one that is learning.
        """
        self._cycle.learner_awaited = waiting

    def await_output(self, waiting: bool) -> None:
        """Say whether the way to the robot has yet to open.

        Args:
            waiting: While true, a controller that is `listening` does not take over.
        """
        self._parts.handover.blocked = waiting

    def set_setpoint(self, values: Any) -> None:
        """Take the n setpoints: a step, or one message of a stream at up to the loop's rate.

        Args:
            values: (n,), in the states' units.

        Raises:
            InputError: They are not n finite numbers. Nothing has changed.
        """
        self.set_reference(range(self._settings.n), values)

    def set_reference(self, places: Sequence[int], values: Any) -> None:
        """Do `set_setpoint` for just the states at ``places``.

        Args:
            places: Indices into `states`.
            values: One for each, in its state's unit.

        Raises:
            InputError: They are not so many finite numbers. Nothing has changed.
        """
        parts = self._parts
        wanted = np.array(finite(values, "the setpoint")).reshape(-1)
        self._cycle.settle()
        step = parts.tracking.reference.take(places, wanted)
        if parts.tracking.reconsider(parts.clock.next if step else None):
            parts.supervisor.aim(self.law)
            parts.sensing.gate.expect_motion()
            self._cycle.announce()

    def follow(
        self,
        names: Sequence[str],
        times: Any,
        positions: Any,
        velocities: Any = None,
        accelerations: Any = None,
        start: float = 0.0,
        effort: Any = None,
    ) -> None:
        """Follow a joint trajectory, in place of any other. One without points stops the motion.

        Args:
            names: The joints, as named in the brackets of `states`. Others stay where they are.
            times: Seconds from the start, for each point.
            positions: Points × joints.
            velocities: Likewise, if known. The row of a point that gives none is empty.
            accelerations: Likewise. They count only together with velocities.
            start: Seconds from now to the start.
            effort: Like ``velocities``. It replaces the feedforward of inputs that are efforts.

        Raises:
            InputError: It is malformed, not finite, leaves the box, or the controller does not
                drive. Nothing has changed.
        """
        if len(times):
            trajectory = Trajectory(names, times, positions, velocities, accelerations, effort)
            list(self._following(trajectory, start, None))
            return
        self._cycle.settle()
        tracking = self._parts.tracking
        tracking.reference.end_goal(Ending.REPLACED)
        tracking.reference.halt()
        tracking.reconsider()

    def pursue(self, goal: Goal, start: float = 0.0) -> None:
        """Do `follow` for a goal, which gets its `ending` when it is reached or fails.

        Args:
            goal: The trajectory and its tolerances.
            start: Seconds from now to the start.

        Raises:
            InputError: As for `follow`, or a tolerance is wrong. Nothing has changed.
        """
        list(self.pursuing(goal, start))

    def pursuing(self, goal: Goal, start: float = 0.0) -> Iterator[None]:
        """Do `pursue` in slices, between which commands may go out.

        Args:
            goal: The trajectory and its tolerances.
            start: Seconds from now to the start. With 0, it starts after the last slice.

        Yields:
            None after each slice but the last.
        """
        yield from self._following(goal.trajectory, start, goal)

    def cancel(self, goal: Goal) -> None:
        """End a goal, unless it is over, and hold its joints where they are.

        Args:
            goal: One that `pursue` has taken.
        """
        self._cycle.settle()
        tracking = self._parts.tracking
        if tracking.reference.goal is goal and self._cycle.x is not None:
            tracking.reference.end_goal(Ending.CANCELED)
            tracking.reference.hold(self._cycle.x, goal.places)
            tracking.reconsider()

    def joints(self) -> JointReport | None:
        """Return where the named joints are and should be, or None while no states come."""
        self._cycle.settle()
        x = self._cycle.x
        return None if x is None or self.mode == "waiting" else JointReport.of(self._parts, x)

    def _following(self, trajectory: Trajectory, start: float, goal: Goal | None) -> Iterator[None]:
        parts = self._parts
        reference = parts.tracking.reference
        self._cycle.settle()
        begin = parts.clock.next + float(finite(start, "the trajectory's start"))
        if (ago := -start - trajectory.duration) > 0:
            raise InputError(f"the trajectory ended {ago:.3g} s ago")
        yield from reference.vet(trajectory)
        self._cycle.settle()
        if not self.driving:
            raise InputError(f"a trajectory cannot start while the controller is {self.mode}")
        if goal:
            if parts.start.running or self._cycle.x is None:
                raise InputError("a goal cannot start before the cold start has ended")
            goal.bind(reference.named, self._settings)
            goal.begin(self._cycle.x, parts.tracking.governed[0])
            parts.tracking.stand_still()
        reference.follow(trajectory, begin if start else parts.clock.next, goal)
        parts.tracking.reconsider()

    def enable(self, on: bool) -> tuple[bool, str]:
        """Switch on or off. After switching off, send what `stop` returns.

        Switching on also lifts a latch, and says that the robot is free and its readings true.

        Args:
            on: True to drive, False to stop.

        Returns:
            Whether it was done, and a sentence for the user.
        """
        if self._settings.passive:
            return False, "the controller is passive, and sends no commands"
        if on and not self._active:
            return False, "the controller is managed, and is not active: activate it"
        return self._switch(on)

    def set_active(self, on: bool) -> None:
        """Do `enable` for a lifecycle manager, also while passive. Only an active one is enabled.

        Args:
            on: True on activating. After False, send what `stop` returns.
        """
        self._active = on
        self._switch(on)

    def _switch(self, on: bool) -> tuple[bool, str]:
        parts = self._parts
        self._cycle.settle()
        if on:
            parts.safe.allow()
            parts.sensing.forget()
            parts.tracking.clear_way()
        self._cycle.report(Report(Event.ENABLE if on else Event.DISABLE))
        if not (self.driving or self.listening):
            self.stop()
        sending = "nothing" if parts.safe_input is None else "safe_input"
        return True, "enabled" if on else f"disabled: sending {sending}"

    def freeze(self, on: bool) -> tuple[bool, str]:
        """Hold the gain and stop exciting, or resume both.

        Args:
            on: True to hold, False to resume.

        Returns:
            Whether it was done, and a sentence for the user.
        """
        parts = self._parts
        self._cycle.settle()
        parts.supervisor.freeze(on)
        parts.tracking.feedback.calm()
        self._cycle.announce()
        return True, f"holding version {self.version}" if on else "learning goes on"

    def rollback(self) -> tuple[bool, str]:
        """Go back to the previous gain.

        Returns:
            Whether it was done, and a sentence for the user.
        """
        parts = self._parts
        self._cycle.settle()
        answer = parts.supervisor.policy.rollback()
        self._cycle.act()
        return answer

    def update(self, settings: Settings) -> None:
        """Take new values of `excitation.*` and `passive`.

        Args:
            settings: The parameters, with only live ones changed.
        """
        parts = self._parts
        self._cycle.settle()
        if settings.passive != self._settings.passive:
            self._cycle.set_passive(settings.passive)
        self._settings = settings
        parts.tracking.configure(settings)
        parts.supervisor.expect(parts.tracking.feedback.excitation.amplitude)

    def describe(self, urdf: str) -> None:
        """Take the robot's URDF from its `topic`, for the cold start.

        Args:
            urdf: Its XML.
        """
        if description := self._parts.start.description:
            description.hear(urdf)

    @property
    def topic(self) -> str | None:
        """The one whose URDF `describe` is to be given before the robot is driven, or None."""
        description = self._parts.start.description
        return description.topic if description else None

    @property
    def settings(self) -> Settings:
        """The parameters, as of the last `update`."""
        return self._settings

    @property
    def revision(self) -> int:
        """Rises whenever the mode, the gain or the verdict on a design has changed."""
        return self._cycle.revision

    @property
    def law(self) -> Law:
        """The gain in force, aimed at the reference."""
        return self._parts.tracking.feedback.law

    @property
    def safe_input(self) -> Array | None:
        """What the robot is to get if this controller ends now, or None if it is to get nothing."""
        return self._parts.safe_input

    @property
    def driving(self) -> bool:
        """Whether the latest command came from the law, and is not `safe_input`."""
        return self._parts.supervisor.policy.mode is Mode.DRIVING

    @property
    def listening(self) -> bool:
        """Whether something else drives: it is passive, or has yet to take over."""
        return self._parts.sensing.passive is not None

    @property
    def version(self) -> int:
        """The number of the gain in force."""
        return self.law.gain.version

    @property
    def mode(self) -> str:
        """The mode, as docs/supervisor.md names it."""
        return self._parts.supervisor.mode

    @property
    def certified(self) -> bool:
        """Whether the gain has a certificate, and nothing that is known of the robot denies it."""
        return self._parts.certified

    @property
    def counters(self) -> dict[str, int]:
        """How often each thing has happened, by the names of the `status` topic."""
        return status.counters(self._parts, self._cycle)

    def status(self) -> dict[str, Any]:
        """Return the content of the `status` topic: strict JSON values."""
        return status.status(self._parts, self._cycle)

    @property
    def telemetry_names(self) -> list[str]:
        """``KIND/SIGNAL``, for each entry of `telemetry`."""
        return telemetry.names(self._settings)

    def telemetry(self, u: Array) -> Array:
        """Return the content of the `telemetry` topic. Call it after `settle`.

        Args:
            u: The latest command, the very array that `sense`, `tick` or `stop` returned.

        Returns:
            (3n + 4m,), in the order of `telemetry_names` and in the signals' units.
        """
        tracking = self._parts.tracking
        terms = tracking.feedback.terms
        if terms is None or terms.command is not u:
            terms = telemetry.Terms(u, u, np.zeros(len(u)))
        return telemetry.values(self._cycle.x, tracking.reference.setpoint, terms)

    def health(self) -> Health:
        """Return the level, message and figures for the diagnostics."""
        return status.health(self._parts, self._cycle, self._settings.sample_time)
