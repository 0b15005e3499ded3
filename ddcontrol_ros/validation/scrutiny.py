"""Which plants a gain is held against, and how strictly.

A model is in doubt if the long past predicts its errors. It is precise if it is not, and its errors
are under a tenth of the inputs' effect. On the long fit that Akaike's criterion picks and on the
next longer one, a gain needs this clearance, for T transitions:

    precise, with one lag                        −2.5
    precise, with several                        1, or 2.5 with few states under feedback
    not in doubt, and no past states or inputs   1
    any other, in open loop from 100 samples     2.5, and −2.5 on the longer fits
    any other                                    2.5 + 500/T, and −2.5 on the longer fits

In a log that may hide a mode, only a precise model escapes the last two rows, and the longer fits
need 2.5. A set that allows for a load needs 2.5 on its own fit with later inputs, and −2.5 on the
long fits.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..data import ArxStructure
from ..plants import Estimated, PlantSet
from ..plants.process import ProcessModel
from .actuator import with_effective_inputs
from .causes import Cause, Finding
from .judge import Judge
from .long_fit import LongData, LongFit
from .loop import Predictor

if TYPE_CHECKING:
    from .validator import Validator

#: Standard deviations from which the past predicts a model's errors, so that it is in doubt.
#: Doubt alone refuses nothing, so the level is low.
IN_DOUBT = 2.0
#: Standard errors from which a fit shows a loop clearly stable, or clearly unstable: its own
#: scatter gets there once in 160 times.
CLEAR = 2.5
#: Standard errors that a fit must show where it only backs up other evidence.
_BACKING = 1.0
#: Transitions. A hidden slow mode biases the fit of a log of T by up to this over T standard
#: errors, in benchmarks/hidden.py.
_SHORT_PENALTY = 500.0
#: Transitions below which no log is trusted to show all of a plant, and below which one under
#: feedback is not. In benchmarks/hidden.py, a mode hid in logs of up to twice the latter.
_BRIEF = 100
SHORT = 250
#: The inputs' effect over the prediction error, from which a short log vouches for its model:
#: a delay or a hidden state that mattered would leave more than a tenth of that effect.
_PRECISE = 10.0
#: The same ratio, below which a short log of one signal does not. In benchmarks/hidden.py, 4 % of
#: the gains from such logs are unstable.
_FAINT = 3.0
#: The same ratio, from which errors do not matter even if they can be predicted. A simulator
#: without noise leaves only its curvature, which gives a long fit slow poles that no gain moves.
_EXACT = _PRECISE**2
#: The factor by which the strong slope may exceed its estimate, since knees are sought on a grid.
_KNEE_ERROR = 1.25


@dataclass(frozen=True, eq=False)
class Scrutiny:
    """The judges of the gains for one plant set.

    Attributes:
        usual: Those of a first gain.
        strict: Those of a gain that follows one that failed, and of a guaranteed margin.
        likeliest: The set's centre or, where the data speak against that, the fit that they favour.
        hiding: Whether the log's feedback may have held a slow mode that the states do not show.
    """

    usual: list[Judge]
    strict: list[Judge]
    likeliest: Predictor
    hiding: bool = False

    @classmethod
    def of(cls, validator: Validator, plants: PlantSet) -> Scrutiny:
        """Return the judges that the validator's data afford, with those of each pose."""
        found = None
        if process := validator.process_of(plants):
            found = _on_rivals(process, validator, plants)
        elif validator.knees(plants.memory):
            found = _at_both_ends(validator, plants)
        found = found or _for_any_load(_on_long_fits(validator, plants), validator, plants)
        posed = at_each_pose(validator, plants)
        return replace(found, usual=found.usual + posed, strict=found.strict + posed)

    def judges(self, proven: bool = True, doubted: bool = False) -> list[Judge]:
        """Return the judges of a gain. Without a proof, it only must not be clearly unstable."""
        if not proven:
            return _lenient(self.usual)
        return self.strict if doubted else self.usual


