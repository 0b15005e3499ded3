"""One attempt at a certificate: one structure, its plant set, a solver, and validation."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..certificate.search import Search, with_integrator_weights
from ..certificate.verify import verify
from ..data import Data
from ..data.structure import MAX_DELAY, MAX_LAGS
from ..plants import Estimated, NoSet, PlantSet, SampleBound
from ..solvers import PID, Candidate, Goal, Objective, Problem, Settling, Stabilize, riccati
from ..solvers.pid import gain_of
from ..validation.causes import CONTRADICTIONS, OBJECTIONS, Cause, Finding
from ..validation.checks import NO_BETTER, Proposal, first_finding, no_feedback
from ..validation.pid_loop import PidPlant
from .pid_limits import PidLimits
from .pid_tuner import PidTuner
from .result import Result
from .settling import chosen_search
from .structure_choice import MOST_SIZE, Structure

#: A best effort is designed for this share of the largest set that could be stabilised.
_EFFORT = {"stabilize": 0.9, "h2": 0.2, "hinf": 0.2}
#: Beyond this, the squares of the data overflow.
_LARGEST_VALUE = 1e140
#: Above this many states the LMI takes seconds, which is wasted on a set with so much margin.
_CHEAP_LMI = 5
_AMPLE_MARGIN = 300.0
_TOO_LATE = f"The dead time is above {MAX_DELAY} samples: use a longer sample time."


def attempt(
    request: Result, structure: Structure, solver: str, gain: Any, start: Candidate | None
) -> Result:
    """Design, or certify ``gain``, with one structure.

    Args:
        request: A result that has found nothing yet.
        structure: The memory, and what is left out. Only `Estimated` leaves anything out.
        solver: As for `design`.
        gain: The K to certify, or None.
        start: The answer to a similar problem, or None.
    """
    request = replace(request, memory=structure.memory)
    data, noise = request.data, request.noise
    with np.errstate(all="ignore"):
        if too_large(data):
            return replace(
                request, cause=f"The data grow beyond {_LARGEST_VALUE:g}: use shorter episodes."
            )
        try:
            if not isinstance(noise, Estimated):
                plants = noise.plants(data, request.memory)
            elif structure.process:
                least = request.memory
                if isinstance(request.objective, Settling):  # one more reading, for a filter
                    order = max(model.order for model in structure.process.models)
                    least = replace(least, lags=max(least.lags, order + 1))
                found = request.validator.as_a_process(structure.process, least, noise.confidence)
                plants = found or NoSet("not_informative", _TOO_LATE)
            elif structure.loaded:
                loaded = request.validator.under_load(
                    request.memory, structure.unread, noise.confidence
                )
                plants = loaded or NoSet("inconsistent", "No load explains the data.")
            elif data is request.validator.data:
                history = request.validator.history_for(request.memory)
                plants = noise.from_history(history, request.memory, structure.unread)
            else:
                plants = noise.plants(data, request.memory, structure.unread)
            if isinstance(plants, NoSet):
                return replace(request, status=plants.status, cause=plants.reason)
            if structure.process:
                memory, start = plants.memory, None
                gain = None if gain is None else memory.closing(gain, request.memory)[memory.size :]
                request = replace(request, memory=memory)
            goal = request.objective.goal(request.memory)
            on_lmi = solver == "lmi" or (goal.pattern is not None and gain is None)
            search = Search(plants, goal, "lmi" if on_lmi else "riccati", gain)
            if isinstance(request.objective, Settling) and gain is None:
                search, bandwidth = chosen_search(request, search)
                request = replace(request, bandwidth=bandwidth)
            else:
                search = replace(search, goal=with_integrator_weights(plants, goal))
            if request.validator.background.input_errors:
                search = _at_all_poses(search, request)
            if structure.process and (fault := request.validator.process_fault):
                return refused(replace(request, search=search), fault)
            result = _conclude(replace(request, search=search), start)
            if isinstance(noise, SampleBound) and solver != "riccati" and not request.units:
                result = _with_sample_multipliers(result, noise, search)
            return result
        except np.linalg.LinAlgError as error:
            return replace(
                request,
                status="solver_failed",
                cause=f"The computation broke down ({error}): try the other solver, or data that "
                "span fewer orders of magnitude.",
            )


def _at_all_poses(search: Search, request: Result) -> Search:
    """Widen the set by the errors of other poses, in the way that suits the centre's best gain."""
    K = search.gain
    if K is None:
        best = replace(search, solver="riccati").nominal()
        K = np.zeros((request.memory.m, request.memory.size)) if best is None else best.K
    return replace(search, plants=request.validator.at_all_poses(search.plants, K))


