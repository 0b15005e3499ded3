"""Where a gain is validated: what the proof assumes is held against the data themselves.

The S-lemma is exact about the plant set. The set takes the states, lags and delay for the truth,
and the actuator for linear. Under `Estimated`, a gain is certified only if it also passes `CHECKS`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from ..arrays import Array, spectral_radius
from ..data import Data
from ..data.regressors import RegressorLayout, triangle
from ..plants import PlantSet
from .causes import Cause, Finding
from .delay_test import later_plants
from .judge import Judge
from .loop import LOWEST_ANGLE, ClosedLoop, Predictor, Response, held_radius
from .order_test import longer_fits
from .process_test import LOUD
from .scrutiny import SHORT, at_each_pose
from .stability import is_stable

if TYPE_CHECKING:
    from .validator import Validator

#: A gain does next to nothing if it leaves more than this share of the cost of no feedback.
NO_BETTER = 0.9
#: A gain replays its input if it passes on more than this share of its last commands, while the
#: states make up less than `_STATES_SHARE` of the command.
_REPLAYED = 0.9
_STATES_SHARE = 0.02
#: The chance that one fit shows an effect of an input that has none.
_BY_CHANCE = 1e-4
#: The share of the set's radius from which an effect is shown: over three standard errors.
_SHOWN = 0.8


@dataclass(frozen=True, eq=False)
class Proposal:
    """A gain that is up for validation.

    Attributes:
        plants: The set for which it was designed.
        K: The gain, m × (size of ξ).
        proven: False for a best effort, which fails only where it is clearly unstable.
        doubted: Whether another gain for these plants has failed already.
        cost_shares: For a gain that was designed and not given, a function that returns its cost
            and the least of any gain, as shares of that of no feedback. They are 0 without weights.
        retuned: Whether it is the tuner's, which may have turned to a slow load.
    """

    plants: PlantSet
    K: Array
    proven: bool = True
    doubted: bool = False
    cost_shares: Callable[[], tuple[float, float]] | None = None
    retuned: bool = False


Check = Callable[["Validator", Proposal], Finding | None]


def input_without_effect(validator: Validator, gain: Proposal) -> Finding | None:
    """The states must answer every input. Otherwise the gain is one for noise."""
    deaf = unanswered_inputs(validator, gain.plants) if gain.proven else []
    return Finding(Cause.NO_EFFECT, subject=", ".join(deaf)) if deaf else None


def unstable_on_a_judge(validator: Validator, gain: Proposal) -> Finding | None:
    """The gain must be stable, beyond their error, on the plants that `Scrutiny` names."""
    return _first_of(validator.scrutiny(gain.plants).judges(gain.proven, gain.doubted), gain)


def unstable_at_a_pose(validator: Validator, gain: Proposal) -> Finding | None:
    """Of those plants, only the ones with the inertia of another pose."""
    return _first_of(at_each_pose(validator, gain.plants), gain)


def unstable_on_a_short_fit(validator: Validator, gain: Proposal) -> Finding | None:
    """Where the long fits leave samples or delays out, `fails_on_longer_fit` covers those."""
    plants, data = gain.plants, validator.data
    if plants.unread.any() or not data.covers(plants.memory) or validator.knees(plants.memory):
        return None
    if long := validator.long_data(plants.memory):
        covered = long.layout.inputs >= validator.history.reach.inputs
        whole = data.excerpt().samples >= data.samples / 2
        if (covered and whole) or not validator.long_fits(plants):
            return None
    return Finding(Cause.MEMORY) if fails_on_longer_fit(data, plants, gain.K) else None


def unstable_at_the_logs_rate(validator: Validator, gain: Proposal) -> Finding | None:
    """A gain from thinned data must hold on the fit of all samples, whose inputs are not means."""
    own, stride, memory = (
        validator.background.faster,
        validator.background.stride,
        gain.plants.memory,
    )
    if own is None or own.period > 1:
        return None
    long = own.long_data(replace(memory, lags=1, delay=0))
    fits = long.ladder[long.best : long.best + 2] if long else []
    holds = fits and all(held_radius(fit.predictor, gain.K, memory, stride) < 1 for fit in fits)
    return None if holds else Finding(Cause.MEMORY)


def log_too_short(validator: Validator, gain: Proposal) -> Finding | None:
    """The log must be long enough to show a slow mode, where one may hide."""
    short = (
        gain.proven and validator.data.samples < SHORT and validator.scrutiny(gain.plants).hiding
    )
    return Finding(Cause.SHORT_LOG) if short else None


def drowned_by_a_load(validator: Validator, gain: Proposal) -> Finding | None:
    """Where errors are coloured, the inputs must outweigh them at some frequency.

    An input that answers a load, as an operator's does, seems that much weaker than it is, and no
    fit can tell. Only an input that the controller made, or one of held or white values, is safe.
    """
    plants, excitation = gain.plants, validator.excitation
    fits = validator.long_fits(plants) if gain.proven else []
    if not (
        fits and (plants.memory.depth or validator.loaded_fit(plants) or validator.in_doubt(plants))
    ):
        return None
    if excitation.recorded or fits[0].signal_to_noise > LOUD:
        return None
    return None if excitation.open_loop or excitation.white else Finding(Cause.DROWNED)


def spoilt_step_test(validator: Validator, gain: Proposal) -> Finding | None:
    """A few steps must come before their effect, and that must be more than a drift."""
    return validator.step_test_fault if gain.proven else None


def no_feedback(validator: Validator, gain: Proposal) -> Finding | None:
    """A designed gain must do something, unless the weights ask for no more."""
    if gain.cost_shares is None:
        return None
    cost, least = gain.cost_shares()
    smooth = validator.smooth_inputs if gain.plants.memory.depth else []
    replay = Finding(Cause.REPLAY, subject=" and ".join(smooth))
    if smooth and _replays(validator, gain):
        return replay
    if cost <= NO_BETTER or (gain.retuned and _left_of_a_load(validator, gain) <= NO_BETTER):
        return None
    if smooth:
        return replay
    as_asked = not gain.doubted and 1 - cost >= (1 - least) / 2
    return None if as_asked else Finding(Cause.IDLE)


#: Those that ask whether the loop is stable, and all of them. The first finding is the one told.
STABILITY: tuple[Check, ...] = (
    unstable_on_a_judge,
    unstable_on_a_short_fit,
    unstable_at_the_logs_rate,
)
CHECKS: tuple[Check, ...] = (
    input_without_effect,
    log_too_short,
    drowned_by_a_load,
    no_feedback,
    *STABILITY,
    spoilt_step_test,
)
#: Those that no noise bound makes needless. The synthesis node runs them under a stated one too.
OF_THE_MACHINE: tuple[Check, ...] = (input_without_effect, unstable_at_a_pose)


def first_finding(
    validator: Validator, gain: Proposal, checks: Sequence[Check] = CHECKS
) -> Finding | None:
    """Return what speaks against a gain, or None if it passes."""
    if validator.process_of(gain.plants):  # Long fits of a few steps show nothing.
        return unstable_on_a_judge(validator, gain)
    return next(filter(None, (check(validator, gain) for check in checks)), None)


def unanswered_inputs(validator: Validator, plants: PlantSet) -> list[str]:
    """Name the inputs whose effect no long fit shows, nor a set that is not in doubt."""
    memory = plants.memory
    used = [i for i in range(memory.n) if i not in (*plants.left_out, *validator.relations.derived)]
    fits = validator.long_fits(plants)
    deaf = list(range(memory.n, memory.n + memory.m))
    if not (fits and validator.in_doubt(plants)):
        effects = _effects(Predictor.of(plants), deaf, used)
        deaf = [signal for signal, each in effects if not np.linalg.norm(each, 2) > _SHOWN]
    for fit in fits:
        if not deaf:
            break
        deaf = [
            signal
            for signal, each in _effects(fit.predictor, deaf, used)
            if not special.chdtrc(each.size, np.vdot(each, each)) < _BY_CHANCE
        ]
    return [validator.inputs[signal - memory.n] for signal in deaf]


def _first_of(judges: list[Judge], gain: Proposal) -> Finding | None:
    return next(filter(None, (judge.finding(gain.K, gain.plants.memory) for judge in judges)), None)


def _effects(plant: Predictor, signals: list[int], rows: list[int]) -> list[tuple[int, Array]]:
    """Return each signal with its coefficients, in units of their own uncertainty."""
    sizes = plant.sizes[rows, None]
    left = np.linalg.pinv(triangle((plant.noise[rows] / sizes).T))
    scaled = left.T @ (plant.centre[rows] / sizes)
    columns = {signal: plant.signal == signal for signal in signals}
    return [
        (signal, scaled[:, own] @ np.linalg.pinv(triangle(plant.shape[:, own])))
        for signal, own in columns.items()
    ]


def _left_of_a_load(validator: Validator, gain: Proposal) -> float:
    """Return the share that the gain leaves of what a constant load does to the states."""
    plant, memory = validator.scrutiny(gain.plants).likeliest, gain.plants.memory
    loops = (ClosedLoop(plant, K, memory) for K in (gain.K, 0 * gain.K))
    answers = (Response(loop, np.array([LOWEST_ANGLE])).to_load[0, : memory.n] for loop in loops)
    closed, idle = map(np.linalg.norm, answers)
    return float(closed / idle)


def _replays(validator: Validator, gain: Proposal) -> bool:
    """Say whether the gain only continues its last commands."""
    memory, K = gain.plants.memory, gain.K
    states = memory.n * memory.lags
    passed_on = K[:, states : memory.measured].reshape(memory.m, -1, memory.m).sum(axis=1)
    long = validator.long_data(memory)
    if spectral_radius(passed_on) < _REPLAYED or long is None:
        return False
    xi = long.factor[:, long.layout.regressors(memory.lags, memory.depth)[: memory.measured]]
    from_states = np.linalg.norm(xi[:, :states] @ K[:, :states].T, axis=0)
    commands = np.linalg.norm(xi @ K[:, : memory.measured].T, axis=0)
    return bool((from_states < _STATES_SHARE * commands).all())


def fails_on_longer_fit(data: Data, plants: PlantSet, K: Array) -> bool:
    """Say whether the data ask for a little more memory, and K is unstable once they get it.

    These fits need only the compressed data, and few samples. Both parts must hold: a longer fit
    that the data do not ask for only adds its own scatter. Few data ask by fitting the same model
    better with its inputs acting later.
    """
    memory = plants.memory
    reach = RegressorLayout.beyond(data.n, data.m, memory.lags, memory.delay)
    history = data.history(reach, clean=True)
    fits = longer_fits(history, memory)
    if any(fit.contradicts(plants) and fit.upsets(K, memory) for fit in fits):
        return True
    rivals = history.remembered(("later", memory), lambda: list(later_plants(history, memory)))
    return not all(is_stable(theta @ late.closing(K, memory)) for late, theta in rivals)
