"""What every noise model offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from ..data import ArxStructure, Data
from .ellipsoid import PlantSet


@dataclass(frozen=True)
class NoSet:
    """Why a noise model makes no plant set of the data."""

    status: Literal["inconsistent", "not_informative"]
    reason: str


class NoiseModel(ABC):
    """What is known of w in x⁺ = Ax + Bu + w, and thereby which plants explain the data."""

    name: ClassVar[str]
    #: Whether the ellipsoid is the very set of explaining plants, and no mere cover of it.
    exact: ClassVar[bool] = True

    @abstractmethod
    def plants(self, data: Data, memory: ArxStructure) -> PlantSet | NoSet:
        """Return the plants with that memory which explain the data."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Return the model's name and parameters as JSON values."""

    @abstractmethod
    def promise(self) -> str:
        """Name the plants that a certificate speaks for."""


def too_few(have: int, need: int) -> NoSet:
    return NoSet(
        "not_informative",
        f"A model of this size needs at least {need} usable samples, and the data hold {have}: "
        "record more.",
    )