def _conclude(request: Result, start: Candidate | None = None, shrink: float = 1.0) -> Result:
    """Search the request's plant set, times ``shrink``, and pass the verdict."""
    assert request.search is not None
    search = replace(request.search, shrink=shrink)
    plants = search.plants
    refusal = replace(request, status="not_informative", claim=None)
    estimated = isinstance(request.noise, Estimated)
    if estimated and len(plants.unseen) and search.gain is None:
        return replace(refusal, cause=Cause.UNSEEN)
    if isinstance(request.objective, PID) and search.gain is None:
        return _with_pid(refusal, search, request.objective)
    claim = _solve(search, request.objective, start)
    if claim is None:
        cause = _cause(search)
        return replace(
            refusal,
            status="solver_failed" if cause is Cause.NUMERICS else refusal.status,
            cause=cause,
        )
    if _above_level(search, claim):
        return replace(refusal, cause=Cause.LEVEL)
    return validated(replace(request, claim=claim, shrink=shrink))


def _with_pid(refusal: Result, search: Search, objective: PID) -> Result:
    """Tune a PID for the set, prove it, and pass the verdict."""
    if (cause := _cause(search)) is not Cause.NUMERICS:  # No gain of any kind would do.
        return replace(refusal, cause=cause)
    step, tuner = refusal.validator.sample_time or 1.0, replace(refusal.tuner, search=search)
    if tuner.judges and refusal.validator.scrutiny(search.plants).hiding:
        tuner = replace(tuner, judges=[])  # Fitted to them, it would no longer be tested by them.
    pid_tuner = PidTuner(PidLimits(tuner, step), PidPlant(refusal.likeliest, step), refusal.units)
    loops = pid_tuner.tune(objective.settling_time, refusal.earlier)
    claim = loops and proved(search, gain_of(loops, refusal.memory, step))
    if loops and claim:
        return validated(replace(refusal, claim=claim, shrink=search.shrink, loops=loops))
    asked = None if loops is None else gain_of(loops, refusal.memory, step)
    return refused(replace(refusal, asked=asked), Finding(Cause.NO_PID))


def validated(result: Result) -> Result:
    """Pass the verdict on a gain that has its proof, for the whole set or for a shrunken one."""
    proven = result.shrink == 1
    estimated = result.noise.name == "estimated"
    if estimated and (finding := first_finding(result.validator, _proposal(result))):
        return refused(result, finding)
    if not proven:
        return replace(result, status="best_effort")
    return replace(result, status="certified", cause=None)


def refused(result: Result, finding: Finding) -> Result:
    """Return the refusal of a result's gain."""
    return replace(
        result,
        status="inconsistent" if finding.cause in CONTRADICTIONS else "not_informative",
        claim=None,
        shrink=1.0,
        cause=finding.cause,
        finding=finding,
        asked=result.K if result.asked is None else result.asked,
    )


def proved(search: Search, K: Array) -> Candidate | None:
    """Return the verified proof that a gain meets the search's goal, or None."""
    claim = replace(search, solver="riccati", gain=K).best()
    return None if claim is None or _above_level(search, claim) else claim


def _proposal(result: Result) -> Proposal:
    search, K = result.search, result.K
    assert search is not None and K is not None

    def cost_shares() -> tuple[float, float]:
        cost = result.cost_share(K, 0 * K)
        # The least cost takes a solve, and matters only where the gain saves little.
        best = result.unhindered if cost > NO_BETTER else None
        return cost, cost if best is None else result.cost_share(best, 0 * K)

    shares = cost_shares if search.gain is None and not result.units else None
    retuned = result.asked is not None
    return Proposal(search.plants, K, result.shrink == 1, result.doubted, shares, retuned)


def _solve(search: Search, objective: Objective, start: Candidate | None) -> Candidate | None:
    """Return a gain with its verified proof, or None."""
    claim = search.centred(start) if objective.centred else search.best(start)
    if claim is not None and claim.K[:, search.plants.unread].any():
        return _without_unread(search, claim)
    return claim


def _above_level(search: Search, claim: Candidate) -> bool:
    level = search.goal.level
    return level is not None and claim.gamma is not None and claim.gamma > level


