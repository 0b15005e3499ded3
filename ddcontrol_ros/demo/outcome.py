"""What happened in a demo, judged against the true robot."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from ..arrays import Array
from ..certificate.document import Design
from ..errors import InputError
from ..settings.rules import square_or_diagonal
from ..sim.trace import Trace
from ..sim.truth import Linearisation
from .figure import Drawing
from .plan import DemoPlan


@dataclass(frozen=True)
class Applied:
    """A design that the controller took, and how it does on the true linearisation."""

    time: float
    falls: int
    design: Design
    radius: float | None
    """The true spectral radius; None where the robot has no rest at the setpoint."""
    cost: float | None
    """Over the optimum's; None where the two cannot be compared."""

    @property
    def unstable(self) -> bool:
        """Whether the gain is known to be unstable on the true robot."""
        return self.radius is not None and self.radius >= 1


@dataclass
class Outcome:
    """Filled in while the demo runs."""

    plan: DemoPlan
    time: float = 0.0
    falls: int = 0
    applied: list[Applied] = field(default_factory=list)
    marks: list[tuple[float, str]] = field(default_factory=list)
    """The trials, each with its time in seconds."""
    setpoints: list[tuple[float, Array]] = field(default_factory=list)
    passes: list[float] = field(default_factory=list)
    """When each pass along the plan's figure began, in seconds."""
    advice: str = ""
    """The newest word from synthesis."""
    withdrawn: bool = False
    """Whether the controller has since dropped the newest design, or found it contradicted."""
    failure: str = ""
    interrupted: bool = False
    over: bool = False
    trace: Trace | None = None

    @property
    def first(self) -> Applied | None:
        """The first certified design."""
        return next((each for each in self.applied if each.design.certified), None)

    @property
    def certified(self) -> bool:
        """Whether the newest design is certified, and still stands."""
        return bool(self.applied) and self.applied[-1].design.certified and not self.withdrawn

    @cached_property
    def drawings(self) -> dict[str, Drawing]:
        """The passes that were completed, as "Before" and "After". Read it once the run is over."""
        figure = self.plan.figure
        if figure is None or self.trace is None:
            return {}
        drawn = [figure.drawn(self.trace, start) for start in self.passes]
        return {name: each for name, each in zip(("Before", "After"), drawn, strict=False) if each}

    def falls_until(self, applied: Applied) -> int:
        """Count the falls before a design, and the one under way if it came too late for that."""
        if self.trace is None:
            return applied.falls
        upright = ~self.trace.outside & (self.trace.time >= applied.time)
        return int(self.trace.falls[upright][0]) if upright.any() else self.falls

    def add(self, design: Design) -> Applied:
        """Note that ``design`` acts from now on, and return how it does on the true robot."""
        s = self.plan.settings
        truth = self._truth
        radius = None
        cost = None
        if truth is not None and design.K is not None:
            radius = truth.radius(design.K, design.memory)
            # An integrator is paid for by the stated cost, so the plain optimum is no fair measure.
            if s.objective_type == "lqr" and s.objective_q and s.objective_r and not s.integral:
                Q = square_or_diagonal(s.objective_q, s.n, "objective.q")
                R = square_or_diagonal(s.objective_r, s.m, "objective.r")
                try:
                    cost = truth.cost_ratio(design.K, Q, R, design.memory)
                except ValueError:  # a hidden mode that no gain can stabilise: there is no optimum
                    cost = None
        self.applied.append(Applied(self.time, self.falls, design, radius, cost))
        return self.applied[-1]

    @cached_property
    def _truth(self) -> Linearisation | None:
        try:
            return self.plan.robot.linearise(self.plan.settings.vector("setpoint"))
        except InputError:
            return None
