"""How far a gain's margins are confirmed: a margin is a claim about other gains."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ..arrays import Array, number
from ..data import ArxStructure
from ..errors import InputError
from .figures import Locus
from .judge import Judge
from .loop import ClosedLoop
from .scrutiny import CLEAR


@dataclass(frozen=True)
class Confirmed:
    """The changes of a loop that validation passes. They only ever lower what `Margins` proves.

    Attributes:
        low: The least factor on the gain.
        high: The largest.
        disk: The disk margin.
        delay: Samples of further delay.
    """

    low: float = 0.0
    high: float = math.inf
    disk: float = math.inf
    delay: float = math.inf

    @classmethod
    def by(cls, judges: list[Judge], K: Array, memory: ArxStructure) -> Confirmed:
        """Return the changes under which K stays clearly stable on each judge that must show it."""
        cuts = (True, False) if K[:, memory.n * memory.lags : memory.measured].any() else (True,)
        loci = []
        for judge in judges:
            if judge.needed < 0:
                continue
            loop = ClosedLoop(judge.plant, K, memory)
            if not loop.stable:
                return cls(1.0, 1.0, 0.0, 0.0)
            loci += [Locus(loop, min(judge.needed, CLEAR), cut) for cut in cuts]
        if not loci:
            return cls()
        lows, highs = zip(*(locus.gain for locus in loci), strict=True)
        return cls(max(lows), min(highs), min(x.disk for x in loci), min(x.delay for x in loci))

    def to_dict(self) -> dict[str, float]:
        """Return the finite limits."""
        return {key: value for key, value in vars(self).items() if value < math.inf}

    @classmethod
    def from_dict(cls, values: Any) -> Confirmed:
        """Read what `to_dict` wrote. Raises `InputError` for anything else."""
        if not isinstance(values, dict):
            raise InputError(f"confirmed must be a dict, got {values!r:.40}")
        known = [key for key in vars(cls()) if key in values]
        return cls(**{key: number(values[key], f"confirmed.{key}") for key in known})
