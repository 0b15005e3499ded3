"""`Design`: a result as a JSON document that carries all that is needed to verify it again."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array, number
from ..data import ArxStructure, Data
from ..errors import InputError
from ..mechanics import Mechanics
from ..mechanics.dead_band import beyond_band
from ..plants import PlantSet
from ..solvers import Candidate, Goal, PidGains
from ..solvers.pid import gain_of, memory_for
from ..validation.confirmation import Confirmed
from ..validation.figures import LoopFigures
from ..validation.following import Pace
from .agreement import agreement
from .document_json import (
    FORMAT,
    FORMAT_BEYOND_THE_GAIN,
    FORMAT_WITH_FEEDFORWARD,
    Status,
    read,
    written,
)
from .margins import LARGEST_ROUTINE_SIZE, Margins
from .systems import Systems, to_systems
from .verify import Verdict, verify

if TYPE_CHECKING:
    from ..synthesis.result import Result

#: The share by which a PID's law may differ from K: the rounding of a sample time of 12 digits.
_SAME_LAW = 1e-9


@dataclass(frozen=True, eq=False)
class Design:
    """A verdict for named signals at one sample time. docs/python.md lists the JSON's keys.

    Attributes:
        status: As in `Result`.
        reason: The verdict in words.
        K: The gain, m × (size of ξ), or None.
        P: The matrix of the Lyapunov function ξᵀPξ, or None.
        gamma: The guaranteed norm, not squared, or None.
        margin: As in `Result`.
        states: The n states' names.
        inputs: The m inputs' names.
        sample_time: Seconds between samples, or None if the data had none.
        samples: The number of transitions used.
        plants: The plant set, or None.
        loop: What the likeliest plant does under K, or None.
        present: The same for a gain that was given and not designed, certified or not.
        pid: For each input the `PidGains` whose law K is, or None if K is no PID.
        mechanics: What is known of the robot besides its linear plant, or None.
        pace: How the law takes a step of the setpoint, or None if it takes that as it comes.
        dead_band: For each input, how far from zero a command has no effect; or None. The plant
            set and K are then of the input beyond it.
    """

    status: Status
    reason: str
    K: Array | None
    P: Array | None
    gamma: float | None
    margin: float | None
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    sample_time: float | None
    samples: int
    memory: ArxStructure
    plants: PlantSet | None = None
    goal: Goal | None = None
    multiplier: float | None = None
    shrink: float = 1.0
    noise: dict[str, Any] = field(default_factory=dict)
    version: int | None = None
    notes: dict[str, Any] = field(default_factory=dict)
    loop: LoopFigures | None = None
    present: LoopFigures | None = None
    confirmed: Confirmed | None = None
    pid: tuple[PidGains, ...] | None = None
    mechanics: Mechanics | None = None
    pace: Pace | None = None
    dead_band: Array | None = None

    def __post_init__(self) -> None:
        # Formats 1 and 2 keep the mechanics among the notes, where their readers look.
        if self.mechanics is None and (part := self.notes.get("mechanics")):
            found = Mechanics.from_dict(part, self.memory.n, self.memory.m)
            object.__setattr__(self, "mechanics", found)

    @classmethod
    def from_result(
        cls,
        result: Result,
        states: Sequence[str],
        inputs: Sequence[str],
        sample_time: float | None,
        version: int | None = None,
    ) -> Design:
        """Return the document of a result.

        Args:
            result: What `design` or `certify` returned.
            states: The n states' names.
            inputs: The m inputs' names.
            sample_time: Seconds between samples, or None if the data have none.
            version: The number under which a running controller is to know it.

        Raises:
            InputError: The names do not fit the result, or the sample time is not positive.
        """
        if sample_time is not None:
            sample_time = number(sample_time, "sample_time", strict=True)
        if (len(states), len(inputs)) != (result.memory.n, result.memory.m):
            raise InputError(
                f"the result has {result.memory.n} states and {result.memory.m} inputs, "
                f"but {len(states)} and {len(inputs)} are named"
            )
        goal = result.search.goal if result.search else None
        if goal and not (result.certified and result.gamma):
            goal = Goal.stability(result.memory, goal.decay)
        given = result.search.gain if result.search else None
        present = None if given is None else result.loop_of(given)
        loops = (
            result.loop,
            result.figures_of(result.loops) if present and result.loops else present,
        )
        # A result without a sample time counts in samples.
        seconds = (sample_time or 1.0) / (result.validator.sample_time or 1.0)
        if (result.pid or result.pace) and abs(seconds - 1) > _SAME_LAW / 10:
            timed = "PID" if result.pid else "pace"
            raise InputError(
                f"the {timed} is for a sample time of {result.validator.sample_time:g} s"
            )
        loop, present = (each and each.slowed(seconds) for each in loops)
        return cls(
            status=result.status,
            reason=result.reason,
            K=result.K,
            P=result.P,
            gamma=result.gamma,
            margin=result.margin,
            states=tuple(states),
            inputs=tuple(inputs),
            sample_time=sample_time,
            samples=result.samples,
            memory=result.memory,
            plants=result.plants,
            goal=goal,
            multiplier=result.claim.alpha if result.claim else None,
            shrink=result.shrink,
            noise=result.noise.describe(),
            version=version,
            loop=loop,
            present=present,
            confirmed=result.confirmed,
            pid=result.pid,
            pace=result.pace,
        )

    @property
    def certified(self) -> bool:
        """What the document claims. `verify` says whether that is so."""
        return self.status == "certified"

    @property
    def follows_pose(self) -> bool:
        """Whether K acts through a rigid-body model, and so is the whole law only at its home."""
        return bool(self.mechanics and self.mechanics.rigid_body)

    @property
    def format(self) -> int:
        """The oldest format whose readers run this law rightly."""
        if self.follows_pose or self.pace or self.dead_band is not None:
            return FORMAT_BEYOND_THE_GAIN
        learned = self.mechanics and self.notes.get("feedforward") == "learned"
        return FORMAT_WITH_FEEDFORWARD if learned else FORMAT

    @property
    def lags(self) -> int:
        """How many measurements ξ holds."""
        return self.memory.lags

    @property
    def delay(self) -> int:
        """By how many samples an input may act late."""
        return self.memory.delay

    @cached_property
    def margins(self) -> Margins | None:
        """The guaranteed gain, disk, phase and delay margins; None unless the certificate holds.

        They are worked out from the plant set when read. What a document states can only lower
        them: under "confirmed", it says how far validation bore them out.
        """
        if self.plants is None or self.K is None or not (self.certified and self.verify()):
            return None
        return Margins(self.plants, self.K, self.confirmed)

    @property
    def routine_margins(self) -> Margins | None:
        """`margins`, or None where ξ is so long that they would hold a command up."""
        return self.margins if self.memory.size <= LARGEST_ROUTINE_SIZE else None

    def to_control(self) -> Systems:
        """Return the centre plant and the law as python-control systems, with signal names.

        Raises:
            InputError: The design holds no gain.
            Error: python-control is not installed.
        """
        if self.plants is None or self.K is None:
            raise InputError(f"the design holds no gain: its status is {self.status}")
        return to_systems(self.plants, self.K, self.states, self.inputs, self.sample_time)

    def replace(self, **changes: Any) -> Design:
        """Return a copy with these fields changed."""
        return dataclasses.replace(self, **changes)

    def verify(self) -> Verdict:
        """Check the certificate without a solver. A best effort is checked on its shrunken set.

        Returns:
            Whether the certificate holds, and why.
        """
        if self.status not in ("certified", "best_effort"):
            return Verdict(False, f"The design has no certificate: its status is {self.status}.")
        if self.K is None or self.P is None or not (self.plants and self.goal and self.multiplier):
            return Verdict(False, "The design lacks its gain or a part of its certificate.")
        if self.goal.kind == "stabilize" and self.gamma is not None:
            return Verdict(False, "The design states a gamma that its certificate does not cover.")
        if self.pid and not self._is_the_law(self.pid, self.K):
            return Verdict(False, "The design states PID gains that are not the law of its K.")
        claim = Candidate(self.K, self.P, self.multiplier, self.gamma)
        try:
            return verify(self.plants, self.goal, claim, 1.0 if self.certified else self.shrink)
        except np.linalg.LinAlgError:
            return Verdict(False, "The certificate's numbers are too large to check.")

    def _is_the_law(self, pid: Sequence[PidGains], K: Array) -> bool:
        if len(pid) != self.memory.m or memory_for(pid, self.memory) != self.memory:
            return False
        return np.allclose(gain_of(pid, self.memory, self.sample_time or 1.0), K, _SAME_LAW, 0.0)

    def agrees_with(self, data: Data) -> Verdict:
        """Say whether new data of the same signals still fit the plants of this design.

        Args:
            data: A new experiment, at the same sample time.

        Raises:
            InputError: The data have other numbers of states or inputs.
        """
        if (data.n, data.m) != (self.memory.n, self.memory.m):
            raise InputError(
                f"the design has {self.memory.n} states and {self.memory.m} inputs, "
                f"but the data have {data.n} and {data.m}"
            )
        if self.plants is None:
            return Verdict(False, "The design holds no plant set to compare the data with.")
        if self.mechanics and self.follows_pose:
            data = self.mechanics.linearised_data(data.excerpt())
        if self.dead_band is not None:
            data = beyond_band(data.excerpt(), self.dead_band)
        return agreement(self.plants, self.K, data)

    def to_json(self, indent: int | None = None, *, margins: bool = False) -> str:
        """Return the document as strict JSON.

        Args:
            indent: Spaces for each level, or None for one line.
            margins: Work out `routine_margins`, and state them under the key "margins".
        """
        return written(self, indent, margins)

    @classmethod
    def from_json(cls, text: str | bytes) -> Design:
        """Return the design in a document. This checks its form; `verify` checks its claim.

        Args:
            text: What `to_json` or ``ddcontrol design --json`` wrote.

        Raises:
            InputError: The text is no design, or is beyond `MAX_BYTES` or `MAX_DEPTH`.
        """
        return read(cls, text)