def at_each_pose(validator: Validator, plants: PlantSet) -> list[Judge]:
    """Return the set's centre with the inertia of each of the validator's poses."""
    judges = []
    for pose in validator.poses:
        fault = Finding(Cause.POSE, subject=str(np.round(pose.positions, 2).tolist()))
        judges.append(Judge(Predictor.of(plants).behind(pose.factor), 0.0, fault=fault))
    return judges


def _lenient(judges: list[Judge]) -> list[Judge]:
    return [replace(judge, needed=-CLEAR) if judge.needed else judge for judge in judges]


def _on_rivals(process: ProcessModel, validator: Validator, plants: PlantSet) -> Scrutiny:
    """Return the models of other orders and delays that explain the data, and any better fit."""
    least, centre = ArxStructure(plants.memory.n, plants.memory.m), Predictor.of(plants)
    judges = [
        Judge(Predictor.of(rival), 0.0, likely=process.as_likely(models))
        for models in process.rivals()
        if (rival := process.plants(models, least, Estimated().confidence))
    ]
    likeliest = judges[0].plant if judges else centre
    if better := validator.better_than_the_process:
        judges.append(Judge(better.predictor, 0.0))
    elif not validator.excitation.open_loop and (long := validator.long_data(least)):
        # Feedback may have held an unstable mode, which no process model has.
        judges += [Judge(fit.predictor, -CLEAR) for fit in long.ladder[long.best :]]
    for knee in validator.knees_of(process, plants.memory):
        factor = np.ones(least.m)
        factor[knee.input] = _KNEE_ERROR * knee.strong
        judges.append(Judge(centre.behind(np.diag(factor)), 0.0, fault=Finding(Cause.ACTUATOR)))
    return Scrutiny(judges, judges, likeliest)


def _on_long_fits(validator: Validator, plants: PlantSet) -> Scrutiny:
    fits = validator.long_fits(plants)
    centre = Predictor.of(plants)
    if not fits:
        return Scrutiny([], [], centre)
    in_doubt = validator.in_doubt(plants)
    doubted = in_doubt or validator.loaded_fit(plants)
    trusted = None if doubted else _needed_if_trusted(validator, plants, fits[0])
    if trusted is None and _exact(validator, plants, fits[0]):
        trusted = -CLEAR
    hiding = _may_hide_a_mode(validator, plants) and trusted is None
    needed = _needed(validator, fits[0].source.samples)
    strict = [Judge(fit.predictor, needed, likely=fit is fits[0]) for fit in fits[:2]]
    strict += [Judge(fit.predictor, CLEAR if hiding else -CLEAR) for fit in fits[2:]]
    usual = strict if trusted is None else [replace(judge, needed=trusted) for judge in strict[:2]]
    likeliest = fits[0].predictor if in_doubt else centre
    return Scrutiny(usual, strict, likeliest, hiding)


def _for_any_load(found: Scrutiny, validator: Validator, plants: PlantSet) -> Scrutiny:
    """Return the judges of a set that allows for a load. Any other keeps those that were found."""
    loaded = validator.loaded_fit(plants)
    if not (loaded and loaded.later):
        return found
    # Its load puts poles near the unit circle of every long fit, whatever the gain.
    later = Judge(Predictor.of(loaded.later.plants), CLEAR, likely=True)
    kept = found.usual if found.hiding else _lenient(found.usual)
    judges = [later, *(replace(judge, likely=False) for judge in kept)]
    # A slow load and a slow mode that the states do not show look alike, in any log.
    if few_states_under_feedback(validator, plants):
        judges[1:3] = [replace(judge, at_rest=CLEAR) for judge in judges[1:3]]
    likeliest = later.plant if validator.in_doubt(plants) else Predictor.of(plants)
    return replace(found, usual=judges, strict=judges, likeliest=likeliest)


