"""`design` and `certify`: the whole way from data to a verdict."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..data import ArxStructure, Data
from ..errors import InputError
from ..plants import Estimated, NoiseModel, NoSet, PlantSet, SampleBound
from ..solvers import LQR, Candidate, Goal, Objective, Problem, Stabilize, riccati
from ..threads import on_one_thread
from .diagnosis import Cause
from .result import Result, gain_for
from .search import Search, with_integrator_weights
from .validation import fails_on_longer_fit, memories_to_try

SOLVERS = ("auto", "riccati", "lmi")
Names = tuple[Sequence[str], Sequence[str]]
#: A best effort is designed for this share of the largest set that could be stabilised.
_EFFORT = {"stabilize": 0.9, "h2": 0.2, "hinf": 0.2}
_LARGEST_VALUE = 1e140
#: Above this many states the LMI takes seconds, which is wasted on a set with so much margin.
_CHEAP_LMI, _AMPLE_MARGIN = 5, 300.0


@on_one_thread
def design(
    data: Data,
    noise: NoiseModel | None = None,
    objective: Objective | None = None,
    solver: str = "auto",
    best_effort: bool = False,
    lags: int | str = 1,
    delay: int | str = 0,
    *,
    integral: Sequence[int] = (),
    names: Names | None = None,
    start: Result | None = None,
) -> Result:
    """Find a gain u = Kξ that is certified for every plant that explains the data.

    Args:
        data: The experiment.
        noise: What is known of the noise; `Estimated` by default.
        objective: What is asked of the gain; `Stabilize` by default.
        solver: "riccati", "lmi", or "auto" for the first wherever it applies.
        best_effort: Where no certificate exists, return the gain for a shrunken set.
        lags: How many measurements ξ holds, or "auto".
        delay: By how many samples an input may act late, or "auto".
        integral: The states whose sums join ξ, so that they settle without error.
        names: The states' and the inputs' names, for `Result.reason`.
        start: An earlier result for similar data, which shortens the search.

    Data that allow no gain give a result that says why. Only malformed input raises `InputError`.
    """
    request = _request(data, noise, objective, solver, lags, delay, integral, names)
    memories = [request.memory]
    if "auto" in (lags, delay) and not _too_large(data):
        # Data on which the choice breaks down get their verdict from the least memory.
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            memories = memories_to_try(data, request.memory, lags == "auto", delay == "auto")
    refusals = []
    for memory in memories:
        hint = start.claim if start and start.certified and start.memory == memory else None
        result = _attempt(replace(request, memory=memory), solver, None, hint)
        if result.certified:
            return result
        refusals.append(result)
    refusal = min(refusals, key=lambda result: result.status == "inconsistent")
    return _best_effort(refusal) if best_effort else refusal


@on_one_thread
def certify(
    data: Data,
    K: Any,
    noise: NoiseModel | None = None,
    objective: Objective | None = None,
    solver: str = "auto",
    *,
    lags: int = 1,
    delay: int = 0,
    integral: Sequence[int] = (),
    names: Names | None = None,
) -> Result:
    """Certify a gain that you already have, for u = Kξ. The arguments are those of `design`.

    With `H2`, `Hinf` or `LQR`, ``gamma`` is the norm guaranteed for this gain. ``margin`` is this
    gain's own.
    """
    if "auto" in (lags, delay):
        raise InputError('lags and delay cannot be "auto" for a given gain: they fix its shape')
    request = _request(data, noise, objective, solver, lags, delay, integral, names)
    return _attempt(request, solver, gain_for(K, request.memory), None)


def _request(
    data: Data,
    noise: Any,
    objective: Any,
    solver: str,
    lags: Any,
    delay: Any,
    integral: Any,
    names: Any,
) -> Result:
    """Check the arguments, and return them as a result that has found nothing yet."""
    noise, objective = (
        Estimated() if noise is None else noise,
        Stabilize() if objective is None else objective,
    )
    for name, value, kind, example in (
        ("data", data, Data, "Data(x, u)"),
        ("noise", noise, NoiseModel, "Estimated() or EnergyBound(phi)"),
        ("objective", objective, Objective, "Stabilize() or LQR(Q, R)"),
    ):
        if not isinstance(value, kind):
            raise InputError(f"{name} must be such as {example}, got {type(value).__name__}")
    if solver not in SOLVERS:
        raise InputError(f"solver must be one of {', '.join(SOLVERS)}, got {solver!r}")
    if solver == "riccati" and objective.pattern is not None:
        raise InputError('a pattern of zeros needs the solver "lmi" or "auto"')
    memory = ArxStructure.least(data.n, data.m, lags, delay, tuple(np.ravel(integral).tolist()))
    if names is None:
        names = [f"x[{i}]" for i in range(data.n)], [f"u[{i}]" for i in range(data.m)]
    if [len(group) for group in names] != [data.n, data.m]:
        raise InputError(f"names must be {data.n} states and {data.m} inputs, got {names!r}")
    return Result("not_informative", data, noise, objective, memory, names)


def _attempt(request: Result, solver: str, gain: Any, start: Candidate | None) -> Result:
    """Design, or certify ``gain``, with the request's memory."""
    data, noise, goal = request.data, request.noise, request.objective.goal(request.memory)
    with np.errstate(all="ignore"):
        if _too_large(data):
            return replace(
                request, cause=f"The data grow beyond {_LARGEST_VALUE:g}: use shorter episodes."
            )
        try:
            plants = noise.plants(data, request.memory)
            if isinstance(plants, NoSet):
                return replace(request, status=plants.status, cause=plants.reason)
            on_lmi = solver == "lmi" or (goal.pattern is not None and gain is None)
            search = Search(
                plants, with_integrator_weights(plants, goal), "lmi" if on_lmi else "riccati", gain
            )
            result = _conclude(replace(request, search=search), start)
            if isinstance(noise, SampleBound) and solver != "riccati":
                result = _with_sample_multipliers(result, noise, search)
            return result
        except np.linalg.LinAlgError as error:
            return replace(
                request,
                status="solver_failed",
                cause=f"The computation broke down ({error}): try the other solver, or data that "
                "span fewer orders of magnitude.",
            )


