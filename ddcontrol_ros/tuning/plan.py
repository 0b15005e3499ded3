"""What `tune` is to do, checked and put into words before any process starts."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..runtime.controller.state_box import Box
from ..runtime.experiments.sizing import controlled
from ..runtime.protocol.description import Description
from ..settings import Settings
from ..settings.briefing import doubtful_safe_input, names_positions
from ..settings.files import flatten
from ..signals.joints import named_joints

_GUESSES = ("initial_gain", "excitation.amplitude", "excitation.wander", "lags", "delay")
_OF_A_DESIGN = ("initial_design", "initial_gain", "lags", "delay", "integral")
# What `tune` runs with, whatever the config says. The user has been asked by then.
_FIXED = {
    "passive": False,
    "enabled": True,
    "managed": False,
    "frozen": False,
    "excitation.floor": 0.0,
    "synthesis.accept": "certified",
    "storage.resume": False,
}
# Learning usually ends by itself. Otherwise a certified gain is taken after so many seconds for
# the first input and for each further one, and no fewer samples than validation wants.
_FIRST_INPUT = 30.0
_FURTHER_INPUT = 15.0
_LEAST_SAMPLES = 1000
SPANS = 20  # settling times: a slow plant shows little in fewer
_PATIENCE = 3.0  # times as long, for a first certificate


@dataclass(frozen=True)
class Plan:
    """Everything that `tune` needs in order to start.

    Attributes:
        settings: The config, with `auto` for each guess that it does not give.
        namespace: Of the nodes.
        out: The frozen config to write.
        duration: The most seconds to learn for, or None to leave that to the robot's pace.
    """

    settings: Settings
    namespace: str
    out: Path
    duration: float | None = None

    @classmethod
    def of(
        cls, config: dict[str, Any], namespace: str, out: Path, duration: float | None = None
    ) -> Plan:
        """Complete the parameters of a ``config``, and check that they allow a safe start.

        Raises:
            InputError: They do not.
        """
        values = {name: value for name, value in flatten(config).items() if value not in (None, [])}
        if values.get("initial_design"):  # a tuned config is tuned anew
            values = {name: value for name, value in values.items() if name not in _OF_A_DESIGN}
        given = Settings.from_dict(values | _FIXED)
        _require_limits(given)
        defaults: dict[str, Any] = dict.fromkeys((*_GUESSES, "objective.settling_time"), "auto")
        defaults["setpoint"] = _setpoint(given).tolist()
        if names_positions(given):
            defaults["safe_input"] = "hold"
        settings = Settings.from_dict(defaults | values | _FIXED)
        if doubtful_safe_input(settings):
            raise InputError(
                "tune needs safe_input, which is sent on every stop and cannot be guessed here: "
                "give the neutral commands, or `hold` if they are positions"
            )
        if outside := _outside(settings, settings.vector("setpoint")):
            raise InputError(f"the setpoint must lie inside the box: {outside}")
        settings.objective()
        Description(settings)
        return cls(settings, namespace, out, duration)

    @property
    def report(self) -> Path:
        """Where the HTML report goes."""
        return self.out.with_suffix(".html")

    @property
    def enough(self) -> float:
        """Seconds after which a certified gain is taken, though more data might improve it."""
        s = self.settings
        usual = _FIRST_INPUT + _FURTHER_INPUT * (s.m - 1)
        slow = max(_LEAST_SAMPLES * s.sample_time, SPANS * (s.settling_time or 0.0))
        return self.duration or max(usual, slow)

    @property
    def limit(self) -> float:
        """Seconds after which it gives up without one."""
        return self.duration or _PATIENCE * self.enough

    @property
    def step(self) -> Array:
        """The n changes of the setpoint in the last trial, each away from the nearer edge."""
        s = self.settings
        low, high, setpoint = map(s.vector, ("state_min", "state_max", "setpoint"))
        step = np.where(high - setpoint >= setpoint - low, 1, -1) * s.usual_step
        return np.where(np.isin(np.arange(s.n), self.outputs) & np.isfinite(step), step, 0.0)

    @property
    def outputs(self) -> list[int]:
        """The places of the states that are to follow the setpoint."""
        return sorted({*controlled(self.settings), *self.settings.integral})

    def objection(self, x: Array) -> str | None:
        """Say so, if the robot cannot start from the state ``x``."""
        outside = _outside(self.settings, x)
        return outside and f"the robot is outside the box: {outside}. Move it, or mend the box"

    def announcement(self, x: Array) -> list[str]:
        """Say what will move and how far from the state ``x``, and what is sent at the end."""
        s = self.settings
        low, high, setpoint = map(s.vector, ("state_min", "state_max", "setpoint"))
        wander = Box(s).wander_room(setpoint)
        if s.excitation_wander != "auto":
            wander = np.minimum(wander, s.vector("excitation.wander"))
        step = self.step
        lines = ["This will move the robot. It sends pulses and then a random shake, on"]
        for name, *limits in zip(s.inputs, s.input_min, s.input_max, strict=True):
            lines.append(f"  {name}  between {limits[0]:g} and {limits[1]:g}")
        lines.append("It moves")
        for i in self.outputs:
            lines.append(
                f"  {s.states[i]}  from {x[i]:.3g} to {setpoint[i]:.4g}, then within "
                f"{wander[i]:.3g} of that, then a step of {step[i]:+.3g}. "
                f"Keep {low[i]:g} to {high[i]:g} clear"
            )
        lines.append(
            f"It learns for up to {self.enough:.0f} s"
            + f", or {self.limit:.0f} s until a gain is certified" * (self.limit > self.enough)
            + ". Space or Ctrl-C stops it."
        )
        return [*lines, f"When it ends, in any way, the robot is sent {self.parting}."]

    @property
    def parting(self) -> str:
        """What `safe_input` is, and what that means."""
        s = self.settings
        if s.holds_position:
            return "its last position command (safe_input: hold)"
        values = ", ".join(f"{value:g}" for value in s.vector("safe_input"))
        return f"[{values}] (safe_input)" + ", so a joint may drop" * bool(named_joints(s.states))


def _require_limits(settings: Settings) -> None:
    for name, reach in zip(settings.inputs, settings.reach, strict=True):
        if reach == np.inf:
            raise InputError(f"tune needs input_min and input_max, which {name} lacks")
    if settings.n < settings.m:
        raise InputError("tune needs a state for each input")
    for place in controlled(settings):
        if settings.usual_step[place] == np.inf:
            raise InputError(
                f"tune needs a box: give state_min and state_max for {settings.states[place]}"
            )


def _setpoint(settings: Settings) -> Array:
    """Return zero for each state, or the middle of its box if that does not hold zero."""
    low, high = settings.vector("state_min"), settings.vector("state_max")
    apart = ((low >= 0) | (high <= 0)) & np.isfinite(high - low)
    return (np.where(apart, low, 0.0) + np.where(apart, high, 0.0)) / 2


def _outside(settings: Settings, x: Array) -> str | None:
    edges = settings.vector("state_min"), settings.vector("state_max")
    for name, value, low, high in zip(settings.states, x, *edges, strict=True):
        if not low <= value <= high:
            return f"{name} is {value:.4g}, and its box is {low:g} to {high:g}"
    return None
