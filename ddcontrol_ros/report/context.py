"""What a report is about, with the parts that several of its sections need."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, spectral_radius
from ..bisection import bisect
from ..certificate import Design, Verdict
from ..certificate.search import Search
from ..data import Data
from ..data.lagged import LaggedData
from ..data.regressors import RegressorLayout
from ..errors import InputError
from ..plants import CovarianceBound, Estimated, PlantSet
from ..solvers import Goal
from ..synthesis.attempt import too_large
from ..synthesis.result import Result
from ..validation.causes import Cause

if TYPE_CHECKING:
    from ..logs import Log

_HALVINGS = 10  # leave a thousandth of the way from the centre's radius to the design's bound


@dataclass(frozen=True, eq=False)
class DrawnSamples:
    """Rows [x, u] end to end. An episode's last input, which acts on nothing, may be NaN."""

    time: Array
    values: Array
    episode: Array
    outlier: Array


@dataclass(frozen=True, eq=False)
class ReportContext:
    """The verdict, gain and plants are the design's. The result explains them."""

    result: Result
    design: Design
    data: Data
    log: Log | None

    def __post_init__(self) -> None:
        memory = self.design.memory
        if self.result.memory != memory or (self.data.n, self.data.m) != (memory.n, memory.m):
            raise InputError("the result, design and data of a report must have the same sizes")

    @cached_property
    def verdict(self) -> Verdict:
        """What the verifier says of the document now."""
        return self.design.verify()

    @property
    def certified(self) -> bool:
        """The page says so only if the document passes the verifier again."""
        return self.design.certified and self.verdict.holds

    @cached_property
    def radius(self) -> float | None:
        """A verified bound on the closed loop's spectral radius over the whole set.

        The design's own P serves its cost and may prove hardly less than 1, so bisection looks
        for a P that proves more.
        """
        plants = self.design.plants
        K = self.design.K
        if not self.certified or plants is None or K is None:
            return None

        def unproved(decay: float) -> bool:
            return Search(plants, Goal.stability(plants.memory, decay), gain=K).best() is None

        centre = spectral_radius(plants.A + plants.B @ K)
        return bisect(unproved, centre, self.verdict.decay, _HALVINGS)[1]

    @property
    def given(self) -> Array | None:
        """The user's own gain, where the question was whether it can be certified."""
        search = self.result.search
        return search.gain if search and search.plants is self.design.plants else None

    @property
    def gain(self) -> Array | None:
        """The design's K, or else the user's own that failed."""
        return self.given if self.design.K is None else self.design.K

    @property
    def process(self) -> bool:
        """Whether the plant set is that of a process model."""
        return self.result.validator.process_of(self.design.plants) is not None

    @property
    def signals(self) -> list[str]:
        """The names of the states, then of the inputs."""
        return [*self.design.states, *self.design.inputs]

    @property
    def columns(self) -> list[str]:
        """The names of the entries of ξ."""
        return self.design.memory.names(self.design.states, self.design.inputs)

    @property
    def step(self) -> float:
        """Seconds between samples, or 1 if they are not known."""
        return self.design.sample_time or 1.0

    @property
    def time_label(self) -> str:
        """The label of a time axis."""
        return "time (s)" if self.design.sample_time else "sample"

    @property
    def recording_label(self) -> str:
        """Without a log, the time between episodes is not known."""
        joined = self.log is None and self.raw is not None and self.raw.episode[-1] > 0
        return self.time_label + ", episodes end to end" * bool(joined)

    @property
    def has_offset(self) -> bool:
        """Whether the noise model fits a constant too."""
        return isinstance(self.result.noise, Estimated | CovarianceBound)

    @property
    def screens_outliers(self) -> bool:
        """Whether the noise model leaves glitches out."""
        return isinstance(self.result.noise, Estimated)

    @property
    def tractable(self) -> bool:
        """Whether the data's squares are still numbers."""
        return not too_large(self.data)

    @cached_property
    def plants(self) -> PlantSet | None:
        """The design's set or, where a stated bound leaves none, the estimated one in its place."""
        if self.design.plants is not None or not self.tractable:
            return self.design.plants
        try:
            plants = Estimated().plants(self.data, self.design.memory)
        except (InputError, np.linalg.LinAlgError):
            return None
        return plants if isinstance(plants, PlantSet) else None

    @cached_property
    def history(self) -> LaggedData:
        """The compressed transitions, with more past than the design has."""
        memory = self.design.memory
        reach = RegressorLayout.beyond(memory.n, memory.m, memory.lags, memory.delay)
        return self.data.history(reach, clean=self.screens_outliers)

    @property
    def blind(self) -> bool:
        """Whether the data miss a direction altogether, along which the set has no boundary."""
        return self.plants is not None and len(self.plants.unseen) > 0

    @property
    def needs_memory(self) -> bool:
        """Whether the gain was refused because the data ask for more lags or delay."""
        return self.design.status == "inconsistent" and self.result.cause is Cause.MEMORY

    @cached_property
    def raw(self) -> DrawnSamples | None:
        """Every sample, unless only their compression is held."""
        episodes = self.data.episodes
        if episodes is None:
            return None
        blank = np.full((1, self.data.m), np.nan)
        values = np.vstack([np.hstack([x, np.vstack([u, blank])]) for x, u in episodes])
        episode = np.repeat(np.arange(len(episodes)), [len(x) for x, _ in episodes])
        place = np.arange(len(values))
        time = place * self.step
        if self.log is not None and self.log.data is self.data:
            preview = self.log.preview
            drawn = np.minimum(place // preview.stride, len(preview.time) - 1)
            time = preview.time[drawn] + (place - drawn * preview.stride) * self.step
        screened = self.screens_outliers and self.tractable
        return DrawnSamples(time, values, episode, self.data.flags if screened else place < 0)

    @cached_property
    def drawable(self) -> DrawnSamples | None:
        """Every sample, or the evenly spread ones that a long log has kept."""
        if self.raw is not None or self.log is None:
            return self.raw
        preview = self.log.preview
        values = np.hstack([preview.x, preview.u])
        return DrawnSamples(
            preview.time, values, preview.episode, np.zeros(len(values), dtype=bool)
        )
