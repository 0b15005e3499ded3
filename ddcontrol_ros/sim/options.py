"""The simulator's own parameters, which a config holds under ``simulator``."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from ..arrays import number, whole
from ..errors import InputError
from ..settings import Settings
from .faults import Faults
from .robot import Robot

PREFIX = "simulator."
CLOCKS = ("wall", "simulated", "lockstep")


def _row(default: Any, doc: str) -> Any:
    return field(default=default, metadata={"doc": doc})


@dataclass(frozen=True)
class Options:
    """What is fixed for a run. `Faults` holds the parameters that can be set while it runs."""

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

    def __post_init__(self) -> None:
        for row in fields(self):
            value, kind = getattr(self, row.name), type(row.default)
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
        """Return the robot that these options describe."""
        return Robot(self.robot, self.seed, self.sensors, settings, self.motors, **vars(faults))


def read_options(parameters: Mapping[str, Any]) -> tuple[Options, Faults]:
    """Check the parameters whose names start with `PREFIX`, and ignore the rest."""
    given = {
        name.removeprefix(PREFIX): value
        for name, value in parameters.items()
        if name.startswith(PREFIX) and value is not None
    }
    fixed, live = ([row.name for row in fields(kind)] for kind in (Options, Faults))
    for name in given.keys() - {*fixed, *live}:
        nearest = difflib.get_close_matches(name, fixed + live, 1, 0)[0]
        raise InputError(f"{PREFIX}{name} is not a parameter; the nearest is {PREFIX}{nearest}")
    try:
        return (
            Options(**{name: given[name] for name in fixed if name in given}),
            Faults(**{name: given[name] for name in live if name in given}),
        )
    except InputError as error:
        raise InputError(f"{PREFIX}{error}") from None
