"""From raw states to states that the controller can act on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ...signals import Pairer, Sample, Signal, StatePairer
from ...signals.joints import Joint, named_joints
from ...signals.states import State
from ...signals.wraps import period_text, whole_periods
from ..protocol.health import Journal, Level
from ..protocol.rows import stacked
from .rate_monitor import RateMonitor
from .readings import KNOWN_AFTER, AngleUnwrapper, FreezeDetector, SpikeGate
from .state_box import Box


class Sensing:
    """`screen` is quick, and comes before each command. `review` does the rest afterwards.

    Attributes:
        states, passive: What joins the topics' messages into samples; the second with their inputs,
            and only while something else drives.
        joints: Which velocity belongs to which position.
        stuck: Whether a reading is known to be stuck.
        spikes: How many readings were not acted on.
    """

    def __init__(self, settings: Settings, box: Box, journal: Journal) -> None:
        topics = _topics(settings.states)
        self._widths = Counter(topics)
        self.states = StatePairer(topics, settings.sample_time)
        self.passive = _Listener(settings, self) if settings.passive else None
        self.rate = RateMonitor(
            (self.passive or self.states).pacer,
            settings.supervisor_rate_tolerance,
            settings.supervisor_detect_frozen,
        )
        self.joints: Sequence[Joint] = named_joints(settings.states)
        self.angles = AngleUnwrapper(settings)
        self.stuck = False
        self.spikes = 0
        self._settings = settings
        self._box = box
        self._block = settings.block
        self._journal = journal
        self.gate = SpikeGate(settings, box)
        self._freeze = FreezeDetector(settings)
        self._rows: list[Array] = []  # accepted since the last review, after its last one
        self._waited = False

    def listen(self, on: bool) -> None:
        """Begin to pair the states with another's commands, or end that."""
        self.passive = _Listener(self._settings, self) if on else None
        self.rate.ask((self.passive or self.states).pacer)
        self.stuck = False

    def push(
        self, topic: str, values: Array | None, stamp: float | None, now: float
    ) -> State | None:
        """Take a message, without any inputs that it has. Return the state that it makes due."""
        width = self._widths.get(topic)
        if not width:
            return None
        if values is not None and len(values) > width:
            values = values[:width]
        return self.states.push(topic, values, now if stamp is None else stamp, now)

    def screen(self, reading: Array, fresh: bool, setpoint: Array, paused: bool) -> Array | None:
        """Return the state, unwrapped, or None if the reading is a spike.

        It is ``fresh`` after a gap in time, in which the robot may have gone anywhere. A state
        that a ``paused`` simulation repeats is no sign of a frozen sensor.
        """
        angles = self.angles
        if self._rows and angles.offset is not None and not self._box.holds(self._rows[-1]):
            self.turn_towards(self._rows[-1], setpoint)  # it may come back the other way round
        x = reading if angles.offset is None else reading + angles.offset
        if not self._rows:
            angles.begin(x, setpoint)
            x = self._turned(x, angles.whole_turns(x, setpoint))
        elif np.count_nonzero(
            np.abs(x - self._rows[-1]) > np.minimum(self.gate.sudden, angles.notable)
        ):
            followed = self._after_jump(x, fresh, setpoint)
            if followed is None:
                self.spikes += 1
                self._waited = True
                return None
            x = followed
        if self._waited:
            self._waited = False
            self._journal.complain("spike", None)
        if not (paused and self._rows and np.array_equal(x, self._rows[-1])):
            self._rows.append(x)
        return x

    def review(self) -> None:
        """Once a block, learn the usual steps and look for frozen readings."""
        if len(self._rows) <= self._block:
            return
        rows = stacked(self._rows)
        self._rows = self._rows[-1:]
        steps = np.abs(np.diff(rows, axis=0))
        culprit = self._freeze.step(rows[1:], steps, self.joints)
        self.gate.learn(rows, steps, self._freeze.changes >= KNOWN_AFTER)
        self.angles.learn(rows, steps)
        watched = self._settings.supervisor_detect_frozen and not self.passive
        self.stuck = culprit is not None and watched
        text = None
        if self.stuck:
            name = self._settings.states[culprit or 0]
            text = f"the reading of {name} is frozen: sending safe_input until it moves"
        self._journal.complain("stuck", text, Level.ERROR)

    def report_messages(self) -> None:
        """Say what is amiss with the stamps or the publishers."""
        self._journal.complain("messages", " ".join((self.passive or self.states).notes) or None)

    def turn_towards(self, x: Array, setpoint: Array) -> Array | None:
        """Return ``x`` shifted by `AngleUnwrapper.whole_turns`, or None if there are none."""
        if self.angles.offset is None:
            return None
        turns = self.angles.whole_turns(x, setpoint)
        if not turns.any():
            return None
        self._rows = [self._turned(x, turns)]
        return self._rows[0]

    def as_read(self, x: Array) -> Array:
        """Return the latest state in the robot's own range, without the whole turns."""
        return x if self.angles.offset is None else x - self.angles.offset

    def forget(self) -> None:
        """Take the next reading as it is, however far from the last."""
        self._rows = []

    def _turned(self, x: Array, turns: Array) -> Array:
        """Add whole turns to ``x``, and to all later readings."""
        angles = self.angles
        if angles.offset is None:
            return x
        angles.offset += turns
        if not self._settings.wrap:
            for place in np.flatnonzero(turns):
                self._journal.say_once(
                    f"Taking {self._settings.states[place]} the short way round: the reading wraps "
                    f"after {period_text(angles.turns[place])}. Set `wrap`, so that this holds "
                    "from the first reading and in an exported law."
                )
        return x + turns

    def _after_jump(self, x: Array, fresh: bool, setpoint: Array) -> Array | None:
        """Return the state that a jump to ``x`` stands for, or None if it is not to be used."""
        if self.angles.find(x, self._rows, self._waited):
            return None
        turns = self.angles.across(x, self._rows[-1], setpoint)
        step = np.abs(x + turns - self._rows[-1])
        confirmed = fresh or self._waited
        # No step within a known period is impossible, however still the robot has been.
        possible = confirmed & (step <= self.angles.turns)
        culprit = self.gate.culprit(step * ~possible, confirmed)
        # A passive controller cannot be enabled, so it holds out for one reading only.
        if culprit is None or (self.passive and self._waited):
            if self._waited and self.gate.culprit(step, confirmed=False) is not None:
                self.gate.expect_motion()
            return self._turned(x, turns)
        if self._waited:
            text = (
                f"{self._settings.states[culprit]} has jumped to {x[culprit]:.6g}, which is not "
                "acted on: if that is true, call `enable`"
            )
            self._journal.complain("spike", text, Level.ERROR)
        return None


def _topics(signals: Sequence[str]) -> list[str]:
    return [Signal.parse(text).topic for text in signals]


class _Listener(Pairer):
    """A `Pairer` whose states are screened. A spike or a shift by whole turns ends an episode."""

    def __init__(self, settings: Settings, sensing: Sensing) -> None:
        super().__init__(_topics(settings.states), _topics(settings.inputs), settings.sample_time)
        self._sensing = sensing
        self._setpoint = settings.vector("setpoint")
        self._previous: Array | None = None

    def push(
        self, topic: str, values: Array | None, stamp: float | None, now: float
    ) -> Sample | None:
        sample = super().push(topic, values, stamp, now)
        if sample is None:
            return None
        previous = self._previous
        x = self._previous = self._sensing.screen(sample.x, sample.fresh, self._setpoint, False)
        if x is None:
            return None
        angles = self._sensing.angles
        broken = previous is None or (
            angles.offset is not None and whole_periods(x, previous, angles.turns).any()
        )
        return Sample(sample.time, x, sample.u, sample.fresh or bool(broken))
