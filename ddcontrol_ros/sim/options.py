"""The simulator's own parameters, which a config holds under ``simulator``."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields, replace
from typing import Any

from ..arrays import number, whole
from ..errors import InputError
from ..settings import Settings
from .faults import Faults
from .hardware import EFFECTS, Hardware
from .robot import Robot

PREFIX = "simulator."
CLOCKS = ("wall", "simulated", "lockstep")


def _row(default: Any, doc: str) -> Any:
    return field(default=default, metadata={"doc": doc})


def parameter_rows(values: Any) -> list[Field[Any]]:
    """Return the fields of `Options`, `Hardware` or `Faults` that are parameters of the node."""
    return [row for row in fields(values) if "doc" in row.metadata]


@dataclass(frozen=True)
class Options:
    """What is fixed for a run. `Faults` holds the parameters that can be set while it runs.

    Raises:
        InputError: A value has the wrong type or range, or ``speed`` is set on the wall clock.
    """

    robot: str = _row("cartpole", "A shipped robot, or the path of an MJCF or URDF file")
    motors: tuple[str, ...] = _row((), "Joints that get a motor; all, if the model has no actuator")
    sensors: str = _row("good", "`perfect`, `good` or `cheap`")
    seed: int = _row(0, "Seed of the noise and the random forces")
    clock: str = _row("wall", "`wall`, `simulated` or `lockstep`")
    speed: float = _row(1.0, "Most simulated seconds per second, on a clock other than `wall`")
    paused: bool = _row(False, "Wait for the `pause` service before starting")
    duration: float = _row(0.0, "Simulated seconds after which it stops; 0 for never")
    reset_after: float = _row(0.25, "Seconds outside the state box until a reset; 0 for never")
    view: bool = _row(False, "Open the MuJoCo viewer")
    record: str = _row("", "An .npz file to which the run is written when it stops")
    hardware: bool = _row(False, "Switch on the model's preset of the hardware effects")
    effects: Hardware = field(default_factory=Hardware)
    """The hardware effects that are given one by one, and win over the preset."""

    def __post_init__(self) -> None:
        for row in parameter_rows(self):
            value = getattr(self, row.name)
            kind = type(row.default)
            if kind is float:
                value = number(value, row.name, strict=row.name == "speed")
            elif kind is int:
                value = whole(value, row.name, 0, 2**63 - 1)
            elif kind is tuple and isinstance(value, list | tuple):
                value = tuple(map(str, value))
            elif not isinstance(value, kind):
                example = "a list of names" if kind is tuple else f"like {row.default!r}"
                raise InputError(f"{row.name} must be {example}, got {value!r}")
            object.__setattr__(self, row.name, value)
        if self.clock not in CLOCKS:
            raise InputError(f"clock must be one of {', '.join(CLOCKS)}, got {self.clock!r}")
        if self.clock == "wall" and self.speed != 1:
            raise InputError("speed needs the clock `simulated` or `lockstep`")

    def build(self, settings: Settings | None, faults: Faults) -> Robot:
        """Return the robot that these options describe.

        Args:
            settings: Its states and inputs, or None for the shipped config.
            faults: What is wrong with it from the start.

        Raises:
            InputError: As `Robot` does.
        """
        hardware = replace(self.effects, preset=self.hardware)
        return Robot(
            self.robot, self.seed, self.sensors, settings, self.motors, hardware, **vars(faults)
        )


def read_options(parameters: Mapping[str, Any]) -> tuple[Options, Faults]:
    """Check the parameters whose names start with `PREFIX`, and ignore the rest.

    Args:
        parameters: Values by dotted name. None stands for the default.

    Returns:
        What is fixed for the run, and the faults that it starts with.

    Raises:
        InputError: A name is unknown, or a value is wrong.
    """
    given = {
        name.removeprefix(PREFIX): value
        for name, value in parameters.items()
        if name.startswith(PREFIX) and value is not None
    }
    fixed = [row.name for row in parameter_rows(Options)]
    live = [row.name for row in parameter_rows(Faults)]
    known = [*fixed, *EFFECTS, *live]
    for name in given.keys() - set(known):
        nearest = difflib.get_close_matches(name, known, 1, 0)[0]
        raise InputError(f"{PREFIX}{name} is not a parameter; the nearest is {PREFIX}{nearest}")
    try:
        effects = Hardware(**{name: given[name] for name in EFFECTS if name in given})
        return (
            Options(**{name: given[name] for name in fixed if name in given}, effects=effects),
            Faults(**{name: given[name] for name in live if name in given}),
        )
    except InputError as error:
        raise InputError(f"{PREFIX}{error}") from None
