"""`design`, `certify` and `audit`: the whole way from data to a verdict."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..data import ArxStructure, Data
from ..data.regressors import RegressorLayout
from ..data.transforms import unwrapped, wrapped_states
from ..errors import InputError
from ..plants import Estimated, NoiseModel
from ..solvers import PID, Objective, PidGains, Settling, Stabilize
from ..solvers.pid import gain_of, memory_for
from ..threads import on_one_thread
from ..validation.validator import Background, Validator
from .attempt import attempt, best_effort_for, too_large
from .result import Result, gain_for
from .retuning import robust
from .settling import outputs_of
from .structure_choice import Structure
from .structure_search import StructureSearch

SOLVERS = ("auto", "riccati", "lmi")
_NEEDS_SECONDS = "a PID's gains are in seconds, so it needs sample_time"
Names = tuple[Sequence[str], Sequence[str]]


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
    sample_time: float | None = None,
    background: Background | None = None,
) -> Result:
    """Find a gain u = Kξ that is certified for every plant that explains the data.

    Args:
        data: The experiment.
        noise: What is known of the noise; `Estimated` by default.
        objective: What is asked of the gain; `Stabilize` by default.
        solver: "riccati", "lmi", or "auto" for the first wherever it applies.
        best_effort: Where no certificate exists, return the gain for a shrunken set.
        lags: How many measurements ξ holds, or "auto". For a `PID` or `Settling` under `Estimated`,
            1 is "auto".
        delay: By how many samples an input may act late, or "auto". There, 0 is "auto" too.
        integral: The states whose sums join ξ, so that they settle without error. A `PID` has
            its own, and `Settling` adds those that are missing.
        names: The states' and the inputs' names, for `Result.reason`.
        start: An earlier result for similar data, which shortens the search.
        sample_time: Seconds between samples. Without it, `Result.loop` counts in samples, the
            objective can hold no time, and poses are not validated.
        background: What the nodes and ``--auto`` know of the experiment beside its samples.

    Returns:
        The gain with its certificate or, for data that allow none, a result that says why.

    Raises:
        InputError: An argument is malformed.

    >>> x = [1.0, 0.5, 2.0, 1.0, 1.5]  # x⁺ = 1.5x + u, which is unstable
    >>> u = [-1.0, 1.25, -2.0, 0.0]
    >>> from ddcontrol_ros import EnergyBound
    >>> result = design(Data(x, u), EnergyBound(0.01))
    >>> result.certified, bool(abs(1.5 + result.K[0, 0]) < 1)
    (True, True)
    """
    if isinstance(objective, PID | Settling):
        lags, delay = _freed(noise, lags, delay)
    arguments = (data, noise, objective, solver)
    request = _request(*arguments, lags, delay, integral, names, sample_time, background)
    retry = partial(design, *arguments, lags=lags, delay=delay, integral=integral)
    request = replace(request, retry=partial(retry, sample_time=sample_time, background=background))
    if isinstance(request.objective, PID):
        request = _for_a_pid(request, request.objective, start)
    elif isinstance(request.objective, Settling):
        request = _for_a_settling_time(request, start)
    result = robust(_solve(request, solver, (lags == "auto", delay == "auto"), None, start), start)
    return best_effort_for(result) if best_effort and not result.certified else result


@on_one_thread
def certify(
    data: Data,
    K: Any,
    noise: NoiseModel | None = None,
    objective: Objective | None = None,
    solver: str = "auto",
    *,
    lags: int | str = 1,
    delay: int | str = 0,
    integral: Sequence[int] = (),
    names: Names | None = None,
    sample_time: float | None = None,
) -> Result:
    """Certify a gain that you already have, for u = Kξ.

    With `H2`, `Hinf` or `LQR`, ``gamma`` is the norm guaranteed for this gain. ``margin`` is this
    gain's own.

    Args:
        data: The experiment.
        K: m × (size of ξ), or m × n for a gain on x alone, or a `PidGains` for each input.
        noise: What is known of the noise; `Estimated` by default.
        objective: What is to be proved of the gain; `Stabilize` by default.
        solver: "riccati", "lmi", or "auto" for the first wherever it applies.
        lags: How many measurements ξ holds, or "auto". K gets zeros for those that are added.
        delay: By how many samples an input may act late, or "auto". Likewise.
        integral: The states whose sums join ξ.
        names: The states' and the inputs' names, for `Result.reason`.
        sample_time: As for `design`.

    Returns:
        The certificate for this gain, or a result that says why there is none.

    Raises:
        InputError: An argument is malformed.
    """
    if isinstance(K, list | tuple) and K and all(isinstance(each, PidGains) for each in K):
        lags, delay = _freed(noise, lags, delay)
        request = _request(data, noise, objective, solver, lags, delay, (), names, sample_time)
        return robust(_of_a_pid(request, tuple(K), lags, delay))
    request = _request(data, noise, objective, solver, lags, delay, integral, names, sample_time)
    free = lags == "auto", delay == "auto"
    return robust(_solve(request, solver, free, gain_for(K, request.memory), None))


@on_one_thread
def audit(result: Result, loops: Sequence[PidGains]) -> Result:
    """Certify PID gains that you already have, from the data of a design.

    They are taken to run at the log's own rate. `Result.figures_of` says what they do.

    Args:
        result: What `design` returned, given a sample time. It need not hold a gain.
        loops: One for each input.

    Returns:
        The certificate for these gains, or a result that says why there is none.

    Raises:
        InputError: The loops do not fit the data, or the sample time is not known.
    """
    validator = result.validator.background.faster or result.validator
    given = result.retry.keywords if result.retry else {"lags": result.lags, "delay": result.delay}
    lags, delay = _freed(result.noise, given["lags"], given["delay"])
    data = validator.data
    memory = ArxStructure.least(data.n, data.m, lags, delay)
    request = Result("not_informative", data, result.noise, Stabilize(), memory, result.names)
    return _of_a_pid(replace(request, validator=validator), tuple(loops), lags, delay)


def _of_a_pid(request: Result, loops: tuple[PidGains, ...], lags: Any, delay: Any) -> Result:
    """Certify given loops, on the request's memory with what they add to it."""
    data, step = request.data, request.validator.sample_time
    if not step:
        raise InputError(_NEEDS_SECONDS)
    if len(loops) != data.m or not all(isinstance(loop, PidGains) for loop in loops):
        raise InputError(f"loops must be {data.m} PidGains, one for each input, got {loops!r:.80}")
    if max(max(loop.state, loop.velocity or 0) for loop in loops) >= data.n:
        raise InputError(f"a loop reads a state beyond the {data.n} that the data hold")
    memory = memory_for(loops, request.memory)
    request = replace(request, memory=memory, units=loops, loops=loops)
    free = lags == "auto", delay == "auto"
    return _solve(request, "auto", free, gain_of(loops, memory, step), None)


