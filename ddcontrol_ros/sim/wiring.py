"""The part of a config that a simulated robot needs: what is measured and driven, and how often."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..arrays import Array, number


@dataclass(frozen=True)
class Wiring:
    """Input i drives the model's actuator i. The robot has fallen once it leaves the state box."""

    sample_time: float
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    state_min: Array
    state_max: Array

    @classmethod
    def from_parameters(cls, values: Mapping[str, Any]) -> Wiring:
        """Take the wiring from a config's parameters."""
        n = len(values["states"])
        return cls(
            number(values["sample_time"], "sample_time", strict=True),
            tuple(values["states"]),
            tuple(values["inputs"]),
            np.array(values.get("state_min") or [-np.inf] * n, dtype=float),
            np.array(values.get("state_max") or [np.inf] * n, dtype=float),
        )

    @classmethod
    def from_file(cls, path: Path) -> Wiring:
        """Take the wiring from a parameter file."""
        return cls.from_parameters(yaml.safe_load(path.read_text())["/**"]["ros__parameters"])
