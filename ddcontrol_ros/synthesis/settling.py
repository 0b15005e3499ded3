"""A settling time in place of weights, with two degrees of freedom.

The feedback is an LQR whose weights come from the plant and one number, its bandwidth. That is as
high as the settling time makes worthwhile, and as the peak, the noise and the data allow. The
reference then moves at the pace that gives the settling time.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import root
from ..certificate.search import Search
from ..data import ArxStructure
from ..plants import Estimated, NoSet, PlantSet
from ..signals.joints import named_joints
from ..solvers import Goal, Problem, Settling, riccati
from ..validation.figures import SETTLED, held_apart
from ..validation.following import Following, Pace, stretched
from ..validation.loop import ClosedLoop, Predictor
from ..validation.pid_loop import sensor_noise
from .tuner import AMPLE_ROOM

if TYPE_CHECKING:
    from .result import Result

# Bandwidths, times the settling time. With less than the first, a step rests on the feedforward
# alone. With the second, what friction leaves of a step is gone within its time.
_LEAST = 3.0
_AMPLE = 16.0
_BRISK = 8.0  # where no time is asked for
_HIGHEST = 0.6  # radians a sample; no loop with a sample's delay has a peak of 2 beyond it
_RUNG = 1.25  # the factor from one bandwidth to the next
_EXCESS = 10.0  # percent of bandwidth that one percent beyond a limit is worth
_HOPELESS = 4  # rungs in a row that do no better, after which the search ends
_TO_CLIMB = 0.95  # of its limits, for a bandwidth above the last design's, lest they take turns
_SUMS = 0.3  # of the bandwidth: the integrators' own
_OBSERVER = 3.0  # times the bandwidth: where the filter of a process's readings sets in
_SMOOTHING = 2  # its highest order
_JITTER = 0.03  # of half an input's range: the RMS noise of a command that is quiet
_NEEDED = 1.5  # times that, from so many rungs below the top on, where the time is at stake
_SURPLUS = 3
_JITTER_OF_DATA = 0.5  # of its standard deviation in the data, where it has no range
_SLOW = 50  # samples in a process's settling time, at least
_SLOWLY_SAMPLED = 0.1  # s, where no time is asked for
_MOVES = 1.07 ** np.arange(-8, 24)  # the lengths of a move that are tried, over the time wanted
_IN_TIME = 0.9  # of the time that is asked for; the rest is for what the model does not know


@dataclass(frozen=True)
class Bandwidth:
    """Radians a second, and which of `LIMITS` forbids more, if any."""

    rate: float
    limit: str | None = None

    @classmethod
    def behind(cls, pace: Pace) -> Bandwidth:
        """Return the one under which no move is shorter than that of ``pace``."""
        return cls(_LEAST / pace.seconds, pace.limit)


@dataclass(frozen=True)
class PacedStep:
    """A law's `Pace`, and the settling time and the overshoot that it gives."""

    pace: Pace
    settling_time: float
    overshoot: float


def outputs_of(request: Result) -> tuple[int, ...]:
    """Return the states that are to settle: those that are asked for, then one for each input.

    Those are the joints' positions or else the first states that the inputs can hold apart, where
    one with a measured rate goes first.
    """
    data, given = request.data, request.memory.integral
    positions = [joint.position for joint in named_joints(request.names[0])]
    rates = request.validator.velocities
    if data.n <= data.m or (len(positions) == data.m and set(rates) <= set(positions)):
        found: Sequence[int] = positions if data.n > data.m else range(data.n)
    else:
        order = sorted(range(data.n), key=lambda i: (i in rates.values(), i not in rates))
        memory = replace(request.memory, integral=())
        longer = replace(memory, lags=max(2, memory.lags))
        plants = Estimated().plants(data, longer if data.covers(longer) else memory)
        found = order
        if not isinstance(plants, NoSet):
            rests = ClosedLoop(Predictor.of(plants), np.zeros((1, 0)), memory).equilibria()
            found = [order[i] for i in held_apart(rests[order])] or order
    return tuple(dict.fromkeys([*given, *found]))[: max(data.m, len(given))]


