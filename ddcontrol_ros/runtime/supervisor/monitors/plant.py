"""The two monitors that hold the robot against a design's model, as one source of reports."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ....arrays import Array, finite
from ....settings import Settings
from ....signals.timing.clock import Clock
from ...protocol.effective_input import EffectiveInput
from ...protocol.law import Gain, Law
from ..modes import Event, Report
from .change_detection import ChangeDetector, InnovationModel
from .evidence import HARDLY
from .probation import predict_stability
from .response import ResponseMonitor

_SLOW = 1.0  # rad a block: 5 rad/s at the usual rates, slow enough for a hand to be stiff


class PlantWatch:
    """`response` asks whether the robot answers at all, and `changes` whether it has changed.

    The first goes by the last proven design, the second by the design in force.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.response = ResponseMonitor(settings)
        self.changes = ChangeDetector(settings.block)
        self.predict = lru_cache(1)(predict_stability)
        self._innovations = lru_cache(2)(InnovationModel.of)
        self._effective_input = lru_cache(2)(EffectiveInput)
        self._proven: Gain | None = None

    @property
    def uneasy(self) -> bool:
        """Whether either may be about to report."""
        return self.changes.uneasy or self.response.doubtful

    def prepare(self, gain: Gain, previous: Gain | None) -> Iterator[None]:
        """Work out ahead, in slices, all that a switch to ``gain`` needs."""
        yield
        self.predict(gain, previous)
        yield
        finite(self._innovations(gain).directions, "what follows from its plant set")
        self._effective_input(gain)

    def follow(self, trusted: Gain | None, proven: Gain | None) -> None:
        """Take the design in force if it is ``trusted``, and the last ``proven`` one."""
        watching = trusted and self._settings.supervisor_detect_change
        self.changes.use(self._innovations(trusted) if trusted and watching else None, keep=True)
        if proven and proven is not self._proven and not self.response.holding:
            self._proven = proven
            self.response.use(self._effective_input(proven))

    def accept(self) -> None:
        """Take a person's word that the robot is free, however little it answers."""
        if self.response.holding:
            self.response.use(None)

    def respond(self, x: Array, u: Array, clock: Clock, law: Law) -> Report | None:
        """Take any sample, and see how the robot answers."""
        event = self.response.step(x, u, clock.follows, clock.lost, law)
        if event is Event.NO_RESPONSE:
            return self._silence()
        return event and Report(event, "the robot answers again, but differently")

    def compare(self, xi: Array, u: Array, dither: Array, follows: bool, law: Law) -> Report | None:
        """Take a sample from inside the box, and see whether the plant has changed."""
        reason = self.changes.step(xi, u, dither, follows, law.setpoint)
        if reason is None:
            return None
        if self.response.doubtful:
            self.response.declare_silent()
            return self._silence()
        self.response.expect_release()
        return Report(Event.CHANGE, reason)

    def held_robot(self, gain: Gain) -> Report | None:
        """Report a relearned design that is of a robot which hardly answers.

        A design has far more data behind it than a block, so this sees a hand that friction hides.
        """
        proven = self.response.reference
        if proven is None or not self._settings.supervisor_detect_no_response:
            return None
        units = proven.plants.units[: proven.memory.n, None]
        before, now = (
            _slow_response(each, self._settings.block) / units for each in (proven, gain)
        )
        # Column i is the input that would move the proven plant as input i moves the new one.
        equivalent = np.linalg.lstsq(before, now, rcond=1e-9)[0]
        silent = np.abs(equivalent.diagonal()) < HARDLY
        # Friction that the new data have not measured yet passes for a weak answer too.
        if proven.mechanics:
            silent &= self.response.loaded | (proven.mechanics.dead_zone == 0)
        if not silent.any():
            return None
        self.response.declare_silent(silent)
        return self._silence()

    def _silence(self) -> Report:
        inputs = self.response.silent
        names = ", ".join(self._settings.inputs[place] for place in np.flatnonzero(inputs))
        return Report(Event.NO_RESPONSE, f"the robot hardly answers {names}")


def _slow_response(gain: Gain, block: int) -> Array:
    """Return the centre plant's n × m frequency response at `_SLOW`."""
    memory = gain.memory
    delay = np.exp(-1j * _SLOW / block)
    on_states = np.split(gain.plants.centre[:, : memory.n * memory.lags], memory.lags, axis=1)
    left = np.eye(memory.n) / delay - sum(part * delay**lag for lag, part in enumerate(on_states))
    right = sum(part * delay**lag for lag, part in enumerate(gain.input_effects))
    return np.linalg.lstsq(left, right, rcond=None)[0]
