"""The one loop of retries: other structures, a load, and a gentler gain, until one is certified.

The order is:

1. The smallest structure that predicts about as well as any, if its model is not in doubt.
2. One lag with a load, if that explains the errors.
3. The structures of `structure_choice`, ranked by the cost of plain LQR on the long fit.
4. The other small structures, and then a load with a model that is still in doubt.
5. With several declared lags, the same gain if it is certified with twice the lags.
6. A gentler gain, unless the log may hide a mode.
7. With lags and delay free and a smooth input, the process model.

A PID skips 5 and 6, since it is tuned within the clearance from the start. With as many states as
inputs it takes 7 first, unless a long fit predicts better or the nodes made the excitation.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..certificate.search import ROOM
from ..data import ArxStructure
from ..plants import PlantSet
from ..validation.causes import CURABLE, OBJECTIONS, Cause
from ..validation.order_test import visible_delay
from .attempt import attempt, confirmed_by_more_lags
from .result import Result
from .retuning import gentler
from .settling import goal_for_ranking, is_a_process
from .structure_choice import Ranking, Structure, candidates, memories_to_try, readings_of

#: Gains that are designed and validated for one choice. Structures without a proof cost little.
_MOST_GAINS = 5
_MOST_RETUNED = 3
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
        self._free = False, False

    def run(self, lags: bool, delay: bool) -> Result:
        """Return the first certified result that the retries give, or the most telling refusal.

        ``lags`` and ``delay`` say which of the two are free.
        """
        self._free = lags, delay
        if verdict := self._of_the_process():
            return verdict
        retries = [self._simplest, self._other_memories]
        if self._request.noise.name == "estimated":
            retries = [
                self._kept,
                self._simplest,
                self._simplest_under_load,
                self._best_by_effect,
                self._other_memories,
                self._others_under_load,
                *([] if self._request.units else [self._with_more_lags, self._gentler]),
                self._process,
            ]
        for retry in retries:
            if (found := retry()) and found.certified:
                return found
            if beyond := next(filter(self._beyond_any_pid, self._tried.values()), None):
                return beyond
        return self._refusal()

    def _beyond_any_pid(self, result: Result) -> bool:
        """Say whether no PID even stabilises the centre of a set that the data do not doubt."""
        if result.cause is not Cause.NO_PID or result.asked is not None or result.plants is None:
            return False
        return not (
            result.validator.process_of(result.plants) or result.validator.in_doubt(result.plants)
        )

    @cached_property
    def _memories(self) -> list[ArxStructure]:
        """The memories that explain the data, the smallest first."""
        request = self._request
        if not any(self._free):
            return [request.memory]
        memories = memories_to_try(request.data, request.memory, *self._free)
        enough = (m for m in memories if m.lags >= request.lags)  # A PID's D needs two.
        return [m for m in enough if request.noise.name != "estimated" or self._may_choose(m)]

    @cached_property
    def _delay(self) -> int:
        """The delay for the least lags. In a memory with more, the past inputs hold part of it."""
        request, first = self._request, self._memories[0]
        if first.lags == request.lags or not self._free[1]:
            return first.delay
        return max(first.delay, visible_delay(request.validator.history, request.memory))

    @property
    def _may_be_loaded(self) -> bool:
        """Whether the errors look as under a load: a gain has failed a long fit, or that fit
        predicts the errors of the least structure."""
        return any(r.cause in CURABLE for r in self._tried.values()) or self._least_in_doubt

    @cached_property
    def _least_in_doubt(self) -> bool:
        request = self._request
        plants = request.noise.plants(request.data, request.memory)
        return isinstance(plants, PlantSet) and request.validator.in_doubt(plants)

    def _of_the_process(self) -> Result | None:
        """Return the verdict from the process model, where that is the best there is.

        Sensor noise biases the other fits of a step test, so they do not overrule it.
        """
        request, validator = self._request, self._request.validator
        plain = request.data.n == request.data.m and request.noise.name == "estimated"
        stepped = request.units and not validator.excitation.recorded
        if not (plain and (stepped or (all(self._free) and is_a_process(request)))):
            return None
        if validator.process_fault or validator.better_than_the_process:
            return None
        found = self._process()
        # Several states share modes, which a model of each holds twice, and less precisely.
        unproved = found and (found.cause is Cause.TOO_WIDE or found.asked is not None)
        retry = unproved and request.data.n > 1 and self._gain is None
        retry = retry or not (stepped or (found and found.certified))
        return found if found and found.plants and not retry else None

    def _process(self) -> Result | None:
        """Take the process model, which needs no more of the inputs than a few steps."""
        request, validator = self._request, self._request.validator
        few_moves = validator.smooth_inputs and not validator.excitation.recorded
        stepped = request.units and not validator.excitation.dominant
        settles = all(self._free) and is_a_process(request)
        if not ((stepped or settles or (few_moves and all(self._free))) and validator.process):
            return None
        best = self._try(Structure(request.memory, process=validator.process))
        if best.cause in CURABLE and not request.units:
            best = gentler(best, self._start)
        unproved = best.cause in (Cause.TOO_WIDE, Cause.NO_PID, Cause.NUMERICS)
        for simpler in validator.process.simpler() if unproved else ():
            structure = Structure(request.memory, process=simpler)
            if (found := attempt(request, structure, self._solver, self._gain, None)).certified:
                return found
        return best

    def _simplest(self) -> Result | None:
        """Design with the smallest memory. A clean log ends here."""
        found, request = self._with_memory(self._memories[0]), self._request
        if found and found.plants and request.noise.name == "estimated":
            return None if request.validator.in_doubt(found.plants) else found
        return found

    def _simplest_under_load(self) -> Result | None:
        """Allow for a load, which looks like hidden states, before any are sought."""
        least, validator = self._request.memory, self._request.validator
        memories = dict.fromkeys([least, replace(least, delay=self._delay)])
        for memory in memories if self._may_be_loaded else ():
            found = self._try(Structure(memory, loaded=True))
            if found.plants and not validator.in_doubt(found.plants):
                return found
        return None

    def _other_memories(self) -> Result | None:
        return next(filter(None, map(self._with_memory, self._memories)), None)

    def _others_under_load(self) -> Result | None:
        """Allow for a load though the model is in doubt, also with one more sample of delay."""
        least = self._request.memory
        later = replace(least, delay=self._delay + self._free[1])
        memories = [least, later] if self._may_be_loaded else []
        results = (self._try(Structure(memory, loaded=True)) for memory in memories)
        return next((result for result in results if result.certified), None)

    def _with_more_lags(self) -> Result | None:
        return None if any(self._free) else confirmed_by_more_lags(self._refusal())

    def _gentler(self) -> Result | None:
        """Retune the gains that had a proof, those that were nearest first, and the smallest.

        If the data contradict a structure that was given, the user is told to change that instead.
        """
        free = any(self._free) or self._request.objective.robust
        causes = CURABLE if free else (Cause.UNCONFIRMED,)
        refusals = [s for cause in causes for s, r in self._tried.items() if r.cause is cause]
        smallest = sorted(refusals, key=lambda structure: structure.memory.size)[:1]
        for structure in dict.fromkeys(refusals[: _MOST_RETUNED - 1] + smallest):
            self._tried[structure] = found = gentler(self._tried[structure], self._start)
            if found.certified:
                return replace(found, kept_for=1)
        return None

    def _gain_for(self, memory: ArxStructure) -> Array | None:
        """Return the given gain, with zeros for the further entries of this ξ."""
        if self._gain is None:
            return None
        return memory.closing(self._gain, self._request.memory)[memory.size :]

    def _may_choose(self, memory: ArxStructure) -> bool:
        """More lags mean hidden states, and how many only a still longer fit can tell."""
        request = self._request
        raw = request.data.excerpt().samples > 0
        if memory.lags <= request.lags:
            return memory.lags == request.lags
        return not raw or request.validator.can_confirm(memory)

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
            gain = self._gain_for(structure.memory)
            self._tried[structure] = attempt(request, structure, self._solver, gain, hint)
        return self._tried[structure]

    def _with_memory(self, memory: ArxStructure) -> Result | None:
        """Return the first certified result among the ways to read this memory."""
        structures = [Structure(memory)]
        if self._request.noise.name == "estimated":
            structures = readings_of(memory, self._request.validator, self._gain_for(memory))
        for structure in structures:
            result = self._try(structure)
            if result.certified:
                return result
            # One lag of fewer states says less, unless the states only repeat each other.
            if memory.lags == 1 and result.cause is not Cause.UNSEEN:
                break
        return None

    def _earlier(self) -> Structure | None:
        """Return the structure of the design before, if the arguments still allow it."""
        start, least = self._start, self._request.memory
        lags, delay = self._free
        if start is None or start.plants is None:
            return None
        memory = replace(
            least,
            lags=start.lags if lags else least.lags,
            delay=start.delay if delay else least.delay,
        )
        if memory != start.memory or memory.lags < least.lags:
            return None
        options = readings_of(memory, self._request.validator, None)
        return next((s for s in options if (s.unread == start.plants.unread).all()), None)

    def _kept(self) -> Result | None:
        """Design with a structure that was chosen by effect a moment ago, if it still serves."""
        start = self._start
        recent = start and any(self._free) and 0 < start.kept_for <= _KEPT_FOR
        if start and recent and (earlier := self._earlier()):
            result = self._try(earlier)
            # A set that has grown may hold the gain back where that of another structure does not.
            if result.certified and (
                start.asked is not None or result.cost_ratio <= ROOM * start.cost_ratio
            ):
                return replace(result, kept_for=start.kept_for + 1)
        return None

    def _best_by_effect(self) -> Result | None:
        """Design for the most promising structures, until none promises more than the best gain."""
        request, least = self._request, self._request.memory
        if not any(self._free):
            return None
        ranking = Ranking.of(
            request.validator, least, goal_for_ranking(request, self._tried.values())
        )
        if ranking is None:
            return next((result for result in self._tried.values() if result.certified), None)
        earlier = self._earlier()
        options = [readings_of(memory, request.validator, None)[0] for memory in self._memories[:3]]
        ladder = candidates(request.validator, least, *self._free)
        if self._solver == "lmi" or request.objective.pattern is not None:
            ladder = [structure for structure in ladder if structure.memory.size <= _MOST_LMI_SIZE]
        options += [structure for structure in ladder if self._may_choose(structure.memory)]
        options = [each for each in options if self._reads_the_gain(each)]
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

    def _reads_the_gain(self, structure: Structure) -> bool:
        gain = self._gain_for(structure.memory)
        return gain is None or not gain[:, structure.unread].any()

    def _refusal(self) -> Result:
        """Return the refusal that says most: of a fault, else of a structure that fits."""

        def rank(result: Result) -> int:
            if result.cause is Cause.NO_PID and result.asked is None:
                return -2
            if result.validator.process_of(result.plants):
                credible = result.units and not result.validator.better_than_the_process
                return -1 if credible else 4
            if result.cause in (Cause.ACTUATOR, Cause.REPLAY, Cause.NO_EFFECT, Cause.POSE):
                return 0
            return 1 + (result.cause is Cause.UNSEEN) + 2 * (result.status == "inconsistent")

        told = (r for s, r in self._tried.items() if r.cause in OBJECTIONS or not s.loaded)
        return min(told, key=rank)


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