def chosen_search(request: Result, search: Search) -> tuple[Search, Bandwidth]:
    """Return the search for the highest bandwidth within the limits, or else for the nearest."""
    objective, step = request.objective, request.validator.sample_time
    assert isinstance(objective, Settling) and step
    top = _top(request) / step
    earlier = request.bandwidth.rate if request.bandwidth else top
    start = max(0, round(np.log(top / earlier) / np.log(_RUNG)))
    problem = Problem.of(search.plants, Goal.stability(search.plants.memory))
    if not (problem and riccati.feasible(problem)):  # no gain at all has a proof
        rate = min(earlier, top * _BRISK / _AMPLE)
        return _at(search, rate * step), Bandwidth(rate, "data")

    # A process model is free of the sensor's noise, so its best gain would not filter that.
    process = request.validator.process_of(search.plants)
    smoothing = min(_SMOOTHING, search.plants.memory.lags - 1) if process else 0

    @cache
    def shares(rung: int) -> dict[str, float]:
        trial = _at(search, step * top / _RUNG**rung, smoothing)
        return _shares(replace(request, search=trial), objective, needed=rung >= _SURPLUS)

    def loss(rung: int) -> float:
        worst = max(shares(rung).values()) / (_TO_CLIMB if rung < start else 1.0)
        return float(_EXCESS * np.log(max(worst, 1.0)) + rung * np.log(_RUNG))

    best = start
    lowest = int(np.log(top * step * search.plants.samples) / np.log(_RUNG))
    for rung in range(start + 2, lowest, 2):
        if loss(best) < np.inf and (max(shares(best).values()) <= 1 or rung > best + _HOPELESS):
            break
        best = min(best, rung, key=loss)
    while best and loss(best - 1) < loss(best):
        best -= 1
    rate, above = top / _RUNG**best, shares(max(0, best - 1))
    limit = "delay" if rate * step >= _HIGHEST else None
    if best or max(above.values()) > 1:
        limit = max(above, key=above.__getitem__)
    return _at(search, rate * step, smoothing), Bandwidth(rate, limit)


def goal_for_ranking(request: Result, tried: Iterable[Result]) -> Goal:
    """Return the goal on the request's ξ by which the gains of all structures are compared.

    For a settling time it is that of the highest bandwidth among those ``tried``, so that a
    structure which allows less loses.
    """
    memory, goal = request.memory, request.objective.goal(request.memory)
    reached = [
        (each.bandwidth.rate, each.search) for each in tried if each.bandwidth and each.search
    ]
    if not reached:
        return goal
    rate, search = max(reached, key=lambda pair: pair[0])
    angle = max(rate * (request.validator.sample_time or 1.0), _top(request) * _BRISK / _AMPLE)
    output, own = _at(search, angle).goal.output, search.plants.memory
    return replace(
        goal,
        output=np.insert(
            np.delete(output, range(own.n, own.measured), axis=1),
            [own.n] * (memory.measured - own.n),
            0.0,
            axis=1,
        ),
    )


def is_a_process(request: Result) -> bool:
    """Tell whether a plant without joints is to settle over so many samples that noise hides each.

    A fit one step ahead then sees mostly the sensor, and a process model does not.
    """
    objective, step = request.objective, request.validator.sample_time
    if not (isinstance(objective, Settling) and step) or named_joints(request.names[0]):
        return False
    return objective.seconds >= _SLOW * step if objective.seconds else step >= _SLOWLY_SAMPLED


def wants_data(result: Result) -> bool:
    """Tell whether only the data keep the feedback from a bandwidth that the time calls for."""
    objective, bandwidth = result.objective, result.bandwidth
    if not (isinstance(objective, Settling) and bandwidth and bandwidth.limit == "data"):
        return False
    return bandwidth.rate * (objective.seconds or 0.0) < _BRISK


def step_of(result: Result) -> PacedStep | None:
    """Return the gentlest move that settles in time under a result's gain, or the quickest."""
    objective, step = result.objective, result.validator.sample_time
    if not (isinstance(objective, Settling) and result.bandwidth and result.plants and step):
        return None
    assert result.K is not None
    loop, following = (
        ClosedLoop(result.likeliest, result.K, result.memory),
        Following(result.plants, step),
    )
    rate, asked = result.bandwidth.rate, objective.seconds
    shortest = _LEAST / rate
    wanted = max(asked or _BRISK / rate, shortest)
    lengths = np.array([each for each in wanted * _MOVES if each >= shortest])
    possible = max(lengths[0], within_limits(following, result.plants, objective, lengths[0]))
    times, overshoots = following.responses(loop, lengths.clip(min=possible).tolist())
    calm = overshoots <= max(SETTLED, overshoots.min())
    in_time = np.flatnonzero(calm & (times <= _IN_TIME * wanted))
    place = int(in_time[-1] if len(in_time) else np.where(calm, times, np.inf).argmin())
    limit = None
    if asked and times[place] > asked:
        limit = "input" if possible > lengths[place] else result.bandwidth.limit or "plant"
    # A smaller step needs no more time than was asked for, so the law keeps the shorter move.
    seconds = min(lengths[place], wanted) if possible > lengths[place] else lengths[place]
    return PacedStep(
        Pace(float(seconds), asked, limit), float(times[place]), float(overshoots[place])
    )


