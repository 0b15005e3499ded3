"""One solve: from a window and the settings to a `Result`."""

from __future__ import annotations

import ddcontrol_ros as dd

from ...arrays import Array
from ...data import Data
from ...settings import Settings
from ...synthesis.result import Result
from ...validation.validator import Background


class Solver:
    """Calls `dd.design`, from where the last solve ended.

    Attributes:
        start: The last result with a gain, as a warm start.
        deviations: Of [x; u] in the data of the first design, which give the default weights.
    """

    def __init__(self) -> None:
        self.start: Result | None = None
        self.deviations: Array | None = None
        self._last: tuple[tuple[Data, Settings, float], Result] | None = None

    def solve(
        self,
        data: Data,
        settings: Settings,
        sample_time: float,
        background: Background | None = None,
    ) -> Result:
        problem = (data, settings, sample_time)
        if self._last and self._last[0] == problem:
            return self._last[1]
        result = dd.design(
            data,
            noise=settings.noise(),
            objective=settings.objective(data.std if self.deviations is None else self.deviations),
            solver=settings.synthesis_solver,
            best_effort=settings.synthesis_accept == "best_effort",
            lags=settings.lags,
            delay=settings.delay,
            integral=settings.integral,
            names=(settings.states, settings.inputs),
            start=self.start,
            sample_time=sample_time,
            background=background or Background(()),
        )
        self._last = problem, result
        if result.K is not None:
            self.start = result
        return result

    def fix_weights(self, data: Data) -> None:
        """Keep the default weights as ``data`` give them, unless they are fixed already."""
        if self.deviations is None:
            self.deviations = data.std
