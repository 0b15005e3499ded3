"""A second gain for the same plant set: a robust one on request, or a gentler one on a refusal."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..certificate.search import ROOM
from ..validation.causes import CURABLE, Cause, Finding
from ..validation.checks import NO_BETTER
from .attempt import proved, refused, validated
from .result import Result

#: Entries of K up to which a descent takes some tenths of a second. For seven joints it takes 3 s.
_QUICKLY_TUNED = 100


def robust(result: Result, start: Result | None = None) -> Result:
    """Return a certified result with the best gain that meets the objective's peak and delay.

    If the peak is out of reach, the gain has the least that was found. Without the spare delay
    there is no certificate. If neither is asked for, only a `_noisy` gain is tuned again.

    Args:
        result: The outcome for the weights alone.
        start: An earlier result for similar data.
    """
    K = result.K
    if K is None or not (result.certified and result.search):
        return result
    designed = result.search.gain is None and result.asked is None and not result.pid
    if designed and _falls_short(result, K) and not (_can_wait(result) and result.tuner.meets(K)):
        found = _retuned(result, K, start)
        if found.K is not None:
            result, K = found, found.K
    if result.objective.spare_delay and not result.tuner.survives(K):
        return refused(result, Finding(Cause.SPARE_DELAY))
    return result


def _can_wait(result: Result) -> bool:
    """Say whether more data will come sooner than a descent would end, and may make it needless."""
    memory = result.memory
    return result.validator.background.growing and memory.m * memory.size > _QUICKLY_TUNED


def _falls_short(result: Result, K: Array) -> bool:
    if result.objective.robust:
        return _saves_little(result, K) or not result.tuner.satisfied(K)
    return _noisy(result)


def _noisy(result: Result) -> bool:
    """Say whether an `LQR` gain may have bought its place in the set with sensor noise.

    The LQR gain of a model with lags holds the best filter of that noise. A gain that had to leave
    it for the set's sake was tuned blind to noise, and on coarse encoders can cost twice as much.
    """
    centred = result.objective.centred
    filters = result.lags > 1 and result.noise.name == "estimated"
    return centred and filters and result.cost_ratio > ROOM and result.tuner.likeliest is not None


def gentler(refusal: Result, start: Result | None = None) -> Result:
    """Return the best gain that passes validation, where the one asked for did not.

    It is certified for the weights that were asked for, and must still do useful feedback.
    Otherwise a refusal is returned.
    """
    search, asked = refusal.search, refusal.asked
    if search is None or asked is None or search.gain is not None or refusal.cause not in CURABLE:
        return refusal
    if _can_wait(refusal):
        return refusal
    # A gain that is fitted to the judges is no longer tested by them for what they may all miss.
    if refusal.validator.scrutiny(search.plants).hiding:
        return refusal
    # A pose speaks against the gain, and not against the model.
    found = _retuned(replace(refusal, doubted=refusal.cause is not Cause.POSE), asked, start)
    if found.K is None:
        return found if found.cause is Cause.IDLE else refusal
    units = search.plants.units
    scale = units[: asked.shape[1]] / units[asked.shape[1] :, None]
    ratio = np.linalg.norm(asked * scale) / np.linalg.norm(found.K * scale)
    return replace(
        found, input_price=max(1.0, float(ratio) ** 2), finding=found.finding or refusal.finding
    )


def _retuned(result: Result, asked: Array, start: Result | None) -> Result:
    """Tune, prove and validate. Where any of the three fails, a refusal is returned."""
    search = result.search
    assert search is not None
    outcome = refused(result, Finding(Cause.UNCONFIRMED))
    if len(search.plants.unseen):
        return outcome
    again = start and start.memory == result.memory and start.asked is not None
    with np.errstate(all="ignore"):
        try:
            for K in _proposals(result, asked, start.K if start and again else None):
                if claim := proved(search, K):
                    limit = result.tuner.holding_back(K)
                    outcome = validated(replace(result, claim=claim, asked=asked, finding=limit))
                if outcome.certified:
                    break
        except (np.linalg.LinAlgError, ValueError):
            pass
    return outcome


def _proposals(result: Result, asked: Array, earlier: Array | None) -> list[Array]:
    """Return the tuned gain or, if that saves little, first those that hold a slow load.

    No feedback helps against the noise of a plant that settles within a few samples.
    """
    tuner = result.tuner
    K = tuner.tune(asked, earlier)
    if K is None:
        return []
    steady = replace(tuner, steady=True).tune(K) if _saves_little(result, K) else None
    if steady is None:
        return [K]
    between = (K + share * (steady - K) for share in (0.5, 0.25))
    return [steady, *filter(tuner.meets, between), K]


def _saves_little(result: Result, K: Array) -> bool:
    return result.cost_share(K, 0 * K) > NO_BETTER