def _conclude(request: Result, start: Candidate | None = None, shrink: float = 1.0) -> Result:
    """Search the request's plant set, times ``shrink``, and pass the verdict."""
    assert request.search is not None
    search, objective = replace(request.search, shrink=shrink), request.objective
    plants, level = search.plants, search.goal.level
    refusal = replace(request, status="not_informative", claim=None)
    estimated = isinstance(request.noise, Estimated)
    if estimated and len(plants.unseen) and search.gain is None:
        return replace(refusal, cause=Cause.UNSEEN)
    centred = isinstance(objective, LQR) and not objective.worst_case
    claim = search.centred(start) if centred else search.best(start)
    if claim is None:
        cause = _cause(search)
        return replace(
            refusal,
            status="solver_failed" if cause is Cause.NUMERICS else refusal.status,
            cause=cause,
        )
    if level is not None and claim.gamma is not None and claim.gamma > level:
        return replace(refusal, cause=Cause.LEVEL)
    if estimated and fails_on_longer_fit(request.data, plants, claim.K):
        return replace(refusal, status="inconsistent", cause=Cause.MEMORY)
    if shrink < 1:
        return replace(request, status="best_effort", claim=claim, shrink=shrink)
    return replace(request, status="certified", claim=claim, cause=None)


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


def _best_effort(refusal: Result) -> Result:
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
    if result.cause is Cause.MEMORY:
        return result
    return replace(result, search=search) if result.claim else refusal


def _too_large(data: Data) -> bool:
    return not data.largest < _LARGEST_VALUE
