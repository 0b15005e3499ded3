"""Try structures in the order that `structure_choice` gives, and keep the best outcome."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..data import ArxStructure
from ..validation.causes import OBJECTIONS, Cause
from .attempt import attempt, confirmed_by_more_lags, softened
from .result import Result
from .structure_choice import Ranking, Structure, candidates, memories_to_try, readings_of

#: Gains that are designed and validated for one choice. Structures without a proof cost little.
_MOST_GAINS = 5
_MOST_SOFTENED = 3
#: The longest ξ that is chosen for the LMI, whose time grows with its sixth power: 0.3 s at 8
#: entries and 3 s at 14, in docs/performance.md.
_MOST_LMI_SIZE = 8
#: Designs in a row that keep the structure of the one before, without a new choice.
_KEPT_FOR = 9
#: The share of the cost that another structure must save to replace that of the design before.
#: It is above the scatter from one window to the next, so the structure does not flap.
_WORTH_A_CHANGE = 0.05


class StructureSearch:
    """One call of `design` or `certify`, over the structures that its arguments allow.

    Args:
        request: A result that has found nothing yet, with the least memory allowed.
        solver: As for `design`.
        gain: The K to certify, or None.
        start: An earlier result for similar data, or None.
    """

    def __init__(
        self, request: Result, solver: str, gain: Array | None, start: Result | None
    ) -> None:
        self._request = request
        self._solver = solver
        self._gain = gain
        self._start = start if start and start.certified else None
        self._tried: dict[Structure, Result] = {}

    def run(self, lags: bool, delay: bool) -> Result:
        """Return the best certified result, or the most telling refusal.

        ``lags`` and ``delay`` say which of the two are free.
        """
        request = self._request
        if not (lags or delay):
            return self._with_memory(request.memory) or confirmed_by_more_lags(self._refusal())
        if request.noise.name == "estimated" and (kept := self._kept(lags, delay)):
            return kept
        memories = memories_to_try(request.data, request.memory, lags, delay)
        if request.noise.name == "estimated":
            memories = [memory for memory in memories if self._may_choose(memory)]
        found = self._with_memory(memories[0])
        if request.noise.name == "estimated":
            if found and found.plants and not request.validator.in_doubt(found.plants):
                return found
            found = self._best_by_effect(memories, lags, delay)
        for memory in memories[1:]:
            found = found or self._with_memory(memory)
        return found or self._softened() or self._refusal()

    def _may_choose(self, memory: ArxStructure) -> bool:
        """More lags mean hidden states, and how many only a still longer fit can tell."""
        request = self._request
        raw = request.data.excerpt().samples > 0
        return memory.lags == request.lags or not raw or request.validator.can_confirm(memory)

    def _try(self, structure: Structure) -> Result:
        if structure not in self._tried:
            request, start = self._request, self._start
            chosen = structure.memory != request.memory
            if (
                chosen
                and not request.data.covers(structure.memory)
                and request.data.excerpt().samples
            ):
                request = replace(request, data=request.data.excerpt())
            hint = start.claim if start and start.memory == structure.memory else None
            self._tried[structure] = attempt(request, structure, self._solver, self._gain, hint)
        return self._tried[structure]

    def _with_memory(self, memory: ArxStructure) -> Result | None:
        """Return the first certified result among the ways to read this memory."""
        structures = [Structure(memory)]
        if self._request.noise.name == "estimated":
            structures = readings_of(memory, self._request.validator, self._gain)
        for structure in structures:
            result = self._try(structure)
            if result.certified:
                return result
            # One lag of fewer states says less, unless the states only repeat each other.
            if memory.lags == 1 and result.cause is not Cause.UNSEEN:
                break
        return None

    def _earlier(self, lags: bool, delay: bool) -> Structure | None:
        """Return the structure of the design before, if the arguments still allow it."""
        start, least = self._start, self._request.memory
        if start is None or start.plants is None:
            return None
        memory = replace(
            least,
            lags=start.lags if lags else least.lags,
            delay=start.delay if delay else least.delay,
        )
        if memory != start.memory:
            return None
        options = readings_of(memory, self._request.validator, None)
        return next((s for s in options if (s.unread == start.plants.unread).all()), None)

    def _kept(self, lags: bool, delay: bool) -> Result | None:
        """Design with a structure that was chosen by effect a moment ago, if it still serves."""
        start = self._start
        if start and 0 < start.kept_for <= _KEPT_FOR and (earlier := self._earlier(lags, delay)):
            result = self._try(earlier)
            if result.certified:
                return replace(result, kept_for=start.kept_for + 1)
        return None

    def _best_by_effect(
        self, memories: list[ArxStructure], lags: bool, delay: bool
    ) -> Result | None:
        """Design for the most promising structures, until none promises more than the best gain."""
        request, least = self._request, self._request.memory
        ranking = Ranking.of(request.validator, least, request.objective.goal(least))
        if ranking is None:
            return next((result for result in self._tried.values() if result.certified), None)
        earlier = self._earlier(lags, delay)
        options = [readings_of(memory, request.validator, None)[0] for memory in memories[:3]]
        ladder = candidates(request.validator, least, lags, delay)
        if self._solver == "lmi" or request.objective.pattern is not None:
            ladder = [structure for structure in ladder if structure.memory.size <= _MOST_LMI_SIZE]
        options += [structure for structure in ladder if self._may_choose(structure.memory)]
        promises = {each: value for value, each in ranking.ranked(list(dict.fromkeys(options)))}
        scores: dict[Structure, float] = {}
        for structure in dict.fromkeys([*self._tried, *filter(None, [earlier]), *promises]):
            if structure not in self._tried and structure != earlier:
                gains = sum(r.certified or r.cause in OBJECTIONS for r in self._tried.values())
                if gains >= _MOST_GAINS or not _may_win(structure, promises, scores):
                    continue
            result = self._try(structure)
            if result.K is not None:
                bonus = 1 - _WORTH_A_CHANGE * (structure == earlier)
                scores[structure] = bonus * ranking.score(result.K, structure)
        if not scores:
            return None
        return replace(self._tried[min(scores, key=scores.__getitem__)], kept_for=1)

    def _softened(self) -> Result | None:
        """Try softer gains on the structures that had a proof, those that were nearest first."""
        order = (Cause.ACTUATOR, Cause.UNCONFIRMED, Cause.MEMORY)
        refusals = [r for cause in order for r in self._tried.values() if r.cause is cause]
        results = (softened(refusal) for refusal in refusals[:_MOST_SOFTENED])
        return next((result for result in results if result.certified), None)

    def _refusal(self) -> Result:
        """Return the refusal that says most: of a fault, else of a structure that fits."""

        def rank(result: Result) -> int:
            if result.cause in (Cause.ACTUATOR, Cause.REPLAY):
                return 0
            return 1 + (result.cause is Cause.UNSEEN) + 2 * (result.status == "inconsistent")

        return min(self._tried.values(), key=rank)


def _may_win(
    structure: Structure, promises: dict[Structure, float], scores: dict[Structure, float]
) -> bool:
    """Say whether a structure could beat the best score so far.

    Its promise is that of plain LQR. A certified gain is more cautious, and the more so the more
    coefficients there are, so it loses at least what a smaller structure has lost.
    """
    size = np.count_nonzero(~structure.unread)
    losses = [
        scores[other] / promises[other]
        for other in scores
        if other in promises and np.count_nonzero(~other.unread) <= size
    ]
    loss = max(1.0, min(losses, default=1.0))
    return promises[structure] * loss < min(scores.values(), default=np.inf)
