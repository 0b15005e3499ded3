"""What reading logs gives: the data, and notes on how they were obtained."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ..arrays import Array
from ..data.experiment import Data


@dataclass(frozen=True)
class Break:
    """The place between two episodes, on the preview's time axis."""

    start: float
    end: float
    cause: str
    """``gap`` (rows are missing or were left out), ``clock`` (time ran back) or ``file``."""


@dataclass(frozen=True, eq=False)
class Preview:
    """The samples to draw: all of a short log, and evenly spread ones of a long log."""

    time: Array
    """Seconds from the first sample. Restarted clocks and further files are laid end to end."""
    x: Array
    u: Array
    episode: Array
    """The number of each row's episode. No line should join two of them."""
    stride: int
    """Row k is sample k·stride of the episodes laid end to end, as in ``Data.flags``."""
    breaks: tuple[Break, ...]
    """The first thousand places where one episode ends and another starts."""


@dataclass(frozen=True, eq=False)
class Log:
    """One or more files, read as episodes of one plant.

    Attributes:
        data: The samples, for `design`.
        paths: The files that were read.
        states: The n states' names.
        inputs: The m inputs' names.
        sample_time: Seconds between samples.
        episodes: The number of unbroken stretches.
    """

    data: Data
    paths: tuple[Path, ...]
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    sample_time: float
    episodes: int
    notes: tuple[str, ...]
    """Sentences on what was dropped, split or assumed."""
    preview: Preview
    types: dict[str, str]
    """For bags, the message type of each topic that was read."""
    wrap: tuple[float, ...] = ()
    """The n periods, given or found, by which the states were unwrapped. Empty if none wraps."""
