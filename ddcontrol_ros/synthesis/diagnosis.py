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
from .findings import Findings
from .poor_data import best_input_to_excite, describe_unseen, least_excited
from .witness import Witness, find_witness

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
            return " ".join([verdict, *self.findings.caveats()])
        found = self._refusal(result.search.plants, result.search.goal)
        if result.status == "best_effort":
            return f"This gain is a best effort and is not certified, because {found}."
        return _sentence(found)

    def advice(self) -> list[str]:
        result, plants = self.result, self.result.plants
        if plants is None or result.search is None:
            return []
        lines = [*self.findings.warnings(), *self.findings.better_memory_advice()]
        if result.cause is Cause.TOO_WIDE and not self.findings.memory_remedy:
            lines += [f"The data are poorest in {least_excited(plants, self.columns)}."]
            lines += [_sentence(remedy) for remedy in self._remedies]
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
        open_to_effort = result.cause in (Cause.TOO_WIDE, Cause.DEMAND) and not result.claim
        if open_to_effort and result.retry and result.retry(best_effort=True).K is not None:
            lines.append("Best effort would give a gain without a certificate.")
        return [line for line in lines if line]

    def _refusal(self, plants: PlantSet, goal: Goal) -> str:
        cause, given = self.result.cause, self._given
        if cause is Cause.UNSEEN:
            return describe_unseen(plants, self.columns)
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
            return "this gain fails even on the plant that fits best: check its sign (u = Kx)"
        who = "this gain is not" if given else "no gain is"
        text = f"{who} certified for all the plants that explain the data"
        text += f" (margin {self.margin:.3g}, above 1 needed)"
        if self.witness:
            text += f", and one of them has {self._mode()}"
        text += "".join(f"; {clause}" for clause in self.findings.hindrances())
        return f"{text}: {self.findings.memory_remedy or ', or '.join(self._remedies)}"

    @property
    def _given(self) -> bool:
        return self.result.search is not None and self.result.search.gain is not None

    def _mode(self) -> str:
        assert self.witness is not None
        mode, state = self.witness.mode, self.columns[self.witness.state]
        value = f"{mode.real:.5g} ± {abs(mode.imag):.3g}i" if mode.imag else f"{mode.real:.5g}"
        return f"a mode at {value}, mostly in {state}, that no input reaches"

    @cached_property
    def _remedies(self) -> list[str]:
        result, search = self.result, self.result.search
        assert search is not None
        index = best_input_to_excite(search)
        remedies = [f"excite {result.names[1][index]} more strongly, with short and long holds"]
        if isinstance(result.noise, Bound):
            if enough := self._bound_that_would_do(result.noise):
                remedies.append(f"state a tighter bound if it is true ({enough} would do)")
        elif self.findings.more_would_help(self.margin):
            more = float(f"{search.plants.samples * (1.2 / self.margin - 1):.2g}")
            remedies.append(f"record about {more:,.0f} more samples like these")
        return remedies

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
