"""The two watches on the plant, and the models that they need of each design."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...arrays import Array, finite
from ...settings import Settings
from ..protocol.effective_input import EffectiveInput
from ..protocol.law import Gain
from .monitors.change_detection import ChangeDetector, InnovationModel
from .monitors.evidence import HARDLY
from .monitors.probation import predict_stability
from .monitors.response import ResponseMonitor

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

    @property
    def silent(self) -> bool:
        """Whether the robot does not answer its commands."""
        return self.response.holding

    @property
    def silent_inputs(self) -> list[str]:
        return [self._settings.inputs[place] for place in np.flatnonzero(self.response.silent)]

    def prepare(self, gain: Gain, previous: Gain | None) -> Iterator[None]:
        """Work out ahead, in slices, all that a switch to ``gain`` needs."""
        yield
        self.predict(gain, previous)
        yield
        finite(self._innovations(gain).directions, "what follows from its plant set")
        self._effective_input(gain)

    def prove(self, gain: Gain) -> None:
        """From now on, ``gain``'s design says how the free robot answers."""
        self.response.use(self._effective_input(gain))

    def detect_changes(self, gain: Gain | None, keep_evidence: bool) -> None:
        """Hold the samples to come against the design of ``gain``, or against none."""
        watching = gain and self._settings.supervisor_detect_change
        self.changes.use(self._innovations(gain) if gain and watching else None, keep_evidence)

    def describes_held_robot(self, gain: Gain) -> bool:
        """Tell whether a relearned design is of a robot that hardly answers, and if so note that.

        A design has far more data behind it than a block, so this sees a hand that friction hides.
        """
        proven = self.response.reference
        if proven is None or not self._settings.supervisor_detect_no_response:
            return False
        units = proven.plants.units[: proven.memory.n, None]
        before, now = (
            _slow_response(each, self._settings.block) / units for each in (proven, gain)
        )
        # Column i is the input that would move the proven plant as input i moves the new one.
        equivalent = np.linalg.lstsq(before, now, rcond=1e-9)[0]
        shares = equivalent.diagonal()
        silent = np.abs(shares) < HARDLY
        # Friction that the new data have not measured yet passes for a weak answer too.
        if proven.mechanics:
            silent &= self.response.loaded | (proven.mechanics.dead_zone == 0)
        if silent.any():
            self.response.declare_silent(silent)
        return bool(silent.any())


def _slow_response(gain: Gain, block: int) -> Array:
    """Return the centre plant's n × m frequency response at `_SLOW`."""
    memory = gain.memory
    delay = np.exp(-1j * _SLOW / block)
    on_states = np.split(gain.plants.centre[:, : memory.n * memory.lags], memory.lags, axis=1)
    left = np.eye(memory.n) / delay - sum(part * delay**lag for lag, part in enumerate(on_states))
    right = sum(part * delay**lag for lag, part in enumerate(gain.input_effects))
    return np.linalg.lstsq(left, right, rcond=None)[0]
