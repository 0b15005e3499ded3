"""The best PID within `PidLimits`: for a load, or the gentlest that settles in time.

It only proposes: the verifier and the validator have the last word.

It starts from the best of a grid of crossovers and shapes, and descends on the logarithms of the
gains with SLSQP. The peak must hold on the set's centre and on its rivals, and within a tenth at
two standard errors from the centre.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..arrays import Array
from ..certificate.search import ROOM
from ..solvers import PidGains
from ..validation.figures import SETTLED
from ..validation.pid_loop import PidPlant, Steps, law_at
from .pid_limits import WEIGHTS, PidLimits

Loops = tuple[PidGains, ...]

#: The sizes of I and of D over that of P at the crossover, from which a search starts.
_SHAPES = ((0.1, 0.1), (0.1, 1.0), (0.3, 3.0), (1.0, 0.1), (5.0, 0.1))
#: A descent changes each gain by at most this factor, so that it cannot cross an unstable region
#: unnoticed. It starts again from there, so many times at most.
_REACH = 2.5
_DESCENTS = 10
#: A descent that lowers the logarithm of the cost by less than this is the last.
_LEAST_GAIN = 0.01
#: Percent of the cost that one percent of the error at the settling time is worth.
_SETTLING_WEIGHT = 3.0
#: The power of the error after a load in the cost of a loop that settles in time. Below a half,
#: the gentlest such loop wins.
_LOAD_POWER = 0.25
#: Significant digits of a gain, so that what a user pastes is what was certified.
_DIGITS = 4


class PidTuner:
    """Tunes one PID for each input.

    Args:
        limits: What the loops must keep to.
        likeliest: The plant on which their steps are taken.
        units: The loops, with a gain of 1 on each term that is to be tuned.
    """

    def __init__(self, limits: PidLimits, likeliest: PidPlant, units: Sequence[PidGains]) -> None:
        self._limits = limits
        self._likeliest = likeliest
        self._units = units
        self._terms = [term for term in "pid" if getattr(units[0], term)]

    def tune(
        self, settling_time: float | None = None, earlier: Loops | None = None
    ) -> Loops | None:
        """Return the best loops, or None if none was found that is stable on all the plants.

        Where the settling time, in seconds, is out of reach, they are the fastest that was found.
        Loops that were tuned for similar data, ``earlier``, spare the search for a start.
        """
        known = np.array([[getattr(each, term) for term in self._terms] for each in earlier or ()])
        warm = known.size and known.all() and self._stable(known)
        gains = known if warm else next(filter(self._stable, self._starts()), None)
        if gains is None:
            return None
        if not (warm and settling_time):
            gains = self._descend(gains, None)
        if settling_time:
            gains = self._settled(gains, settling_time / self._likeliest.step)
        return self._loops(np.vectorize(lambda gain: float(f"{gain:.{_DIGITS}g}"))(gains))

    def _loops(self, gains: Array) -> Loops:
        """Return the loops of one row of gains for each."""
        rows = (dict(zip(self._terms, row, strict=True)) for row in gains.tolist())
        return tuple(replace(unit, **row) for unit, row in zip(self._units, rows, strict=True))

    def _stable(self, gains: Array) -> bool:
        loops = self._loops(gains)
        return all(plant.loop(loops).stable for plant in self._limits.plants)

    def _starts(self) -> Iterator[Array]:
        """Yield loops of several shapes, signs and crossovers, the most promising first."""
        limits, step = self._limits, self._likeliest.step
        states = [unit.state for unit in self._units]
        found = []
        for place in range(len(limits.angles) // 4, len(limits.angles) - 10, 10):
            rate, plant = limits.angles[place] / step, limits.answers[0, place]
            # The phase of a plant at its crossover lies between 0 and −180°.
            signs = -np.sign(plant[states].diagonal().imag)
            for i, d in _SHAPES:
                shape = {"p": 1.0, "i": i * rate, "d": d / rate}
                gains = np.outer(signs, [shape[term] for term in self._terms])
                law = law_at(self._loops(gains), len(plant), limits.angles[[place]], step)[0]
                gains /= np.abs(law @ plant).diagonal().clip(min=1e-300)[:, None]
                found += [gains, -gains, *[gains / 4] * ("i" not in self._terms)]
        against_a_load = self._terms.index("i") if "i" in self._terms else 0

        def promise(gains: Array) -> float:
            excess = [max(each.max(), 0.0) for each in limits.of(self._loops(gains))]
            return WEIGHTS @ excess - np.log(np.abs(gains[:, against_a_load])).mean()

        yield from sorted((g for g in found if np.isfinite(g).all() and g.all()), key=promise)

    def _settled(self, gains: Array, samples: float) -> Array:
        """Return the gentlest gains that settle in time, or else the fastest, by bisection."""

        def time(gains: Array) -> float:
            return self._likeliest.steps(self._loops(gains)).settling_time

        # With less I, the overshoot stays within the band, and need not be waited for.
        less = gains / [5 if term == "i" else 1 for term in self._terms]
        starts = [gains, less] if "i" in self._terms and self._stable(less) else [gains]
        best, asked, too_short = min(starts, key=time), samples, samples
        while True:
            found = [self._descend(start, asked) for start in starts]
            if timely := [each for each in found if time(each) <= samples]:
                return min(timely, key=lambda each: self._judged(each, samples)[0])
            fastest = min(found, key=time)
            too_short = asked if time(fastest) > asked else too_short
            best = min(best, fastest, key=time)
            if time(best) < max(ROOM * too_short, too_short + 2):
                return best
            asked = np.sqrt(too_short * time(best))

    def _judged(self, gains: Array, settling: float | None) -> tuple[float, list[Array]]:
        """Return the logarithms of the cost and of each limit."""
        loops = self._loops(gains)
        steps, limits = self._likeliest.steps(loops), self._limits.of(loops)
        errors = steps.integrated_errors if "i" in self._terms else np.abs(steps.load).max(axis=0)
        sizes = self._likeliest.plant.sizes[[unit.state for unit in self._units]]
        cost = np.log((errors / sizes).sum(axis=1)).mean()
        if settling:
            crossover = -np.log(SETTLED) / (settling * self._likeliest.step)
            terms = gains * [crossover ** "ipd".index(term) for term in self._terms]
            cost = _LOAD_POWER * cost + np.log(np.linalg.norm(terms, axis=1)).mean()
            limits.append(_late_errors(steps, settling))
        return float(np.nan_to_num(cost, nan=1e3)), [np.nan_to_num(x, nan=1e3) for x in limits]

    def _descend(self, gains: Array, settling: float | None) -> Array:
        reach = np.log(_REACH)
        weights = np.append(WEIGHTS, [_SETTLING_WEIGHT] * bool(settling))
        for _ in range(_DESCENTS):
            judged = partial(self._judged, settling=settling)
            factors, saved = _best_factors(judged, gains, weights, reach)
            if not self._stable(gains * factors):
                reach /= 3
                continue
            gains = gains * factors
            if saved < _LEAST_GAIN or np.abs(np.log(factors)).max() < reach / ROOM:
                break
        return gains


def _late_errors(steps: Steps, settling: float) -> Array:
    """Return the logarithms of the largest errors either way, from that time on, over `SETTLED`.

    They are for the derivative on the measurement and on the error, and keep some room.
    """
    errors = np.hstack([steps.errors(steps.setpoint), steps.errors(steps.kicked)])
    start = np.floor(settling / np.sqrt(ROOM))
    first = [np.interp(start, steps.times, column) for column in errors.T]
    late = np.vstack([first, errors[steps.times > start]])
    return np.log((ROOM / SETTLED * np.append(late.max(axis=0), -late.min(axis=0))).clip(min=0.1))


def _best_factors(
    judged: Callable[[Array], tuple[float, list[Array]]],
    gains: Array,
    weights: Array,
    reach: float,
) -> tuple[Array, float]:
    """Return the factors on the gains with the least cost and penalties, and what they save.

    Each limit has an excess of its own, which costs its weight: an exact penalty.
    """
    from scipy.optimize import minimize

    count, shape = gains.size, gains.shape

    @cache
    def at(logarithms: tuple[float, ...]) -> tuple[float, list[Array]]:
        return judged(gains * np.exp(logarithms).reshape(shape))

    def excesses(x: Array) -> Array:
        return np.array([max(limit.max(), 0.0) for limit in at(tuple(x[:count]))[1]])

    def cost(x: Array) -> float:
        return at(tuple(x[:count]))[0] + x[count:].sum()

    def slack(x: Array) -> Array:
        allowed = zip(x[count:] / weights, at(tuple(x[:count]))[1], strict=True)
        return np.concatenate([excess - limit for excess, limit in allowed])

    def completed(x: Array) -> Array:
        return np.append(x[:count], weights * excesses(x))

    seen = [completed(np.zeros(count))]
    minimize(
        cost,
        seen[0],
        method="SLSQP",
        bounds=[(-reach, reach)] * count + [(0.0, None)] * len(weights),
        constraints={"type": "ineq", "fun": slack},
        callback=lambda x: seen.append(completed(x)),
        options={"maxiter": 30, "ftol": _LEAST_GAIN / 30, "eps": 1e-5},
    )
    best = min(seen, key=cost)
    return np.exp(best[:count]).reshape(shape), cost(seen[0]) - cost(best)
