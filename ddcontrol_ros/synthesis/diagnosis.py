"""Say in plain words what a design found, where the data are poor, and what would help."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..bisection import bisect
from ..plants import Bound, NoSet, PlantSet
from ..solvers import Goal, Problem, riccati
from ..validation.causes import OBJECTIONS, Cause
from ..validation.checks import unanswered_inputs
from ..validation.figures import LoopFigures
from .findings import Findings
from .poor_data import best_input_to_excite, describe_unseen, least_excited
from .settling import PacedStep, step_of
from .witness import Witness, find_witness
from .wording import describe_loop, describe_pace, pace

if TYPE_CHECKING:
    from .result import Result

_ASK_LESS = "ask for less, or record richer data"


class Diagnosis:
    """The parts of a `Result` that are worked out only when someone asks."""

    def __init__(self, result: Result) -> None:
        self.result = result
        self.columns = [*result.memory.names(*result.names), *result.names[1]]
        self.findings = Findings(result)

    @cached_property
    def margin(self) -> float:
        search = self.result.search
        if search is None:
            return 0.0
        solver = search.solver if search.goal.pattern is None else "riccati"
        with np.errstate(all="ignore"):
            return replace(search, goal=Goal.stability(self.result.memory), solver=solver).margin()

    @cached_property
    def witness(self) -> Witness | None:
        plants = self.result.plants
        if (
            plants is None
            or self.result.cause not in (Cause.TOO_WIDE, Cause.UNSEEN)
            or self.margin > 1
        ):
            return None
        with np.errstate(all="ignore"):
            try:
                return find_witness(plants)
            except (np.linalg.LinAlgError, ValueError):
                return None

    def final(self) -> bool:
        result = self.result
        if result.search is None or result.cause in (None, Cause.NUMERICS, *OBJECTIONS):
            return False
        lossless = result.slater and result.noise.exact and result.search.goal.pattern is None
        return lossless or (self.witness is not None and result.noise.name != "sensor")

    def reason(self) -> str:
        result = self.result
        if isinstance(result.cause, str):
            return result.cause
        if result.search is None:
            return _sentence(self.findings.fault())
        if result.certified:
            goal = result.search.goal
            norm = "H∞" if goal.kind == "hinf" else "H2"
            also = f" and keeps the spectral radius below {goal.decay:g}" * (goal.decay < 1)
            if result.gamma:  # Rounded up, so that the figure as printed is guaranteed.
                also = f" and keeps the {norm} norm below {result.gamma * 1.0005:.4g}"
            verdict = (
                f"The gain is certified: it gives stability{also} for {result.noise.promise()}."
            )
            loop, step = self.loop, result.validator.sample_time
            lead = [describe_loop(loop, step)] if loop and loop.stable else []
            lead += filter(None, [describe_pace(self.step.pace) if self.step else None])
            return " ".join([*lead, verdict, *self.findings.caveats(loop)])
        found = self._refusal(result.search.plants, result.search.goal)
        if result.status == "best_effort":
            return f"This gain is a best effort and is not certified, because {found}."
        return _sentence(found)

    def advice(self) -> list[str]:
        result, plants = self.result, self.result.plants
        if plants is None or result.search is None:
            return []
        lines = [*self.findings.warnings(), *self.findings.better_memory_advice(), *self.details]
        if result.cause is Cause.TOO_WIDE and self.findings.knees:
            lines.append(f"Note that {self.findings.knees}.")
        open_to_effort = result.cause in (Cause.TOO_WIDE, Cause.DEMAND) and not result.claim
        if open_to_effort and result.retry and result.retry(best_effort=True).K is not None:
            lines.append("Best effort would give a gain without a certificate.")
        return lines

    @cached_property
    def details(self) -> list[str]:
        result, lines = self.result, []
        if result.plants is None:
            return []
        if result.cause is Cause.TOO_WIDE and not self.findings.memory_remedy:
            lines.append(f"The data are poorest in {least_excited(result.plants, self.columns)}.")
        if self.witness:
            lines.append(
                f"A plant that explains the data has {self._mode()}, so no gain of any kind "
                "stabilises them all."
            )
        elif self.final():
            lines.append(
                "The Slater condition holds, so no such certificate exists for these data."
            )
        elif result.cause in (Cause.TOO_WIDE, Cause.DEMAND, Cause.LEVEL):
            lines.append("The test is only sufficient here, so a certificate might still exist.")
        return lines

    @cached_property
    def loop(self) -> LoopFigures | None:
        if self.result.pid:
            return self.result.figures_of(self.result.pid)
        loop = None if self.result.K is None else self.result.loop_of(self.result.K)
        if loop and loop.stable and (step := self.step):
            return replace(loop, settling_time=step.settling_time, overshoot=step.overshoot)
        return loop

    @cached_property
    def step(self) -> PacedStep | None:
        with np.errstate(all="ignore"):
            return None if self.result.K is None else step_of(self.result)

    def _refusal(self, plants: PlantSet, goal: Goal) -> str:
        cause, given = self.result.cause, self._given
        if cause is Cause.UNSEEN:
            found = describe_unseen(plants, self.columns)
            if self.result.units and not self.result.data.std[plants.memory.n :].all():
                found += ". If the log starts with its step, add a row that holds the input before"
            return found
        if cause in OBJECTIONS:
            return self.findings.objection()
        if cause is Cause.NUMERICS:
            return (
                "a certificate should exist, but the verifier accepted none that the solver found: "
                "try the other solver, milder weights, or data that span fewer orders of magnitude"
            )
        if cause is Cause.LEVEL:
            assert self.result.search is not None
            best = replace(self.result.search, goal=replace(goal, level=None)).best()
            least = f"; the smallest is {best.gamma:.5g}" if best else ""
            return f"the data do not guarantee gamma = {goal.level:g}{least}: {_ASK_LESS}"
        if cause is Cause.DEMAND:
            wish = "this pattern of zeros (a test that is sufficient only)"
            wish = wish if goal.pattern is not None and not given else f"a decay of {goal.decay:g}"
            found = f"stability can be certified (margin {self.margin:.3g}), but not with {wish}"
            return f"{found}: {_ASK_LESS}"
        if given and self.margin == 0:
            return self._unstable_on_the_centre()
        if isinstance(self.result.noise, Bound):
            return self._too_wide_a_bound(self.result.noise)
        return self._too_little_shown(plants)

    def _unstable_on_the_centre(self) -> str:
        search = self.result.search
        assert search is not None and search.gain is not None
        found = "this gain is unstable even on the plant that fits best"
        softer = (self.result.loop_of(search.gain / factor) for factor in (2, 10, 100))
        if any(loop and loop.stable for loop in softer):
            return f"{found}: use a gentler one"
        sign = "e is the setpoint less the measurement" if self.result.loops else "u = Kx"
        return f"{found}: check its sign ({sign})"

    def _too_wide_a_bound(self, noise: Bound) -> str:
        who = "this gain is not" if self._given else "no gain is"
        remedy = f"excite {self._weakest_input} more strongly, with short and long holds"
        if enough := self._bound_that_would_do(noise):
            remedy += f", or state a tighter bound if it is true ({enough} would do)"
        return f"{who} certified for all the plants that the data and the bound allow: {remedy}"

    def _too_little_shown(self, plants: PlantSet) -> str:
        """Say what the log fails to show, and how to record one that does."""
        result, findings, name = self.result, self.findings, self._weakest_input
        if findings.memory_remedy:
            return f"the plant seems to have a delay or hidden states: {findings.memory_remedy}"
        witness = self.witness
        angle = abs(float(np.angle(witness.mode))) if witness else findings.weakest_angle
        found = f"the log shows too little of how the plant answers {pace(angle, plants.samples)} "
        found += f"changes of {name}"
        found += f", mostly in {self.columns[witness.state]}" if witness else ""
        if findings.more_would_help(self.margin):
            more = float(f"{plants.samples * (1.2 / self.margin - 1):.2g}")
            return f"{found}: record about {more:,.0f} more samples like these"
        if result.noise.name == "estimated":
            deaf = unanswered_inputs(result.validator, plants)
            if len(deaf) == plants.memory.m:
                return findings.no_effect(", ".join(deaf))
        return f"{found}: {findings.experiment(angle, name)}"

    @property
    def _weakest_input(self) -> str:
        assert self.result.search is not None
        return self.result.names[1][best_input_to_excite(self.result.search)]

    @property
    def _given(self) -> bool:
        return self.result.search is not None and self.result.search.gain is not None

    def _mode(self) -> str:
        assert self.witness is not None
        mode, state = self.witness.mode, self.columns[self.witness.state]
        value = f"{mode.real:.5g} ± {abs(mode.imag):.3g}i" if mode.imag else f"{mode.real:.5g}"
        return f"a mode at {value}, mostly in {state}, that no input reaches"

    def _bound_that_would_do(self, noise: Bound) -> str | None:
        """Bisect for the largest multiple of the bound that is consistent and can be certified."""
        result, goal = self.result, Goal.stability(self.result.memory)
        assert result.search is not None
        gain = result.search.gain

        def outcome(factor: float) -> str:
            plants = noise.scaled(factor).ellipsoid_only(result.data, result.memory)
            if isinstance(plants, NoSet):
                return plants.status
            problem = Problem.of(plants, goal, gain)
            return "certified" if problem and riccati.feasible(problem) else "not_informative"

        exponent, _ = bisect(lambda e: outcome(np.exp(e)) != "not_informative", -70.0, 0.0, 28)
        found = float(np.exp(exponent))
        if outcome(found) != "certified":
            return None
        # Rounded down, so that the figure as printed is enough.
        consistent = noise.scaled(found * 0.999).plants(result.data, result.memory)
        return None if isinstance(consistent, NoSet) else noise.spell(found * 0.9994)


def _sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."
