"""What follows from the parameters' values: sizes, vectors with their defaults, and choices."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..arrays import Array
from ..data.structure import ArxStructure
from ..signals import Signal
from ..signals.joints import commanded_positions
from .kinds import is_word
from .table import PARAMETERS, ParameterTable

PER_STATE = ("setpoint", "state_min", "state_max", "wrap", "excitation.wander")
PER_INPUT = (
    "initial_input",
    "input_min",
    "input_max",
    "input_rate",
    "safe_input",
    "excitation.amplitude",
)
_STEP = 0.2  # of the way to the box's edge
_UNSET = {
    "input_min": -math.inf,
    "state_min": -math.inf,
    "input_max": math.inf,
    "state_max": math.inf,
    "input_rate": math.inf,
}


class Derived(ParameterTable):
    """The part of `Settings` that the rules read, before the values are known to fit together."""

    def __getitem__(self, name: str) -> Any:
        return getattr(self, PARAMETERS[name].attribute)

    @property
    def n(self) -> int:
        """The number of states."""
        return len(self.states)

    @property
    def m(self) -> int:
        """The number of inputs."""
        return len(self.inputs)

    @property
    def timeout(self) -> float:
        """`state_timeout`, with its default filled in."""
        return self.state_timeout or 5 * self.sample_time

    @property
    def holds_position(self) -> bool:
        """Whether `safe_input` is ``hold``, so that only the controller knows its value."""
        return self.safe_input == "hold"

    @property
    def learns_feedforward(self) -> bool:
        """Whether `feedforward` is ``learned``, as a URDF or a settling time implies."""
        return self.feedforward == "learned" or bool(self.robot_description) or self.settles

    @property
    def starts_cold(self) -> bool:
        """Whether `initial_gain` is ``auto``."""
        return self.initial_gain == "auto"

    @property
    def settles(self) -> bool:
        """Whether a gain on all of ξ is to meet a settling time, in place of weights."""
        weighed = self.objective_q or self.objective_r or self.objective_type != "lqr"
        asked = self.objective_settling_time or (self.starts_cold and not weighed)
        return bool(asked) and self.objective_law == "state"

    @property
    def settling_time(self) -> float | None:
        """`objective.settling_time`, or None if that states no seconds."""
        seconds = self.objective_settling_time
        return None if isinstance(seconds, str) else seconds or None

    @property
    def reach(self) -> Array:
        """Half of each input's range; infinite where it has none."""
        return (self.vector("input_max") - self.vector("input_min")) / 2

    @property
    def usual_step(self) -> Array:
        """For each state, the step that a settling time speaks of; infinite without a box.

        That is a fifth of the way from the setpoint to the nearer edge of the box.
        """
        low, high, setpoint = map(self.vector, ("state_min", "state_max", "setpoint"))
        ways = np.abs([setpoint - low, high - setpoint])
        near, far = ways.min(axis=0), ways.max(axis=0)
        at_an_edge = near <= _STEP**2 * np.nan_to_num(far, posinf=0.0)
        return _STEP * np.where(at_an_edge, far, near)

    @property
    def block(self) -> int:
        """The samples that the supervisor judges together: 0.2 s, and enough for a median."""
        return self.samples_in(0.2, 10)

    @property
    def authority(self) -> Array:
        """`supervisor.authority` for each input, in its unit; infinite where it has no range."""
        return self.supervisor_authority * self.reach

    def samples_in(self, seconds: float, least: int = 1) -> int:
        """Return how many samples last ``seconds``, and no fewer than ``least``."""
        return max(least, round(seconds / self.sample_time))

    def vector(self, name: str) -> Array:
        """Return a parameter that has one entry for each state or input, defaults filled in.

        Args:
            name: Such as "setpoint" or "input_max".
        """
        if self[name] and not is_word(self[name]):
            return np.array(self[name])
        unset = np.full(self.n if name in PER_STATE else self.m, _UNSET.get(name, 0.0))
        if name in ("safe_input", "initial_input"):
            if self.holds_position and (places := commanded_positions(self.states, self.inputs)):
                unset = self.vector("setpoint")[places]
            return unset.clip(self.vector("input_min"), self.vector("input_max"))
        return unset

    def input_topics(self) -> dict[str, str]:
        """Return {topic: message type} for the inputs, in order of first use."""
        topics = dict.fromkeys(Signal.parse(text).topic for text in self.inputs)
        return dict(zip(topics, self.input_types or [self.input_type] * len(topics), strict=True))

    def memory(self) -> ArxStructure:
        """Return the layout of ξ, at its shortest where `lags` or `delay` is auto."""
        return ArxStructure.least(self.n, self.m, self.lags, self.delay, self.integral)
