"""Whether a new result is worth publishing in place of the last design.

It is if its gain is better, the last one no longer meets the peak or the spare delay, or the plant
set has shrunk, has moved or knows the steady input better. A design from a much larger set never
replaces one that the data still agree with, nor does a softened gain replace one that still serves.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array, root
from ...certificate import Design
from ...data import ArxStructure
from ...data.triangles import centred
from ...plants import PlantSet
from ...settings import Settings
from ...synthesis.attempt import refused
from ...synthesis.result import Result
from ...validation.checks import OF_THE_MACHINE, Proposal, first_finding
from ...validation.scrutiny import SHORT
from ..protocol.law import Gain, SteadyInput

# Factors on the radius of the plant set, which falls with the square root of the samples.
_VAGUER = 1.5  # as from under half of the data: no match for a design that still fits
_TIGHTER = 0.6  # as from three times the data: worth a design, for the supervisor's sake
_APART = 4.0  # the factor on S, twice the radius, within which two sets still overlap
# Factors on the cost, above which a first design waits for more data.
_COSTLIER = 1.5  # that of the gain that is holding the robot
_FAR_COSTLIER = 8.0  # the optimum, for a robot that keeps falling; such gains saturate at once
_UNHINDERED = 1.02  # the optimum, for an arm: one at 1.07 had half its stiffness, and chattered
_LESS_ROBUST = 1.1  # the factor on a peak that is beyond its scatter from one window to the next
_LATER = 1.2  # likewise on a settling time
_PATIENCE = 1000  # samples for which it waits at most: 20 s at 50 Hz; a quarter of it when falling
_AFTER_A_CHANGE = 100  # samples; an unstable gain has been certified on the first 15


def unanswered_input(result: Result, settings: Settings) -> str | None:
    """Return an objection to a gain that rests on a stated bound, and so was not validated.

    No bound vouches for a robot without power, or for an inertia that changes with the pose.
    """
    plants, K = result.plants, result.K
    assert plants is not None and K is not None
    if settings.noise_type == "estimated":
        return None
    finding = first_finding(result.validator, Proposal(plants, K, result.certified), OF_THE_MACHINE)
    return refused(result, finding).reason if finding else None


def reason_to_replace(old: Gain, result: Result, settings: Settings, setpoint: Array) -> str | None:
    """Return why ``result`` is better than the design of ``old``, or None if it is not."""
    design, share = old.design, settings.synthesis_improvement
    assert design and result.plants
    if result.certified != design.certified:
        return "a certificate for what was best effort" if result.certified else None
    if _settles_sooner(result, design):
        return "a step settles sooner"
    if _settles_sooner(design, result) and old.radius_on(result.plants) < 1:
        return None
    if result.memory != old.memory:
        # Data that have grown poor cannot see a delay that richer data have shown.
        poorer = _VAGUER * result.samples < design.samples and result.memory.size <= old.memory.size
        if poorer or (_held_back(result) and old.radius_on(result.plants) < 1):
            return None
        return f"lags {result.lags} and delay {result.delay} fit better"
    ratio = _size(result.plants, old) / _size(old.plants, old)
    if ratio > _VAGUER and _overlap(result.plants, old):
        return None
    if share == 0:
        return "the period has passed"
    worst_case = settings.objective_type in ("h2", "hinf") or settings.objective_worst_case
    cost = result.cost_of(old.K) if result.cost is not None else None
    if cost == math.inf:
        return "the last gain is unstable on the newest model"
    if _falls_short(old.K, result):
        return "the last gain no longer meets the peak or the spare delay"
    if worst_case and result.gamma and design.gamma and result.gamma < (1 - share) * design.gamma:
        return f"the guaranteed norm falls from {design.gamma:.4g} to {result.gamma:.4g}"
    if not worst_case and cost and result.cost and result.cost < (1 - share) * cost:
        return f"the cost falls by {100 * (1 - result.cost / cost):.2g} %"
    if cost and result.cost and result.cost > _COSTLIER * cost:
        return None  # a softened gain, while the last one still serves
    if ratio < _TIGHTER:
        return "the plant set has shrunk"
    if not _overlap(result.plants, old):
        return "the plant set has moved"
    return _steady_input(old, result, settings, setpoint)


def unhindered(result: Result) -> bool:
    """Tell whether the result is certified, and the set's size has hardly changed its gain."""
    return result.certified and result.cost_ratio <= _UNHINDERED


def as_good(old: Gain, result: Result) -> bool:
    """Tell whether ``result`` may take the place of ``old`` for another sake than its cost."""
    if old.follows_pose:
        return unhindered(result)
    if not (result.certified and _held_back(result)):
        return result.certified
    cost = result.cost_of(old.K) if result.memory == old.memory else result.least_cost
    return not (cost and result.cost and result.cost > _COSTLIER * cost)


