"""What can be wrong with a simulated robot, and can change while it runs."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ..arrays import number, whole
from ..data.structure import MAX_DELAY
from ..errors import InputError


@dataclass(frozen=True)
class Faults:
    """The defaults are a healthy robot. Each field is also a parameter of the simulator node.

    Raises:
        InputError: A value is out of range, or the shares of bad readings add up to more than 1.
    """

    strength: float = field(default=1.0, metadata={"doc": "Factor on the force of every motor"})
    payload: float = field(default=0.0, metadata={"doc": "Mass carried at the load point, in kg"})
    offset: float = field(default=0.0, metadata={"doc": "Constant that adds to every command"})
    delay: int = field(default=0, metadata={"doc": "Samples by which each command acts late"})
    disturbance: float = field(default=1.0, metadata={"doc": "Factor on the random forces"})
    scatter: float = field(default=1.0, metadata={"doc": "Factor on how far off a reset puts it"})
    lost: float = field(default=0.0, metadata={"doc": "Share of readings that never arrive"})
    spoilt: float = field(default=0.0, metadata={"doc": "Share of readings with NaN or infinity"})
    glitches: float = field(default=0.0, metadata={"doc": "Share of readings with a wild value"})

    def __post_init__(self) -> None:
        object.__setattr__(self, "delay", whole(self.delay, "delay", 0, MAX_DELAY))
        object.__setattr__(self, "offset", number(self.offset, "offset", low=-math.inf))
        for name in ("strength", "payload", "disturbance", "scatter", "lost", "spoilt", "glitches"):
            object.__setattr__(self, name, number(getattr(self, name), name))
        shares = self.lost + self.spoilt + self.glitches
        if shares > 1:
            raise InputError(f"lost, spoilt and glitches must add up to at most 1, got {shares:g}")