def _at_both_ends(validator: Validator, plants: PlantSet) -> Scrutiny | None:
    """Fit the commands that took effect, and judge at both ends of the actuator's sector.

    One end is the plant where the actuator follows, and the other its average effect. A long fit
    of the commands as logged would take the knee for noise, and confirm nothing. What a knee's
    error leaves over adds slow poles that no gain moves, so half the clearance does.
    """
    memory = plants.memory
    knees = validator.knees(memory)
    corrected = with_effective_inputs(validator.data, knees)
    long = LongData.of(corrected, memory, validator.relations.derived)
    if long is None:
        return None
    fits = [fit.predictor for fit in long.ladder[long.best : long.best + 2]]
    needed = _needed(validator, long.samples) / 2
    judges = []
    ends = (_KNEE_ERROR, Finding(Cause.ACTUATOR)), (1 / max(knee.strong for knee in knees), None)
    for stronger, fault in ends:
        factor = np.ones(memory.m)
        factor[[knee.input for knee in knees]] = stronger
        judges += [Judge(fit.behind(np.diag(factor)), needed, fault=fault) for fit in fits]
    judges.append(Judge(fits[0], needed, likely=True))
    return Scrutiny(judges, judges, fits[0])


def _needed(validator: Validator, samples: int) -> float:
    """Return the clearance that a model needs unless it is trusted."""
    left_to_itself = validator.data.samples >= _BRIEF and validator.excitation.open_loop
    return CLEAR if left_to_itself else CLEAR + _SHORT_PENALTY / samples


def _may_hide_a_mode(validator: Validator, plants: PlantSet) -> bool:
    """Say whether feedback may have held a slow mode for which the log is too short.

    A gain that is safe on every fit can then leave that mode to grow.
    """
    return validator.data.samples < 3 * SHORT and few_states_under_feedback(validator, plants)


def few_states_under_feedback(validator: Validator, plants: PlantSet) -> bool:
    """With no more states than inputs, they cannot hold both a position and its rate."""
    few = plants.memory.n - len(plants.left_out) <= plants.memory.m
    return few and not (validator.excitation.open_loop or validator.excitation.white)


def _exact(validator: Validator, plants: PlantSet, fit: LongFit) -> bool:
    """Say whether an input dwarfs the errors of each state, and each input those of some state.

    Only that part of an input counts which nothing else in the long fit explains, so neither a
    smooth input nor feedback passes.
    """
    plant, n = fit.predictor, plants.memory.n
    effects = np.abs(plant.centre) / np.linalg.norm(plant.shape, axis=0)
    dwarfs = effects > _EXACT * np.sqrt(fit.source.samples * plants.residual.diagonal())[:, None]
    by_input = dwarfs @ (plant.signal[:, None] == n + np.arange(plants.memory.m))
    everywhere = by_input.any(axis=0).all() and by_input.any(axis=1).all()
    return bool(everywhere) and not few_states_under_feedback(validator, plants)


def _needed_if_trusted(validator: Validator, plants: PlantSet, fit: LongFit) -> float | None:
    """Return the clearance for a model that is not in doubt; None if a fault could not have shown.

    A long fit that the data do not ask for mostly adds its own scatter, so little is asked of it.
    """
    memory, sizes = plants.memory, plants.scale[: plants.memory.n]
    inputs = slice(memory.n * memory.lags, None)
    effect = np.linalg.norm(plants.centre[:, inputs] * plants.scale[inputs] / sizes[:, None])
    error = np.linalg.norm(np.sqrt(plants.samples * plants.residual.diagonal()) / sizes)
    hiding = _may_hide_a_mode(validator, plants)

    def may_drift() -> bool:
        """A motion too slow to tell from a drift may be the sum of several modes."""
        return abs(fit.loop(np.zeros((memory.m, memory.size)), memory).clearance) < CLEAR

    if effect > _PRECISE * error:
        if memory.lags > 1:  # The effects of many lags add up to more than the input has.
            return CLEAR if few_states_under_feedback(validator, plants) else _BACKING
        return None if hiding and validator.data.samples < _BRIEF and may_drift() else -CLEAR
    if hiding or memory.depth:  # Under feedback, a model's own past can stand in for a load.
        return None
    one_short_signal = validator.data.samples < SHORT and memory.n == 1
    if one_short_signal and (effect < _FAINT * error or may_drift()):
        return None
    return _BACKING