def _freed(noise: Any, lags: Any, delay: Any) -> tuple[Any, Any]:
    """Return "auto" for the defaults, where the user has no K in mind that ξ must fit."""
    if not (noise is None or isinstance(noise, Estimated)):
        return lags, delay
    return "auto" if lags == 1 else lags, "auto" if delay == 0 else delay


def _request(
    data: Data,
    noise: Any,
    objective: Any,
    solver: str,
    lags: Any,
    delay: Any,
    integral: Any,
    names: Any,
    sample_time: float | None,
    background: Background | None = None,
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
    if objective.spare_delay and not sample_time:
        raise InputError("spare_delay is in seconds, so it needs sample_time")
    memory = ArxStructure.least(data.n, data.m, lags, delay, tuple(np.ravel(integral).tolist()))
    if names is None:
        names = [f"x[{i}]" for i in range(data.n)], [f"u[{i}]" for i in range(data.m)]
    if [len(group) for group in names] != [data.n, data.m]:
        raise InputError(f"names must be {data.n} states and {data.m} inputs, got {names!r}")
    if noise.name == "estimated" and (turns := wrapped_states(data)):
        data = unwrapped(data, turns)
    reach = RegressorLayout.beyond(data.n, data.m, lags, delay)
    validator = Validator(data, reach, list(names[1]), sample_time, list(names[0]), background)
    return Result("not_informative", data, noise, objective, memory, names, validator=validator)


def _for_a_pid(request: Result, objective: PID, start: Result | None) -> Result:
    """Return the request with its loops, and with the memory and the sums that they need."""
    data, validator = request.data, request.validator
    if not validator.sample_time:
        raise InputError(_NEEDS_SECONDS)
    units = objective.loops(data.n, data.m, {} if too_large(data) else validator.velocities)
    earlier = start.pid if start and start.units == units else None
    return replace(request, memory=memory_for(units, request.memory), units=units, earlier=earlier)


def _for_a_settling_time(request: Result, start: Result | None) -> Result:
    """Return the request with its integrators, and with the bandwidth to start from."""
    if not request.validator.sample_time:
        raise InputError("a settling time is in seconds, so it needs sample_time")
    if too_large(request.data):
        return request
    bandwidth = start.bandwidth if start else None
    with np.errstate(all="ignore"):
        outputs = start.memory.integral if start and bandwidth else outputs_of(request)
    return replace(request, memory=replace(request.memory, integral=outputs), bandwidth=bandwidth)


def _solve(
    request: Result, solver: str, free: tuple[bool, bool], gain: Any, start: Result | None
) -> Result:
    """Look for faults in the data, then design or certify. ``free``: the lags, the delay."""
    if too_large(request.data) or (request.noise.name != "estimated" and not any(free)):
        hint = start.claim if start and start.certified and start.memory == request.memory else None
        return attempt(request, Structure(request.memory), solver, gain, hint)
    with np.errstate(all="ignore"):
        try:
            if request.noise.name == "estimated" and (fault := request.validator.fault):
                return replace(request, status="inconsistent", cause=fault)
            return StructureSearch(request, solver, gain, start).run(*free)
        except np.linalg.LinAlgError:
            # Data on which the choice breaks down get their verdict from the least structure.
            return attempt(request, Structure(request.memory), solver, gain, None)
