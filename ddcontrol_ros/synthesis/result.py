"""`Result`: a gain with its certificate, or a refusal with its cause."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..arrays import Array, matrix
from ..certificate.document_json import Status
from ..certificate.margins import Margins
from ..certificate.search import Search
from ..data import ArxStructure, Data
from ..errors import InputError
from ..plants import NoiseModel, PlantSet
from ..solvers import Candidate, Objective, PidGains
from ..solvers.game import output_energy
from ..validation.causes import Cause, Finding
from ..validation.confirmation import Confirmed
from ..validation.figures import LoopFigures
from ..validation.following import Pace
from ..validation.loop import ClosedLoop, Predictor
from ..validation.pid_loop import PidFigures, PidPlant, sensor_noise
from ..validation.validator import Validator
from .diagnosis import Diagnosis
from .process_words import ProcessResponse, responses_of
from .settling import Bandwidth
from .tuner import Tuner


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of `design` or `certify`. The control law is u = Kξ.

    `margin`, `witness`, `reason` and `advice` cost further solves, and are computed when read.

    Attributes:
        status: "certified"; "best_effort"; "not_informative" (the data are too poor);
            "inconsistent" (they contradict the bound, or fail validation); or "solver_failed".
        memory: The ARX structure: the layout of ξ.
        input_price: 1 or, for a gentler gain than was asked for, roughly the factor on R that
            would give it.
    """

    status: Status
    data: Data
    noise: NoiseModel
    objective: Objective
    memory: ArxStructure
    names: tuple[Sequence[str], Sequence[str]]
    search: Search | None = None
    claim: Candidate | None = None
    shrink: float = 1.0  # the factor on S for which the claim is verified
    cause: Cause | str | None = None  # why it is not certified: a kind, or the sentence itself
    validator: Validator = field(default=None, kw_only=True)  # type: ignore[assignment]
    retry: partial[Result] | None = None  # the same call of `design`, to try remedies with
    input_price: float = 1.0
    kept_for: int = 0  # how many designs in a row have kept the structure without a new choice
    asked: Array | None = None  # the gain for the weights alone, if it was refused or retuned
    finding: Finding | None = None  # what refused the gain, or holds a retuned one back
    doubted: bool = False  # whether another gain for these plants has failed validation
    units: tuple[PidGains, ...] = ()  # a PID's loops: as given, or with 1 for each gain to tune
    loops: tuple[PidGains, ...] | None = None  # and with their gains, certified or not
    earlier: tuple[PidGains, ...] | None = None  # those tuned for similar data, to start from
    bandwidth: Bandwidth | None = None  # for a settling time; in a request, that of similar data

    def __post_init__(self) -> None:
        if self.validator is None:
            object.__setattr__(self, "validator", Validator.of(self.data, self.memory))

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, K={self.K!r}, gamma={self.gamma!r})"

    @property
    def certified(self) -> bool:
        """Whether the gain is proved to stabilise every plant in the set."""
        return self.status == "certified"

    @property
    def K(self) -> Array | None:
        """The gain, m × (size of ξ)."""
        return self.claim.K if self.claim else None

    @property
    def pid(self) -> tuple[PidGains, ...] | None:
        """Each input's gains, if K is a PID."""
        return self.loops if self.claim else None

    @property
    def P(self) -> Array | None:
        """The matrix of the Lyapunov function ξᵀPξ."""
        return self.claim.P if self.claim else None

    @property
    def gamma(self) -> float | None:
        """The norm guaranteed for every plant in the set, not squared."""
        return self.claim.gamma if self.claim and self.certified else None

    @property
    def plants(self) -> PlantSet | None:
        """The plants that explain the data; None if there are none, or too few data to say."""
        return self.search.plants if self.search else None

    @property
    def lags(self) -> int:
        """How many measurements ξ holds."""
        return self.memory.lags

    @property
    def delay(self) -> int:
        """By how many samples an input may act late."""
        return self.memory.delay

    @property
    def left_out(self) -> tuple[int, ...]:
        """The places of the states that the gain does not read. Their columns in K are zero."""
        return self.plants.left_out if self.plants else ()

    @property
    def samples(self) -> int:
        """The number of transitions used."""
        return self.plants.samples if self.plants else self.data.samples

    @property
    def outliers(self) -> int:
        """The number of glitches left out. Only `Estimated` leaves any out."""
        if process := self.validator.process_of(self.plants):
            return process.glitches
        return self.data.outliers if self.noise.name == "estimated" else 0

    @property
    def slater(self) -> bool:
        """Whether the generalised Slater condition holds: a plant lies strictly inside the set."""
        return self.plants is not None and self.plants.slater

    @property
    def margin(self) -> float:
        """The largest factor on S at which a stabilising gain, or the given one, is certified."""
        return self._diagnosis.margin

    @cached_property
    def margins(self) -> Margins | None:
        """The guaranteed gain, disk, phase and delay margins, or None without a certificate."""
        if not self.certified or self.plants is None or self.K is None:
            return None
        return Margins(self.plants, self.K, self.confirmed)

    @cached_property
    def confirmed(self) -> Confirmed | None:
        """How far validation bears out a certified gain's margins; None under a stated bound."""
        plants, K = self.plants, self.K
        if plants is None or K is None or not (self.certified and self.noise.name == "estimated"):
            return None
        with np.errstate(all="ignore"):
            try:
                return Confirmed.by(self.validator.scrutiny(plants).strict, K, self.memory)
            except np.linalg.LinAlgError:
                return Confirmed(1.0, 1.0, 0.0, 0.0)

    @property
    def loop(self) -> LoopFigures | None:
        """What the likeliest plant does under the gain; None without a gain."""
        return self._diagnosis.loop

    @property
    def pace(self) -> Pace | None:
        """How the law takes a step, if it is for a settling time. `loop` allows for that."""
        step = self._diagnosis.step
        return step.pace if step else None

    def loop_of(self, K: Any) -> LoopFigures | None:
        """Return what the likeliest plant does under K; None if the data show no plant.

        That plant is the set's centre or, where the data speak against it, their long fit.

        Args:
            K: m × (size of ξ), or m × n for a gain on x alone.

        Raises:
            InputError: K has another shape, or is not finite.
        """
        plants, gain = self.plants, gain_for(K, self.memory)
        if plants is None:
            return None
        with np.errstate(all="ignore"):
            try:
                loop = ClosedLoop(self.likeliest, gain, self.memory)
                return LoopFigures.of(loop, self.validator.sample_time)
            except np.linalg.LinAlgError:
                return None

    def figures_of(self, loops: Sequence[PidGains]) -> PidFigures:
        """Return what the likeliest plant does under a PID for each input. There must be plants.

        Args:
            loops: The gains.
        """
        assert self.plants is not None
        plant = PidPlant(self.likeliest, self.validator.sample_time or 1.0)
        with np.errstate(all="ignore"):
            return PidFigures.on(plant, loops, sensor_noise(self.plants))

    @cached_property
    def process(self) -> list[ProcessResponse]:
        """The model in an engineer's terms, if the plant set is that of a process model."""
        model = self.validator.process_of(self.plants)
        if model is None or self.validator.process_fault:
            return []
        with np.errstate(all="ignore"):
            return responses_of(model, *self.names, self.validator.sample_time or 1.0)

    @property
    def likeliest(self) -> Predictor:
        """The plant of `loop_of`. There must be plants."""
        plants = self.plants
        assert plants is not None
        if self.noise.name == "estimated" and not len(plants.unseen):
            return self.validator.scrutiny(plants).likeliest
        return Predictor.of(plants)

    @property
    def tuner(self) -> Tuner:
        """What tunes a gain for these plants and this objective. There must be plants."""
        assert self.search is not None
        judges, likeliest = [], None
        if self.noise.name == "estimated":
            scrutiny = self.validator.scrutiny(self.search.plants)
            judges = scrutiny.judges(doubted=self.doubted)
            likeliest = scrutiny.likeliest if self.validator.in_doubt(self.search.plants) else None
        delay = (self.objective.spare_delay or 0.0) / (self.validator.sample_time or 1.0)
        return Tuner(self.search, judges, self.objective.peak, delay, likeliest)

    @property
    def cost_ratio(self) -> float:
        """By what factor poor data raise the cost: like `cost` over `least_cost`, or 1.

        What a peak or a spare delay costs does not count, since more data would not save it.
        """
        if (
            self.K is None
            or self.unhindered is None
            or (self.asked is not None and not self.finding)
        ):
            return 1.0
        if np.allclose(self.K, self.unhindered, rtol=1e-6, atol=0):
            return 1.0
        return self.cost_share(self.K, self.unhindered) or 1.0

    def cost_share(self, K: Array, other: Array) -> float:
        """Return the cost of K over that of another gain; 0 without weights.

        Each state is disturbed by its own size in the data, so that no unit changes a verdict.
        """
        own, others = (self._cost(each, free_of_units=True) for each in (K, other))
        return own / others if own and others else 0.0

    @cached_property
    def unhindered(self) -> Array | None:
        """The gain that the weights would give if the set's centre were the truth."""
        with np.errstate(all="ignore"):
            best = self.search and replace(self.search, solver="riccati", gain=None).nominal()
        return best.K if best else None

    @property
    def witness(self) -> tuple[Array, Array] | None:
        """A plant (A, B) that explains the data and that no gain stabilises, if one is found."""
        found = self._diagnosis.witness
        return (found.A, found.B) if found else None

    @property
    def final(self) -> bool:
        """Whether a refusal is proved: no certificate of this kind exists for these data."""
        return self._diagnosis.final()

    @cached_property
    def reason(self) -> str:
        """What the loop will do and what is proved or, on a refusal, the cause and what to do."""
        with np.errstate(all="ignore"):
            return self._diagnosis.reason()

    @cached_property
    def advice(self) -> list[str]:
        """Further sentences on where the data are poor and what would help."""
        with np.errstate(all="ignore"):
            return self._diagnosis.advice()

    @property
    def details(self) -> list[str]:
        """The sentences of `advice` that speak of the method, such as those on a witness."""
        with np.errstate(all="ignore"):
            return self._diagnosis.details

    @property
    def cost(self) -> float | None:
        """The cost of K on the set's centre; see `cost_of`."""
        return self.cost_of(self.K) if self.claim else None

    @cached_property
    def least_cost(self) -> float | None:
        """The least cost of any gain on the centre: what `cost` tends to as the data grow."""
        if self.search is None or self.search.goal.kind == "stabilize":
            return None
        return None if self.unhindered is None else self.cost_of(self.unhindered)

    def cost_of(self, K: Any) -> float | None:
        """Return the squared H2 norm of the set's centre under K, infinite if that is unstable.

        None if the objective has no weights.

        Args:
            K: m × (size of ξ), or m × n for a gain on x alone.

        Raises:
            InputError: K has another shape, or is not finite.
        """
        return self._cost(K, free_of_units=False)

    def _cost(self, K: Any, free_of_units: bool) -> float | None:
        if self.search is None or self.search.goal.kind == "stabilize":
            return None
        plants, goal = self.search.plants, self.search.goal
        close = np.vstack([np.eye(self.memory.size), gain_for(K, self.memory)])
        units = plants.units[: self.memory.size]
        loop = plants.theta @ close * units / units[:, None]
        E = np.eye(len(units), self.memory.n) if free_of_units else goal.E / units[:, None]
        return output_energy(loop, E, goal.output @ close * units)

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        # A copy, so that no cycle keeps the data alive until the garbage collector runs.
        return Diagnosis(replace(self))


def gain_for(K: Any, memory: ArxStructure) -> Array:
    """Check a user's gain. One on x alone gets zeros for the rest of ξ."""
    gain = matrix(K, "K", column=memory.n == 1 and memory.m > 1)
    if gain.shape == (memory.m, memory.n):
        return np.pad(gain, ((0, 0), (0, memory.size - memory.n)))
    if gain.shape != (memory.m, memory.size):
        raise InputError(f"K must have shape {(memory.m, memory.size)}, got {gain.shape}")
    return gain