def confirmed_by_more_lags(refusal: Result) -> Result:
    """Certify a gain whose model is in doubt, if it is also certified with twice the lags.

    It is then as sound as a gain designed for those lags. Otherwise the refusal is returned.
    """
    search, memory, data = refusal.search, refusal.memory, refusal.data
    doubted = refusal.cause in (Cause.MEMORY, Cause.UNCONFIRMED)
    if not (search and doubted and 1 < memory.lags <= MAX_LAGS // 2):
        return refusal
    longer = replace(memory, lags=2 * memory.lags)
    if longer.size > MOST_SIZE or not refusal.validator.can_confirm(longer):
        return refusal
    claim = _solve(search, refusal.objective, None)
    trial = replace(refusal, claim=claim)
    if claim is None or _above_level(search, claim):
        return refusal
    if no_feedback(refusal.validator, _proposal(trial)):
        return refusal
    K = longer.closing(claim.K, memory)[longer.size :]
    data = data if data.covers(longer) else data.excerpt()
    request = replace(refusal, data=data, objective=Stabilize(), search=None)
    if not attempt(request, Structure(longer), "riccati", K, None).certified:
        return refusal
    return replace(trial, status="certified", cause=None, finding=None, asked=None)


def _without_unread(search: Search, claim: Candidate) -> Candidate | None:
    """Make the gain exactly zero on the entries of ξ that no plant reads, and verify it again."""
    claim = replace(claim, K=np.where(search.plants.unread, 0.0, claim.K))
    if verify(search.plants, search.goal, claim, search.shrink).holds:
        return claim
    return replace(search, solver="riccati", gain=claim.K).best()


def _cause(search: Search) -> Cause:
    """Tell why a search found nothing, by asking for less and less."""
    plants, goal = search.plants, search.goal
    plain = Problem.of(plants, Goal.stability(plants.memory), search.gain)
    if plain is None:
        return Cause.UNSEEN
    # Within a thousandth of the boundary, a failure is the data's and not the solver's.
    if not riccati.feasible(plain.shrunk(1.001 * search.shrink)):
        return (
            Cause.UNSEEN
            if len(plants.unseen) and not plain.free.size and search.gain is None
            else Cause.TOO_WIDE
        )
    if goal.pattern is not None or (goal.decay < 1 and search.margin() < 1.001 * search.shrink):
        return Cause.DEMAND
    return Cause.NUMERICS if goal.level is None else Cause.LEVEL


def _with_sample_multipliers(result: Result, noise: SampleBound, search: Search) -> Result:
    """Try the ellipsoids that per-sample multipliers give, and keep the best outcome."""
    goal = search.goal
    if result.certified and result.memory.size > _CHEAP_LMI:
        problem = Problem.of(search.plants, Goal.stability(result.memory), search.gain)
        if problem and riccati.feasible(problem.shrunk(_AMPLE_MARGIN)):
            return result
    from ..solvers.multipliers import best_cover

    goals = [Goal.stability(result.memory, goal.decay, goal.pattern)]
    if goal.kind != "stabilize":
        goals.insert(0, replace(goal, level=None))
    for aim in goals:
        cover: PlantSet | None = best_cover(result.data, noise, search.plants, aim, search.gain)
        if cover is not None:
            other = _conclude(replace(result, search=replace(search, plants=cover)))
            result = min(result, other, key=lambda r: (not r.certified, r.gamma or -r.margin))
            if other.certified:
                break
    return result


def best_effort_for(refusal: Result) -> Result:
    """Design for the set shrunk until it can be certified; or for the smallest gamma."""
    search = refusal.search
    if search is None or refusal.cause not in (Cause.TOO_WIDE, Cause.DEMAND, Cause.LEVEL):
        return refusal
    relaxed = replace(refusal, search=replace(search, goal=replace(search.goal, level=None)))
    with np.errstate(all="ignore"):
        try:
            shrink = min(_EFFORT[search.goal.kind] * search.margin(), 0.999)
            result = _conclude(relaxed, shrink=shrink) if shrink > 0 else refusal
        except np.linalg.LinAlgError:
            return refusal
    if result.cause in OBJECTIONS:
        return result
    return replace(result, search=search) if result.claim else refusal


def too_large(data: Data) -> bool:
    """Say whether the data's squares would overflow."""
    return not data.largest < _LARGEST_VALUE