def reason_to_wait(
    present: Gain | None, result: Result, settings: Settings, total: int, changed: bool = False
) -> str | None:
    """Return why a first design, from ``total`` samples, should wait for more.

    A gain that few data can just certify is often far too strong: stable, but not within limits.
    ``present`` is the gain that is holding the robot, or None if it keeps falling. The plant has
    ``changed`` if the data are the first since a design was contradicted.
    """
    assert result.K is not None
    memory = result.memory
    tuned = result.objective.centred
    reach = settings.reach
    if total >= min(_PATIENCE if present else _PATIENCE // 4, settings.synthesis_window):
        return None
    if present is None:
        ratio = result.cost_ratio if tuned else 1.0
        too_strong = ratio > _FAR_COSTLIER and np.isfinite(reach).any()
        return f"it would cost {ratio:.3g} times the optimum" if too_strong else None
    if settings.starts_cold and total < min(SHORT, settings.synthesis_window):
        return "so few samples can hide a delay, and the first law holds the robot meanwhile"
    if (late := _lateness(result)) > _COSTLIER**2:
        return f"a step would take {late:.3g} times as long as was asked for"
    if changed and total < min(_AFTER_A_CHANGE, settings.synthesis_window):
        return "the first samples after a change are too few to validate it"
    fits = present.memory in (memory, ArxStructure(memory.n, memory.m))
    if fits and tuned and result.cost:
        ratio = result.cost / (result.cost_of(present.K) or math.inf)
        if ratio > _COSTLIER:
            return f"it would cost {ratio:.3g} times as much as the gain in force"
    if present.design and not _held_back(result):
        return None  # these weights have run before, and the data allow nearly the best gain
    factor, samples = result.data.regression(memory)
    spread = centred(factor)[:, 1 : 1 + memory.measured] @ result.K[:, : memory.measured].T
    asked = 2 * np.linalg.norm(spread, axis=0) / np.sqrt(samples)
    if present.K.any() and (asked > reach).any():
        name = settings.inputs[int(np.argmax(asked / reach))]
        return f"on the motion seen so far it would drive {name} beyond its limits"
    return None


def _falls_short(K: Array, result: Result) -> bool:
    """Tell whether K is clearly less robust than is asked for, and than the result's gain."""
    objective = result.objective
    was, now = (result.loop_of(K), result.loop) if objective.robust else (None, None)
    if not (was and now and result.certified):
        return False
    peaked = was.peak > _LESS_ROBUST * max(objective.peak or math.inf, now.peak)
    return peaked or was.delay_margin < (objective.spare_delay or 0.0)


def _settles_sooner(law: Design | Result, other: Design | Result) -> bool:
    """Tell whether only ``law`` meets its settling time, or misses it by clearly less."""
    own = _lateness(law)
    return _lateness(other) > (1.0 if own == 1 else _LATER * own)


def _lateness(law: Design | Result) -> float:
    """Return a step's settling time over the one that was asked for; 1 if that is met."""
    pace = law.pace
    if not (pace and pace.asked and pace.limit and law.loop):
        return 1.0
    return law.loop.settling_time / pace.asked


def _held_back(result: Result) -> bool:
    """Tell whether the data allow only a gain that costs far more than their centre's optimum."""
    return result.cost_ratio > _COSTLIER


def _size(plants: PlantSet, old: Gain) -> float:
    """Return the radius of a set, as a geometric mean over its directions, in the old units."""
    units, n = old.plants.units, old.memory.n
    widths = np.linalg.svd(plants.H * units, compute_uv=False)
    heights = np.linalg.svd(root(plants.spread) / units[:n, None], compute_uv=False)
    return math.exp(sum(np.log(each.clip(min=1e-12)).mean() for each in (widths, heights)))


def _overlap(plants: PlantSet, old: Gain) -> bool:
    """Tell whether either set reaches near the other's centre."""
    return min(plants.distance(old.plants.centre), old.plants.distance(plants.centre)) <= _APART


def _steady_input(old: Gain, result: Result, settings: Settings, setpoint: Array) -> str | None:
    if old.memory.integral or old.follows_pose:
        return None
    guess = settings.vector("initial_input")
    was = SteadyInput.of(old, setpoint, guess).feedforward
    now = SteadyInput.of(old, setpoint, guess, result.plants)
    moved = np.abs(now.feedforward - was) > now.error_bound / 2
    return "the input that holds the setpoint is known better" if moved.any() else None