def _top(request: Result) -> float:
    """Return the highest bandwidth that is worth having, in radians a sample."""
    objective, step = request.objective, request.validator.sample_time
    assert isinstance(objective, Settling) and step
    return min(_HIGHEST, _AMPLE * step / objective.seconds if objective.seconds else np.inf)


def _at(search: Search, angle: float, smoothing: int = 0) -> Search:
    """Return the search for a bandwidth of ``angle`` radians a sample.

    An input costs as much as the motion that it causes at that frequency. So every output gets the
    same bandwidth, whatever the units and the coupling. With ``smoothing``, the cost is that of
    the signals through (1 − a/z) to that power, which puts so many of the observer's poles at a.
    """
    plants = search.plants
    memory, outputs = plants.memory, list(plants.memory.integral)
    # Off the unit circle, no resonance or notch distorts the weights.
    z = np.exp(angle * np.exp(0.25j * np.pi))
    A, B = plants.A[: memory.measured, : memory.measured], plants.B[: memory.measured]
    sizes = plants.units[outputs, None]
    answer = np.linalg.solve(z * np.eye(len(A)) - A, B)[outputs] / sizes
    R = (answer.conj().T @ answer).real
    states, sent, sums, now = np.split(
        np.eye(memory.size + memory.m), [memory.n * memory.lags, memory.measured, memory.size]
    )
    pole = np.exp(-_OBSERVER * angle)
    taps = np.atleast_1d(np.poly([pole] * smoothing)) / (1 - pole) ** smoothing
    y = states.reshape(memory.lags, memory.n, -1)[: len(taps), outputs]
    u = np.vstack([now, sent]).reshape(memory.depth + 1, memory.m, -1)[: len(taps)]
    summed = sums - (y.cumsum(axis=0) - y[0])
    y, summed, u = (np.tensordot(taps, each, 1) for each in (y, summed, u))
    output = [
        y / sizes,
        _SUMS * angle * summed / sizes,
        root(R + 1e-3 * np.diag(R.diagonal())).T @ u,
    ]
    goal = Goal("h2", np.vstack(output), search.goal.E, pattern=search.goal.pattern)
    return replace(search, goal=goal)


def _shares(trial: Result, objective: Settling, needed: bool) -> dict[str, float]:
    """Return how much of each limit the centre's best gain takes, at a bandwidth that the time
    has ``needed`` or not.
    """
    K, plants = trial.unhindered, trial.plants
    assert plants is not None and objective.peak
    loop = None if K is None else ClosedLoop(Predictor.of(plants), K, plants.memory)
    if K is None or loop is None or not loop.stable:
        return {"data": np.inf}
    quiet = _JITTER_OF_DATA * trial.data.std[plants.memory.n :]
    if objective.input_range is not None:
        reach = np.diff(objective.input_range, axis=0)[0] / 2
        quiet = np.where(np.isfinite(reach), _JITTER * reach, quiet)
    shares = {
        "noise": float((loop.command_noise(sensor_noise(plants)) / quiet).max()) / _NEEDED**needed,
        "data": np.sqrt(AMPLE_ROOM) / max(loop.clearance, 1e-9),
    }
    if max(shares.values()) <= _RUNG:  # or else the next rung is due, whatever the judges say
        tuner = trial.tuner
        shares["delay"] = max(tuner.peak_of(K) / objective.peak, _RUNG * (not tuner.survives(K)))
    return shares


def within_limits(
    following: Following, plants: PlantSet, objective: Settling, seconds: float
) -> float:
    """Return the time, from ``seconds`` on, that the inputs need for the objective's step."""
    if objective.input_range is None or objective.step is None:
        return seconds
    memory: ArxStructure = plants.memory
    low, high = objective.input_range
    usual = plants.average[-memory.m :].clip(low, high)
    sizes = objective.step[following.outputs]
    needs = following.series[:, memory.n :] * np.where(np.isfinite(sizes), sizes, 0.0)
    return max(
        stretched(seconds, each, usual - low, high - usual) for each in needs.transpose(2, 0, 1)
    )
