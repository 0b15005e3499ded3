"""From raw states to states that the controller can act on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ...signals import Pairer, Signal, StatePairer
from ...signals.joints import Joint, named_joints
from ..protocol.health import Journal, Level
from ..protocol.rows import stacked
from .rate_monitor import RateMonitor
from .readings import KNOWN_AFTER, AngleUnwrapper, FreezeDetector, SpikeGate
from .state_box import Box


class Sensing:
    """`screen` is quick, and comes before each command. `review` does the rest afterwards.

    Attributes:
        states, passive: What joins the topics' messages into samples; the second with their inputs.
        joints: Which velocity belongs to which position.
        frozen: Whether a reading is known to be frozen.
        spikes: How many readings were not acted on.
    """

    def __init__(self, settings: Settings, box: Box, journal: Journal) -> None:
        states, inputs = (
            [Signal.parse(text).topic for text in settings[side]] for side in ("states", "inputs")
        )
        self.states = StatePairer(states, settings.sample_time)
        self.passive = Pairer(states, inputs, settings.sample_time) if settings.passive else None
        self.rate = RateMonitor(
            (self.passive or self.states).pacer,
            settings.supervisor_rate_tolerance,
            settings.supervisor_detect_frozen,
        )
        self.joints: Sequence[Joint] = named_joints(settings.states)
        self.angles = AngleUnwrapper(settings)
        self.frozen = False
        self.spikes = 0
        self._settings = settings
        self._block = settings.block
        self._journal = journal
        self.gate = SpikeGate(settings, box)
        self._freeze = FreezeDetector(settings)
        self._rows: list[Array] = []  # accepted since the last review, after its last one
        self._waited = False

    def screen(self, reading: Array, fresh: bool, setpoint: Array, paused: bool) -> Array | None:
        """Return the state, with its angles unwrapped, or None if the reading is a spike.

        It is ``fresh`` after a gap in time, in which the robot may have gone anywhere. A state
        that a ``paused`` simulation repeats is no sign of a frozen sensor.
        """
        x = self._unwrapped(reading)
        if not self._rows:
            if self.angles.begin(reading, setpoint):
                x = self._wrapped(reading)
        elif np.count_nonzero(np.abs(x - self._rows[-1]) > self.gate.notable):
            if self.angles.mend(reading, self._rows[-1], self.gate.largest):
                x = self._wrapped(reading)
            step = np.abs(x - self._rows[-1])
            culprit = self.gate.culprit(step, fresh or self._waited)
            if culprit is not None:
                self._reject(culprit, x)
                return None
            if self._waited and self.gate.culprit(step, confirmed=False) is not None:
                self.gate.expect_motion()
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
        self.frozen = culprit is not None and self._settings.supervisor_detect_frozen
        text = None
        if self.frozen:
            name = self._settings.states[culprit or 0]
            text = f"the reading of {name} is frozen: sending safe_input until it moves"
        self._journal.complain("frozen", text, Level.ERROR)

    def report_messages(self) -> None:
        """Say what is amiss with the stamps or the publishers."""
        self._journal.complain("messages", " ".join((self.passive or self.states).notes) or None)

    def turn_towards(self, x: Array, setpoint: Array) -> Array | None:
        """Return ``x`` shifted to within half a turn of ``setpoint``, or None if it is so."""
        if self.angles.offset is None:
            return None
        turns = self.angles.whole_turns(x, setpoint)
        if not turns.any():
            return None
        self.angles.offset += turns
        self._rows = [x + turns]
        return x + turns

    def forget(self) -> None:
        """Take the next reading as it is, however far from the last."""
        self._rows = []

    def _unwrapped(self, reading: Array) -> Array:
        return reading if self.angles.offset is None else reading + self.angles.offset

    def _wrapped(self, reading: Array) -> Array:
        names = [self._settings.states[place] for place in np.flatnonzero(self.angles.turns)]
        self._journal.say_once(f"Taking {', '.join(names)} the short way round: the reading wraps.")
        return self._unwrapped(reading)

    def _reject(self, place: int, x: Array) -> None:
        self.spikes += 1
        if self._waited:
            text = (
                f"{self._settings.states[place]} has jumped to {x[place]:.6g}, which is not acted "
                "on: if that is true, call `enable`"
            )
            self._journal.complain("spike", text, Level.ERROR)
        self._waited = True
